// What the charts share. Each `.chart` holds its data as JSON, and is drawn anew when that or its width changes.
"use strict";

const INK = "#1c2b33";
const FAINT = "#5b6b75";
const GRID = "#e7ecef";
const FAMILY = getComputedStyle(document.body).fontFamily;
const FONT = `12px ${FAMILY}`;
/** By kind: a function that draws a figure, given its data and its width, and returns the uPlot. */
const painters = {};
const drawn = new Map();

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

const signed = (text) => String(text).replace("-", "−");

function axis(more) {
  const line = { stroke: GRID, width: 1 };
  return { stroke: FAINT, font: FONT, labelFont: FONT, grid: line, ticks: { ...line, size: 4 }, ...more };
}

function levelAxis(label) {
  return axis({ size: 34, gap: 3, space: 34, label, labelSize: 16, values: (_, splits) => splits.map(signed) });
}

/** Round limits that hold all these levels. */
function levelRange(levels) {
  const low = levels.reduce((a, b) => Math.min(a, b), Infinity);
  const high = levels.reduce((a, b) => Math.max(a, b), -Infinity);
  return levels.length ? [5 * Math.floor((low - 1) / 5), 5 * Math.ceil((high + 1) / 5)] : [30, 80];
}

/** Calls `point` with the x value under a mouse or a finger, and with null when the mouse leaves. */
function follow(plot, point) {
  const at = (event) => point(plot.posToVal(event.clientX - plot.over.getBoundingClientRect().left, "x"));
  plot.over.addEventListener("pointermove", at);
  plot.over.addEventListener("pointerdown", at);
  plot.over.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && point(null));
}

function draw(figure, force = false) {
  const text = figure.firstChild.textContent;
  const width = figure.clientWidth;
  const before = drawn.get(figure);
  const dragging = "dragging" in figure.dataset;
  if (!force && (dragging || (before?.text === text && before.width === width))) return;
  before?.plot.destroy();
  figure.replaceChildren(figure.firstChild);
  const spec = JSON.parse(text);
  drawn.set(figure, { text, width, plot: painters[spec.kind](figure, spec, width) });
}

function drawAll() {
  for (const [figure, { plot }] of drawn) {
    if (!figure.isConnected && drawn.delete(figure)) plot.destroy();
  }
  document.querySelectorAll(".chart").forEach((figure) => draw(figure));
}

document.addEventListener("DOMContentLoaded", drawAll);
document.addEventListener("refreshed", drawAll);
window.addEventListener("resize", drawAll);
window.matchMedia("print").addEventListener("change", drawAll);
