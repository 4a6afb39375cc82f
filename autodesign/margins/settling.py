"""Overshoot and settling time: how the sampled loop follows a step in the desired velocity."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from autodesign.compiler import Part
from autodesign.compiler.native import bind
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.model.transfer import Factors

SETTLED = 0.05  # the band round the final value, as a share of it
AT_REST = 0.002  # the response is followed until it has stayed this close for the last quarter of its time
DIVERGED = 1e9
# A response is followed for this long, and for at least so many ticks. If it has not settled by then, it never does.
HORIZON_S, HORIZON_TICKS = 30 * 86_400, 100_000
MOST_TICKS = 5_000_000  # as many as the longest plan has
RUN_TOLERANCE = 1e-9  # a term belongs to a run if it is off by at most this share of the largest term


class _Step(Part):
    """The kernel that simulates the step.

    On entry TASK holds the plant gain and the final value. On return it holds the peak ÷ the final value, the ticks
    taken to settle, and the ticks simulated.
    """

    TASK: Floats
    COMPENSATOR: Floats  # b[0] to b[ORDER], then a[0] to a[ORDER − 1]
    ORDER: int
    PLANT: Floats  # the same, of the plant without its dead time
    PLANT_ORDER: int
    LATE: int  # the dead time in ticks, at least 1
    LEAST_TICKS: int
    MOST_TICKS: int
    MEMORY: Floats  # the compensator's state and a 0, the plant's state and a 0, then the readings on their way
    # With percentiles the plant's numerator can be long. It is then given as runs, and PLANT has a numerator of 1.
    RUNS: Floats  # a row for each, as `_runs_of` gives them
    RUN_COUNT: int
    SPAN: int  # how many past velocities the runs reach
    PAST: Floats  # those velocities, as a ring that is stored twice over, and then the sum of each run

    def run(self) -> None:
        plant = self.ORDER + 1
        readings = plant + self.PLANT_ORDER + 1
        for i in range(readings + self.LATE):
            self.MEMORY[i] = 0.0
        for i in range(2 * self.SPAN + self.RUN_COUNT):
            self.PAST[i] = 0.0
        newest = 0
        gain = self.TASK[0]
        scale = 1 / self.TASK[1]
        peak = 0.0
        settled = 0
        end = self.LEAST_TICKS
        slot = 0
        tick = 0
        while tick < end:
            error = 1 - self.MEMORY[readings + slot]
            output = self.COMPENSATOR[0] * error + self.MEMORY[0]
            for i in range(self.ORDER):
                driven = self.MEMORY[i + 1] + self.COMPENSATOR[i + 1] * error
                self.MEMORY[i] = driven + self.COMPENSATOR[plant + i] * output
            velocity = gain * output
            heard = velocity
            if self.RUN_COUNT > 0:
                if newest == 0:
                    newest = self.SPAN
                newest -= 1
                heard = self._spread(velocity, newest)
            reading = self.PLANT[0] * heard + self.MEMORY[plant]
            for i in range(self.PLANT_ORDER):
                driven = self.MEMORY[plant + i + 1] + self.PLANT[i + 1] * heard
                self.MEMORY[plant + i] = driven + self.PLANT[self.PLANT_ORDER + 1 + i] * reading
            self.MEMORY[readings + slot] = reading
            slot += 1
            if slot == self.LATE:
                slot = 0
            tick += 1
            share = velocity * scale
            peak = max(peak, share)
            distance = abs(share - 1)
            if distance > SETTLED:
                settled = tick
            if distance > AT_REST:
                end = min(self.MOST_TICKS, self.LEAST_TICKS + tick + tick // 3)
            if distance > DIVERGED:
                end = tick
        self.TASK[0] = peak
        self.TASK[1] = float(settled)
        self.TASK[2] = float(tick)

    def _spread(self, velocity: float, newest: int) -> float:
        """The plant's numerator, applied to this velocity and the past ones. A run costs the same at any length."""
        self.PAST[newest] = velocity
        self.PAST[newest + self.SPAN] = velocity
        total = 0.0
        for run in range(self.RUN_COUNT):
            row = 5 * run
            entering = self.RUNS[row + 1] * self.PAST[newest + int(self.RUNS[row])]
            leaving = self.RUNS[row + 3] * self.PAST[newest + int(self.RUNS[row + 2])]
            run_sum = self.RUNS[row + 4] * self.PAST[2 * self.SPAN + run] + entering - leaving
            self.PAST[2 * self.SPAN + run] = run_sum
            total += run_sum
        return total


