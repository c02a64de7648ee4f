// The hydrograph and the curves of chances and of warnings, on uPlot.

import { drawBands, drawLevels } from "./categories.js";
import { colour, faint, h } from "./dom.js";
import { addDays, amount, capital, number, percent, unit } from "./format.js";

const seconds = (day) => Date.parse(day) / 1000;
const DAY_SECONDS = 86_400;
const LEFT_AXIS_WIDTH = 48;
const FONT = "12px system-ui, sans-serif";
const DAYS_AXIS = {
  space: 55,
  size: 30,
  values: "{D} {MMM}",
  incrs: [1, 2, 4, 7, 14].map((count) => count * DAY_SECONDS),
};
const LONG_AXIS = { space: 70, size: 44 };
const DATES_AXIS = {
  space: 100,
  incrs: [1, 2, 7, 14, 30, 90, 365, 1825, 3650, 9125, 36500].map((days) => days * DAY_SECONDS),
  values: "{YYYY}-{MM}-{DD}",
};
const HOURS_AXIS = {
  space: 55,
  size: 44,
  values: "{HH}:{mm}\n{D} {MMM}",
  incrs: [6, 12, 24, 48].map((count) => count * 3600),
};

export const quantile = (day, level) => day.quantiles.find((one) => one.level === level).value;

function axis(options) {
  return {
    stroke: colour("soft"),
    font: FONT,
    labelFont: FONT,
    labelSize: 18,
    grid: { stroke: faint("line", 0.6), width: 1 },
    ticks: { show: false },
    ...options,
  };
}

function chart(description, height, options, data) {
  const element = h("div", {
    role: "img",
    ariaLabel: description,
    style: { height: `${height}px` },
  });
  let plot;
  const observer = new ResizeObserver(() => {
    // It may be made some time before it is put in the page.
    if (!element.isConnected && !plot) return;
    if (!element.isConnected) {
      observer.disconnect();
      plot.destroy();
      return;
    }
    const size = { width: element.clientWidth, height };
    if (plot) plot.setSize(size);
    else
      plot = new uPlot(
        { ...size, legend: { show: false }, cursor: { show: false }, ...options },
        data,
        element,
      );
  });
  observer.observe(element);
  return element;
}

// Draws an upright line for each mark. Their labels take turns in height.
function drawUprights(plot, marks) {
  const { ctx, bbox } = plot;
  const ratio = devicePixelRatio;
  ctx.save();
  Object.assign(ctx, {
    font: `${12 * ratio}px system-ui, sans-serif`,
    textAlign: "left",
    strokeStyle: colour("soft"),
    fillStyle: colour("soft"),
    lineWidth: ratio,
  }).setLineDash([5 * ratio, 4 * ratio]);
  marks.forEach(({ value, label }, index) => {
    const at = plot.valToPos(value, "x", true);
    if (at < bbox.left || at > bbox.left + bbox.width) return;
    ctx.stroke(new Path2D(`M${at} ${bbox.top}v${bbox.height}`));
    ctx.fillText(label, at + 3 * ratio, bbox.top + (10 + 14 * (index % 6)) * ratio);
  });
  ctx.restore();
}

export function hydrograph({ first, flows, rain, forecast, withScenarios, view }) {
  const days = [];
  for (let day = first; day <= forecast.outlook.at(-1).date; day = addDays(day, 1)) days.push(day);
  // Each line of the forecast fans out from the last observation that it knew.
  const fan = (valueAt) =>
    days.map((day) => {
      const lead = forecast.outlook.findIndex((one) => one.date === day);
      return lead >= 0 ? valueAt(lead) : day === forecast.based_on ? flows.get(day) : null;
    });
  return riverChart({
    description: "Hydrograph with the forecast. The table of days holds the same figures.",
    stored: forecast.unit,
    times: days.map(seconds),
    flows: days.map((day) => flows.get(day)),
    rain: days.map((day) => rain.get(day)),
    quantileLine: (level) => fan((lead) => quantile(forecast.outlook[lead], level)),
    scenarios: (withScenarios ? forecast.scenarios : []).map((one) => ({
      probability: one.probability,
      values: fan((lead) => one.values[lead]),
    })),
    ...view,
  });
}

