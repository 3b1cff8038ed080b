// The live page. Names reach it only as textContent. It counts ages by its own clock, so that
// it turns stale by itself when the server says nothing.
"use strict";

const byId = (id) => document.getElementById(id);
const GRID = JSON.parse(byId("data").textContent);
const POLL_MS = 200;
const SILENT_S = 2.5;
const NEW_S = 60;
const MOST_LABELS = 6;
const [UNRATED, OPEN] = [-2, -1];
const SIGNS = { alarm: "‼", warning: "▲", unknown: "?", good: "✓", lost: "✕" };
const TITLE = document.title;

let view = null;
let waitedS = 0;
let heard = moment();

// One clock stops while the machine sleeps, and the other can be set back.
function moment() {
  return [performance.now(), Date.now()];
}
function since([steady, wall]) {
  return Math.max(performance.now() - steady, Date.now() - wall) / 1000;
}

function duration(s) {
  return s < 120 ? `${Math.ceil(s)} s` : s < 7200 ? `${Math.round(s / 60)} min` : `${Math.round(s / 3600)} h`;
}

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// Only what has changed is made anew, so that text can be selected.
const filled = new Map();
function fill(node, rows, make) {
  const key = JSON.stringify(rows);
  if (filled.get(node) !== key) node.replaceChildren(...rows.map(make));
  filled.set(node, key);
}

const LINES = GRID.lines.map((p) => p && shape("path", { d: `M${p.join(" ")}`, class: "line unrated" }));

function drawGrid() {
  const buses = Object.entries(GRID.buses);
  byId("map").setAttribute("viewBox", `-50 -45 ${GRID.size[0] + 100} ${GRID.size[1] + 80}`);
  byId("map").classList.toggle("dense", buses.length > 500);
  for (const line of LINES) if (line) byId("lines").append(line);
  for (const [id, [x, y, name]] of buses.length > 500 ? [] : buses) {
    const bus = shape("circle", { cx: x, cy: y, r: buses.length > 60 ? 3 : 5 });
    bus.append(shape("title", {}, `${name} (${id})`));
    byId("buses").append(bus);
    if (buses.length <= 60) byId("buses").append(shape("text", { x, y: y + 24, "font-size": 18 }, name));
  }
}

function placeOf(id) {
  const line = id.startsWith("line:") && GRID.lines[id.slice(5) - 1];
  return line ? line.slice(2, 4) : (GRID.buses[id] ?? GRID.units[id])?.slice(0, 2);
}

function showGrid() {
  const heavy = [];
  view.loading.forEach((percent, row) => {
    const line = LINES[row];
    if (!line) return;
    const band = { [UNRATED]: "unrated", [OPEN]: "open" }[percent] ?? (percent > 100 ? "over" : percent > 80 ? "high" : "low");
    if (band === "over" || band === "high") heavy.push([percent, `line:${row + 1}`]);
    if (line.classList.contains(band)) return;
    line.setAttribute("class", `line ${band}`);
    if (band !== "low") byId("lines").append(line);
  });
  const labels = [
    ...view.opened.slice(0, MOST_LABELS).map((id) => [id, `✕ ${id}`]),
    ...heavy.sort((a, b) => b[0] - a[0]).slice(0, MOST_LABELS).map(([percent, id]) => [id, `${percent}%`]),
  ];
  const marks = (view.panels.threats.rows[0]?.elements ?? []).filter(placeOf).map((id) => [...placeOf(id), ""]);
  const taken = [];
  for (const [id, text] of labels.filter(([id]) => placeOf(id))) {
    const [x, y] = placeOf(id);
    if (taken.some(([u, v, other]) => Math.abs(u - x) < 8 * (text.length + other.length) && Math.abs(v - y) < 30)) continue;
    taken.push([x, y, text]);
  }
  fill(byId("marks"), [...marks, ...taken], ([x, y, text]) =>
    text ? shape("text", { x, y: y - 14, "font-size": 25 }, text) : shape("path", { d: `M${x} ${y - 17}l17 17-17 17-17-17z` }),
  );
}

