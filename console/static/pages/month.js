// A month: each day's status and uplift by charge, what was forfeited and why, and the deadlines.
import { html, useEffect, useState } from "../vendor/htm-preact.js";
import { apiUrl, link, useApi, useShared } from "../data.js";
import { Amount, Card, Chip, Empty, Paged, Standing, Table, Waiting } from "../parts.js";
import { count, dated, monthName, sentence, span, worded } from "../words.js";

const ROWS = 12, FEW = 8;
const SLOW_MS = 2000;
const STATUSES = { final: "final", provisional: "provisional", no_data: "with no data", unknown: "unknown" };

const shortDay = (day) => worded(day, { month: "short", day: "numeric" });

function shifted(month, by) {
  const first = new Date(`${month}-01T12:00Z`);
  first.setUTCMonth(first.getUTCMonth() + by);
  return first.toISOString().slice(0, 7);
}

function fromNow({ days_left: days }) {
  if (days < 0) return "passed";
  return ["today", "tomorrow"][days] ?? `in ${count(days, "day")}`;
}

function Title({ month, months }) {
  const to = (other) => link("month", { month: other });
  const step = (by, label, sign) => html`<a class="button" href=${to(shifted(month, by))} aria-label=${label} title=${monthName(shifted(month, by))}>${sign}</a>`;
  return html`<div class="title">
    <h1>${monthName(month)}</h1>
    <nav class="chips" aria-label="Months">
      ${step(-1, "Previous month", "‹")}${step(1, "Next month", "›")}
      <select aria-label="Month" value=${month} onChange=${(event) => location.assign(to(event.target.value))}>
        ${[...new Set([month, ...months])].sort().reverse().map((each) => html`<option key=${each} value=${each}>${monthName(each)}</option>`)}
      </select>
    </nav>
    <a class="button more" href=${link("invoices", { month })}>Invoices for ${monthName(month)}</a>
  </div>`;
}

function Headline({ month }) {
  const { days, deadlines: { next, clock }, forfeits_by_reason: [reason] } = month;
  const counted = (kinds) => kinds.map(([title, is]) => [days.filter(is).length, title]).filter(([n]) => n).map((each) => each.join(" ")).join(", ");
  const statuses = counted(Object.entries(STATUSES).map(([status, title]) => [title, (day) => day.status === status]));
  const doubts = counted([["with a correction waiting", (day) => day.pending], ["unreadable", (day) => day.unreadable]]);
  const known = days.filter((day) => day.uplift !== null).length;
  return html`<section class="card headline">
    <div class="total">
      <h2>${known === days.length ? "Uplift" : `Uplift, on ${known} of ${days.length} days`}</h2>
      <p id="total"><${Amount} value=${month.uplift} quality=${month.quality} cents=${false} /></p>
    </div>
    <dl class="answers">
      <div><dt>Days</dt><dd>${statuses} ${doubts && html`<span class="note warning">${doubts}</span>`}</dd></div>
      <div><dt>Forfeited</dt><dd><${Amount} value=${month.forgone} quality=${month.quality} cents=${false} /> ${reason && html`<span class="note">Most for: ${reason.title}</span>`}</dd></div>
      <div><dt>Next</dt><dd>${next
        ? html`${next.title}, ${dated(next.day)} <span class="note">${fromNow(next)}${clock === "feed" && ", by the feed's day"}</span>`
        : "No deadline is left"}</dd></div>
    </dl>
  </section>`;
}

// Days that follow each other with no figures, for the same reason, share a row.
function runsOf(days) {
  const runs = [];
  for (const day of days) {
    const last = runs.at(-1);
    if (last && ["no_data", "unknown"].includes(day.status) && last.status === day.status && last.unreadable === day.unreadable) last.through = day.day;
    else runs.push({ ...day });
  }
  return runs;
}

function Status({ day }) {
  if (day.status === "no_data" || day.status === "unknown") return html`<span class="standing missing">${day.status === "unknown" ? "Unknown" : "No data"}</span>`;
  return html`<${Standing} of=${day} />
    ${day.forced && html`<div class="warning">forced</div>`}
    ${day.pending && html`<div><a class="warning" href=${link("days", { day: day.day, version: "provisional" })}>correction waiting</a></div>`}`;
}

