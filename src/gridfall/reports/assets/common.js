"use strict";
// What all scripts share. Names from the case reach the page only as text, never as markup.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);
const ELEMENTS = DATA.elements;
const KIND = { bus: 0, line: 1, generator: 2, tie: 3, entity: 4 };
const FONT = getComputedStyle(document.body).fontFamily;
const INK = "#1b2430";
const MUTED = "#566170";
const BLUE = "#0b62a0";

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = (value) => value.toLocaleString("en-US");
const tenths = (value) =>
  value.toLocaleString("en-US", { minimumFractionDigits: 1, maximumFractionDigits: 1 });
const field = (name) => ({ field: name });

/** A new element. Children that are strings become text. */
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/** Marks one of `elements` as the current one. */
function markCurrent(elements, isCurrent) {
  [...elements].forEach((element, index) => {
    if (isCurrent(element, index)) element.setAttribute("aria-current", "true");
    else element.removeAttribute("aria-current");
  });
}

/** Scrolls the list that holds `element`, and never the page. */
function revealInList(element) {
  const list = element.closest(".scroll");
  const [own, frame] = [element, list].map((box) => box.getBoundingClientRect());
  const top = frame.top + (list.querySelector("thead")?.offsetHeight ?? 0);
  if (own.top < top || own.height > frame.height) list.scrollTop += own.top - top;
  else if (own.bottom > frame.bottom) list.scrollTop += own.bottom - frame.bottom;
}

/** A Bokeh figure that fills its box, without a toolbar. */
function newFigure(options) {
  return Bokeh.Plotting.figure({
    sizing_mode: "stretch_both",
    toolbar_location: null,
    tools: [],
    outline_line_color: null,
    lod_threshold: null,
    x_range: [0, 1],
    y_range: [0, 1],
    ...options,
  });
}

/** Shows a figure. On paper a still of it takes its place, which fits any width. */
async function mount(figure, box) {
  const [live, still] = [make("div", { className: "live-plot" }), make("canvas", { className: "still" })];
  box.append(live, still);
  const view = await Bokeh.Plotting.show(figure, live);
  addEventListener("beforeprint", () => {
    const { canvas } = view.export("png", true);
    if (!canvas.width || !canvas.height) return;
    Object.assign(still, { width: canvas.width, height: canvas.height });
    still.getContext("2d").drawImage(canvas, 0, 0);
  });
  return view;
}

/** A source for a glyph, and the function that fills it from rows. */
function newSource(name, ...columns) {
  const source = new Bokeh.ColumnDataSource({ name });
  const fill = (rows) => {
    source.data = Object.fromEntries(columns.map((column, at) => [column, rows.map((row) => row[at])]));
  };
  fill([]);
  return { source, fill };
}
