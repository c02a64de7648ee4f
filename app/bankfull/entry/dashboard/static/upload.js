// A file is first read and shown, and stored only when that is confirmed.

import { call, post } from "./api.js";
import { caution, choice, field, fill, form, h, table } from "./dom.js";
import { amount } from "./format.js";

export function uploadForm(onStored) {
  const preview = h("div", { role: "status" });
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
  const element = form(inputs, "Read the file", async (given) => {
    fill(preview);
    const reply = await send(given, true);
    const store = async () => {
      const details = Object.fromEntries(
        ["name", "timezone"].filter((name) => given[name]).map((name) => [name, given[name]]),
      );
      // First, since the zone decides which day a reading belongs to.
      for (const id of new Set(reply.series.map((one) => one.station))) {
        await call("PUT", `stations/${id}`, { body: details });
      }
      const stored = await send(given, false);
      fill(preview, h("p", `✓ Stored ${stored.stored} new values and changed ${stored.changed}.`));
      await onStored(stored.series[0]?.station);
    };
    fill(preview, account(reply), form([], "This is right: store it", store));
  });
  element.oninput = () => fill(preview);
  drop.ondragover = (event) => event.preventDefault();
  drop.ondrop = (event) => {
    event.preventDefault();
    picker.files = event.dataTransfer.files;
    fill(preview);
  };
  return [element, preview];
}

function readingOptions() {
  return [
    field("Units", h("input", { name: "unit", placeholder: "discharge=cfs; rain=inch" })),
    field("Columns", h("input", { name: "column", placeholder: "Pegel=stage; Q2=ignore" })),
    field(
      "Date order",
      choice("date_order", [
        ["", "from the file"],
        ["dmy", "day first"],
        ["mdy", "month first"],
        ["ymd", "year first"],
      ]),
    ),
    field("Decimal mark", choice("decimal", [["", "from the file"], "point", "comma"])),
    field("Area, km²", h("input", { name: "area_km2", type: "number", step: "any", min: 0 })),
    field("Sheet", h("input", { name: "sheet" })),
  ];
}

function send({ file, station, unit, column, date_order, decimal, area_km2, sheet }, dry_run) {
  const body = new FormData();
  body.append("file", file);
  const list = (text) => text.split(";").map((part) => part.trim());
  const query = {
    unit: list(unit),
    column: list(column),
    date_order,
    decimal,
    area_km2,
    sheet,
    dry_run,
  };
  return post(station ? `stations/${station}/observations` : "observations", body, query);
}

function account(reply) {
  const range = (one) =>
    one.values ? `${amount(one.lowest, one.unit)} to ${amount(one.highest, one.unit)}` : "";
  return [
    h(
      "p",
      `Read as ${reply.format}: ${reply.stored} new values, ${reply.changed} changed, ${reply.set_aside} set aside, ${reply.suspect} suspect.`,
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
        .slice(0, 50)
        .map((one) => [
          one.station,
          one.series,
          `${one.first_date} to ${one.last_date}`,
          one.values,
          range(one),
        ]),
    ),
    reply.notes.map(caution),
  ];
}
