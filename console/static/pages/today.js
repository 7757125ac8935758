// How much uplift a day is costing, where, and why.
import { html, useRef } from "../vendor/htm-preact.js";
import { AheadLine } from "./ahead.js";
import { ActNow } from "./attention.js";
import { Chart, columns, fromZero, hatched } from "../chart.js";
import { apiUrl, link, useApi, useShared } from "../data.js";
import { Amount, Bar, Card, Empty, GroupAmount, Standing, Swatch, Table, Waiting, resourceLink } from "../parts.js";
import { ALERTS, GROUPS, HOUR, PICKUPS, QUALITIES, clock, compact, count, dollars, longDay, percent, seconds, sentence, span, until } from "../words.js";

const MOST_ZONES = 12;

function Headline({ day }) {
  const { names } = useShared();
  const { uplift, zones: [zone], causes: [cause], top: [party] } = day;
  const share = (part) => html` <span class="note">${percent(part.total, uplift.total)}</span>`;
  return html`<section class="card headline">
    <div class="total">
      <h2>${day.status === "final" ? "Uplift" : "Uplift so far"}</h2>
      <p id="total"><${Amount} value=${uplift.total} quality=${day.status === "final" ? uplift.quality : "complete"} cents=${false} /></p>
    </div>
    ${+uplift.total > 0 && html`<dl class="answers">
      <div><dt>Most in</dt><dd>${zone.name}${share(zone)}</dd></div>
      <div><dt>Most for</dt><dd>${names.causes[cause.name]}${share(cause)}</dd></div>
      <div><dt>Most to</dt><dd>${party.name}${share(party)}</dd></div>
    </dl>`}
    <dl class="groups">
      ${Object.entries(GROUPS).map(([group, { title, colour }]) => html`<div>
        <dt><${Swatch} colour=${colour} />${title}</dt><dd><${Amount} value=${uplift.totals[group]} cents=${false} /></dd>
      </div>`)}
    </dl>
  </section>`;
}

function Clock({ day }) {
  const groups = Object.keys(GROUPS), latest = useRef();
  latest.current = day;
  // Each column stands on the axis, the tallest drawn first, so that they read as a stack.
  const stacked = groups.map((_, n) => day.hours.map((h) => h.so_far && groups.slice(0, n + 1).reduce((sum, g) => sum + +h.so_far[g], 0)));
  const series = groups.map((group) => ({
    label: GROUPS[group].title,
    colour: GROUPS[group].colour,
    width: 0,
    paths: columns,
    fill: day.status === "final" ? GROUPS[group].colour : hatched(GROUPS[group].colour),
    text: (_, at) => dollars(latest.current.hours[at].so_far[group], false),
  }));
  const gaps = day.hours.filter((hour) => hour.gaps).map((hour) => seconds(hour.hour));
  const marks = { pickups: day.pickups, named: true, gaps, now: seconds(day.through ?? day.start) };
  const pickups = day.pickups.map((each) => `${PICKUPS[each.kind]} ${span(each.start, each.end)}`).join(", ");
  return html`<${Card} title="Through the day" note="Running total, had the day ended with each hour" kind="wide"
    more=${gaps.length > 0 && html`<span class="note"><i class="swatch gap"></i>input missing</span>`}>
    <${Chart} key=${day.day + day.status} label="Uplift through the day. Pickups: ${pickups || "none"}." height=${232}
      data=${[day.hours.map((hour) => seconds(hour.hour) + HOUR / 2), ...stacked.reverse()]} series=${series.reverse()}
      from=${seconds(day.start)} to=${seconds(day.end)} marks=${marks} yLabel=${compact} yRange=${fromZero}
      xTitle="Hour" xLabel=${(at) => clock(at - HOUR / 2, { zone: true })} />
  <//>`;
}

