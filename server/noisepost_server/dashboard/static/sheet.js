// The sheet to print. This runs before uPlot, which then draws finely enough for paper.
"use strict";

window.devicePixelRatio = Math.max(window.devicePixelRatio, 3);
document.getElementById("print").addEventListener("click", () => window.print());
