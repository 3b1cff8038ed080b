"use strict";
// Plays the cascade of one row: it moves the diagram, the chart and the list of steps together.

const STEP_MS = { longest: 1000, shortest: 140, inAll: 14000 };

class Player {
  constructor(diagram, chart, hover) {
    Object.assign(this, { diagram, chart, hover, row: 0, view: 0, step: -1, timer: null });
    byId("play").onclick = () => (this.timer ? this.pause() : this.play());
    byId("back").onclick = () => this.seek(this.step - 1);
    byId("next").onclick = () => this.seek(this.step + 1);
    byId("slider").oninput = (event) => this.seek(Number(event.target.value));
  }

  get cascade() {
    return DATA.rows[this.row][this.view];
  }

  get last() {
    return this.cascade.steps.length - 1;
  }

  /** `view` is 0 for the list's model and 1 for the one beside it. */
  choose(row, view = this.view) {
    this.pause();
    this.row = row;
    this.view = Math.min(view, DATA.rows[row].length - 1);
    const { cascade } = this;
    const { outages } = cascade;
    const more = outages.length > 5 ? ` and ${outages.length - 5} more` : "";
    byId("cascade-title").textContent = `The cascade of ${outages.slice(0, 5).join(", ")}${more}`;
    byId("slider").max = this.last;
    byId("steps").replaceChildren(...cascade.steps.map((step, at) => this.#stepItem(step, at)));
    byId("notes").replaceChildren(...cascade.notes.map((note) => make("li", {}, note)));
    markCurrent(document.querySelectorAll("[data-row]"), (tr) => Number(tr.dataset.row) === row);
    this.#offerModels();
    this.hover.hide();
    this.diagram.setCascade(cascade);
    this.chart.setCascade(cascade);
  }

  start(row, view) {
    this.choose(row, view);
    this.step = this.last;
    this.play();
  }

  /** From where it stands, or from the outages once it has ended. */
  play() {
    const ms = clamp(STEP_MS.inAll / (this.last + 1), STEP_MS.shortest, STEP_MS.longest);
    const advance = (step) => {
      this.timer = step < this.last ? setTimeout(() => advance(step + 1), ms) : null;
      this.#show(step);
    };
    advance(this.step === this.last ? 0 : this.step + 1);
  }

  pause() {
    clearTimeout(this.timer);
    this.timer = null;
    this.#nameButton();
  }

  seek(step) {
    this.pause();
    this.#show(clamp(step, -1, this.last));
  }

  #nameButton() {
    byId("play").textContent = this.timer ? "Pause" : this.step === this.last ? "Replay" : "Play";
  }

  #show(step) {
    this.step = step;
    this.#nameButton();
    byId("back").setAttribute("aria-disabled", step < 0);
    byId("next").setAttribute("aria-disabled", step === this.last);
    byId("slider").value = step;
    byId("slider").setAttribute("aria-valuetext", this.#status());
    byId("status").setAttribute("aria-live", this.timer ? "off" : "polite");
    byId("status").textContent = this.#status();
    const items = [...byId("steps").children];
    markCurrent(items, (_, at) => at === step);
    items.forEach((item, at) => item.classList.toggle("later", at > step));
    revealInList(items[Math.max(step, 0)]);
    this.diagram.draw(step);
    this.chart.draw(step);
  }

  #status() {
    if (this.step < 0) return "Before the outages";
    const { seconds, lostMw, failed } = this.cascade.steps[this.step];
    return [
      this.last ? `Step ${this.step} of ${this.last}` : "The only step",
      ...(seconds === null ? [] : [`${tenths(seconds)} s`]),
      `${whole(failed)} failed`,
      ...(DATA.hasLoad ? [`${tenths(lostMw)} MW lost`] : []),
    ].join(" · ");
  }

  /** Buttons that stay are kept, so that the keyboard's focus stays too. */
  #offerModels() {
    const group = byId("models");
    const cascades = DATA.rows[this.row];
    group.hidden = cascades.length < 2;
    cascades.forEach(({ model, view: title }, view) => {
      const button = group.children[view] ?? group.appendChild(make("button", { type: "button" }));
      Object.assign(button, { textContent: title ?? model, onclick: () => this.start(this.row, view) });
      button.setAttribute("aria-pressed", view === this.view);
    });
  }

  #stepItem({ seconds, lostMw, failed, lines }, at) {
    const time = seconds === null ? [] : [make("small", {}, `${tenths(seconds)} s`)];
    return make(
      "li",
      { onclick: () => this.seek(at) },
      make("button", { type: "button", className: "link", tabIndex: -1 }, `Step ${at}`, ...time),
      make("div", {}, ...lines.map(([key, words]) => make("p", {}, markOf(key), make("span", {}, words)))),
      make(
        "span",
        { className: "number" },
        DATA.hasLoad ? `${tenths(lostMw)} MW` : `${whole(failed)} failed`,
      ),
    );
  }
}

/** The legend's mark with that key; without a key, an empty one. */
function markOf(key) {
  const mark = document.querySelector(".legend .mark").cloneNode(true);
  if (key) mark.firstChild.setAttribute("href", `#mark-${key}`);
  else mark.replaceChildren();
  return mark;
}
