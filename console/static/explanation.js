// The working behind an amount, over whatever page opened it.
import { html, useLayoutEffect, useRef } from "./vendor/htm-preact.js";
import { apiUrl, useApi, useShared } from "./data.js";
import { Amount, Standing, Table, Waiting } from "./parts.js";
import { clock, count, dollars, sentence, span } from "./words.js";

const STEPS = [
  ["When", (step) => (step.start ? span(step.start, step.end) : step.hour ? clock(step.hour) : "day")],
  ["Step", (step) => html`${sentence(step.text)} <span class="note">${step.section}</span>
    ${step.formula && html`<code class="note">${step.formula}</code><code>${step.filled}</code>`}
    ${+step.forgone > 0 && html`<div class="warning">${dollars(step.forgone)} is forgone</div>`}`, "prose"],
  ["Amount", (step) => step.formula && dollars(step.amount), "number"],
];

function Working({ found }) {
  const symbols = Object.entries(found.symbols);
  const scans = found.scans.reduce((sum, each) => sum + each.scans, 0);
  return html`<p class="verdict"><${Amount} value=${found.amount} quality=${found.quality} /> <${Standing} of=${found} /></p>
    <p>${found.summary} <span class="note">${found.sections.join(", ")}; ${found.edition} edition.</span></p>
    ${found.problems.map((each) => html`<p class="warning">${span(each.start, each.end)}: ${each.message}.</p>`)}
    <${Table} columns=${STEPS} rows=${found.steps} empty="There is no term to show." />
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
