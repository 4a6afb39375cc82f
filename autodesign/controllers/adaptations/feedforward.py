"""Feedforward from the count of requests."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from autodesign.compiler import clip, full, power, push, spliced
from autodesign.controllers.adaptations.base import SMOOTHING, Adaptation, smoothing_share
from autodesign.controllers.pacer import Pacer
from autodesign.model.checks import plain_floats, positive
from autodesign.model.faults import StressDay
from autodesign.model.keys import Key, Range
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem

MAX_CORRECTION = 2.0  # λ moves by at most this factor a period
LATE_SIGNAL_S = 600


class FeedforwardLaw(Pacer):
    LAG: int
    SMOOTHING: float
    STRENGTH: float
    MAX_CORRECTION: float

    @spliced
    def prepare(self) -> None:
        self.requests = 0.0
        self.level = 0.0
        self.history = full(self.LAG, 0.0)

    def update(self, desired: float, observed: float, requests: float = 0.0) -> float:
        """Returns lambda. `requests` is the last period's count, if known."""
        # A NaN or a negative reading, as from a counter that reset, changes nothing.
        if observed >= 0 and abs(desired) + observed + abs(requests) < self.LARGEST_INPUT:
            self.step(desired, observed, requests)
        return self.value

    @spliced
    def step(self, desired: float, observed: float, requests: float) -> None:
        error = self._feed_forward(desired, requests) - observed
        self.value = self._compensate(error)

    def _feed_forward(self, desired: float, requests: float) -> float:
        """Rescales lambda, and returns the velocity that is now due."""
        past = self.history[self.LAG - 1]
        push(self.history, desired)
        if requests > 0 and self.requests > 0:
            requests = self.requests + self.SMOOTHING * (requests - self.requests)
        self.requests = max(0.0, requests)
        level = 0.0
        if desired > 0 and requests > 0:
            level = desired / max(power(requests, self.STRENGTH), 1e-200)
            if self.level > 0:
                ratio = clip(level / self.level, 1 / self.MAX_CORRECTION, self.MAX_CORRECTION)
                level = self.level * ratio
                self.rescale(ratio)
            if past > 0:
                desired = past
        self.level = level
        return desired


@dataclass(frozen=True)
class Feedforward(Adaptation):
    """Move λ in proportion to desired / requests^strength, with requests smoothed over `smoothing_s`.

    The correction rescales what the compensator remembers and not its gain, so the margins are those of
    the fixed compensator. Feedback then compares the sensor with the plan of `lag_s` ago.
    """

    kind: ClassVar[str] = "feedforward"
    keys: ClassVar[dict[str, Key]] = {
        "strength": Key("Of the feedforward: how closely the gain follows requests. Default: 1.", "not negative"),
        "smoothing_s": SMOOTHING,
    }
    linear_genes = ("strength",)
    law = FeedforwardLaw
    takes_requests = True
    strength: float
    smoothing_s: float
    lag_s: float

    def __post_init__(self) -> None:
        plain_floats(self, *vars(self))
        if not 0 <= self.strength <= 2:
            raise ValueError(f"the feedforward strength is {self.strength:g}. Give a number from 0 to 2.")
        positive("smoothing_s", self.smoothing_s, or_zero=True)
        positive("lag_s", self.lag_s)

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], problem: Problem, loop: Loop) -> Self:
        return cls(keys.get("strength", 1.0), keys.get("smoothing_s", 0.0), loop.lag_s)

    @classmethod
    def ranges(cls, problem: Problem) -> dict[str, Range]:
        return {"strength": (0.0, 1.5), "smoothing_s": (0.1 * problem.loop.period_s, 30 * problem.loop.period_s)}

    def constants(self, loop: Loop) -> dict[str, Any]:
        return {
            "LAG": loop.periods_in(self.lag_s),
            "SMOOTHING": smoothing_share(self.smoothing_s, loop),
            "STRENGTH": self.strength,
            "MAX_CORRECTION": MAX_CORRECTION,
        }

    def cells(self, loop: Loop) -> dict[str, float]:
        smoothing = smoothing_share(self.smoothing_s, loop)
        return {"lag_periods": loop.periods_in(self.lag_s), "smoothing": smoothing, "strength": self.strength}

    def faults(self, calm: StressDay) -> dict[str, StressDay]:
        late = np.pad(calm.requests, (math.ceil(LATE_SIGNAL_S / calm.loop.period_s), 0))[: len(calm.requests)]
        half = np.sqrt(calm.level * calm.level[np.argmax(calm.level > 0)])
        return {
            "signal-late": calm._replace(text=f"Requests arrive {LATE_SIGNAL_S} s late", requests=late),
            "gain-half-follows": calm._replace(text="The gain follows traffic half as much", level=half),
        }

    def __str__(self) -> str:
        return f"feedforward (strength {self.strength:.3g}, smoothing {self.smoothing_s:.4g} s)"
