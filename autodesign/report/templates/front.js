"use strict";
(() => {
  const data = JSON.parse(document.getElementById("front-data").textContent);
  const unpack = ([trial, front, family, adaptation, design, stable, violations, values]) => (
    { trial, front, family, adaptation, design, stable, violations, values });
  data.trials = data.trials.map(unpack);
  data.current = data.current && unpack(data.current);
  const axis = (name) => data.axes.findIndex((each) => each.name === name);
  const figure = (value) => (value === null ? "∞" : String(Number(value.toPrecision(4))));
  const svg = d3.select("#plot svg");
  const tip = d3.select("#tip");
  const PAGE = 40; // table rows are added as the reader scrolls
  const hidden = new Set();
  const view = { x: axis("gain_margin"), y: axis("swpe"), sort: 2, rising: true, rows: PAGE };
  let selected = data.trials.find((t) => t.trial === data.chosen);
  let placed = [];

  const standing = (t) => (t.violations.length ? "infeasible" : t.front ? "front" : "dominated");
  const visible = (t) => ![t.family, t.adaptation, standing(t)].some((key) => hidden.has(key));
  const name = (t) => (t === data.current ? "Current design" : `Trial ${t.trial}`);

  function scaleFor(index, points, range) {
    const log = data.axes[index].log;
    const values = points.map((t) => t.values[index]).filter((v) => v !== null && (v > 0 || !log));
    let [low, high] = values.length ? d3.extent(values) : [1, 1];
    const pad = log ? (high / low) ** 0.04 * 1.001 : (high - low) * 0.04 || 1;
    [low, high] = log ? [low / pad, high * pad] : [low - pad, high + pad];
    const scale = (log ? d3.scaleLog() : d3.scaleLinear()).domain([low, high]).range(range);
    const decades = log ? Math.log10(high / low) : 0;
    const round = (v) => (decades > 3 ? "1" : "125").includes(v.toExponential(0)[0]);
    const ticks = decades > 0.8 ? scale.ticks().filter(round) : d3.ticks(low, high, 6);
    const value = (t) => t.values[index] ?? high; // an infinite margin sits at the far edge
    return { scale, ticks, at: (t) => scale(value(t)), holds: (t) => low <= value(t) && value(t) <= high };
  }

  function drawPlot() {
    const width = document.getElementById("plot").clientWidth;
    const height = Math.min(410, width * 0.95);
    const points = data.trials.filter(visible).sort((a, b) => a.front - b.front);
    const all = data.current ? [...points, data.current] : points;
    const zoom = document.getElementById("zoom").checked && points.some((t) => t.front);
    const framed = all.filter((t) => !zoom || t.front || t === data.current || t.trial === data.chosen);
    const x = scaleFor(view.x, framed, [66, width - 8]);
    const y = scaleFor(view.y, framed, [height - 42, 8]);
    placed = all.filter((t) => x.holds(t) && y.holds(t)).map((t) => ({ t, x: x.at(t), y: y.at(t) }));
    svg.attr("width", width).attr("height", height).selectAll("*").remove();
    svg.append("g").attr("transform", `translate(0,${height - 42})`)
      .call(d3.axisBottom(x.scale).tickValues(x.ticks).tickFormat(figure).tickSize(50 - height).tickPadding(6));
    svg.append("g").attr("transform", "translate(66,0)")
      .call(d3.axisLeft(y.scale).tickValues(y.ticks).tickFormat(figure).tickSize(74 - width));
    svg.append("text").attr("x", width / 2 + 30).attr("y", height - 6).attr("text-anchor", "middle")
      .text(data.axes[view.x].label);
    svg.append("text").attr("transform", `translate(12,${height / 2 - 20}) rotate(-90)`).attr("text-anchor", "middle")
      .text(data.axes[view.y].label);
    const layers = d3.nest().key((p) => `${standing(p.t)} ${p.t.family}`).entries(placed.filter((p) => p.t !== data.current));
    svg.append("g").selectAll("g").data(layers).enter().append("g")
      .attr("class", (layer) => layer.key).attr("fill", (layer) => data.colours[layer.values[0].t.family])
      .selectAll("circle").data((layer) => layer.values).enter().append("circle")
      .attr("data-trial", (p) => p.t.trial).attr("cx", (p) => p.x).attr("cy", (p) => p.y).attr("r", 3);
    for (const p of placed.filter(marked)) {
      const current = p.t === data.current;
      svg.append("path").attr("transform", `translate(${p.x},${p.y})`).attr("stroke", "white")
        .attr("d", d3.symbol().type(current ? d3.symbolDiamond : d3.symbolStar).size(130)())
        .attr("fill", current ? "#d55e00" : "#1c2530");
    }
    svg.append("circle").attr("id", "ring").attr("fill", "none").attr("stroke", "#1c2530").attr("stroke-width", 1.5);
    drawRing();
  }

  function marked(p) {
    return p.t === data.current || p.t.trial === data.recommended;
  }

  function drawRing() {
    const p = placed.find((each) => each.t === selected);
    d3.select("#ring").attr("r", p ? 11 : 0).attr("cx", p ? p.x : 0).attr("cy", p ? p.y : 0);
  }

  function nearest() {
    const [x, y] = d3.mouse(svg.node());
    const distance = (p) => Math.hypot(p.x - x, p.y - y);
    const star = placed.find((p) => marked(p) && distance(p) < 5);
    const best = star ?? placed[d3.scan(placed, (a, b) => distance(a) - distance(b))];
    return best && distance(best) < 20 ? best : null;
  }

  const columns = [
    { label: "Trial", value: (t) => t.trial, text: (t) => t.trial + (t.trial === data.recommended ? " ★" : "") },
    { label: "Family", value: (t) => t.family + (t.adaptation === "fixed" ? "" : `, ${t.adaptation}`) },
    ...["swpe", "gain_margin", "phase_margin", "bandwidth"].map(axis).map((i) => ({
      label: data.axes[i].label, value: (t) => t.values[i] ?? Infinity, text: (t) => figure(t.values[i]),
    })),
  ];

  function drawTable() {
    const key = columns[view.sort].value;
    const order = view.rising ? d3.ascending : d3.descending;
    const listed = data.trials.filter((t) => visible(t) && (t.front || data.recommended === null));
    const rows = listed.sort((a, b) => order(key(a), key(b))).slice(0, view.rows);
    d3.selectAll("#trials th")
      .attr("aria-sort", (_, i) => (i !== view.sort ? null : view.rising ? "ascending" : "descending"));
    const kept = d3.select("#trials tbody").selectAll("tr").data(rows, (t) => t.trial);
    kept.exit().remove();
    const added = kept.enter().append("tr").attr("data-trial", (t) => t.trial).attr("tabindex", 0)
      .on("click", select).on("keydown", (t) => d3.event.key === "Enter" && select(t));
    added.selectAll("td").data((t) => columns.map((c) => (c.text ?? c.value)(t))).enter().append("td").text(String);
    added.merge(kept).order().classed("selected", (t) => t === selected);
  }

  function select(t) {
    selected = t;
    const panel = d3.select("#selected").attr("data-trial", t.trial ?? "current").html("");
    panel.append("h3").text(`${name(t)}: ${t.design}`);
    t.violations.forEach((text) => panel.append("p").attr("class", "bad").text(text));
    const figures = panel.append("dl").selectAll("div").data(data.axes).enter().append("div");
    figures.append("dt").text((each) => each.label);
    figures.append("dd").text((_, i) => figure(t.values[i]));
    if (t !== data.current && t.stable) {
      const force = t.violations.length ? " --force" : "";
      panel.append("pre").text(`${data.command} --trial ${t.trial}${force} --format python`);
    }
    drawRing();
    drawTable();
  }

  for (const which of ["x", "y"]) {
    const menu = d3.select(`#${which}-axis`);
    menu.selectAll("option").data(data.axes).enter().append("option").attr("value", (a) => a.name).text((a) => a.label);
    menu.property("selectedIndex", view[which]).on("change", () => {
      view[which] = menu.property("selectedIndex");
      drawPlot();
    });
  }

  const kinds = (of) => [...new Set(data.trials.map(of))];
  const adaptations = kinds((t) => t.adaptation);
  const filters = [
    ...kinds((t) => t.family),
    ...(adaptations.length > 1 ? adaptations : []),
    ...kinds(standing).filter((kind) => kind !== "front"),
  ];
  for (const key of filters) {
    const label = d3.select("#filters").append("label");
    label.append("input").attr("type", "checkbox").attr("value", key).property("checked", true)
      .style("accent-color", data.colours[key] ?? "#8a939e")
      .on("change", () => {
        if (!hidden.delete(key)) hidden.add(key);
        drawPlot();
        drawTable();
      });
    label.append("span").text(` ${key}`);
  }

  d3.select("#trials thead tr").selectAll("th").data(columns).enter().append("th").append("button")
    .text((column) => column.label)
    .on("click", (_, i) => {
      view.rising = view.sort !== i || !view.rising;
      view.sort = i;
      drawTable();
    });
  d3.select(".tall").on("scroll", function () {
    if (this.scrollTop + 2 * this.clientHeight > this.scrollHeight) {
      view.rows += PAGE;
      drawTable();
    }
  });
  svg.on("click", () => nearest() && select(nearest().t));
  svg.on("mouseleave", () => tip.property("hidden", true));
  svg.on("mousemove", () => {
    const p = nearest();
    tip.property("hidden", !p);
    if (!p) return;
    const lines = [view.x, view.y].map((i) => `${data.axes[i].label}: ${figure(p.t.values[i])}`);
    tip.text([name(p.t), p.t.design, ...lines].join("\n"))
      .style("left", `${Math.max(0, Math.min(p.x + 12, svg.attr("width") - 230))}px`).style("top", `${p.y + 16}px`);
  });
  if (data.trials.length < data.total) {
    d3.select("#key").append("span").text(` A sample of ${data.trials.length} of the ${data.total} trials is shown.`);
  }
  d3.select("#zoom").on("change", drawPlot);
  window.addEventListener("resize", drawPlot);
  drawPlot();
  select(selected);
})();
