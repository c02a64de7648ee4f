// The newest readings and the next hours, as a sentence, a hydrograph and a table.

import { all } from "./api.js";
import { categoriesOf, categoryKey } from "./categories.js";
import { hourlyHydrograph, quantile } from "./charts.js";
import { card, cautions, h, isNarrow, table } from "./dom.js";
import { DAY_MS, amount, capital, isUsable, moment, percent, thresholdName } from "./format.js";
import { headlined, levelInWords } from "./levels.js";
import { figure } from "./now.js";
import { rainOf } from "./series.js";
import { zoomable } from "./zoom.js";

const WORTH_TIMING = 0.05;
const SLIGHT_RISE = 0.02; // In metres, or as a share of a flow.

// `outlook` is the coming crest, for the top of the page.
export async function hoursPanel(station, forecast, watched, key) {
  const { next_hours: hours, unit } = forecast;
  const { levels, record } = watched;
  const categories = categoriesOf(watched, true);
  const rainSeries = rainOf(station)?.name;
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
    isNarrow() ? ["2 days", 2] : ["3 days", 3],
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

function sentence(peak, levels, unit, period) {
  const told = headlined(peak.exceedance, levels);
  if (!told) return `10% chance of over ${amount(quantile(peak, 0.9), unit)} in ${period}`;
  const level = levelInWords(told, unit);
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
