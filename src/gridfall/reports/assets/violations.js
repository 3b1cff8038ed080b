"use strict";
// The picture of a violations study. Names from the case reach the page only as text.

const DATA = JSON.parse(document.getElementById("data").textContent);
const picture = document.getElementById("picture");
const marks = document.getElementById("marks");
const view = picture.viewBox.baseVal;
const WHOLE = { x: view.x, y: view.y, width: view.width, height: view.height };
const LABELLED = 12;

function drawn(tag, attributes, words) {
  const element = document.createElementNS(picture.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (words) element.textContent = words;
  return element;
}

function mark(identifier, kind, words) {
  const { path, point } = DATA.shapes[identifier];
  const element = drawn("path", { d: path, class: kind + (point ? " point" : "") });
  element.append(drawn("title", {}, `${identifier}: ${words}`));
  return element;
}

/** For the worst, where there is room. Each reads towards the middle, so that none leaves the picture. */
function labels(found) {
  const placed = [];
  for (const [identifier, figure] of found) {
    const { x, y } = DATA.shapes[identifier];
    if (placed.length === LABELLED || placed.some((at) => Math.abs(at.x - x) < 260 && Math.abs(at.y - y) < 28)) continue;
    const side = x > WHOLE.x + 0.7 * WHOLE.width ? { dx: "-0.7em", "text-anchor": "end" } : { dx: "0.7em" };
    placed.push({ x, y, text: drawn("text", { x, y, dy: "-0.4em", ...side }, `${identifier} ${figure}`) });
  }
  return placed.map(({ text }) => text);
}

/** One contingency's outages and violations; without one, the worst of every element. */
function show(place) {
  const row = DATA.rows[place] ?? { outages: [], found: DATA.all };
  marks.replaceChildren(
    ...row.found.map(([identifier, figure, kind]) => mark(identifier, kind === "thermal" ? kind : "voltage", figure)),
    ...row.outages.map((identifier) => mark(identifier, "outage", "out")),
    ...labels(row.found),
  );
  document.getElementById("picture-title").textContent = row.name
    ? `After the loss of ${row.name}`
    : "The worst of every element";
  for (const tr of document.querySelectorAll("[data-row]")) {
    if (Number(tr.dataset.row) === place) tr.setAttribute("aria-current", "true");
    else tr.removeAttribute("aria-current");
  }
}

function look(box) {
  Object.assign(view, box);
  marks.style.fontSize = `${12 / picture.getScreenCTM().a}px`;
}

picture.onwheel = (event) => {
  event.preventDefault();
  const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
  const by = event.deltaY > 0 ? 1.25 : 0.8;
  const [x, y] = [at.x + by * (view.x - at.x), at.y + by * (view.y - at.y)];
  look({ x, y, width: by * view.width, height: by * view.height });
};
picture.onpointermove = (event) => {
  const scale = picture.getScreenCTM().a;
  if (event.buttons) look({ x: view.x - event.movementX / scale, y: view.y - event.movementY / scale });
};
document.getElementById("show-all").onclick = () => {
  look(WHOLE);
  show(-1);
};

document.documentElement.classList.add("js");
document.querySelectorAll("table").forEach(makeSortable);
makeRowsChoosable(show);
addEventListener("resize", () => look({}));
look(WHOLE);
show(-1);
document.documentElement.classList.add("ready");
