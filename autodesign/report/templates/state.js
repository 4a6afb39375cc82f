"use strict";
// The page's data, and the reader's choices. The choices are kept in the URL's fragment.
const data = JSON.parse(find("#front-data").textContent);
const FIELDS = "key standing family adaptation design exportable violations values clampSafe equation recurrence factors ends plant delayMargin".split(" ");
const points = data.points.map((row) => Object.fromEntries(FIELDS.map((name, i) => [name, row[i]])));
const pointOf = (key) => points.find((t) => String(t.key) === String(key));
const picksOf = (t) => data.picks[t.key] ?? [];
const nameOf = (t) => ({ current: "Today's pacer", design: "This design" })[t.key] ?? `Trial ${t.key}`;
const axis = (name) => data.axes.findIndex((each) => each.name === name);
const state = { bounds: {} };
const listeners = [];

function readAddress() {
  clearTimeout(state.timer);
  const keys = new URLSearchParams(location.hash.slice(1));
  const named = (key) => pointOf(key) ?? points.find((t) => picksOf(t).includes(key));
  const known = (key, usual) => (axis(keys.get(key)) < 0 ? usual : keys.get(key));
  const bounds = [...keys].filter(([key, value]) => /\.(min|max)$/.test(key) && value !== "" && !isNaN(value));
  choose({
    selected: named(keys.get("trial")) ?? pointOf(data.chosen),
    pinned: named(keys.get("pin")),
    x: known("x", "gain_margin"),
    y: known("y", "swpe"),
    bounds: Object.fromEntries(bounds.map(([key, value]) => [key, Number(value)])),
  }, false);
}

function choose(changes, keep = true) {
  Object.assign(state, changes);
  for (const listener of listeners) listener(changes);
  const keys = { trial: state.selected.key, ...(state.pinned && { pin: state.pinned.key }), x: state.x, y: state.y };
  if (!keep) return;
  // Wait before changing the URL, since browsers refuse changes as frequent as a slider's.
  clearTimeout(state.timer);
  state.timer = setTimeout(() => history.replaceState(null, "", `#${new URLSearchParams({ ...keys, ...state.bounds })}`), 200);
}

addEventListener("hashchange", readAddress);
addEventListener("DOMContentLoaded", readAddress);
addEventListener("resize", () => choose({ resized: true }, false));
