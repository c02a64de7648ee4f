// From a gauge number or a file to an alarm, with no terminal.

import { all, call, get, post } from "./api.js";
import { card, caution, choice, failure, field, fill, form, h, stationLink, table } from "./dom.js";
import { addDays, amount, percent, thresholdName, unit } from "./format.js";
import { gaugeForm } from "./gauge.js";
import { levelTable } from "./levels.js";
import { uploadForm } from "./upload.js";

const SEVERITIES = ["minor", "moderate", "severe", "extreme"];
const PERIODS = [
  ["1 days", "the next day's mean"],
  ["3 days", "three days' means"],
  ["7 days", "a week's means"],
  ["6 hours", "6 hours of readings"],
  ["24 hours", "24 hours of readings"],
  ["48 hours", "48 hours of readings"],
];
const JOB_POLL_MS = 700;

export function setupPage(id) {
  const [picker, training, rules] = [h("div"), h("div"), h("div")];

  async function choose(wanted) {
    const { items } = await all("stations", { limit: 5000 });
    const station = items.find((one) => one.id === wanted) ?? items[0];
    if (!station)
      return [training, rules].forEach((part) => fill(part, h("p.soft", "Add a gauge or a file first.")));
    const select = choice(
      "station",
      items.map((one) => [one.id, one.name ?? one.id]),
      station.id,
    );
    select.onchange = () => choose(select.value);
    fill(picker, field("Station to train", select));
    fill(
      training,
      trainingForm(station, () => drawRules(rules, station)),
    );
    await drawRules(rules, station);
  }

  choose(id).catch((error) => fill(training, failure(error)));
  document.title = "Set up · Bankfull";
  const steps = [
    card("1. Add an agency's gauge", gaugeForm(choose)),
    card("Or add your own observations", uploadForm(choose)),
    card("2. Train a model", picker, training),
    card("3. Choose when to warn", rules),
    card("4. Choose whom to warn", webhookForm()),
  ];
  return { element: h("div", h("h1", "Set up"), steps) };
}

const targetOf = (station) => station.series.find((one) => one.name === station.target);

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
      [bar.value, state.textContent] = [
        job.progress,
        job.state === "queued" ? "Waiting for a worker…" : "Training…",
      ];
      await new Promise((resolve) => setTimeout(resolve, JOB_POLL_MS));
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

async function drawRules(element, station) {
  const path = `stations/${station.id}`;
  const [rules, levels, { warnings }] = await Promise.all([
    all(`${path}/rules`),
    get(`${path}/thresholds`),
    get(path),
  ]);
  const stored = targetOf(station)?.unit ?? "m3/s";
  const redraw = () => drawRules(element, station);
  const level = (rule) =>
    typeof rule.threshold === "string"
      ? rule.threshold
      : amount(rule.threshold, rule.unit ?? stored);
  const within = (rule) => {
    if (rule.hours) return ` in ${rule.hours_used ?? rule.hours} hours`;
    return rule.days_used > 1 ? ` in ${rule.days_used} days` : "";
  };
  const chance = (rule) =>
    rule.ratio ? `${rule.ratio} × the usual` : percent(rule.probability ?? 1 - rule.quantile);
  const rows = rules.items.map((rule) => [
    rule.name,
    [
      `${chance(rule)} chance of ${level(rule)}${within(rule)}, ${rule.severity}`,
      rule.warnings.map(caution),
    ],
    form([], "Delete", () => call("DELETE", `${path}/rules/${rule.id}`).then(redraw)),
  ]);
  const named = levels.items.map((one) => [
    one.name,
    `${thresholdName(one.name)}, ${amount(one.value, one.unit ?? stored)}`,
  ]);
  const inputs = [
    field("Rule name", h("input", { name: "name", required: true })),
    field("Threshold", choice("level", named)),
    field(
      `Or a value, ${unit(stored).name}`,
      h("input", { name: "value", type: "number", step: "any" }),
    ),
    field(
      "Warn at, %",
      h("input", { name: "chance", type: "number", value: 20, min: 0.01, max: 99.99, step: "any" }),
    ),
    field("Within", choice("period", PERIODS)),
    field("Severity", choice("severity", SEVERITIES, "moderate")),
  ];
  const add = ({ name, level, value, chance, period, severity }) =>
    post(`${path}/rules`, {
      name,
      threshold: value ? value / unit(stored).factor : level,
      probability: chance / 100,
      severity,
      [period.split(" ")[1]]: parseInt(period),
    }).then(redraw);
  const list = rows.length
    ? table(["Rule", "Warns at", ""], rows)
    : h("p.soft", "The first model brings rules of its own, as far as the record reaches.");
  fill(
    element,
    list,
    warnings.map(caution),
    form(inputs, "Add the rule", add),
    levels.items.length > 0 && levelTable(levels.items, stored),
    h("p.soft", levels.note),
  );
}

function webhookForm() {
  const result = h("div", { role: "status" });
  const inputs = [
    field("Webhook URL", h("input", { name: "url", type: "url", required: true, size: 40 })),
    field(
      "Format",
      choice("format", [
        ["standard", "Standard Webhooks"],
        ["slack", "Slack"],
      ]),
    ),
  ];
  const add = async (given) => {
    const { id, secret } = await post("webhooks", given);
    await post(`webhooks/${id}/test`);
    fill(
      result,
      h(
        "p",
        "✓ Added, and a test message is on its way. Its signing secret is shown only now: ",
        h("code", secret),
      ),
    );
  };
  return [form(inputs, "Add the webhook", add), result];
}
