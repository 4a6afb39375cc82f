"""What a flight needs of the part that moves λ, and how a bare `Pacer` of any kind serves as that part."""

from __future__ import annotations

from typing import Any, Protocol, cast

from autodesign.compiler import exp, joined, log, spliced
from autodesign.controllers.pacer import Pacer
from autodesign.model.loop import Loop


class Steering(Protocol):
    """What a flight calls to move λ. A relative design uses `Controller`. Names that start with log_ are logs of λ."""

    value: float  # λ

    @property
    def memory(self) -> float:
        """The integrator's value, for plots. It is 0 if the controller has no separate integrator."""

    @property
    def log_lambda(self) -> float: ...

    @property
    def log_lowest(self) -> float: ...

    @property
    def lambda_max(self) -> float: ...

    @property
    def delay_s(self) -> float:
        """How late the design takes reports to be."""

    @property
    def elasticity(self) -> float:
        """The highest elasticity that the design was checked for."""

    @property
    def cost_per_event(self) -> float: ...

    @property
    def integral_gain(self) -> float:
        """How far one period's error moves the log of λ. The cost cap's loop may be no faster."""

    def start(self, value: float, /) -> None:
        """Starts at this λ, with the design that was exported."""

    def restart(self, value: float) -> None:
        """Sets λ to `value`, and forgets past errors."""

    def move_to(self, log_value: float) -> None:
        """Sets the log of λ, which the caller has kept within the limits, and forgets past errors."""

    def answer(
        self,
        money: float,
        due: float,
        span_s: float,
        share: float,
        log_at_report: float,
        log_ceiling: float,
        stated_cost: float,
        cost: float,
        wanted: float = 0.0,
        requests: float = 0.0,
    ) -> None:
        """Updates λ from a report: `money` was spent and `due` was planned, over `span_s` seconds.
        `Controller.answer` explains the rest, but for two that only a bare pacer uses: `wanted` is the money planned
        for the coming period, and `requests` is the traffic.
        """

    def limit_debt(self, cost: float, left: float) -> None:
        """Limits the debt: the money over or under plan that a limit on λ left unanswered."""

    def is_inside(self, highest: float) -> bool:
        """Whether λ and its integrator are off their limits, for a simulation."""


class _AsSteering(Pacer):
    """Gives a bare `Pacer` the methods of `Steering`. Their bodies are printed in place of each call, so the
    exported flight holds the public `Pacer` unchanged.
    """

    DELAY_S: float
    ELASTICITY: float
    COST_PER_EVENT: float

    @property
    def log_lambda(self) -> float:
        return log(max(self.value, 1e-6 * self.LAMBDA_MAX))

    @property
    def log_lowest(self) -> float:
        return -1000.0

    @property
    def lambda_max(self) -> float:
        return self.LAMBDA_MAX

    @property
    def delay_s(self) -> float:
        return self.DELAY_S

    @property
    def elasticity(self) -> float:
        return self.ELASTICITY

    @property
    def cost_per_event(self) -> float:
        return self.COST_PER_EVENT

    @property
    def integral_gain(self) -> float:
        return 1.0

    @spliced
    def restart(self, value: float) -> None:
        self.start(value)

    @spliced
    def move_to(self, log_value: float) -> None:
        self.start(exp(log_value))

    @spliced
    def answer(
        self,
        money: float,
        due: float,
        span_s: float,
        share: float,
        log_at_report: float,
        log_ceiling: float,
        stated_cost: float,
        cost: float,
        wanted: float = 0.0,
        requests: float = 0.0,
    ) -> None:
        desired = wanted * 60 / self.PERIOD_S
        observed = money * 60 / span_s
        observed = desired + share * (observed - desired)
        self.update(desired, observed, requests)
        if self.log_lambda > log_ceiling:
            self.move_to(log_ceiling)

    @spliced
    def limit_debt(self, cost: float, left: float) -> None:
        """A bare pacer has no debt."""

    @spliced
    def is_inside(self, highest: float) -> bool:
        return self.is_free and self.has_room and self.value < highest


def as_steering(pacer: Pacer, loop: Loop) -> Steering:
    own: dict[str, Any] = {"DELAY_S": loop.delay_s, "ELASTICITY": loop.elasticity[1]}
    pacer_type: Any = type(pacer)
    return cast(Steering, joined(_AsSteering, pacer_type)(**vars(pacer), **own, COST_PER_EVENT=loop.cost_per_event))
