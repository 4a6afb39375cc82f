"use strict";
// Choosing among the trials: the plot, the slider, the list and the parallel axes.
(() => {
  if (!data.run) return;
  const PAGE = 40; // rows are added as the reader scrolls
  const STAR = "M0,-11 2.5,-3.4 10.5,-3.4 4,1.3 6.5,8.9 0,4.2 -6.5,8.9 -4,1.3 -10.5,-3.4 -2.5,-3.4Z";
  const DIAMOND = "M0,-10.6 6.1,0 0,10.6 -6.1,0Z";
  const trials = points.filter((t) => t.key !== "current");
  const aims = data.aims.map(axis).filter((i) => i >= 0);
  const [margin, error] = [axis("gain_margin"), axis("swpe")];
  const list = { sort: null, rising: true, rows: PAGE };
  let [placed, walk, across, spotOf] = [[], [], null, null];

  const valueOf = (t, i) => t.values[i] ?? Infinity;
  const starred = (t) => picksOf(t).includes("recommended");
  const within = (t) => Object.entries(state.bounds).every(([key, bound]) => {
    const i = axis(key.slice(0, -4));
    return i < 0 || (key.endsWith("min") ? valueOf(t, i) >= bound : valueOf(t, i) <= bound);
  });
  const visible = (t) => ![t.family, t.adaptation, t.standing].some((key) => state.hidden.includes(key)) && within(t);
  const axisOf = (i, among) => {
    const log = data.axes[i].log && among.every((t) => valueOf(t, i) > 0);
    return { ...data.axes[i], log, range: extent(among.map((t) => t.values[i]), log) };
  };

  function drawPlot(shownTrials) {
    const [box, x, y] = [find("#plot"), axis(state.x), axis(state.y)];
    const all = [...shownTrials, ...points.filter((t) => t.key === "current")].sort((a, b) => (a.standing === "front") - (b.standing === "front"));
    const zoom = state.zoom && shownTrials.some((t) => t.standing === "front");
    const framed = (shownTrials.length ? all : points).filter((t) => !zoom || t.standing === "front" || t.key === "current" || t.key === data.chosen);
    const width = box.clientWidth;
    box.replaceChildren();
    const { svg, atX, atY } = chart(box, width, Math.min(380, width * 0.8), axisOf(x, framed), axisOf(y, framed));
    spotOf = (t) => ({ t, x: atX(t.values[x]), y: atY(t.values[y]) });
    placed = all.filter((t) => atX.holds(t.values[x]) && atY.holds(t.values[y])).map(spotOf);
    const layers = {};
    for (const p of placed.filter(({ t }) => t.key !== "current")) {
      const key = `${p.t.standing} ${p.t.family}`;
      layers[key] ??= add(svg, "g", { class: key, fill: data.colours[p.t.family] });
      add(layers[key], "circle", { "data-trial": p.t.key, cx: p.x, cy: p.y, r: 3 });
    }
    for (const p of placed.filter(marked)) {
      const [d, fill] = p.t.key === "current" ? [DIAMOND, RED] : [starred(p.t) ? STAR : "M-4,-4H4V4H-4Z", INK];
      add(svg, "path", { transform: `translate(${p.x},${p.y})`, stroke: "white", d, fill });
    }
    add(svg, "g", { id: "rings", fill: "none", "stroke-width": 1.5 });
    const tip = add(box, "div", { id: "tip", hidden: "" });
    svg.onclick = (event) => nearest(svg, event) && pick(nearest(svg, event).t);
    svg.onmouseleave = () => (tip.hidden = true);
    svg.onmousemove = (event) => {
      const p = nearest(svg, event);
      tip.hidden = !p;
      if (!p) return;
      const lines = [x, y].map((i) => `${data.axes[i].label}: ${shown(p.t.values[i], data.axes[i].kind)}`);
      tip.textContent = [nameOf(p.t), p.t.design, ...lines].join("\n");
      Object.assign(tip.style, { left: `${Math.max(0, Math.min(p.x + 12, width - 230))}px`, top: `${p.y + 16}px` });
    };
  }

  const marked = ({ t }) => t.key === "current" || t.key in data.picks;

  function nearest(svg, event) {
    const box = svg.getBoundingClientRect();
    const distance = (p) => Math.hypot(p.x + box.left - event.clientX, p.y + box.top - event.clientY);
    const near = placed.filter((p) => distance(p) < 20).sort((a, b) => distance(a) - distance(b));
    return near.find((p) => marked(p) && distance(p) < 6) ?? near[0];
  }

  // Selects a design that was clicked. If none of its plots is wholly in view, scrolls just far enough to show one.
  function pick(t) {
    choose({ selected: t });
    const overhang = (plot) => Math.max(0, -plot.getBoundingClientRect().top, plot.getBoundingClientRect().bottom - innerHeight);
    const plots = ["#open-loop > svg", "#step > svg", "#closed-loop > svg"].map(find);
    plots.sort((a, b) => overhang(a) - overhang(b))[0].scrollIntoView({ block: "nearest" });
  }

  // An arrow key selects the nearest of the candidates that lies that way on the plot.
  function followArrow(event, candidates) {
    const way = { ArrowLeft: [state.x, -1], ArrowRight: [state.x, 1], ArrowDown: [state.y, -1], ArrowUp: [state.y, 1] }[event.key];
    if (!way || event.altKey || event.metaKey) return; // with these keys, an arrow is Back or Forward
    event.preventDefault();
    const [i, sign, from] = [axis(way[0]), way[1], spotOf(state.selected)];
    const distance = (p) => Math.hypot(p.x - from.x, p.y - from.y);
    const ahead = candidates.filter((t) => sign * (valueOf(t, i) - valueOf(state.selected, i)) > 0).map(spotOf);
    if (ahead.length) choose({ selected: ahead.sort((a, b) => distance(a) - distance(b))[0].t });
  }

  // Each objective has an upright axis with its best at the top, and each design on the front is a line across them.
  function drawParallel(shownTrials) {
    const [box, front] = [find("#parallel"), shownTrials.filter((t) => t.standing === "front")];
    const width = box.clientWidth;
    box.replaceChildren();
    across = null;
    if (!front.length) return;
    const svg = add(box, "svg", { width, height: 250, role: "img", "aria-label": "The front, on every objective" });
    const columns = aims.map((i, n) => {
      const [each, x] = [axisOf(i, front), ((n + 0.5) * width) / aims.length];
      return { i, x, each, at: each.maximise ? scale(each, 244, 34, 45) : scale(each, 34, 244, 45) };
    });
    const d = (t) => `M${columns.map(({ i, x, at }) => `${x.toFixed(0)},${at(t.values[i]).toFixed(1)}`).join("L")}`;
    for (const t of front.filter((_, i) => i % Math.ceil(front.length / 300) === 0)) {
      add(svg, "path", { d: d(t), fill: "none", stroke: data.colours[t.family], opacity: 0.2 });
    }
    columns.forEach(({ x, each, at }, n) => {
      add(svg, "line", { x1: x, x2: x, y1: 34, y2: 244, stroke: GREY });
      const name = add(svg, "text", { y: width < 700 && n % 2 ? 26 : 12, "text-anchor": "middle" }, width < 700 ? each.name : each.label);
      const half = name.getComputedTextLength() / 2;
      name.setAttribute("x", Math.max(half, Math.min(x, width - half))); // a long name is moved in from the edge
      for (const tick of at.ticks) add(svg, "text", { x: x + 4, y: at(tick) + 4, class: "halo" }, shown(tick, each.kind));
    });
    const holds = (t) => columns.every(({ i, at }) => at.holds(t.values[i]));
    across = { d, holds, lines: add(svg, "g", { fill: "none", "stroke-width": 2.5 }) };
    svg.onclick = ({ offsetX, offsetY }) => {
      const { i, at } = columns[Math.min(aims.length - 1, Math.floor((offsetX * aims.length) / width))];
      const gap = (t) => Math.abs(at(t.values[i]) - offsetY);
      pick(front.reduce((a, b) => (gap(b) < gap(a) ? b : a)));
    };
  }

  // Why a selected or pinned design is not drawn. It is empty if the design is drawn.
  function whyUndrawn(t) {
    if (t.key !== "current" && !visible(t)) return `${nameOf(t)} is outside your filters and bounds, so it is not drawn among the trials.`;
    if (!placed.some((p) => p.t === t)) return `${nameOf(t)} is off the plot. To see it, turn off "zoom to the front".`;
    return across && !across.holds(t) ? `${nameOf(t)} is beyond the range of the parallel axes, so it has no line on them.` : "";
  }

  function drawChoice() {
    say("#undrawn", [...new Set([state.selected, state.pinned])].filter(Boolean).map(whyUndrawn).join(" ").trim());
    find("#rings").replaceChildren();
    across?.lines.replaceChildren();
    for (const [t, stroke] of [[state.pinned, RED], [state.selected, INK]].filter(([t]) => t)) {
      const p = placed.find((each) => each.t === t);
      if (p) add(find("#rings"), "circle", { stroke, r: 11, cx: p.x, cy: p.y });
      if (across?.holds(t) && (t.key === "current" || visible(t))) add(across.lines, "path", { d: across.d(t), stroke });
    }
    const gaps = walk.map((t) => (t === state.selected ? -1 : Math.abs(Math.log(t.values[error] / state.selected.values[error])) || 0));
    Object.assign(find("#walk"), { max: Math.max(0, walk.length - 1), disabled: walk.length < 2, value: gaps.indexOf(Math.min(...gaps)) });
    find("#walk").ariaValueText = nameOf(state.selected);
  }

  const columns = [
    { label: "Trial", value: (t) => t.key, text: (t) => t.key + (starred(t) ? " ★" : "") },
    ...[...new Set([...aims.slice(0, 4), error])].map((i) => (
      { label: data.axes[i].label, value: (t) => valueOf(t, i), text: (t) => shown(t.values[i], data.axes[i].kind) })),
    { label: "Delay margin", value: (t) => t.delayMargin ?? Infinity, text: (t) => (t.delayMargin === null ? "∞" : `${Math.round(t.delayMargin)} s`) },
    { label: "Verdict", value: (t) => data.close[t.key]?.readiness ?? "" },
    { label: "Design", value: (t) => picksOf(t).join(", "), text: (t) => t.design },
  ];

  // A row is made once and moved only when it must be, so that it keeps the keyboard's focus.
  function rowOf(t) {
    if (!t.row) {
      t.row = add(find("#trials tbody"), "tr", { "data-trial": t.key, tabindex: 0 });
      t.row.onclick = (event) => (event.isTrusted ? pick(t) : choose({ selected: t })); // a key scrolls only the list
      t.row.onkeydown = (event) => {
        const next = { Enter: t.row, " ": t.row, ArrowDown: t.row.nextSibling, ArrowUp: t.row.previousSibling }[event.key];
        if (!next) return;
        event.preventDefault();
        next.focus();
        next.click();
      };
      for (const column of columns) add(t.row, "td", {}, (column.text ?? column.value)(t));
      t.row.lastChild.prepend(add(t.row.lastChild, "b", { class: "picks" }, picksOf(t).join(", ")));
    }
    t.row.classList.toggle("selected", t === state.selected);
    return t.row;
  }

  function drawList() {
    const key = columns[list.sort]?.value ?? ((t) => valueOf(t, error));
    const order = (a, b) => ((key(a) > key(b)) - (key(a) < key(b))) * (list.rising ? 1 : -1);
    const none = Object.keys(data.picks).length === 0;
    const listed = trials.filter((t) => visible(t) && (none || (state.whole ? t.standing === "front" : t.key in data.picks)));
    const kind = none ? "trial" : state.whole ? "design on the front" : "shortlisted design";
    const cure = state.whole || none ? "Loosen them." : "Loosen them, or list the whole front.";
    say("#unlisted", listed.length ? "" : `No ${kind} is within your filters and bounds. ${cure}`);
    const [rows, body] = [listed.sort(order).slice(0, list.rows).map(rowOf), find("#trials tbody")];
    document.querySelectorAll("#trials th").forEach((head, i) => (head.ariaSort = i !== list.sort ? null : list.rising ? "ascending" : "descending"));
    rows.forEach((row, i) => body.children[i] === row || body.insertBefore(row, body.children[i] ?? null));
    while (body.children.length > rows.length) body.lastElementChild.remove();
  }

  function drawAll() {
    const shownTrials = trials.filter(visible);
    // The slider's stops: by falling gain margin, each design that has less error than every safer design.
    const safest = shownTrials.filter((t) => t.standing !== "infeasible").sort((a, b) => valueOf(b, margin) - valueOf(a, margin) || a.values[error] - b.values[error]);
    walk = safest.reduce((kept, t) => (kept.at(-1)?.values[error] <= t.values[error] || kept.push(t), kept), []);
    drawPlot(shownTrials);
    if (aims.length > 3) drawParallel(shownTrials);
    find("#count").textContent = shownTrials.length < trials.length ? `${shownTrials.length} of ${trials.length} trials are shown` : "";
  }

  for (const which of ["x", "y"]) {
    const menu = find(`#${which}-axis`);
    for (const each of data.axes) add(menu, "option", { value: each.name }, each.label);
    menu.onchange = () => choose({ [which]: menu.value });
  }
  const kinds = (field) => [...new Set(trials.map((t) => t[field]))];
  const adaptations = kinds("adaptation");
  for (const key of [...kinds("family"), ...(adaptations.length > 1 ? adaptations : []), ...kinds("standing").filter((kind) => kind !== "front")]) {
    const label = add(find("#filters"), "label");
    const box = add(label, "input", { type: "checkbox", value: key, autocomplete: "off", style: `accent-color: ${data.colours[key] ?? GREY}` });
    box.onchange = () => choose({ hidden: box.checked ? state.hidden.filter((each) => each !== key) : [...state.hidden, key] });
    label.append(` ${key}`);
  }
  const boxes = [...new Set([...aims, error])].flatMap((i) => {
    const { name, label, kind } = data.axes[i];
    const [group, unit] = [add(find("#bounds"), "span", {}, `${label}${kind === "share" ? " (%)" : ""} `), kind === "share" ? 100 : 1];
    return ["min", "max"].map((side) => {
      const key = `${name}.${side}`;
      const box = add(group, "input", { type: "number", step: "any", autocomplete: "off", name: key, placeholder: side, "aria-label": `${label}, ${side}` });
      box.oninput = () => {
        const { [key]: _, ...others } = state.bounds;
        choose({ bounds: box.value === "" ? others : { ...others, [key]: box.value / unit } });
      };
      // A box that already means the bound is left as it is, since the reader may be typing in it.
      return () => {
        const typed = box.value === "" ? undefined : box.value / unit;
        if (typed !== state.bounds[key]) box.value = key in state.bounds ? Number((state.bounds[key] * unit).toPrecision(9)) : "";
      };
    });
  });
  columns.forEach((column, i) => {
    add(add(find("#trials thead tr"), "th"), "button", {}, column.label).onclick = () => {
      Object.assign(list, { rising: list.sort !== i || !list.rising, sort: i });
      drawList();
    };
  });
  find(".tall").onscroll = ({ target }) => {
    if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) (list.rows += PAGE), drawList();
  };
  for (const key of ["whole", "zoom"]) find(`#${key}`).onchange = ({ target }) => choose({ [key]: target.checked });
  find("#walk").oninput = ({ target }) => choose({ selected: walk[target.value] });
  find("#walk").onkeydown = (event) => followArrow(event, walk);
  find("#plot").onkeydown = (event) => {
    const drawn = placed.map((p) => p.t);
    const bold = drawn.filter((t) => t.standing === "front" || t.key in data.picks);
    followArrow(event, bold.length ? bold : drawn);
  };
  listeners.push((changes) => {
    if (Object.keys(changes).some((key) => key !== "selected" && key !== "pinned")) drawAll();
    for (const which of ["x", "y"]) find(`#${which}-axis`).value = state[which];
    for (const key of ["whole", "zoom"]) find(`#${key}`).checked = state[key];
    for (const box of document.querySelectorAll("#filters input")) box.checked = !state.hidden.includes(box.value);
    for (const refresh of boxes) refresh();
    drawChoice();
    drawList();
  });
})();
