// Thresholds, what happens at them, and how sure each return level is.

import { call } from "./api.js";
import { choice, field, form, h, table } from "./dom.js";
import { amount, thresholdName, unit } from "./format.js";

const UNITS = [["m3/s", "m³/s"], ["ft3/s", "ft³/s"], "m", "ft"];
const WORTH_SAYING = 0.2;

export function levelEditor(path, levels, stored, { isWatched, watch, redraw }) {
  const send = (method, name, body) =>
    call(method, `${path}/thresholds/${encodeURIComponent(name)}`, { body }).then(redraw);
  const impactForm = ({ name, impact }) =>
    form(
      h("input", {
        name: "impact",
        value: impact ?? "",
        placeholder: "what happens there",
        ariaLabel: `Impact of ${name}`,
      }),
      "Save",
      (given) => send("PATCH", name, { impact: given.impact || null }),
    );
  const actions = (level) =>
    h(
      "div.row",
      h("button", { onclick: () => watch(level) }, "Watch"),
      !level.method && form([], "Delete", () => send("DELETE", level.name)),
    );
  const row = (level) => [
    thresholdName(level.name),
    [
      amount(level.value, level.unit ?? stored),
      rated(level.rated),
      level.method && sureness(level),
    ],
    impactForm(level),
    isWatched(level) ? h("span.soft", "Watched") : actions(level),
  ];
  const list = (some) =>
    some.length > 0 &&
    h("div.stacked", table(["Threshold", "Level", "What happens there", ""], some.map(row)));
  const fitted = levels.filter((level) => level.method);
  const inputs = [
    field("Level name", h("input", { name: "name", required: true, pattern: "[^\\/]+" })),
    field("At", h("input", { name: "value", type: "number", step: "any", required: true })),
    field("In", choice("unit", UNITS, unit(stored).name.replace("³", "3"))),
    field(
      "What happens there",
      h("input", { name: "impact", placeholder: "the mill road floods" }),
    ),
  ];
  const add = ({ name, value, unit, impact }) =>
    (!levels.some((level) => level.name === name) || confirm(`Replace the level ${name}?`)) &&
    send("PUT", name, { value: Number(value), unit, ...(impact && { impact }) });
  return [
    list(levels.filter((level) => !level.method)),
    form(inputs, "Name the level", add),
    fitted.length > 0 && h("details", h("summary", "Return levels"), list(fitted)),
  ];
}

const rated = (other) =>
  other &&
  h("div.soft", amount(other.value, other.unit), other.extrapolated && ", beyond the rating");

// The highest threshold that is in play, or else the lowest. A return level far beyond the
// record is too uncertain to headline.
export function headlined(exceedance, levels) {
  const isInPlay = (one) => one.is_passed || one.probability >= WORTH_SAYING;
  const isSound = ({ name }) => !levels.find((one) => one.name === name)?.beyond_record;
  return exceedance.findLast((one) => isInPlay(one) && isSound(one)) ?? exceedance[0];
}

export function levelInWords({ name, threshold }, stored) {
  const title = thresholdName(name);
  return `${title === name ? name : `the ${title}`} (${amount(threshold, stored)})`;
}

// The interval comes from the record's own floods, so a short record makes it too narrow.
export function sureness({ low, high, unit, record_years, beyond_record }) {
  const years = `${record_years} ${record_years === 1 ? "year" : "years"}`;
  return h(
    "div.soft",
    `${amount(low, unit)} to ${amount(high, unit)} or wider, from ${years} of record `,
    beyond_record && h("span.badge.blind", "Beyond the record"),
  );
}
