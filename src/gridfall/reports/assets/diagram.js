"use strict";
// The grid, drawn as it stands in one step of a cascade.

const SETTLE_MS = 120;
const CLOSEST = { all: 170, affected: 45, element: 70 };
const PAN_PX = 60;
/** A diagram with no more nodes than this stays whole when a cascade is chosen. */
const SMALL_DIAGRAM = 250;

class Diagram {
  constructor(box) {
    const figure = newFigure({ x_axis_type: null, y_axis_type: null, min_border: 0 });
    this.figure = figure;
    /** By element: the step, state and reason of its failure. */
    this.fates = new Map();
    this.step = -1;
    this.urgent = [];
    this.located = null;
    this.#addLayers();
    this.camera = new Camera(figure, box, () => this.#settleSoon());
    this.labels = new Labels(figure, this.camera);
    this.showAll();
    this.draw(-1);
    this.#listen(box);
    this.ready = mount(figure, box).then((view) => {
      view.repainted.connect(() => this.camera.notePainting());
      this.camera.notePainting();
    });
  }

  #addLayers() {
    const { figure } = this;
    const scatter = (name, look, ...more) => {
      const layer = newSource(name, "x", "y", ...more);
      const { glyph } = figure.scatter({ source: layer.source, x: field("x"), y: field("y"), ...look });
      return { ...layer, glyph };
    };
    const each = (marks, add) => Object.entries(marks).map(([key, mark]) => [key, add(key, mark)]);
    const addStroke = (key, { colour, dash }) => {
      const columns = ["x0", "y0", "x1", "y1", "line_width"];
      const layer = newSource(`edges ${key}`, ...columns);
      const fields = Object.fromEntries(columns.map((column) => [column, field(column)]));
      figure.segment({ source: layer.source, ...fields, line_color: colour, line_dash: { value: dash } });
      return layer;
    };
    const addPoint = (key, { shape, fill, outline }) =>
      scatter(`points ${key}`, { marker: shape, fill_color: fill, line_color: outline });

    this.fresh = scatter("fresh", { fill_color: "#f0e442", fill_alpha: 0.6, line_color: null });
    this.strokes = Object.fromEntries(each(DATA.strokes, addStroke));
    const arrow = {
      marker: "triangle",
      angle: field("angle"),
      fill_color: field("colour"),
      line_color: null,
    };
    this.arrows = scatter("arrows", arrow, "angle", "colour");
    this.points = Object.fromEntries(each(DATA.points, addPoint));
    this.ring = scatter("ring", { size: 32, fill_color: null, line_color: BLUE, line_width: 2.5 });
  }

