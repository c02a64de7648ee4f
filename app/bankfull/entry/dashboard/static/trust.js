// The model, its skill, and how the rules would have fared.

import { get } from "./api.js";
import { card, facts, h, later } from "./dom.js";
import { addDays, amount, number } from "./format.js";
import { targetOf } from "./series.js";
import { backtests } from "./tradeoff.js";

const OUT_OF_FOLD =
  "Out of fold: each day was forecast by networks that had left that part of the record out. The bands were calibrated on these same days, so expect a little less of new ones.";

export function trustPanels(station, model, newest) {
  const path = `stations/${station.id}`;
  // A few unseen days say less than the folds of many years. Not every model has those.
  const hasUnseenYear = addDays(model.trained_until, 365) <= newest;
  const onBestBasis = (ask) =>
    hasUnseenYear ? ask("unseen") : ask("out_of_fold").catch(() => ask());
  const ownSkill = onBestBasis((basis) => get(`${path}/skill`, { basis }));
  const unit = targetOf(station).unit;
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
      later(ownSkill.then((found) => skill(found, unit))),
      later(live),
    ),
    card("Rule backtest", later(backtests(path, onBestBasis))),
  ];
}

function skill(found, unit) {
  const share = (value) => `${number(100 * value, 2)}%`;
  const tallest = Math.max(...found.pit_histogram, 0.15);
  const height = (value) => `${(100 * value) / tallest}%`;
  const isOfFolds = found.basis === "out_of_fold";
  const days = isOfFolds ? "out-of-fold days" : "unseen days";
  return [
    isOfFolds && h("p.soft", OUT_OF_FOLD),
    facts([
      ["Tested on", `${number(found.days, 9)} ${days}, ${found.first_date} to ${found.last_date}`],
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
