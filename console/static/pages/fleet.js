// Who is falling behind, who is below PLU and whose index is lowest right now, each linked to its scans.
import { html } from "../vendor/htm-preact.js";
import { apiUrl, link, useApi, useShared } from "../data.js";
import { Card, Chip, Empty, Table, Waiting } from "../parts.js";
import { clock, count, duration, figure, longDay, seconds, sentence, span } from "../words.js";

// Enough rows to fill one screen, since nobody scrolls a wall display.
const ROWS = { behind: 3, below_plu: 6, lowest_index: 12, silent: 4 };
const MOST_ROWS = 1000;

const scansLink = ({ name, day, hour, start }) => link("resource", { name, day, scans: start ?? hour });
const named = (row) => html`<a href=${scansLink(row)} title="${row.name}: its scans">${row.name}</a> <span class="note">${row.zone}</span>`;

// A list's first rows, and the way to the rest.
function Worst({ list, rows, total, ...table }) {
  const { route } = useShared();
  const opened = route.params.all === list, shown = opened ? rows : rows.slice(0, ROWS[list]);
  return html`<${Table} rows=${shown} ...${table} />
    ${total > ROWS[list] && html`<p class="note">
      ${total > shown.length && `And ${figure(total - shown.length, 0)} more. `}
      <a href=${route.with({ all: opened ? null : list })}>${opened ? "Show fewer" : "Show all"}</a>
    </p>`}`;
}

function FallingBehind() {
  const { status } = useShared();
  const { data, error } = useApi(apiUrl("alerts", { kind: "falling_behind", limit: MOST_ROWS }), status.revision);
  const raised = (data?.items ?? []).filter((alert) => alert.status === "raised");
  raised.sort((a, b) => a.seconds_left - b.seconds_left || b.needed_mw - a.needed_mw);
  const scans = (alert) => scansLink({ name: alert.party, day: alert.day, start: alert.start });
  const columns = [
    ["Resource", (alert) => html`<a href=${scans(alert)}>${alert.party}</a>`, "name"],
    ["Needs", (alert) => alert.needed_mw != null && html`<b>${figure(alert.needed_mw)} MW</b> <span class="note">needed</span>`, "number"],
    ["Time left", (alert) => alert.seconds_left != null && html`<b>${alert.seconds_left} s</b> <span class="note">left</span>`, "number"],
    ["What", (alert) => sentence(alert.message), "prose grows"],
  ];
  const quiet = data ? "No warning in the interval that is running" : error ? sentence(error.message) : "Loading…";
  return html`<${Card} title="Falling behind" kind="behind ${raised.length ? "raised" : ""}" note=${raised.length ? "In the interval that is running, the least time left first" : quiet}>
    ${raised.length > 0 && html`<${Worst} list="behind" headless columns=${columns} rows=${raised} total=${raised.length} name=${(alert) => alert.id} />`}
  <//>`;
}

function Headline({ totals }) {
  const item = (title, value, unit, warns) => html`<div><dt>${title}</dt>
    <dd><span class=${warns ? "warning" : undefined}>${value}</span> <span class="note">${unit}</span></dd>
  </div>`;
  return html`<dl class="card figures">
    ${item("Below PLU", figure(totals.below_plu, 0), `of ${count(totals.measured, "resource")}`, totals.below_plu)}
    ${item("Mean performance index", figure(totals.performance_index, 3), totals.regulating ? `of ${figure(totals.regulating, 0)} regulating` : "none regulating")}
    ${item("Negative control error", figure(totals.nce_mw), "MW")}
    ${item("Positive control error", figure(totals.pce_mw), "MW")}
    ${item("Silent", figure(totals.silent, 0), "", totals.silent)}
  </dl>`;
}

const interval = ["Interval", (row) => span(row.start, row.end), "number note"];

function BelowPlu({ fleet }) {
  const columns = [
    ["Resource", named, "name"],
    ["Output", (row) => figure(row.output_mw), "number"],
    ["PLU", (row) => figure(row.plu_mw), "number"],
    ["Short", (row) => html`<span class="warning">${figure(row.nce_mw)}</span>`, "number"],
    interval,
  ];
  return html`<${Card} title="Below PLU" note="In MW, the furthest below first">
    <${Worst} list="below_plu" columns=${columns} rows=${fleet.below_plu} total=${fleet.totals.below_plu} name=${(row) => row.name}
      empty=${fleet.totals.measured ? "No generator is below its PLU." : "No resource has a current interval."} />
  <//>`;
}

