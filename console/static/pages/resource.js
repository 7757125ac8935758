// One resource's day, and any of its hours.
import { html } from "../vendor/htm-preact.js";
import { AheadCard } from "./ahead.js";
import { AlertTable } from "./attention.js";
import { Chart, columns, fromZero, hatched, steps } from "../chart.js";
import { apiUrl, useApi, useShared } from "../data.js";
import { Hour, MEASURES, megawatts, showHour } from "./hour.js";
import { Amount, Card, Empty, Explained, Standing, Table, Waiting } from "../parts.js";
import { GROUPS, HOUR, clock, compact, dollars, figure, groupOf, longDay, seconds, spaced } from "../words.js";

const DAY_CHARTS = [
  { title: "Output and dispatch", height: 220, yLabel: megawatts, fields: ["schedule_mw", "plu_mw", "agc_mw", "basepoint_mw", "output_mw"] },
  { title: "Real-time price", height: 120, yLabel: compact, fields: ["lbmp"] },
  { title: "Control error", height: 110, yLabel: megawatts, yRange: fromZero, fields: ["nce_mw", "pce_mw"] },
  { title: "Regulation performance", height: 100, yLabel: (v) => figure(v, 2), yRange: [0, 1], fields: ["performance_index"] },
];

function Charges({ found, name }) {
  const { names, route } = useShared();
  const rows = Object.entries(found.uplift.charges);
  const worst = (charge) => found.lines.filter((line) => line.charge === charge).map((line) => line.quality).sort().at(-1);
  const table = [
    ["Charge", ([charge]) => names.charges[charge]],
    ["Amount", ([charge, value]) => html`<${Explained} party=${name} charge=${charge} value=${value} quality=${worst(charge)} />`, "number"],
  ];
  const causes = Object.entries(found.uplift.causes).map(([cause, amount]) => `${names.causes[cause]} ${dollars(amount)}`);
  const why = (charge, text) => html`<a href=${route.with({ explain: name, charge, on: found.day })}>${text}</a>`;
  return html`<${Card} title="Uplift" more=${html`<b id="total"><${Amount} value=${found.uplift.total} quality=${found.uplift.quality} /></b>`}>
    <${Table} headless columns=${table} rows=${rows} empty="None." />
    ${causes.length > 0 && html`<p class="note">${causes.join(" · ")}</p>`}
    ${!rows.length && found.uplift.kind === "generator" && html`<p class="note">Why there is no ${why("damap", "DAMAP")}, ${why("bpcg_da", "day-ahead BPCG")} or ${why("bpcg_rt", "real-time BPCG")}.</p>`}
  <//>`;
}

function Hours({ found, name, chosen }) {
  const { route } = useShared();
  const line = (hour) => found.lines.find((each) => each.charge === "damap" && each.hour === hour);
  const rows = found.hours.filter((row) => row.so_far);
  const guarantees = found.lines.filter((each) => groupOf(each.charge) === "bpcg").sort((a, b) => b.amount - a.amount);
  const guarantee = guarantees[0]?.charge ?? (found.uplift.kind === "import" ? "bpcg_rt_import" : "bpcg_rt");
  const table = [
    ["Hour", (row) => html`<a href=${route.with({ hour: row.hour })} onClick=${showHour} aria-current=${row.hour === chosen ? "true" : undefined}>${clock(row.hour)}</a>`],
    ["DAMAP", (row) => html`<${Explained} party=${name} charge="damap" hour=${row.hour} value=${row.damap} quality=${line(row.hour)?.quality} />`, "number"],
    ["Running BPCG", (row) => html`<${Explained} party=${name} charge=${guarantee} value=${row.so_far.bpcg} quality=${row === rows.at(-1) ? found.uplift.quality : undefined} />`, "number"],
  ];
  return html`<${Card} title="By hour" note="An amount opens its working" kind="tight">
    <${Table} columns=${table} rows=${rows} name=${(row) => row.hour} />
  <//>`;
}

