// How the river stands at this moment, and what asks for a person's answer.

import { openAlarm } from "./alarms.js";
import { card, caution, h } from "./dom.js";
import { NO_WORKER, ago, amount, day, hasTrouble, moment, newest, rank, trend } from "./format.js";

// `crest` is an element that the forecast fills.
export function nowCard(status, workerAlive, alarms, issuedAt, crest) {
  const { value, change, time, doubt } = newest(status);
  const isLate = hasTrouble(status, "no_data");
  const age = time && !status.exercise ? `, ${ago(time)}` : "";
  const when = time ? `${moment(time)}${age}` : value !== null && day(status.newest_date);
  const title = isLate ? "Last known, and not now" : time ? "Newest reading" : "Newest daily value";
  return card(
    null,
    h(
      "div.figures",
      figure(
        title,
        value === null ? "None yet" : amount(value, status.unit),
        value !== null && change !== null && ` ${trend(value, change, status.unit)}`,
        when,
      ),
      !isLate && crest,
    ),
    h("p.soft", issuedAt ? `Forecast issued ${moment(issuedAt)}.` : "No forecast has been issued."),
    !workerAlive && caution(NO_WORKER),
    status.concerns.map((concern) => caution(concern.reason)),
    doubt && caution(`That reading is in doubt: ${doubt}.`),
    alarms.toSorted((a, b) => rank(b.severity) - rank(a.severity)).map(openAlarm),
  );
}

export const figure = (title, value, beside, below) =>
  h("div", h("div.soft", title), h("div", h("strong", value), beside), h("div.soft", below));
