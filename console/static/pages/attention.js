// What needs a look: the alerts, the followers, and the events that were refused.
import { html } from "../vendor/htm-preact.js";
import { apiUrl, link, useApi, useShared } from "../data.js";
import { Amount, Card, Chip, PAGE, Paged, Table } from "../parts.js";
import { ALERTS, clock, count, dollars, duration, longDay, moment, sentence, span } from "../words.js";

const LETTERS = 10, MOST_TO_ACT_ON = 3;
const hourOf = (stamp) => `${stamp.slice(0, 14)}00:00${stamp.slice(19)}`;

function when(alert, today) {
  if (alert.kind === "at_risk") return deadline(alert, today);
  if (alert.seconds_left != null && alert.status === "raised") return html`<span class="in-time">By ${clock(alert.end, { exact: !alert.end.includes(":00-") })}</span>`;
  if (!alert.start && !alert.end) return null;
  if (!alert.day) return alert.start ? `since ${moment(alert.start)}` : `${count(alert.episodes, "event")}, the last by ${moment(alert.end)}`;
  const times = alert.episodes > 1 ? `${alert.episodes} times, ${duration(alert.seconds)} in all` : duration(alert.seconds);
  return html`${alert.day !== today && `${alert.day} `}${span(alert.start, alert.end)} <span class="note">${times}</span>`;
}

// A forfeit's message opens with its charge.
function forfeit(alert) {
  const charge = alert.message.split(" ")[0].toLowerCase();
  const params = { day: alert.day, name: alert.party, hour: hourOf(alert.start), explain: alert.party, charge };
  return html`<${Amount} value=${alert.forgone} href=${link("resource", params)} />`;
}

// The message is the finding, the stake, the remedy and the timing. Here the remedy stands out, and the stake steps back.
function Risk({ alert, brief }) {
  const [stake, timing] = alert.message.slice(alert.finding.length).split(alert.remedy);
  return html`<div class="warned">
    <p>${alert.finding}</p>
    <p><b>${alert.remedy}</b>${!brief && timing}</p>
    ${!brief && html`<p class="note">${stake}</p>`}
  </div>`;
}

function what(alert, brief) {
  if (alert.kind === "at_risk") return html`<${Risk} alert=${alert} brief=${brief} />`;
  return alert.message.startsWith("bpcg_") ? alert.message : sentence(alert.message);
}

function deadline(alert, today) {
  if (alert.in_time === false) return html`<span class="note">Too late</span>`;
  if (!alert.deadline) return "Before the day-ahead market closes";
  return html`<span class=${alert.in_time && "in-time"}>By ${!alert.deadline.startsWith(today) && `${alert.deadline.slice(0, 10)} `}${clock(alert.deadline)}</span>`;
}

function stake(alert) {
  if (alert.forgone) return html`${forfeit(alert)} <span class="note">forgone</span>`;
  return alert.at_stake && html`<span title=${sentence(alert.assumption)}>${dollars(alert.at_stake, false)} <span class="note">at stake</span></span>`;
}

function alertColumns(today, { own, brief } = {}) {
  // A raised bid's hours can begin the day before its own.
  const hour = (alert) => (alert.start.startsWith(alert.day) ? hourOf(alert.start) : null);
  const resource = (alert) => link("resource", { day: alert.day, name: alert.party, hour: hour(alert) });
  return [
    ["Alert", (alert) => html`<span class="flag ${alert.status} ${alert.kind} ${alert.in_time === false ? "late" : ""}">${ALERTS[alert.kind]}</span>${alert.status === "cleared" && html` <span class="note">cleared</span>`}`, "name"],
    !own && ["Resource", (alert) => alert.party && html`<a href=${resource(alert)}>${alert.party}</a>`, "name"],
    ["What", (alert) => what(alert, brief), "prose"],
    ["When", (alert) => when(alert, today)],
    ["Uplift", stake, "number"],
  ].filter(Boolean);
}

export const AlertTable = ({ alerts, own }) =>
  html`<${Table} headless columns=${alertColumns(alerts[0].day, { own })} rows=${alerts} name=${(alert) => alert.id} />`;

