// A chart with buttons that choose how far back it looks.

import { failure, fill, h } from "./dom.js";

const chosen = new Map(); // By chart, so that a new forecast does not zoom back in.

// `spans` are [title, span] pairs. `load(span, isZoomedOut)` gives a function that draws.
export async function zoomable(name, spans, load) {
  const picture = h("div");
  let draw;
  const redraw = () => fill(picture, draw());
  const buttons = spans.map(([title], index) =>
    h(
      "button",
      { onclick: () => show(index).catch((error) => fill(picture, failure(error))) },
      title,
    ),
  );
  async function show(index) {
    chosen.set(name, index);
    const loaded = await load(spans[index][1], index > 0);
    if (chosen.get(name) !== index && draw) return;
    draw = loaded;
    buttons.forEach((button, other) => (button.ariaPressed = other === index));
    redraw();
  }
  await show(chosen.get(name) ?? 0);
  const controls = h("div.row.zoom", { role: "group", ariaLabel: "Look back" }, buttons);
  return { element: h("div", controls, picture), redraw };
}
