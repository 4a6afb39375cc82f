"""PI and PID, whose integrator is a separate term with its own limits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from autodesign.compiler import clip, spliced
from autodesign.controllers.families.base import Family
from autodesign.controllers.pacer import Pacer
from autodesign.model.checks import plain_floats, positive
from autodesign.model.keys import Genes, Key, Range
from autodesign.model.loop import Loop
from autodesign.model.transfer import Factors


class ParallelLaw(Pacer):
    INTEGRAL_MIN: float
    INTEGRAL_MAX: float
    KP: float
    HALF_KI_T: float
    DERIVATIVE_KEEP: float
    DERIVATIVE_GAIN: float
    DERIVES: bool

    @spliced
    def settle(self, output: float) -> None:
        self.integral = clip(output, self.INTEGRAL_MIN, self.INTEGRAL_MAX)
        self.last_error = 0.0
        if self.DERIVES:
            self.derivative = 0.0

    def _compensate(self, error: float) -> float:
        """Runs the compensator for one period."""
        integral = self.integral + self.HALF_KI_T * (error + self.last_error)
        integral = clip(integral, self.INTEGRAL_MIN, self.INTEGRAL_MAX)
        output = self.KP * error + integral
        if self.DERIVES:
            self.derivative *= self.DERIVATIVE_KEEP
            self.derivative += self.DERIVATIVE_GAIN * (error - self.last_error)
            output += self.derivative
        # Anti-windup: the integrator moves only while the output is inside its limits.
        if self.lowest < output < self.highest:
            self.integral = integral
        self.last_error = error
        return clip(output, self.lowest, self.highest)

    @spliced
    def rescale(self, ratio: float) -> None:
        scaled = clip(self.integral * ratio, self.lowest, self.highest)
        self.integral = clip(scaled, self.INTEGRAL_MIN, self.INTEGRAL_MAX)

    @property
    def memory(self) -> float:
        return self.integral

    @property
    def has_room(self) -> bool:
        return self.integral < self.INTEGRAL_MAX


class _Parallel(Family):
    """What the PI and PID families share: the control law, the search ranges and the integrator's limits."""

    law = ParallelLaw
    corners = ("corner",)
    kp: float
    ki: float

    @classmethod
    def ranges(cls, loop: Loop) -> dict[str, Range]:
        period, lag = loop.period_s, loop.lag_s
        return {
            "corner": (0.01 / lag, 100 / period),
            "lead_s": (0.01 * period, 10 * lag),
            "filter_s": (0.25 * period, 10 * lag),
        }

    def constants(self, loop: Loop) -> dict[str, Any]:
        low, high = loop.integrator_limits
        half_ki_t = self.ki * loop.period_s / 2
        return {"INTEGRAL_MIN": low, "INTEGRAL_MAX": high, "KP": self.kp, "HALF_KI_T": half_ki_t, "DERIVES": False}

    def reach(self, loop: Loop) -> Range:
        (low, high), (least, most) = loop.lambda_limits, loop.integrator_limits
        return max(low, least), min(high, most)


@dataclass(frozen=True, init=False)
class PI(_Parallel):
    """A proportional-integral compensator: kp + ki/s.

    The error is the desired less the observed spend velocity, in money a minute.
    The integral is bounded, and stops growing while λ is at a limit (anti-windup).

    Args:
        kp: The change in λ for each unit of error.
        ki: The change in λ each second for each unit of error.
        ti_s: The integral time Ti, in seconds, in place of `ki`. Then ki = kp ÷ ti_s.

    Example:
        PI(kp=0.005, ki=0.0005)
        PI(kp=0.005, ti_s=10)  # the same
    """

    family: ClassVar[str] = "pi"
    keys: ClassVar[dict[str, Key]] = {
        "kp": Key("The proportional gain of a PI or PID.", "not negative"),
        "ki": Key("The integral gain, per second.", "not negative"),
    }
    required = ("kp", "ki")
    ratio_genes: ClassVar[dict[str, str]] = {"ki_over_kp": "corner"}
    kp: float
    ki: float

    def __init__(self, kp: float, ki: float | None = None, *, ti_s: float | None = None) -> None:
        object.__setattr__(self, "kp", float(kp))
        object.__setattr__(self, "ki", float(integral_gain(kp, ki, ti_s)))
        _check_gains(self.kp, self.ki)

    @classmethod
    def from_genes(cls, genes: Genes) -> Self:
        return cls(genes["kp"], genes["ki"]) if "kp" in genes else cls(1.0, genes["ki_over_kp"])

    def factors(self) -> Factors:
        if self.ki == 0:
            return Factors(self.kp)
        return Factors(self.ki, ((self.kp / self.ki, 0.0),), integrator=True)

    def scaled(self, factor: float) -> Self:
        return replace(self, kp=self.kp * factor, ki=self.ki * factor)

    def __str__(self) -> str:
        return f"PI, Kp {self.kp:.4g}, Ki {self.ki:.4g}"


