// Levels over time. A step is from, to, its label, a note, and whether it is left out of the indicators.
// A point is null, a bare level, or value, low, high and the reason why it is not reliable.
"use strict";

const COLOURS = {
  LAeq: "#14577a", Lden: "#14577a", Lday: "#b45f06", Levening: "#2e7d5b", Lnight: "#7048a8",
  L1: "#a3325f", L5: "#8f6a00", L10: "#c06a12", L50: "#7048a8", L90: "#2e7d5b", L95: "#1f8a9c", L99: "#66702a",
};
const MEANINGS = {
  LAeq: "energy mean", LAFmax: "highest level", Lden: "day, evening and night",
  Lday: "day", Levening: "evening", Lnight: "night",
};
const colourOf = (name) => COLOURS[name] ?? FAINT;
const meaningOf = (name) => MEANINGS[name] ?? `exceeded ${name.slice(1)} % of the time`;
const isPercentile = (name) => /\d/.test(name);
const unpacked = (point) => (Array.isArray(point) ? point : [point, point, point, null]);
/** By figure: the series that the user has chosen, and the time that is pointed at. */
const choices = new WeakMap();

function spelt(point) {
  if (point === null) return "not measured";
  const [value, low, high] = unpacked(point);
  const level = signed(value.toFixed(1));
  if (!Array.isArray(point)) return level;
  if (low === null && high === null) return `${level} (no interval)`;
  return `${level} (+${high === null ? "?" : (high - value).toFixed(1)}; −${low === null ? "?" : (value - low).toFixed(1)})`;
}

function hatching(context, colour, ratio) {
  const tile = document.createElement("canvas");
  const size = (tile.width = tile.height = Math.round(5 * ratio));
  const pen = tile.getContext("2d");
  Object.assign(pen, { strokeStyle: `${colour}80`, lineWidth: 0.8 * ratio });
  pen.stroke(new Path2D(`M0 ${size}L${size} 0M-1 1L1 -1M${size - 1} ${size + 1}L${size + 1} ${size - 1}`));
  return context.createPattern(tile, "repeat");
}

/** Draws in the canvas's own pixels. Nothing is drawn between steps, so a gap stays a gap. */
class Pen {
  constructor(plot, steps) {
    this.plot = plot;
    this.context = plot.ctx;
    this.ratio = plot.ctx.canvas.width / plot.width;
    this.steps = steps;
    this.edges = steps.map(([from, to]) => [this.x(from), this.x(to)]);
  }

  x(time) { return Math.round(this.plot.valToPos(time, "x", true)); }
  y(level) { return this.plot.valToPos(level, "y", true); }

  fill(index, top, bottom, style) {
    const [left, right] = this.edges[index];
    this.context.fillStyle = style;
    this.context.fillRect(left, top, right - left, bottom - top);
  }

  stroke(path, colour, width, dashes = []) {
    Object.assign(this.context, { strokeStyle: colour, lineWidth: width * this.ratio, lineJoin: "round" });
    this.context.setLineDash(dashes.map((length) => length * this.ratio));
    this.context.stroke(path);
  }

  leftOut() {
    const { top, height } = this.plot.bbox;
    this.steps.forEach((step, index) => step[4] && this.fill(index, top, top + height, "#0000001c"));
  }

  /** Where a bound does not exist, the band fades out. */
  band({ name, points }) {
    const colour = colourOf(name);
    const hatched = hatching(this.context, colour, this.ratio);
    points.forEach((point, index) => {
      if (!Array.isArray(point)) return;
      const [value, low, high, doubt] = point;
      this.fill(index, this.y(high ?? value), this.y(low ?? value), doubt ? hatched : `${colour}${isPercentile(name) ? "22" : "40"}`);
      for (const [bound, away] of [[high, -1], [low, 1]]) {
        if (bound !== null) continue;
        const [near, far] = [this.y(value), this.y(value) + away * 36 * this.ratio];
        const fading = this.context.createLinearGradient(0, near, 0, far);
        fading.addColorStop(0, `${colour}30`);
        fading.addColorStop(1, `${colour}00`);
        this.fill(index, near, far, fading);
      }
    });
  }

  line({ name, points }) {
    const [sure, unsure, risers] = [new Path2D(), new Path2D(), new Path2D()];
    points.forEach((point, index) => {
      if (point === null) return;
      const [value, , , doubt] = unpacked(point);
      const [left, right] = this.edges[index];
      const path = doubt && right - left > 6 * this.ratio ? unsure : sure;
      path.moveTo(left, this.y(value));
      path.lineTo(Math.max(right, left + 1), this.y(value));
      if (index && points[index - 1] !== null && this.steps[index][0] - this.steps[index - 1][1] < 0.01) {
        risers.moveTo(left, this.y(unpacked(points[index - 1])[0]));
        risers.lineTo(left, this.y(value));
      }
    });
    const width = isPercentile(name) || name === "LAFmax" ? 1.3 : 2.2;
    this.stroke(risers, `${colourOf(name)}${isPercentile(name) ? "50" : "90"}`, 0.8);
    this.stroke(sure, colourOf(name), width);
    this.stroke(unsure, colourOf(name), width, [3, 1.5]);
  }

