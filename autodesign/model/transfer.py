"""Transfer functions in factored form, and their Tustin recurrences."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from autodesign.model.arrays import Complexes, Floats

# (c1, c2) stands for 1 + c1·s + c2·s². Neither is negative, so its phase stays within 0° to 180°.
Section = tuple[float, float]
_Point = TypeVar("_Point", complex, Complexes)


@dataclass(frozen=True)
class Recurrence:
    """y[k] = Σ a[i]·y[k−1−i] + Σ b[i]·u[k−i], run once every `period_s`."""

    a: tuple[float, ...]
    b: tuple[float, ...]
    period_s: float

    @property
    def denominator(self) -> Floats:
        """The denominator in SciPy's signs."""
        return np.array([1.0, *(-a for a in self.a)])

    @property
    def equation(self) -> str:
        """The recurrence written out, with every digit that a double holds."""
        terms = [(a, f"y[k-{i + 1}]") for i, a in enumerate(self.a)]
        terms += [(b, f"u[k-{i}]" if i else "u[k]") for i, b in enumerate(self.b)]
        text = " ".join(f"{'-' if value < 0 else '+'} {abs(value)!r}*{name}" for value, name in terms)
        return "y[k] = " + text.removeprefix("+ ")

    def apply(self, inputs: Floats) -> Floats:
        """The outputs from rest. SciPy's lfilter would add over a second of imports to every command."""
        outputs = [0.0] * len(self.a)
        for driven in np.convolve(inputs, self.b)[: len(inputs)].tolist():
            outputs.append(driven + sum(a * outputs[-i] for i, a in enumerate(self.a, 1)))
        return np.array(outputs[len(self.a) :])

    def to_control(self) -> Any:
        """The same system as a discrete python-control transfer function."""
        import control

        size = max(len(self.a) + 1, len(self.b))
        numerator, denominator = (np.pad(p, (0, size - len(p))) for p in (self.b, self.denominator))
        return control.tf(numerator, denominator, self.period_s)


@dataclass(frozen=True)
class Factors:
    """gain · Π numerator / Π denominator, times 1/s where there is an integrator."""

    gain: float
    numerator: tuple[Section, ...] = ()
    denominator: tuple[Section, ...] = ()
    integrator: bool = False

    def at(self, s: _Point) -> _Point:
        value = self.gain / s if self.integrator else self.gain + 0 * s
        for c1, c2 in self.numerator:
            value = value * (1 + c1 * s + c2 * s * s)
        for c1, c2 in self.denominator:
            value = value / (1 + c1 * s + c2 * s * s)
        return value

    def tustin(self, period_s: float) -> Recurrence:
        """Substitute s = (2/T)·(1 − z⁻¹)/(1 + z⁻¹)."""
        rate = 2 / period_s
        top = _tustin_product(self.numerator, rate)
        bottom = _tustin_product(self.denominator, rate)
        if self.integrator:
            bottom = _times(bottom, (rate, -rate))
        while len(top) < len(bottom):
            top = _times(top, (1.0, 1.0))
        scale = self.gain / bottom[0]
        return Recurrence(tuple(-c / bottom[0] for c in bottom[1:]), tuple(c * scale for c in top), period_s)

    def to_control(self) -> Any:
        """The same system as a continuous python-control transfer function."""
        import control

        system = control.tf([self.gain], [1, 0] if self.integrator else [1])
        for c1, c2 in self.numerator:
            system *= control.tf([c2, c1, 1], [1])
        for c1, c2 in self.denominator:
            system *= control.tf([1], [c2, c1, 1])
        return system


def _tustin_product(sections: tuple[Section, ...], rate: float) -> list[float]:
    product = [1.0]
    for c1, c2 in sections:
        first, second = c1 * rate, c2 * rate * rate
        if second:
            product = _times(product, (1 + first + second, 2 - 2 * second, 1 - first + second))
        else:
            product = _times(product, (1 + first, 1 - first))
    return product


def _times(one: list[float], other: tuple[float, ...]) -> list[float]:
    """The product of two polynomials. They are too short to gain from NumPy."""
    product = [0.0] * (len(one) + len(other) - 1)
    for i, x in enumerate(one):
        for j, y in enumerate(other):
            product[i + j] += x * float(y)
    return product


class Compensator(ABC):
    """A transfer function from the error to λ."""

    @abstractmethod
    def factors(self) -> Factors:
        """The continuous transfer function."""

    def recurrence(self, period_s: float) -> Recurrence:
        """The Tustin recurrence at the pacing period."""
        return self.factors().tustin(period_s)

    def to_control(self, period_s: float | None = None) -> Any:
        """A python-control transfer function: continuous, or the recurrence if a period is given."""
        return (self.factors() if period_s is None else self.recurrence(period_s)).to_control()
