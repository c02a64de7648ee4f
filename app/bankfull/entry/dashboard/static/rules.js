// Adding and editing a station's rules, and naming the levels that they watch.

import { all, call, get, post } from "./api.js";
import { caution, choice, field, fill, form, h, table } from "./dom.js";
import { SEVERITIES, amount, percent, severityWord, thresholdName, unit } from "./format.js";
import { levelEditor } from "./levels.js";
import { targetOf } from "./series.js";

const PERIODS = [
  ["1 days", "the next day's mean"],
  ["3 days", "three days' means"],
  ["7 days", "a week's means"],
  ["6 hours", "6 hours of readings"],
  ["24 hours", "24 hours of readings"],
  ["48 hours", "48 hours of readings"],
];

export async function drawRules(element, id) {
  const path = `stations/${id}`;
  const [rules, levels, station] = await Promise.all([
    all(`${path}/rules`),
    get(`${path}/thresholds`),
    get(path),
  ]);
  const stored = targetOf(station)?.unit ?? "m3/s";
  const redraw = () => drawRules(element, id);
  const editor = h("div");
  const edit = (rule) => fill(editor, ruleForm(path, rule, levels.items, stored, redraw));
  const start = (rule) => edit(rule).querySelector("input").focus();
  const remove = (rule) =>
    confirm(`Delete the rule ${rule.name}? It will raise no more alarms.`) &&
    call("DELETE", `${path}/rules/${rule.id}`).then(redraw);
  const rows = rules.items.map((rule) => [
    rule.name,
    [inWords(rule, stored), rule.warnings.map(caution)],
    h(
      "div.row",
      h("button", { onclick: () => start(rule) }, "Edit"),
      form([], "Delete", () => remove(rule)),
    ),
  ]);
  const isWatched = (level) => rules.items.some((rule) => rule.threshold === level.name);
  const watch = (level) => start({ name: level.name, threshold: level.name });
  edit({});
  fill(
    element,
    rows.length
      ? h("div.stacked", table(["Rule", "Warns at", ""], rows))
      : h("p.soft", "The first model brings rules of its own, as far as the record reaches."),
    station.warnings.map(caution),
    editor,
    h("h3", "Levels"),
    levelEditor(path, levels.items, stored, { isWatched, watch, redraw }),
    h("p.soft", levels.note),
  );
}

function inWords(rule, stored) {
  const isNamed = typeof rule.threshold === "string";
  const level = isNamed ? rule.threshold : amount(rule.threshold, rule.unit ?? stored);
  const chance = rule.ratio
    ? `${rule.ratio} × the usual`
    : percent(rule.probability ?? 1 - rule.quantile);
  const days = rule.days_used > 1 ? ` in ${rule.days_used} days` : "";
  const within = rule.hours ? ` in ${rule.hours_used ?? rule.hours} hours` : days;
  return `${chance} chance of ${level}${within}, ${rule.severity}`;
}

// A rule with no id is a new one. Of an old one, only what was changed is sent.
function ruleForm(path, rule, levels, stored, onSaved) {
  const { factor, name: unitName } = unit(stored);
  const named = levels.map((one) => [
    one.name,
    `${thresholdName(one.name)}, ${amount(one.value, one.unit ?? stored)}`,
  ]);
  const period = rule.hours ? `${rule.hours} hours` : `${rule.days ?? 1} days`;
  const periods = PERIODS.some(([one]) => one === period) ? PERIODS : [...PERIODS, period];
  const number = (name, value, limits) =>
    h("input", {
      name,
      type: "number",
      step: "any",
      value: value ? +value.toPrecision(6) : "",
      ...limits,
    });
  const chance = rule.id ? (rule.probability ?? (rule.quantile && 1 - rule.quantile)) : 0.2;
  const inputs = [
    field("Rule name", h("input", { name: "name", required: true, value: rule.name ?? "" })),
    field("Threshold", choice("level", named, rule.threshold)),
    field(
      `Or a value, ${unitName}`,
      number("value", typeof rule.threshold === "number" && rule.threshold * factor),
    ),
    field("Warn at, %", number("chance", 100 * chance, { min: 0.01, max: 99.99 })),
    field("Within", choice("period", periods, period)),
    field("Severity", choice("severity", SEVERITIES, severityWord(rule.severity ?? "moderate"))),
  ];
  const fieldsOf = ({ name, level, value, chance, period, severity }) => ({
    name,
    threshold: value ? value / factor : level,
    probability: chance / 100,
    severity,
    [period.split(" ")[1]]: parseInt(period),
  });
  const save = (given) => {
    const fields = fieldsOf(given);
    if (!rule.id) return post(`${path}/rules`, fields).then(onSaved);
    const changes = Object.entries(fields).filter(([name, value]) => value !== before[name]);
    return call("PATCH", `${path}/rules/${rule.id}`, { body: Object.fromEntries(changes) }).then(
      onSaved,
    );
  };
  const element = form(inputs, rule.id ? "Save the rule" : "Add the rule", save);
  element.elements.level.onchange = () => (element.elements.value.value = "");
  const before = fieldsOf(Object.fromEntries(new FormData(element)));
  return element;
}
