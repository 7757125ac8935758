// Amounts, times and names as people read them. Times are New York's, wherever the browser is.

export const HOUR = 3600;
export const GROUPS = {
  bpcg: { title: "BPCG", colour: "#3a6fd8" },
  damap: { title: "DAMAP", colour: "#ee8420" },
  import_curtailment: { title: "Import curtailment", colour: "#12a08c" },
  demand_response: { title: "Demand response", colour: "#9a63cf" },
};
export const ALERTS = {
  stalled_feed: "Feed stalled",
  falling_behind: "Falling behind",
  at_risk: "Uplift at risk",
  fault: "Faults",
  dead_letters: "Dead letters",
  conflict: "Conflicts",
  missing_price: "Missing prices",
  silent_telemetry: "Silent telemetry",
  missing_input: "Other missing input",
  lagging: "Lagging below PLU",
  poor_regulation: "Poor regulation",
  forfeited: "Uplift forfeited",
};
export const PICKUPS = { small_reserve: "Small pickup", large_reserve: "Large pickup", max_gen: "Max gen" };
export const QUALITIES = {
  complete: "Every input is in.",
  estimated: "On telemetry, until the revenue meter is read; or on too few scans.",
  incomplete: "Its hour or day is still running, or an input is missing or in conflict.",
};

export const groupOf = (charge) => (charge.startsWith("bpcg") ? "bpcg" : charge in GROUPS ? charge : "demand_response");

const formats = [0, 2].map(
  (places) => new Intl.NumberFormat("en-US", { style: "currency", currency: "USD", minimumFractionDigits: places, maximumFractionDigits: places }),
);
// A decimal string is formatted as written, never through a float.
export const dollars = (amount, cents = true) => formats[+cents].format(amount).replace("-", "−");
export const compact = new Intl.NumberFormat("en-US", { style: "currency", currency: "USD", notation: "compact", minimumFractionDigits: 0, maximumSignificantDigits: 3 }).format;
export const figure = (value, places = 1) =>
  value == null ? "–" : Number(value).toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places });
export const count = (n, noun, many = `${noun}s`) => `${n.toLocaleString("en-US")} ${n === 1 ? noun : many}`;
export const percent = (part, whole) => (part / whole < 0.005 ? "<1%" : `${Math.round((100 * part) / whole)}%`);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const spaced = (name) => name.replaceAll("_", " ");

export const seconds = (stamp) => Date.parse(stamp) / 1000;
const newYork = new Intl.DateTimeFormat("en-US", {
  timeZone: "America/New_York", hourCycle: "h23", hour: "2-digit", minute: "2-digit", second: "2-digit", timeZoneName: "short",
});

// The zone is added when asked for, and always in the hour that comes twice.
export function clock(when, { zone = false, exact = false } = {}) {
  const at = typeof when === "string" ? seconds(when) : when;
  const text = newYork.format(at * 1000);
  const twice = text.startsWith("01") && [-HOUR, HOUR].some((step) => newYork.format((at + step) * 1000).startsWith("01"));
  return text.slice(0, exact ? 8 : 5) + (zone || twice ? ` ${text.slice(-3)}` : "");
}

export const until = (start, end) => (end.slice(0, 10) > start.slice(0, 10) && end.includes("T00:00:00") ? "24:00" : clock(end));
export const span = (start, end) => `${clock(start)}–${until(start, end)}`;
export const moment = (stamp) => `${stamp.slice(0, 10)} ${clock(stamp, { zone: true, exact: true })}`;
export const worded = (day, options) => new Date(`${day}T12:00Z`).toLocaleDateString("en-US", { ...options, timeZone: "UTC" });
export const longDay = (day) => worded(day, { dateStyle: "full" });
export const dated = (day) => worded(day, { dateStyle: "medium" });
export const monthName = (month, length = "long") => worded(`${month}-01`, { month: length, year: "numeric" });

export function duration(s) {
  const minutes = Math.round(s / 60);
  if (s < 60) return `${Math.round(s)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h${minutes % 60 ? ` ${minutes % 60} min` : ""}`;
}
