// The answer and the working behind an amount, over whatever page opened it.
import { html, useLayoutEffect, useRef, useState } from "../vendor/htm-preact.js";
import { apiUrl, useApi, useShared } from "../data.js";
import { Amount, Standing, Table, Waiting } from "../parts.js";
import { clock, count, dollars, duration, sentence, span } from "../words.js";

const when = (each) => (each.start ? span(each.start, each.end) : each.hour ? clock(each.hour) : "day");
const Forgone = ({ of }) => +of.forgone > 0 && html`<div class="warning">${dollars(of.forgone)} is forgone</div>`;

const STEPS = [
  ["When", when],
  ["Working", (step) => (step.formula ? html`<code>${step.filled}</code>` : sentence(step.text)), "prose"],
  ["Amount", (step) => step.formula && dollars(step.amount), "number"],
];

// A day has hundreds of steps, so those of a fold are drawn only once it is opened.
function Unfolded({ fold, steps }) {
  const [open, setOpen] = useState(false);
  const folded = fold.steps.map((place) => steps[place]);
  return html`<details class="fold" ontoggle=${(event) => setOpen(event.currentTarget.open)}>
    <summary>${count(folded.length, folded[0].start ? "interval" : "hour")}${folded[0].start && `, ${duration(fold.seconds)}`}</summary>
    ${open && html`<${Table} headless columns=${STEPS} rows=${folded} />`}
  </details>`;
}

const foldColumns = (steps) => [
  ["When", when],
  ["Step", (fold) => html`${sentence(fold.text)} <span class="note">${fold.section}</span>
    ${fold.formula && html`<code class="note">${fold.formula}</code>`}
    ${fold.filled && html`<code>${fold.filled}</code>`}
    ${fold.figures && html`<code class=${fold.filled && "note"}>${fold.figures}</code>`}
    <${Forgone} of=${fold} />
    ${fold.steps.length > 1 && html`<${Unfolded} fold=${fold} steps=${steps} />`}`, "prose"],
  ["Amount", (fold) => fold.formula && dollars(fold.rounded), "number"],
];

function Working({ found }) {
  const symbols = Object.entries(found.symbols);
  const scans = found.scans.reduce((sum, each) => sum + each.scans, 0);
  return html`<p class="verdict"><${Amount} value=${found.amount} quality=${found.quality} /> <${Standing} of=${found} /></p>
    <p class="answer">${found.summary}</p>
    ${found.other_readings.map((each) => html`<p class="other-reading">${each.text}</p>`)}
    ${found.problems.map((each) => html`<p class="warning">${span(each.start, each.end)}: ${each.message}.</p>`)}
    <h3>The working <span class="note">${found.sections.join(", ")}; ${found.edition} edition</span></h3>
    <${Table} columns=${foldColumns(found.steps)} rows=${found.folded} empty="There is no term to show." />
    ${symbols.length > 0 && html`<details><summary>Symbols</summary>
      <${Table} headless columns=${[["Symbol", ([name]) => html`<code>${name}</code>`], ["Meaning", ([, meaning]) => meaning, "prose"]]} rows=${symbols} />
    </details>`}
    <details><summary>It rests on ${count(found.facts.length, "fact")} and ${count(scans, "scan")}</summary>
      <pre tabindex="0">${found.facts.map((fact) => `${fact.conflict ? "IN CONFLICT " : ""}${JSON.stringify(fact.event)}\n`).join("")}</pre>
    </details>`;
}

export function Explanation({ day }) {
  const { route, names } = useShared();
  const { explain: party, charge, at: hour, version } = route.params;
  const { data, error } = useApi(apiUrl(`days/${day}/explanation`, { party, charge, hour, version }));
  const dialog = useRef();
  useLayoutEffect(() => dialog.current.showModal(), []);
  const dismiss = () => dialog.current.close();
  return html`<dialog ref=${dialog} aria-labelledby="explained" onclose=${() => location.replace(route.with({ explain: null, charge: null, on: null, at: null }))}
    onClick=${(event) => event.target === dialog.current && dismiss()}>
    <article>
      <header>
        <h2 id="explained">${names.charges[charge] ?? charge} <span class="note">${party} · ${day}${Date.parse(hour) ? ` ${clock(hour, { zone: true })}` : ""}</span></h2>
        <button class="more" onClick=${dismiss}>Close</button>
      </header>
      ${data ? html`<${Working} found=${data} />` : html`<${Waiting} error=${error} />`}
    </article>
  </dialog>`;
}
