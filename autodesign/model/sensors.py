"""The filters that turn each step's spend into the velocity that the controller reads."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from autodesign.model.arrays import Complexes
from autodesign.model.checks import positive
from autodesign.model.keys import Key
from autodesign.model.transfer import Factors, Recurrence


class SensorModel(ABC):
    """What every sensor provides. Each has a gain of 1 at DC."""

    kind: ClassVar[str]
    keys: ClassVar[dict[str, Key]] = {}
    reads_totals: ClassVar[bool] = False  # told the total spend once a period, and so run by a flight

    @abstractmethod
    def recurrence(self, step_s: float, period_s: float) -> Recurrence:
        """The filter as it runs, once a step."""

    @abstractmethod
    def continuous(self, s: Complexes, step_s: float, period_s: float) -> Complexes:
        """H(s), for the paper's model."""

    @property
    def span_s(self) -> float:
        """The seconds for which the sensor stores past inputs. It is 0 for a sensor with no window of its own."""
        return 0.0

    @classmethod
    def with_memory(cls, memory_s: float, step_s: float) -> Self:
        """The sensor of this kind whose time constant or window is `memory_s`."""
        return cls(memory_s)  # type: ignore[call-arg]

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **vars(self)}

    def __str__(self) -> str:
        settings = ", ".join(f"{key} {value:.4g}" for key, value in vars(self).items())
        return f"{self.kind} ({settings})" if settings else self.kind


@dataclass(frozen=True)
class Lowpass(SensorModel):
    """A first-order low-pass filter, 1/(1 + s·Tf), by Tustin's method. Tf is `time_constant_s`."""

    kind: ClassVar[str] = "lowpass"
    keys: ClassVar[dict[str, Key]] = {"time_constant_s": Key("For lowpass and lowpass2. Default: 10/2π.")}
    time_constant_s: float = 10 / (2 * math.pi)

    def __post_init__(self) -> None:
        positive("time_constant_s", self.time_constant_s)

    def factors(self) -> Factors:
        return Factors(1.0, denominator=((self.time_constant_s, 0.0),))

    def recurrence(self, step_s: float, period_s: float) -> Recurrence:
        return self.factors().tustin(step_s)

    def continuous(self, s: Complexes, step_s: float, period_s: float) -> Complexes:
        return self.factors().at(s)


@dataclass(frozen=True)
class Lowpass2(Lowpass):
    """A second-order low-pass filter, 1/(1 + √2·s·Tf + (s·Tf)²), by Tustin's method."""

    kind: ClassVar[str] = "lowpass2"

    def factors(self) -> Factors:
        return Factors(1.0, denominator=((math.sqrt(2) * self.time_constant_s, self.time_constant_s**2),))


@dataclass(frozen=True)
class Exponential(SensorModel):
    """An exponential moving average of the velocity v: y[j] = β·v[j] + (1 − β)·y[j−1]."""

    kind: ClassVar[str] = "exponential"
    keys: ClassVar[dict[str, Key]] = {"beta": Key("For exponential.")}
    beta: float

    def __post_init__(self) -> None:
        if not 0 < self.beta <= 1:
            raise ValueError(f"beta is {self.beta:g}. Give a number above 0 and at most 1.")

    def recurrence(self, step_s: float, period_s: float) -> Recurrence:
        return Recurrence((1 - self.beta,), (self.beta,), step_s)

    def continuous(self, s: Complexes, step_s: float, period_s: float) -> Complexes:
        return np.asarray(self.beta * (1 + 0.5 * s * step_s) / ((1 - 0.5 * self.beta) * s * step_s + self.beta))

    @classmethod
    def with_memory(cls, memory_s: float, step_s: float) -> Self:
        return cls(-math.expm1(-step_s / memory_s))


@dataclass(frozen=True)
class MovingAverage(SensorModel):
    """The mean of the last `window_s` seconds, in whole steps."""

    kind: ClassVar[str] = "moving-average"
    keys: ClassVar[dict[str, Key]] = {"window_s": Key("For moving-average.")}
    window_s: float

    def __post_init__(self) -> None:
        positive("window_s", self.window_s)

    @property
    def span_s(self) -> float:
        return self.window_s

    def steps(self, step_s: float) -> int:
        return max(1, round(self.window_s / step_s))

    def recurrence(self, step_s: float, period_s: float) -> Recurrence:
        steps = self.steps(step_s)
        return Recurrence((), (1 / steps,) * steps, step_s)

    def continuous(self, s: Complexes, step_s: float, period_s: float) -> Complexes:
        return np.asarray(-np.expm1(-s * self.window_s) / (s * self.window_s))

    @classmethod
    def with_memory(cls, memory_s: float, step_s: float) -> Self:
        return cls(cls(memory_s).steps(step_s) * step_s)


@dataclass(frozen=True)
class Period(SensorModel):
    """The spend reported since the last tick, per minute: a moving average of one period, with no timer of its own."""

    kind: ClassVar[str] = "period"
    reads_totals: ClassVar[bool] = True

    def recurrence(self, step_s: float, period_s: float) -> Recurrence:
        return MovingAverage(period_s).recurrence(step_s, period_s)

    def continuous(self, s: Complexes, step_s: float, period_s: float) -> Complexes:
        return MovingAverage(period_s).continuous(s, step_s, period_s)


SENSORS: dict[str, type[SensorModel]] = {s.kind: s for s in (Lowpass, Lowpass2, Exponential, MovingAverage, Period)}
