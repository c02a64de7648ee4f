// The stations on a map, each coloured and sized by its state. The list holds the same in words.

import { get } from "./api.js";
import { colour, h } from "./dom.js";
import { capital, rank, severityWord } from "./format.js";
import { loadOutlines } from "./outlines.js";

const FARTHEST_IN = 9; // Without tiles, there is nothing more to see.
const MANY = 500;
const KEY = ["calm", "unknown", "minor", "moderate", "severe", "extreme"];
const NAMES = { calm: "No alarm", unknown: "Needs a look" };

// The page allows no markup from strings. Leaflet makes one, to see whether SVG works.
window.trustedTypes?.createPolicy("default", {
  createHTML: (markup) => (markup === "<svg/>" ? markup : null),
});

let outlines;

const stateOf = (status) =>
  status.severity ? severityWord(status.severity) : status.calm ? "calm" : "unknown";

// `show` takes the statuses, most dangerous first.
export function stationMap() {
  const canvas = h("div.map", { role: "img", ariaLabel: "Map of the stations" });
  const zoom = h("div.row");
  const credit = h("span", "Outlines: Natural Earth");
  const key = KEY.map((state) => h("span", h(`i.dot.${state}`), NAMES[state] ?? capital(state)));
  const element = h(
    "section.card",
    { hidden: true },
    canvas,
    h("div.row.spread", h("p.row.key.soft", key, credit), zoom),
  );
  let opening;

  async function show(statuses) {
    const placed = statuses.filter((one) => one.latitude !== null && one.longitude !== null);
    if (!placed.length && !opening) return;
    element.hidden = false;
    opening ??= open(canvas, zoom, credit, placed).catch((error) => {
      opening = null;
      throw error;
    });
    (await opening)(placed);
  }
  return { element, show };
}

async function open(canvas, zoom, credit, placed) {
  const [settings] = await Promise.all([get("map"), import("./vendor/leaflet.js")]);
  const map = L.map(canvas, {
    preferCanvas: true,
    zoomControl: false,
    attributionControl: false,
    scrollWheelZoom: false,
    minZoom: 1,
  });
  const places = placed.map((one) => [one.latitude, one.longitude]);
  map.fitBounds(places, { padding: [24, 24], maxZoom: settings.tiles ? FARTHEST_IN : 6 });
  zoom.append(
    h("button", { ariaLabel: "Zoom out", onclick: () => map.zoomOut() }, "−"),
    h("button", { ariaLabel: "Zoom in", onclick: () => map.zoomIn() }, "+"),
  );
  new ResizeObserver((_, observer) => {
    if (canvas.isConnected) return map.invalidateSize();
    observer.disconnect();
    map.remove();
  }).observe(canvas);

  // They lie under any tiles, and so show where those cannot be had.
  (outlines ??= loadOutlines()).then((layers) => canvas.isConnected && drawOutlines(map, layers));
  if (settings.tiles) {
    L.tileLayer(settings.tiles, { referrerPolicy: "origin" }).addTo(map);
    credit.textContent = settings.credit;
  }
  return markerLayer(map);
}

function drawOutlines(map, { countries, subunits, lakes, rivers }) {
  map.createPane("outlines").style.zIndex = 100;
  const style = { pane: "outlines", interactive: false, weight: 1, fillOpacity: 1 };
  const apart = (rings) => rings.map((ring) => [ring]);
  const land = {
    ...style,
    color: colour("border"),
    fillColor: colour("card"),
    fillRule: "nonzero",
  };
  L.polygon(apart(countries), land).addTo(map);
  L.polyline(subunits, { ...style, color: colour("line") }).addTo(map);
  L.polygon(apart(lakes), { ...style, stroke: false, fillColor: colour("sea") }).addTo(map);
  L.polyline(rivers, { ...style, color: colour("rain"), opacity: 0.5 }).addTo(map);
}

// Gives a function that brings the markers up to date, and touches only those that changed.
function markerLayer(map) {
  const layer = L.featureGroup().addTo(map);
  layer.bindTooltip(({ status }) => h("span", status.name ?? status.id));
  layer.on("click", ({ propagatedFrom }) => {
    location.hash = `#/stations/${propagatedFrom.status.id}`;
  });
  const colours = Object.fromEntries([...KEY, "card", "ink"].map((name) => [name, colour(name)]));
  let markers = new Map();

  return (placed) => {
    const before = markers;
    markers = new Map();
    for (const status of placed.toReversed()) {
      const look = JSON.stringify([status.id, status.latitude, status.longitude, stateOf(status)]);
      const marker = before.get(look) ?? dot(status, colours, placed.length).addTo(layer);
      marker.status = status;
      if (!status.calm) marker.bringToFront();
      markers.set(look, marker);
    }
    for (const [look, marker] of before) if (!markers.has(look)) layer.removeLayer(marker);
  };
}

function dot(status, colours, count) {
  const state = stateOf(status);
  const least = count > MANY ? 2.5 : 6;
  return L.circleMarker([status.latitude, status.longitude], {
    radius: least + (status.severity ? 2 + 1.5 * rank(status.severity) : !status.calm),
    fillColor: colours[state],
    fillOpacity: 1,
    color: state === "unknown" ? colours.ink : colours.card,
    weight: 1,
  });
}