// `flows` and `rain` are by time in seconds. Its clock is the viewer's.
export function hourlyHydrograph({ flows, rain, hours, unit, view }) {
  const steps = new Map(hours.steps.map((step) => [seconds(step.time), step]));
  const times = [...new Set([...flows.keys(), ...rain.keys(), ...steps.keys()])].sort(
    (a, b) => a - b,
  );
  const newest = [...flows.keys()].at(-1);
  const valueAt = (time, level) =>
    steps.has(time) ? quantile(steps.get(time), level) : time === newest ? flows.get(time) : null;
  return riverChart({
    description: "The readings, and the forecast of the next hours. The text gives its crest.",
    stored: unit,
    times,
    isHourly: true,
    flows: times.map((time) => flows.get(time)),
    rain: times.map((time) => rain.get(time)),
    quantileLine: (level) => times.map((time) => valueAt(time, level)),
    scenarios: [],
    ...view,
  });
}

// All values are in stored units, one for each of `times`.
function riverChart(river) {
  const { stored, times, scenarios, isHourly, isZoomedOut } = river;
  const { factor, name } = unit(stored);
  const bands = [0.99, 0.01, 0.9, 0.1, 0.5].map((level) =>
    scaled(river.quantileLine(level), factor),
  );
  const observed = scaled(river.flows, factor);
  const marks = marksOf(river).map((mark) => ({ ...mark, value: mark.value * factor }));
  const line = (options) => ({ points: { show: false }, spanGaps: true, ...options });

  const options = {
    ...(!isHourly && { tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC") }),
    padding: [8, 20, 0, 0],
    scales: { y: { range: heightRange(observed, bands, marks, stored) } },
    axes: [
      axis(isZoomedOut ? LONG_AXIS : isHourly ? HOURS_AXIS : DAYS_AXIS),
      axis({
        label: name,
        size: LEFT_AXIS_WIDTH,
        values: (_, ticks) => ticks.map((tick) => number(tick, 5)),
      }),
    ],
    series: [
      {},
      ...Array.from({ length: 4 }, () => line({ stroke: "transparent" })),
      line({ stroke: colour("water"), width: 2, dash: [6, 4] }),
      ...scenarios.map((one) =>
        line({ stroke: colour("extreme"), width: 0.6 + 5 * one.probability }),
      ),
      line({
        stroke: colour("ink"),
        width: isZoomedOut ? 1 : 2,
        spanGaps: isHourly,
        points: { show: !isZoomedOut, size: isHourly ? 3 : 4, fill: colour("ink") },
      }),
    ],
    bands: [
      { series: [1, 2], fill: faint("water", 0.16) },
      { series: [3, 4], fill: faint("water", 0.32) },
    ],
    hooks: {
      drawClear: [(plot) => drawBands(plot, marks)],
      draw: [(plot) => drawLevels(plot, marks)],
    },
  };
  const lines = [...bands, ...scenarios.map((one) => scaled(one.values, factor)), observed];
  return [rainStrip(river), chart(river.description, 340, options, [times, ...lines])];
}

const scaled = (values, factor) =>
  values.map((value) => (value === undefined || value === null ? null : value * factor));

// The chart always reaches those that are `needed`.
function marksOf({ categories, record, stored, isZoomedOut }) {
  const marks = categories.map(({ value, severity, name, isAlarmed }, index) => ({
    value,
    severity,
    label: `${severity ? capital(severity) : name} ${amount(value, stored)}`,
    needed: index === 0 || isAlarmed || isZoomedOut,
  }));
  if (!record) return marks;
  const label = `Record ${amount(record.value, stored)}`;
  return [...marks, { value: record.value, label, needed: isZoomedOut }];
}

// A wide outer band may run off the top, or it would flatten the flood itself.
function heightRange(observed, [outermost, ...inner], marks, stored) {
  const known = [...observed, ...inner.flat()].filter((value) => value !== null);
  const needed = marks.filter((mark) => mark.needed).map((mark) => mark.value);
  const low = known.reduce((a, b) => Math.min(a, b));
  const least = [...known, ...needed].reduce((a, b) => Math.max(a, b));
  const wanted = outermost.reduce((a, b) => Math.max(a, b ?? a), least);
  const high = Math.min(wanted, least + 0.25 * (least - low));
  const floor = stored === "m" ? low - 0.1 * (high - low) : Math.min(low, 0);
  return [floor, high + 0.12 * (high - floor) || 1];
}

// Rain hangs in a strip of its own, where it covers nothing.
function rainStrip({ times, rain }) {
  const { factor, name } = unit("mm");
  const depths = scaled(rain, factor);
  if (depths.every((depth) => depth === null)) return null;
  const most = depths.reduce((a, b) => Math.max(a, b), 2 * factor);
  const options = {
    padding: [8, 20, 8, 0],
    scales: { y: { dir: -1, range: [0, most] } },
    axes: [
      { show: false },
      axis({
        label: `rain, ${name}`,
        size: LEFT_AXIS_WIDTH,
        splits: [0, most],
        values: (_, ticks) => ticks.map((tick) => number(tick, 2)),
      }),
    ],
    series: [
      {},
      {
        width: 0,
        fill: colour("rain"),
        points: { show: false },
        paths: uPlot.paths.bars({ size: [0.7, Infinity, 1] }),
      },
    ],
  };
  return chart("Rain, on the same times as the river below.", 64, options, [times, depths]);
}

export function exceedanceCurve(forecast) {
  const { factor, name } = unit(forecast.unit);
  const marks = forecast.exceedance.map((one) => ({
    value: one.threshold * factor,
    label: one.name,
  }));
  const options = {
    scales: { x: { time: false }, y: { distr: 3, range: [0.1, 100] } },
    axes: [
      axis({ label: name, size: 28, values: (_, ticks) => ticks.map((tick) => number(tick, 5)) }),
      axis({
        splits: [0.1, 1, 10, 100],
        filter: (_, ticks) => ticks,
        values: (_, ticks) => ticks.map((tick) => `${tick}%`),
      }),
    ],
    series: [
      {},
      { stroke: colour("water"), width: 2, fill: faint("water", 0.12), points: { show: false } },
    ],
    hooks: { draw: [(plot) => drawUprights(plot, marks)] },
  };
  const data = [
    forecast.quantiles.map((one) => one.value * factor),
    forecast.quantiles.map((one) => 100 * (1 - one.level)),
  ];
  return chart(
    "The chance of passing each value. The table below gives it for each threshold.",
    210,
    options,
    data,
  );
}

// A series of a file that is not yet stored.
export function outlineChart({ series, unit: stored, outline }) {
  const { factor, name } = unit(stored);
  const options = {
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "UTC"),
    axes: [axis(DATES_AXIS), axis({ label: `${series}, ${name}` })],
    series: [{}, { stroke: colour("water"), width: 1.5 }],
  };
  const data = [
    outline.map(([day]) => seconds(day)),
    outline.map(([, value]) => (value === null ? null : value * factor)),
  ];
  return chart(
    `${series} as it would be stored. The table above gives its range.`,
    170,
    options,
    data,
  );
}

// Floods caught against false warnings, a point for each probability. A click picks the nearest.
export function tradeOffCurve(outcomes, chosen, floods, onPick) {
  const points = outcomes
    .toReversed()
    .sort((a, b) => a.false_alarms_per_year - b.false_alarms_per_year);
  const data = [points.map((one) => one.false_alarms_per_year), points.map((one) => one.caught)];
  const placeOf = (plot, point, onCanvas) => [
    plot.valToPos(point.false_alarms_per_year, "x", onCanvas),
    plot.valToPos(point.caught, "y", onCanvas),
  ];
  function label(plot) {
    const { ctx } = plot;
    const ratio = devicePixelRatio;
    const taken = [];
    for (const point of new Set([chosen, ...points])) {
      const [x, y] = placeOf(plot, point, true);
      if (
        taken.some(
          ([left, top]) => Math.abs(left - x) < 34 * ratio && Math.abs(top - y) < 14 * ratio,
        )
      )
        continue;
      taken.push([x, y]);
      ctx.font = `${point === chosen ? "bold " : ""}${12 * ratio}px system-ui, sans-serif`;
      Object.assign(ctx, {
        fillStyle: colour(point === chosen ? "ink" : "soft"),
        textAlign: "left",
      });
      ctx.fillText(percent(point.probability), x + 5 * ratio, y + 12 * ratio);
    }
  }
  function listen(plot) {
    plot.over.onclick = ({ offsetX, offsetY }) => {
      const distance = (point) => {
        const [x, y] = placeOf(plot, point, false);
        return Math.hypot(x - offsetX, y - offsetY);
      };
      onPick(points.toSorted((a, b) => distance(a) - distance(b))[0]);
    };
  }
  const options = {
    scales: {
      x: { time: false, range: [0, 1.15 * data[0].at(-1) || 1] },
      y: { range: [0, floods] },
    },
    axes: [
      axis({ label: "false warnings a year", size: 28 }),
      axis({ label: "floods caught", size: 36, incrs: [1, 2, 5, 10, 20, 50, 100, 500] }),
    ],
    series: [
      {},
      { stroke: colour("water"), width: 2, points: { show: true, size: 8, fill: colour("water") } },
    ],
    hooks: { draw: [label], init: [listen] },
  };
  return chart(
    "Floods caught against false warnings. The table below has the same.",
    220,
    options,
    data,
  );
}
