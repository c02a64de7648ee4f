// From a gauge number or a file to an alarm, with no terminal.

import { all, get, post } from "./api.js";
import { card, choice, failure, field, fill, form, h, pause, stationLink } from "./dom.js";
import { addDays } from "./format.js";
import { gaugeForm } from "./gauge.js";
import { recipientsPanel } from "./recipients.js";
import { drawRules } from "./rules.js";
import { targetOf } from "./series.js";
import { drawTidying } from "./tidy.js";
import { uploadForm } from "./upload.js";
import { drawUploads } from "./uploads.js";

const JOB_POLL_MS = 700;

export function setupPage(id) {
  const [picker, training, rules, uploads, tidying] = Array.from({ length: 5 }, () => h("div"));
  let requests = 0;

  async function choose(wanted, told = null) {
    const request = ++requests;
    const { items } = await all("stations", { limit: 5000 });
    if (request !== requests) return;
    const station = wanted ? items.find((one) => one.id === wanted) : items[0];
    const options = items.map((one) => [one.id, one.name ?? one.id]);
    const select = choice("station", station ? options : ["", ...options], station?.id);
    select.onchange = () => choose(select.value);
    fill(picker, items.length > 0 && field("Station", select));
    if (!station) {
      const why = wanted ? `There is no station ${wanted}.` : "Add a gauge or a file first.";
      return [training, rules, uploads, tidying].forEach((part) => fill(part, h("p.soft", why)));
    }
    if (picker.isConnected) history.replaceState(null, "", `#/setup/${station.id}`);
    // Each station's forms have elements of their own, so that a slow reply fills no other's.
    const [itsRules, itsUploads, itsNames] = [h("div"), h("div.quiet"), h("div.quiet.forms")];
    fill(rules, itsRules);
    fill(uploads, itsUploads);
    fill(tidying, itsNames);
    fill(
      training,
      trainingForm(station, () => drawRules(itsRules, station.id)),
    );
    await Promise.all([
      drawRules(itsRules, station.id),
      drawUploads(itsUploads, station.id, (outcome) => choose(station.id, outcome), told),
      drawTidying(itsNames, station.id, choose),
    ]);
  }

  choose(id).catch((error) => fill(training, failure(error)));
  document.title = "Set up · Bankfull";
  const steps = [
    card("1. Add an agency's gauge", gaugeForm(choose)),
    card("Or add your own observations", uploadForm(choose)),
    card("2. Choose a station, and train its model", picker, training),
    card("3. Choose when to warn", rules),
    card("4. Choose whom to warn", recipientsPanel()),
    card("The station's uploads", uploads),
    card("Rename or delete the station", tidying),
  ];
  return { element: h("div", h("h1", "Set up"), steps) };
}

function trainingForm(station, onTrained) {
  const status = h("div", { role: "status" });
  const inputs = [
    field(
      "Newest years to hold back for testing",
      h("input", { name: "years", type: "number", value: 0, min: 0, max: 100 }),
    ),
    station.horizon &&
      h(
        "label.inline",
        h("input", { name: "force", type: "checkbox" }),
        "Use it even if it is worse",
      ),
  ];
  const train = async ({ years, force }) => {
    const newest = targetOf(station)?.last_date;
    const until = Number(years) && newest ? addDays(newest, -365 * years) : null;
    let job = await post(`stations/${station.id}/train`, { until, force: !!force });
    const bar = h("progress", { max: 1, value: 0, ariaLabel: "Training" });
    const state = h("p.soft");
    fill(status, bar, state);
    while (!job.finished_at && status.isConnected) {
      bar.value = job.progress;
      state.textContent = job.state === "queued" ? "Waiting for a worker…" : "Training…";
      await pause(JOB_POLL_MS);
      job = await get(`jobs/${job.id}`);
    }
    fill(status);
    if (job.error) throw new Error(job.error);
    if (!job.decision) return;
    fill(
      status,
      h(
        "p",
        `Version ${job.version} is ${job.decision.outcome}. ${job.decision.reason} `,
        stationLink(station.id, "See the forecast"),
      ),
    );
    await onTrained();
  };
  return [form(inputs, "Train", train), status];
}
