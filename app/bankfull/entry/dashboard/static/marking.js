// A file's first rows as a grid, in which the user marks the header, the time and the series.

import { choice, fill, h } from "./dom.js";

const UNITS = {
  discharge: ["m3/s", "ft3/s", "l/s", "Ml/day", "m3/day", "m3/h", "mm/day"],
  stage: ["m", "cm", "mm", "ft", "inch"],
  precipitation: ["mm", "0.1mm", "inch", "mm/h", "inch/h"],
  temperature: ["degC", "degF", "K"],
};
const MEANINGS = [["", "as found"], "time", ...Object.keys(UNITS), "station", "ignore"];

// `look` gives the preview for some options. The grid's `options()` are those of its marks.
export function markingGrid(look, onChange) {
  const element = h("div");
  let headerLine = null; // Until it is marked, the reader's own finding stands.
  const columns = new Map(); // By position: { meaning, unit }.

  function options() {
    const marked = [...columns].sort(([one], [other]) => one - other);
    const times = marked.filter(([, mark]) => mark.meaning === "time");
    const others = marked.filter(([, mark]) => mark.meaning && mark.meaning !== "time");
    return {
      header_line: headerLine === null ? "" : String(headerLine),
      time: times.map(([position]) => position).join(","),
      column: others.map(([position, mark]) => `${position}=${mark.meaning}`),
      unit: others.filter(([, mark]) => mark.unit).map(([at, mark]) => `${at}=${mark.unit}`),
    };
  }

  function headerButton(line, label, seen) {
    const checked = line === (headerLine ?? seen.header_line ?? 0);
    const onchange = () => {
      headerLine = line;
      onChange();
      draw();
    };
    return h("input", { type: "radio", name: "header", ariaLabel: label, checked, onchange });
  }

  function columnHead(position, seen) {
    const mark = columns.get(position) ?? { meaning: "", unit: "" };
    columns.set(position, mark);
    const found = seen.time_columns.includes(position) ? "as found: time" : "as found";
    const meaning = choice("meaning", [["", found], ...MEANINGS.slice(1)], mark.meaning);
    meaning.ariaLabel = `Column ${position} holds`;
    const unitPlace = h("div");
    const drawUnit = () => {
      const known = UNITS[mark.meaning];
      const unit = known && choice("unit", [["", "unit as in the file"], ...known], mark.unit);
      if (unit) {
        unit.ariaLabel = `Unit of column ${position}`;
        unit.onchange = () => {
          mark.unit = unit.value;
          onChange();
        };
      }
      fill(unitPlace, unit);
    };
    meaning.onchange = () => {
      Object.assign(mark, { meaning: meaning.value, unit: "" });
      drawUnit();
      onChange();
    };
    drawUnit();
    return h("th", { scope: "col" }, meaning, unitPlace);
  }

  function line(row, seen) {
    const isHeader = row.line === (headerLine ?? seen.header_line);
    const isRemark = !isHeader && row.line < seen.first_data_line;
    const canBeHeader = seen.has_lines && row.line > 0;
    const button = canBeHeader && headerButton(row.line, `Line ${row.line} is the header`, seen);
    return h(
      "tr",
      { className: isHeader ? "header" : isRemark ? "stale" : "" },
      h("td", h("label.inline", button, row.line || "")),
      row.cells.map((cell) => h("td", cell)),
    );
  }

  async function draw() {
    const seen = await look({ header_line: options().header_line });
    const width = Math.max(0, ...seen.rows.map((row) => row.cells.length));
    const positions = Array.from({ length: width }, (_, index) => index + 1);
    const none = h("label.inline", headerButton(0, "There is no header", seen), "no header");
    const head = h(
      "tr",
      h("th", seen.has_lines && none),
      positions.map((position) => columnHead(position, seen)),
    );
    const body = seen.rows.map((row) => line(row, seen));
    fill(
      element,
      h("p", "Mark the header, the time and each series."),
      h("div.scroll.marking", { tabIndex: 0 }, h("table", h("thead", head), h("tbody", body))),
    );
  }

  return { element, options, draw };
}