function DayRow({ day, charges }) {
  const { route } = useShared();
  const page = (name, params) => link(name, { day: day.day, version: day.version, ...params });
  const exists = day.status === "final" || day.status === "provisional";
  const name = day.through ? `${shortDay(day.day)} – ${+day.through.slice(8)}` : shortDay(day.day);
  // A charge with no line is a zero only on a day that lacks nothing.
  const cell = (charge, found = day.charges[charge]) => (found
    ? html`<${Amount} value=${found.amount} quality=${found.quality} href=${page("days", { of: charge, order: "largest" })} />`
    : html`<${Amount} value=${day.quality === "incomplete" ? null : "0.00"} />`);
  const why = day.unreadable ?? (exists && "nothing is settled yet");
  return html`<tr data-day=${day.day}>
      <th scope="row">${exists ? html`<a href=${link("days", { day: day.day })}>${name}</a>` : name} ${!day.through && html`<span class="note">${worded(day.day, { weekday: "short" })}</span>`}</th>
      <td><${Status} day=${day} /></td>
      ${day.uplift === null
        ? html`<td class="number"><${Amount} /></td><td class="prose ${day.unreadable ? "failed" : "note"}" colspan=${charges.length + 1}>${why && `${sentence(why)}.`}</td>`
        : html`<td class="number"><b><${Amount} value=${day.uplift} quality=${day.quality} href=${page("today")} /></b></td>
          <td class="number apart"><${Amount} value=${day.forgone} quality=${day.quality} href=${+day.forgone ? route.with({ lost_on: day.day, reason: null, party: null, forfeits: null }) : undefined} /></td>
          ${charges.map((charge) => html`<td class="number">${cell(charge)}</td>`)}`}
    </tr>
    ${day.waits_for && html`<tr class="remark"><td></td><td class="prose note" colspan=${charges.length + 3}>Before it closes by itself, it waits for ${day.waits_for}.</td></tr>`}`;
}

function Days({ month }) {
  const { names } = useShared();
  const charges = Object.keys(month.charges);
  return html`<${Card} title="Days" note="Uplift by charge, from each day's latest version. An amount leads to its lines." kind="month-days">
    <div class="scrolls"><table>
      <thead><tr>
        <th scope="col">Day</th><th scope="col">Status</th><th scope="col" class="number">Uplift</th><th scope="col" class="number apart">Forfeited</th>
        ${charges.map((charge) => html`<th scope="col" class="number" title=${charge}>${names.charges[charge]}</th>`)}
      </tr></thead>
      <tbody>${runsOf(month.days).map((day) => html`<${DayRow} key=${day.day} day=${day} charges=${charges} />`)}</tbody>
      <tfoot><tr>
        <th scope="row" colspan="2">Month</th>
        <td class="number"><${Amount} value=${month.uplift} quality=${month.quality} /></td>
        <td class="number apart"><${Amount} value=${month.forgone} quality=${month.quality} /></td>
        ${Object.values(month.charges).map((each) => html`<td class="number"><${Amount} value=${each.amount} quality=${each.quality} /></td>`)}
      </tr></tfoot>
    </table></div>
  <//>`;
}

// A choice narrows the list of forfeits, and choosing it again lets go.
function Choice({ param, value, children }) {
  const { route } = useShared();
  const chosen = route.params[param] === value;
  return html`<a href=${route.with({ [param]: chosen ? null : value, lost_on: null, forfeits: null })} aria-current=${chosen ? "true" : undefined}>${children}</a>`;
}

function Reasons({ month }) {
  const columns = [
    ["Reason", (row) => html`<${Choice} param="reason" value=${row.reason}>${row.title}<//>`, "prose"],
    ["Resources", (row) => count(row.resources, "resource"), "number note"],
    ["Forfeited", (row) => html`<${Amount} value=${row.amount} quality=${row.quality} />`, "number"],
  ];
  return html`<${Card} title="Why it was forfeited" kind="tight">
    <${Table} headless columns=${columns} rows=${month.forfeits_by_reason} name=${(row) => row.reason} />
  <//>`;
}

function Losers({ month }) {
  const { reason } = useShared().route.params;
  const [all, showAll] = useState(false);
  const title = month.forfeits_by_reason.find((each) => each.reason === reason)?.title;
  const amount = (row) => (title ? row.reasons[reason] : row.amount);
  const rows = month.forfeits_by_resource.filter(amount).sort((a, b) => amount(b) - amount(a));
  const columns = [
    ["Resource", (row) => html`<${Choice} param="party" value=${row.name}>${row.name}<//>`, "name"],
    ["Supplier", (row) => row.supplier, "name note"],
    ["Forfeited", (row) => html`<${Amount} value=${amount(row)} quality=${row.quality} />`, "number"],
  ];
  return html`<${Card} title="Who forfeited it" note=${title} kind="tight"
    more=${rows.length > FEW && html`<button aria-expanded=${all} onClick=${() => showAll(!all)}>${all ? "Fewer" : `All ${rows.length}`}</button>`}>
    <${Table} headless columns=${columns} rows=${all ? rows : rows.slice(0, FEW)} name=${(row) => row.name} />
  <//>`;
}