function Trust({ day }) {
  const { route, status } = useShared();
  const raised = day.day === status.today ? Object.keys(ALERTS).filter((kind) => status.alerts[kind]) : [];
  const alerts = (kind) => link("attention", { day: route.params.day, kind });
  return html`<${Card} title="How firm it is" more=${html`<a href=${alerts()}>Attention</a>`}>
    <span class="bar whole" aria-hidden="true">
      ${Object.keys(QUALITIES).map((quality) => +day.by_quality[quality] > 0 && html`<i class=${quality} style=${{ flexGrow: +day.by_quality[quality] }}></i>`)}
    </span>
    <dl class="ledger">
      ${Object.entries(QUALITIES).map(([quality, meaning]) => html`<div title=${meaning}>
        <dt><i class="swatch ${quality}"></i>${sentence(quality)} <span class="note">${{ estimated: "awaiting meters", incomplete: "still running, or lacking input" }[quality]}</span></dt>
        <dd><${Amount} value=${day.by_quality[quality]} quality=${quality} cents=${false} /></dd>
      </div>`)}
      <div class="apart">
        <dt>Resources with gaps</dt>
        <dd><a class=${day.parties_with_gaps && "warning"} href=${alerts()}>${day.parties_with_gaps} of ${day.parties}</a></dd>
      </div>
      <div><dt>Forfeited, so not paid</dt><dd><${Amount} value=${day.forgone} cents=${false} href=${alerts("forfeited")} /></dd></div>
    </dl>
    <p class="chips">${raised.map((kind) => html`<a key=${kind} class="chip raised ${kind}" href=${alerts(kind)}>${ALERTS[kind]} <b>${status.alerts[kind]}</b></a>`)}</p>
  <//>`;
}

function Shares({ heading, shares, title, href, of }) {
  const table = [
    [heading, (row) => html`<a href=${href(row)}>${title(row)}</a>`, "name"],
    ["Split", (row) => html`<${Bar} totals=${row.totals} most=${shares[0].total} />`, "grows"],
    ["Uplift", (row) => (row.charges
      ? html`<${GroupAmount} party=${row} quality=${row.quality} cents=${false} />`
      : html`<${Amount} value=${row.total} quality=${row.quality} cents=${false} href=${href(row)} />`), "number"],
    ["Share", (row) => percent(row.total, of), "number note"],
  ];
  return html`<${Table} headless columns=${table} rows=${shares} name=${(row) => row.name} empty="No uplift." />`;
}

export function Today({ day: date }) {
  const { route, status, names } = useShared();
  const { day: chosen, version } = route.params;
  const { data: day, error } = useApi(apiUrl(`days/${date}/overview`, { version }), status.revision);
  if (!day) return html`<${Waiting} error=${error} />`;
  const list = (filter) => link("resources", { day: chosen, version, ...filter });
  const total = day.uplift.total, hidden = day.zones.length - MOST_ZONES;
  return html`<div class="title">
      <h1>${longDay(day.day)}</h1>
      <${Standing} of=${day} />
      <span class="note">${day.through ? `Settled through ${until(day.start, day.through)}, New York time` : "No interval yet"}</span>
    </div>
    ${day.day === status.today && html`<${ActNow} />`}
    <div class="grid ${day.status}">
      <${Headline} day=${day} />
      ${day.day === status.today && day.status !== "final" && html`<${AheadLine} />`}
      <${Clock} day=${day} />
      <${Trust} day=${day} />
      <${Card} title="Where" note="By zone">
        <${Shares} heading="Zone" shares=${day.zones.slice(0, MOST_ZONES)} of=${total} title=${(row) => row.name} href=${(row) => list({ zone: row.name })} />
        ${hidden > 0 && html`<${Empty}>And ${count(hidden, "smaller zone")}.<//>`}
      <//>
      <${Card} title="Why" note="By cause" kind="causes">
        <${Shares} heading="Cause" shares=${day.causes} of=${total} title=${(row) => names.causes[row.name]} href=${(row) => list({ cause: row.name })} />
      <//>
      <${Card} title="To whom" note="${day.parties_paid} of ${count(day.parties, "resource")}" more=${html`<a href=${list()}>All resources</a>`}>
        <${Shares} heading="Resource" shares=${day.top} of=${total} href=${(row) => resourceLink(row.name, day.day, route)}
          title=${(row) => html`${row.name} <span class="note">${row.zone}</span>`} />
      <//>
    </div>`;
}
