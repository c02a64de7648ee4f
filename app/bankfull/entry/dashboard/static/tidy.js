// Putting a station's names right, and deleting what was a mistake.

import { call, get, post } from "./api.js";
import { field, fill, form, h } from "./dom.js";

const NAME_PATTERN = "[A-Za-z0-9._\\-]+";

// `onChanged` is given the id of the station to show next.
export async function drawTidying(element, id, onChanged) {
  const path = `stations/${id}`;
  const station = await get(path);
  const done = () => onChanged(id);
  const number = (name, limit) =>
    h("input", {
      name,
      type: "number",
      step: "any",
      min: -limit,
      max: limit,
      value: station[name] ?? "",
    });
  const details = [
    field("Shown as", h("input", { name: "name", value: station.name ?? "" })),
    field("Latitude", number("latitude", 90)),
    field("Longitude", number("longitude", 180)),
  ];
  const save = (given) => {
    const body = Object.fromEntries(
      Object.entries(given).map(([name, text]) => [name, text || null]),
    );
    return call("PUT", path, { body }).then(done);
  };
  const rename = (given) => post(`${path}/rename`, given).then(() => onChanged(given.id));
  fill(
    element,
    form(details, "Save", save),
    form(field("Its id", nameInput("id", id)), "Change the id", rename),
    station.series.map((series) => seriesRow(`${path}/series/${series.name}`, series, done)),
    form(
      [],
      "Delete the station",
      () => confirm(lastWarning(station)) && call("DELETE", path).then(onChanged),
    ),
  );
}

const nameInput = (name, value) =>
  h("input", { name, value, required: true, pattern: NAME_PATTERN });

function seriesRow(path, { name, unit }, done) {
  const remove = () =>
    confirm(`Delete ${name}, with all its values?`) && call("DELETE", path).then(done);
  return h(
    "div.row.bottom",
    form(field(`Series ${name}, in ${unit}`, nameInput("name", name)), "Rename", (body) =>
      call("PATCH", path, { body }).then(done),
    ),
    form([], "Delete the series", remove),
  );
}

function lastWarning({ id, name, used_by }) {
  const users = used_by.length
    ? ` It is an input of ${used_by.join(", ")}, whose forecasts will do without it.`
    : "";
  return `Delete ${name ?? id} for good, with its observations, models and alarms?${users}`;
}
