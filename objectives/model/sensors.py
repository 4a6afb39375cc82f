"""The filters that turn each step's spend into the velocity that the controller reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from objectives.model.arrays import Complexes
from objectives.model.checks import positive
from objectives.model.transfer import Factors, Recurrence


class Sensor(ABC):
    """What every sensor provides. Each has a gain of 1 at DC."""

    kind: ClassVar[str]

    @abstractmethod
    def recurrence(self, step_s: float) -> Recurrence:
        """The filter as it runs, once a step."""

    @abstractmethod
    def continuous(self, s: Complexes, step_s: float) -> Complexes:
        """H(s), for the paper's model."""

    @classmethod
    def with_memory(cls, memory_s: float, step_s: float) -> Self:
        """The sensor of this kind whose time constant or window is `memory_s`."""
        return cls(memory_s)  # type: ignore[call-arg]

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}

    def __str__(self) -> str:
        return f"{self.kind} ({', '.join(f'{key} {value:.4g}' for key, value in vars(self).items())})"


@dataclass(frozen=True)
class Lowpass(Sensor):
    """Tustin of 1/(1 + s·Tf)."""

    kind: ClassVar[str] = "lowpass"
    time_constant_s: float = 10 / (2 * math.pi)

    def __post_init__(self) -> None:
        positive("time_constant_s", self.time_constant_s)

    def factors(self) -> Factors:
        return Factors(1.0, denominator=((self.time_constant_s, 0.0),))

    def recurrence(self, step_s: float) -> Recurrence:
        return self.factors().tustin(step_s)

    def continuous(self, s: Complexes, step_s: float) -> Complexes:
        return self.factors().at(s)


@dataclass(frozen=True)
class Lowpass2(Lowpass):
    """Tustin of 1/(1 + √2·s·Tf + (s·Tf)²)."""

    kind: ClassVar[str] = "lowpass2"

    def factors(self) -> Factors:
        return Factors(1.0, denominator=((math.sqrt(2) * self.time_constant_s, self.time_constant_s**2),))


@dataclass(frozen=True)
class Exponential(Sensor):
    """y[j] = β·v[j] + (1 − β)·y[j−1]."""

    kind: ClassVar[str] = "exponential"
    beta: float

    def __post_init__(self) -> None:
        if not 0 < self.beta <= 1:
            raise ValueError(f"beta is {self.beta:g}. Give a number above 0 and at most 1.")

    def recurrence(self, step_s: float) -> Recurrence:
        return Recurrence((1 - self.beta,), (self.beta,), step_s)

    def continuous(self, s: Complexes, step_s: float) -> Complexes:
        return np.asarray(self.beta * (1 + 0.5 * s * step_s) / ((1 - 0.5 * self.beta) * s * step_s + self.beta))

    @classmethod
    def with_memory(cls, memory_s: float, step_s: float) -> Self:
        return cls(-math.expm1(-step_s / memory_s))


@dataclass(frozen=True)
class MovingAverage(Sensor):
    """The mean of the last `window_s` seconds, in whole steps."""

    kind: ClassVar[str] = "moving-average"
    window_s: float

    def __post_init__(self) -> None:
        positive("window_s", self.window_s)

    def steps(self, step_s: float) -> int:
        return max(1, round(self.window_s / step_s))

    def recurrence(self, step_s: float) -> Recurrence:
        steps = self.steps(step_s)
        return Recurrence((), (1 / steps,) * steps, step_s)

    def continuous(self, s: Complexes, step_s: float) -> Complexes:
        return np.asarray(-np.expm1(-s * self.window_s) / (s * self.window_s))

    @classmethod
    def with_memory(cls, memory_s: float, step_s: float) -> Self:
        return cls(cls(memory_s).steps(step_s) * step_s)


SENSORS: dict[str, type[Sensor]] = {s.kind: s for s in (Lowpass, Lowpass2, Exponential, MovingAverage)}
