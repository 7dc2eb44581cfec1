// The report needs no script but for its button.
"use strict";

document.getElementById("print")?.addEventListener("click", () => window.print());