  /** A period's limit is labelled above its line, and one that runs all through beside the chart. */
  limit([from, to, level, name]) {
    const { context, ratio } = this;
    const { left, width } = this.plot.bbox;
    const [start, end, y] = [Math.max(this.x(from), left), Math.min(this.x(to), left + width), this.y(level)];
    const colour = name === "LAeq" ? INK : colourOf(name);
    this.stroke(new Path2D(`M${start} ${y}H${end}`), colour, 1, [6, 4]);
    Object.assign(context, { font: `${11 * ratio}px ${FAMILY}`, textAlign: "left", textBaseline: "middle" });
    Object.assign(context, { strokeStyle: "#fff", fillStyle: colour, lineWidth: 3 * ratio });
    context.setLineDash([]);
    if (name !== "LAeq") {
      context.fillText(level, end + 4 * ratio, y);
    } else if (end - start > 70 * ratio) {
      context.strokeText(`limit ${level}`, start + 3 * ratio, y - 8 * ratio);
      context.fillText(`limit ${level}`, start + 3 * ratio, y - 8 * ratio);
    }
  }
}

function paint(plot, steps, series, limits) {
  const pen = new Pen(plot, steps);
  const { left, top, width, height } = plot.bbox;
  plot.ctx.save();
  plot.ctx.clip(new Path2D(`M${left} ${top}h${width}v${height}h${-width}Z`));
  pen.leftOut();
  series.forEach((each) => pen.band(each));
  [...series].reverse().forEach((each) => pen.line(each));
  plot.ctx.restore();
  plot.ctx.save();
  limits.forEach((limit) => pen.limit(limit));
  plot.ctx.restore();
}

function dot(name) {
  const made = element("i", "dot");
  made.style.background = colourOf(name);
  return made;
}

const symbol = (name) => element("span", "symbol", element("i", "", "L"), element("sub", "", name.slice(1)));

function chooser(figure, spec, shown) {
  const choice = ({ name }) => {
    const box = Object.assign(element("input", ""), { type: "checkbox", name, checked: shown.has(name) });
    box.addEventListener("change", () => {
      shown[box.checked ? "add" : "delete"](name);
      draw(figure, true);
      figure.querySelector(`[name="${name}"]`).focus();
    });
    return Object.assign(element("label", "", box, dot(name), symbol(name)), { title: meaningOf(name) });
  };
  return element("div", "chooser", ...spec.series.map(choice));
}

/** The step at `time`, or -1 in a gap. With no time, the last step that has a figure. */
function stepAt(steps, series, time) {
  if (time !== null) return steps.findIndex(([from, to]) => from <= time && time < to);
  return steps.findLastIndex((_, index) => series.some(({ points }) => points[index] !== null));
}

function readout(steps, series, index) {
  const [, , label, note] = steps[index] ?? [0, 0, "No report for this time", ""];
  const figures = series.map(({ name, points }) => {
    const point = points[index] ?? null;
    const doubt = point?.[3] ? element("small", "doubted", `not reliable: ${point[3]}`) : element("small", "", meaningOf(name));
    return element("div", "", dot(name), symbol(name), " ", element("b", "", spelt(point)), doubt);
  });
  return [element("p", "", element("b", "", label), note ? ` · ${note}` : ""), ...figures];
}

function zoom(plot, page) {
  const { left, width } = plot.select;
  if (!page || width < 8) return plot.setSelect({ left: 0, width: 0 }, false);
  const time = (x) => new Date(Math.round(plot.posToVal(x, "x")) * 1000).toISOString().replace(".000", "");
  const [from, to] = [time(left), time(left + width)];
  plot.setSelect({ left: 0, width: 0 }, false);
  if (from < to) location.assign(`${page}&from=${from}&to=${to}`);
}

painters.time_history = (figure, spec, width) => {
  const { steps } = spec;
  if (!choices.has(figure)) choices.set(figure, { shown: new Set(spec.shown), time: null });
  const choice = choices.get(figure);
  if (!spec.series.some(({ name }) => choice.shown.has(name))) choice.shown.add(spec.series[0].name);
  const series = spec.series.filter(({ name }) => choice.shown.has(name));
  const limits = spec.limits.filter(([from, to, , name]) => choice.shown.has(name) && from < spec.to && to > spec.from);
  // A wild bound of an unreliable interval is cut off, and does not squeeze the rest.
  const reach = ([value, low, high, doubt]) => (doubt ? [value - 1, value + 1] : [low ?? value, high ?? value]);
  const levels = series.flatMap(({ points }) => points.flatMap((point) => (point === null ? [] : reach(unpacked(point)))));
  const ticks = spec.ticks.find((set) => set.length * 58 <= width - 50) ?? spec.ticks.at(-1);
  figure.append(chooser(figure, spec, choice.shown));
  const plot = new uPlot(
    {
      width,
      height: Number(getComputedStyle(figure).getPropertyValue("--height")),
      padding: [8, 26, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: true, setScale: false } },
      scales: {
        x: { time: false, range: [spec.from, spec.to] },
        y: { range: levelRange([...levels, ...limits.map((limit) => limit[2])]) },
      },
      axes: [
        axis({ size: 26, splits: () => ticks.map(([time]) => time), values: () => ticks.map(([, label]) => label) }),
        levelAxis(spec.unit),
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { draw: [(u) => paint(u, steps, series, limits)], setSelect: [(u) => zoom(u, figure.dataset.zoom)] },
    },
    [[spec.from, spec.to], [0, 0]],
    figure,
  );
  const caption = figure.appendChild(element("figcaption", "readout"));
  const point = (time) => {
    choice.time = time;
    caption.replaceChildren(...readout(steps, series, stepAt(steps, series, time)));
  };
  follow(plot, point);
  figure.tabIndex = 0;
  figure.onkeydown = ({ key }) => {
    const next = steps[stepAt(steps, series, choice.time) + { ArrowLeft: -1, ArrowRight: 1 }[key]];
    if (!next) return;
    point((next[0] + next[1]) / 2);
    plot.setCursor({ left: plot.valToPos(choice.time, "x"), top: 0 });
  };
  point(choice.time);
  return plot;
};
