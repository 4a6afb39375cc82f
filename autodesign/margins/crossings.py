"""Compiled scans along a frequency response: crossovers, bandwidth and the nearest pass to −1.

The curve is the open loop at unit plant gain. Its last point is the Nyquist frequency under the sampled model.
"""

from __future__ import annotations

import numpy as np

from autodesign.compiler import INFINITY, Part, atan2, floor, log, power, sqrt
from autodesign.compiler.native import bind
from autodesign.margins.response import Response
from autodesign.model.arrays import Floats
from autodesign.model.transfer import Factors

_SWEEP, _AT_GAIN, _WORST_PHASE, _LARGEST_GAIN = range(4)


class _Scans(Part):
    """TASK holds a task's number and its arguments, and is given its results. Complex tables alternate their parts."""

    TASK: Floats
    POINTS: int
    TRUSTED: int
    SAMPLED: bool
    PI: float
    OMEGA: Floats
    WARPED: Floats
    PATH: Floats
    HOLD: Floats
    GAIN: float
    INTEGRATORS: int
    SECTIONS: Floats  # rows of (c1, c2, +1 above the line or −1 below)
    ROWS: int
    # The sweep writes these.
    COMPENSATOR: Floats
    REAL: Floats
    IMAG: Floats
    SIZE: Floats
    PHASE: Floats  # unwrapped, in radians
    NEGATIVE: Floats  # rows of (|L|, turns)

    def run(self) -> None:
        task = self.TASK[0]
        if task == 0:
            self._sweep()
            self._unwrap()
            self.TASK[0] = float(self._negative_axis())
        elif task == 1:
            gain = self.TASK[1]
            self.TASK[3] = self._bandwidth(gain, self.TASK[2])
            self.TASK[2] = self._peak_sensitivity(gain)
            self._unit_circle(gain)
        elif task == 2:
            self.TASK[0] = self._worst_phase(self.TASK[1], self.TASK[2])
        else:
            self.TASK[0] = self._largest_gain(self._ceiling(self.TASK[1], self.TASK[4]), self.TASK[2], self.TASK[3])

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
                    count = self._note(count, size, i, 2.0)
        # A strictly proper compensator is 0 at the Nyquist frequency; what is left there is rounding.
        if self.SAMPLED and self.REAL[last] < -1e-6 * self.SIZE[last - 1]:
            count = self._note(count, self.SIZE[last], last - 1, 1.0)
        return count

    def _note(self, count: int, size: float, before: int, turns: float) -> int:
        self.NEGATIVE[2 * count] = size
        self.NEGATIVE[2 * count + 1] = 0 - turns
        if self.IMAG[before] < 0:
            self.NEGATIVE[2 * count + 1] = turns
        return count + 1

    def _unit_circle(self, gain: float) -> None:
        """Gives the phase margin (radians), the delay margin (seconds), and the crossover of the former (rad/s)."""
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
        self.TASK[0] = margin
        self.TASK[1] = delay
        self.TASK[4] = crossover

    def _worst_phase(self, gain_min: float, gain_max: float) -> float:
        worst = INFINITY
        lowest = INFINITY
        for i in range(self.POINTS):
            size = self.SIZE[i]
            if size * gain_min <= 1 <= size * gain_max and (self.SAMPLED or size <= lowest):
                worst = min(worst, self.PI + self.PHASE[i])
            lowest = min(lowest, size)
        return worst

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
        """From −1."""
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

    def _ceiling(self, gain: float, sensitivity: float) -> float:
        """The largest gain up to `gain` whose peak sensitivity is at most `sensitivity`."""
        for i in range(self.TRUSTED):
            squared = self.SIZE[i] * self.SIZE[i]
            reach = self.REAL[i] * self.REAL[i] - squared * (1 - 1 / (sensitivity * sensitivity))
            if self.REAL[i] < 0 and reach > 0:
                gain = min(gain, (0 - self.REAL[i] - sqrt(reach)) / squared)
        return gain

    def _largest_gain(self, ceiling: float, ratio: float, margin: float) -> float:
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
        """A gain low enough that no crossover of its range lies where the step up to point i lags past `limit`."""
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


class Curve:
    """One compensator's open loop. Only the first `trusted` points count for its sensitivity and its headroom.

    `negative` has (|L|, turns) wherever L is real and negative.
    """

    def __init__(self, factors: Factors, grid: Response, trusted: int, *, sampled: bool) -> None:
        rows = [(*s, 1.0) for s in factors.numerator] + [(*s, -1.0) for s in factors.denominator]
        points, self._task = len(grid.omega), np.zeros(5)
        compensator, negative = np.empty((2, 2 * points))
        real, imag, self.size, phase = np.empty((4, points))
        scans = _Scans(
            TASK=self._task,
            POINTS=points,
            TRUSTED=trusted,
            SAMPLED=sampled,
            PI=np.pi,
            OMEGA=grid.omega,
            WARPED=grid.warped,
            PATH=grid.path.view(np.float64),
            HOLD=grid.hold.view(np.float64),
            GAIN=factors.gain,
            INTEGRATORS=int(factors.integrator),
            SECTIONS=np.ravel(rows),
            ROWS=len(rows),
            COMPENSATOR=compensator,
            REAL=real,
            IMAG=imag,
            SIZE=self.size,
            PHASE=phase,
            NEGATIVE=negative,
        )
        self._run = bind(scans)
        self.negative: list[list[float]] = negative[: 2 * int(self._do(_SWEEP)[0])].reshape(-1, 2).tolist()

    def _do(self, *task: float) -> list[float]:
        self._task[: len(task)] = task
        self._run()
        return list(self._task.tolist())

    def at_gain(self, gain: float, dc: float = 1.0) -> list[float]:
        """The phase margin (radians), the delay margin (s), the peak sensitivity, the bandwidth and the crossover.

        The last two are in rad/s. The crossover is 0 where |L| is never 1.
        """
        return self._do(_AT_GAIN, gain, dc)

    def worst_phase(self, gain_min: float, gain_max: float) -> float:
        """The smallest phase margin (radians) at the grid points that are a crossover for a gain in the range."""
        return self._do(_WORST_PHASE, gain_min, gain_max)[0]

    def largest_gain(self, ceiling: float, ratio: float, margin: float, sensitivity: float) -> float:
        """The largest gain up to `ceiling` that keeps `margin` (radians) at every gain down to 1/ratio of it.

        Its peak sensitivity is at most `sensitivity` too. Where no gain keeps the phase margin, that is ignored.
        """
        return self._do(_LARGEST_GAIN, ceiling, ratio, margin, sensitivity)[0]
