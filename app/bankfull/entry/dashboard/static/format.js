// Numbers, dates and states in words.

import { h } from "./dom.js";

const UNITS = {
  metric: { "m3/s": [1, "m³/s"], m: [1, "m"], mm: [1, "mm"], degC: [1, "°C"] },
  us: { "m3/s": [35.314667, "ft³/s"], m: [3.28084, "ft"], mm: [1 / 25.4, "in"], degC: [1, "°C"] },
};
const RANKS = {
  minor: 1,
  info: 1,
  moderate: 2,
  watch: 2,
  severe: 3,
  warning: 3,
  extreme: 4,
  critical: 4,
};
export const SEVERITIES = ["minor", "moderate", "severe", "extreme"];
export const DAY_MS = 86_400_000;
const STEADY = 0.02; // In metres, or as a share of a flow.

export function unit(stored) {
  const [factor, name] = UNITS[localStorage.units ?? "metric"][stored];
  return { factor, name };
}

export function number(value, digits = 3) {
  const precision =
    Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits };
  return value.toLocaleString("en-GB", precision);
}

export function amount(value, stored) {
  const { factor, name } = unit(stored);
  // A stage is read to the centimetre, however high its datum.
  return `${stored === "m" ? (value * factor).toFixed(2) : number(value * factor)}\u00a0${name}`;
}

export function percent(chance) {
  if (chance < 0.001) return "under 0.1%";
  if (chance > 0.99) return "over 99%";
  return `${number(100 * chance, chance < 0.1 ? 1 : 2)}%`;
}

export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const addDays = (day, count) =>
  new Date(Date.parse(day) + count * DAY_MS).toISOString().slice(0, 10);
export const moment = (time) =>
  new Date(time).toLocaleString("en-GB", {
    day: "numeric",
    month: "short",
    year: new Date(time).getFullYear() === new Date().getFullYear() ? undefined : "numeric",
    hour: "2-digit",
    minute: "2-digit",
    timeZoneName: "short",
  });
export const rank = (severity) => RANKS[severity] ?? 0;
export const severityWord = (severity) => SEVERITIES[rank(severity) - 1];

export function ago(time) {
  const minutes = Math.max(Math.round((Date.now() - Date.parse(time)) / 60_000), 0);
  if (minutes < 120) return `${minutes} min ago`;
  const hours = Math.round(minutes / 60);
  return hours < 48 ? `${hours} hours ago` : `${Math.round(hours / 24)} days ago`;
}

export function trend(value, change, stored) {
  if (change === null) return "unknown";
  const slight = stored === "m" ? STEADY : STEADY * Math.abs(value);
  if (Math.abs(change) <= slight) return "→\u00a0steady";
  return change > 0 ? "↑\u00a0rising" : "↓\u00a0falling";
}

export function day(text, style = "short") {
  const date = new Date(text);
  const year = date.getUTCFullYear() === new Date().getFullYear() ? undefined : "numeric";
  const options = { weekday: style, day: "numeric", month: style, year, timeZone: "UTC" };
  return date.toLocaleDateString("en-GB", options).replace(",", "");
}

export function thresholdName(name) {
  const [, years, isPeak] = /^Q(\d+)(-peak)?$/.exec(name) ?? [];
  return years ? `${years}-year ${isPeak ? "peak" : "flood"}` : name;
}

export const isUsable = ({ value, review, quality }) =>
  value !== null &&
  (review ? review === "accepted" : !["impossible", "incomplete"].includes(quality));

export const severityBadge = (severity) =>
  h(
    `span.badge.alarm.${severity}`,
    h("span", { ariaHidden: "true" }, "▲".repeat(rank(severity)), " "),
    capital(severity),
  );

const TROUBLES = {
  over_threshold: "High water",
  no_data: "Stale data",
  restored: "Data may be missing",
  stuck_gauge: "Gauge stuck",
  wrong_unit: "Wrong unit",
  forecast_failed: "Forecast failed",
  no_rule: "No rule",
  no_model: "No model",
  silent_input: "Silent input",
  behind: "Not yet assessed",
};

export const hasTrouble = (status, trouble) =>
  status.concerns.some((concern) => concern.trouble === trouble);

// The newest reading if there is one, or else the newest daily value.
export const newest = (status) =>
  status.newest_reading ?? { value: status.newest_value, change: status.change };

export function measurement({ value, kind, date, time }, stored) {
  const mean = kind === "mean_24h" ? " as a 24-hour mean" : "";
  return `${amount(value, stored)}${mean} ${time ? `at ${moment(time)}` : `on ${day(date)}`}`;
}

function troubleBadge(trouble) {
  const sign = trouble === "over_threshold" ? "! " : "? ";
  return h("span.badge.blind", sign, TROUBLES[trouble] ?? trouble);
}

// "No alarm" is said only of a station that could have raised one.
export function badges(status, workerAlive) {
  const troubles = new Set(status.concerns.map((concern) => concern.trouble));
  return [
    status.severity && severityBadge(status.severity),
    ...[...troubles].map(troubleBadge),
    !workerAlive && h("span.badge.blind", "? ", "Not watched"),
    status.calm && h("span.badge.calm", "✓ No alarm"),
    status.silenced_until && h("span.badge", "Silenced"),
    status.exercise && h("span.badge", "Exercise"),
  ].flatMap((badge) => (badge ? [badge, " "] : []));
}

export const NO_WORKER = "No worker is running, so no forecast is issued and no alarm is raised.";
