"use strict";
// Puts the page together. It opens on the end of the first cascade, which is also what it prints.

function revealDiagram() {
  const { top, bottom } = byId("diagram").getBoundingClientRect();
  if (top >= 0 && bottom <= innerHeight) return;
  const calm = matchMedia("(prefers-reduced-motion: reduce)").matches;
  byId("cascade").scrollIntoView({ block: "nearest", behavior: calm ? "auto" : "smooth" });
}

function startPlayer(diagram, hover) {
  const chart = new LossChart(byId("loss-chart"));
  const player = new Player(diagram, chart, hover);
  const play = (row, view) => {
    player.start(row, view);
    revealDiagram();
  };
  makeRowsChoosable(play);
  byId("play-alert")?.addEventListener("click", () => {
    play(DATA.rows.length - 1, 1);
    revealInList(document.querySelector("tfoot [data-row]"));
  });
  player.choose(DATA.first ?? 0, 0);
  player.seek(player.last);
  byId("steps").scrollTop = 0;
  return chart.ready;
}

async function main() {
  document.documentElement.classList.add("js");
  Bokeh.logger.set_level("warn");
  document.querySelectorAll("table").forEach(makeSortable);
  const diagram = new Diagram(byId("diagram"));
  const hover = new Hover(diagram, byId("diagram"));
  for (const button of document.querySelectorAll("[data-locate]")) {
    button.onclick = () => {
      revealDiagram();
      hover.locate(ELEMENTS.id.indexOf(button.dataset.locate));
    };
  }
  await Promise.all([
    diagram.ready,
    DATA.rows.length && startPlayer(diagram, hover),
    byId("k-chart") && drawAgainstK(byId("k-chart")),
  ]);
  document.documentElement.classList.add("ready");
}

main();
