// Flood categories: the thresholds that rules watch, as coloured bands and as a key in words.

import { colour, faint, h } from "./dom.js";
import { amount, capital, day, rank, severityWord, thresholdName } from "./format.js";

const LABEL_HEIGHT = 17;

// Lowest first. One with no severity is only a line: a threshold that no rule watches.
export function categoriesOf({ rules, levels, alarms }, isHourly) {
  const levelOf = (rule) => levels.find((level) => level.name === rule.threshold);
  const isNative = (rule) => !levelOf(rule)?.method || levelOf(rule).is_of_peaks === isHourly;
  const hasNativeTwin = (rule) =>
    rules.some(
      (other) =>
        isNative(other) &&
        rank(other.severity) === rank(rule.severity) &&
        levelOf(other)?.period_years === levelOf(rule).period_years,
    );
  const watched = rules
    .filter((rule) => isNative(rule) || !hasNativeTwin(rule))
    .map((rule) => ({
      value: levelOf(rule)?.value ?? rule.threshold,
      name: levelOf(rule) ? thresholdName(rule.threshold) : rule.name,
      impact: levelOf(rule)?.impact,
      severity: severityWord(rule.severity),
      isAlarmed: alarms.some((alarm) => rank(alarm.severity) >= rank(rule.severity)),
    }));
  const unwatched = levels.filter(
    (level) => !level.method && !rules.some((rule) => rule.threshold === level.name),
  );
  const distinct = new Map(
    [...watched, ...unwatched].map((one) => [`${one.value} ${one.severity}`, one]),
  );
  return [...distinct.values()].sort(
    (a, b) => a.value - b.value || rank(a.severity) - rank(b.severity),
  );
}

export function categoryKey(categories, record, stored) {
  const line = ({ severity, name, value, impact }) =>
    h(
      "li",
      h(`i.${severity ?? "unwatched"}`),
      h("strong", severity ? capital(severity) : "Not watched"),
      ` ${amount(value, stored)}`,
      name.toLowerCase() !== severity && ` (${name})`,
      impact && `: ${impact}`,
    );
  const asMean = record?.kind === "daily" ? " as a daily mean" : "";
  return h(
    "ul.key.soft",
    categories.toReversed().map(line),
    record &&
      h(
        "li",
        h("i.record"),
        h("strong", "Record"),
        ` ${amount(record.value, stored)}${asMean}, on ${day(record.date)}`,
      ),
  );
}

// Each band runs up to the next, in the gravest colour of those below it.
export function drawBands(plot, marks) {
  const { ctx, bbox } = plot;
  const at = (value) =>
    Math.min(Math.max(plot.valToPos(value, "y", true), bbox.top), bbox.top + bbox.height);
  const bands = marks.filter((mark) => mark.severity);
  let gravest;
  bands.forEach(({ value, severity }, index) => {
    if (rank(severity) > rank(gravest)) gravest = severity;
    const top = bands[index + 1] ? at(bands[index + 1].value) : bbox.top;
    ctx.fillStyle = faint(gravest, 0.16);
    ctx.fillRect(bbox.left, top, bbox.width, at(value) - top);
  });
}

// Every mark in view gets its line and its label. Labels move apart, so that none hides another.
export function drawLevels(plot, marks) {
  const { ctx, bbox } = plot;
  const ratio = devicePixelRatio;
  const inView = marks
    .map((mark) => ({ ...mark, y: plot.valToPos(mark.value, "y", true) }))
    .filter(({ y }) => y >= bbox.top && y <= bbox.top + bbox.height)
    .sort((a, b) => b.y - a.y);
  const places = spreadOut(
    inView.map(({ y }) => y - 2 * ratio),
    LABEL_HEIGHT * ratio,
    bbox.top,
  );
  const inkOf = (mark) => colour(mark.severity ?? "soft");
  ctx.save();
  for (const mark of inView) {
    Object.assign(ctx, { strokeStyle: inkOf(mark), lineWidth: 1.5 * ratio });
    ctx.setLineDash(mark.severity ? [] : [4 * ratio, 4 * ratio]);
    ctx.stroke(new Path2D(`M${bbox.left} ${mark.y}h${bbox.width}`));
  }
  Object.assign(ctx, {
    font: `600 ${12 * ratio}px system-ui, sans-serif`,
    textAlign: "left",
    textBaseline: "bottom",
  });
  inView.forEach((mark, index) => {
    const width = ctx.measureText(mark.label).width + 6 * ratio;
    ctx.fillStyle = faint("card", 0.85);
    ctx.fillRect(bbox.left + 3 * ratio, places[index] - 14 * ratio, width, 14 * ratio);
    ctx.fillStyle = inkOf(mark);
    ctx.fillText(mark.label, bbox.left + 6 * ratio, places[index]);
  });
  ctx.restore();
}

// Baselines from the lowest up, moved so that they are `height` apart and stay below `top`.
export function spreadOut(wanted, height, top) {
  let last = Infinity;
  const raised = wanted.map((y) => (last = Math.min(y, last - height)));
  return raised.map((y, index) => Math.max(y, top + height * (raised.length - index)));
}
