"use strict";
// Which part of the diagram is in view. Both axes always have the same scale.

const MARGIN_PX = 30;
const BUTTONS_PX = 26;
const LARGEST_SCALE = 1500;

class Camera {
  /** `changed` is called whenever the view moves. */
  constructor(figure, box, changed) {
    this.x = figure.x_range;
    this.y = figure.y_range;
    this.width = box.clientWidth || 600;
    this.height = box.clientHeight || 400;
    this.fitted = null;
    for (const range of [this.x, this.y]) range.change.connect(changed);
    for (const gesture of ["wheel", "pointerdown"]) {
      box.addEventListener(gesture, () => (this.fitted = null), { capture: true, passive: true });
    }
    new ResizeObserver(() => this.#resize(box)).observe(box);
  }

  /** Pixels for one unit of the diagram, which is about the distance between neighbours. */
  get scale() {
    return this.width / (this.x.end - this.x.start);
  }

  get centre() {
    return [this.x, this.y].map((range) => (range.start + range.end) / 2);
  }

  pixel(x, y) {
    return [(x - this.x.start) * this.scale, (this.y.end - y) * this.scale];
  }

  pixelOf(element) {
    return this.pixel(ELEMENTS.x[element], ELEMENTS.y[element]);
  }

  sees([x, y]) {
    return x >= 0 && x <= this.width && y >= 0 && y <= this.height;
  }

  look([x, y], scale) {
    const [across, up] = [this.width / scale / 2, this.height / scale / 2];
    this.fitted = null;
    this.x.setv({ start: x - across, end: x + across });
    this.y.setv({ start: y - up, end: y + up });
  }

  zoom(factor) {
    this.look(this.centre, Math.min(this.scale * factor, LARGEST_SCALE));
  }

  pan(rightPx, upPx) {
    const [x, y] = this.centre;
    this.look([x + rightPx / this.scale, y + upPx / this.scale], this.scale);
  }

  /** Brings all of `elements` into view, at no more than the scale `closest`. */
  fit(elements, closest) {
    const [[left, right], [bottom, top]] = [ELEMENTS.x, ELEMENTS.y].map((places) =>
      elements.reduce(([low, high], e) => [Math.min(low, places[e]), Math.max(high, places[e])], [Infinity, -Infinity]),
    );
    const scale = Math.min(
      Math.max(this.width - 3 * MARGIN_PX, 50) / (right - left),
      Math.max(this.height - 2 * MARGIN_PX - BUTTONS_PX, 50) / (top - bottom),
      closest,
    );
    this.look([(left + right) / 2, (bottom + top) / 2 + BUTTONS_PX / 2 / scale], scale);
    this.fitted = [elements, closest];
  }

  #resize({ clientWidth: width, clientHeight: height }) {
    if (!width || !height || matchMedia("print").matches) return;
    const { centre, scale } = this;
    Object.assign(this, { width, height });
    if (this.fitted) this.fit(...this.fitted);
    else this.look(centre, scale);
  }
}
