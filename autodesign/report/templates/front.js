"use strict";
(() => {
  const find = (selector) => document.querySelector(selector);
  const data = JSON.parse(find("#front-data").textContent);
  const unpack = ([trial, front, family, adaptation, design, stable, violations, values, clampSafe]) => (
    { trial, front, family, adaptation, design, stable, violations, values, clampSafe });
  data.trials = data.trials.map(unpack);
  data.current = data.current && unpack(data.current);
  const axis = (name) => data.axes.findIndex((each) => each.name === name);
  const figure = (value) => (value === null ? "∞" : String(Number(value.toPrecision(4))));
  const shown = (value, i) => {
    if (value === null) return "∞";
    const { kind } = data.axes[i];
    const size = Math.abs(value);
    if (kind === "share") return `${(100 * value).toFixed(size >= 2 ? 0 : size > 0 && size < 0.01 ? 2 : 1)}%`;
    if (kind !== "plain") return value.toFixed(kind === "dB" ? 2 : 1);
    return size > 0 && size < 1e-4 ? value.toExponential(2).replace(/e-(\d)$/, "e-0$1") : String(Number(value.toPrecision(3)));
  };
  const tick = (value, i) => (data.axes[i].kind === "share" ? `${figure(100 * value)}%` : figure(value));
  const svg = find("#plot svg");
  const tip = find("#tip");
  const PAGE = 40; // table rows are added as the reader scrolls
  const INK = "#1c2530";
  const STAR = "M0,-11 2.5,-3.4 10.5,-3.4 4,1.3 6.5,8.9 0,4.2 -6.5,8.9 -4,1.3 -10.5,-3.4 -2.5,-3.4Z";
  const DIAMOND = "M0,-10.6 6.1,0 0,10.6 -6.1,0Z";
  const hidden = new Set();
  const view = { x: axis("gain_margin"), y: axis("swpe"), sort: 2, rising: true, rows: PAGE };
  let selected = data.trials.find((t) => t.trial === data.chosen);
  let placed = [];

  const standing = (t) => (t.violations.length ? "infeasible" : t.front ? "front" : "dominated");
  const visible = (t) => ![t.family, t.adaptation, standing(t)].some((key) => hidden.has(key));
  const name = (t) => (t === data.current ? "Current design" : `Trial ${t.trial}`);
  const marked = (p) => p.t === data.current || p.t.trial === data.recommended;

  // A new last child, HTML or SVG as its parent is. Its text is never read as markup.
  function add(parent, tag, attributes = {}, text = "") {
    const child = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
    for (const [key, value] of Object.entries(attributes)) child.setAttribute(key, value);
    child.textContent = text;
    return child;
  }

  function evenTicks(low, high) {
    const unit = 10 ** Math.floor(Math.log10((high - low) / 7));
    const step = unit * [1, 2, 5, 10, 20].find((size) => (high - low) / (size * unit) <= 8);
    const first = Math.ceil(low / step);
    return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
  }

  function logTicks(low, high) {
    const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
    const ticks = [];
    for (let power = first; power <= last; power += Math.ceil((last - first) / 9)) {
      ticks.push(...(high / low > 1000 ? [1] : [1, 2, 5]).map((digit) => digit * 10 ** power));
    }
    return ticks.filter((tick) => low <= tick && tick <= high);
  }

  function scaleFor(index, points, [start, end]) {
    const log = data.axes[index].log;
    const values = points.map((t) => t.values[index]).filter((v) => v !== null && (v > 0 || !log));
    let [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [1, 1];
    const pad = log ? (high / low) ** 0.04 * 1.001 : (high - low) * 0.04 || 1;
    [low, high] = log ? [low / pad, high * pad] : [low - pad, high + pad];
    const bend = log ? Math.log : Number;
    const scale = (v) => start + ((end - start) * (bend(v) - bend(low))) / (bend(high) - bend(low));
    const ticks = (log && high / low > 6.3 ? logTicks : evenTicks)(low, high);
    const value = (t) => t.values[index] ?? high; // an infinite margin sits at the far edge
    return { scale, ticks, at: (t) => scale(value(t)), holds: (t) => low <= value(t) && value(t) <= high };
  }

  function drawAxes(x, y, width, height) {
    const ticks = add(svg, "g", { class: "tick" });
    for (const value of x.ticks) {
      const at = x.scale(value);
      add(ticks, "line", { x1: at, x2: at, y1: 8, y2: height - 42 });
      add(ticks, "text", { x: at, y: height - 27, "text-anchor": "middle" }, tick(value, view.x));
    }
    for (const value of y.ticks) {
      const at = y.scale(value);
      add(ticks, "line", { x1: 66, x2: width - 8, y1: at, y2: at });
      add(ticks, "text", { x: 62, y: at + 4, "text-anchor": "end" }, tick(value, view.y));
    }
    add(svg, "text", { x: width / 2 + 30, y: height - 6, "text-anchor": "middle" }, data.axes[view.x].label);
    const upright = `translate(12,${height / 2 - 20}) rotate(-90)`;
    add(svg, "text", { transform: upright, "text-anchor": "middle" }, data.axes[view.y].label);
  }

  function drawPlot() {
    const width = find("#plot").clientWidth;
    const height = Math.min(410, width * 0.95);
    const points = data.trials.filter(visible).sort((a, b) => a.front - b.front);
    const all = data.current ? [...points, data.current] : points;
    const zoom = find("#zoom").checked && points.some((t) => t.front);
    const framed = all.filter((t) => !zoom || t.front || t === data.current || t.trial === data.chosen);
    const x = scaleFor(view.x, framed, [66, width - 8]);
    const y = scaleFor(view.y, framed, [height - 42, 8]);
    placed = all.filter((t) => x.holds(t) && y.holds(t)).map((t) => ({ t, x: x.at(t), y: y.at(t) }));
    svg.setAttribute("width", width);
    svg.setAttribute("height", height);
    svg.replaceChildren();
    drawAxes(x, y, width, height);
    const layers = new Map();
    for (const p of placed.filter((each) => each.t !== data.current)) {
      const key = `${standing(p.t)} ${p.t.family}`;
      if (!layers.has(key)) layers.set(key, add(svg, "g", { class: key, fill: data.colours[p.t.family] }));
      add(layers.get(key), "circle", { "data-trial": p.t.trial, cx: p.x, cy: p.y, r: 3 });
    }
    for (const p of placed.filter(marked)) {
      const [d, fill] = p.t === data.current ? [DIAMOND, "#d55e00"] : [STAR, INK];
      add(svg, "path", { transform: `translate(${p.x},${p.y})`, stroke: "white", d, fill });
    }
    drawRing();
  }

  function drawRing() {
    find("#ring")?.remove();
    const p = placed.find((each) => each.t === selected);
    if (p) add(svg, "circle", { id: "ring", fill: "none", stroke: INK, "stroke-width": 1.5, r: 11, cx: p.x, cy: p.y });
  }

  function nearest(event) {
    const box = svg.getBoundingClientRect();
    const distance = (p) => Math.hypot(p.x + box.left - event.clientX, p.y + box.top - event.clientY);
    const near = placed.filter((p) => distance(p) < 20).sort((a, b) => distance(a) - distance(b));
    return near.find((p) => marked(p) && distance(p) < 5) ?? near[0];
  }

  const columns = [
    { label: "Trial", value: (t) => t.trial, text: (t) => t.trial + (t.trial === data.recommended ? " ★" : "") },
    { label: "Family", value: (t) => t.family + (t.adaptation === "fixed" ? "" : `, ${t.adaptation}`) },
    ...["swpe", "gain_margin", "phase_margin", "bandwidth"].map(axis).map((i) => ({
      label: data.axes[i].label, value: (t) => t.values[i] ?? Infinity, text: (t) => shown(t.values[i], i),
    })),
  ];

  // A row is made once and moved only when it must be, so that it keeps the keyboard's focus.
  function rowOf(t) {
    if (!t.row) {
      t.row = add(find("#trials tbody"), "tr", { "data-trial": t.trial, tabindex: 0 });
      t.row.onclick = () => select(t);
      t.row.onkeydown = (event) => event.key === "Enter" && select(t);
      for (const column of columns) add(t.row, "td", {}, (column.text ?? column.value)(t));
    }
    t.row.classList.toggle("selected", t === selected);
    return t.row;
  }

  function drawTable() {
    const key = columns[view.sort].value;
    const order = (a, b) => ((key(a) > key(b)) - (key(a) < key(b))) * (view.rising ? 1 : -1);
    const listed = data.trials.filter((t) => visible(t) && (t.front || data.recommended === null));
    const rows = listed.sort(order).slice(0, view.rows).map(rowOf);
    document.querySelectorAll("#trials th").forEach((head, i) => {
      head.ariaSort = i !== view.sort ? null : view.rising ? "ascending" : "descending";
    });
    const body = find("#trials tbody");
    rows.forEach((row, i) => body.children[i] === row || body.insertBefore(row, body.children[i] ?? null));
    while (body.children.length > rows.length) body.lastElementChild.remove();
  }

  function select(t) {
    selected = t;
    const panel = find("#selected");
    panel.dataset.trial = t.trial ?? "current";
    panel.replaceChildren();
    add(panel, "h3", {}, `${name(t)}: ${t.design}`);
    for (const text of t.violations) add(panel, "p", { class: "bad" }, text);
    const figures = add(panel, "dl");
    data.axes.forEach((each, i) => {
      const pair = add(figures, "div");
      add(pair, "dt", {}, each.label);
      add(pair, "dd", {}, shown(t.values[i], i));
    });
    const clamp = add(figures, "div");
    add(clamp, "dt", {}, "Clamp-safe");
    add(clamp, "dd", {}, t.clampSafe ? "yes" : "no");
    if (t !== data.current && t.stable) {
      const force = t.violations.length ? " --force" : "";
      add(panel, "pre", {}, `${data.command} --trial ${t.trial}${force} --format python`);
    }
    drawRing();
    drawTable();
  }

  for (const which of ["x", "y"]) {
    const menu = find(`#${which}-axis`);
    for (const each of data.axes) add(menu, "option", { value: each.name }, each.label);
    menu.selectedIndex = view[which];
    menu.onchange = () => {
      view[which] = menu.selectedIndex;
      drawPlot();
    };
  }

  const kinds = (of) => [...new Set(data.trials.map(of))];
  const adaptations = kinds((t) => t.adaptation);
  const filters = [
    ...kinds((t) => t.family),
    ...(adaptations.length > 1 ? adaptations : []),
    ...kinds(standing).filter((kind) => kind !== "front"),
  ];
  for (const key of filters) {
    const label = add(find("#filters"), "label");
    const box = add(label, "input", { type: "checkbox", value: key, checked: "" });
    box.style.accentColor = data.colours[key] ?? "#8a939e";
    box.onchange = () => {
      if (!hidden.delete(key)) hidden.add(key);
      drawPlot();
      drawTable();
    };
    add(label, "span", {}, ` ${key}`);
  }

  columns.forEach((column, i) => {
    add(add(find("#trials thead tr"), "th"), "button", {}, column.label).onclick = () => {
      view.rising = view.sort !== i || !view.rising;
      view.sort = i;
      drawTable();
    };
  });
  find(".tall").onscroll = ({ target }) => {
    if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) {
      view.rows += PAGE;
      drawTable();
    }
  };
  svg.onclick = (event) => nearest(event) && select(nearest(event).t);
  svg.onmouseleave = () => (tip.hidden = true);
  svg.onmousemove = (event) => {
    const p = nearest(event);
    tip.hidden = !p;
    if (!p) return;
    const lines = [view.x, view.y].map((i) => `${data.axes[i].label}: ${shown(p.t.values[i], i)}`);
    tip.textContent = [name(p.t), p.t.design, ...lines].join("\n");
    tip.style.left = `${Math.max(0, Math.min(p.x + 12, svg.getAttribute("width") - 230))}px`;
    tip.style.top = `${p.y + 16}px`;
  };
  if (data.trials.length < data.total) {
    add(find("#key"), "span", {}, ` A sample of ${data.trials.length} of the ${data.total} trials is shown.`);
  }
  find("#zoom").onchange = drawPlot;
  window.addEventListener("resize", drawPlot);
  drawPlot();
  select(selected);
})();
