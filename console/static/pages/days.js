// The days, and one day's statement: what blocks its close, its versions, who pays, and downloads.
import { html, useState } from "../vendor/htm-preact.js";
import { apiUrl, call, link, useApi, useShared } from "../data.js";
import { FILTERS, FORMATS, Lines, UNFILTERED } from "./lines.js";
import { Amount, Card, Explained, Paged, Standing, Table, Waiting } from "../parts.js";
import { GROUPS, clock, count, longDay, moment, sentence, spaced, span } from "../words.js";

const ROWS = 12, DAYS = 20;
const SLOW_MS = 4000; // a provisional statement is put together anew for each look

function DayList({ chosen }) {
  const { route, status } = useShared();
  const list = useApi(apiUrl("days", { offset: route.params.offset, limit: DAYS }), status.revision, 2000);
  const kept = Object.fromEntries(["offset", ...FILTERS].map((name) => [name, route.params[name]])); // to look at the same lines, day by day
  const columns = [
    ["Day", (row) => html`<a href=${link("days", { day: row.day, ...kept })} aria-current=${row.day === chosen ? "true" : undefined}>${row.day}</a>`],
    ["Status", (row) => html`<${Standing} of=${row} />${row.pending && html`<div class="warning">correction waiting</div>`}`, "number"],
  ];
  return html`<${Card} title="Days" more=${html`<a href=${link("month", { month: chosen.slice(0, 7) })}>The month</a>`}><${Paged} headless list=${list} param="offset" size=${DAYS} columns=${columns} name=${(row) => row.day} /><//>`;
}

function Close({ summary }) {
  const [state, setState] = useState({});
  const force = summary.blockers > 0 && summary.status === "provisional";
  const verb = summary.versions.length ? "Restate" : "Close";
  async function close() {
    const doubt = force ? ` It has ${count(summary.blockers, "blocker")}, and will be marked as forced.` : "";
    if (!confirm(`${verb} ${summary.day}?${doubt} A final statement is published and never changes.`)) return;
    setState({ busy: true });
    try {
      const { version } = await call(apiUrl(`days/${summary.day}/close`, { force }), { method: "POST" });
      location.assign(link("days", { day: summary.day, version }));
      setState({});
    } catch (error) {
      setState({ error });
    }
  }
  return html`<button class=${force ? "risky" : "primary"} disabled=${state.busy} onClick=${close}>
      ${state.busy ? "Closing…" : `${verb} the day${force ? " by force" : ""}`}
    </button>${state.error && html`<span class="failed" role="alert">${sentence(state.error.message)}.</span>`}`;
}

// A final version never changes, so its lists are fetched once.
const revisionOf = (summary, status) => summary.version ?? `${status.revision} ${summary.uplift} ${summary.blockers}`;

// One of the statement's lists.
function Listing({ summary, path, params, title, note, columns, empty }) {
  const { route, status } = useShared();
  const url = apiUrl(`days/${summary.day}/${path}`, { ...params, version: summary.version ?? "provisional", offset: route.params[path], limit: ROWS });
  const list = useApi(url, revisionOf(summary, status), SLOW_MS);
  return html`<${Card} title=${title} note=${note}><${Paged} list=${list} param=${path} size=${ROWS} columns=${columns} empty=${empty} /><//>`;
}

function Parties({ names }) {
  if (names.length <= 3) return names.join(", ") || "the market";
  return html`<details><summary>${count(names.length, "party", "parties")}</summary>${names.join(", ")}</details>`;
}

function Versions({ summary }) {
  const to = (version) => link("days", { day: summary.day, version });
  const columns = [
    ["Version", (row) => html`<a href=${to(row.version)} aria-current=${row.version === summary.version ? "true" : undefined}>Version ${row.version}</a>`],
    ["Closed", (row) => html`${row.closed_at && moment(row.closed_at)} ${row.forced && html`<span class="warning">forced</span>`}`],
    ["Uplift", (row) => html`<${Amount} value=${row.uplift} quality=${row.quality} href=${link("today", { day: summary.day, version: row.version })} />`, "number"],
  ];
  return html`<${Card} title="Versions">
    <${Table} columns=${columns} rows=${summary.versions} />
    ${summary.pending && html`<p><span class="warning">A correction is waiting.</span> <a href=${to("provisional")}>See what the next close would change.</a></p>`}
  <//>`;
}

