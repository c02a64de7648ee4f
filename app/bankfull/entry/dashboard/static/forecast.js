// One day's forecast, as a sentence, a hydrograph, a curve and tables.

import { all, get, post } from "./api.js";
import { categoriesOf, categoryKey } from "./categories.js";
import { exceedanceCurve, hydrograph, quantile } from "./charts.js";
import { card, cautions, h, isNarrow, table } from "./dom.js";
import { addDays, amount, capital, day, isUsable, percent, thresholdName } from "./format.js";
import { hoursPanel } from "./hours.js";
import { headlined, levelInWords, sureness } from "./levels.js";
import { figure } from "./now.js";
import { rainOf, targetOf } from "./series.js";
import { zoomable } from "./zoom.js";

const LEVELS = [
  0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99,
  0.995, 0.998, 0.999,
];
const KEY = {
  observed: "observed",
  median: "median forecast",
  inner: "80% band",
  outer: "98% band",
  rain: "rain",
};

// With `fromReadings`, the day is the one under way, and the next hours come first.
// `outlook` is the coming crest, for the top of the page.
export async function forecastPanels({ station, models, rules, alarms }, date, fromReadings) {
  const when = fromReadings ? { hours: station.horizon_hours } : { date };
  const request = { station: station.id, horizon: station.horizon, quantiles: LEVELS, ...when };
  const [forecast, levels, record] = await Promise.all([
    post("forecast", request),
    all(`stations/${station.id}/thresholds`),
    get(`stations/${station.id}/record`),
  ]);
  date = forecast.date;
  const watched = { rules, alarms, record, levels: levels.items };
  const categories = categoriesOf(watched, false);
  const rainSeries = rainOf(station)?.name;
  const oldest = targetOf(station).first_date;
  const toggle = h("input", { type: "checkbox", onchange: () => picture.redraw() });
  let flows;

  async function load(days, isZoomedOut) {
    const first = days ? addDays(date, -days) : oldest;
    const period = { start: first, end: addDays(date, station.horizon - 1) };
    const [values, rain] = await Promise.all(
      [station.target, rainSeries].map((series) => usableValues(station.id, series, period)),
    );
    flows = values;
    const view = { categories, record, isZoomedOut };
    return () => [
      hydrograph({ first, flows: values, rain, forecast, withScenarios: toggle.checked, view }),
      toggle.checked && scenarioTable(forecast),
    ];
  }
  const spans = [
    isNarrow() ? ["10 days", 10] : ["4 weeks", 28],
    ["1 year", 365],
    ["All", null],
  ];
  const [picture, hours] = await Promise.all([
    zoomable("days", spans, load),
    forecast.next_hours && hoursPanel(station, forecast, watched, key()),
  ]);

  const model = models.find((one) => one.version === forecast.model.version);
  const wasSeen = model && model.trained_from <= date && date <= model.trained_until;
  const panels = [
    hours?.element,
    card(
      forecast.next_hours && "Daily means",
      h("p.sentence", { role: "status" }, sentence(forecast, levels.items)),
      flows.has(date) &&
        h(
          "p",
          `The river reached ${amount(flows.get(date), forecast.unit)}. `,
          h(
            wasSeen ? "span.badge.blind" : "span.badge",
            wasSeen ? "The model trained on this day" : "The model never saw this day",
          ),
        ),
      !forecast.next_hours && cautions(forecast.warnings),
      picture.element,
      h("div.row.spread", key(), h("label.inline", toggle, "Show scenarios")),
      categoryKey(categories, record, forecast.unit),
    ),
    h(
      "div.columns",
      card(
        `Chance of passing, ${day(date)}`,
        exceedanceCurve(forecast),
        thresholdTable(forecast, levels.items),
      ),
      card("Day by day", dayTable(forecast, flows)),
    ),
  ];
  return { panels, outlook: hours?.outlook ?? comingCrest(forecast) };
}

function comingCrest({ peak, outlook, unit }) {
  const high = `10% chance of over ${amount(quantile(peak, 0.9), unit)}`;
  const title = `Highest daily mean to ${day(outlook.at(-1).date)}`;
  return figure(title, amount(quantile(peak, 0.5), unit), ` on ${day(peak.date)}`, high);
}

function key() {
  return h(
    "p.row.key.soft",
    Object.entries(KEY).map(([name, text]) => h("span", h(`i.${name}`), text)),
  );
}

async function usableValues(id, series, period) {
  const { items } = series
    ? await all(`stations/${id}/observations`, { series, ...period })
    : { items: [] };
  return new Map(items.filter(isUsable).map((one) => [one.date, one.value]));
}

function sentence({ exceedance, unit, date, quantiles }, levels) {
  const when = day(date, "long");
  const told = headlined(exceedance, levels);
  if (!told) return `About ${amount(quantile({ quantiles }, 0.5), unit)} on ${when}`;
  const level = levelInWords(told, unit);
  return `${capital(percent(told.probability))} chance of passing ${level} on ${when}`;
}

function thresholdTable({ exceedance, peak, outlook, unit }, levels) {
  const howSure = (name) => levels.filter((one) => one.name === name && one.method).map(sureness);
  const rows = exceedance.map((one, index) => [
    thresholdName(one.name),
    h("div", amount(one.threshold, unit), howSure(one.name)),
    percent(one.probability),
    percent(peak.exceedance[index].probability),
  ]);
  return table(["Threshold", "Level", "That day", `In ${outlook.length} days`], rows);
}

function dayTable({ outlook, peak, unit }, flows) {
  const value = (one, level) => amount(quantile(one, level), unit);
  const hasHappened = outlook.some((one) => flows.has(one.date));
  const rows = outlook.map((one) => [
    day(one.date),
    value(one, 0.5),
    `${value(one, 0.1).split("\u00a0")[0]} to ${value(one, 0.9)}`,
    ...(hasHappened ? [flows.has(one.date) ? amount(flows.get(one.date), unit) : ""] : []),
  ]);
  return [
    table(["Day", "Median", "80% band", ...(hasHappened ? ["Observed"] : [])], rows),
    outlook.length > 1 &&
      h(
        "p.soft",
        `The highest of these days is likeliest to be ${day(peak.date, "long")}, at about ${value(peak, 0.5)}.`,
      ),
  ];
}

function scenarioTable({ scenarios, outlook, unit }) {
  const rows = scenarios.map(({ probability, values }) => {
    const highest = Math.max(...values);
    return [
      percent(probability),
      amount(highest, unit),
      day(outlook[values.indexOf(highest)].date),
    ];
  });
  return table(["Scenario's chance", "Its peak", "On"], rows);
}
