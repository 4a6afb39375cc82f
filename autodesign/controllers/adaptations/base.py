"""What every adaptation provides: its keys, genes, margins, law and stress tests."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from autodesign.controllers.pacer import Pacer
from autodesign.model.faults import StressDay
from autodesign.model.keys import Key, Range
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem


@dataclass(frozen=True)
class Adaptation:
    """No adaptation, and the base of the others. Each of `keys` is also a gene."""

    kind: ClassVar[str] = "fixed"
    keys: ClassVar[dict[str, Key]] = {}
    linear_genes: ClassVar[tuple[str, ...]] = ()  # the others are searched by their logarithm
    law: ClassVar[type[Pacer]] = Pacer
    takes_requests: ClassVar[bool] = False
    # True if the loop gain is the elasticity. Such a pacer needs an integrator, which only λ's limits bound.
    scale_free: ClassVar[bool] = False
    signals: ClassVar[str] = "u = desired − observed velocity (money a minute) and y = λ"

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], problem: Problem, loop: Loop) -> Self:
        """Builds the adaptation from a user's keys or a search's genes. `loop` holds the design's own sensor."""
        return cls()

    @classmethod
    def ranges(cls, problem: Problem) -> dict[str, Range]:
        """The range that a search tries for each of `keys`."""
        return {}

    @classmethod
    def slowest_corner(cls, loop: Loop) -> float:
        """The least zero or pole that a search may try, in rad/s."""
        return 0.0

    def loop_gains(self, loop: Loop) -> Range:
        """The smallest and largest gain that the compensator meets."""
        return loop.gain_min, loop.gain_max

    def constants(self, loop: Loop) -> dict[str, Any]:
        """The constants of its control law. They take precedence over the family's."""
        return {}

    def cells(self, loop: Loop) -> dict[str, float]:
        """The adaptation's values for the table of coefficients, by column name."""
        return {}

    def faults(self, calm: StressDay) -> dict[str, StressDay]:
        """Extra stress tests of the adaptation's assumptions, by name. `calm` is the day with no fault."""
        return {}

    def steady_velocity(self, loop: Loop, value: float) -> float:
        """A desired velocity (money a minute) at which to test the controller alone, when λ is `value`."""
        return loop.gain_max * value

    def blind_periods(self, loop: Loop) -> int:
        """The number of periods after the start in which the pacer does not yet move λ."""
        return 0

    @property
    def caveat(self) -> str:
        """A warning to show beside the design's margins, or "" if none is needed."""
        return ""

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}

    def __str__(self) -> str:
        return self.kind


SMOOTHING = Key(
    "Seconds over which to smooth the gain estimate (default: ten periods) or the requests (default: none).",
    "not negative",
)


def smoothing_share(smoothing_s: float, loop: Loop) -> float:
    """The weight of each new value in an exponential mean."""
    return -math.expm1(-loop.period_s / smoothing_s) if smoothing_s else 1.0
