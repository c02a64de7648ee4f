// Routing, refreshing, and noticing that the server is gone.

import { alarmsPage } from "./alarms.js";
import { call, key } from "./api.js";
import { card, failure, field, fill, form, h } from "./dom.js";
import { moment } from "./format.js";
import { overviewPage } from "./overview.js";
import { setupPage } from "./setup.js";
import { stationPage } from "./station.js";

// Each gives an element, and perhaps a `refresh` that brings it up to date.
const PAGES = {
  "": overviewPage,
  stations: stationPage,
  alarms: alarmsPage,
  setup: setupPage,
  key: keyPage,
};
const PULSE_MS = 5000;
const PULSE_PATIENCE_SECONDS = 8;
const REFRESH_MS = 15_000;

const main = document.querySelector("main");
const banner = document.querySelector("#lost");
const units = document.querySelector("#units");
let page,
  health,
  lastContact,
  lastRefresh = 0;

function keyPage() {
  const inputs = [
    field("API key", h("input", { name: "key", type: "password", autocomplete: "off", size: 40 })),
    h(
      "label.inline",
      h("input", { name: "remember", type: "checkbox" }),
      "Remember it on this device",
    ),
  ];
  const enter = async (given) => {
    key.set(given.key.trim(), given.remember);
    await call("GET", "stations", { query: { limit: 1 } });
    if (location.hash === "#/key") location.hash = "#/";
    else route();
  };
  const help = h(
    "p",
    "The admin key was printed when Bankfull first started. To make another, run ",
    h("code", "bankfull keys create --scope admin"),
    ".",
  );
  return { element: card(null, h("h1", "Enter a key"), help, form(inputs, "Use this key", enter)) };
}

function route() {
  const [path, query] = location.hash.replace(/^#\/?/, "").split("?");
  const given = new URLSearchParams(query);
  if (given.has("key")) {
    key.set(given.get("key"));
    history.replaceState(null, "", `#/${path}`);
  }
  const [name, id] = path.split("/");
  const isLocked = !key.get() && !health?.public_read;
  show(
    isLocked || !Object.hasOwn(PAGES, name) ? keyPage() : PAGES[name](id && encodeURIComponent(id)),
  );
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name === "stations" ? "" : name}` ? "page" : null;
  }
}

function show(next) {
  page = next;
  fill(main, page.element).focus({ preventScroll: true });
  refresh();
}

async function refresh() {
  const current = page;
  lastRefresh = Date.now();
  try {
    await current.refresh?.();
    current.problem?.remove();
    current.element.hidden = false;
  } catch (error) {
    if (current !== page) return;
    if (error.status === 401) return show(keyPage());
    // What is on the page may no longer be true.
    current.problem?.remove();
    current.element.hidden = true;
    main.prepend((current.problem = failure(error)));
  }
}

async function pulse() {
  try {
    health = await call("GET", "health", { seconds: PULSE_PATIENCE_SECONDS });
    lastContact = Date.now();
    if (page && (!banner.hidden || lastContact - lastRefresh > REFRESH_MS)) refresh();
    banner.hidden = true;
  } catch {
    const since = lastContact ? ` since ${moment(lastContact)}` : "";
    banner.textContent = `No contact with the server${since}. The rivers' state is unknown.`;
    banner.hidden = false;
  }
  main.inert = !banner.hidden;
  document.body.classList.toggle("lost", main.inert);
  setTimeout(pulse, PULSE_MS);
}

units.value = localStorage.units ?? "metric";
units.onchange = () => {
  localStorage.units = units.value;
  route();
};
matchMedia("(prefers-color-scheme: dark)").onchange = route;
addEventListener("hashchange", route);
addEventListener("changed", refresh);
await pulse();
route();
