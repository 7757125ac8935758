// Every resource of a day, the best paid first.
import { html } from "../vendor/htm-preact.js";
import { apiUrl, useApi, useShared } from "../data.js";
import { Amount, Chip, GroupAmount, PAGE, Paged, Standing, resourceLink } from "../parts.js";
import { GROUPS, longDay, spaced } from "../words.js";

export function Resources({ day }) {
  const { route, status, names } = useShared();
  const { version, zone, cause, search = "", offset } = route.params;
  const list = useApi(apiUrl(`days/${day}/resources`, { version, zone, cause, search, offset, limit: PAGE }), status.revision, 1000);
  const overview = useApi(apiUrl(`days/${day}/overview`, { version }), status.revision, 1000);
  const page = (row) => resourceLink(row.name, day, route);
  const columns = [
    ["Resource", (row) => html`<a href=${page(row)}>${row.name}</a>`, "name"],
    ["Kind", (row) => spaced(row.kind)],
    ["Supplier", (row) => row.supplier],
    ["Zone", (row) => row.zone],
    ["Main cause", (row) => names.causes[Object.keys(row.causes)[0]]],
    ...Object.entries(GROUPS).map(([group, { title }]) => [title, (row) => html`<${GroupAmount} party=${row} group=${group} />`, "number"]),
    ["Uplift", (row) => html`<b><${GroupAmount} party=${row} quality=${row.quality} /></b>`, "number"],
    ["Forfeited", (row) => html`<${Amount} value=${row.forgone} href=${+row.forgone ? page(row) : undefined} />`, "number"],
  ];
  const without = (name, text) => html`<${Chip} chosen href=${route.with({ [name]: null, offset: null })}>${text} <span aria-label="remove this filter">×</span><//>`;
  return html`<div class="title">
      <h1>Resources</h1>${overview.data && html`<${Standing} of=${overview.data} />`}<span class="note">${longDay(day)}</span>
    </div>
    <section class="card">
      <p class="chips">
        <input type="search" id="search" aria-label="Resource or supplier" placeholder="Resource or supplier" defaultValue=${search}
          onInput=${(event) => location.replace(route.with({ search: event.target.value, offset: null }))} />
        ${zone && without("zone", `Zone: ${zone}`)}${cause && without("cause", `Cause: ${names.causes[cause] ?? cause}`)}
      </p>
      <${Paged} list=${list} param="offset" columns=${columns} name=${(row) => row.name} empty="No resource matches." />
    </section>`;
}
