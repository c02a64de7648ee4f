// The newest readings and the next hours, as a sentence, a hydrograph and a table.

import { all } from "./api.js";
import { hourlyHydrograph, quantile } from "./charts.js";
import { card, caution, h, table } from "./dom.js";
import { amount, capital, isUsable, moment, percent, thresholdName } from "./format.js";

const HOUR_MS = 3_600_000;
const WORTH_SAYING = 0.2;
const WORTH_TIMING = 0.05;

export async function hoursPanel(station, forecast, levels, key) {
  const { next_hours: hours, unit } = forecast;
  const pastHours = innerWidth < 700 ? 36 : 72;
  const start = new Date(Date.parse(hours.based_on) - pastHours * HOUR_MS).toISOString();
  const rainSeries = station.series.find((one) => one.variable === "precipitation")?.name;
  const [flows, rain] = await Promise.all(
    [station.target, rainSeries].map((series) =>
      usableReadings(station.id, series, { start, end: hours.based_on }),
    ),
  );
  const period = `the next ${station.horizon_hours} hours`;
  const rows = hours.peak.exceedance.map((one) => [
    thresholdName(one.name),
    amount(one.threshold, unit),
    percent(one.probability),
    one.likeliest_time && one.probability >= WORTH_TIMING ? moment(one.likeliest_time) : "",
  ]);
  return card(
    `The next hours, from readings to ${moment(hours.based_on)}`,
    h("p.sentence", { role: "status" }, sentence(hours.peak, levels, unit, period)),
    h("p", crest(hours, flows, unit)),
    forecast.warnings.map(caution),
    hourlyHydrograph({ flows, rain, hours, unit }),
    key,
    rows.length > 0 &&
      h(
        "details",
        h("summary", "Each threshold"),
        table(["Threshold", "Level", `In ${period}`, "If so, at about"], rows),
      ),
  );
}

// By their time in seconds.
async function usableReadings(id, series, period) {
  const { items } = series
    ? await all(`stations/${id}/readings`, { series, ...period })
    : { items: [] };
  return new Map(items.filter(isUsable).map((one) => [Date.parse(one.time) / 1000, one.value]));
}

// About the highest threshold that is in play, or else the lowest.
function sentence(peak, levels, unit, period) {
  const isSound = ({ name }) => !levels.find((one) => one.name === name)?.beyond_record;
  const isInPlay = (one) => one.is_passed || one.probability >= WORTH_SAYING;
  const told =
    peak.exceedance.findLast((one) => isInPlay(one) && isSound(one)) ??
    peak.exceedance[0];
  if (!told) return `Up to about ${amount(quantile(peak, 0.5), unit)} in ${period}`;
  const name = thresholdName(told.name);
  const level = `${name === told.name ? name : `the ${name}`} (${amount(told.threshold, unit)})`;
  if (told.is_passed) return `The river is over ${level}`;
  return `${capital(percent(told.probability))} chance of passing ${level} in ${period}`;
}

function crest({ peak }, flows, unit) {
  const [median, high] = [0.5, 0.9].map((level) => quantile(peak, level));
  const outside = `There is a 10% chance of more than ${amount(high, unit)}.`;
  if (median <= [...flows.values()].at(-1)) return `It is likelier to fall than to rise. ${outside}`;
  return `The likeliest crest is ${amount(median, unit)}, at about ${moment(peak.likeliest_time)}. ${outside}`;
}
