// Draws the time history on uPlot's canvas. `time_history.js` says what its data looks like.
"use strict";

const COLOURS = {
  LAeq: "#14577a", Lden: "#14577a", Lday: "#b45f06", Levening: "#2e7d5b", Lnight: "#7048a8",
  L1: "#a3325f", L5: "#8f6a00", L10: "#c06a12", L50: "#7048a8", L90: "#2e7d5b", L95: "#1f8a9c", L99: "#66702a",
};
const [TRACE, USUAL, UNUSUAL, EVENT, NOTED, LIMIT] = ["#3d4f59", "#ece6d6", "#b45f06", "#a3325f", "#6b4fb0", "#a8261b"];
const colourOf = (name) => COLOURS[name] ?? FAINT;
const isPercentile = (name) => /\d/.test(name);
const unpacked = (point) => (Array.isArray(point) ? point : [point, point, point, null]);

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

  /** At least two pixels wide, so that a minute shows in a month. */
  column(from, to, style, top = this.plot.bbox.top, height = this.plot.bbox.height) {
    this.context.fillStyle = style;
    this.context.fillRect(this.x(from), top, Math.max(this.x(to) - this.x(from), 2 * this.ratio), height);
  }

  leftOut() {
    this.steps.forEach(([from, to, , , out]) => out && this.column(from, to, "#0000001c"));
  }

  usual(ranges) {
    for (const [from, to, low, high] of ranges) this.column(from, to, USUAL, this.y(high), this.y(low) - this.y(high));
  }

  unusual(ranges, from, to) {
    const size = 4.5 * this.ratio;
    this.context.fillStyle = UNUSUAL;
    for (const [start, end] of ranges.filter((range) => range[5])) {
      const [x, y] = [this.x((Math.max(start, from) + Math.min(end, to)) / 2), this.plot.bbox.top + this.plot.bbox.height - 2 * size];
      this.context.fill(new Path2D(`M${x - size} ${y}l${size} ${-size}l${size} ${size}l${-size} ${size}Z`));
    }
  }

  notes(notes) {
    for (const [from, to, excluded] of notes) {
      if (excluded) this.column(from, to, `${NOTED}38`);
      else this.column(from, to, NOTED, this.plot.bbox.top, 5 * this.ratio);
    }
  }

  /** Above the loudest level of each, or at the top where the chart does not reach that. */
  events(events) {
    const size = 4 * this.ratio;
    this.context.fillStyle = EVENT;
    for (const [from, to, level] of events) {
      const [x, y] = [this.x((from + to) / 2), Math.max(this.y(level) - size / 2, this.plot.bbox.top + 3 * size)];
      this.context.fill(new Path2D(`M${x} ${y}l${-size} ${-1.6 * size}h${2 * size}Z`));
    }
  }

  /** Wide steps are drawn as steps. Narrow ones are joined, so that no peak is lost between pixels. */
  trace(runs) {
    const path = new Path2D();
    let reached = null;
    for (const [start, step, levels] of runs) {
      const wide = this.plot.valToPos(start + step, "x") - this.plot.valToPos(start, "x") > 3;
      levels.forEach((level, index) => {
        if (level === null) return;
        const from = start + index * step;
        const [x, y] = [this.plot.valToPos(wide ? from : from + step / 2, "x", true), this.y(level)];
        const joined = reached !== null && from - reached < 0.01;
        path[joined ? "lineTo" : "moveTo"](x, y);
        if (wide || !joined) path.lineTo(wide ? this.plot.valToPos(from + step, "x", true) : x + this.ratio, y);
        reached = from + step;
      });
    }
    this.stroke(path, TRACE, 1);
  }

  moment(time) {
    const { top, height } = this.plot.bbox;
    this.stroke(new Path2D(`M${this.x(time)} ${top}v${height}`), INK, 1, [2, 3]);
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

  line({ name, points }, banded) {
    const [sure, unsure, risers] = [new Path2D(), new Path2D(), new Path2D()];
    points.forEach((point, index) => {
      if (point === null) return;
      const [value, , , doubt] = unpacked(point);
      const [left, right] = this.edges[index];
      const path = banded && doubt && right - left > 6 * this.ratio ? unsure : sure;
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

  /** A label is shortened to fit its line, and left out where it would cover another. */
  limits(limits) {
    const { context, ratio } = this;
    const { left, width } = this.plot.bbox;
    const lines = limits.map(([from, to, level, , label]) => [Math.max(this.x(from), left), Math.min(this.x(to), left + width), this.y(level), label ?? `limit ${level}`, level]);
    for (const [start, end, y] of lines) this.stroke(new Path2D(`M${start} ${y}H${end}`), LIMIT, 1.2, [6, 4]);
    Object.assign(context, { font: `${11 * ratio}px ${FAMILY}`, textAlign: "left", textBaseline: "middle" });
    const taken = [];
    for (const [start, end, y, label, level] of lines) {
      const text = [label, `limit ${level}`, `${level}`].find((each) => context.measureText(each).width + 6 * ratio < end - start);
      const reach = start + context.measureText(text).width + 6 * ratio;
      if (!text || taken.some(([a, b, at]) => a < reach && start < b && Math.abs(at - y) < 13 * ratio)) continue;
      taken.push([start, reach, y]);
      context.fillStyle = "#ffffffe0";
      context.fillRect(start, y - 15 * ratio, reach - start, 13 * ratio);
      context.fillStyle = LIMIT;
      context.fillText(text, start + 3 * ratio, y - 8 * ratio);
    }
  }
}

function paint(plot, spec, { series, limits, usual, runs }) {
  const pen = new Pen(plot, spec.steps);
  const { left, top, width, height } = plot.bbox;
  plot.ctx.save();
  plot.ctx.clip(new Path2D(`M${left} ${top}h${width}v${height}h${-width}Z`));
  pen.usual(usual);
  pen.leftOut();
  pen.notes(spec.notes ?? []);
  if (!runs.length) series.forEach((each) => pen.band(each));
  pen.trace(runs);
  [...series].reverse().forEach((each) => pen.line(each, !runs.length));
  pen.unusual(usual, spec.from, spec.to);
  pen.events(spec.events ?? []);
  if (spec.at) pen.moment(spec.at);
  pen.limits(limits);
  plot.ctx.restore();
}
