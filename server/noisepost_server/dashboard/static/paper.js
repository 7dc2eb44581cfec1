// The monthly report. It runs before uPlot, which then draws finely enough for print.
"use strict";

window.devicePixelRatio = Math.max(window.devicePixelRatio, 3);
document.getElementById("print")?.addEventListener("click", () => window.print());
