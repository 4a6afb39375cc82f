"""Stability margins and bandwidth of a design, at both ends of the gain range."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from objectives.law.design import Design
from objectives.margins import crossings
from objectives.margins.response import grid_for, respond
from objectives.model.loop import Loop


@dataclass(frozen=True)
class Margins:
    """The loop at one plant gain. `cog_db` is the closed-loop gain at the traffic peak."""

    gain: float
    stable: bool
    gm_db: float
    pm_deg: float
    bandwidth_hz: float
    cog_db: float
    peak_sensitivity: float
    delay_margin_s: float


class OpenLoop:
    """One frequency response of a design. The plant gain only scales it, so it serves the whole range."""

    def __init__(self, loop: Loop, design: Design) -> None:
        self.loop = design.placed_in(loop)
        self.factors = factors = design.compensator.factors()
        self.gain_min, self.gain_max = design.adaptation.loop_gains(loop)
        self._sampled = loop.model == "sampled"
        self._grid = grid = grid_for(self.loop, factors, self.gain_min)
        rows = [(*s, 1.0) for s in factors.numerator] + [(*s, -1.0) for s in factors.denominator]
        self._compensator, self._curve = crossings.sweep(
            float(factors.gain), np.array(rows).reshape(-1, 3), factors.integrator, grid.warped, grid.path
        )
        self._size, self._phase = crossings.polar(self._curve)
        self._negative = crossings.negative_axis(self._curve, self._size, self._phase, self._sampled).tolist()
        self._critical = max((size for size, _ in self._negative), default=0.0)

    def ends(self, traffic_hz: float) -> tuple[Margins, Margins]:
        """The margins at the largest plant gain and at the smallest."""
        return (
            self._margins(self.loop.ends[1], self.gain_max, traffic_hz),
            self._margins(self.loop.ends[0], self.gain_min, traffic_hz),
        )

    def _margins(self, plant_gain: float, gain: float, traffic_hz: float) -> Margins:
        grid = self._grid
        margin, delay_s = crossings.unit_circle(self._size, self._phase, grid.omega, gain, self._sampled)
        # Nyquist's criterion: the open loop has no unstable pole, so the curve must not go round −1.
        stable = sum(turns for size, turns in self._negative if size * gain >= 1) == 0
        static = self.factors.gain * gain * (1.0 if self._sampled else self.loop.period_s)
        dc = 1.0 if self.factors.integrator else static / (1 + static)
        cutoff = crossings.bandwidth(self._compensator, self._curve, grid.hold, grid.omega, gain, dc)
        return Margins(
            gain=plant_gain,
            stable=stable,
            gm_db=self.gain_margin_db(gain),
            pm_deg=math.degrees(margin),
            bandwidth_hz=cutoff / (2 * math.pi),
            cog_db=self.closed_loop_db(gain, traffic_hz),
            peak_sensitivity=crossings.peak_sensitivity(self._curve[: self._trusted()], gain),
            delay_margin_s=delay_s if stable else 0.0,
        )

    def _trusted(self) -> int:
        """How much of the grid means something: the paper's Taylor polynomial fails past 1/T Hz."""
        if self._sampled:
            return len(self._curve)
        return int(np.searchsorted(self._grid.omega, 2 * math.pi / self.loop.period_s))

    def gain_margin_db(self, gain: float) -> float:
        return -20 * math.log10(self._critical * gain) if self._critical else math.inf

    def phase_margin_deg(self, gain: float) -> float:
        return math.degrees(crossings.unit_circle(self._size, self._phase, self._grid.omega, gain, self._sampled)[0])

    def worst_phase_margin_deg(self) -> float:
        """The smallest phase margin over the gain range. It can lie between the ends."""
        inside = crossings.worst_phase(self._size, self._phase, self.gain_min, self.gain_max, self._sampled)
        return min(math.degrees(inside), self.phase_margin_deg(self.gain_min), self.phase_margin_deg(self.gain_max))

    def closed_loop_db(self, gain: float, frequency_hz: float) -> float:
        s, path, hold = _point(self.loop, frequency_hz)
        forward = self.factors.at(s) * gain
        return 20 * math.log10(max(abs(forward * hold / (1 + forward * path)), 1e-300))

    def headroom(self, gm_db: float, pm_deg: float, peak_sensitivity: float | None) -> float:
        """The largest factor on the compensator's gain that keeps these margins."""
        trusted = self._trusted()
        ceiling = 10 ** (-gm_db / 20) / (self._critical or self._size[trusted - 1])
        sensitivity = peak_sensitivity or 1e9
        curve, size, phase = self._curve[:trusted], self._size[:trusted], self._phase[:trusted]
        ratio = self.gain_max / self.gain_min
        gain = crossings.largest_gain(curve, size, phase, ceiling, ratio, math.radians(pm_deg), sensitivity)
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
    if loop.model == "sampled":
        frequency_hz = min(frequency_hz, 0.5 / loop.period_s)
    response = respond(loop, np.array([2 * math.pi * frequency_hz]))
    return 1j * float(response.warped[0]), complex(response.path[0]), complex(response.hold[0])
