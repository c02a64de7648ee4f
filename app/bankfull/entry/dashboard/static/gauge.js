// From an agency's gauge number to a station that warns.

import { get, post } from "./api.js";
import { caution, choice, field, fill, form, h, pause, stationLink } from "./dom.js";
import { capital } from "./format.js";

const AGENCIES = [
  ["usgs", "USGS (United States)"],
  ["ea", "Environment Agency (England)"],
  ["hubeau", "Hub'Eau (France)"],
  ["pegelonline", "Pegelonline (Germany)"],
  ["canada", "Water Survey of Canada"],
];
const STATES = {
  queued: "Looking the gauge up…",
  fetching: "Its feeds and rules are in force. Fetching its history…",
  training: "Training…",
};
const POLL_MS = 1500;

export function gaugeForm(onAdded) {
  const status = h("div", { role: "status" });
  const inputs = [
    field("Agency", choice("source", AGENCIES)),
    field("Gauge number", h("input", { name: "number", required: true, placeholder: "02349500" })),
    field(
      "Forecast its",
      choice("target", [["", "flow or stage, as reported"], ["discharge", "flow"], "stage"]),
    ),
    field("Basin outline, if you have one", h("input", { name: "basin", type: "file" })),
    h(
      "label.inline",
      h("input", { name: "weather", type: "checkbox", checked: true }),
      "Weather from Open-Meteo, which is free for non-commercial use",
    ),
  ];
  const add = async ({ source, number, target, basin, weather }) => {
    const addition = await post("additions", {
      gauge: `${source}:${number.trim()}`,
      target: target || null,
      weather: !!weather,
      basin: basin.size ? await outlineIn(basin) : null,
    });
    // Not awaited: a history may take long, and the next gauge need not wait for it.
    const account = h("div");
    status.prepend(account);
    follow(addition, account, onAdded).catch((error) => account.append(caution(error.message)));
  };
  return [form(inputs, "Add the gauge", add), status];
}

async function outlineIn(file) {
  try {
    return JSON.parse(await file.text());
  } catch {
    throw new Error("The basin's outline must be a GeoJSON file.");
  }
}

async function follow(addition, element, onAdded) {
  draw(addition, element);
  while (!addition.finished_at && element.isConnected) {
    await pause(POLL_MS);
    addition = await get(`additions/${addition.id}`);
    draw(addition, element);
  }
  if (addition.state === "succeeded") await onAdded(addition.station);
}

function draw({ station, state, choices, waiting_for, error }, element) {
  const line = ({ part, text, is_done }) =>
    is_done
      ? h("p", "✓ ", h("b", capital(part)), ": ", text)
      : caution(`${capital(part)}: ${text}`);
  fill(
    element,
    choices.map(line),
    STATES[state] && h("p.soft", STATES[state], waiting_for && ` Waiting for: ${waiting_for}`),
    error && h("p.error", { role: "alert" }, error),
    state === "succeeded" && h("p", stationLink(station, "See the forecast")),
  );
}
