// Talking to the API, and the address bar.
import { createContext, useContext, useEffect, useLayoutEffect, useRef, useState } from "./vendor/htm-preact.js";

const SILENCE_MS = 15000; // the server speaks at least every six seconds

// The status, the titles of charges and causes, and the route.
export const Shared = createContext();
export const useShared = () => useContext(Shared);

function query(params) {
  const given = Object.entries(params).filter(([, value]) => value !== undefined && value !== null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export const apiUrl = (path, params = {}) => `api/v1/${path}${query(params)}`;
export const link = (page, params = {}) => `#/${page}${query(params)}`;

export async function call(url, options) {
  const response = await fetch(url, options).catch(() => {
    throw new Error("the console cannot be reached");
  });
  const body = await response.json().catch(() => null);
  if (!response.ok) throw Object.assign(new Error(body?.error ?? response.statusText), { status: response.status, reason: body?.reason });
  return body;
}

// Fetches again when `revision` changes: one request at a time, and never sooner than `pause` after the last.
export function useApi(url, revision, pause = 400) {
  const [state, setState] = useState({});
  const wanted = useRef();
  wanted.current = revision;
  useEffect(() => {
    if (!url) return;
    let timer, fetched, failed = true, alive = true;
    async function turn() {
      let wait = 100;
      if (failed || fetched !== wanted.current) {
        fetched = wanted.current;
        const outcome = await call(url).then((data) => ({ data }), (error) => ({ error }));
        if (!alive) return;
        failed = outcome.error && !(outcome.error.status < 500);
        setState((old) => ({ url, data: failed && old.url === url ? old.data : undefined, ...outcome }));
        wait = failed ? 2000 : pause;
      }
      timer = setTimeout(turn, wait);
    }
    turn();
    return () => {
      alive = false;
      clearTimeout(timer);
    };
  }, [url]);
  return state.url === url ? state : { previous: state.data };
}

// `connection` is opening, open, lost, or refused with a `reason`. A hidden tab lets go of its stream, since a browser allows only six.
export function useStatus() {
  const [state, setState] = useState({ connection: "opening" });
  useEffect(() => {
    let source, timer;
    const later = (action, ms) => {
      clearTimeout(timer);
      timer = setTimeout(action, ms);
    };
    const stop = () => {
      source?.close();
      clearTimeout(timer);
    };
    async function lost() {
      stop();
      const error = await call(apiUrl("status"), { signal: AbortSignal.timeout(3000) }).then(() => null, (e) => e);
      if (error?.status === 401) return setState({ connection: "refused", reason: error.reason });
      setState((old) => ({ ...old, connection: "lost" }));
      later(open, 1000);
    }
    function open() {
      stop();
      source = new EventSource(apiUrl("events"));
      source.onerror = lost;
      source.addEventListener("status", (event) => {
        setState({ connection: "open", status: JSON.parse(event.data) });
        if (document.hidden) stop();
        else later(lost, SILENCE_MS);
      });
      later(lost, SILENCE_MS);
    }
    document.addEventListener("visibilitychange", () => document.hidden || open());
    open();
  }, []);
  return state;
}

function readRoute() {
  const [page, params] = location.hash.replace(/^#\/?/, "").split("?");
  return { page: page || "today", params: Object.fromEntries(new URLSearchParams(params)) };
}

// From the address as it is now, not as last drawn: a late event, such as a dialog's close, must not undo a newer choice.
function changed(changes) {
  const { page, params } = readRoute();
  return link(page, { ...params, ...changes });
}

export function useRoute() {
  const [route, setRoute] = useState(readRoute);
  useLayoutEffect(() => addEventListener("hashchange", () => setRoute(readRoute())), []);
  return { ...route, with: changed };
}