function DayCharts({ found, bids, chosen }) {
  const { route } = useShared();
  const hourAt = (at) => Math.floor((at - seconds(found.start)) / HOUR);
  const rows = found.intervals.map((row) => {
    const known = bids?.hours[hourAt(seconds(row.start))];
    return { ...row, schedule_mw: known?.schedule && (known.schedule.energy_mw ?? 0) - (known.schedule.pumping_mw ?? 0) };
  });
  const marks = { pickups: found.pickups, chosen: seconds(chosen), now: seconds(found.uplift.through ?? found.start) };
  const shared = { from: seconds(found.start), to: seconds(found.end), marks };
  shared.onPick = (at) => {
    location.assign(route.with({ hour: found.hours[hourAt(at)]?.hour }));
    showHour();
  };
  const { bpcg, damap } = GROUPS;
  const money = [
    { label: "DAMAP in the hour", colour: damap.colour, width: 0, paths: columns, fill: found.status === "final" ? damap.colour : hatched(damap.colour), text: (v) => dollars(v) },
    { label: "Running BPCG", colour: bpcg.colour, width: 2, dash: found.status === "final" ? [] : [6, 3], text: (v) => dollars(v) },
  ];
  const paid = [(h) => seconds(h.hour) + HOUR / 2, (h) => h.damap && +h.damap, (h) => h.so_far && +h.so_far.bpcg].map((value) => found.hours.map(value));
  const charts = DAY_CHARTS.filter(({ fields }) => rows.some((row) => fields.some((field) => row[field] != null)));
  return html`<${Card} title="The day" note="Click an hour to open it">
    ${!rows.length && html`<${Empty}>It has no dispatch intervals with scans.<//>`}
    ${charts.map(({ title, fields, ...chart }, n) => html`<div key=${title} class="panel"><h3>${title}</h3>
      <${Chart} label=${title} ...${chart} ...${shared} marks=${{ ...marks, named: !n }} series=${fields.map((field) => MEASURES[field])}
        data=${steps(rows, fields.map((field) => (row) => row[field]))} />
    </div>`)}
    ${paid.slice(1).flat().some(Boolean) && html`<div key=${found.status} class="panel"><h3>Uplift</h3>
      <${Chart} label="DAMAP by hour and running BPCG" height=${130} ...${shared} series=${money} data=${paid} yLabel=${compact} yRange=${fromZero}
        xTitle="Hour" xLabel=${(at) => clock(at - HOUR / 2, { zone: true })} />
    </div>`}
  <//>`;
}

// The hour that cost most, or else the latest with any output.
function telling(found) {
  const reached = found.hours.filter((row) => row.so_far);
  const cost = (n) => +reached[n].damap + (n && Math.max(reached[n].so_far.bpcg - reached[n - 1].so_far.bpcg, 0));
  const dearest = reached.reduce((best, _, n) => (cost(n) >= cost(best) ? n : best), 0);
  const ran = found.intervals.findLast((row) => row.output_mw);
  return (!cost(dearest) && ran ? found.hours.findLast((row) => seconds(row.hour) <= seconds(ran.start)) : reached[dearest]).hour;
}

export function Resource({ day }) {
  const { route, status } = useShared();
  const { name = "", version, hour, scans } = route.params;
  const url = (what, params) => apiUrl(`days/${day}/${what}/${encodeURIComponent(name)}`, { version, ...params });
  const { data: found, error } = useApi(url("resources"), status.revision);
  const bids = useApi(url("bids"), status.revision, 10000).data;
  const alerts = useApi(apiUrl("alerts", { day, party: name }), status.revision, 1000).data;
  if (!found) return html`<${Waiting} error=${error} />`;
  const { kind, zone, supplier } = found.uplift;
  const sought = found.hours.findLast((row) => seconds(row.hour) <= seconds(scans));
  const chosen = found.hours.some((row) => row.hour === hour) ? hour : (sought?.hour ?? telling(found));
  return html`<div class="title">
      <h1>${name}</h1><${Standing} of=${found} />
      <span class="note">${[spaced(kind), zone, supplier, longDay(day)].filter(Boolean).join(" · ")}</span>
    </div>
    <div class="sided" key=${day + name}>
      <div class="stack">
        ${alerts?.total > 0 && html`<${Card} title="Attention"><${AlertTable} alerts=${alerts.items} own /><//>`}
        <${DayCharts} found=${found} bids=${bids} chosen=${chosen} />
      </div>
      <div class="stack">
        <${Charges} found=${found} name=${name} />
        ${day === status.today && found.status !== "final" && html`<${AheadCard} name=${name} />`}
        <${Hours} found=${found} name=${name} chosen=${chosen} />
      </div>
      ${found.intervals.length > 0 && html`<${Hour} found=${found} name=${name} hour=${chosen} url=${url} />`}
    </div>`;
}
