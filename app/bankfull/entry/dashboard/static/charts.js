// The hydrograph and the exceedance curve, on uPlot.

import { h } from "./dom.js";
import { addDays, amount, number, thresholdName, unit } from "./format.js";

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const faint = (name, opacity) =>
  colour(name) +
  Math.round(255 * opacity)
    .toString(16)
    .padStart(2, "0");
const seconds = (day) => Date.parse(day) / 1000;
const FONT = "12px system-ui, sans-serif";
const DAYS_AXIS = {
  space: 55,
  size: 30,
  values: "{D} {MMM}",
  incrs: [1, 2, 4, 7, 14].map((count) => count * 86_400),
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
    if (!element.isConnected) return (observer.disconnect(), plot?.destroy());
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

// Draws a labelled line across the plot for each mark, leaving out those that would collide.
function drawMarks(plot, marks, isUpright) {
  const { ctx, bbox } = plot;
  const ratio = devicePixelRatio;
  let labelled = -Infinity;
  ctx.save();
  Object.assign(ctx, {
    font: `${12 * ratio}px system-ui, sans-serif`,
    textAlign: "left",
    textBaseline: "bottom",
  });
  for (const { value, label } of marks) {
    const at = plot.valToPos(value, isUpright ? "x" : "y", true);
    const [low, size] = isUpright ? [bbox.left, bbox.width] : [bbox.top, bbox.height];
    const isCrowded = Math.abs(at - labelled) < (isUpright ? 38 : 16) * ratio;
    if (at < low || at > low + size || isCrowded) continue;
    Object.assign(ctx, {
      strokeStyle: colour("moderate"),
      fillStyle: colour("moderate"),
      lineWidth: ratio,
    });
    ctx.setLineDash([5 * ratio, 4 * ratio]);
    ctx.stroke(
      new Path2D(
        isUpright ? `M${at} ${bbox.top}v${bbox.height}` : `M${bbox.left} ${at}h${bbox.width}`,
      ),
    );
    const place = isUpright
      ? [at + 3 * ratio, bbox.top + 14 * ratio]
      : [bbox.left + 6 * ratio, at - 2 * ratio];
    Object.assign(ctx, { strokeStyle: colour("card"), lineWidth: 3 * ratio }).setLineDash([]);
    ctx.strokeText(label, ...place);
    ctx.fillText(label, ...place);
    labelled = at;
  }
  ctx.restore();
}

export function hydrograph({ first, flows, rain, forecast, withScenarios }) {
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
    thresholds: forecast.exceedance,
  });
}

// `flows` and `rain` are by time in seconds. Its clock is the viewer's.
export function hourlyHydrograph({ flows, rain, hours, unit }) {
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
    thresholds: hours.peak.exceedance,
  });
}

// All values are in stored units, one for each of `times`.
function riverChart(river) {
  const { stored, times, scenarios, isHourly } = river;
  const { factor, name } = unit(stored);
  const scaled = (values, by = factor) =>
    values.map((value) => (value === undefined || value === null ? null : value * by));
  const bands = [0.99, 0.01, 0.9, 0.1, 0.5].map((level) => scaled(river.quantileLine(level)));
  const observed = scaled(river.flows);
  const rainfall = scaled(river.rain, unit("mm").factor);

  const marks = river.thresholds.map((one) => ({
    value: one.threshold * factor,
    label: `${thresholdName(one.name)}, ${amount(one.threshold, stored)}`,
  }));
  const values = [...observed, ...bands.flat()].filter((value) => value !== null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const floor = stored === "m" ? low - 0.1 * (high - low) : Math.min(low, 0);
  const top = Math.max(high, marks[0]?.value ?? high);
  const line = (options) => ({ points: { show: false }, spanGaps: true, ...options });

  const options = {
    ...(!isHourly && { tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC") }),
    scales: {
      y: { range: [floor, top + 0.3 * (top - floor) || 1] },
      rain: { dir: -1, range: [0, 4.5 * Math.max(...rainfall, 10 * unit("mm").factor)] },
    },
    axes: [
      axis(isHourly ? HOURS_AXIS : DAYS_AXIS),
      axis({ label: name, size: 48, values: (_, ticks) => ticks.map((tick) => number(tick, 5)) }),
      axis({
        scale: "rain",
        side: 1,
        show: rainfall.some((value) => value !== null),
        size: 32,
        space: 24,
        label: `rain, ${unit("mm").name}`,
        grid: { show: false },
        filter: (plot, ticks) =>
          ticks.map((tick) => (tick <= plot.scales.rain.max / 4 ? tick : null)),
      }),
    ],
    series: [
      {},
      line({
        scale: "rain",
        width: 0,
        fill: colour("rain"),
        paths: uPlot.paths.bars({ size: [0.7] }),
      }),
      ...Array.from({ length: 4 }, () => line({ stroke: "transparent" })),
      line({ stroke: colour("water"), width: 2, dash: [6, 4] }),
      ...scenarios.map((one) =>
        line({ stroke: colour("extreme"), width: 0.6 + 5 * one.probability }),
      ),
      line({
        stroke: colour("ink"),
        width: 2,
        spanGaps: isHourly,
        points: { show: true, size: isHourly ? 3 : 4, fill: colour("ink") },
      }),
    ],
    bands: [
      { series: [2, 3], fill: faint("water", 0.16) },
      { series: [4, 5], fill: faint("water", 0.32) },
    ],
    hooks: { draw: [(plot) => drawMarks(plot, marks, false)] },
  };
  const lines = [...bands, ...scenarios.map((one) => scaled(one.values)), observed];
  return chart(river.description, 360, options, [times, rainfall, ...lines]);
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
    hooks: { draw: [(plot) => drawMarks(plot, marks, true)] },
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
