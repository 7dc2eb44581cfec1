// Draws the list of sites on a map. The list is the only copy of the data.
"use strict";

(() => {
  const MOST_NAMED = 60;
  const element = document.getElementById("map");
  const map = element && L.map(element, { preferCanvas: true, attributionControl: false, maxZoom: 20, zoomSnap: 0.5, fadeAnimation: false });
  const [dots, names] = map ? [L.layerGroup().addTo(map), L.layerGroup().addTo(map)] : [];
  let spots = [];

  const colours = new Map();
  function colourOf(icon) {
    const shade = icon.classList[1];
    if (!colours.has(shade)) colours.set(shade, getComputedStyle(icon).getPropertyValue("--class").trim());
    return colours.get(shade);
  }

  function read() {
    spots = [...document.querySelectorAll("#spots [data-at]")].map((row) => ({
      row,
      at: L.latLng(row.dataset.at.split(",").map(Number)),
    }));
  }

  /** Sites that share a place share its popup. */
  function popupAt(at) {
    const box = document.createElement("div");
    for (const { row } of spots.filter((spot) => spot.at.equals(at, 1e-5)).slice(0, 8)) {
      const copy = box.appendChild(document.createElement("div"));
      copy.className = "told-spot";
      copy.append(...row.cloneNode(true).childNodes);
    }
    return box;
  }

  /** The quietest first, so that no loud site is hidden. */
  function drawDots() {
    const full = spots.length > 200 ? 5 : 9;
    dots.clearLayers();
    for (const spot of [...spots].reverse()) {
      const icon = spot.row.firstElementChild;
      const [none, unsure, exceeds] = ["classnone", "unsure", "exceeds"].map((name) => icon.classList.contains(name));
      const radius = none ? 0.6 * full : full;
      const style = { radius, color: "#33444e", weight: 1, fillColor: colourOf(icon), fillOpacity: 1 };
      const ring = (more) => L.circleMarker(spot.at, { ...style, interactive: false, ...more }).addTo(dots);
      if (exceeds) ring({ radius: radius + 3, color: "#000", weight: full / 4.5, fillColor: "#fff" });
      spot.dot = L.circleMarker(spot.at, style).bindPopup(() => popupAt(spot.at), { minWidth: 220 }).addTo(dots);
      if (unsure && !none) ring({ radius: radius / 2, stroke: false, fillColor: "#fff" });
    }
    element.dataset.drawn = spots.length;
  }

  /** Names the sites in view, loudest first, wherever a name has room. */
  function drawNames() {
    names.clearLayers();
    const [view, size] = [map.getBounds(), map.getSize()];
    const seen = spots.filter((spot) => view.contains(spot.at));
    if (seen.length > MOST_NAMED) return;
    const points = seen.map((spot) => map.latLngToContainerPoint(spot.at));
    const taken = points.map((point) => L.bounds(point.subtract([9, 9]), point.add([9, 9])));
    seen.forEach((spot, index) => {
      const label = document.createElement("span");
      const [level, name] = ["b", "a"].map((tag) => spot.row.querySelector(tag).textContent);
      label.textContent = spot.row.querySelector(".classnone") ? name : `${level} ${name}`;
      const width = Math.min(7 * label.textContent.length + 6, 160);
      for (const [direction, side] of [["right", 1], ["left", -1]]) {
        const box = L.bounds(points[index].add([13 * side, -9]), points[index].add([(13 + width) * side, 9]));
        if (box.min.x < 0 || box.max.x > size.x || taken.some((other) => other.overlaps(box))) continue;
        taken.push(box);
        const options = { permanent: true, direction, offset: [8 * side, 0], className: "site-name", opacity: 1 };
        L.tooltip(options).setLatLng(spot.at).setContent(label).addTo(names);
        break;
      }
    });
  }

  /** A grid shows movement where there are no tiles. */
  function addBackground() {
    L.gridLayer({ tileSize: 128, maxZoom: 20, className: "grid-lines" }).addTo(map);
    if (!element.dataset.tiles) return;
    const options = { maxZoom: 20, maxNativeZoom: Number(element.dataset.maxZoom), referrerPolicy: "origin", zIndex: 2 };
    const warning = document.getElementById("no-tiles");
    let loaded = false;
    L.tileLayer(element.dataset.tiles, options)
      .on("tileload", () => (loaded = warning.hidden = true))
      .on("tileerror", () => (warning.hidden = loaded))
      .addTo(map);
  }

  /** The address holds the view, and so do the links to the other levels. */
  function keepView() {
    const { lat, lng } = map.getCenter();
    const hash = `#${map.getZoom()}/${lat.toFixed(5)}/${lng.toFixed(5)}`;
    history.replaceState(null, "", hash);
    document.querySelectorAll(".views a").forEach((link) => (link.hash = hash));
  }

  function start() {
    read();
    const view = location.hash.slice(1).split("/").map(Number);
    if (view.length === 3 && view.every(Number.isFinite)) map.setView(view.slice(1), view[0]);
    else map.fitBounds(spots.map((spot) => spot.at), { padding: [40, 40], maxZoom: 16 });
    if (location.hash) keepView();
    addBackground();
    L.control.scale({ imperial: false }).addTo(map);
    drawDots();
    drawNames();
    map.on("moveend", drawNames).on("moveend", keepView);
    document.querySelector(".ranking").addEventListener("click", ({ target }) => {
      const spot = !target.closest("a") && spots.find(({ row }) => row.contains(target));
      if (!spot) return;
      map.setView(spot.at, Math.max(map.getZoom(), 15), { animate: false });
      spot.dot.openPopup();
      element.scrollIntoView({ block: "nearest" });
    });
  }

  /** While levels are being worked out, and for "now". Levels that cannot be renewed are taken away. */
  async function follow() {
    for (let waitS; (waitS = document.getElementById("shown").dataset.againS); ) {
      await new Promise((resolve) => setTimeout(resolve, 1000 * waitS));
      while (document.hidden) await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
      let fresh = null;
      try {
        const response = await fetch(location.origin + location.pathname + location.search, { signal: AbortSignal.timeout?.(30000) });
        if (response.ok) fresh = new DOMParser().parseFromString(await response.text(), "text/html");
      } catch {
        // The banner says so.
      }
      document.getElementById("lost").hidden = Boolean(fresh);
      document.getElementById("spots").replaceChildren(...(fresh?.getElementById("spots").children ?? []));
      if (fresh) document.getElementById("shown").replaceWith(fresh.getElementById("shown"));
      if (map) [read, drawDots, drawNames].forEach((step) => step());
    }
  }

  if (map) start();
  follow();
})();
