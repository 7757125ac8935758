// The uplift that advisory base points and prices would give in the coming hour. It is never added to another figure.
import { html } from "../vendor/htm-preact.js";
import { apiUrl, link, useApi, useShared } from "../data.js";
import { Card, Empty, PAGE, Paged, Table, Waiting } from "../parts.js";
import { GROUPS, clock, count, dollars, duration, figure, longDay, sentence, spaced, span } from "../words.js";

const PAUSE_MS = 2000;
const KINDS = ["damap", "bpcg"];
const Advisory = () => html`<span class="standing ahead">Advisory</span>`;

// A change, so it has a sign. It opens no explanation, since no statement has its line.
function Change({ value, cents = true }) {
  if (value == null) return html`<span class="nothing" title="It cannot be worked, and is not a zero">–</span>`;
  return html`<span class="amount expected ${+value ? "" : "zero"}">${+value > 0 && "+"}${dollars(value, cents)}</span>`;
}

const Covered = ({ row }) => html`<span class=${row.coverage === "whole" ? "note" : "warning"}>${row.covered_seconds ? duration(row.covered_seconds).replace("1 h", "60 min") : "none"}</span>`;

function Remarks({ row, most }) {
  const reason = (each) => html`<p class=${each.cause === "bar" ? "warning" : undefined}>
    ${sentence(each.message)}${each.forfeited && `: ${dollars(each.forfeited)}`}.
  </p>`;
  const lack = (each) => html`<p class="warning">${sentence(each.message)}, ${span(each.start, each.end)}.</p>`;
  const all = [...row.reasons.filter((each) => each.cause === "bar").map(reason), ...row.lacks.map(lack), ...row.reasons.filter((each) => each.cause !== "bar").map(reason)];
  return html`<div class="remarks">${all.slice(0, most)}${all.length > most && html`<p class="note">And ${all.length - most} more.</p>`}</div>`;
}

function coverage({ whole, part, none }) {
  const others = [part && `${figure(part, 0)} in part`, none && `${figure(none, 0)} not at all`].filter(Boolean);
  return `${figure(whole, 0)} of ${count(whole + part + none, "resource")} covered for the whole hour${others.length ? `; ${others.join(", ")}` : ""}`;
}

const Figures = ({ of, cents }) => html`${KINDS.map((kind) => html`<div><dt>Expected ${GROUPS[kind].title}</dt><dd><${Change} value=${of[kind]} cents=${cents} /></dd></div>`)}`;

// One line on Today, while there is advice.
export function AheadLine() {
  const { data } = useApi(apiUrl("ahead", { limit: 1 }), useShared().status.revision, 5 * PAUSE_MS);
  if (!data?.issued || !data.total) return null;
  return html`<section class="card advised line" aria-label="Next hour">
    <h2>Next hour, ${span(data.start, data.end)}</h2><${Advisory} />
    <dl><${Figures} of=${data.totals} cents=${false} /></dl>
    <span class="note">Not part of the figures above${data.totals.whole < data.total && ", and some input is missing"}</span>
    <a class="more" href=${link("ahead")}>By resource</a>
  </section>`;
}

function Intervals({ rows }) {
  const source = (issued, other) => html` <span class="note">${issued ? `run of ${clock(issued, { exact: !issued.includes(":00-") })}` : other}</span>`;
  const columns = [
    ["Interval", (row) => span(row.start, row.end)],
    ["Base point", (row) => figure(row.basepoint_mw), "number"],
    ["From", (row) => source(row.basepoint_issued, "binding")],
    ["Output", (row) => figure(row.output_mw), "number"],
    ["LBMP", (row) => (row.lbmp == null ? "–" : dollars(row.lbmp)), "number"],
    ["From", (row) => row.lbmp != null && source(row.lbmp_issued, "posted")],
    ...KINDS.map((kind) => [GROUPS[kind].title, (row) => html`<${Change} value=${row[kind]} />`, "number"]),
  ];
  const remarks = (row) => [row.starts > 0 && "It starts", ...row.remarks].filter(Boolean).map(sentence).join(". ");
  if (rows.some(remarks)) columns.push(["Remarks", remarks, "prose note"]);
  return html`<${Table} columns=${columns} rows=${rows} name=${(row) => row.start} empty="No interval of the hour has a base point." />`;
}

const useOne = (name) => useApi(name && apiUrl(`ahead/${encodeURIComponent(name)}`), useShared().status.revision, PAUSE_MS);

function Summary({ row }) {
  return html`<dl class="amounts"><${Figures} of=${row} /><div><dt>Covered</dt><dd><${Covered} row=${row} /></dd></div></dl><${Remarks} row=${row} />`;
}

// On a resource's page, while there is advice.
export function AheadCard({ name }) {
  const { data } = useOne(name);
  if (!data?.resource) return null;
  return html`<${Card} title="Next hour" note=${span(data.start, data.end)} more=${html`<${Advisory} />`} kind="advised">
    <${Summary} row=${data.resource} />
    <p class="note">Not part of its uplift. <a href=${link("ahead", { name })}>The intervals behind it</a></p>
  <//>`;
}

