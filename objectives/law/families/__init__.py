"""The compensator families. Each maps the velocity error (money a minute) to λ."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from objectives.model.checks import plain_floats, positive
from objectives.model.transfer import Factors, Recurrence

MAX_POLES = 4


class Compensator(ABC):
    """What every family provides."""

    family: ClassVar[str]

    @abstractmethod
    def factors(self) -> Factors:
        """The continuous transfer function."""

    @abstractmethod
    def scaled(self, factor: float) -> Self:
        """The same shape with `factor` times the gain."""

    @abstractmethod
    def __str__(self) -> str: ...

    def recurrence(self, period_s: float) -> Recurrence:
        """The Tustin recurrence at the pacing period."""
        return self.factors().tustin(period_s)

    def to_control(self, period_s: float | None = None) -> Any:
        """A python-control transfer function: continuous, or the recurrence if a period is given."""
        return (self.factors() if period_s is None else self.recurrence(period_s)).to_control()

    def to_dict(self) -> dict[str, Any]:
        fields = {key: list(value) if isinstance(value, tuple) else value for key, value in vars(self).items()}
        return {"family": self.family, **fields}


@dataclass(frozen=True)
class PI(Compensator):
    """kp + ki/s. It runs with its integrator apart, which is limited and stops while λ is at a limit."""

    family: ClassVar[str] = "pi"
    kp: float
    ki: float

    def __post_init__(self) -> None:
        plain_floats(self, *vars(self))
        _check_gains(self.kp, self.ki)

    def factors(self) -> Factors:
        if self.ki == 0:
            return Factors(self.kp)
        return Factors(self.ki, ((self.kp / self.ki, 0.0),), integrator=True)

    def scaled(self, factor: float) -> Self:
        return replace(self, kp=self.kp * factor, ki=self.ki * factor)

    def __str__(self) -> str:
        return f"PI, Kp {self.kp:.4g}, Ki {self.ki:.4g}"


@dataclass(frozen=True)
class PID(Compensator):
    """kp + ki/s + kd·s/(1 + s·filter_s), with the anti-windup of the PI."""

    family: ClassVar[str] = "pid"
    kp: float
    ki: float
    kd: float
    filter_s: float

    def __post_init__(self) -> None:
        plain_floats(self, *vars(self))
        _check_gains(self.kp, self.ki)
        positive("kd", self.kd)
        positive("filter_s", self.filter_s)

    def factors(self) -> Factors:
        lag = ((self.filter_s, 0.0),)
        fast = self.kp * self.filter_s + self.kd
        if self.ki == 0:
            return Factors(self.kp, ((fast / self.kp, 0.0),), lag)
        return Factors(self.ki, ((self.kp / self.ki + self.filter_s, fast / self.ki),), lag, integrator=True)

    def derivative(self, period_s: float) -> tuple[float, float]:
        """(keep, gain) of the Tustin derivative term, d[k] = keep·d[k−1] + gain·(u[k] − u[k−1])."""
        scale = 2 * self.filter_s + period_s
        return (2 * self.filter_s - period_s) / scale, 2 * self.kd / scale

    def scaled(self, factor: float) -> Self:
        return replace(self, kp=self.kp * factor, ki=self.ki * factor, kd=self.kd * factor)

    def __str__(self) -> str:
        return f"PID, Kp {self.kp:.4g}, Ki {self.ki:.4g}, Kd {self.kd:.4g}, filter {self.filter_s:.4g} s"


@dataclass(frozen=True)
class ZeroPole(Compensator):
    """gain·Π(s/z + 1)/Π(s/p + 1), times 1/s with an integrator. Zeros and poles are in rad/s."""

    family: ClassVar[str] = "zero-pole"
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
                parts.append(f"{name}{'s' * (len(values) > 1)} " + " and ".join(f"{v:.4g}" for v in values))
        return ", ".join(parts + ["integrator"] * self.integrator)


def _check_gains(kp: float, ki: float) -> None:
    positive("kp", kp, or_zero=True)
    positive("ki", ki, or_zero=True)
    if kp == ki == 0:
        raise ValueError("kp and ki are both 0, so λ would not follow the error. Raise one of them.")


FAMILIES: dict[str, type[Compensator]] = {family.family: family for family in (PI, ZeroPole, PID)}
