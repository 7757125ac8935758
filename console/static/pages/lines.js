// A statement's lines, with a filter that lives in the address so that it can be shared.
import { html, useEffect, useRef } from "../vendor/htm-preact.js";
import { apiUrl, useApi, useShared } from "../data.js";
import { Amount, Card, Chip, Explained, Paged } from "../parts.js";
import { HOUR, QUALITIES, clock, count, seconds, sentence } from "../words.js";

const ROWS = 20, TYPING_MS = 250;
export const FORMATS = { csv: "CSV", xlsx: "Excel", json: "JSON", parquet: "Parquet" };
// The API's own names, but for `of`: in an address, `charge` belongs to an open explanation.
export const FILTERS = ["search", "of", "party", "supplier", "hour", "quality", "uplift", "min_amount", "order"];
export const UNFILTERED = Object.fromEntries([...FILTERS, "lines"].map((name) => [name, null]));
const ORDERS = { charge: "By charge", hour: "By hour", largest: "Largest first", paid: "Most paid first", charged: "Most charged first" };

function useChange() {
  const { route } = useShared();
  return (name, value) => location.replace(route.with({ [name]: value, lines: null }));
}

// While it has the focus, what is being typed is ahead of the address.
function Typed({ name, label, ...input }) {
  const value = useShared().route.params[name] ?? "", change = useChange();
  const field = useRef(), timer = useRef();
  useEffect(() => {
    if (document.activeElement !== field.current || !timer.current) field.current.value = value;
  }, [value]);
  useEffect(() => () => clearTimeout(timer.current), []);
  function typed() {
    clearTimeout(timer.current);
    timer.current = setTimeout(() => {
      timer.current = null;
      change(name, field.current.value);
    }, TYPING_MS);
  }
  return html`<input ref=${field} name=${name} aria-label=${label} placeholder=${label} onInput=${typed} ...${input} />`;
}

// A value that the address holds is offered even if this day lacks it, so that no filter is hidden.
function Picked({ name, label, any, options }) {
  const value = useShared().route.params[name] ?? "", change = useChange();
  const offered = !value || options.some(([each]) => each === value) ? options : [[value, value], ...options];
  return html`<select aria-label=${label} value=${value} onChange=${(event) => change(name, event.target.value)}>
    <option value="">${any}</option>${offered.map(([each, title]) => html`<option key=${each} value=${each}>${title}</option>`)}
  </select>`;
}

function Filter({ summary }) {
  const { route, names } = useShared(), change = useChange();
  const start = seconds(summary.start);
  const hours = Array.from({ length: (seconds(summary.end) - start) / HOUR }, (_, n) => clock(start + n * HOUR));
  return html`<div class="chips line-filter" role="search">
    <${Typed} name="search" type="search" label="Party, supplier or charge" />
    <${Picked} name="of" label="Charge" any="Any charge" options=${Object.keys(summary.totals).map((charge) => [charge, names.charges[charge]])} />
    <${Picked} name="hour" label="Hour of the line" any="Any hour" options=${[["day", "Daily lines"], ...hours.map((hour) => [hour, hour])]} />
    <${Picked} name="quality" label="Quality" any="Any quality" options=${Object.keys(QUALITIES).map((quality) => [quality, sentence(quality)])} />
    <${Typed} name="min_amount" inputmode="decimal" label="At least $" />
    <${Picked} name="order" label="Order" any="By party" options=${Object.entries(ORDERS)} />
    <label><input type="checkbox" checked=${route.params.uplift === "true"} onChange=${(event) => change("uplift", event.target.checked || null)} />Uplift only</label>
  </div>`;
}

export function Lines({ summary, revision, pause }) {
  const { route, names } = useShared();
  const { of: charge, ...others } = Object.fromEntries(FILTERS.map((name) => [name, route.params[name]]));
  const params = { charge, ...others, version: summary.version ?? "provisional" };
  const list = useApi(apiUrl(`days/${summary.day}/lines`, { ...params, offset: route.params.lines, limit: ROWS }), revision, pause);
  const found = list.data ?? list.previous, isFiltered = FILTERS.some((name) => route.params[name]);
  const only = (name, value) => html`<a href=${route.with({ [name]: value, lines: null })} title="Only these lines">${value}</a>`;
  const without = (name) => route.params[name] &&
    html`<${Chip} chosen href=${route.with({ [name]: null, lines: null })}>${sentence(name)}: ${route.params[name]} <span aria-label="remove this filter">×</span><//>`;
  const columns = [
    ["Party", (row) => only("party", row.party), "name"],
    ["Supplier", (row) => row.supplier && only("supplier", row.supplier), "name"],
    ["Charge", (row) => names.charges[row.charge], "prose"],
    ["Hour", (row) => (row.hour ? clock(row.hour) : "day")],
    ["Amount", (row) => html`<${Explained} party=${row.party} charge=${row.charge} hour=${row.hour} value=${row.amount} quality=${row.quality} />`, "number"],
  ];
  return html`<${Card} title="Lines" kind="lines sticks" more=${isFiltered && html`<a href=${route.with(UNFILTERED)}>Clear the filter</a>`}>
    <${Filter} summary=${summary} />
    <p class="chips matching">
      ${found && html`<span id="matching" role="status">${found.total < found.out_of && `${found.total.toLocaleString("en-US")} of `}${count(found.out_of, "line")}${found.total > 0 &&
        html`, <b><${Amount} value=${found.amount} quality=${found.quality} /></b> in all`}</span>`}
      ${without("party")}${without("supplier")}
      ${isFiltered && found?.total > 0 && html`<span class="note more">Download these</span>
        ${Object.entries(FORMATS).map(([format, title]) => html`<a class="button" download aria-label="These lines as ${title}" href=${apiUrl(`days/${summary.day}/download`, { ...params, format })}>${title}</a>`)}`}
    </p>
    <${Paged} list=${list} param="lines" size=${ROWS} columns=${columns} empty=${found?.note ? sentence(found.note) : "No line matches."} />
  <//>`;
}
