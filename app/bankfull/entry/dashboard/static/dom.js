// Building elements. Strings only ever become text nodes, so a name can never be markup.

const NARROW_PIXELS = 700;

export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  const properties = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name === "style" || name === "dataset") Object.assign(element[name], value);
    else element[name] = value;
  }
  return fill(element, ...children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export const card = (title, ...children) => h("section.card", title && h("h2", title), ...children);
export const caution = (text) => h("p.caution", "⚠ ", text);
export const cautions = (texts) =>
  texts.length > 0 &&
  h(
    "div.caution",
    texts.map((text) => h("div", "⚠ ", text)),
  );
export const failure = (error) => h("p.error", { role: "alert" }, error.message);
export const field = (title, input) => h("label", title, input);
export const facts = (pairs) =>
  h(
    "dl",
    pairs.map(([name, value]) => [h("dt", name), h("dd", value)]),
  );
export const stationLink = (id, text) => h("a", { href: `#/stations/${id}` }, text ?? id);

export function choice(name, options, selected) {
  const entries = options.map((one) => (Array.isArray(one) ? one : [one, one]));
  return h(
    "select",
    { name },
    entries.map(([value, text]) => h("option", { value, selected: value === selected }, text)),
  );
}

export function table(titles, rows, rowClass = () => "") {
  const line = (cells, index) =>
    h(
      "tr",
      { className: rowClass(index) },
      cells.map((cell, column) => h("td", { dataset: { title: titles[column] } }, cell)),
    );
  const head = h(
    "thead",
    h(
      "tr",
      titles.map((title) => h("th", { scope: "col" }, title)),
    ),
  );
  return h("div.scroll", { tabIndex: 0 }, h("table", head, h("tbody", rows.map(line))));
}

// A form that shows its own errors, and cannot be sent twice at once.
export function form(inputs, button, submit) {
  const message = h("div.error", { role: "alert", hidden: true });
  const element = h("form.row", inputs, h("button.primary", button), message);
  element.onsubmit = async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    message.hidden = true;
    try {
      await submit(Object.fromEntries(new FormData(element)));
    } catch (error) {
      message.textContent = error.message;
      message.hidden = false;
    }
    element.ariaBusy = null;
  };
  return element;
}

// Fills in when `loading` resolves, so that a slow part holds up no other.
export function later(loading) {
  const element = h("div", h("p.soft", "Loading…"));
  loading.then(
    (content) => fill(element, content),
    // A conflict says what is not to be had yet, which is no fault.
    (error) => fill(element, error.status === 409 ? h("p.soft", error.message) : failure(error)),
  );
  return element;
}

export const isNarrow = () => innerWidth < NARROW_PIXELS;
export const changed = () => dispatchEvent(new Event("changed"));
export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// The theme's colours, for a canvas. `faint` needs one of six hex digits.
export const colour = (name) =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
export const faint = (name, opacity) =>
  colour(name) +
  Math.round(255 * opacity)
    .toString(16)
    .padStart(2, "0");
