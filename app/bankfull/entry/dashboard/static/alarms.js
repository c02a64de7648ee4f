// Alarms, open and past.

import { all, call, get, post } from "./api.js";
import { card, caution, changed, choice, fill, form, h, later, stationLink, table } from "./dom.js";
import {
  amount,
  capital,
  day,
  measurement,
  moment,
  percent,
  rank,
  severityBadge,
} from "./format.js";

const SILENCES = [
  [1, "1 hour"],
  [6, "6 hours"],
  [24, "1 day"],
  [72, "3 days"],
];

export function alarmsPage() {
  const lists = h("div");
  let drawn;
  async function refresh() {
    const [open, past] = await Promise.all([
      all("alarms", { open: "true" }),
      get("alarms", { open: "false", limit: 100 }),
    ]);
    if (drawn === JSON.stringify([open, past])) return;
    drawn = JSON.stringify([open, past]);
    fill(
      lists,
      card("Open", alarmList(open.items, true)),
      card("Past", alarmList(past.items, true)),
    );
  }
  document.title = "Alarms · Bankfull";
  return { element: h("div", h("h1", "Alarms"), lists), refresh };
}

export function alarmList(alarms, withStation) {
  const gravity = (alarm) => (alarm.resolved_at ? 0 : rank(alarm.severity));
  return alarms.length
    ? alarms.toSorted((a, b) => gravity(b) - gravity(a)).map((alarm) => entry(alarm, withStation))
    : h("p.soft", "None.");
}

export function silenceControl({ id, silenced_until }) {
  const path = `stations/${id}/silence`;
  const hours = Object.assign(choice("hours", SILENCES), { ariaLabel: "Length of the silence" });
  const control = silenced_until
    ? form(
        caution(`Messages are held back until ${moment(silenced_until)}.`),
        "End the silence",
        () => call("DELETE", path).then(changed),
      )
    : form(hours, "Silence the station", (given) =>
        post(path, { hours: Number(given.hours) }).then(changed),
      );
  return h("details", { open: !!silenced_until }, h("summary", "Silence this station"), control);
}

// In brief, for the top of its station's page.
export function openAlarm(alarm) {
  const { severity, rule, threshold, unit, peak, newest, probability, expected_at } = alarm;
  const level = amount(threshold, unit);
  const isOver = peak && newest?.value > threshold;
  const chance = probability !== null && `${capital(percent(probability))} chance of passing`;
  const when = expected_at ? `, at about ${moment(expected_at)}` : "";
  const sentences = [
    isOver && `Over ${level}.`,
    peak && !isOver && `Passed ${level}, and is below it again.`,
    !isOver && chance && `${chance} ${level} ${period(alarm)}${when}.`,
    !peak && !chance && `May pass ${level}; there is no current forecast.`,
    peak?.doubt && `The value is in doubt: ${peak.doubt}.`,
    impact(alarm),
  ];
  const text = sentences.filter(Boolean).join(" ");
  return h(
    "article.row.spread",
    h("p", severityBadge(severity), " ", h("strong", `${rule}:`), " ", text),
    answer(alarm),
  );
}

const impact = (alarm) => alarm.impact && `At that level: ${alarm.impact.replace(/\.$/, "")}.`;

function answer({ id, acknowledged_at, acknowledged_by, resolved_at, asked_at }) {
  const by = acknowledged_by ? ` by ${acknowledged_by},` : "";
  if (acknowledged_at) return h("span.soft", `Acknowledged${by} ${moment(acknowledged_at)}`);
  if (resolved_at) return null;
  const button = form([], "Acknowledge", () => post(`alarms/${id}/acknowledge`).then(changed));
  return h(asked_at ? "div" : "div.quiet", button);
}

function entry(alarm, withStation) {
  const isOpen = !alarm.resolved_at;
  const details = h("details", h("summary", "Deliveries"));
  details.ontoggle = () =>
    details.open && fill(details, details.firstChild, later(deliveries(alarm)));
  return h(
    "article",
    h(
      "div.row.spread",
      h(
        "div.row",
        isOpen ? severityBadge(alarm.severity) : h("span.badge", "Resolved"),
        withStation && stationLink(alarm.station, alarm.station_name),
        h("strong", alarm.rule),
        alarm.state === "escalated" && h("span.badge", "Escalated"),
      ),
      (withStation || !isOpen) && answer(alarm),
    ),
    h(
      "p",
      isOpen
        ? evidence(alarm)
        : `From ${day(alarm.first_date)} to ${day(alarm.date)}; at its worst, ${alarm.certainty}.`,
    ),
    isOpen && withStation && [alarm.warnings.map(caution), silenceControl({ id: alarm.station })],
    details,
  );
}

function period({ date, days, hours }) {
  if (hours) return hours === 1 ? "in the next hour" : `in the next ${hours} hours`;
  return days === 1 ? `on ${day(date)}` : `in the ${days} days from ${day(date)}`;
}

function evidence(alarm) {
  const { peak, newest, threshold, probability, unit, expected_at, crest, crest_at } = alarm;
  return [
    peak && `The river passed ${amount(threshold, unit)}, with ${measurement(peak, unit)}. `,
    peak?.doubt && `That value is in doubt: ${peak.doubt}. `,
    peak &&
      newest &&
      newest.value !== peak.value &&
      `The newest value is ${measurement(newest, unit)}. `,
    probability !== null &&
      `The chance of more than ${amount(threshold, unit)} ${period(alarm)} is ${percent(probability)}. `,
    expected_at && `It would pass that at about ${moment(expected_at)}. `,
    crest !== null && `The likely crest is ${amount(crest, unit)}, at about ${moment(crest_at)}. `,
    impact(alarm),
  ];
}

async function deliveries(alarm) {
  const { items } = await all("deliveries", { alarm: alarm.id });
  const attempts = (delivery) =>
    delivery.attempts.map((one) =>
      h(
        "div",
        `${moment(one.at)}: ${one.error ?? (one.status ? `answered ${one.status}` : "accepted")}`,
      ),
    );
  const rows = items.map((one) => [
    one.type,
    one.recipient ?? one.webhook_id,
    one.state,
    attempts(one),
  ]);
  return rows.length
    ? table(["Message", "Endpoint", "State", "Attempts"], rows)
    : h("p.soft", "Nobody was told of this alarm.");
}