@dataclass(frozen=True)
class PID(_Parallel):
    """A PI with a filtered derivative: kp + ki/s + kd·s/(1 + s·filter_s). It has the anti-windup of `PI`.

    The error is the desired less the observed spend velocity, in money a minute.

    Args:
        kp: The change in λ for each unit of error.
        ki: The change in λ each second for each unit of error.
        kd: The change in λ when the error grows by one unit a second.
        filter_s: The time constant of the derivative's low-pass filter, in seconds.

    Example:
        PID(kp=0.005, ki=0.0005, kd=0.01, filter_s=10)
    """

    family: ClassVar[str] = "pid"
    keys: ClassVar[dict[str, Key]] = PI.keys | {
        "kd": Key("The derivative gain, in seconds. It makes a PID."),
        "filter_s": Key("The time constant of the derivative's filter. Default: one period."),
    }
    required = ("kp", "ki", "kd")
    ratio_genes: ClassVar[dict[str, str]] = {"ki_over_kp": "corner", "kd_over_kp": "lead_s"}
    other_genes: ClassVar[dict[str, str]] = {"filter_s": "filter_s"}
    kp: float
    ki: float
    kd: float
    filter_s: float

    def __post_init__(self) -> None:
        plain_floats(self, *vars(self))
        _check_gains(self.kp, self.ki)
        positive("kd", self.kd)
        positive("filter_s", self.filter_s)

    @classmethod
    def from_keys(cls, keys: dict[str, Any], period_s: float) -> Self:
        return cls(**{"filter_s": period_s} | keys)

    @classmethod
    def from_genes(cls, genes: Genes) -> Self:
        pi = PI.from_genes(genes)
        return cls(pi.kp, pi.ki, genes["kd"] if "kd" in genes else genes["kd_over_kp"], genes["filter_s"])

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

    def constants(self, loop: Loop) -> dict[str, Any]:
        keep, gain = self.derivative(loop.period_s)
        return super().constants(loop) | {"DERIVATIVE_KEEP": keep, "DERIVATIVE_GAIN": gain, "DERIVES": True}

    def scaled(self, factor: float) -> Self:
        return replace(self, kp=self.kp * factor, ki=self.ki * factor, kd=self.kd * factor)

    def __str__(self) -> str:
        return f"PID, Kp {self.kp:.4g}, Ki {self.ki:.4g}, Kd {self.kd:.4g}, filter {self.filter_s:.4g} s"


def integral_gain(kp: float, ki: float | None, ti_s: float | None) -> float:
    """Ki, from whichever was given: `ki` itself, or the integral time `ti_s` in seconds."""
    if ti_s is None:
        if ki is None:
            raise ValueError("a PI needs ki, or the integral time ti_s. Give one of them.")
        return ki
    if ki is not None:
        raise ValueError("ki and the integral time Ti both set the integral gain. Give only one of them.")
    positive("ti_s", ti_s)
    if kp == 0:
        raise ValueError("kp is 0, so ki = kp ÷ Ti would be 0 too. Give ki in place of the integral time.")
    return kp / ti_s


def _check_gains(kp: float, ki: float) -> None:
    positive("kp", kp, or_zero=True)
    positive("ki", ki, or_zero=True)
    if kp == ki == 0:
        raise ValueError("kp and ki are both 0, so λ would not follow the error. Raise one of them.")
