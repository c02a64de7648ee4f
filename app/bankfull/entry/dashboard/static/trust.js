// The model, its skill, and how the rules would have fared.

import { all, get, post } from "./api.js";
import { card, choice, facts, field, fill, h, later, table } from "./dom.js";
import { amount, number, percent } from "./format.js";

const UNTESTED =
  "The model trained on every stored day, so none is left to test it on. Train with some years held back to see this.";

export function trustPanels(station, model, newest) {
  const path = `stations/${station.id}`;
  const hasUnseenDays = model.trained_until < newest;
  const unit = station.series.find((one) => one.name === station.target).unit;
  const about = facts([
    ["Model", `${model.name}, version ${model.version}${station.pinned ? ", pinned" : ""}`],
    ["Trained on", `${model.trained_from} to ${model.trained_until}`],
    ["Inputs", model.inputs.join(", ")],
    ...(model.structural_break
      ? [["Break", `${model.structural_break.date}: ${model.structural_break.remedy}`]]
      : []),
  ]);
  const live = get(`${path}/verification`).then((found) =>
    found.days ? h("details", h("summary", "Forecasts issued so far"), skill(found, unit)) : "",
  );
  return [
    card(
      "How far to trust it",
      about,
      hasUnseenDays
        ? later(get(`${path}/skill`).then((found) => skill(found, unit)))
        : h("p.soft", UNTESTED),
      later(live),
    ),
    card("Rule backtest", hasUnseenDays ? later(backtests(path)) : h("p.soft", UNTESTED)),
  ];
}

function skill(found, unit) {
  const share = (value) => `${number(100 * value, 2)}%`;
  const tallest = Math.max(...found.pit_histogram, 0.15);
  const height = (value) => `${(100 * value) / tallest}%`;
  return [
    facts([
      [
        "Tested on",
        `${number(found.days, 9)} unseen days, ${found.first_date} to ${found.last_date}`,
      ],
      ["Typical error", `${amount(found.crps, unit)} (CRPS)`],
      ...(found.skill_over_persistence === null
        ? []
        : [["Skill", `${share(found.skill_over_persistence)} over “same as yesterday”`]]),
      ["80% band", `held on ${share(found.coverage_80)} of days`],
      ["99% level", `was passed on ${share(found.over_q99)} of days`],
    ]),
    h(
      "div.bars",
      { role: "img", ariaLabel: `Shares by tenth: ${found.pit_histogram.map(share).join(", ")}` },
      found.pit_histogram.map((value) => h("div", { style: { height: height(value) } })),
      h("hr", { style: { bottom: height(0.1) } }),
    ),
    h(
      "p.soft",
      "Where the river fell within its forecasts, low to high. Level bars mean honest bands.",
    ),
  ];
}

async function backtests(path) {
  const { items: rules } = await all(`${path}/rules`);
  if (!rules.length) return h("p.soft", "The station has no rules.");
  const result = h("div");
  const picker = choice(
    "rule",
    rules.map((rule, index) => [index, rule.name]),
  );
  picker.onchange = () => fill(result, later(backtest(path, rules[picker.value])));
  picker.onchange();
  return [field("Rule", picker), result];
}

async function backtest(path, { threshold, quantile, probability, ratio, days, hours }) {
  const rule = { threshold, quantile, probability, ratio, days, hours };
  const found = await post(`${path}/backtest`, rule);
  const others = found.table.filter(
    (one) => one.probability !== found.rule.probability && one.probability >= 0.02,
  );
  const outcomes = [found.rule, ...others].sort((a, b) => a.probability - b.probability);
  const rows = outcomes.map((one) => [
    percent(one.probability) + (one === found.rule ? " (this rule)" : ""),
    one.caught,
    one.missed,
    one.false_alarms_per_year.toFixed(1),
    ...(hours ? [one.hours_of_warning?.toFixed(0) ?? "", percent(one.time_warned)] : []),
  ]);
  const titles = ["Warn at", "Caught", "Missed", "False a year"];
  return [
    h("p.soft", `Floods in ${number(found.years, 2)} unseen years: ${found.floods}.`),
    table(hours ? [...titles, "Hours of warning", "Time warned"] : titles, rows, (index) =>
      outcomes[index] === found.rule ? "chosen" : "",
    ),
  ];
}
