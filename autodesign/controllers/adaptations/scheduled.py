"""Gain scheduling on a running estimate of the plant gain."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from autodesign.compiler import clip, full, push, spliced
from autodesign.controllers.adaptations.base import SMOOTHING, Adaptation, smoothing_share
from autodesign.controllers.pacer import Pacer
from autodesign.model.checks import plain_floats, positive
from autodesign.model.keys import Key, Range
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem

SILENCE = 0.1  # a reading under this share of the least expected spend is not used to estimate the gain


class ScheduledLaw(Pacer):
    LAG: int
    SMOOTHING: float
    GAIN_MIN: float
    GAIN_MAX: float
    REFERENCE_GAIN: float
    SILENT_GAIN: float

    @spliced
    def prepare(self) -> None:
        # The estimate starts on the safe side, where the controller is gentlest.
        self.estimate = self.GAIN_MAX
        self.weight = self.value
        self.history = full(self.LAG, self.value)

    @spliced
    def step(self, desired: float, observed: float, requests: float) -> None:
        error = (desired - observed) * self._schedule(observed)
        self.value = self._compensate(error)
        push(self.history, self.value)

    def _schedule(self, observed: float) -> float:
        """Estimates the plant gain, and returns the factor on the error."""
        past = self.history[self.LAG - 1]
        if past > 0 and observed > self.SILENT_GAIN * past:
            self.weight += self.SMOOTHING * (past - self.weight)
            step = self.SMOOTHING * (observed - self.estimate * past) / self.weight
            self.estimate = clip(self.estimate + step, self.GAIN_MIN, self.GAIN_MAX)
        return self.REFERENCE_GAIN / self.estimate


@dataclass(frozen=True)
class Scheduled(Adaptation):
    """Multiply the error by reference_gain / Ŵ, where Ŵ is a running estimate of the plant gain.

    Ŵ is the observed velocity over the λ of `lag_s` ago, both smoothed over `smoothing_s`, and is kept
    within `gain_min` and `gain_max`. Margins are taken with Ŵ frozen, and wrong by `error_factor`.
    """

    kind: ClassVar[str] = "scheduled"
    keys: ClassVar[dict[str, Key]] = {"smoothing_s": SMOOTHING}
    law = ScheduledLaw
    smoothing_s: float
    lag_s: float
    gain_min: float
    gain_max: float
    error_factor: float = 2.0

    def __post_init__(self) -> None:
        plain_floats(self, *vars(self))
        for name, value in vars(self).items():
            positive(name, value)
        if self.gain_min > self.gain_max or self.error_factor < 1:
            raise ValueError("a schedule needs gain_min ≤ gain_max, and an error_factor of 1 or more.")

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], problem: Problem, loop: Loop) -> Self:
        smoothing_s = keys.get("smoothing_s", 10 * loop.period_s)
        return cls(smoothing_s, loop.lag_s, loop.gain_min, loop.gain_max, problem.requirements.estimate_error)

    @classmethod
    def ranges(cls, problem: Problem) -> dict[str, Range]:
        return {"smoothing_s": (problem.loop.period_s, 100 * problem.loop.lag_s)}

    @property
    def reference_gain(self) -> float:
        """The plant gain at which the compensator runs as written."""
        return math.sqrt(self.gain_min * self.gain_max)

    def loop_gains(self, loop: Loop) -> Range:
        too_high = min(max(loop.gain_min * self.error_factor, self.gain_min), self.gain_max)
        too_low = min(max(loop.gain_max / self.error_factor, self.gain_min), self.gain_max)
        return loop.gain_min * self.reference_gain / too_high, loop.gain_max * self.reference_gain / too_low

    def constants(self, loop: Loop) -> dict[str, Any]:
        return {
            "LAG": loop.periods_in(self.lag_s),
            "SMOOTHING": smoothing_share(self.smoothing_s, loop),
            "GAIN_MIN": self.gain_min,
            "GAIN_MAX": self.gain_max,
            "REFERENCE_GAIN": self.reference_gain,
            "SILENT_GAIN": SILENCE * self.gain_min,
        }

    def cells(self, loop: Loop) -> dict[str, float]:
        return {
            "lag_periods": loop.periods_in(self.lag_s),
            "smoothing": smoothing_share(self.smoothing_s, loop),
            "estimate_min": self.gain_min,
            "estimate_max": self.gain_max,
        }

    @property
    def caveat(self) -> str:
        return (
            "These are frozen-gain margins: they hold with the estimate of the plant gain fixed, and wrong by a factor "
            f"of {self.error_factor:g} either way. Only the simulation and the stress tests cover its movement."
        )

    def __str__(self) -> str:
        return f"scheduled (smoothing {self.smoothing_s:.4g} s)"
