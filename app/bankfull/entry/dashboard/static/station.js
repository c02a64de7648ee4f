// One station: its forecast, its alarms, and how far to trust them.

import { alarmList, silenceControl } from "./alarms.js";
import { all, get, post } from "./api.js";
import { card, changed, failure, fill, form, h } from "./dom.js";
import { forecastPanels } from "./forecast.js";
import { addDays, badges } from "./format.js";
import { nowCard } from "./now.js";
import { targetOf } from "./series.js";
import { trustPanels } from "./trust.js";

const SETTLE_MS = [400, 1500, 4000];

export function stationPage(id) {
  const title = h("div.row");
  const present = h("div");
  const crest = h("div");
  const forecast = h("div");
  const alarms = h("div");
  const trust = h("div.columns");
  const date = h("input", { type: "date", onchange: () => date.validity.valid && drawForecast() });
  const latest = h("button", { onclick: () => drawForecast((date.value = "")) }, "Latest");
  const step = form([], "Step forward", stepForward);
  const controls = h(
    "div.row",
    { hidden: true },
    h("label.inline", "Forecast for", date),
    latest,
    step,
  );
  const drawn = new Map();
  let station,
    models,
    rules,
    open,
    hasReadings,
    requests = 0;

  // Redrawing what has not changed would take the keyboard's focus away.
  function ifChanged(part, state, draw) {
    if (drawn.get(part) !== JSON.stringify(state)) draw();
    drawn.set(part, JSON.stringify(state));
  }

  async function stepForward() {
    await post(`stations/${id}/step`);
    date.value = "";
    // The worker takes a moment to issue the forecast and weigh the rules.
    for (const delay of SETTLE_MS) setTimeout(changed, delay);
  }

  async function drawForecast() {
    const request = ++requests;
    const shown = date.value || date.max;
    const fromReadings = hasReadings && shown === date.max;
    const about = { station, models, rules, alarms: open };
    const { panels, outlook } = await forecastPanels(about, shown, fromReadings).catch((error) => {
      if (!error.status || error.status >= 429) drawn.delete(forecast); // The next refresh tries again.
      return { panels: failure(error) };
    });
    if (request !== requests) return;
    fill(crest, shown === date.max && outlook);
    date.value ||= date.max;
    latest.hidden = date.value === date.max;
    fill(forecast, panels);
  }

  async function refresh() {
    const [found, status, versions, recent, issued, inForce, watching] = await Promise.all([
      get(`stations/${id}`),
      get("status", { station: id }),
      all(`stations/${id}/models`),
      get("alarms", { station: id, limit: 20 }),
      get(`stations/${id}/forecasts`, { limit: 1 }),
      all("alarms", { station: id, open: "true" }),
      all(`stations/${id}/rules`),
    ]);
    station = found;
    models = versions.items;
    rules = watching.items;
    open = inForce.items;
    const [now] = status.items;
    hasReadings = !!now.newest_reading;
    const active = models.find((model) => model.active);
    document.title = `${station.name ?? id} · Bankfull`;
    fill(
      title,
      h("h1", station.name ?? id),
      badges(now, status.worker_alive),
      h("a", { href: `#/setup/${id}` }, "Edit"),
    );
    const issuedAt = issued.items[0]?.issued_at;
    const minute = Math.floor(Date.now() / 60_000);
    ifChanged(present, [status, open, issuedAt, minute], () =>
      fill(present, nowCard(now, status.worker_alive, open, issuedAt, crest)),
    );
    ifChanged(alarms, [recent, now.silenced_until], () =>
      fill(alarms, card("Alarms", alarmList(recent.items), silenceControl(now))),
    );

    controls.hidden = !active || !now.newest_date;
    step.hidden = !now.drill_days_left;
    if (controls.hidden)
      return fill(
        forecast,
        card(
          "No forecast yet",
          h("a", { href: `#/setup/${id}` }, "Train a model for this station"),
        ),
      );
    if (date.value === date.max) date.value = "";
    date.min = addDays(targetOf(station).first_date, 1);
    date.max = now.forecast_date ?? addDays(now.newest_date, 1);
    ifChanged(
      forecast,
      [station, issued, rules, now.severity, active.version, now.newest_value, date.max],
      drawForecast,
    );
    date.value ||= date.max;
    ifChanged(trust, [active.version, now.newest_date], () =>
      fill(trust, trustPanels(station, active, now.newest_date)),
    );
  }

  return {
    element: h("div", h("div.row.spread", title, controls), present, forecast, alarms, trust),
    refresh,
  };
}
