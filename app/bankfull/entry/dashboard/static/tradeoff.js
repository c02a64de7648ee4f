// How a rule would have fared at each probability, and choosing one of them.

import { all, call, post } from "./api.js";
import { tradeOffCurve } from "./charts.js";
import { changed, choice, field, fill, form, h, later, table } from "./dom.js";
import { number, percent } from "./format.js";

const FEW_FLOODS = 10;
const LEAST_SHOWN = 0.02;

// `onBestBasis` calls a function with the basis that has the most to say.
export async function backtests(path, onBestBasis) {
  const { items: rules } = await all(`${path}/rules`);
  if (!rules.length) return h("p.soft", "The station has no rules.");
  const result = h("div");
  const picker = choice(
    "rule",
    rules.map((rule, index) => [index, rule.name]),
  );
  const draw = () => fill(result, later(backtest(rules[picker.value])));

  async function backtest(rule) {
    const { threshold, quantile, probability, ratio, days, hours } = rule;
    const body = { threshold, quantile, probability, ratio, days, hours };
    const found = await onBestBasis((basis) => post(`${path}/backtest`, body, { basis }));
    const adopt = async ({ probability }) => {
      const change = { body: { probability: Number(probability) } };
      Object.assign(rule, await call("PATCH", `${path}/rules/${rule.id}`, change));
      draw();
      changed();
    };
    return outcomes(found, hours, adopt);
  }

  picker.onchange = draw;
  draw();
  return [field("Rule", picker), result];
}

function outcomes(found, hours, adopt) {
  const others = found.table.filter(
    (one) => one.probability !== found.rule.probability && one.probability >= LEAST_SHOWN,
  );
  const points = [found.rule, ...others].sort((a, b) => a.probability - b.probability);
  const rows = points.map((one) => [
    percent(one.probability) + (one === found.rule ? " (this rule)" : ""),
    one.caught,
    one.missed,
    one.false_alarms_per_year.toFixed(1),
    ...(hours ? [one.hours_of_warning?.toFixed(0) ?? "", percent(one.time_warned)] : []),
  ]);
  const titles = ["Warn at", "Caught", "Missed", "False a year"];
  const years = found.basis === "unseen" ? "unseen years" : "years, out of fold";
  const options = points.map((one) => [one.probability, percent(one.probability)]);
  const picker = choice("probability", options, found.rule.probability);
  const pick = (point) => (picker.value = point.probability);
  return [
    h(
      "p.soft",
      `Floods in ${number(found.years, 2)} ${years}: ${found.floods}.`,
      found.floods < FEW_FLOODS && " That is too few to choose a probability finely.",
    ),
    found.floods > 0 && tradeOffCurve(points, found.rule, found.floods, pick),
    form(field("Warn from a chance of", picker), "Use it for this rule", adopt),
    table(hours ? [...titles, "Hours of warning", "Time warned"] : titles, rows, (index) =>
      points[index] === found.rule ? "chosen" : "",
    ),
  ];
}