class StepResponse:
    """The step response of the closed loop C·W / (1 + L), for one compensator C and any plant gain W.

    It is taken at the ticks, with no limits on λ.
    """

    def __init__(self, loop: Loop, factors: Factors) -> None:
        self._factors, self._period_s, self._task = factors, loop.period_s, np.zeros(3)
        self._most_ticks = min(MOST_TICKS, max(HORIZON_TICKS, round(HORIZON_S / loop.period_s)))
        compensator = factors.tustin(loop.period_s)
        late, plant, runs = _plant_of(loop)
        span = int(runs[-1, 2]) + 1 if len(runs) else 0
        order, plant_order = len(compensator.a), len(plant) // 2
        step = _Step(
            TASK=self._task,
            COMPENSATOR=np.array(compensator.b + compensator.a),
            ORDER=order,
            PLANT=plant,
            PLANT_ORDER=plant_order,
            LATE=late,
            LEAST_TICKS=2 * (late + span + plant_order + order),
            MOST_TICKS=self._most_ticks,
            MEMORY=np.empty(order + plant_order + late + 2),
            RUNS=runs.ravel(),
            RUN_COUNT=len(runs),
            SPAN=span,
            PAST=np.empty(2 * span + len(runs)),
        )
        self._run = bind(step)

    def at_gain(self, gain: float) -> tuple[float, float]:
        """The overshoot, as a share of the final value, and the settling time in seconds.

        Both are infinite where the response grows without end, and the time is where it has not settled in 30 days.
        For example, (0.3, 120.0) is a response that peaks 30%
        too high, and stays within 5% of its final value from 120 s on.
        """
        static = self._factors.gain * gain
        self._task[:2] = gain, 1.0 if self._factors.integrator else static / (1 + static)
        self._run()
        peak, settled, ticks = self._task.tolist()
        if settled < ticks:
            return max(0.0, peak - 1), settled * self._period_s
        return max(0.0, peak - 1) if ticks == self._most_ticks else math.inf, math.inf


@lru_cache(maxsize=256)
def _plant_of(loop: Loop) -> tuple[int, Floats, Floats]:
    """The dead time in ticks, the coefficients of the rest, and the runs, as `_Step` takes them."""
    late = loop.dead_ticks
    a, b = loop.plant.a, loop.plant.b[late:]
    runs = np.empty((0, 5))
    if loop.percentiles:
        runs, b = _runs_of(b, np.exp(-loop.percentiles.rates * loop.period_s).tolist()), (1.0,)
    order = max(len(a), len(b) - 1)
    return late, np.concatenate([np.pad(b, (0, order + 1 - len(b))), np.pad(a, (0, order - len(a)))]), runs


def _runs_of(terms: Sequence[float], ratios: Sequence[float]) -> Floats:
    """Splits the terms into runs, in which each is the last times one of `ratios`, as it is between two percentiles.

    A row has the run's first index and term, the index past its end and the term that would be there, and its ratio.
    """
    rows, start, tolerance = [], 0, RUN_TOLERANCE * max(map(abs, terms))
    while start < len(terms):
        rest = np.array(terms[start:])
        fits = [np.abs(rest - rest[0] * ratio ** np.arange(len(rest))) <= tolerance for ratio in ratios]
        length, ratio = max((int(np.cumprod(fit).sum()), ratio) for fit, ratio in zip(fits, ratios, strict=True))
        rows.append((start, rest[0], start + length, rest[0] * ratio**length, ratio))
        start += length
    return np.array(rows)
