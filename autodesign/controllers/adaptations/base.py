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
    scale_free: ClassVar[bool] = (
        False  # its loop gain is the elasticity. It needs an integrator, with no limits of its own.
    )
    signals: ClassVar[str] = "u = desired − observed velocity (money a minute) and y = λ"

    @classmethod
    def from_keys(cls, keys: Mapping[str, Any], problem: Problem, loop: Loop) -> Self:
        """From a user's keys or from genes. `loop` holds the design's own sensor."""
        return cls()

    @classmethod
    def ranges(cls, problem: Problem) -> dict[str, Range]:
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
        """Its cells in the table of coefficients."""
        return {}

    def faults(self, calm: StressDay) -> dict[str, StressDay]:
        """Stress tests of its own assumptions."""
        return {}

    def steady_velocity(self, loop: Loop, value: float) -> float:
        """A velocity at which to try the controller alone, at this λ."""
        return loop.gain_max * value

    def blind_periods(self, loop: Loop) -> int:
        """How long after its start it leaves λ alone."""
        return 0

    @property
    def caveat(self) -> str:
        """What a reader of its margins must know."""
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
