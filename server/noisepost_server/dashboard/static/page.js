// Keeps each [data-part] of a page up to date, by asking the server for that part again.
"use strict";

const SHORTEST_WAIT_MS = 2000;
const FOLLOWER_WAIT_MS = 4000;
// A part waits this many times as long as its last refresh took, so a large fleet costs a small share.
const REST_FACTOR = 20;

/** Makes the children of `old` those of `fresh`. What is equal is left alone, with its focus and selection. */
function morph(old, fresh) {
  const have = [...old.childNodes];
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, index) => (have[index] ? morphNode(have[index], node) : old.append(node)));
  have.slice(wanted.length).forEach((node) => node.remove());
}

function morphNode(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeType !== Node.ELEMENT_NODE || old.nodeName !== fresh.nodeName || old.id !== fresh.id) {
    old.replaceWith(fresh);
  } else if (old.matches(".chart")) {
    old.firstChild.textContent = fresh.firstChild.textContent;
  } else {
    for (const { name } of [...old.attributes]) {
      if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
    }
    for (const { name, value } of fresh.attributes) {
      if (old.getAttribute(name) !== value) old.setAttribute(name, value);
    }
    morph(old, fresh);
  }
}

/** An answer is dropped if the address has changed meanwhile, as it does when a stretch is selected. */
async function refresh(part, name = part.dataset.part) {
  const asked = location.search;
  const url = new URL(location.origin + location.pathname + asked); // fetch refuses a user name.
  url.searchParams.set("part", name);
  const response = await fetch(url, { signal: AbortSignal.timeout?.(30000) });
  if (!response.ok) throw new Error(response.statusText);
  const fresh = document.createElement("template");
  fresh.innerHTML = await response.text();
  if (asked !== location.search) return;
  morph(part, fresh.content);
  document.dispatchEvent(new Event("refreshed"));
}

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const revision = () => document.querySelector("[data-revision]")?.dataset.revision;
/** Nothing moves under someone who is dragging or filling in a form. */
const isBusy = (part) => part.querySelector("[data-dragging], form :is(input, textarea):focus") !== null;
const failing = new Set();

/** A part with [data-follows] changes only when reports arrive, and is asked for only then. */
async function keepFresh(part) {
  const follows = "follows" in part.dataset;
  let shown = revision();
  let waitMs = SHORTEST_WAIT_MS;
  for (;;) {
    await pause(waitMs);
    waitMs = 500;
    const current = revision();
    if (document.hidden || (follows && (current === shown || isBusy(part)))) continue;
    const began = performance.now();
    try {
      await refresh(part);
      shown = current;
      failing.delete(part);
      waitMs = Math.min(REST_FACTOR * (performance.now() - began), 30000);
    } catch {
      failing.add(part);
    }
    waitMs = Math.max(waitMs, follows ? FOLLOWER_WAIT_MS : SHORTEST_WAIT_MS);
    document.getElementById("lost").hidden = failing.size === 0;
    document.body.classList.toggle("stale", failing.size > 0);
  }
}

document.querySelectorAll("[data-part]").forEach(keepFresh);
