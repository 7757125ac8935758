// A month's invoices: each customer's total, one customer's lines, holds and payments, and the days behind a line.
import { html } from "../vendor/htm-preact.js";
import { apiUrl, link, useApi, useShared } from "../data.js";
import { FORMATS } from "./lines.js";
import { Amount, Card, Chip, Empty, Paged, Table, Waiting } from "../parts.js";
import { count, dated, monthName, sentence } from "../words.js";

const MONTHS = 12, ROWS = 25;
const SLOW_MS = 4000, RENEW_MS = 15000;
const RUNS = { initial: "Initial", true_up: "True-up", close_out: "Close-out", ordered: "By order" };
const STATUSES = {
  draft: "It is the month so far, with open days as they stand.",
  issued: "No later version can change it.",
  reconstructed: "It predates the archive, so it was not issued from here.",
  advisory: "It is for review, and is not payable.",
};
const KINDS = { adjustment: "Adjustment", reversal: "Reversal", ero_dues: "ERO dues" };
const STANDINGS = { open: "Open", paid: "Paid", taken_as_paid: "Taken as paid", overpaid: "Overpaid", overdue: "Overdue", in_default: "In default" };

const eve = (day) => new Date(Date.parse(`${day}T12:00Z`) - 86400000).toISOString().slice(0, 10);

// The tables, and the date, move no revision. So it also asks again now and then.
function useInvoices(path, params) {
  const { status } = useShared();
  return useApi(apiUrl(`invoices${path}`, params), `${status.revision} ${Math.floor(Date.now() / RENEW_MS)}`, SLOW_MS);
}

// What the address says of which invoices are meant, beside the month.
function useWhich() {
  const { as_of, advisory } = useShared().route.params;
  return { as_of, advisory };
}

// A list that is here in full, in the shape that `Paged` takes.
function pageOf(rows, offset) {
  const start = Math.max(+offset || 0, 0), stop = start + ROWS;
  return { data: { items: rows.slice(start, stop), total: rows.length, next: stop < rows.length ? stop : null } };
}

const Status = ({ of }) => of && html`<span class="standing ${of}" title=${STATUSES[of]}>${sentence(of)}</span>`;
const Known = ({ value, why, ...amount }) => (value == null ? html`<span class="warning" title=${why}>not known</span>` : html`<${Amount} value=${value} ...${amount} />`);
const terms = ({ total, due }) => due && `${+total > 0 ? "The ISO pays on" : "Due to the ISO by"} ${dated(due)}`;
const isLate = (account) => ["overdue", "in_default"].includes(account?.standing);
const Payment = ({ of }) => of && html`<span class=${isLate(of) ? "warning" : "note"} title=${sentence(of.description)}>${STANDINGS[of.standing]}</span>`;

// A sum is no firmer than the weakest day behind it, and a draft's is still running.
function qualityOf(invoices) {
  const all = invoices.service_months.map((each) => each.quality);
  return invoices.status === "draft" ? "incomplete" : ["incomplete", "estimated"].find((each) => all.includes(each));
}

const dayLink = (day, version, customer, charge) => link("days", { day, version: version ?? "provisional", supplier: customer, of: charge });

const advisoryLink = (month) => link("invoices", { month, advisory: true });

function MonthList({ list, chosen }) {
  const { route } = useShared();
  const carried = (row) => row.service_months.filter((each) => each.run !== "initial").map((each) => `${RUNS[each.run]} of ${monthName(each.service_month, "short")}`);
  const columns = [
    ["Invoice", (row) => html`<a href=${link("invoices", { month: row.month, offset: route.params.offset })} aria-current=${row.month === chosen ? "true" : undefined}>${monthName(row.month)}</a>
      ${[`Dated ${dated(row.date)}`, ...carried(row)].map((text) => html`<div class="note">${text}</div>`)}`],
    ["Status", (row) => html`<${Status} of=${row.status} />`, "number"],
  ];
  return html`<${Card} title="Invoices"><${Paged} headless list=${list} param="offset" size=${MONTHS} columns=${columns} name=${(row) => row.month} empty="None yet." /><//>`;
}

function Downloads({ month, customer }) {
  const which = useWhich();
  return html`<span class="chips more"><span class="note">Download</span>
    ${Object.entries(FORMATS).map(([format, title]) => html`<a class="button" download href=${apiUrl(`invoices/${month}/download`, { customer, ...which, format })}>${title}</a>`)}
  </span>`;
}

const Remarks = ({ of }) => html`<ul class="remarks">
  ${of.warnings.map((text) => html`<li class="warning">${sentence(text)}.</li>`)}${of.notes.map((text) => html`<li class="note">${sentence(text)}.</li>`)}
</ul>`;

