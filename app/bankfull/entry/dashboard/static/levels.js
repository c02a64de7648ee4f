// Thresholds, and how sure each return level is.

import { h, table } from "./dom.js";
import { amount, thresholdName } from "./format.js";

export function levelTable(levels, stored) {
  const rows = levels.map((level) => [
    thresholdName(level.name),
    [amount(level.value, level.unit ?? stored), rated(level.rated)],
    level.method ? sureness(level) : "The station's own",
  ]);
  return table(["Threshold", "Level", "How sure"], rows);
}

const rated = (other) =>
  other &&
  h("div.soft", amount(other.value, other.unit), other.extrapolated && ", beyond the rating");

// The interval comes from the record's own floods, so a short record makes it too narrow.
export function sureness({ low, high, unit, record_years, beyond_record }) {
  const years = `${record_years} ${record_years === 1 ? "year" : "years"}`;
  return h(
    "div.soft",
    `${amount(low, unit)} to ${amount(high, unit)} or wider, from ${years} of record `,
    beyond_record && h("span.badge.blind", "Beyond the record"),
  );
}