  #listen(box) {
    const { camera } = this;
    const keys = {
      ArrowLeft: () => camera.pan(-PAN_PX, 0),
      ArrowRight: () => camera.pan(PAN_PX, 0),
      ArrowUp: () => camera.pan(0, -PAN_PX),
      ArrowDown: () => camera.pan(0, PAN_PX),
      "+": () => camera.zoom(1.5),
      "=": () => camera.zoom(1.5),
      "-": () => camera.zoom(1 / 1.5),
      0: () => this.showAll(),
    };
    box.addEventListener("keydown", (event) => {
      if (!Object.hasOwn(keys, event.key) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
    byId("zoom-in").onclick = keys["+"];
    byId("zoom-out").onclick = keys["-"];
    byId("zoom-all").onclick = keys[0];
    byId("zoom-affected").onclick = () => this.showAffected();
  }

  showAll() {
    this.camera.fit(DATA.diagram.nodes, CLOSEST.all);
  }

  showAffected() {
    const { from, to, element } = DATA.diagram;
    const ends = element.flatMap((line, edge) => (this.fates.has(line) ? [from[edge], to[edge]] : []));
    const small = DATA.diagram.nodes.length <= SMALL_DIAGRAM;
    this.camera.fit([...this.fates.keys(), ...ends], small ? CLOSEST.all : CLOSEST.affected);
  }

  locate(element) {
    this.located = element;
    const [x, y] = [ELEMENTS.x[element], ELEMENTS.y[element]];
    this.ring.fill([[x, y]]);
    const { camera } = this;
    if (camera.scale < CLOSEST.affected || !camera.sees(camera.pixelOf(element))) {
      camera.look({ x, y, scale: Math.max(camera.scale, CLOSEST.element) });
    }
    this.#settleSoon();
  }

  setCascade(cascade) {
    this.fates = new Map();
    cascade.steps.forEach(({ failures }, step) => {
      for (const [state, reason, elements] of failures) {
        for (const element of elements) this.fates.set(element, { step, state, reason });
      }
    });
    this.located = null;
    this.ring.fill([]);
    if (DATA.diagram.nodes.length > SMALL_DIAGRAM) this.showAffected();
  }

  stateOf(element) {
    const fate = this.fates.get(element);
    return fate && fate.step <= this.step ? fate.state : "live";
  }

  /** Step -1 is the time before the outages. */
  draw(step) {
    this.step = step;
    const rank = ({ state, step: when }) => (state === "outage" ? 0 : when === step ? 1 : 2);
    const named = [...this.fates].filter(([, fate]) => fate.step <= step && fate.state !== "dark");
    const many = named.length > 12;
    this.urgent = named
      .filter(([, fate]) => !many || rank(fate) < 2)
      .sort((a, b) => rank(a[1]) - rank(b[1]))
      .slice(0, 24)
      .map(([element]) => element);
    this.#drawPoints(named.map(([element]) => element));
    this.#settle();
  }

  #drawPoints(prominent) {
    const rows = Object.fromEntries(Object.keys(this.points).map((key) => [key, []]));
    const fresh = [];
    for (const element of new Set([...DATA.diagram.nodes, ...prominent])) {
      const [state, place] = [this.stateOf(element), [ELEMENTS.x[element], ELEMENTS.y[element]]];
      const kind = ELEMENTS.kind[element] === KIND.generator ? "generator" : "bus";
      rows[{ live: kind, dark: `dark_${kind}` }[state] ?? state].push(place);
      if (this.fates.get(element)?.step === this.step) fresh.push(place);
    }
    for (const [key, layer] of Object.entries(this.points)) layer.fill(rows[key]);
    this.fresh.fill(fresh);
  }

  #drawEdges(nodePx) {
    const { from, to, element, bendX, bendY, level, directed } = DATA.diagram;
    const { x, y } = ELEMENTS;
    const rows = Object.fromEntries(Object.keys(this.strokes).map((key) => [key, []]));
    const arrows = [];
    const basePx = clamp(nodePx / 5, 0.5, 1.6);
    from.forEach((start, edge) => {
      const end = to[edge];
      let state = this.stateOf(element[edge]);
      if (state === "live" && (this.stateOf(start) !== "live" || this.stateOf(end) !== "live"))
        state = "dark";
      const { width, colour } = DATA.strokes[state];
      const px =
        width *
        (state === "live" || state === "dark" ? basePx * (0.75 + level[edge]) : Math.max(basePx, 0.9));
      const [a, bend, b] = [
        [x[start], y[start]],
        [bendX[edge], bendY[edge]],
        [x[end], y[end]],
      ];
      const straight = Math.hypot(a[0] + b[0] - 2 * bend[0], a[1] + b[1] - 2 * bend[1]) < 0.03;
      rows[state].push(
        ...(straight
          ? [[...a, ...b, px]]
          : [
              [...a, ...bend, px],
              [...bend, ...b, px],
            ]),
      );
      if (directed && nodePx > 5) {
        const angle = Math.atan2(b[1] - bend[1], b[0] - bend[0]) - Math.PI / 2;
        arrows.push([(bend[0] + b[0]) / 2, (bend[1] + b[1]) / 2, angle, colour]);
      }
    });
    for (const [key, layer] of Object.entries(this.strokes)) layer.fill(rows[key]);
    this.arrows.fill(arrows);
  }

  #settleSoon() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.#settle(), SETTLE_MS);
  }

  /** Draws the present view, with marks and labels that fit its zoom. */
  #settle() {
    clearTimeout(this.timer);
    this.camera.commit();
    const nodePx = clamp(0.75 * this.camera.scale ** 0.62, 1.4, 13);
    const least = { outage: 8.5, trip: 6, dark_bus: 1.35 * Math.min(nodePx, 2.9) };
    for (const [key, { glyph }] of Object.entries(this.points)) {
      const { size, fill, outline } = DATA.points[key];
      const px = Math.max(nodePx, least[key] ?? 0);
      const [hollow, tiny] = [fill === "#ffffff", px < 4.5];
      glyph.setv({
        size: px * size,
        line_width: hollow ? px / 6 : 0.8,
        line_color: tiny ? null : outline,
        fill_color: hollow && tiny ? DATA.strokes.live.colour : fill,
      });
    }
    this.fresh.glyph.size = Math.max(
      2.5 * nodePx,
      clamp(36 / Math.sqrt(this.fresh.source.get_length() || 1), 7, 24),
    );
    this.arrows.glyph.size = 0.7 * nodePx;
    this.#drawEdges(nodePx);
    this.labels.arrange([...(this.located === null ? [] : [this.located]), ...this.urgent], nodePx);
  }
}
