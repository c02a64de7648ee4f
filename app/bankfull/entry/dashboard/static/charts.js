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
  const { factor, name } = unit(forecast.unit);
  const days = [];
  for (let day = first; day <= forecast.outlook.at(-1).date; day = addDays(day, 1)) days.push(day);
  const scaled = (value, by = factor) =>
    value === undefined || value === null ? null : value * by;
  // Each line of the forecast fans out from the last observation that it knew.
  const fan = (valueAt) =>
    days.map((day) => {
      const lead = forecast.outlook.findIndex((one) => one.date === day);
      return scaled(lead >= 0 ? valueAt(lead) : day === forecast.based_on ? flows.get(day) : null);
    });
  const bands = [0.99, 0.01, 0.9, 0.1, 0.5].map((level) =>
    fan((lead) => quantile(forecast.outlook[lead], level)),
  );
  const scenarios = withScenarios ? forecast.scenarios : [];
  const observed = days.map((day) => scaled(flows.get(day)));
  const rainfall = days.map((day) => scaled(rain.get(day), unit("mm").factor));

  const marks = forecast.exceedance.map((one) => ({
    value: one.threshold * factor,
    label: `${thresholdName(one.name)}, ${amount(one.threshold, forecast.unit)}`,
  }));
  const values = [...observed, ...bands.flat()].filter((value) => value !== null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const floor = forecast.unit === "m" ? low - 0.1 * (high - low) : Math.min(low, 0);
  const top = Math.max(high, marks[0]?.value ?? high);
  const line = (options) => ({ points: { show: false }, spanGaps: true, ...options });

  const options = {
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC"),
    scales: {
      y: { range: [floor, top + 0.3 * (top - floor) || 1] },
      rain: { dir: -1, range: [0, 4.5 * Math.max(...rainfall, 10 * unit("mm").factor)] },
    },
    axes: [
      axis({
        space: 55,
        size: 30,
        values: "{D} {MMM}",
        incrs: [1, 2, 4, 7, 14].map((count) => count * 86_400),
      }),
      axis({ label: name, size: 48, values: (_, ticks) => ticks.map((tick) => number(tick, 5)) }),
      axis({
        scale: "rain",
        side: 1,
        show: rain.size > 0,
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
        spanGaps: false,
        points: { show: true, size: 4, fill: colour("ink") },
      }),
    ],
    bands: [
      { series: [2, 3], fill: faint("water", 0.16) },
      { series: [4, 5], fill: faint("water", 0.32) },
    ],
    hooks: { draw: [(plot) => drawMarks(plot, marks, false)] },
  };
  const data = [
    days.map(seconds),
    rainfall,
    ...bands,
    ...scenarios.map((one) => fan((lead) => one.values[lead])),
    observed,
  ];
  return chart(
    "Hydrograph with the forecast. The table of days holds the same figures.",
    360,
    options,
    data,
  );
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