// The warnings that can still be acted on. It takes no room while there are none.
export function ActNow() {
  const { status } = useShared();
  const any = status.alerts.falling_behind || status.alerts.at_risk;
  const { data } = useApi(any && apiUrl("alerts", { limit: PAGE }), status.revision, 1000);
  const open = (alert) => alert.status === "raised" && (alert.kind === "falling_behind" || (alert.kind === "at_risk" && alert.in_time !== false));
  const alerts = any && data ? data.items.filter(open) : [];
  if (!alerts.length) return null;
  return html`<${Card} title="Still in time to act" kind="act" more=${html`<a href=${link("attention")}>${alerts.length > MOST_TO_ACT_ON ? "More in Attention" : "Attention"}</a>`}>
    <${Table} headless columns=${alertColumns(status.today, { brief: true })} rows=${alerts.slice(0, MOST_TO_ACT_ON)} name=${(alert) => alert.id} />
  <//>`;
}

function DeadLetters() {
  const { route, status } = useShared();
  const list = useApi(apiUrl("dead-letters", { offset: route.params.letters, limit: LETTERS }), status.revision, 2000);
  const origin = ({ origin: o }) => `${o.topic}/${o.partition} at ${o.offset}${o.item ? `, item ${o.item}` : ""}`;
  const columns = [["Origin", origin], ["Why", (row) => row.reason, "prose"], ["Record", (row) => html`<code>${row.record.slice(0, 300)}</code>`, "prose"]];
  return html`<${Card} title="Dead letters" note="The latest events that were refused">
    <${Paged} list=${list} param="letters" size=${LETTERS} columns=${columns} empty="No event has been refused." />
  <//>`;
}

export const needsLook = (follower) => follower.state === "silent" || (follower.state === "running" && follower.trouble_count > 0);

function Followers({ followers }) {
  const state = (row) => html`<span class="flag ${needsLook(row) ? "raised" : ""}">${sentence(row.state)}</span>${row.since && html` <span class="note">since ${moment(row.since)}</span>`}`;
  const unlisted = (row) => row.trouble_count - row.troubles.length;
  const troubles = (row) => html`${row.troubles.map((text) => html`<p>${text}</p>`)}${unlisted(row) > 0 && html`<p class="note">And ${unlisted(row)} more, in its log.</p>`}`;
  const columns = [
    ["State", state, "name"],
    ["Follows", (row) => `${row.kind} ${row.follows}`, "prose"],
    ["Last published", (row) => (row.published_at ? moment(row.published_at) : "never")],
    ["Events", (row) => row.published.toLocaleString("en-US"), "number"],
    ["Troubles", troubles, "prose"],
  ];
  return html`<${Card} title="Followers" note="The live sources"><${Table} columns=${columns} rows=${followers} /><//>`;
}

export function Attention() {
  const { route, status } = useShared();
  const { day, kind, offset } = route.params;
  const list = useApi(apiUrl("alerts", { day, kind, offset, limit: PAGE }), status.revision, 1000);
  const chip = (name, title) => html`<${Chip} href=${route.with({ kind: name, offset: null })} chosen=${name === kind}>
    ${title}${!day && status.alerts[name] && html` <b>${status.alerts[name]}</b>`}
  <//>`;
  return html`<div class="title"><h1>Attention</h1><span class="note">${day ? longDay(day) : "Today, earlier days that have not closed, and bids for later ones"}</span></div>
    <div class="stack">
      <section class="card">
        <nav class="chips" aria-label="Kind of alert">${chip(undefined, "All")}${Object.entries(ALERTS).map(([name, title]) => chip(name, title))}</nav>
        <${Paged} list=${list} param="offset" columns=${alertColumns(day ?? status.today)} name=${(alert) => alert.id} empty="Nothing needs attention." />
      </section>
      ${status.followers.length > 0 && html`<${Followers} followers=${status.followers} />`}
      ${status.caller.role !== "participant" && html`<${DeadLetters} />`}
    </div>`;
}
