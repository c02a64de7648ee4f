// Alarms, open and past.

import { all, call, get, post } from "./api.js";
import { card, caution, changed, choice, fill, form, h, later, stationLink, table } from "./dom.js";
import { amount, day, measurement, moment, percent, rank, severityBadge } from "./format.js";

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

function entry(alarm, withStation) {
  const isOpen = !alarm.resolved_at;
  const acknowledge = form([], "Acknowledge", () =>
    post(`alarms/${alarm.id}/acknowledge`).then(changed),
  );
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
        withStation && stationLink(alarm.station),
        h("strong", alarm.rule),
        alarm.state === "escalated" && h("span.badge", "Escalated"),
      ),
      alarm.acknowledged_at
        ? h("span.soft", `Acknowledged ${moment(alarm.acknowledged_at)}`)
        : isOpen && acknowledge,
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
    crest !== null && `The likely crest is ${amount(crest, unit)}, at about ${moment(crest_at)}.`,
  ];
}

async function deliveries(alarm) {
  const { items } = await all("deliveries", { alarm: alarm.id });
  const attempts = (delivery) =>
    delivery.attempts.map((one) =>
      h("div", `${moment(one.at)}: ${one.error ?? `answered ${one.status}`}`),
    );
  const rows = items.map((one) => [one.type, one.webhook_id, one.state, attempts(one)]);
  return rows.length
    ? table(["Event", "Webhook", "State", "Attempts"], rows)
    : h("p.soft", "No webhook was told of this alarm.");
}