const Figures = ({ figures }) => html`<dl class="figures">${figures.map(([title, value]) => html`<div><dt>${title}</dt><dd>${value}</dd></div>`)}</dl>`;

function Review({ of: { extraordinary_circumstance: declared, postings, review_ends, invoice, date } }) {
  const { as_of, customer } = useShared().route.params;
  return html`<p class="review">${declared && `An extraordinary circumstance was declared on ${dated(declared)}. `}
    ${postings.length > 1 && `This advisory replaces that of ${dated(postings.at(-2))}. `}Its review ends on <b>${dated(review_ends)}</b>. It is billed on${" "}
    <a href=${link("invoices", { month: invoice, as_of, customer })}>the invoice of ${dated(date)}</a>.</p>`;
}

function Heading({ invoices, title, customer, figures, children }) {
  const { route } = useShared(), { as_of } = route.params;
  return html`<section class="card">
    <div class="title">
      <h1>${title}</h1><${Status} of=${invoices.status} />
      ${as_of && html`<${Chip} chosen href=${route.with({ as_of: null })}>As of ${as_of} <span aria-label="remove this filter">×</span><//>`}
      <span class="note">Dated ${dated(invoices.date)}. ${invoices.close_out && invoices.status === "draft" ? "It is not posted yet." : STATUSES[invoices.status]}</span>
      <span class="more">${children}</span>
    </div>
    ${figures && html`<div class="chips"><${Figures} figures=${figures} /><${Downloads} month=${invoices.month} customer=${customer} /></div>`}
    ${invoices.close_out && html`<${Review} of=${invoices.close_out} />`}<${Remarks} of=${invoices} />
  </section>`;
}

function Customers({ summary }) {
  const { route } = useShared(), search = route.params.search ?? "";
  const rows = summary.customers.filter((row) => row.customer.toLowerCase().includes(search.toLowerCase()));
  const part = (title, field) => summary.customers.some((row) => row[field] === null || +row[field]) && [title, (row) => html`<${Known} value=${row[field]} />`, "number"];
  const columns = [
    ["Customer", (row) => html`<a href=${route.with({ customer: row.customer })}>${row.customer}</a>`, "name"],
    part(`${monthName(summary.month, "short")} charges`, "initial"),
    part("Earlier months", "resettled"),
    summary.customers.some((row) => +row.adjustments) && part("Adjustments", "adjustments"),
    part("Interest", "interest"),
    ["Total", (row) => html`<b><${Known} value=${row.total} quality=${qualityOf(summary)} href=${route.with({ customer: row.customer })} /></b>`, "number"],
    ["Terms", (row) => html`<span class="note">${terms(row)}</span>`, "terms"],
    summary.customers.some((row) => +row.account?.outstanding) && ["Outstanding", (row) => row.account && html`<${Amount} value=${row.account.outstanding} />`, "number"],
    summary.customers.some((row) => row.account) && ["Payment", (row) => html`<${Payment} of=${row.account} />`, "terms"],
    summary.customers.some((row) => row.held) && ["Held", (row) => row.held && html`<${Amount} value=${row.held} />`, "number"],
  ].filter(Boolean);
  const find = (event) => location.replace(route.with({ search: event.target.value, customers: null }));
  return html`<${Card} title="Customers" note="A positive amount is paid to the customer."
    more=${(summary.customers.length > MONTHS || search) && html`<input type="search" aria-label="Find a customer" placeholder="Find a customer" defaultValue=${search} onInput=${find} />`}>
    <${Paged} list=${pageOf(rows, route.params.customers)} param="customers" size=${ROWS} columns=${columns} name=${(row) => row.customer} empty=${search ? "None matches." : "Nothing is invoiced."} />
  <//>`;
}

function Coverage({ invoices }) {
  const days = (row) => Object.entries(row.versions).map(([day, version]) => html`<a class=${version ? "" : "open"} href=${dayLink(day, version)}
    aria-label="${day}, ${version ? `version ${version}` : "provisional"}" title=${version ? `Version ${version}` : "Provisional"}>${+day.slice(8)}${version > 1 && html`<sup>v${version}</sup>`}</a>`);
  const columns = [
    ["Service", (row) => html`<a href=${link("month", { month: row.service_month })}>${monthName(row.service_month)}</a>`],
    ["Run", (row) => (row.run === "close_out" && !invoices.close_out ? html`${RUNS[row.run]}, <a href=${advisoryLink(row.service_month)}>as advised</a>` : RUNS[row.run])],
    ["Quality", (row) => (row.quality ? sentence(row.quality) : Object.keys(row.versions).length ? "Unchanged" : "")],
    ["Statements", (row) => html`<span class="statements">${days(row)}${row.missing_days.length > 0 && html`<span class="note">none for ${count(row.missing_days.length, "day")}</span>`}</span>`, "prose grows"],
  ];
  return html`<${Card} title="The days behind it"><${Table} columns=${columns} rows=${invoices.service_months} /><//>`;
}

