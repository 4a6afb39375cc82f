"use strict";
// A design's linear loop, as margins/response.py and simulation/steps.py have it.

// The size and phase of Σ c[i]·e^(−j·angle·i).
function polynomial(coefficients, angle) {
  let [re, im] = [0, 0];
  coefficients.forEach((c, i) => ([re, im] = [re + c * Math.cos(angle * i), im - c * Math.sin(angle * i)]));
  return [Math.hypot(re, im), Math.atan2(im, re)];
}

function compensator([gain, integrator, numerator, denominator], omega) {
  let [size, phase] = integrator ? [gain / omega, -Math.PI / 2] : [gain, 0];
  for (const [sections, sign] of [[numerator, 1], [denominator, -1]]) {
    for (const [c1, c2] of sections) {
      size *= Math.hypot(1 - c2 * omega * omega, c1 * omega) ** sign;
      phase += sign * Math.atan2(c1 * omega, 1 - c2 * omega * omega);
    }
  }
  return [size, phase];
}

// The open loop in dB and degrees, and the closed loop in dB, at each of data.hz.
function response(data, t, gain) {
  const [late, b, a] = data.plants[t.plant];
  const found = { db: [], degrees: [], closed: [] };
  let turned = 0;
  data.hz.forEach((hz, i) => {
    const omega = 2 * Math.PI * hz;
    const angle = omega * data.period;
    const [top, bottom] = [polynomial(b, angle), polynomial([1, ...a.map((each) => -each)], angle)];
    const bare = top[1] - bottom[1];
    turned = bare + 2 * Math.PI * Math.round((turned - bare) / (2 * Math.PI));
    const { paper } = data;
    const path = paper ? [paper.size[i], paper.phase[i] - omega * paper.delay] : [top[0] / bottom[0], turned - late * angle];
    const own = compensator(t.factors, paper ? omega : (2 / data.period) * Math.tan(angle / 2));
    const [size, phase] = [own[0] * gain * path[0], own[1] + path[1]];
    const closed = (own[0] * gain * (paper ? paper.hold[i] : 1)) / Math.hypot(1 + size * Math.cos(phase), size * Math.sin(phase));
    found.db.push(20 * Math.log10(size));
    found.degrees.push((phase * 180) / Math.PI);
    found.closed.push(20 * Math.log10(closed));
  });
  return found;
}

// Spend in each period after the plan steps from 0 to 1. It runs the recurrence that the page prints.
function stepResponse(data, t, gain, ticks) {
  const [a, b] = t.recurrence;
  const [late, plantB, plantA] = data.plants[t.plant];
  const [readings, errors, outputs] = [[], [], []];
  const sum = (weights, values, newest) => weights.reduce((total, w, i) => total + (newest < i ? 0 : w * values[newest - i]), 0);
  for (let k = 0; k < ticks; k++) {
    readings.push(gain * sum(plantB, outputs, k - late) + sum(plantA, readings, k - 1));
    errors.push(1 - readings[k]);
    outputs.push(sum(b, errors, k) + sum(a, outputs, k - 1));
  }
  return outputs.map((output) => gain * output);
}
