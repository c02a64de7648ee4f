// Every station, the most dangerous first.

import { all } from "./api.js";
import { card, caution, fill, h, stationLink, table } from "./dom.js";
import { NO_WORKER, amount, badges, day, hasTrouble, moment, newest, percent, rank } from "./format.js";

const AT_ONCE = 100;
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
  const list = h("div.stations");

  function draw() {
    if (!reply) return;
    if (!reply.items.length) return fill(list, welcome());
    const wanted = search.value.trim().toLowerCase();
    const found = reply.items.filter((one) =>
      `${one.id} ${one.name ?? ""}`.toLowerCase().includes(wanted),
    );
    const rows = found.slice(0, shown).map((one) => row(one, reply.worker_alive));
    const more = h("button", { onclick: () => draw((shown += 5 * AT_ONCE)) }, "Show more");
    const alarmed = reply.items.filter((one) => one.severity).length;
    const blind = reply.items.filter((one) => one.trouble).length;
    fill(
      list,
      h(
        "p.soft",
        `${alarmed} with an alarm and ${blind} in need of a look, of ${reply.items.length}.`,
      ),
      !reply.worker_alive && caution(NO_WORKER),
      card(
        null,
        rows.length
          ? table(TITLES, rows, (index) => (found[index].trouble === "no_data" ? "stale" : ""))
          : "No station matches.",
        found.length > shown && more,
      ),
    );
  }

  async function refresh() {
    const fresh = await all("status", { limit: 5000 });
    fresh.items.sort(
      (a, b) =>
        rank(b.severity) - rank(a.severity) ||
        hasTrouble(b, "over_threshold") - hasTrouble(a, "over_threshold") ||
        !!b.trouble - !!a.trouble ||
        highestChance(b) - highestChance(a),
    );
    if (JSON.stringify(fresh) !== JSON.stringify(reply)) draw((reply = fresh));
  }

  document.title = "Stations · Bankfull";
  return { element: h("div", h("div.row.spread", h("h1", "Stations"), search), list), refresh };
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

const highestChance = (status) => Math.max(status.probability, status.hours_probability);

function chance({ probability, hours_probability, forecast_date }) {
  if (hours_probability !== null && hours_probability >= probability)
    return [percent(hours_probability), h("span.soft", " within 24 hours")];
  if (probability === null) return "unknown";
  return [percent(probability), h("span.soft", ` on ${day(forecast_date)}`)];
}

function trend(value, change, unit) {
  if (change === null) return "unknown";
  if (Math.abs(change) <= (unit === "m" ? 0.02 : 0.02 * Math.abs(value))) return "→ steady";
  return change > 0 ? "↑ rising" : "↓ falling";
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
