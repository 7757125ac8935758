// One hour of a resource: its six-second scans, its bid against the price, and its intervals.
import { html, useEffect } from "../vendor/htm-preact.js";
import { Chart, INK } from "../chart.js";
import { useApi, useShared } from "../data.js";
import { Card, Empty, Explained, Table, Waiting } from "../parts.js";
import { HOUR, clock, compact, dollars, figure, seconds, spaced, span } from "../words.js";

const SCAN_S = 6;
export const showHour = () => document.querySelector(".across")?.scrollIntoView();
export const megawatts = (mw) => `${+mw.toFixed(2)} MW`;
export const MEASURES = {
  output_mw: { label: "Output", colour: INK },
  basepoint_mw: { label: "Base point", colour: "#3a6fd8" },
  agc_mw: { label: "AGC", colour: "#12a08c", width: 1 },
  plu_mw: { label: "PLU", colour: "#c4314b", width: 1, dash: [4, 3] },
  schedule_mw: { label: "Day-ahead schedule", colour: "#c3ccd9", width: 0, fill: "#c3ccd955" },
  lbmp: { label: "LBMP", colour: "#9a63cf", text: (price) => `${dollars(price)}/MWh` },
  nce_mw: { label: "NCE", colour: "#c4314b", width: 1, fill: "#c4314b30" },
  pce_mw: { label: "PCE", colour: "#3a6fd8", width: 1, fill: "#3a6fd830" },
  performance_index: { label: "Performance index", colour: "#12a08c" },
};

// A lost scan breaks the line.
function scanData(scans, intervals) {
  const start = seconds(scans.hour), data = [[], [], [], [], []];
  const limits = intervals.map((row) => [seconds(row.start), seconds(row.end), row.plu_mw]);
  const put = (...values) => data.forEach((column, n) => column.push(values[n] ?? null));
  scans.seconds.forEach((second, n) => {
    const at = start + second;
    put(at, limits.find(([from, to]) => from <= at && at < to)?.[2], scans.agc_mw[n], scans.rtd_mw[n], scans.mw[n]);
    if (scans.seconds[n + 1] - second > SCAN_S) put(at + SCAN_S);
  });
  return data;
}

// Minimum generation is the first segment; steps at or below it are not offered.
function curve(bid) {
  if (!bid) return [[], []];
  let at = +(bid.min_gen_mw ?? 0);
  const points = at > 0 ? [0, at].map((mw) => [mw, +(bid.min_gen_price ?? 0)]) : [];
  for (const [top, price] of bid.steps ?? []) {
    if (+top > at) points.push([at + 1e-6, +price], [(at = +top), +price]);
  }
  return [points.map(([mw]) => mw), points.map(([, price]) => price)];
}

// Intervals that share an operating point each keep their own price.
function dots(intervals, field) {
  const points = intervals.filter((row) => row[field] != null && row.lbmp != null).map((row, n) => [row[field] + (n + 2) * 1e-6, row.lbmp]);
  points.sort((a, b) => a[0] - b[0]);
  return [points.map(([mw]) => mw), points.map(([, price]) => price)];
}

function BidChart({ bids, intervals }) {
  const data = uPlot.join([curve(bids.da), curve(bids.rt), dots(intervals, "eop_mw"), dots(intervals, "output_mw")]);
  if (!bids.rt || !data[0].length) return html`<${Empty}>No energy bid in this hour.<//>`;
  const dot = (label, colour, size, fill) => ({ label, colour, paths: () => null, points: { show: true, size, width: 1.5, stroke: colour, fill } });
  const series = [
    { label: "Day-ahead bid", colour: "#c3ccd9", width: 5, spanGaps: true },
    { label: "Real-time bid", colour: "#3a6fd8", spanGaps: true },
    dot("LBMP at EOP", "#9a63cf", 9, "#ffffff"),
    dot("LBMP at output", INK, 5, INK),
  ];
  return html`<${Chart} label="The bid curves, with each interval's price at its EOP and its output" height=${250} data=${data}
    series=${series.map((each) => ({ ...each, text: (price) => dollars(price) }))}
    from=${Math.min(data[0][0], 0)} to=${Math.max(data[0].at(-1) * 1.03, 1)} xTitle="At" xLabel=${megawatts} xTicks yLabel=${compact} />`;
}

export function Hour({ found, name, hour, url }) {
  const { route, status } = useShared();
  const scans = useApi(url("scans", { hour }), status.revision, 1000);
  const bids = useApi(url("bids", { hour }), status.revision, 2000);
  const start = seconds(hour), standing = bids.data?.hours[0];
  const intervals = found.intervals.filter((row) => seconds(row.start) >= start && seconds(row.start) < start + HOUR);
  // A link to the scans names an interval by its start. The page is too short to scroll to them until they are drawn.
  const sought = route.params.scans, marked = intervals.find((row) => row.start === sought);
  useEffect(() => {
    if (sought && scans.data) showHour();
  }, [sought, !scans.data]);
  const measure = (title, field, places) => [title, (row) => figure(row[field], places), "number"];
  const part = (title, field, charge, at) => [title, (row) => html`<${Explained} party=${name} charge=${charge} hour=${at} value=${row[field]} />`, "number"];
  const table = [
    ["Interval", (row) => html`<span aria-current=${row === marked ? "true" : undefined}>${span(row.start, row.end)}</span>`],
    measure("Scans", "scans", 0), measure("Base point", "basepoint_mw"), measure("AGC", "agc_mw"), measure("Output", "output_mw"),
    measure("PLU", "plu_mw"), measure("EOP", "eop_mw"), measure("NCE", "nce_mw", 2), measure("PCE", "pce_mw", 2),
    measure("Index", "performance_index", 3), measure("LBMP", "lbmp", 2),
    part("Toward DAMAP", "damap_contribution", "damap", hour),
    part("Toward BPCG", "bpcg_contribution", found.uplift.kind === "demand" ? "bpcg_rt_reserves" : "bpcg_rt"),
  ];
  const picker = html`<select aria-label="Hour" value=${hour} onChange=${(event) => location.assign(route.with({ hour: event.target.value }))}>
    ${found.hours.map((row) => html`<option value=${row.hour}>${clock(row.hour, { zone: true })}</option>`)}
  </select>`;
  return html`<${Card} title="The hour from" note=${picker} kind="across">
    <div class="pair">
      <div class="panel"><h3>Six-second scans <span class="note">Drag to zoom; double-click to go back</span></h3>
        ${scans.data ? html`<${Chart} key=${hour} label="${scans.data.seconds.length} scans" height=${250} zooms from=${start} to=${start + HOUR} yLabel=${megawatts}
          marks=${{ pickups: found.pickups, named: true, interval: marked }} data=${scanData(scans.data, found.intervals)}
          series=${["plu_mw", "agc_mw", "basepoint_mw", "output_mw"].map((field) => MEASURES[field])} />` : html`<${Waiting} error=${scans.error} />`}
      </div>
      <div class="panel"><h3>Bid against price <span class="note">${spaced(standing?.rt?.mode ?? "").replace("iso", "ISO")}</span></h3>
        ${standing ? html`<${BidChart} key=${hour} bids=${standing} intervals=${intervals} />` : html`<${Waiting} error=${bids.error} />`}
      </div>
    </div>
    <${Table} columns=${table} rows=${intervals} name=${(row) => row.start} empty="No interval in this hour." />
    <p class="note">In MW and $/MWh. An interval's part is before the hour's or the day's floor, and before any bar.</p>
  <//>`;
}
