"use strict";
// The page's data, and the reader's choices. The choices are kept in the URL's fragment.
const data = JSON.parse(find("#front-data").textContent);
const FIELDS = "key standing family adaptation design exportable violations values clampSafe equation recurrence factors ends plant delayMargin".split(" ");
const points = data.points.map((row) => Object.fromEntries(FIELDS.map((name, i) => [name, row[i]])));
const pointOf = (key) => points.find((t) => String(t.key) === String(key));
const picksOf = (t) => data.picks[t.key] ?? [];
const nameOf = (t) => ({ current: "Today's pacer", design: "This design" })[t.key] ?? `Trial ${t.key}`;
const axis = (name) => data.axes.findIndex((each) => each.name === name);
const state = { bounds: {}, hidden: [] };
const listeners = [];

// The present choices, as the fragment of a URL.
function address() {
  const keys = new URLSearchParams({ trial: state.selected.key });
  if (state.pinned) keys.set("pin", state.pinned.key);
  keys.set("x", state.x);
  keys.set("y", state.y);
  for (const key of state.hidden) keys.append("hide", key);
  if (!state.zoom) keys.set("zoom", "off");
  if (state.whole) keys.set("list", "front");
  for (const [key, bound] of Object.entries(state.bounds)) keys.set(key, bound);
  return `#${keys}`;
}

function readAddress() {
  clearTimeout(state.timer);
  const keys = new URLSearchParams(location.hash.slice(1));
  const named = (key) => pointOf(key) ?? points.find((t) => picksOf(t).includes(key));
  const known = (key, usual) => (axis(keys.get(key)) < 0 ? usual : keys.get(key));
  const bounds = [...keys].filter(([key, value]) => /\.(min|max)$/.test(key) && value !== "" && !isNaN(value));
  const isMissing = (key) => keys.get(key) && !named(keys.get(key));
  const selected = named(keys.get("trial")) ?? pointOf(data.chosen);
  const missing = [];
  if (isMissing("trial")) missing.push(`The address asks for trial "${keys.get("trial")}", which is not on this page. ${nameOf(selected)} is shown in its place.`);
  if (isMissing("pin")) missing.push(`The address pins trial "${keys.get("pin")}", which is not on this page. Nothing is pinned.`);
  if (missing.length && data.isSample) missing.push(`This page has a sample of the trials. For any other, run: autodesign report ${runFolder()} --trial NUMBER`);
  show({
    selected,
    pinned: named(keys.get("pin")),
    x: known("x", "gain_margin"),
    y: known("y", "swpe"),
    hidden: keys.getAll("hide"),
    zoom: keys.get("zoom") !== "off",
    whole: keys.get("list") === "front",
    bounds: Object.fromEntries(bounds.map(([key, value]) => [key, Number(value)])),
  });
  say("#missing", missing.join(" "));
  if (missing.length) find("#missing").scrollIntoView({ block: "center" });
}

// Every control and plot is drawn from `state`, so they cannot disagree.
function show(changes) {
  Object.assign(state, changes);
  for (const listener of listeners) listener(changes);
}

// Shows a choice of the reader's, and makes it a step in the browser's history.
function choose(changes) {
  show(changes);
  say("#missing", "");
  // Wait for a pause, so that one drag of the slider is one step. Browsers also refuse changes that are too frequent.
  clearTimeout(state.timer);
  state.timer = setTimeout(() => {
    if (location.hash !== address()) history.pushState(null, "", address());
  }, 200);
}

addEventListener("hashchange", readAddress);
addEventListener("DOMContentLoaded", readAddress);
addEventListener("resize", () => state.selected && show({ resized: true }));