function Statement({ day }) {
  const { route, status, names } = useShared();
  const { version } = route.params;
  // Whoever follows a link to some lines came for those. After that they stay put, whatever the filter becomes.
  const [linesFirst] = useState(FILTERS.some((name) => route.params[name]));
  const { data: summary, error } = useApi(apiUrl(`days/${day}`, { version }), status.revision, SLOW_MS);
  if (!summary) return html`<${Waiting} error=${error} />`;
  const shown = summary.version ?? "provisional", since = summary.version ? summary.version - 1 : summary.versions.length;
  const at = (row) => (row.hour ? clock(row.hour) : "day");
  const explained = (row, value) => html`<${Explained} party=${row.party} charge=${row.charge} hour=${row.hour} value=${value} />`;
  const problems = [
    ["Effect", (row) => html`<span class="flag ${row.blocks_close ? "raised" : "cleared"}">${row.blocks_close ? "Blocker" : "Warning"}</span>`],
    ["Party", (row) => html`<${Parties} names=${row.parties} />`, "prose"],
    ["What", (row) => html`${sentence(row.message)} <span class="note">${spaced(row.kind)}</span>`, "prose"],
    ["When", (row) => span(row.start, row.end)],
  ];
  const payers = [
    ["Customer", (row) => html`<details><summary>${row.name}</summary>
      ${Object.entries(row.charges).map(([charge, value]) => html`<div class="note">${names.charges[charge]} ${explained({ party: row.name, charge }, value)}</div>`)}
    </details>`, "prose"],
    ...Object.entries(GROUPS).map(([group, { title }]) => [title, (row) => html`<${Amount} value=${row.totals[group]} />`, "number"]),
    ["Total", (row) => html`<b><${Amount} value=${row.total} quality=${row.quality} /></b>`, "number"],
  ];
  const differences = [
    ["Party", (row) => row.party, "name"],
    ["Charge", (row) => names.charges[row.charge], "prose"],
    ["Hour", at],
    ["Before", (row) => html`<${Amount} value=${row.before} href=${link("days", { day, version: since, explain: row.party, charge: row.charge, at: row.hour })} />`, "number"],
    ["After", (row) => explained(row, row.after), "number"],
    ["Change", (row) => html`<b><${Amount} value=${row.change} /></b>`, "number"],
  ];
  const totals = [
    ["Charge", ([charge]) => names.charges[charge], "prose"],
    ["Total", ([charge, value]) => html`<${Amount} value=${value} href=${route.with({ ...UNFILTERED, of: charge })} />`, "number"],
  ];
  const lines = html`<div class="pair lined">
    <${Card} title="Totals by charge" kind="tight"><${Table} headless columns=${totals} rows=${Object.entries(summary.totals)} name=${([charge]) => charge} /><//>
    <${Lines} summary=${summary} revision=${revisionOf(summary, status)} pause=${SLOW_MS} />
  </div>`;
  const open = summary.status === "provisional";
  const unallocated = +summary.unallocated ? html` · <${Amount} value=${summary.unallocated} /> is unallocated` : "";
  return html`<div class="stack">
    <section class="card">
      <div class="title"><h1>${longDay(day)}</h1><${Standing} of=${summary} /><span class="note">${sentence(summary.quality)} · ${summary.edition} edition</span></div>
      ${summary.waits_for && html`<p class="note">Before it closes by itself, it waits for ${summary.waits_for}.</p>`}
      <p class="chips">
        <a class="button" href=${link("today", { day, version })}>Uplift <b><${Amount} value=${summary.uplift} quality=${summary.quality} /></b></a>
        <span class="note">Download</span>
        ${Object.entries(FORMATS).map(([format, title]) => html`<a class="button" download href=${apiUrl(`days/${day}/download`, { version: shown, format })}>${title}</a>`)}
        <span class="more">${status.caller.role === "operator" && open && (!since || summary.pending !== false) && html`<${Close} summary=${summary} />`}</span>
      </p>
    </section>
    ${linesFirst && lines}
    ${summary.versions.length > 0 && html`<${Versions} summary=${summary} />`}
    ${since > 0 && html`<${Listing} summary=${summary} path="differences" params=${{ since }} title="Changes since version ${since}" columns=${differences} empty="No amount has changed." />`}
    <${Listing} summary=${summary} path="problems" title=${open ? "What blocks the close" : "Problems at the close"} note=${count(summary.blockers, "blocker")} columns=${problems} empty="Nothing." />
    <${Listing} summary=${summary} path="payers" title="Who pays" note=${html`Charges are negative; a name opens its parts${unallocated}`} columns=${payers} empty="No withdrawal carries any uplift." />
    ${!linesFirst && lines}
  </div>`;
}

export const Days = ({ day }) => html`<div class="sided left"><${DayList} chosen=${day} /><${Statement} key=${day} day=${day} /></div>`;
