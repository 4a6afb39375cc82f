"use strict";
// Figures as text, and line charts in SVG.
const [INK, GREY, BLUE, ORANGE, RED, GREEN, PINK] = ["#1c2530", "#8a939e", "#0072b2", "#e69f00", "#d55e00", "#009e73", "#cc79a7"];
const find = (selector) => document.querySelector(selector);

// Appends an HTML or SVG element to `parent`, and returns the element. The text is never read as markup.
function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const child = parent.appendChild(document.createElementNS(space, tag));
  for (const [key, value] of Object.entries(attributes)) child.setAttribute(key, value);
  child.textContent = text;
  return child;
}

// Puts a message in its place, which is hidden while the message is empty.
function say(selector, text) {
  Object.assign(find(selector), { textContent: text, hidden: !text });
}

function plain(value, digits = 3) {
  const size = Math.abs(value);
  if (size >= 1000 && size < 1e12) return Math.round(value).toLocaleString("en-US");
  return size > 0 && size < 1e-4 ? value.toExponential(digits - 1).replace(/\.?0*e-(\d)$/, "e-0$1") : String(Number(value.toPrecision(digits)));
}

// A phase margin of −180° or less means nothing as a margin, and is shown as "none".
const isNoMargin = (value, kind) => kind === "degrees" && value !== null && value <= -180;

function shown(value, kind, unit = "") {
  if (isNoMargin(value, kind)) return "none";
  return figure(value, kind) + unit;
}

function figure(value, kind) {
  if (value === null) return "∞";
  const size = Math.abs(value);
  if (kind === "share" && size >= 2) return `${Math.round(100 * value).toLocaleString("en-US")}%`;
  if (kind === "share") return `${(100 * value).toFixed(size > 0 && size < 0.01 ? 2 : 1)}%`;
  return kind === "plain" ? plain(value) : value.toFixed(kind === "dB" ? 2 : 1);
}

function evenTicks(low, high, most) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = unit * [1, 2, 5, 10, 20].find((size) => (high - low) / (size * unit) <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}

function logTicks(low, high, most) {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const ticks = [];
  for (let power = first; power <= last; power += Math.ceil((last - first) / (most + 1))) {
    ticks.push(...(3 * Math.log10(high / low) > most ? [1] : [1, 2, 5]).map((digit) => digit * 10 ** power));
  }
  return ticks.filter((tick) => low <= tick && tick <= high);
}

// The range of some values, with a little room. An infinite one is null, and is left out.
function extent(values, log) {
  const known = values.filter((v) => v !== null && (v > 0 || !log));
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [1, 1];
  const pad = log ? (high / low) ** 0.04 * 1.001 : (high - low) * 0.04 || Math.abs(high) * 0.1 || 1;
  return log ? [low / pad, high * pad] : [low - pad, high + pad];
}

function scale({ range: [low, high], log, ticks }, start, end, room) {
  const bend = log ? Math.log : Number;
  const at = (v) => start + ((end - start) * (bend(v ?? high) - bend(low))) / (bend(high) - bend(low));
  const most = Math.max(3, Math.floor(Math.abs(end - start) / room));
  at.ticks = ticks ?? (log && high / low > 6.3 ? logTicks : evenTicks)(low, high, most);
  at.holds = (v) => low <= (v ?? high) && (v ?? high) <= high;
  return at;
}

// Axes in a new SVG. Each of x and y has a range and may have a label, log, ticks and a kind.
function chart(parent, width, height, x, y) {
  const bottom = height - (x.label ? 38 : 8);
  const svg = add(parent, "svg", { width, height, role: "img", "aria-label": y.label });
  const [atX, atY] = [scale(x, 62, width - 10, 62), scale(y, bottom, 6, 30)];
  const tick = (value, { kind }) => (kind === "share" ? `${plain(100 * value, 4)}%` : plain(value, 4));
  const grid = add(svg, "g", { class: "tick" });
  for (const value of atX.ticks) {
    add(grid, "line", { x1: atX(value), x2: atX(value), y1: 6, y2: bottom });
    if (x.label) add(grid, "text", { x: atX(value), y: bottom + 14, "text-anchor": "middle" }, tick(value, x));
  }
  for (const value of atY.ticks) {
    add(grid, "line", { x1: 62, x2: width - 10, y1: atY(value), y2: atY(value) });
    add(grid, "text", { x: 58, y: atY(value) + 4, "text-anchor": "end" }, tick(value, y));
  }
  if (x.label) add(svg, "text", { x: width / 2 + 26, y: height - 5, "text-anchor": "middle" }, x.label);
  add(svg, "text", { transform: `translate(11,${bottom / 2 + 3}) rotate(-90)`, "text-anchor": "middle" }, y.label);
  const box = { x: 62, y: 3, width: width - 72, height: bottom };
  const inside = add(svg, "svg", { ...box, viewBox: Object.values(box).join(" ") });
  const near = (value) => Math.max(-1e4, Math.min(1e4, value || 0)).toFixed(1);
  const path = (d, stroke, more) => add(inside, "path", { d, stroke, fill: "none", "stroke-width": 1.6, ...more });
  const line = (xs, ys, stroke, more) => path(`M${xs.map((v, i) => `${near(atX(v))},${near(atY(ys[i]))}`).join("L")}`, stroke, more);
  return { svg, inside, atX, atY, path, line, level: (value) => line(x.range, [value, value], INK, { "stroke-width": 0.7 }) };
}
