// uPlot, with New York's clock along the bottom and pickups marked.
import { html, useLayoutEffect, useRef, useState } from "./vendor/htm-preact.js";
import { HOUR, PICKUPS, clock, seconds } from "./words.js";

export const INK = "#17202e";
const FAINT = "#5f6b7c", GRID = "#e9edf2", PICKUP = "#c4314b", GAP = "#b26a00";
const FONT = "-apple-system, 'Segoe UI', Roboto, 'Liberation Sans', sans-serif";
const TICKS_S = [6, 30, 60, 300, 600, 900, 1800, HOUR, 2 * HOUR, 3 * HOUR, 6 * HOUR];

// Sizes here and in a chart's props are a laptop's pixels. A wall display has a larger root font, and they grow with it.
const pageScale = () => parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;

function scaledSeries({ width = 1.5, dash, points = { show: false }, ...rest }, scale) {
  const dots = points.show ? { ...points, size: points.size * scale, width: points.width * scale } : points;
  return { ...rest, width: width * scale, dash: dash?.map((length) => length * scale), points: dots };
}

function timeTicks(plot, _, from, to) {
  const step = TICKS_S.find((s) => (plot.width * s) / (to - from) >= 76 * pageScale()) ?? TICKS_S.at(-1);
  const unit = Math.min(step, HOUR), ticks = [];
  for (let at = Math.ceil(from / unit) * unit; at <= to; at += unit) {
    if (step <= HOUR || parseInt(clock(at), 10) % (step / HOUR) === 0) ticks.push(at);
  }
  return ticks;
}

// Provisional money is hatched; final money is solid.
export function hatched(colour) {
  const px = devicePixelRatio * pageScale(), size = Math.round(7 * px);
  const pen = Object.assign(document.createElement("canvas"), { width: size, height: size }).getContext("2d");
  pen.fillStyle = colour;
  pen.fillRect(0, 0, size, size);
  Object.assign(pen, { strokeStyle: "#ffffff55", lineWidth: 1.4 * px });
  for (const shift of [-size, 0, size]) {
    pen.moveTo(shift, size);
    pen.lineTo(shift + size, 0);
  }
  pen.stroke();
  return pen.createPattern(pen.canvas, "repeat");
}

export const columns = uPlot.paths.bars({ size: [0.82, Infinity] });

// Intervals as level steps. Time that no interval covers is left blank, not bridged.
export function steps(rows, values) {
  const data = [[], ...values.map(() => [])];
  const put = (at, row) => [at, ...values.map((value) => (row ? value(row) ?? null : null))].forEach((v, n) => data[n].push(v));
  rows.forEach((row, n) => {
    put(seconds(row.start), row);
    put(seconds(row.end) - 0.002, row);
    if (rows[n + 1]?.start !== row.end) put(seconds(row.end) - 0.001, null);
  });
  return data;
}

function drawBehind(plot, { pickups = [], now, chosen, interval }) {
  const { ctx, bbox } = plot;
  const band = (from, to, colour) => {
    const [left, right] = [from, to].map((at) => Math.min(Math.max(plot.valToPos(at, "x", true), bbox.left), bbox.left + bbox.width));
    ctx.fillStyle = colour;
    ctx.fillRect(left, bbox.top, right - left, bbox.height);
  };
  ctx.save();
  if (now) band(now, plot.scales.x.max, "#f4f6f9");
  if (chosen) band(chosen, chosen + HOUR, "#3a6fd81a");
  if (interval) band(seconds(interval.start), seconds(interval.end), "#3a6fd81a");
  for (const pickup of pickups) band(seconds(pickup.start), seconds(pickup.end), `${PICKUP}30`);
  ctx.restore();
}

