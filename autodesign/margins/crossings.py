"""Compiled scans along a frequency response: crossovers, bandwidth and the nearest pass to −1.

L is the open loop at a plant gain of 1. Under the sampled model, its last point is at the Nyquist frequency.
`NyquistCurve` is the entry point. It tabulates L with one kernel, and has another for each question about L.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from autodesign.compiler import INFINITY, Part, atan2, floor, log, power, sqrt
from autodesign.compiler.native import KernelCall, bind
from autodesign.margins.response import Response
from autodesign.model.arrays import Floats
from autodesign.model.transfer import Factors


class _Scan(Part):
    """The tables that all kernels share, with an entry per frequency. Complex ones alternate real and imaginary."""

    RESULTS: Floats  # a kernel cannot return a value, so it writes here
    POINTS: int
    TRUSTED: int  # how many of the first points count for the peak sensitivity and the largest gain
    SAMPLED: bool
    PI: float
    OMEGA: Floats  # rad/s
    # `_Sweep` writes these, and the other kernels read them.
    COMPENSATOR: Floats  # complex
    REAL: Floats
    IMAG: Floats
    SIZE: Floats  # |L|
    PHASE: Floats  # unwrapped, in radians


class _Sweep(_Scan):
    """Tabulates L, and finds where it crosses the negative real axis. The result is the number of crossings."""

    WARPED: Floats  # the frequencies at which the continuous compensator equals the sampled one
    PATH: Floats  # complex: all of the loop but the compensator
    GAIN: float
    INTEGRATORS: int
    SECTIONS: Floats  # a row for each factor 1 + c1·s + c2·s²: (c1, c2, +1 in the numerator or −1 in the denominator)
    ROWS: int
    NEGATIVE: Floats  # written: a row of (|L|, turns) for each crossing

    def run(self) -> None:
        self._sweep()
        self._unwrap()
        self.RESULTS[0] = float(self._negative_axis())

    def _sweep(self) -> None:
        for i in range(self.POINTS):
            warped = self.WARPED[i]
            real = self.GAIN
            imag = 0.0
            if self.INTEGRATORS > 0:
                real = 0.0
                imag = 0 - self.GAIN / warped
            for row in range(self.ROWS):
                x = 1 - self.SECTIONS[3 * row + 1] * warped * warped
                y = self.SECTIONS[3 * row] * warped
                if self.SECTIONS[3 * row + 2] < 0:
                    scale = 1 / (x * x + y * y)
                    x = x * scale
                    y = 0 - y * scale
                turned = real * y + imag * x
                real = real * x - imag * y
                imag = turned
            self.COMPENSATOR[2 * i] = real
            self.COMPENSATOR[2 * i + 1] = imag
            self.REAL[i] = real * self.PATH[2 * i] - imag * self.PATH[2 * i + 1]
            self.IMAG[i] = real * self.PATH[2 * i + 1] + imag * self.PATH[2 * i]
            self.SIZE[i] = sqrt(self.REAL[i] * self.REAL[i] + self.IMAG[i] * self.IMAG[i])

    def _unwrap(self) -> None:
        """Fills PHASE with the phase of L, made continuous from each point to the next."""
        self.PHASE[0] = atan2(self.IMAG[0], self.REAL[0])
        for i in range(1, self.POINTS):
            along = self.REAL[i] * self.REAL[i - 1] + self.IMAG[i] * self.IMAG[i - 1]
            across = self.IMAG[i] * self.REAL[i - 1] - self.REAL[i] * self.IMAG[i - 1]
            step = 0.0
            if abs(across) < 0.1 * along:
                # The usual case. Six terms of the arctangent's series are exact to 1e-14, and much quicker.
                t = across / along
                u = t * t
                step = t * (1 - u * (1 / 3 - u * (1 / 5 - u * (1 / 7 - u * (1 / 9 - u / 11)))))
            else:
                step = atan2(across, along)
            self.PHASE[i] = self.PHASE[i - 1] + step

    def _negative_axis(self) -> int:
        """Counts the places where L is real and negative. The paper's model takes only the first.

        `turns` is what a crossing and its mirror image add to the count of turns round a point inside it.
        """
        count = 0
        last = self.POINTS - 1
        stop = last
        if self.SAMPLED:
            stop = last - 1
        for i in range(stop):
            if (self.IMAG[i] < 0) != (self.IMAG[i + 1] < 0) and (self.SAMPLED or count == 0):
                share = self.IMAG[i] / (self.IMAG[i] - self.IMAG[i + 1])
                size = 0 - (self.REAL[i] + share * (self.REAL[i + 1] - self.REAL[i]))
                if size > 0:
                    # Where the phase jumps, the curve passes by 0, and the chord is right.
                    if abs(self.PHASE[i + 1] - self.PHASE[i]) < 0.5:
                        axis = self.PI * floor((self.PHASE[i] + self.PHASE[i + 1]) / (2 * self.PI) + 0.5)
                        share = (axis - self.PHASE[i]) / (self.PHASE[i + 1] - self.PHASE[i])
                        size = self.SIZE[i] + share * (self.SIZE[i + 1] - self.SIZE[i])
                    count = self._record_crossing(count, size, i, 2.0)
        # A strictly proper compensator is 0 at the Nyquist frequency; what is left there is rounding.
        if self.SAMPLED and self.REAL[last] < -1e-6 * self.SIZE[last - 1]:
            count = self._record_crossing(count, self.SIZE[last], last - 1, 1.0)
        return count

    def _record_crossing(self, count: int, size: float, before: int, turns: float) -> int:
        self.NEGATIVE[2 * count] = size
        self.NEGATIVE[2 * count + 1] = 0 - turns
        if self.IMAG[before] < 0:
            self.NEGATIVE[2 * count + 1] = turns
        return count + 1


class _AtGain(_Scan):
    """Measures the loop at one plant gain. The results are the fields of `GainFigures`, in order."""

    HOLD: Floats  # complex: the response of holding λ for a period
    # Each is a table of one number, so that the kernel is bound once and called for many gains.
    PLANT_GAIN: Floats
    DC_GAIN: Floats

    def run(self) -> None:
        self.RESULTS[2] = self._peak_sensitivity(self.PLANT_GAIN[0])
        self.RESULTS[3] = self._bandwidth(self.PLANT_GAIN[0], self.DC_GAIN[0])
        self._unit_circle(self.PLANT_GAIN[0])

    def _unit_circle(self, gain: float) -> None:
        """Writes the phase margin (radians), the delay margin (seconds), and the crossover of the former (rad/s)."""
        crossover = 0.0
        margin = INFINITY
        delay = INFINITY
        level = 1 / gain
        for i in range(self.POINTS - 1):
            one = self.SIZE[i]
            other = self.SIZE[i + 1]
            if (one > level) != (other > level) and (self.SAMPLED or margin == INFINITY):
                share = (level - one) / (other - one)
                if min(one, other) > 0.5 * max(one, other):
                    share = log(level / one) / log(other / one)
                here = self.PI + self.PHASE[i] + share * (self.PHASE[i + 1] - self.PHASE[i])
                omega = self.OMEGA[i] * power(self.OMEGA[i + 1] / self.OMEGA[i], share)
                if here < margin:
                    margin = here
                    crossover = omega
                delay = min(delay, (here - 2 * self.PI * floor(here / (2 * self.PI))) / omega)
        self.RESULTS[0] = margin
        self.RESULTS[1] = delay
        self.RESULTS[4] = crossover

    def _bandwidth(self, gain: float, dc: float) -> float:
        """Where the closed loop first falls 3 dB under `dc` (rad/s), or the end of the grid."""
        before = dc * dc
        level = before * power(10.0, -0.3)
        found = self.OMEGA[self.POINTS - 1]
        i = 0
        while i < self.POINTS:
            x = (self.COMPENSATOR[2 * i] * self.HOLD[2 * i] - self.COMPENSATOR[2 * i + 1] * self.HOLD[2 * i + 1]) * gain
            y = (self.COMPENSATOR[2 * i] * self.HOLD[2 * i + 1] + self.COMPENSATOR[2 * i + 1] * self.HOLD[2 * i]) * gain
            now = (x * x + y * y) / self._distance_squared(i, gain)
            if now < level:
                start = self.OMEGA[max(0, i - 1)]
                found = start + (self.OMEGA[i] - start) * (before - level) / (before - now)
                i = self.POINTS
            before = now
            i += 1
        return found

    def _distance_squared(self, i: int, gain: float) -> float:
        """The squared distance from −1 to point i of the curve."""
        x = 1 + gain * self.REAL[i]
        y = gain * self.IMAG[i]
        return x * x + y * y

    def _peak_sensitivity(self, gain: float) -> float:
        """1 over the least distance from −1, taken along the curve and not only at its points."""
        nearest = INFINITY
        middle = 0
        for i in range(self.TRUSTED):
            distance = self._distance_squared(i, gain)
            if distance < nearest:
                nearest = distance
                middle = i
        middle = min(max(middle, 1), self.TRUSTED - 2)
        # A parabola through three points, spaced by chord length, follows the arc between them.
        x_before = gain * (self.REAL[middle] - self.REAL[middle - 1])
        y_before = gain * (self.IMAG[middle] - self.IMAG[middle - 1])
        x_after = gain * (self.REAL[middle + 1] - self.REAL[middle])
        y_after = gain * (self.IMAG[middle + 1] - self.IMAG[middle])
        before = sqrt(x_before * x_before + y_before * y_before)
        after = sqrt(x_after * x_after + y_after * y_after)
        step = 0
        while before > 0 and after > 0 and step <= 128:
            t = (before + after) * step / 128 - before
            bend = t * (t + before) / (before + after)
            x = 1 + gain * self.REAL[middle] + (t - bend) * x_before / before + bend * x_after / after
            y = gain * self.IMAG[middle] + (t - bend) * y_before / before + bend * y_after / after
            nearest = min(nearest, x * x + y * y)
            step += 1
        return 1 / sqrt(nearest)


class _WorstPhase(_Scan):
    """Finds the smallest phase margin over a range of plant gains."""

    GAIN_MIN: float
    GAIN_MAX: float

    def run(self) -> None:
        self.RESULTS[0] = self._worst_phase(self.GAIN_MIN, self.GAIN_MAX)

    def _worst_phase(self, gain_min: float, gain_max: float) -> float:
        worst = INFINITY
        lowest = INFINITY
        for i in range(self.POINTS):
            size = self.SIZE[i]
            if size * gain_min <= 1 <= size * gain_max and (self.SAMPLED or size <= lowest):
                worst = min(worst, self.PI + self.PHASE[i])
            lowest = min(lowest, size)
        return worst


class _LargestGain(_Scan):
    """Finds the largest plant gain that meets the requirements. `NyquistCurve.largest_gain` explains them."""

    CEILING: float
    RATIO: float
    MARGIN: float
    SENSITIVITY: float

    def run(self) -> None:
        ceiling = self._ceiling(self.CEILING, self.SENSITIVITY)
        self.RESULTS[0] = self._largest_gain(ceiling, self.RATIO, self.MARGIN)

    def _ceiling(self, gain: float, sensitivity: float) -> float:
        """The largest gain up to `gain` whose peak sensitivity is at most `sensitivity`."""
        for i in range(self.TRUSTED):
            squared = self.SIZE[i] * self.SIZE[i]
            reach = self.REAL[i] * self.REAL[i] - squared * (1 - 1 / (sensitivity * sensitivity))
            if self.REAL[i] < 0 and reach > 0:
                gain = min(gain, (0 - self.REAL[i] - sqrt(reach)) / squared)
        return gain

    def _largest_gain(self, ceiling: float, ratio: float, margin: float) -> float:
        """Lowers the gain from `ceiling` until the phase margin holds at every point, pass after pass."""
        limit = margin - self.PI
        gain = ceiling
        before = 0.0
        rounds = 0
        while gain != before and rounds < self.TRUSTED:
            before = gain
            rounds += 1
            for back in range(1, self.TRUSTED):
                gain = self._clear_of(self.TRUSTED - back, gain, ratio, limit)
        if gain * self.SIZE[0] < 1.001 and self.PHASE[0] < limit:
            gain = ceiling
        return gain

    def _clear_of(self, i: int, gain: float, ratio: float, limit: float) -> float:
        """Lowers `gain` until no gain in its range has a crossover from point i − 1 to i with a phase under `limit`."""
        if min(self.PHASE[i - 1], self.PHASE[i]) < limit:
            one = self.SIZE[i - 1]
            other = self.SIZE[i]
            if max(self.PHASE[i - 1], self.PHASE[i]) > limit:
                edge = one * power(other / one, (limit - self.PHASE[i - 1]) / (self.PHASE[i] - self.PHASE[i - 1]))
                if self.PHASE[i] < limit:
                    one = edge
                else:
                    other = edge
            if max(one, other) * gain > 1 + 1e-12 and min(one, other) * gain < ratio:
                gain = 1 / max(one, other)
        return gain


class GainFigures(NamedTuple):
    """The loop's figures at one plant gain."""

    phase_margin_rad: float
    delay_margin_s: float
    peak_sensitivity: float
    bandwidth_rad_s: float
    crossover_rad_s: float  # 0 where |L| is never 1


