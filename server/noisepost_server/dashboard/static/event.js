// Moves a cursor over the trace and the spectrogram while a clip plays, and plays from where they are clicked.
"use strict";

const player = () => document.querySelector("#clip audio");
const placing = () => ["left", "right", "duration"].map((name) => Number(document.getElementById("playing").dataset[name]));

function showCursor() {
  const audio = player();
  if (!audio) return;
  const [left, right, duration] = placing();
  const x = `${left + ((right - left) * audio.currentTime) / duration}%`;
  for (const line of document.querySelectorAll(".cursor")) {
    line.setAttribute("x1", x);
    line.setAttribute("x2", x);
    line.setAttribute("visibility", audio.currentTime ? "visible" : "hidden");
  }
}

function followPlayer() {
  showCursor();
  if (player()?.paused === false) requestAnimationFrame(followPlayer);
}

// A player's events do not bubble, and it may appear only after the page has loaded.
document.addEventListener("play", followPlayer, true);
document.addEventListener("timeupdate", showCursor, true);
document.addEventListener("refreshed", showCursor);

// The browser plays a clip again from its memory. Fetching its first byte puts that in the audit list too.
let hasEnded = false;
document.addEventListener("ended", () => (hasEnded = true), true);
document.addEventListener("play", ({ target }) => {
  if (hasEnded) fetch(location.origin + new URL(target.src).pathname, { headers: { Range: "bytes=0-0" } });
  hasEnded = false;
}, true);

document.addEventListener("click", ({ target, clientX }) => {
  const box = target.closest("#playing")?.getBoundingClientRect();
  if (!box) return;
  const [left, right, duration] = placing();
  const share = ((100 * (clientX - box.left)) / box.width - left) / (right - left);
  if (share < 0 || share >= 1) return;
  player().currentTime = share * duration;
  player().play();
});
