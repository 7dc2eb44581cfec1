// Levels over time. A step is from, to, its label, a note, and whether it counts in no figure.
// A point is null, a bare level, or value, low, high and the reason why it is not reliable.
// `dashboard/overlays.py` describes the trace, the limits, the usual ranges, the events and the notes.
"use strict";

/** By figure: the series that the user has chosen, and the time that is pointed at. */
const choices = new WeakMap();
const decibels = (level) => signed(level.toFixed(1));

function spelt(point) {
  if (point === null) return "not measured";
  const [value, low, high] = unpacked(point);
  if (!Array.isArray(point) || (low === null && high === null)) return decibels(value);
  const range = low === null ? `up to ${decibels(high)}` : high === null ? `${decibels(low)} or more` : `${decibels(low)} to ${decibels(high)}`;
  return `${decibels(value)} (${range})`;
}

function dot(colour) {
  const made = element("i", "dot");
  made.style.background = colour;
  return made;
}

const symbol = (name) => element("span", "symbol", element("i", "", "L"), element("sub", "", name.slice(1)));

function chooser(figure, spec, shown) {
  const choice = ({ name, meaning }) => {
    const box = Object.assign(element("input", ""), { type: "checkbox", name, checked: shown.has(name) });
    box.addEventListener("change", () => {
      shown[box.checked ? "add" : "delete"](name);
      draw(figure, true);
      figure.querySelector(`[name="${name}"]`).focus();
    });
    return Object.assign(element("label", "", box, dot(colourOf(name)), symbol(name)), { title: meaning });
  };
  const plain = spec.series.some(({ name }) => isPercentile(name)) ? "L90 is the level that is exceeded 90 % of the time, and so on." : "";
  return element("div", "chooser", ...spec.series.map(choice), element("small", "", plain));
}

const holds = (time, margin = 0) => ([from, to]) => from - margin <= time && time < to + margin;

/** The step at `time`, or -1 in a gap. With no time, the last step that has a figure. */
function stepAt(steps, series, time) {
  if (time !== null) return steps.findIndex(holds(time));
  return steps.findLastIndex((_, index) => series.some(({ points }) => points[index] !== null));
}

/** The trace's step at `time`: when it begins, its length, its level, and why it does not count. */
function secondAt(runs, time) {
  const run = runs.find(([start, step, levels]) => start <= time && time < start + step * levels.length);
  if (!run) return null;
  const index = Math.floor((time - run[0]) / run[1]);
  return [run[0] + index * run[1], run[1], run[2][index], run[3]];
}

function onSitesClock({ clock }, time) {
  const [, offset] = clock.findLast(([from]) => from <= time) ?? clock[0];
  return new Date((time + offset) * 1000).toISOString().slice(11, 19);
}

/** `near` is how many seconds beside an event or a note still count as pointing at it. */
function readout(spec, { series, usual, runs }, time, near) {
  const index = stepAt(spec.steps, series, time);
  const [from, , label, note] = spec.steps[index] ?? [null, 0, "No report for this time", ""];
  const line = (colour, title, value, small) => element("div", "", dot(colour), title, " ", element("b", "", value), small);
  const lines = series.map(({ name, meaning, points }) => {
    const point = points[index] ?? null;
    const doubt = point?.[3] ? element("small", "doubted", `${meaning}; its band is not reliable: ${point[3]}`) : element("small", "", meaning);
    return line(colourOf(name), symbol(name), spelt(point), doubt);
  });
  const second = time === null ? null : secondAt(runs, time);
  if (second) {
    const why = element("small", "", second[3] ? `counts in no figure: ${second[3]}` : `this ${spec.trace.step}`);
    lines.unshift(line(TRACE, `At ${onSitesClock(spec.trace, second[0])}`, spelt(second[2]), why));
  }
  const range = usual.find(holds(time ?? from));
  if (range) {
    const [, , low, high, level, side] = range;
    const told = side ? `this ${spec.usual.by}, at ${decibels(level)}, was unusually ${side === "above" ? "loud" : "quiet"}` : `for such ${spec.usual.by === "hour" ? "an hour" : "a day"} here`;
    lines.push(line("#cfc5a5", "Usual", `${decibels(low)} to ${decibels(high)}`, element("small", side ? "doubted" : "", told)));
  }
  const marks = time === null ? [] : [...(spec.events ?? []).filter(holds(time, near)).slice(0, 1), ...(spec.notes ?? []).filter(holds(time, near)).slice(0, 3)];
  const remarks = [note, ...marks.map((mark) => mark[3])].filter(Boolean).map((text) => ` · ${text}`);
  return [element("p", "", element("b", "", label), ...remarks), ...lines];
}

