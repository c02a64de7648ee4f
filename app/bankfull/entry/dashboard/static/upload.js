// A file is first read and shown, and stored only when that is confirmed.

import { call, post } from "./api.js";
import { outlineChart } from "./charts.js";
import { caution, cautions, choice, field, fill, form, h, table } from "./dom.js";
import { amount } from "./format.js";
import { markingGrid } from "./marking.js";

const MOST_LISTED = 50;
const MOST_PLOTTED = 6;
const MOST_BAD_ROWS = 10;

export function uploadForm(onStored) {
  const marking = h("div");
  const preview = h("div", { role: "status" });
  let grid = null;
  const picker = h("input", { type: "file", name: "file", required: true });
  const drop = h("label.drop", "Drop a CSV, xlsx or agency file here, or choose one", picker);
  const zones = ["", "UTC", ...Intl.supportedValuesOf("timeZone")].map((zone) => [
    zone,
    zone || "unchanged (UTC if new)",
  ]);
  const inputs = [
    drop,
    field(
      "Station id",
      h("input", {
        name: "station",
        pattern: "[A-Za-z0-9._\\-]+",
        placeholder: "unless the file names it",
      }),
    ),
    field("Name", h("input", { name: "name" })),
    field("Time zone", choice("timezone", zones)),
    h("details", h("summary", "If the file is ambiguous"), h("div.row", readingOptions())),
  ];

  async function openGrid(given) {
    if (grid) return;
    const look = (marks) => send("uploads/preview", given.file, { sheet: given.sheet, ...marks });
    const opened = markingGrid(look, () => fill(preview));
    await opened.draw();
    grid = opened;
    const again = form([], "Read it as marked", () => element.requestSubmit());
    fill(marking, grid.element, again);
  }

  async function read(given) {
    fill(preview);
    const path = given.station ? `stations/${given.station}/observations` : "observations";
    const options = optionsOf(given, grid?.options());
    const upload = (more) => send(path, given.file, { ...options, ...more });
    const reply = await upload({ dry_run: true, outline: true }).catch(async (error) => {
      if (error.status === 422) await openGrid(given).catch(() => {});
      // The grid shows the lines, and takes the place of the commands.
      throw grid ? new Error(error.message.split("\n\n")[0]) : error;
    });

    const store = async ({ blanks, save_options }) => {
      const details = Object.fromEntries(
        ["name", "timezone"].filter((name) => given[name]).map((name) => [name, given[name]]),
      );
      // First, since the zone decides which day a reading belongs to.
      for (const id of new Set(reply.series.map((one) => one.station))) {
        await call("PUT", `stations/${id}`, { body: details });
      }
      const stored = await upload({ blanks, save_options });
      const withdrew = stored.withdrawn ? `, of which ${stored.withdrawn} are withdrawn` : "";
      const told = `✓ Stored ${stored.stored} new values and changed ${stored.changed}${withdrew}.`;
      closeGrid();
      fill(preview, h("p", told));
      await onStored(stored.series[0]?.station ?? given.station);
    };
    const questions = [
      reply.withdrawn + reply.readings_withdrawn > 0 && blanksQuestion(reply),
      given.station && checkbox("save_options", "Read this station's next files the same way"),
    ];
    fill(
      preview,
      account(reply),
      form(questions, "This is right: store it", store),
      !grid &&
        h(
          "div.quiet",
          form([], "Mark the columns myself", () => openGrid(given)),
        ),
    );
  }

  function closeGrid() {
    grid = null;
    fill(marking);
    fill(preview);
  }

  const element = form(inputs, "Read the file", read);
  element.oninput = ({ target }) =>
    ["file", "sheet"].includes(target.name) ? closeGrid() : fill(preview);
  drop.ondragover = (event) => event.preventDefault();
  drop.ondrop = (event) => {
    event.preventDefault();
    picker.files = event.dataTransfer.files;
    closeGrid();
  };
  return [element, marking, preview];
}

const checkbox = (name, text) =>
  h("label.inline", h("input", { name, type: "checkbox", value: "true" }), text);

function readingOptions() {
  const found = (name, ...others) => choice(name, [["", "from the file"], ...others]);
  const text = (name, placeholder = "") => h("input", { name, placeholder });
  return [
    field("Units", text("unit", "discharge=cfs; rain=inch")),
    field("Columns", text("column", "Pegel=stage; Q2=ignore")),
    field(
      "Date order",
      found("date_order", ["dmy", "day first"], ["mdy", "month first"], ["ymd", "year first"]),
    ),
    field("Time format", text("time_format", "%d/%m/%Y %H:%M")),
    field("Decimal mark", found("decimal", "point", "comma")),
    field("Codes for no value", text("missing", "-888; ERR")),
    field(
      "The rain is",
      found(
        "rain",
        ["depth", "a depth"],
        ["counter", "a counter"],
        ["rate", "a rate"],
        ["tips", "a log of tips"],
      ),
    ),
    field("A time is its interval's", found("stamps", "start", "end")),
    field("Area, km²", h("input", { name: "area_km2", type: "number", step: "any", min: 0 })),
    field("Sheet, or file in a zip", text("sheet")),
    checkbox("daily", "Each row is a whole day"),
    checkbox("skip_bad_rows", "Leave out rows that cannot be read"),
    checkbox("without_saved", "Do not use the station's saved options"),
  ];
}

function optionsOf(given, marks = { unit: [], column: [] }) {
  const { file, station, name, timezone, without_saved, ...options } = given;
  const list = (text) => text.split(";").map((part) => part.trim());
  return {
    ...options,
    ...marks,
    unit: [...list(given.unit), ...marks.unit],
    column: [...list(given.column), ...marks.column],
    missing: list(given.missing),
    saved_options: without_saved && "false",
  };
}

function send(path, file, query) {
  const body = new FormData();
  body.append("file", file);
  return post(path, body, query);
}

// Nothing is chosen beforehand, so that nothing is withdrawn without an answer.
function blanksQuestion({ withdrawn, readings_withdrawn }) {
  const readings = readings_withdrawn ? ` and ${readings_withdrawn} readings` : "";
  const answers = [
    ["", "Choose…"],
    ["keep", "Keep them"],
    ["withdraw", "Withdraw them"],
  ];
  const answer = Object.assign(choice("blanks", answers), { required: true });
  return field(`Empty cells stand where ${withdrawn} days${readings} have stored values`, answer);
}

function account(reply) {
  const range = (one) =>
    one.values ? `${amount(one.lowest, one.unit)} to ${amount(one.highest, one.unit)}` : "";
  return [
    h(
      "p",
      `Read as ${reply.format}: ${reply.stored} new values, ${reply.changed - reply.withdrawn} changed, ${reply.withdrawn} withdrawn, ${reply.set_aside} set aside, ${reply.suspect} suspect.`,
    ),
    table(
      ["Column", "Read as", "In"],
      [
        ...reply.columns_used.map((one) => [one.column, one.series, one.unit]),
        ...reply.columns_left_out.map((one) => [one.column, `left out: ${one.reason}`, ""]),
      ],
    ),
    table(
      ["Station", "Series", "Days", "Values", "Range"],
      reply.series
        .slice(0, MOST_LISTED)
        .map((one) => [
          one.station,
          one.series,
          `${one.first_date} to ${one.last_date}`,
          one.values,
          range(one),
        ]),
    ),
    reply.series
      .filter((one) => one.values)
      .slice(0, MOST_PLOTTED)
      .map(outlineChart),
    reply.notes.map(caution),
    cautions(reply.rows_left_out.slice(0, MOST_BAD_ROWS).map((row) => row.reason)),
  ];
}
