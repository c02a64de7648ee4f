// Every station, the most dangerous first.

import { card, caution, failure, fill, h, stationLink, table } from "./dom.js";
import {
  NO_WORKER,
  amount,
  badges,
  day,
  hasTrouble,
  moment,
  newest,
  percent,
  trend,
} from "./format.js";
import { stationMap } from "./map.js";
import { followNetwork } from "./network.js";

const AT_ONCE = 100;
const MORE_AT_ONCE = 500;
const STILL_WARNS = ["over_threshold", "silent_input"];
const TITLES = ["Station", "State", "Newest value", "Trend", "Chance of flooding", "Data"];

export function overviewPage() {
  let reply = null;
  let shown = AT_ONCE;
  const search = h("input", {
    type: "search",
    placeholder: "Search",
    ariaLabel: "Search stations",
    oninput: draw,
  });
  const summary = h("div");
  const list = h("div.stations");
  const map = stationMap();

  function showMore() {
    shown += MORE_AT_ONCE;
    draw();
  }

  function draw() {
    if (!reply) return;
    if (!reply.items.length) return fill(list, reply.isWhole ? welcome() : h("p.soft", "Loading…"));
    const wanted = search.value.trim().toLowerCase();
    const found = reply.items.filter((one) =>
      `${one.id} ${one.name ?? ""}`.toLowerCase().includes(wanted),
    );
    const rows = found.slice(0, shown).map((one) => row(one, reply.worker_alive));
    const more = h("button", { onclick: showMore }, "Show more");
    fill(
      summary,
      h("p", reply.isWhole ? counts(reply) : "Loading the other stations…"),
      !reply.worker_alive && caution(NO_WORKER),
    );
    if (reply.isWhole) map.show(found).catch((error) => summary.append(failure(error)));
    fill(
      list,
      card(
        null,
        rows.length
          ? table(TITLES, rows, (index) => (found[index].trouble === "no_data" ? "stale" : ""))
          : "No station matches.",
        found.length > shown && more,
      ),
    );
  }

  const refresh = followNetwork((fresh) => {
    if (JSON.stringify(fresh) === JSON.stringify(reply)) return;
    reply = fresh;
    draw();
  });

  document.title = "Stations · Bankfull";
  const heading = h("div.row.spread", h("h1", "Stations"), search);
  return { element: h("div.wide", heading, summary, h("div.beside", list, map.element)), refresh };
}

function counts({ items, worker_alive }) {
  const count = (test) => items.filter(test).length.toLocaleString("en-GB");
  const isBlind = (status) =>
    !worker_alive || status.concerns.some(({ trouble }) => !STILL_WARNS.includes(trouble));
  return [
    `${count((one) => one.severity)} with an alarm`,
    `${count(isBlind)} unable to warn`,
    `${count((one) => !one.calm && !one.severity && !isBlind(one))} more in need of a look`,
    `${count((one) => one.calm)} calm`,
  ]
    .filter((part) => !part.startsWith("0 more"))
    .join(" · ");
}

function row(status, workerAlive) {
  const isOld = hasTrouble(status, "no_data");
  const { value, change, doubt } = newest(status);
  return [
    stationLink(status.id, status.name),
    badges(status, workerAlive),
    value === null ? "none" : [amount(value, status.unit), doubt && h("span.soft", " in doubt")],
    trend(value, change, status.unit),
    isOld ? "unknown" : chance(status),
    age(status),
  ];
}

function chance(status) {
  const { probability, hours_probability, forecast_date, threshold, unit } = status;
  if (threshold !== null && newest(status).value > threshold)
    return `over ${amount(threshold, unit)} now`;
  if (hours_probability !== null && hours_probability >= probability)
    return [percent(hours_probability), h("span.soft", " within 24 hours")];
  if (probability === null) return "unknown";
  return [percent(probability), h("span.soft", ` on ${day(forecast_date)}`)];
}

function age({ age_days, newest_date, newest_reading, exercise }) {
  if (newest_reading) return moment(newest_reading.time);
  if (age_days === null) return "none";
  if (exercise || age_days > 60) return `to ${day(newest_date)}`;
  return ["today", "yesterday"][age_days] ?? `${age_days} days old`;
}

function welcome() {
  return card(
    "There are no stations yet",
    h(
      "p",
      "Start with a file of daily flow or level, at least a month long, with rain if you have it.",
    ),
    h("p", h("a", { href: "#/setup" }, "Add your first river")),
  );
}