/** What is drawn, given the series that are chosen. Limits on LAFmax also bear on the trace. */
function chosen(spec, shown) {
  const series = spec.series.filter(({ name }) => shown.has(name));
  const runs = spec.trace?.runs ?? [];
  const bears = (name) => shown.has(name) || (runs.length > 0 && ["LAeq", "LAFmax"].includes(name));
  const limits = spec.limits.filter(([from, to, , name]) => bears(name) && from < spec.to && to > spec.from);
  return { series, runs, limits, usual: spec.usual?.ranges[series[0]?.name] ?? [] };
}

function levelsOf(spec, { series, runs, limits, usual }) {
  // A wild bound of an unreliable interval is cut off, and does not squeeze the rest.
  const reach = ([value, low, high, doubt]) => (doubt || runs.length ? [value - 1, value + 1] : [low ?? value, high ?? value]);
  return [
    ...series.flatMap(({ points }) => points.flatMap((point) => (point === null ? [] : reach(unpacked(point))))),
    ...runs.flatMap(([, , levels]) => levels.filter((level) => level !== null)),
    ...(runs.length ? spec.events.map(([, , level]) => level + 1) : []),
    ...limits.map((limit) => limit[2] + 1),
    ...usual.flatMap(([, , low, high]) => [low, high]),
  ];
}

/** The middle of the next or the previous second of the trace, or else step. */
function beside(spec, { series, runs }, time, by) {
  const second = time === null ? null : secondAt(runs, time);
  const next = second ? second[0] + second[1] * (0.5 + by) : null;
  if (next !== null && spec.from <= next && next < spec.to) return next;
  const step = spec.steps[stepAt(spec.steps, series, time) + Math.sign(by)];
  return step ? (Math.max(step[0], spec.from) + Math.min(step[1], spec.to)) / 2 : time;
}

painters.time_history = (figure, spec, width) => {
  if (!choices.has(figure)) choices.set(figure, { shown: new Set(spec.shown), time: spec.at ?? null });
  const choice = choices.get(figure);
  if (!spec.trace && !spec.series.some(({ name }) => choice.shown.has(name))) choice.shown.add(spec.series[0].name);
  const parts = chosen(spec, choice.shown);
  const ticks = spec.ticks.find((set) => set.length * 62 <= width - 50) ?? spec.ticks.at(-1);
  figure.append(chooser(figure, spec, choice.shown));
  const plot = new uPlot(
    {
      width,
      height: Number(getComputedStyle(figure).getPropertyValue("--height")),
      padding: [8, 26, 0, 0],
      legend: { show: false },
      cursor: { y: false, points: { show: false }, drag: { x: false, setScale: false }, bind: { dblclick: () => null } },
      scales: { x: { time: false, range: [spec.from, spec.to] }, y: { range: levelRange(levelsOf(spec, parts)) } },
      axes: [
        axis({ size: 26, splits: () => ticks.map(([time]) => time), values: () => ticks.map(([, label]) => label) }),
        levelAxis(spec.unit),
      ],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { draw: [(u) => paint(u, spec, parts)] },
    },
    [[spec.from, spec.to], [0, 0]],
    figure,
  );
  const caption = figure.appendChild(element("figcaption", "readout"));
  const point = (time) => {
    choice.time = time;
    caption.replaceChildren(...readout(spec, parts, time, (5 * (spec.to - spec.from)) / width));
  };
  follow(plot, point);
  selectable(figure, plot, spec);
  figure.tabIndex = 0;
  figure.onkeydown = ({ key, shiftKey }) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (!by) return;
    point(beside(spec, parts, choice.time, by * (shiftKey ? 30 : 1)));
    plot.setCursor({ left: plot.valToPos(choice.time, "x"), top: 0 });
  };
  point(choice.time);
  return plot;
};
