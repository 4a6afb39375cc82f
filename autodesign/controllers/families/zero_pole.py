"""Any real zeros and poles, run as one recurrence."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar, Self

from autodesign.compiler import Static, clip, dot, full, push, spliced
from autodesign.controllers.families.base import MOST_SEARCHED, Family, ShapeLimits
from autodesign.controllers.families.parallel import PI
from autodesign.controllers.pacer import Pacer
from autodesign.model.checks import plain_floats, positive
from autodesign.model.keys import Genes, Key, Range
from autodesign.model.loop import Loop
from autodesign.model.traffic import DAY_S
from autodesign.model.transfer import Factors, Recurrence

MAX_POLES = 4
CANCELLING = 1.05  # a zero and a pole within this ratio move the gain by under 0.43 dB, and the phase by under 1.4°
# The zeros, poles and integrator of each shape that a search tries, by name.
_SHAPES = {
    f"{zeros}z{poles}p{'+i' if integrator else ''}": (zeros, poles, integrator)
    for integrator in (True, False)
    for poles in range(MOST_SEARCHED + 1)
    for zeros in range(MOST_SEARCHED + 1)
    if zeros <= poles + integrator and poles + integrator
}


class RecurrenceLaw(Pacer):
    A: tuple[float, ...]
    B: tuple[float, ...]
    ORDER: Static

    @spliced
    def settle(self, output: float) -> None:
        self.outputs = full(self.ORDER, output)
        self.errors = full(self.ORDER, 0.0)

    def _compensate(self, error: float) -> float:
        """Runs the recurrence for one period."""
        coasting = dot(self.A, self.outputs)
        coasting += dot(self.B[1:], self.errors)
        # At a limit the error shrinks, as far as 0, and the output is never edited. So the memory is always a true
        # linear response, and an overspend cannot rebound.
        wanted = coasting + self.B[0] * error
        low = min(self.lowest, coasting)
        output = clip(wanted, low, max(self.highest, coasting))
        if output != wanted:
            error = (output - coasting) / self.B[0]
        push(self.outputs, output)
        push(self.errors, error)
        return clip(output, self.lowest, self.highest)

    @spliced
    def rescale(self, ratio: float) -> None:
        # All past outputs get one factor, which moves the newest no further past a limit.
        newest = self.outputs[0]
        if newest > 0:
            least = min(1.0, self.lowest / newest)
            allowed = clip(ratio, least, max(1.0, self.highest / newest))
            for i in range(self.ORDER):
                self.outputs[i] *= allowed


class ClippedRecurrenceLaw(RecurrenceLaw):
    """The recurrence as most people would write it: it stores the clipped output and the unreduced error.

    After an overspend, that can drive λ back up (a rebound), so new designs are never exported with it. It serves to
    test whether a recurrence is safe under a plain clip, and to verify coefficient files of version 1.
    """

    def _compensate(self, error: float) -> float:
        output = dot(self.A, self.outputs) + dot(self.B[1:], self.errors) + self.B[0] * error
        push(self.outputs, clip(output, self.lowest, self.highest))
        push(self.errors, error)
        return self.outputs[0]

    @spliced
    def rescale(self, ratio: float) -> None:
        for i in range(self.ORDER):
            self.outputs[i] = clip(self.outputs[i] * ratio, self.lowest, self.highest)


def recurrence_constants(recurrence: Recurrence) -> dict[str, Any]:
    """The constants of either control law above."""
    padding = () if recurrence.a else (0.0,)  # a bare gain
    return {"A": recurrence.a + padding, "B": recurrence.b + padding, "ORDER": max(1, len(recurrence.a))}


@dataclass(frozen=True)
class ZeroPole(Family):
    """A compensator given by its zeros z and poles p: gain·Π(s/z + 1)/Π(s/p + 1), times 1/s with an integrator.

    The error is the desired less the observed spend velocity, in money a minute.

    Args:
        gain: The change in λ for each unit of a steady error. With an integrator, the change each second.
        zeros: The frequencies of the zeros, in rad/s.
        poles: The frequencies of the poles, in rad/s, without the integrator's.
        integrator: Whether it integrates the error, so that no steady error remains.

    Example:
        ZeroPole(gain=0.0005, zeros=(0.1,), poles=(0.5,), integrator=True)
    """

    family: ClassVar[str] = "zero-pole"
    keys: ClassVar[dict[str, Key]] = {
        "gain": Key("The gain of a zero-pole compensator."),
        "zeros": Key("Its zeros, in rad/s.", "list", "zero"),
        "poles": Key("Its poles, in rad/s.", "list", "pole"),
        "integrator": Key("Multiply it by 1/s.", "switch"),
    }
    required = ("gain",)
    other_genes: ClassVar[dict[str, str]] = {"zero_1": "zero", "zero_2": "zero", "pole_1": "pole", "pole_2": "pole"}
    law = RecurrenceLaw
    corners = ("zero", "pole")
    version_1_law = ClippedRecurrenceLaw
    gain: float
    zeros: tuple[float, ...] = ()
    poles: tuple[float, ...] = ()
    integrator: bool = False

    def __post_init__(self) -> None:
        plain_floats(self, "gain", "zeros", "poles")
        positive("gain", self.gain)
        for zero in self.zeros:
            positive("a zero (rad/s)", zero)
        for pole in self.poles:
            positive("a pole (rad/s)", pole)
        if len(self.poles) > MAX_POLES:
            raise ValueError(f"there are {len(self.poles)} poles. Give at most {MAX_POLES}.")
        if len(self.zeros) > len(self.poles) + self.integrator:
            raise ValueError(
                "there are more zeros than poles (the integrator counts as one), so Tustin would put a pole "
                "at z = -1. Add a pole or the integrator, or drop a zero."
            )

    @classmethod
    def from_genes(cls, genes: Genes) -> Self:
        zeros, poles, integrator = _SHAPES[genes["shape"]]
        corners = [sorted(genes[f"{kind}_{i + 1}"] for i in range(n)) for kind, n in (("zero", zeros), ("pole", poles))]
        return cls(genes.get("gain", 1.0), tuple(corners[0]), tuple(corners[1]), integrator)

    @classmethod
    def ranges(cls, loop: Loop) -> dict[str, Range]:
        slowest = max(min(2 * math.pi / DAY_S, 0.01 / loop.lag_s), 2e-6 / loop.period_s)
        return dict.fromkeys(cls.corners, (slowest, 20 / loop.period_s))

    @classmethod
    def shapes(cls, limits: ShapeLimits) -> list[str]:
        return [name for name, shape in _SHAPES.items() if limits.allow(*shape)]

    @classmethod
    def unused_genes(cls, shape: str | None) -> set[str]:
        zeros, poles, _ = _SHAPES[str(shape)]
        counts = {"zero": zeros, "pole": poles}
        return {f"{kind}_{i + 1}" for kind, count in counts.items() for i in range(count, MOST_SEARCHED)}

    @classmethod
    def grown(cls, shape: str) -> list[str]:
        zeros, poles, integrator = _SHAPES[shape]
        return [name for name, other in _SHAPES.items() if other == (zeros + 1, poles + 1, integrator)]

    def without_cancelling_pairs(self, limits: ShapeLimits) -> Self:
        pairs = [(max(zero / pole, pole / zero), zero, pole) for zero, pole in product(self.zeros, self.poles)]
        if not pairs or not limits.allow(len(self.zeros) - 1, len(self.poles) - 1, self.integrator):
            return self
        ratio, zero, pole = min(pairs)
        if ratio > CANCELLING:
            return self
        zeros, poles = list(self.zeros), list(self.poles)
        zeros.remove(zero)
        poles.remove(pole)
        return replace(self, zeros=tuple(zeros), poles=tuple(poles)).without_cancelling_pairs(limits)

    def as_pi(self) -> PI | None:
        if self.integrator and len(self.zeros) == 1 and not self.poles:
            return PI(self.gain / self.zeros[0], self.gain)
        return None

    def constants(self, loop: Loop) -> dict[str, Any]:
        return recurrence_constants(self.recurrence(loop.period_s))

    def factors(self) -> Factors:
        zeros = tuple((1 / zero, 0.0) for zero in self.zeros)
        poles = tuple((1 / pole, 0.0) for pole in self.poles)
        return Factors(self.gain, zeros, poles, self.integrator)

    def recurrence(self, period_s: float) -> Recurrence:
        # This product is about 1 − Σa. Near the rounding of a, the code would not be the compensator.
        if math.prod(min(1.0, pole * period_s) for pole in self.poles) < 1e-12:
            raise ValueError(
                f"the poles are too slow for a {period_s:g} s period: double precision cannot hold their "
                "recurrence. Raise the slowest pole, or use the integrator in its place."
            )
        return super().recurrence(period_s)

    def scaled(self, factor: float) -> Self:
        return replace(self, gain=self.gain * factor)

    def __str__(self) -> str:
        parts = [f"zero-pole, gain {self.gain:.4g}"]
        for name, values in (("zero", self.zeros), ("pole", self.poles)):
            if values:
                label = f"{name}s" if len(values) > 1 else name
                parts.append(f"{label} " + " and ".join(f"{v:.4g}" for v in values))
        if self.integrator:
            parts.append("integrator")
        text = ", ".join(parts)
        return f"{text} (a {pi})" if (pi := self.as_pi()) else text