class NyquistCurve:
    """One compensator's open loop L, at the frequencies of `grid`.

    Only the first `trusted` points count for the peak sensitivity and the largest gain. `size` is |L| at each point.
    `negative` has (|L|, turns) wherever L is real and negative: `turns` is what that crossing adds to the count of
    encirclements in Nyquist's stability test.
    """

    def __init__(self, factors: Factors, grid: Response, trusted: int, *, sampled: bool) -> None:
        rows = [(*s, 1.0) for s in factors.numerator] + [(*s, -1.0) for s in factors.denominator]
        points = len(grid.omega)
        compensator, negative = np.empty((2, 2 * points))
        real, imag, self.size, phase = np.empty((4, points))
        self._results = np.zeros(len(GainFigures._fields))
        self._phase_margins: dict[float, float] = {}
        self._hold = grid.hold.view(np.float64)
        self._shared: dict[str, Any] = {
            "RESULTS": self._results,
            "POINTS": points,
            "TRUSTED": trusted,
            "SAMPLED": sampled,
            "PI": np.pi,
            "OMEGA": grid.omega,
            "COMPENSATOR": compensator,
            "REAL": real,
            "IMAG": imag,
            "SIZE": self.size,
            "PHASE": phase,
        }
        crossings = self._run(
            _Sweep,
            WARPED=grid.warped,
            PATH=grid.path.view(np.float64),
            GAIN=factors.gain,
            INTEGRATORS=int(factors.integrator),
            SECTIONS=np.ravel(rows),
            ROWS=len(rows),
            NEGATIVE=negative,
        )[0]
        self.negative: list[list[float]] = negative[: 2 * int(crossings)].reshape(-1, 2).tolist()

    def _run(self, scan: type[_Scan], **arguments: Any) -> list[float]:
        bind(scan(**self._shared, **arguments))()
        return list(self._results.tolist())

    def at_gain(self, gain: float, dc: float = 1.0) -> GainFigures:
        """The figures at the plant gain `gain`. `dc` is the closed loop's gain at 0 Hz, which sets the bandwidth."""
        plant_gain, dc_gain, measure = self._at_gain_kernel
        plant_gain[0], dc_gain[0] = gain, dc
        measure()
        figures = GainFigures(*self._results.tolist())
        self._phase_margins[gain] = figures.phase_margin_rad
        return figures

    @cached_property
    def _at_gain_kernel(self) -> tuple[Floats, Floats, KernelCall]:
        plant_gain, dc_gain = np.empty(1), np.empty(1)
        scan = _AtGain(**self._shared, HOLD=self._hold, PLANT_GAIN=plant_gain, DC_GAIN=dc_gain)
        return plant_gain, dc_gain, bind(scan)

    def phase_margin(self, gain: float) -> float:
        """The phase margin (radians) at one plant gain. A gain that `at_gain` has measured is not scanned again."""
        if gain not in self._phase_margins:
            self.at_gain(gain)
        return self._phase_margins[gain]

    def worst_phase(self, gain_min: float, gain_max: float) -> float:
        """The smallest phase margin (radians) at the grid points that are a crossover for a gain in the range."""
        return self._run(_WorstPhase, GAIN_MIN=gain_min, GAIN_MAX=gain_max)[0]

    def largest_gain(self, ceiling: float, ratio: float, margin: float, sensitivity: float) -> float:
        """The largest gain up to `ceiling` that keeps `margin` (radians) at every gain down to 1/ratio of it.

        Its peak sensitivity is at most `sensitivity` too. Where no gain keeps the phase margin, that is ignored.
        """
        return self._run(_LargestGain, CEILING=ceiling, RATIO=ratio, MARGIN=margin, SENSITIVITY=sensitivity)[0]
