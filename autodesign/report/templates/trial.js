"use strict";
// The selected design's figures and plots. The pinned design is drawn dashed in the same plots.
(() => {
  const DASHED = { "stroke-dasharray": "5 4", "stroke-width": 1.3 };
  const FIGURES = ["swpe", "gain_margin", "phase_margin", "delay_margin_s", "bandwidth", "lambda_spread"];
  const rival = () => (state.pinned === state.selected ? undefined : state.pinned);
  const both = () => [[rival(), DASHED], [state.selected, {}]].filter(([t]) => t);
  const atEnds = () => both().flatMap(([t, style]) => t.ends.map(([gain, , gm, pm, bandwidth], i) => (
    { t, style, gain, gm, pm, bandwidth, colour: [ORANGE, BLUE][i], own: t === state.selected })));
  const least = (values) => values.indexOf(Math.min(...values));

  function emptied(selector) {
    find(selector).replaceChildren();
    return find(selector);
  }

  function drawFrequency(width) {
    const curves = atEnds().map((end) => ({ ...end, ...response(data, end.t, end.gain) }));
    const x = { range: [data.hz[0], data.hz.at(-1)], log: true };
    const labelled = { ...x, label: "Frequency (Hz)" };
    const deepest = Math.min(-40, ...curves.map((c) => -Math.min(c.gm ?? 0, 100) - 15));
    const open = emptied("#open-loop");
    const size = chart(open, width, 160, x, { range: [deepest, Math.max(10, ...curves.map((c) => c.db[0]))], label: "Gain (dB)" });
    const phase = chart(open, width, 170, labelled, { range: [-250, 20], ticks: [-180, -90, 0], label: "Phase (°)" });
    const top = Math.min(30, Math.max(3, ...curves.flatMap((c) => c.closed)) + 2);
    const busy = data.spectrum.length > 0;
    const box = emptied("#closed-loop");
    const closed = chart(box, width, busy ? 140 : 250, busy ? x : labelled, { range: [-30, top], label: "Gain (dB)" });
    const bar = { "stroke-width": 4, opacity: 0.55, class: "margin" };
    size.level(0);
    phase.level(-180);
    for (const c of curves) {
      size.line(data.hz, c.db, c.colour, c.style);
      phase.line(data.hz, c.degrees, INK, c.style);
      closed.line(data.hz, c.closed, c.colour, c.style);
      if (c.own && c.gm !== null) {
        const hz = data.hz[least(c.db.map((db, i) => Math.abs(db + c.gm) + Math.abs((((c.degrees[i] % 360) + 360) % 360) - 180)))];
        size.line([hz, hz], [-c.gm, 0], c.colour, bar);
      }
      if (c.own && c.pm !== null) {
        const hz = data.hz[least(c.db.map((db, i) => 10 * Math.abs(db) + Math.abs(c.degrees[i] + 180 - c.pm)))];
        phase.line([hz, hz], [-180, c.pm - 180], c.colour, bar);
      }
      if (c.own && c.bandwidth) {
        const db = c.closed[least(data.hz.map((hz) => Math.abs(Math.log(hz / c.bandwidth))))];
        add(closed.inside, "circle", { cx: closed.atX(c.bandwidth), cy: closed.atY(db), r: 3.5, fill: INK });
      }
    }
    const [low, high] = curves.slice(-2);
    const said = (name, key, kind, unit) => `${name} ${shown(high[key], kind, unit)} (blue), ${shown(low[key], kind, unit)} (orange)`;
    add(size.svg, "text", { x: 68, y: 146 }, said("GM", "gm", "dB", " dB"));
    add(phase.svg, "text", { x: 68, y: 126 }, said("PM", "pm", "degrees", "°"));
    if (busy) {
      const traffic = chart(box, width, 110, labelled, { range: [0, 1.1 * Math.max(...data.spectrum)], label: "Traffic (%)" });
      traffic.path(data.spectrum.map((v, i) => `M${traffic.atX((i + 1) / 86400)},${traffic.atY(0)}V${traffic.atY(v)}`).join(""), GREEN);
      for (const each of [closed, traffic]) each.path(`M${each.atX(data.trafficHz)},0V999`, PINK, DASHED);
      add(traffic.svg, "text", { x: traffic.atX(data.trafficHz) + 5, y: 18 }, "the traffic's peak");
    }
  }

  function drawStep(width) {
    const ends = atEnds();
    const ticks = Math.round(Math.max(100, Math.min(20000, 1.5 / Math.min(...ends.map((end) => end.bandwidth ?? 1)) / data.period)));
    const at = [...new Set(Array.from({ length: 300 }, (_, i) => Math.round(ticks ** (i / 299))))];
    const curves = ends.map((end) => stepResponse(data, end.t, end.gain, ticks)).map((all) => at.map((k) => all[k - 1]));
    // A stable design's whole peak is shown. An unstable one has none.
    const ceiling = ends.every((end) => (end.gm ?? Infinity) > 0) ? 9 : 2.5;
    const top = Math.min(ceiling, Math.max(1.1, ...curves.flat().filter(Number.isFinite)) + 0.1);
    const x = { range: [data.period, ticks * data.period], log: true, label: "Time since the step (s)" };
    const plot = chart(emptied("#step"), width, 250, x, { range: [0, top], label: "Spend ÷ plan" });
    plot.level(1);
    ends.forEach((end, i) => plot.line(at.map((k) => k * data.period), curves[i], end.colour, end.style));
  }

  function drawDay(width) {
    const days = both().filter(([t]) => data.close[t.key]).map(([t, style]) => ({ ...data.close[t.key].day, t, style }));
    const [box, own] = [emptied("#day"), data.close[state.selected.key]?.day];
    find("#day-note").textContent = own
      ? "The largest budget. The dotted line is the plan. λ rises where spend lags, and falls where it leads."
      : `The day and the stress tests are here for the shortlist. For this trial, run: autodesign report ${runFolder()} --trial ${state.selected.key}`;
    if (!own) return;
    const hours = 2 * own.hours[0] + own.hours.at(-1) - own.hours[0];
    const x = { range: [0, hours], ticks: [0, 1, 2, 3, 4].map((i) => (Math.round(hours / 24) * 24 * i) / 4) };
    const high = (key) => 1.5 * [...own[key]].sort((a, b) => a - b)[Math.floor(0.97 * own[key].length)] || 1;
    const panels = {
      actual: chart(box, width, 125, x, { range: [0, high("desired")], label: "Money a minute" }),
      lambda: chart(box, width, 85, x, { range: [0, high("lambda")], label: "λ" }),
      ahead: chart(box, width, 120, { ...x, label: "Time (h)" }, { range: extent([0, ...days.flatMap((day) => day.ahead)]), label: "Money ahead" }),
    };
    panels.actual.line(own.hours, own.desired, INK, { "stroke-dasharray": "2 3", "stroke-width": 1 });
    panels.ahead.level(0);
    for (const [key, panel] of Object.entries(panels)) {
      for (const day of days) panel.line(day.hours, day[key], day.t === state.selected ? BLUE : RED, day.style);
    }
  }

  function fill(table, headings, rows) {
    const head = add(add(table, "thead"), "tr");
    const body = add(table, "tbody");
    for (const heading of headings) add(head, "th", {}, heading);
    for (const cells of rows) {
      const row = add(body, "tr");
      const tone = (cell) => (/✗|worse$/.test(cell) ? "bad" : /better$/.test(cell) ? "gain" : "");
      cells.forEach((cell, i) => add(row, "td", { "data-label": headings[i], class: tone(cell) }, cell));
    }
  }

  function drawStress() {
    const [own, other] = [state.selected, rival()].map((t) => data.close[t?.key]);
    find("#stress").hidden = !own;
    if (!own) return;
    const { headings, rows, note } = own.stress;
    const beside = new Map(other?.stress.rows.map((row) => [row[0], row]));
    const paired = rows.map((row) => row.map((cell, i) => (i && other ? `${cell} / ${beside.get(row[0])?.[i] ?? "–"}` : cell)));
    const against = other ? `, and ${nameOf(rival()).toLowerCase()} passes ${other.passed}` : "";
    find("#stress summary").textContent = `Stress tests: ${nameOf(state.selected).toLowerCase()} passes ${own.passed}${against}`;
    find("#stress .note").textContent = note;
    fill(emptied("#stress table"), headings, paired);
  }

  function change(own, other, { kind, maximise }) {
    if (shown(own, kind) === shown(other, kind)) return "same";
    const word = (own ?? Infinity) > (other ?? Infinity) === maximise ? "better" : "worse";
    if ([own, other].some((value) => value === null || isNoMargin(value, kind))) return word;
    const linear = kind === "dB" || kind === "degrees" || other <= 0;
    const size = linear ? shown(Math.abs(own - other), kind) + ({ dB: " dB", degrees: "°" }[kind] ?? "") : shown(Math.abs(own / other - 1), "share");
    return `${own > other ? "+" : "−"}${size}, ${word}`;
  }

  // Only the page's own design and today's pacer have been run on new seeds.
  function errorRow(t, other) {
    const [own, theirs] = [data.errors[t.key], data.errors[other?.key]];
    const row = ["Error", shown(own, "share")];
    if (!other) return row;
    if (theirs === undefined) return [...row, "–", ""];
    return [...row, shown(theirs, "share"), change(own, theirs, { kind: "share", maximise: false })];
  }

  function drawWords() {
    const [t, other] = [state.selected, rival()];
    const usual = FIGURES.map(axis).filter((i) => i >= 0);
    const rows = [...new Set([...data.aims.map(axis).filter((i) => i >= 0), ...usual])].map((i) => {
      const each = data.axes[i];
      const [own, theirs] = [t.values[i], other?.values[i]];
      const unknown = other?.key === "current" && theirs === null && !usual.includes(i);
      const more = !other ? [] : unknown ? ["–", ""] : [shown(theirs, each.kind), change(own, theirs, each)];
      return [each.label, shown(own, each.kind), ...more];
    });
    if (t.key in data.errors) rows.unshift(errorRow(t, other));
    rows.push(["Clamp-safe", ...both().reverse().map(([each]) => (each.clampSafe ? "yes" : "no")), ...(other ? [""] : [])]);
    fill(emptied("#figures"), ["", nameOf(t), ...(other ? [nameOf(other), "Gained or lost"] : [])], rows);
    find("#selected").dataset.trial = t.key;
    find("#heading").textContent = [nameOf(t), ...picksOf(t)].join(" · ");
    find("#words").textContent = t.design;
    const misses = emptied("#misses");
    for (const text of t.violations) add(misses, "p", { class: "bad" }, text);
    for (const text of data.close[t.key]?.failures ?? []) add(misses, "p", { class: "bad" }, `It fails a stress test. ${text}`);
    find("#equation").textContent = t.equation;
    Object.assign(find("#clamp"), { hidden: t.clampSafe, textContent: data.clampWarning });
    find("#pin").hidden = !data.run || state.pinned === t;
    find("#pin-current").hidden = !pointOf("current") || [t, state.pinned].includes(pointOf("current"));
    Object.assign(find("#unpin"), { hidden: !state.pinned, textContent: state.pinned && `Unpin ${nameOf(state.pinned).toLowerCase()}` });
    const legend = emptied("#legend");
    [[BLUE, 1, "largest"], [ORANGE, 0, "smallest"]].forEach(([colour, i, word]) => {
      const item = add(legend, "span");
      add(item, "b", { style: `color: ${colour}` }, "━ ");
      item.append(`at the ${word} ${data.gainName}, ${plain(t.ends[i][1])}`);
    });
    if (other) add(legend, "span", {}, `╍ ${nameOf(other).toLowerCase()}`);
  }

  find("#pin").onclick = () => (choose({ pinned: state.selected }), find("#unpin").focus());
  find("#pin-current").onclick = () => (choose({ pinned: pointOf("current") }), find("#unpin").focus());
  find("#unpin").onclick = () => (choose({ pinned: undefined }), find("#pin").focus());
  listeners.push(() => {
    const width = find("#step").clientWidth;
    for (const draw of [drawWords, drawDay, drawFrequency, drawStep, drawStress]) draw(width);
  });
})();
