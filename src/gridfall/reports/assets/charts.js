"use strict";
// The loss over time, and the damage against K.

const LOSS = DATA.strokes.outage.colour;

function newChart(xTitle, yTitle) {
  const borders = { min_border_left: 76, min_border_right: 14, min_border_top: 10 };
  const chart = newFigure({ x_axis_label: xTitle, y_axis_label: yTitle, ...borders });
  for (const axis of chart.axes) {
    axis.setv({
      axis_label_text_font: FONT,
      axis_label_text_font_style: "normal",
      axis_label_text_font_size: "12px",
      axis_label_text_color: MUTED,
      major_label_text_font: FONT,
      major_label_text_color: MUTED,
      axis_line_color: "#aab3bf",
      major_tick_line_color: null,
      minor_tick_line_color: null,
      formatter: new Bokeh.NumeralTickFormatter({ format: "0,0.[000]" }),
    });
  }
  chart.xgrid.visible = false;
  chart.ygrid.grid_line_color = "#e9edf2";
  chart.yaxes[0].ticker.setv({ desired_num_ticks: 4, min_interval: 1 });
  return chart;
}

class LossChart {
  constructor(box) {
    const chart = newChart("Step", DATA.hasLoad ? "Lost MW" : "Failed entities");
    const xy = { x: field("x"), y: field("y") };
    this.chart = chart;
    this.course = newSource("loss", "x", "y");
    this.past = newSource("loss so far", "x", "y");
    this.now = newSource("loss now", "x", "y");
    chart.line({ source: this.course.source, ...xy, line_color: "#aab3bf", line_width: 1.5 });
    chart.varea({ source: this.past.source, x: xy.x, y1: 0, y2: xy.y, fill_color: LOSS, fill_alpha: 0.12 });
    chart.line({ source: this.past.source, ...xy, line_color: LOSS, line_width: 2 });
    chart.scatter({ source: this.now.source, ...xy, size: 10, fill_color: LOSS, line_color: "white" });
    this.ready = mount(chart, box);
  }

  setCascade({ model, steps }) {
    const timed = steps.some((step) => step.seconds > 0);
    const points = steps.map((step, at) => [
      timed ? step.seconds : at,
      DATA.hasLoad ? step.lostMw : step.failed,
    ]);
    const last = points.at(-1);
    const end = timed ? 1.05 * last[0] : last[0] + 0.5;
    /** Two corners for each step, and one at the right edge. */
    this.corners = [
      ...points.flatMap(([x, y], at) => [
        [x, at ? points[at - 1][1] : 0],
        [x, y],
      ]),
      [end, last[1]],
    ];
    this.course.fill(this.corners);
    const top = points.reduce((most, [, y]) => Math.max(most, y), 1);
    this.chart.x_range.setv({ start: -0.02 * end, end });
    this.chart.y_range.setv({ start: -0.03 * top, end: 1.08 * top });
    const [axis] = this.chart.xaxes;
    axis.axis_label = timed ? "Seconds after the outages" : "Step";
    axis.ticker.min_interval = timed ? 0 : 1;
    const paced = steps[0].seconds === null ? ", which gives the order of failures but no times" : "";
    byId("over-time-hint").textContent = `In the ${model} model${paced}.`;
  }

  draw(step) {
    const past = this.corners.slice(0, Math.max(2 * step + 2, 1));
    this.now.fill(past.slice(-1));
    this.past.fill(past.length === this.corners.length - 1 ? this.corners : past);
  }
}

/** A bar for each K: solid where it is proven, and hatched where it is the worst found. */
function drawAgainstK(box) {
  const inMw = DATA.objective === "mw";
  const chart = newChart("K, the most outages at once", inMw ? "Lost MW" : "Failed entities");
  const bars = newSource("against k", "x", "top", "text", "fill", "hatch");
  const damage = (worst) => (inMw ? worst.lost_mw : worst.failed_entities);
  const text = (worst) => (DATA.byK.length > 10 ? "" : whole(Math.round(damage(worst))));
  bars.fill(DATA.byK.map((w) => [w.k, damage(w), text(w), ...(w.proven ? [BLUE, " "] : ["#d3e6f5", "/"])]));
  const [source, x, top] = [bars.source, field("x"), field("top")];
  const hatch = { hatch_pattern: field("hatch"), hatch_color: BLUE, hatch_alpha: 0.35, hatch_scale: 8 };
  const width = Math.min(0.6, 0.15 * DATA.byK.length);
  chart.vbar({ source, x, top, width, fill_color: field("fill"), line_color: BLUE, ...hatch });
  const font = {
    text_font: { value: FONT },
    text_font_size: { value: "12px" },
    text_align: { value: "center" },
  };
  chart.text({ source, x, y: top, text: field("text"), y_offset: -5, text_color: INK, ...font });
  chart.xaxes[0].ticker.setv({ min_interval: 1, desired_num_ticks: 12 });
  chart.x_range.setv({ start: 0.45, end: DATA.byK.length + 0.55 });
  chart.y_range.setv({ start: 0, end: 1.15 * Math.max(damage(DATA.byK.at(-1)), 1) });
  return mount(chart, box);
}
