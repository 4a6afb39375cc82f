"""Stability margins, bandwidth and step figures of a design, at both ends of the gain range."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce

import numpy as np

from autodesign.controllers.design import Design
from autodesign.margins.crossings import NyquistCurve
from autodesign.margins.delay_range import loops_for
from autodesign.margins.response import grid_for, respond
from autodesign.margins.settling import StepResponse
from autodesign.model.loop import Loop
from autodesign.model.transfer import Factors


@dataclass(frozen=True)
class Margins:
    """The loop at one plant gain. `cog_db` is the closed-loop gain at the traffic peak.

    `crossover_hz` is where the phase margin is taken, and None where |L| is never 1. After a step in the desired
    velocity, `overshoot` is how far spend passes its final value (0.3 is 30%), and `settling_s` is when it stays within
    5% of that value. Both are infinite in an unstable loop. All three are None in older saved runs.

    With a range of delays, each figure is its worst over the range.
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
    """A design's margins over the loop's gain range. With a range of delays, each is its worst over that range too."""

    def __init__(self, loop: Loop, design: Design) -> None:
        self.loop = design.placed_in(loop)
        self.factors = design.compensator.factors()
        self.gain_min, self.gain_max = gains = design.loop_gains(loop)
        self._each = [_OneResponse(each, self.factors, gains) for each in loops_for(self.loop, self.factors)]

    def ends(self, traffic_hz: float) -> tuple[Margins, Margins]:
        """The margins at the largest plant gain and at the smallest."""
        high, low = zip(*(each.ends(traffic_hz) for each in self._each), strict=True)
        return reduce(_worse, high), reduce(_worse, low)

    def is_stable(self) -> bool:
        """Whether the loop is stable at both ends of the gain range."""
        return all(each.is_stable(gain) for each in self._each for gain in (self.gain_min, self.gain_max))

    def gain_margin_db(self, gain: float) -> float:
        return min(each.gain_margin_db(gain) for each in self._each)

    def phase_margin_deg(self, gain: float) -> float:
        return min(each.phase_margin_deg(gain) for each in self._each)

    def worst_phase_margin_deg(self) -> float:
        """The smallest phase margin over the gain range. It can lie between the ends."""
        return min(each.worst_phase_margin_deg() for each in self._each)

    def closed_loop_db(self, gain: float, frequency_hz: float) -> float:
        """The closed loop's gain in dB at one frequency, for the plant gain `gain`. At 0 dB, spend follows fully."""
        return min(each.closed_loop_db(gain, frequency_hz) for each in self._each)

    def largest_factor(self, gm_db: float, pm_deg: float, peak_sensitivity: float | None) -> float:
        """The largest factor on the compensator's gain that keeps these margins."""
        return min(each.largest_factor(gm_db, pm_deg, peak_sensitivity) for each in self._each)

    def least_factor(self, frequency_hz: float, closed_loop_db: float) -> float:
        """The smallest factor on the compensator's gain that gives this closed-loop gain at the smallest plant gain."""
        return max(each.least_factor(frequency_hz, closed_loop_db) for each in self._each)


def _worse(one: Margins, other: Margins) -> Margins:
    """The worse of each figure. The crossover is that of the smaller phase margin."""
    return replace(
        one if one.pm_deg <= other.pm_deg else other,
        stable=one.stable and other.stable,
        gm_db=min(one.gm_db, other.gm_db),
        bandwidth_hz=min(one.bandwidth_hz, other.bandwidth_hz),
        cog_db=min(one.cog_db, other.cog_db),
        peak_sensitivity=max(one.peak_sensitivity, other.peak_sensitivity),
        delay_margin_s=min(one.delay_margin_s, other.delay_margin_s),
        overshoot=max(one.overshoot or 0.0, other.overshoot or 0.0),
        settling_s=max(one.settling_s or 0.0, other.settling_s or 0.0),
    )


class _OneResponse:
    """One frequency response of a design. The plant gain only scales it, so it serves the whole range."""

    def __init__(self, loop: Loop, factors: Factors, gains: tuple[float, float]) -> None:
        self.loop, self.factors = loop, factors
        self.gain_min, self.gain_max = gains
        self._sampled = loop.model == "sampled"
        grid = grid_for(self.loop, factors, self.gain_min)
        # The paper's Taylor polynomial fails past 1/T Hz.
        self._trusted = len(grid.omega) if self._sampled else int(np.searchsorted(grid.omega, math.tau / loop.period_s))
        self._curve = NyquistCurve(factors, grid, self._trusted, sampled=self._sampled)
        self._critical = max((size for size, _ in self._curve.negative), default=0.0)

    def ends(self, traffic_hz: float) -> tuple[Margins, Margins]:
        step = StepResponse(self.loop, self.factors)
        return (
            self._margins(self.loop.ends[1], self.gain_max, traffic_hz, step),
            self._margins(self.loop.ends[0], self.gain_min, traffic_hz, step),
        )

    def is_stable(self, gain: float) -> bool:
        # Nyquist's criterion: the open loop has no unstable pole, so the curve must not go round −1.
        return sum(turns for size, turns in self._curve.negative if size * gain >= 1) == 0

    def _margins(self, plant_gain: float, gain: float, traffic_hz: float, step: StepResponse) -> Margins:
        stable = self.is_stable(gain)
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
        inside = self._curve.worst_phase(self.gain_min, self.gain_max)
        return min(math.degrees(inside), self.phase_margin_deg(self.gain_min), self.phase_margin_deg(self.gain_max))

    def closed_loop_db(self, gain: float, frequency_hz: float) -> float:
        s, path, hold = _point(self.loop, frequency_hz)
        forward = self.factors.at(s) * gain
        return 20 * math.log10(max(abs(forward * hold / (1 + forward * path)), 1e-300))

    def largest_factor(self, gm_db: float, pm_deg: float, peak_sensitivity: float | None) -> float:
        ceiling = 10 ** (-gm_db / 20) / (self._critical or float(self._curve.size[self._trusted - 1]))
        ratio = self.gain_max / self.gain_min
        gain = self._curve.largest_gain(ceiling, ratio, math.radians(pm_deg), peak_sensitivity or 1e9)
        return gain / self.gain_max

    def least_factor(self, frequency_hz: float, closed_loop_db: float) -> float:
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