function drawOver(plot, { pickups = [], gaps = [], named }) {
  const { ctx, bbox } = plot, px = devicePixelRatio * pageScale(), x = (at) => plot.valToPos(at, "x", true);
  let free = 0;
  ctx.save();
  Object.assign(ctx, { font: `${11 * px}px ${FONT}`, textAlign: "left", textBaseline: "middle", fillStyle: PICKUP });
  for (const pickup of named ? pickups : []) {
    const left = Math.max(x(seconds(pickup.start)), bbox.left), width = ctx.measureText(PICKUPS[pickup.kind]).width;
    if (seconds(pickup.end) <= plot.scales.x.min || seconds(pickup.start) >= plot.scales.x.max) continue;
    ctx.fillRect(left, bbox.top - 14 * px, px, 14 * px);
    if (left > free && left + width + 4 * px < ctx.canvas.width) {
      ctx.fillText(PICKUPS[pickup.kind], left + 4 * px, bbox.top - 8 * px);
      free = left + width + 8 * px;
    }
  }
  ctx.fillStyle = GAP;
  for (const hour of gaps) ctx.fillRect(x(hour) + px, bbox.top + bbox.height + 2 * px, x(hour + HOUR) - x(hour) - 2 * px, 3 * px);
  ctx.restore();
}

// `series` and the axes are read when the chart is made; give it a new `key` to change them.
export function Chart(props) {
  const holder = useRef(), plot = useRef(), latest = useRef(), zoomed = useRef(false);
  const [scale, setScale] = useState(pageScale);
  latest.current = props;
  useLayoutEffect(() => {
    const { series, yLabel, yRange, xLabel, zooms } = props;
    const px = (size) => Math.round(size * scale), height = px(props.height);
    const axis = { stroke: FAINT, font: `${px(12)}px ${FONT}`, grid: { stroke: GRID, width: px(1) }, ticks: { show: false } };
    const xText = xLabel ?? ((at) => clock(Math.floor(at), { zone: true, exact: zooms }));
    const labelTicks = (_, ticks) => ticks.map((at) => clock(at, { exact: ticks[1] - ticks[0] < 60 }));
    const options = {
      width: holder.current.clientWidth,
      height,
      padding: [px(props.marks?.named ? 18 : 8), px(22), 0, 0],
      legend: { markers: { width: 0, fill: (_, n) => series[n - 1]?.colour } },
      cursor: { y: false, points: { show: false }, drag: { x: !!zooms, y: false } },
      scales: { x: { time: false }, y: yRange ? { range: yRange } : {} },
      axes: [
        { ...axis, size: px(30), gap: px(9), grid: { show: false }, ...(props.xTicks ? { values: (_, ticks) => ticks.map(xLabel), space: px(80) } : { splits: timeTicks, values: labelTicks }) },
        { ...axis, size: px(62), gap: px(5), space: px(props.height > 150 ? 34 : 20), values: (_, ticks) => ticks.map(yLabel) },
      ],
      series: [
        { label: props.xTitle ?? "Time", value: (_, at) => (at == null ? "" : xText(at)) },
        ...series.map(({ colour, text = yLabel, ...own }) => ({
          stroke: colour, value: (_, v, n, at) => (v == null ? "" : text(v, at)), ...scaledSeries(own, scale),
        })),
      ],
      hooks: {
        drawClear: [(made) => drawBehind(made, latest.current.marks ?? {})],
        draw: [(made) => drawOver(made, latest.current.marks ?? {})],
        setSelect: [(made) => (zoomed.current ||= made.select.width > 0)],
      },
    };
    const made = (plot.current = new uPlot(options, props.data, holder.current));
    made.over.addEventListener("click", () => latest.current.onPick?.(made.posToVal(made.cursor.left, "x")));
    made.over.addEventListener("dblclick", () => {
      zoomed.current = false;
      made.setScale("x", { min: latest.current.from, max: latest.current.to });
    });
    const observer = new ResizeObserver(() => {
      made.setSize({ width: holder.current.clientWidth, height });
      setScale(pageScale());
    });
    observer.observe(holder.current);
    return () => {
      observer.disconnect();
      made.destroy();
      zoomed.current = false;
    };
  }, [scale]);
  useLayoutEffect(() => {
    const { min, max } = zoomed.current ? plot.current.scales.x : { min: props.from, max: props.to };
    plot.current.batch(() => {
      plot.current.setData(props.data, false);
      plot.current.setScale("x", { min, max });
    });
  });
  return html`<div class="chart ${props.onPick ? "picks" : ""}" role="img" aria-label=${props.label} ref=${holder}></div>`;
}

export const fromZero = (_, low, high) => [Math.min(low ?? 0, 0) * 1.05, high > 0 ? high * 1.05 : 1];
