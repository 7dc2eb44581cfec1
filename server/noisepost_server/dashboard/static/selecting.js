// Selecting a stretch of the time history with a mouse, a pen or a finger, and zooming by a double click.
"use strict";

const LEAST_DRAG_PX = 6;
const ROUND_S = [3600, 900, 300, 60, 10, 5];
const instant = (time) => new Date(time * 1000).toISOString().replace(".000", "");

/** The address holds the stretch, and the server gives its figures. The range then stays where it is. */
async function select(page, spec, [from, to]) {
  const address = `${page}&from=${instant(spec.from)}&to=${instant(spec.to)}&start=${instant(from)}&end=${instant(to)}`;
  history.replaceState(null, "", address);
  const panel = document.getElementById("stretch");
  panel.ariaBusy = "true";
  await refresh(panel, "stretch").catch(() => location.reload());
  panel.querySelectorAll("form.inline").forEach((form) => form.reset());
  panel.ariaBusy = "false";
}

function selectable(figure, plot, spec) {
  const { over } = plot;
  const { page } = figure.dataset;
  const length = spec.to - spec.from;
  const frame = over.appendChild(element("div", "selection"));
  const show = ([from, to]) => {
    frame.hidden = !(from < to);
    Object.assign(frame.style, { left: `${(100 * (from - spec.from)) / length}%`, width: `${(100 * (to - from)) / length}%` });
  };
  const showStanding = () => show(["from", "to"].map((end) => Number(document.getElementById("figures")?.dataset[end])));
  showStanding();
  if (!page) return;

  /** As round a time as the width of a pixel allows. */
  const timeAt = (clientX) => {
    const { left, width } = over.getBoundingClientRect();
    const unit = ROUND_S.find((seconds) => seconds <= (2 * length) / width) ?? 1;
    const time = Math.round((spec.from + ((clientX - left) / width) * length) / unit) * unit;
    return Math.min(Math.max(time, Math.ceil(spec.from)), Math.floor(spec.to));
  };
  let began = null;
  const stretchTo = ({ clientX }) => [timeAt(Math.min(began, clientX)), timeAt(Math.max(began, clientX))];
  const finish = (stretch) => {
    began = null;
    delete figure.dataset.dragging;
    if (stretch && stretch[0] < stretch[1]) select(page, spec, stretch);
    else showStanding();
  };
  /** The page of the event whose mark is under the pointer. */
  const eventAt = ({ clientX, clientY }) => {
    const { left, top } = over.getBoundingClientRect();
    const off = ([from, to, level]) =>
      Math.hypot(left + plot.valToPos((from + to) / 2, "x") - clientX, top + Math.max(plot.valToPos(level, "y") - 5, 9) - clientY);
    return (spec.events ?? []).filter((mark) => off(mark) < 9).sort((one, other) => off(one) - off(other))[0]?.[4];
  };
  over.addEventListener("pointermove", (event) => (over.style.cursor = eventAt(event) ? "pointer" : ""));
  over.addEventListener("pointerup", (event) => !("dragging" in figure.dataset) && eventAt(event) && location.assign(eventAt(event)));
  over.addEventListener("pointerdown", (event) => {
    if (event.button || !event.isPrimary) return;
    began = event.clientX;
    over.setPointerCapture(event.pointerId);
  });
  over.addEventListener("pointermove", (event) => {
    if (began === null) return;
    if (Math.abs(event.clientX - began) >= LEAST_DRAG_PX) figure.dataset.dragging = "";
    if ("dragging" in figure.dataset) show(stretchTo(event));
  });
  over.addEventListener("pointerup", (event) => began !== null && finish("dragging" in figure.dataset && stretchTo(event)));
  over.addEventListener("pointercancel", () => finish(null));
  over.addEventListener("dblclick", ({ clientX }) => {
    const [middle, half] = [timeAt(clientX), Math.max(Math.round(length / 24), 5)];
    location.assign(`${page}&from=${instant(middle - half)}&to=${instant(middle + half)}#history`);
  });
}