function showTrend(id, column, unit) {
  const spanS = Math.max(-view.trend[0][0], 60);
  const top = view.trend.reduce((most, point) => Math.max(most, point[column] ?? 0), 1);
  let path = "";
  view.trend.forEach((point, at) => {
    if (point[column] === null) return;
    const joins = at && view.trend[at - 1][column] !== null;
    path += `${joins ? "L" : "M"}${100 + (100 * point[0]) / spanS} ${20 - (18 * point[column]) / top}h0`;
  });
  byId(id).firstChild.setAttribute("d", path);
  const known = view.trend.map((point) => point[column]).filter((value) => value !== null);
  const [now, words] = [view.trend.at(-1)[column], (value) => Math.round(value).toLocaleString("en")];
  const arrow = now > 1.05 * known[0] ? "↑" : now < 0.95 * known[0] ? "↓" : "→";
  write(byId(`${id}-now`), now === null ? "unknown" : `${words(known[0])} ${arrow} ${words(now)}${unit}`);
  write(byId("span"), `last ${duration(spanS)}`);
}

function showView() {
  showGrid();
  showTrend("lost", 1, " MW");
  showTrend("loading", 2, "%");
  for (const [name, panel] of Object.entries(view.panels)) {
    byId(name).hidden = !panel;
    if (!panel) continue;
    write(byId(name).querySelector(".title"), panel.title);
    fill(byId(name).querySelector("ol"), panel.rows, (row) =>
      element("li", "", element("b", row.figure), element("span", row.text), element("small", row.detail)),
    );
  }
  const changes = view.changes.map((c) => [c.time, c.text, c.elements.length > 0 && c.age_s < NEW_S]);
  fill(byId("changes"), changes.length ? changes : [["", "Nothing so far", false]], ([time, text, isNew]) =>
    Object.assign(element("li", "", time && element("b", time), text), { className: isNew ? "new" : "", title: text }),
  );
  fill(byId("health"), view.health, (fact) => Object.assign(element("li", fact.text), { className: fact.bad ? "bad" : "" }));
  fill(byId("notes"), view.notes, (note) => element("li", note));
  write(byId("note-count"), `Notes: ${view.notes.length}`);
}

function showAges() {
  const silentS = since(heard);
  const passedS = waitedS + silentS;
  const ageS = view?.age_s == null ? null : view.age_s + passedS;
  let lost = null;
  if (silentS > SILENT_S) lost = ["NO CONNECTION", "The server does not answer. Nothing below is current."];
  else if (ageS === null) lost = ["NO DATA", view?.stale || "Waiting for the server."];
  else if (view.stale) lost = ["STALE DATA", view.stale];
  else if (ageS > GRID.late_s) lost = ["STALE DATA", "The next update is overdue."];
  const { level, title, detail } = lost ? { level: "lost", title: lost[0], detail: lost[1] } : view.verdict;
  document.body.classList.toggle("stale", Boolean(lost));
  document.title = `${title} · ${TITLE}`;
  byId("banner").className = level;
  write(byId("sign"), SIGNS[level]);
  write(byId("verdict"), title);
  write(byId("detail"), detail);
  write(byId("stamp"), ageS === null ? "NO DATA" : "NOT LIVE");
  write(byId("status"), ageS === null ? "" : lost ? `${duration(ageS)} old` : `● ${view.source}`);
  write(byId("time"), view?.time ? `· ${view.time}` : "");
  for (const [name, panel] of Object.entries(view?.panels ?? {})) {
    const study = panel?.study;
    if (!study) continue;
    const words = [
      study.problem && "FAILED",
      study.outdated && "OUTDATED",
      study.provisional && "first look",
      study.age_s === null ? !study.problem && "working…" : `${duration(study.age_s + passedS)} old`,
    ];
    write(byId(name).querySelector(".age"), words.filter(Boolean).join(" · "));
    byId(name).classList.toggle("doubted", Boolean(study.outdated || study.problem));
  }
}

async function poll() {
  const asked = moment();
  try {
    const response = await fetch("view.json", { signal: AbortSignal.timeout(1000 * SILENT_S) });
    const next = await response.json();
    if (next.run !== GRID.run) return location.reload(); // Another watch, perhaps of another grid
    view = next;
    showView();
    [heard, waitedS] = [asked, Number(response.headers.get("Gridfall-Waited"))];
  } catch {
    // The time since the last answer tells the viewer.
  }
  setTimeout(poll, POLL_MS);
  showAges();
}

drawGrid();
setInterval(showAges, 250);
document.addEventListener("visibilitychange", showAges);
poll();
