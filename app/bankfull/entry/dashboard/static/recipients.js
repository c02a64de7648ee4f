// The people who are told, and the webhooks of programs.

import { all, call, get, post } from "./api.js";
import { caution, choice, failure, field, fill, form, h, pause, table } from "./dom.js";

const TEST_POLL_MS = 700;
const TEST_POLLS = 30;
const SEVERITIES = [["", "any alarm"], "moderate", "severe", "extreme"];
const EXAMPLES = [
  "mailtos://user:password@example.org?to=duty@example.org",
  "ntfys://ntfy.sh/a-secret-topic",
  "tgram://BOT_TOKEN/CHAT_ID",
];

export function recipientsPanel() {
  const list = h("div.stacked");
  const draw = () =>
    all("recipients").then(
      ({ items }) => fill(list, recipientTable(items, draw)),
      (error) => fill(list, failure(error)),
    );
  const inputs = [
    field("Who", h("input", { name: "name", required: true })),
    field(
      "Apprise URL",
      h("input", { name: "url", required: true, size: 40, autocomplete: "off" }),
    ),
    field("From severity", choice("severity", SEVERITIES)),
    field(
      "Only if unacknowledged after, minutes",
      h("input", { name: "minutes", type: "number", min: 0, max: 1440 }),
    ),
    field("Messages in", choice("units", ["metric", ["us", "feet and cfs"]], localStorage.units)),
  ];
  const adding = form(
    inputs,
    "Add the recipient",
    async ({ name, url, severity, minutes, units }) => {
      const after_minutes = minutes ? Number(minutes) : null;
      await post("recipients", { name, url, units, after_minutes, min_severity: severity || null });
      adding.reset();
      await draw();
    },
  );
  draw();
  return [
    list,
    adding,
    h(
      "p.soft",
      "Such as ",
      EXAMPLES.map((example) => [h("code", example), " "]),
    ),
    h("h3", "A program, or Slack"),
    webhookForm(),
  ];
}

function recipientTable(recipients, redraw) {
  if (!recipients.length) return caution("No recipient has been added, so no person is told.");
  const rows = recipients.map((one) => {
    const result = h("div", { role: "status" });
    const remove = () =>
      confirm(`Stop telling ${one.name}?`) && call("DELETE", `recipients/${one.id}`).then(redraw);
    return [
      one.name,
      [inWords(one), result],
      h(
        "div.row",
        form([], "Test", () => test(`recipients/${one.id}`, result)),
        form([], "Remove", remove),
      ),
    ];
  });
  const warnings = new Set(recipients.flatMap((one) => one.warnings));
  return [table(["Who", "Told", ""], rows), [...warnings].map(caution)];
}

function inWords({ service, enabled, min_severity, after_minutes, stations }) {
  return [
    enabled ? `By ${service}` : `Disabled (${service})`,
    min_severity && `from ${min_severity}`,
    stations && `of ${stations.join(", ")}`,
    after_minutes === null ? "at once" : `if unacknowledged after ${after_minutes} minutes`,
  ]
    .filter(Boolean)
    .join(", ");
}

// Sends a test message, and shows how its first attempt went.
async function test(path, result) {
  const { id, webhook_id } = await post(`${path}/test`);
  fill(result, "Sending…");
  for (let polls = 0; polls < TEST_POLLS; polls++) {
    await pause(TEST_POLL_MS);
    const { items } = await get("deliveries", { webhook: webhook_id, limit: 20 });
    const [attempt] = items.find((one) => one.id === id)?.attempts ?? [];
    if (attempt)
      return fill(result, attempt.error ? caution(attempt.error) : "✓ The test was accepted.");
  }
  fill(result, caution("It has not been sent yet. Is a worker running?"));
}

function webhookForm() {
  const secretNote = h("div", { role: "status" });
  const result = h("div", { role: "status" });
  const formats = [
    ["standard", "Standard Webhooks"],
    ["slack", "Slack"],
  ];
  const inputs = [
    field("Webhook URL", h("input", { name: "url", type: "url", required: true, size: 40 })),
    field("Format", choice("format", formats)),
  ];
  const add = async (given) => {
    const { id, secret } = await post("webhooks", given);
    fill(secretNote, h("p", "✓ Added. Its signing secret is shown only now: ", h("code", secret)));
    await test(`webhooks/${id}`, result);
  };
  return [form(inputs, "Add the webhook", add), secretNote, result];
}
