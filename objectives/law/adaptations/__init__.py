"""What a controller may do beyond a fixed compensator. `law.py` has the arithmetic."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from objectives.model.checks import positive


@dataclass(frozen=True)
class Adaptation:
    """No adaptation, and the base of the others."""

    kind: ClassVar[str] = "fixed"

    def loop_gains(self, gain_min: float, gain_max: float) -> tuple[float, float]:
        """The smallest and largest gain that the compensator meets over a range of plant gains."""
        return gain_min, gain_max

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}

    def __str__(self) -> str:
        return self.kind


@dataclass(frozen=True)
class Scheduled(Adaptation):
    """Multiply the error by reference_gain / Ŵ, where Ŵ is a running estimate of the plant gain.

    Ŵ is the observed velocity over the λ of `lag_s` ago, both smoothed over `smoothing_s`, and is kept
    within `gain_min` and `gain_max`. Margins are taken with Ŵ frozen, and wrong by `error_factor`.
    """

    kind: ClassVar[str] = "scheduled"
    smoothing_s: float
    lag_s: float
    gain_min: float
    gain_max: float
    error_factor: float = 2.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            positive(name, value)
        if self.gain_min > self.gain_max or self.error_factor < 1:
            raise ValueError("a schedule needs gain_min ≤ gain_max, and an error_factor of 1 or more.")

    @property
    def reference_gain(self) -> float:
        """The plant gain at which the compensator runs as written."""
        return math.sqrt(self.gain_min * self.gain_max)

    def loop_gains(self, gain_min: float, gain_max: float) -> tuple[float, float]:
        too_high = min(max(gain_min * self.error_factor, self.gain_min), self.gain_max)
        too_low = min(max(gain_max / self.error_factor, self.gain_min), self.gain_max)
        return gain_min * self.reference_gain / too_high, gain_max * self.reference_gain / too_low

    def __str__(self) -> str:
        return f"scheduled (smoothing {self.smoothing_s:.4g} s)"


@dataclass(frozen=True)
class Feedforward(Adaptation):
    """Move λ in proportion to desired / requests^strength, with requests smoothed over `smoothing_s`.

    The correction rescales what the compensator remembers and not its gain, so the margins are those of
    the fixed compensator. Feedback then compares the sensor with the plan of `lag_s` ago.
    """

    kind: ClassVar[str] = "feedforward"
    strength: float
    smoothing_s: float
    lag_s: float

    def __post_init__(self) -> None:
        if not 0 <= self.strength <= 2:
            raise ValueError(f"the feedforward strength is {self.strength:g}. Give a number from 0 to 2.")
        positive("smoothing_s", self.smoothing_s, or_zero=True)
        positive("lag_s", self.lag_s)

    def __str__(self) -> str:
        return f"feedforward (strength {self.strength:.3g}, smoothing {self.smoothing_s:.4g} s)"


FIXED = Adaptation()
ADAPTATIONS: dict[str, type[Adaptation]] = {kind.kind: kind for kind in (Adaptation, Scheduled, Feedforward)}