function Summary({ month }) {
  const { route, status } = useShared();
  const { data: summary, error } = useInvoices(`/${month}/summary`, useWhich());
  if (!summary) return html`<${Waiting} error=${error} />`;
  const quality = qualityOf(summary);
  const figures = summary.customers.length > 0 && [
    ["The ISO pays", html`<${Known} value=${summary.paid} quality=${quality} />`],
    ["Due to the ISO", html`<${Known} value=${summary.charged} quality=${quality} />`],
    ["Customers", summary.customers.length.toLocaleString("en-US")],
  ];
  // In a replay, the invoice's date has passed while its days are still open.
  const isReplayed = summary.status !== "draft" && summary.service_months.some((each) => each.run === "initial" && each.missing_days.includes(status.today));
  return html`<${Stale} error=${error} />
    <${Heading} invoices=${summary} title="${summary.close_out ? "Advisory close-out of" : "Invoices for"} ${monthName(month)}" figures=${figures}>
      ${isReplayed && html`<a href=${route.with({ as_of: eve(summary.date) })}>See it as a draft, with open days</a>`}
      ${summary.status !== "draft" && !summary.close_out && !isReplayed && html`<a href=${route.with({ advisory: true })}>Advisory close-out</a>`}
      ${summary.close_out && html`<a href=${route.with({ advisory: null })}>Initial invoices</a>`}
    <//>
    <${Customers} summary=${summary} /><${Coverage} invoices=${summary} />`;
}

const Stale = ({ error }) => error && html`<p class="failed" role="alert">These figures may be old: ${error.message}.</p>`;

function LineDays({ month, customer, service, charge }) {
  const { route, names } = useShared();
  const list = useInvoices(`/${month}/days`, { customer, service_month: service, charge, ...useWhich() });
  const version = (number) => (number ? `v${number}` : "provisional");
  const columns = [
    ["Day", (row) => html`<a href=${dayLink(row.day, row.version, customer, charge)}>${row.day}</a>`],
    ["Version", (row) => html`<span class="note">${row.version_before && `${version(row.version_before)} → `}${version(row.version)}</span>`],
    ["Amount", (row) => html`<${Amount} value=${row.amount} href=${dayLink(row.day, row.version, customer, charge)} />`, "number"],
  ];
  return html`<${Card} title="By day" kind="tight by-day" note="${charge ? names.charges[charge] ?? charge : "All charges"}, ${monthName(service, "short")}"
    more=${charge && html`<a href=${route.with({ of: null })}>All charges</a>`}>
    <${Paged} list=${list} param="days" size=${31} columns=${columns} name=${(row) => row.day} empty="No day moves it." />
  <//>`;
}

function Items({ items, service, run, chosen }) {
  const { route, names } = useShared();
  const to = (row) => route.with({ service, of: row.charge });
  const title = (row) => {
    if (row.kind === "charge") return html`<a href=${to(row)} aria-current=${service === chosen && row.charge === route.params.of ? "true" : undefined}>${names.charges[row.charge] ?? row.charge}</a>`;
    if (row.kind === "late_interest") return html`<a href=${link("invoices", { month: service, customer: route.params.customer })}>${sentence(row.description)}</a>`;
    if (row.kind === "interest") return sentence(row.description);
    return html`${KINDS[row.kind]}: ${row.description}${row.billing_units_mwh && html`<div class="note">Shared by ${(+row.billing_units_mwh).toLocaleString("en-US")} MWh of billing units</div>`}`;
  };
  const columns = [
    ["Item", title, "prose"],
    run !== "initial" && ["Invoiced before", (row) => row.invoiced_before && html`<${Amount} value=${row.invoiced_before} />`, "number"],
    [run === "initial" ? "Amount" : "Change", (row) => html`<${Known} value=${row.amount} why=${row.lacks} href=${row.charge && to(row)} />`, "number"],
  ].filter(Boolean);
  const heading = items[0].kind === "late_interest" ? `Late payment of ${monthName(service)}` : run === "initial" ? monthName(service) : `${RUNS[run]} of ${monthName(service)}`;
  return html`<${Card} title=${heading} kind="tight"><${Table} columns=${columns} rows=${items} /><//>`;
}

