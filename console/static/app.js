// The frame: navigation, the state of the feed, and signing in.
import { html, render, useEffect, useState } from "./vendor/htm-preact.js";
import { Ahead } from "./pages/ahead.js";
import { Attention, needsLook } from "./pages/attention.js";
import { Shared, apiUrl, call, link, useApi, useRoute, useStatus } from "./data.js";
import { Days } from "./pages/days.js";
import { Explanation } from "./pages/explanation.js";
import { Fleet } from "./pages/fleet.js";
import { Invoices } from "./pages/invoices.js";
import { Month } from "./pages/month.js";
import { Empty, Waiting } from "./parts.js";
import { Resource } from "./pages/resource.js";
import { Resources } from "./pages/resources.js";
import { Today } from "./pages/today.js";
import { clock, count, moment, sentence } from "./words.js";

const PAGES = new Map(Object.entries({
  today: Today, ahead: Ahead, fleet: Fleet, resources: Resources, resource: Resource, attention: Attention, days: Days, month: Month, invoices: Invoices,
}));
const DAYLESS = [Ahead, Attention, Fleet, Invoices]; // these open before any day has arrived
const TABS = ["today", "ahead", "fleet", "resources", "attention", "days", "month", "invoices"];
const titleOf = (page) => (page === "ahead" ? "Next hour" : sentence(page));
const FEEDS = { live: "Live", stalled: "Stalled", ended: "Feed ended", waiting: "Waiting for input" };

// A browser drops its cookie when the sign-in expires, so only this note tells an expiry from a first visit.
const SIGNED_IN = "makewhole signed in";
function noted(action) {
  try {
    return action(localStorage);
  } catch {
    return null; // storage is turned off
  }
}

function lapse(reason) {
  if (reason === "sign_in_ended") return "Your sign-in has ended.";
  if (reason === "sign_in_expired" || noted((notes) => notes.getItem(SIGNED_IN))) return "Your sign-in has expired.";
}

// The address is left alone, so that signing in comes back to the same place.
function SignIn({ reason }) {
  const [error, setError] = useState();
  function submit(event) {
    event.preventDefault();
    const headers = { authorization: `Bearer ${encodeURIComponent(event.target.token.value.trim())}` };
    call(apiUrl("session"), { method: "POST", headers }).then(() => location.reload(), setError);
  }
  return html`<main><form class="card sign-in" onSubmit=${submit}>
    <h1>Sign in to makewhole</h1>
    ${lapse(reason) && html`<p role="status"><span class="warning">${lapse(reason)}</span> Sign in again to carry on where you were.</p>`}
    <label for="token">Token</label>
    <input id="token" name="token" type="password" autocomplete="current-password" required autofocus />
    <button class="primary">Sign in</button>
    ${error && html`<p class="failed" role="alert">${error.reason === "no_token" ? "That token is not known." : `${sentence(error.message)}.`}</p>`}
  </form></main>`;
}

// Why the figures on the page may be old, if they may be.
function doubt(connection, status) {
  if (connection === "lost") return "The console cannot be reached. These figures may be old; the page keeps trying.";
  if (status?.trouble.length) return `Figures are not current: ${status.trouble.join("; ")}.`;
  if (status?.feed === "stalled") return `The feed has stalled. Nothing has arrived since ${moment(status.last_input_at)}.`;
}

function signOut() {
  noted((notes) => notes.removeItem(SIGNED_IN));
  call(apiUrl("session"), { method: "DELETE" }).finally(() => location.reload());
}

function Top({ route, status, doubted }) {
  const { day, version } = route.params;
  const raised = Object.values(status?.alerts ?? {}).reduce((sum, n) => sum + n, 0) + (status?.followers ?? []).filter(needsLook).length;
  const feed = doubted ? "stalled" : status?.feed;
  const tab = (name) => html`<a href=${link(name, name === "resources" ? { day, version } : {})}
    aria-current=${name === route.page || name === `${route.page}s` ? "page" : undefined}>
    ${titleOf(name)}${name === "attention" && raised > 0 && html` <b class="badge">${raised}</b>`}
  </a>`;
  return html`<header class="top">
    <button class="skip" onClick=${() => document.querySelector("main").focus()}>Skip to the content</button>
    <span class="brand"><img src="static/icon.svg" alt="" />makewhole</span>
    <nav aria-label="Pages">${TABS.map(tab)}</nav>
    ${feed && html`<span class="feed ${feed}" id="feed">
      <b>${doubted && status?.feed !== "stalled" ? "Not current" : FEEDS[feed]}</b>
      ${status?.feed_time && ` feed time ${clock(status.feed_time, { zone: true, exact: true })}`}
      ${status?.backlog > 500 && ` · ${count(status.backlog, "record")} behind`}
    </span>`}
    ${status?.signed_in && html`<span class="who">${status.caller.name} · ${status.caller.role} <button onClick=${signOut}>Sign out</button></span>`}
  </header>`;
}

function Content({ route, status }) {
  const names = useApi(apiUrl("names"));
  const [lastToday, remember] = useState();
  useEffect(() => remember((old) => status.today ?? old), [status.today]); // kept while Redis is away
  const Page = PAGES.get(route.page), day = route.params.day ?? status.today ?? lastToday;
  if (!names.data) return html`<${Waiting} error=${names.error} />`;
  if (!Page || [day, route.params.on].some((text) => text && !/^\d{4}-\d\d-\d\d$/.test(text))) return html`<${Empty}>There is no such page.<//>`;
  if (!day && !DAYLESS.includes(Page)) {
    return html`<${Empty}>No day has arrived yet. Send files with <code>makewhole publish</code>, or a simulated day with <code>makewhole simulate --publish</code>.<//>`;
  }
  return html`<${Shared.Provider} value=${{ route, status, day, names: names.data }}>
    <${Page} day=${day} />${route.params.explain && html`<${Explanation} day=${route.params.on ?? day} />`}
  <//>`;
}

function App() {
  const route = useRoute(), { connection, status, reason } = useStatus();
  const place = route.params.name ?? titleOf(route.page);
  useEffect(() => {
    document.title = `${place} · makewhole`;
    scrollTo(0, 0);
  }, [place]);
  useEffect(() => {
    if (status?.signed_in) noted((notes) => notes.setItem(SIGNED_IN, "yes"));
  }, [status?.signed_in]);
  if (connection === "refused") return html`<${SignIn} reason=${reason} />`;
  const doubted = doubt(connection, status);
  return html`<${Top} route=${route} status=${status} doubted=${doubted} />
    <div role="alert">${doubted && html`<p class="banner">${doubted}</p>`}</div>
    <main tabindex="-1">${status && html`<${Content} route=${route} status=${status} />`}</main>`;
}

render(html`<${App} />`, document.body);