function One({ name }) {
  const { data, error } = useOne(name);
  if (!data) return html`<${Waiting} error=${error} />`;
  const row = data.resource, back = html`<a href=${link("ahead")}>All resources</a>`;
  if (!row) return html`<${Empty}>Nothing is expected of ${name} in the coming hour. ${back}<//>`;
  return html`<div class="title">
      <h1>${name}, ${span(data.start, data.end)}</h1><${Advisory} />
      <span class="note">${[spaced(row.kind), row.zone, row.supplier].filter(Boolean).join(" · ")}</span>
      <span class="more"><a href=${link("resource", { name })}>Its day so far</a> · ${back}</span>
    </div>
    <div class="stack">
      <section class="card advised"><${Summary} row=${row} /></section>
      <${Card} title="Intervals" note="In MW. Amounts come before any floor or bar." kind="advised tight"><${Intervals} rows=${data.intervals} /><//>
      <${Assumptions} data=${data} />
    </div>`;
}

const Assumptions = ({ data }) => html`<${Card} title="What it assumes"><ul class="assumptions">${data.assumptions.map((text) => html`<li>${text}</li>`)}</ul><//>`;

function NoAdvice({ data }) {
  const why = !data.now ? "The feed has no time yet: that takes a scan or a base point."
    : data.start ? `No advice covers ${span(data.start, data.end)} on ${longDay(data.start.slice(0, 10))}, the hour after the feed's time. What came earlier has lapsed.` : "No advice has come lately.";
  return html`<div class="title"><h1>Next hour</h1><${Advisory} /></div>
    <${Card} title="Nothing is expected yet" kind="advised">
      <p>${why}</p>
      <p>This page shows the DAMAP and BPCG that advisory base points and prices would give in the coming hour. To feed it, send
        ${" "}<code>advisory_basepoint</code> and <code>advisory_lbmp</code> events with <code>makewhole publish</code>: your own,
        or the <code>advisory</code> list of <code>makewhole dispatch rtd</code> or <code>rtc</code>.
        To see it on a simulated market, run <code>makewhole demo --cleared</code>.</p>
    <//>`;
}

// Nearly every unit that makes a profit is at a floor, so only its own page says so.
const withoutFloors = (row) => ({ ...row, reasons: row.reasons.filter((each) => each.cause !== "floor") });

function All() {
  const { route, status } = useShared();
  const list = useApi(apiUrl("ahead", { offset: route.params.offset, limit: PAGE }), status.revision, PAUSE_MS);
  const data = list.data ?? list.previous;
  if (!data) return html`<${Waiting} error=${list.error} />`;
  if (!data.issued) return html`<${NoAdvice} data=${data} />`;
  const { totals } = data;
  const columns = [
    ["Resource", (row) => html`<a href=${link("ahead", { name: row.name })}>${row.name}</a> <span class="note">${row.zone ?? row.kind}</span>`, "name"],
    ...KINDS.map((kind) => [GROUPS[kind].title, (row) => html`<${Change} value=${row[kind]} />`, "number"]),
    ["Covered", (row) => html`<${Covered} row=${row} />`, "number"],
    ["Bars, start-ups and missing input", (row) => html`<${Remarks} row=${withoutFloors(row)} most=${2} />`, "prose grows"],
  ];
  return html`<div class="title">
      <h1>Next hour, ${span(data.start, data.end)}</h1><${Advisory} />
      <span class="note">${longDay(data.start.slice(0, 10))}. The latest run is of ${clock(data.issued, { exact: true })}. No provisional figure or statement includes these amounts.</span>
      ${list.error && html`<span class="failed" role="alert">These figures may be old: ${list.error.message}.</span>`}
    </div>
    <div class="stack">
      <section class="card advised headline">
        <div class="total"><h2>Expected change in uplift</h2><p id="expected"><${Change} value=${totals.total} cents=${false} /></p></div>
        <p class=${totals.whole < data.total ? "warning" : "note"}>${coverage(totals)}</p>
        <dl class="groups">
          <${Figures} of=${totals} cents=${false} />
          <div><dt>Would be forfeited</dt><dd><span class="amount ${+totals.forfeited ? "" : "zero"}">${dollars(totals.forfeited, false)}</span></dd></div>
        </dl>
      </section>
      <${Card} title="By resource" note="The largest change first. A name opens its intervals and floors." kind="advised">
        ${data.unknown.length > 0 && html`<p class="warning unknown">Advice is set aside for names with no registration or import schedule, such as ${data.unknown.slice(0, 5).join(", ")}.</p>`}
        <${Paged} list=${list} param="offset" columns=${columns} name=${(row) => row.name} empty="No resource has advice or a schedule for this hour." />
      <//>
      <${Assumptions} data=${data} />
    </div>`;
}

export function Ahead() {
  const { name } = useShared().route.params;
  return name ? html`<${One} name=${name} />` : html`<${All} />`;
}