// The dates that decide an amount, or end a right to challenge.
const MAIN_DATES = ["initial_invoice", "payment_to_iso", "payment_by_iso", "meter_challenge", "meter_revision", "true_up_challenge", "true_up",
  "load_challenge", "load_revision", "challenge", "extraordinary_circumstance", "advisory_close_out", "close_out_review", "close_out"];

function Deadlines({ deadlines: { clock, judged_on, next, items } }) {
  const [all, showAll] = useState(false);
  const isNext = (row) => row.day === next?.day;
  const rows = items.filter((row) => all || isNext(row) || MAIN_DATES.includes(row.kind));
  const columns = [
    ["What", (row) => html`<span aria-current=${isNext(row) ? "true" : undefined} title=${row.section}>
      ${row.invoice ? html`<a href=${link("invoices", { month: row.invoice })}>${row.title}</a>` : row.title}</span>`, "prose"],
    ["Date", (row) => dated(row.day), "number"],
    ["When", (row) => (isNext(row) ? html`<b>${fromNow(row)}</b>` : fromNow(row)), "number note"],
  ];
  return html`<${Card} title="Deadlines" note="Manual 1.2 to 1.4, 3.3" kind="tight"
    more=${html`<button aria-expanded=${all} onClick=${() => showAll(!all)}>${all ? "Fewer" : `All ${items.length}`}</button>`}>
    <${Table} headless columns=${columns} rows=${rows} />
    <p class="note">${clock === "feed"
      ? `Counted from the feed's own day, ${dated(judged_on)}, as in a replay. By the calendar, all of these have passed.`
      : `Counted from today, ${dated(judged_on)}, in New York.`}</p>
  <//>`;
}

function Forfeits({ month }) {
  const { route, status, names } = useShared();
  const { reason, party, lost_on: day, forfeits: offset } = route.params;
  const list = useApi(apiUrl(`months/${month.month}/forfeits`, { reason, party, day, offset, limit: ROWS }), status.revision, SLOW_MS);
  const isShown = Boolean(list.data);
  useEffect(() => { // a day is chosen far above
    if (day && isShown) document.querySelector(".forfeits").scrollIntoView({ block: "nearest" });
  }, [day, isShown]);
  const columns = [
    ["When", (row) => `${shortDay(row.day)}, ${span(row.start, row.end)}`],
    ["Resource", (row) => html`<a href=${link("resource", { name: row.party, day: row.day, hour: row.start })}>${row.party}</a>`, "name"],
    ["Charge", (row) => (row.charge === "damap" ? "DAMAP" : names.charges[row.charge])],
    ["Why", (row) => sentence(row.why), "prose"],
    ["Forfeited", (row) => html`<${Amount} value=${row.amount} quality=${row.quality} href=${route.with({ explain: row.party, charge: row.charge, on: row.day, at: row.hour })} />`, "number"],
  ];
  const without = (param, text) => html`<${Chip} key=${param} chosen href=${route.with({ [param]: null, forfeits: null })}>${text} <span aria-label="remove this filter">×</span><//>`;
  const chips = [
    reason && without("reason", month.forfeits_by_reason.find((each) => each.reason === reason)?.title ?? reason),
    party && without("party", party),
    day && without("lost_on", day),
  ];
  return html`<${Card} title="Each forfeit" kind="forfeits" note=${html`<span class="chips">An amount opens its explanation. ${chips}</span>`}
    more=${list.data && html`${count(list.data.total, "forfeit")}, <b><${Amount} value=${list.data.amount} quality=${list.data.quality ?? "complete"} /></b>`}>
    <${Paged} list=${list} param="forfeits" size=${ROWS} columns=${columns} empty="None matches." />
  <//>`;
}

export function Month({ day }) {
  const { route, status } = useShared();
  const name = route.params.month ?? day.slice(0, 7), isMonth = /^\d{4}-(0[1-9]|1[0-2])$/.test(name);
  const { data: month, previous, error } = useApi(isMonth && apiUrl(`months/${name}`), status.revision, SLOW_MS);
  if (!isMonth) return html`<${Empty}>There is no such month. Write it as 2024-07.<//>`;
  return html`<div class="month">
    <${Title} month=${name} months=${(month ?? previous)?.months ?? []} />
    ${month ? html`<div class="stack">
      <${Headline} month=${month} />
      <${Days} month=${month} />
      <div class="below">
        ${month.forfeits_by_reason.length
          ? html`<div class="lost"><${Reasons} month=${month} /><${Losers} month=${month} /><${Forfeits} month=${month} /></div>`
          : html`<${Card} title="Forfeits"><${Empty}>${month.forgone === null ? "No day has figures." : "Nothing was forfeited on the days that have figures."}<//><//>`}
        <${Deadlines} deadlines=${month.deadlines} />
      </div>
    </div>` : html`<${Waiting} error=${error} />`}
  </div>`;
}