function LowestIndex({ fleet }) {
  const columns = [
    ["Resource", named, "name"],
    ["Index", (row) => html`<span class=${row.poor_regulation ? "warning" : undefined}>${figure(row.performance_index, 3)}</span>`, "number"],
    ["NCE", (row) => figure(row.nce_mw), "number"],
    ["PCE", (row) => figure(row.pce_mw), "number"],
    interval,
  ];
  const poor = fleet.totals.poor_regulation;
  return html`<${Card} title="Lowest index" note=${poor ? `${figure(poor, 0)} regulating poorly` : "Of those that are regulating"}>
    <${Worst} list="lowest_index" columns=${columns} rows=${fleet.lowest_index} total=${fleet.totals.regulating} name=${(row) => row.name}
      empty="No resource is regulating." />
  <//>`;
}

function Silent({ fleet }) {
  const since = (row) => `${row.since.slice(0, 10) === fleet.now.slice(0, 10) ? "" : `${row.since.slice(0, 10)} `}${clock(row.since)}`;
  const columns = [
    ["Resource", named, "name"],
    ["Since", (row) => (row.since ? html`since ${since(row)} <span class="note">${duration(seconds(fleet.now) - seconds(row.since))}</span>` : "no interval with a scan"), "number"],
  ];
  return html`<${Card} title="Silent" note="They count in no figure here">
    <${Worst} list="silent" headless columns=${columns} rows=${fleet.silent} total=${fleet.totals.silent} name=${(row) => row.name}
      empty="No resource has gone silent." />
  <//>`;
}

function Zones({ fleet }) {
  const { route } = useShared();
  const counted = (n) => html`<span class=${n ? "warning" : "nothing"}>${figure(n, 0)}</span>`;
  const zone = ({ zone: name }) => html`<a href=${route.with({ zone: name })} aria-current=${name === route.params.zone ? "true" : undefined}>${name}</a>`;
  const columns = [
    ["Zone", zone, "name"],
    ["Below PLU", ({ totals }) => html`${counted(totals.below_plu)} <span class="note">of ${figure(totals.measured, 0)}</span>`, "number"],
    ["Index", ({ totals }) => figure(totals.performance_index, 3), "number"],
    ["NCE", ({ totals }) => figure(totals.nce_mw), "number"],
    ["PCE", ({ totals }) => figure(totals.pce_mw), "number"],
    ["Silent", ({ totals }) => counted(totals.silent), "number"],
  ];
  return html`<${Card} title="By zone" note="Mean index, and total error in MW" kind="zones">
    <${Table} columns=${columns} rows=${fleet.zones} name=${(row) => row.zone} />
  <//>`;
}

export function Fleet() {
  const { route, status } = useShared();
  const { zone, all } = route.params;
  const found = useApi(apiUrl("fleet", { zone, limit: all ? MOST_ROWS : ROWS.lowest_index }), status.revision, 1000);
  const fleet = found.data ?? found.previous;
  if (!fleet) return html`<${Waiting} error=${found.error} />`;
  if (!fleet.now) return html`<${Empty}>No interval has been settled yet.<//>`;
  const stands = { stalled: ", when the feed stalled", ended: ", when the feed ended" }[status.feed] ?? "";
  return html`<div class="title">
      <h1>The fleet at ${clock(fleet.now, { zone: true, exact: true })}</h1>
      ${zone && html`<${Chip} chosen href=${route.with({ zone: null })}>Zone: ${zone} <span aria-label="remove this filter">×</span><//>`}
      <span class="note">${longDay(fleet.now.slice(0, 10))}${stands}. Figures are of each resource's latest finished interval.</span>
      ${found.error && html`<span class="failed" role="alert">These figures may be old: ${found.error.message}.</span>`}
    </div>
    <div class="fleet">
      <${FallingBehind} />
      <${Headline} totals=${fleet.totals} />
      <div class="stack"><${BelowPlu} fleet=${fleet} /><${Silent} fleet=${fleet} /></div>
      <${LowestIndex} fleet=${fleet} />
      <${Zones} fleet=${fleet} />
    </div>`;
}
