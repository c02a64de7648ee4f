// The newest readings and the next hours, as a sentence, a hydrograph and a table.

import { all } from "./api.js";
import { categoriesOf, categoryKey } from "./categories.js";
import { hourlyHydrograph, quantile } from "./charts.js";
import { card, cautions, h, table } from "./dom.js";
import { amount, capital, isUsable, moment, percent, thresholdName } from "./format.js";
import { figure } from "./now.js";
import { zoomable } from "./zoom.js";

const DAY_MS = 86_400_000;
const WORTH_SAYING = 0.2;
const WORTH_TIMING = 0.05;
const SLIGHT_RISE = 0.02; // In metres, or as a share of a flow.

// `outlook` is the coming crest, for the top of the page.
export async function hoursPanel(station, forecast, watched, key) {
  const { next_hours: hours, unit } = forecast;
  const { levels, record } = watched;
  const categories = categoriesOf(watched, true);
  const rainSeries = station.series.find((one) => one.variable === "precipitation")?.name;
  let newest;

  async function load(days, isZoomedOut) {
    const start = new Date(Date.parse(hours.based_on) - days * DAY_MS).toISOString();
    const [flows, rain] = await Promise.all(
      [station.target, rainSeries].map((series) =>
        usableReadings(station.id, series, { start, end: hours.based_on }),
      ),
    );
    newest = [...flows.values()].at(-1);
    return () =>
      hourlyHydrograph({ flows, rain, hours, unit, view: { categories, record, isZoomedOut } });
  }
  const spans = [
    innerWidth < 700 ? ["2 days", 2] : ["3 days", 3],
    ["2 weeks", 14],
    ["3 months", 91],
  ];
  const picture = await zoomable("hours", spans, load);
  const period = `the next ${station.horizon_hours} hours`;
  const rows = hours.peak.exceedance.map((one) => [
    thresholdName(one.name),
    amount(one.threshold, unit),
    percent(one.probability),
    one.likeliest_time && one.probability >= WORTH_TIMING ? moment(one.likeliest_time) : "",
  ]);
  const element = card(
    `The next hours, from readings to ${moment(hours.based_on)}`,
    h("p.sentence", { role: "status" }, sentence(hours.peak, levels, unit, period)),
    picture.element,
    key,
    categoryKey(categories, record, unit),
    cautions(forecast.warnings),
    rows.length > 0 &&
      h(
        "details",
        h("summary", "Each threshold"),
        table(["Threshold", "Level", `In ${period}`, "If so, at about"], rows),
      ),
  );
  return { element, outlook: comingCrest(hours, newest, unit) };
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
    peak.exceedance.findLast((one) => isInPlay(one) && isSound(one)) ?? peak.exceedance[0];
  if (!told) return `10% chance of over ${amount(quantile(peak, 0.9), unit)} in ${period}`;
  const name = thresholdName(told.name);
  const level = `${name === told.name ? name : `the ${name}`} (${amount(told.threshold, unit)})`;
  if (told.is_passed) return `The river is over ${level}`;
  return `${capital(percent(told.probability))} chance of passing ${level} in ${period}`;
}

function comingCrest({ peak }, newest, unit) {
  const [median, high] = [0.5, 0.9].map((level) => quantile(peak, level));
  const outside = `10% chance of over ${amount(high, unit)}`;
  if (median <= newest + SLIGHT_RISE * (unit === "m" ? 1 : newest))
    return figure("Coming crest", "No rise likely", null, outside);
  return figure(
    "Coming crest",
    amount(median, unit),
    ` about ${moment(peak.likeliest_time)}`,
    outside,
  );
}
