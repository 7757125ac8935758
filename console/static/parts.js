// The pieces that pages are made of. Values are always set as text, never as markup.
import { html } from "./vendor/htm-preact.js";
import { link, useShared } from "./data.js";
import { GROUPS, QUALITIES, dollars, groupOf, sentence } from "./words.js";

export const PAGE = 50;

// Quality shows in shape and in words, not by colour alone.
export function Amount({ value, quality = "complete", href, cents = true }) {
  if (value == null) return html`<span class="nothing" title="Not settled">–</span>`;
  const doubtful = quality !== "complete";
  const Tag = href ? "a" : "span";
  return html`<${Tag} class="amount ${quality} ${+value ? "" : "zero"}" href=${href} title=${doubtful ? `${sentence(quality)}. ${QUALITIES[quality]}` : undefined}
    >${doubtful && html`<span class="unseen">${quality} </span>`}${dollars(value, cents)}<//>`;
}

// An amount of one party and charge, which opens its explanation over the page. Its address names the day.
export function Explained({ party, charge, hour, ...amount }) {
  const { route, day } = useShared();
  return html`<${Amount} ...${amount} href=${route.with({ explain: party, charge, on: day, at: hour })} />`;
}

export const resourceLink = (name, day, route) => link("resource", { name, day, version: route.params.version });

// A group of one charge opens its explanation; one of several leads to the page that lists them.
export function GroupAmount({ party, group, ...amount }) {
  const { route, day } = useShared();
  const charges = Object.keys(party.charges).filter((charge) => !group || groupOf(charge) === group);
  const value = group ? party.totals[group] : party.total;
  if (charges.length === 1) return html`<${Explained} party=${party.name} charge=${charges[0]} value=${value} ...${amount} />`;
  return html`<${Amount} value=${value} href=${charges.length ? resourceLink(party.name, day, route) : undefined} ...${amount} />`;
}

export const Standing = ({ of }) =>
  html`<span class="standing ${of.status}">${of.status === "final" ? `Final · version ${of.version}` : "Provisional"}</span>`;

export const Swatch = ({ colour }) => html`<i class="swatch" style=${{ background: colour }}></i>`;

export function Bar({ totals, most }) {
  const parts = Object.entries(GROUPS).filter(([group]) => +totals[group] > 0);
  return html`<span class="bar" aria-hidden="true">
    ${parts.map(([group, { colour, title }]) => html`<i title="${title}: ${dollars(totals[group])}" style=${{ width: `${(100 * totals[group]) / most}%`, backgroundColor: colour }}></i>`)}
  </span>`;
}

export const Card = ({ title, note, more, children, kind = "" }) => html`<section class="card ${kind}">
  <header><h2>${title}</h2>${note && html`<span class="note">${note}</span>`}${more && html`<span class="more">${more}</span>`}</header>
  ${children}
</section>`;

export const Empty = ({ children }) => html`<p class="empty">${children}</p>`;

export const Waiting = ({ error }) =>
  error ? html`<p class="empty failed" role="alert">${sentence(error.message)}.</p>` : html`<${Empty}>Loading…<//>`;

// A column is [title, cell, class]. `name` keeps a row, and the focus in it, when the order changes.
export function Table({ columns, rows, name, headless, empty = "None." }) {
  if (!rows.length) return html`<${Empty}>${empty}<//>`;
  return html`<div class="scrolls"><table>
    <thead class=${headless && "unseen"}><tr>${columns.map(([title, , kind]) => html`<th scope="col" class=${kind}>${title}</th>`)}</tr></thead>
    <tbody>${rows.map((row, n) => html`<tr key=${name ? name(row) : n}>${columns.map(([, cell, kind]) => html`<td class=${kind}>${cell(row)}</td>`)}</tr>`)}</tbody>
  </table></div>`;
}

// One page of a list. Its offset lives in the address, under the name `param`.
export function Paged({ list, param, size = PAGE, ...table }) {
  const { route } = useShared();
  const page = list.data ?? list.previous;
  if (!page) return html`<${Waiting} error=${list.error} />`;
  const offset = +route.params[param] || 0;
  const step = (to, text) => html`<a key=${text} class="button" href=${route.with({ [param]: to || null })}>${text}</a>`;
  return html`<${Table} rows=${page.items} ...${table} />
    ${(offset > 0 || page.next) && html`<nav class="pager" aria-label="Pages">
      <span>${Math.min(offset + 1, page.total)}–${Math.min(offset + size, page.total)} of ${page.total.toLocaleString("en-US")}</span>
      ${offset > 0 && step(Math.max(offset - size, 0), "Previous")}${page.next && step(page.next, "Next")}
    </nav>`}`;
}

export const Chip = ({ href, chosen, children }) => html`<a class="chip" href=${href} aria-current=${chosen ? "true" : undefined}>${children}</a>`;
