"""Steer log λ by the error as a share of the plan, so that the plant gain is the elasticity."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from autodesign.compiler import clip, exp, full, log, push, spliced
from autodesign.controllers.adaptations.base import Adaptation
from autodesign.controllers.pacer import Pacer
from autodesign.model.checks import plain_floats, positive
from autodesign.model.keys import Key, Range
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem

DEPTH = 1e-6  # λ's lower limit is at least this share of its upper one, since 0 has no logarithm
FLOOR_EVENTS = (0.002, 1.0)  # the floors that a search tries, in events a minute


class RelativeLaw(Pacer):
    LAG: int
    FLOOR: float
    LOG_LAMBDA_MIN: float
    LOG_LAMBDA_MAX: float

    @spliced
    def prepare(self) -> None:
        self.log_value = log(self.value)
        self.history = full(self.LAG, 0.0)

    @spliced
    def step(self, desired: float, observed: float, requests: float) -> None:
        # The reading is of spend that was planned one loop lag ago. If none was planned, lambda holds.
        due = self.history[self.LAG - 1]
        push(self.history, desired)
        if due > 0:
            self._steer(due, observed)

    def _steer(self, due: float, observed: float) -> None:
        """Moves the log of lambda by the error as a share of the plan."""
        # The error is linear in the spend, so that bursts average out. The limit keeps it finite.
        error = max((due - observed) / (due + self.FLOOR), -1e100)
        self.log_value = self._compensate(error)
        self.value = clip(exp(self.log_value), self.LAMBDA_MIN, self.LAMBDA_MAX)

    @property
    def first_output(self) -> float:
        return log(self.value)

    @property
    def logarithm(self) -> float:
        return self.log_value

    @property
    def is_free(self) -> bool:
        return self.LOG_LAMBDA_MIN < self.log_value < self.LOG_LAMBDA_MAX

    @property
    def lowest(self) -> float:
        return self.LOG_LAMBDA_MIN

    @property
    def highest(self) -> float:
        return self.LOG_LAMBDA_MAX


@dataclass(frozen=True)
class Relative(Adaptation):
    """Steers log λ by the error as a share of the plan, so that one design suits budgets of any size.

    The compensator's input is u = (due − observed) / (due + floor), and λ = exp(y) for its output y. `due` is the
    velocity that was desired `lag_s` seconds ago. `floor` is in money a minute. It slows the loop for budgets so small
    that a single event would move λ far.
    """

    kind: ClassVar[str] = "relative"
    keys: ClassVar[dict[str, Key]] = {
        "floor": Key(
            "Of a relative pacer, whose error is divided by plan + floor. It calms small budgets.", "not negative"
        )
    }
    law = RelativeLaw
    scale_free = True
    signals = (
        "u = (due − observed) ÷ (due + floor), where due is the velocity planned for the time observed, and y = log λ"
    )
    floor: float
    lag_s: float

    def __post_init__(self) -> None:
        plain_floats(self, *vars(self))
        positive("floor", self.floor, or_zero=True)
        positive("lag_s", self.lag_s)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], problem: Problem, loop: Loop) -> Self:
        return cls(keys.get("floor", 0.0), loop.lag_s)

    @classmethod
    def ranges(cls, problem: Problem) -> dict[str, Range]:
        cost = problem.loop.cost_per_event
        if problem.auctions and not cost:
            cost = float(np.mean(problem.auctions.price))
        return {"floor": (cost * FLOOR_EVENTS[0], cost * FLOOR_EVENTS[1])} if cost else {}

    @classmethod
    def slowest_corner(cls, loop: Loop) -> float:
        """The least zero or pole that a search may try, in rad/s.

        A simulated day starts at the right λ, and drifts back to that λ. With slower corners, a search would favour
        designs that merely stay where they started. But a tail of delays is a lag about as long as the loop's, and a
        zero must be able to cancel it.
        """
        return min(1 / 200, (0.5 if loop.percentiles else 2) / loop.lag_s)

    def loop_gains(self, loop: Loop) -> Range:
        low, high = loop.elasticity
        return low * loop.least_velocity / (loop.least_velocity + self.floor), high

    def constants(self, loop: Loop) -> dict[str, Any]:
        high = loop.lambda_limits[1]
        low = max(loop.lambda_limits[0], DEPTH * high)
        return {
            "LAG": loop.periods_in(self.lag_s),
            "FLOOR": self.floor,
            "LAMBDA_MIN": low,
            **dict.fromkeys(("LOG_LAMBDA_MIN", "INTEGRAL_MIN"), math.log(low)),
            **dict.fromkeys(("LOG_LAMBDA_MAX", "INTEGRAL_MAX"), math.log(high)),
        }

    def cells(self, loop: Loop) -> dict[str, float]:
        return {"lag_periods": loop.periods_in(self.lag_s), "floor": self.floor}

    def steady_velocity(self, loop: Loop, value: float) -> float:
        return max(loop.least_velocity, 1000 * self.floor)  # where its gain is highest

    def blind_periods(self, loop: Loop) -> int:
        return loop.periods_in(self.lag_s)

    def __str__(self) -> str:
        return f"relative (floor {self.floor:.3g})"
