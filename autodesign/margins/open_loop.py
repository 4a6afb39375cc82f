"""Stability margins, bandwidth and step figures of a design, at both ends of the gain range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from autodesign.controllers.design import Design
from autodesign.margins.crossings import NyquistCurve
from autodesign.margins.response import grid_for, respond
from autodesign.margins.settling import StepResponse
from autodesign.model.loop import Loop


@dataclass(frozen=True)
class Margins:
    """The loop at one plant gain. `cog_db` is the closed-loop gain at the traffic peak.

    `crossover_hz` is where the phase margin is taken, and None where |L| is never 1. After a step in the desired
    velocity, `overshoot` is how far spend passes its final value (0.3 is 30%), and `settling_s` is when it stays within
    5% of that value. Both are infinite in an unstable loop. All three are None in older saved runs.
    """

    gain: float
    stable: bool
    gm_db: float
    pm_deg: float
    bandwidth_hz: float
    cog_db: float
    peak_sensitivity: float
    delay_margin_s: float
    crossover_hz: float | None = None
    overshoot: float | None = None
    settling_s: float | None = None


class OpenLoop:
    """One frequency response of a design. The plant gain only scales it, so it serves the whole range."""

    def __init__(self, loop: Loop, design: Design) -> None:
        self.loop = design.placed_in(loop)
        self.factors = factors = design.compensator.factors()
        self.gain_min, self.gain_max = design.loop_gains(loop)
        self._sampled = loop.model == "sampled"
        grid = grid_for(self.loop, factors, self.gain_min)
        # The paper's Taylor polynomial fails past 1/T Hz.
        self._trusted = len(grid.omega) if self._sampled else int(np.searchsorted(grid.omega, math.tau / loop.period_s))
        self._curve = NyquistCurve(factors, grid, self._trusted, sampled=self._sampled)
        self._critical = max((size for size, _ in self._curve.negative), default=0.0)

    def ends(self, traffic_hz: float) -> tuple[Margins, Margins]:
        """The margins at the largest plant gain and at the smallest."""
        step = StepResponse(self.loop, self.factors)
        return (
            self._margins(self.loop.ends[1], self.gain_max, traffic_hz, step),
            self._margins(self.loop.ends[0], self.gain_min, traffic_hz, step),
        )

    def _margins(self, plant_gain: float, gain: float, traffic_hz: float, step: StepResponse) -> Margins:
        # Nyquist's criterion: the open loop has no unstable pole, so the curve must not go round −1.
        stable = sum(turns for size, turns in self._curve.negative if size * gain >= 1) == 0
        static = self.factors.gain * gain * (1.0 if self._sampled else self.loop.period_s)
        dc = 1.0 if self.factors.integrator else static / (1 + static)
        margin, delay_s, sensitivity, cutoff, crossover = self._curve.at_gain(gain, dc)
        # The step is that of the sampled loop, whose stability the paper's model does not tell.
        overshoot, settling_s = step.at_gain(gain) if stable or not self._sampled else (math.inf, math.inf)
        return Margins(
            gain=plant_gain,
            stable=stable,
            gm_db=self.gain_margin_db(gain),
            pm_deg=math.degrees(margin),
            bandwidth_hz=cutoff / (2 * math.pi),
            cog_db=self.closed_loop_db(gain, traffic_hz),
            peak_sensitivity=sensitivity,
            delay_margin_s=delay_s if stable else 0.0,
            crossover_hz=crossover / (2 * math.pi) or None,
            overshoot=overshoot,
            settling_s=settling_s,
        )

    def gain_margin_db(self, gain: float) -> float:
        return -20 * math.log10(self._critical * gain) if self._critical else math.inf

    def phase_margin_deg(self, gain: float) -> float:
        return math.degrees(self._curve.phase_margin(gain))

    def worst_phase_margin_deg(self) -> float:
        """The smallest phase margin over the gain range. It can lie between the ends."""
        inside = self._curve.worst_phase(self.gain_min, self.gain_max)
        return min(math.degrees(inside), self.phase_margin_deg(self.gain_min), self.phase_margin_deg(self.gain_max))

    def closed_loop_db(self, gain: float, frequency_hz: float) -> float:
        """The closed loop's gain in dB at one frequency, for the plant gain `gain`. At 0 dB, spend follows fully."""
        s, path, hold = _point(self.loop, frequency_hz)
        forward = self.factors.at(s) * gain
        return 20 * math.log10(max(abs(forward * hold / (1 + forward * path)), 1e-300))

    def largest_factor(self, gm_db: float, pm_deg: float, peak_sensitivity: float | None) -> float:
        """The largest factor on the compensator's gain that keeps these margins."""
        ceiling = 10 ** (-gm_db / 20) / (self._critical or float(self._curve.size[self._trusted - 1]))
        ratio = self.gain_max / self.gain_min
        gain = self._curve.largest_gain(ceiling, ratio, math.radians(pm_deg), peak_sensitivity or 1e9)
        return gain / self.gain_max

    def least_factor(self, frequency_hz: float, closed_loop_db: float) -> float:
        """The smallest factor on the compensator's gain that gives this closed-loop gain at the smallest plant gain."""
        s, path, hold = _point(self.loop, frequency_hz)
        forward = self.factors.at(s) * self.gain_min
        # |x + L| = |C·W·hold| / level, with x the inverse of the factor
        reach, loop = abs(forward * hold) / 10 ** (closed_loop_db / 20), forward * path
        inverse = math.sqrt(max(0.0, reach**2 - loop.imag**2)) - loop.real
        return 1 / inverse if inverse > 0 else math.inf


@lru_cache(maxsize=256)
def _point(loop: Loop, frequency_hz: float) -> tuple[complex, complex, complex]:
    """The `Response` at one frequency, as (s at the warped frequency, path, hold)."""
    if loop.model == "sampled":
        frequency_hz = min(frequency_hz, 0.5 / loop.period_s)
    response = respond(loop, np.array([2 * math.pi * frequency_hz]))
    return 1j * float(response.warped[0]), complex(response.path[0]), complex(response.hold[0])