function Holds({ invoice }) {
  const { route, names } = useShared();
  const columns = [
    ["Day", (row) => html`<a href=${dayLink(row.day, row.version, invoice.customer, row.charge)}>${row.day}</a> <span class="note">v${row.version}</span>`],
    ["Charge", (row) => html`${names.charges[row.charge] ?? row.charge}<div class="note">${sentence(row.reason)}</div>`, "prose"],
    ["Amount", (row) => html`<${Amount} value=${row.amount} />`, "number"],
  ];
  return html`<${Card} title="Held" note="On a day's statement, but not in the total.">
    <${Paged} list=${pageOf(invoice.held, route.params.held)} param="held" size=${ROWS} columns=${columns} />
  <//>`;
}

function Payments({ account, customer }) {
  const { as_of } = useShared().route.params;
  const billed = (row) => row.interest_invoice && html`<div class="note">${count(row.days_late, "day")} late. Its interest is on${" "}
    <a href=${link("invoices", { month: row.interest_invoice, customer, as_of })}>the invoice of ${monthName(row.interest_invoice)}</a>.</div>`;
  const columns = [
    ["Paid on", (row) => html`${dated(row.date)} <span class="note">${row.reference}</span>${billed(row)}`, "prose"],
    ["Amount", (row) => html`<${Amount} value=${row.amount} />`, "number"],
    ["Interest", (row) => html`<${Known} value=${row.interest} why=${row.lacks} />`, "number"],
  ];
  return html`<${Card} title="Payments" kind="tight" note=${html`<span class=${isLate(account) && "warning"}>${sentence(account.description)}</span>`}>
    <${Table} columns=${columns} rows=${account.payments} empty="None is recorded." />
  <//>`;
}

function Invoice({ month, customer }) {
  const { route } = useShared();
  const { data: invoices, error } = useInvoices(`/${month}`, { customer, ...useWhich() });
  const back = html`<a href=${route.with({ customer: null, service: null, of: null, held: null })}>All customers</a>`;
  if (!invoices) return html`<section class="card"><${Waiting} error=${error} />${error && back}</section>`;
  const [invoice] = invoices.invoices, groups = new Map();
  for (const item of invoice.items) {
    const key = `${item.service_month} ${item.run} ${item.kind === "late_interest"}`;
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  const charged = invoice.items.filter((item) => item.charge).map((item) => item.service_month);
  const service = charged.includes(route.params.service) ? route.params.service : charged[0];
  const { account } = invoice;
  const figures = [
    [terms(invoice) || "Total", html`<span id="total"><${Known} value=${invoice.total} quality=${qualityOf(invoices)} /></span>`],
    account && ["Paid", html`<${Amount} value=${account.paid} />`],
    account && ["Outstanding", html`<${Amount} value=${account.outstanding} />`],
    isLate(account) && ["Interest so far", html`<${Known} value=${account.accrued_interest} why=${account.lacks} />`],
  ].filter(Boolean);
  return html`<${Stale} error=${error} />
    <${Heading} invoices=${invoices} title="${customer}, ${invoices.close_out ? "advisory close-out of " : ""}${monthName(month)}" customer=${customer} figures=${figures}>${back}<//>
    <div class=${service && "pair"}>
      <div class="stack">
        ${account && html`<${Payments} account=${account} customer=${customer} />`}
        ${[...groups].map(([key, items]) => html`<${Items} key=${key} items=${items} service=${items[0].service_month} run=${items[0].run} chosen=${service} />`)}
        ${invoice.held.length > 0 && html`<${Holds} invoice=${invoice} />`}
      </div>
      ${service && html`<${LineDays} month=${month} customer=${customer} service=${service} charge=${route.params.of} />`}
    </div>`;
}

export function Invoices({ day }) {
  const { route } = useShared(), { customer, offset } = route.params;
  const list = useInvoices("", { offset, limit: MONTHS });
  const listed = (list.data ?? list.previous)?.items;
  const month = route.params.month ?? day?.slice(0, 7) ?? (listed?.find((each) => each.status !== "draft") ?? listed?.at(-1))?.month;
  if (!month) return listed ? html`<${Empty}>There is no invoice yet, since no day has arrived.<//>` : html`<${Waiting} error=${list.error} />`;
  if (!/^\d{4}-(0[1-9]|1[0-2])$/.test(month)) return html`<${Empty}>There is no such month. Write it as 2024-07.<//>`;
  return html`<div class="sided left invoices">
    <${MonthList} list=${list} chosen=${month} />
    <div class="stack">${customer ? html`<${Invoice} month=${month} customer=${customer} />` : html`<${Summary} key="${month} ${route.params.advisory}" month=${month} />`}</div>
  </div>`;
}
