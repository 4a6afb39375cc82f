"""Overshoot and settling time: how the sampled loop follows a step in the desired velocity."""

from __future__ import annotations

import math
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
MOST_TICKS = 5_000_000  # as many as the longest plan has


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

    def run(self) -> None:
        plant = self.ORDER + 1
        readings = plant + self.PLANT_ORDER + 1
        for i in range(readings + self.LATE):
            self.MEMORY[i] = 0.0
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
            reading = self.PLANT[0] * velocity + self.MEMORY[plant]
            for i in range(self.PLANT_ORDER):
                driven = self.MEMORY[plant + i + 1] + self.PLANT[i + 1] * velocity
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


class StepResponse:
    """The step response of the closed loop C·W / (1 + L), for one compensator C and any plant gain W.

    It is taken at the ticks, with no limits on λ.
    """

    def __init__(self, loop: Loop, factors: Factors) -> None:
        self._factors, self._period_s, self._task = factors, loop.period_s, np.zeros(3)
        compensator = factors.tustin(loop.period_s)
        late, plant = _plant_of(loop)
        order, plant_order = len(compensator.a), len(plant) // 2
        step = _Step(
            TASK=self._task,
            COMPENSATOR=np.array(compensator.b + compensator.a),
            ORDER=order,
            PLANT=plant,
            PLANT_ORDER=plant_order,
            LATE=late,
            LEAST_TICKS=2 * (late + plant_order + order),
            MOST_TICKS=MOST_TICKS,
            MEMORY=np.empty(order + plant_order + late + 2),
        )
        self._run = bind(step)

    def at_gain(self, gain: float) -> tuple[float, float]:
        """The overshoot, as a share of the final value, and the settling time in seconds.

        Both are infinite where the response grows without end. For example, (0.3, 120.0) is a response that peaks 30%
        too high, and stays within 5% of its final value from 120 s on.
        """
        static = self._factors.gain * gain
        self._task[:2] = gain, 1.0 if self._factors.integrator else static / (1 + static)
        self._run()
        peak, settled, ticks = self._task.tolist()
        if settled < ticks:
            return max(0.0, peak - 1), settled * self._period_s
        return max(0.0, peak - 1) if ticks == MOST_TICKS else math.inf, math.inf


@lru_cache(maxsize=256)
def _plant_of(loop: Loop) -> tuple[int, Floats]:
    """The dead time in ticks, and the coefficients of the rest, as `_Step` takes them."""
    late = loop.dead_ticks
    a, b = loop.plant.a, loop.plant.b[late:]
    order = max(len(a), len(b) - 1)
    return late, np.concatenate([np.pad(b, (0, order + 1 - len(b))), np.pad(a, (0, order - len(a)))])
