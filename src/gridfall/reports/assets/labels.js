"use strict";
// Names beside the elements: as many as find room, the most important first.

const LABEL_PX = 12;
const CELL_PX = 3;
const MOST_LABELS = 220;
const LONGEST_LABEL = 28;
const SIDES = [
  [1, 0],
  [-1, 0],
  [0, -1],
  [0, 1],
  [1, -1],
  [1, 1],
  [-1, -1],
  [-1, 1],
];
/** What it costs to cover a cell. */
const COST = { edge: 1, node: 12, label: 1000 };

/** Which parts of the diagram are taken. All measures are in pixels from its top left corner. */
class Room {
  static #ruler = document.createElement("canvas").getContext("2d");

  constructor(width, height) {
    this.columns = Math.ceil(width / CELL_PX);
    this.rows = Math.ceil(height / CELL_PX);
    this.cost = new Uint16Array(this.columns * this.rows);
  }

  /** Calls `visit` with each cell of a box, or with -1 for one outside the diagram. */
  #cells([x, y], width, height, visit) {
    const cell = (px) => Math.floor(px / CELL_PX);
    for (let row = cell(y - height / 2); row <= cell(y + height / 2); row++) {
      for (let column = cell(x - width / 2); column <= cell(x + width / 2); column++) {
        const inside = row >= 0 && row < this.rows && column >= 0 && column < this.columns;
        visit(inside ? row * this.columns + column : -1);
      }
    }
  }

  take(centre, width, height, cost) {
    this.#cells(centre, width, height, (cell) => {
      if (cell >= 0) this.cost[cell] = Math.max(this.cost[cell], cost);
    });
  }

  takeSegment([x0, y0], [x1, y1]) {
    const count = Math.min(Math.hypot(x1 - x0, y1 - y0) / CELL_PX, 600);
    for (let at = 0; at < count; at++) {
      this.take([x0 + ((x1 - x0) * at) / count, y0 + ((y1 - y0) * at) / count], 0, 0, COST.edge);
    }
  }

  /** The centre of the freest box beside a point, or null if each costs more than `limit`. */
  place(text, [x, y], gap, bold, limit) {
    Room.#ruler.font = `${bold ? "bold " : ""}${LABEL_PX}px ${FONT}`;
    const width = Room.#ruler.measureText(text).width + 2;
    let best = null;
    for (const [right, down] of SIDES) {
      const reach = right && down ? 0.6 * gap : gap;
      const centre = [x + right * (reach + width / 2), y + down * (reach + LABEL_PX / 2)];
      let cost = 0;
      this.#cells(centre, width, LABEL_PX - 2, (cell) => (cost += cell < 0 ? COST.label : this.cost[cell]));
      if (cost < limit) [best, limit] = [centre, cost];
    }
    if (best) this.take(best, width + 4, LABEL_PX + 2, COST.label);
    return best;
  }
}

function tagOf(element) {
  const letters = [...(ELEMENTS.tag[element] || ELEMENTS.id[element])];
  return letters.length > LONGEST_LABEL
    ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…`
    : letters.join("");
}

class Labels {
  constructor(figure, camera) {
    this.camera = camera;
    this.layer = newSource("labels", "x", "y", "dx", "dy", "text", "style", "colour", "veil");
    figure.text({
      source: this.layer.source,
      x: field("x"),
      y: field("y"),
      x_offset: field("dx"),
      y_offset: field("dy"),
      text: field("text"),
      text_font: { value: FONT },
      text_font_size: { value: `${LABEL_PX}px` },
      text_font_style: field("style"),
      text_color: field("colour"),
      text_align: { value: "center" },
      text_baseline: { value: "middle" },
      background_fill_color: "white",
      background_fill_alpha: field("veil"),
    });
  }

  /** `urgent` elements are named even in a crowd; the others only once the view is close enough. */
  arrange(urgent, nodePx) {
    const { camera } = this;
    const visible = (element) => camera.sees(camera.pixelOf(element));
    const nodes = DATA.diagram.nodes.filter(visible);
    const close = camera.scale >= 24 && nodes.length <= 700;
    const lines = DATA.diagram.element.filter((element) => ELEMENTS.kind[element] === KIND.line);
    const namesLines = DATA.diagram.directed ? camera.scale >= 60 : camera.scale >= 130;
    const others = [...(close ? nodes : []), ...(close && namesLines ? lines.filter(visible) : [])];

    const room = new Room(camera.width, camera.height);
    room.take([camera.width / 2, 20], camera.width, 36, COST.label); // under the buttons
    if (close) this.#takeDrawing(room, nodes, nodePx);
    const bold = new Set(urgent.filter(visible));
    for (const element of bold) room.take(camera.pixelOf(element), 12, 12, 4 * COST.node);

    const rows = [];
    for (const element of [...new Set([...bold, ...others])].slice(0, 3 * MOST_LABELS)) {
      const [at, text, strong] = [camera.pixelOf(element), tagOf(element), bold.has(element)];
      const isLine = ELEMENTS.kind[element] === KIND.line;
      const gap = strong ? Math.max(nodePx, 9) + 3 : isLine ? 5 : 0.6 * nodePx + 4;
      const centre = room.place(text, at, gap, strong, strong ? COST.label : 4 * COST.node);
      if (!centre) continue;
      const look = strong ? ["bold", INK, 0.9] : isLine ? ["italic", MUTED, 0.6] : ["normal", "#37424f", 0.7];
      rows.push([
        ELEMENTS.x[element],
        ELEMENTS.y[element],
        centre[0] - at[0],
        centre[1] - at[1],
        text,
        ...look,
      ]);
      if (rows.length === MOST_LABELS) break;
    }
    this.layer.fill(rows);
  }

  #takeDrawing(room, nodes, nodePx) {
    const { from, to, bendX, bendY } = DATA.diagram;
    from.forEach((start, edge) => {
      const bend = this.camera.pixel(bendX[edge], bendY[edge]);
      for (const end of [start, to[edge]].map((element) => this.camera.pixelOf(element))) {
        if (this.camera.sees(end)) room.takeSegment(end, bend);
      }
    });
    for (const node of nodes) room.take(this.camera.pixelOf(node), nodePx, nodePx, COST.node);
  }
}
