"""The two kinds of flight: one whose relative design is data, and one round a `Pacer` of any other kind."""

from __future__ import annotations

from objectives.law.flight.controller import Controller
from objectives.law.flight.guard import EVIDENCE
from objectives.law.flight.settings import SettableFlight
from objectives.law.language import Numbers, clip, exp, log, require, spliced
from objectives.law.pacer import Pacer

DEEP_CUT = 8.0  # one report divides the lambda of its own time by at most this,
CUT_EVENTS = 6.0  # or by as much as this many events would,
DEEPEST_CUT = 100.0  # up to this
DEBT_EVENTS = 100.0
DEBT_SHARE = 0.2  # of the budget left


class RelativeFlight(SettableFlight):
    pacer: Controller

    def set_design(self, numbers: Numbers) -> None:
        """Takes another design: the "flight" of its coefficient file. Lambda and the accounts carry on."""
        whole = self.pacer.design.is_whole(numbers, 0)
        require(whole, "these are not a relative design's numbers, or are damaged")
        require(numbers[1] == self.PERIOD_S, "this design is for another period")
        self.pacer.design.take(numbers, 0)
        if self.pacer.value > 1.001 * self.pacer.design.lambda_max:
            self._move_to(self.pacer.log_value)

    @property
    def delay_s(self) -> float:
        return self.pacer.design.delay_s

    @property
    def elasticity(self) -> float:
        return self.pacer.design.elasticity

    @property
    def design_cost(self) -> float:
        return self.pacer.design.cost

    @property
    def design_gain(self) -> float:
        return self.pacer.design.gain()

    @property
    def design_lambda_max(self) -> float:
        return self.pacer.design.lambda_max

    @property
    def highest(self) -> float:
        return self._highest()

    @property
    def held(self) -> float:
        return min(self.pacer.value, self._highest())

    @property
    def is_inside(self) -> bool:
        return 1.000001 * self.pacer.design.lambda_min < self.pacer.value < 0.999999 * self._highest()

    @property
    def log_value(self) -> float:
        return self.pacer.log_value

    @spliced
    def start_pacer(self, value: float) -> None:
        self.pacer.start(value)

    @spliced
    def restart_pacer(self, value: float) -> None:
        self.pacer.restart(value)

    def _highest(self) -> float:
        """Returns the lower of the campaign's ceiling and the design's."""
        return min(self.lambda_max, self.pacer.design.lambda_max)

    def _move_to(self, log_value: float) -> None:
        """Sets the log of lambda, within its limits."""
        lowest = log(self.pacer.design.lambda_min)
        self.pacer.move_to(clip(log_value, lowest, log(self._highest())))

    def _compensate(self, money: float, share: float, then: float, high: float, requests: float) -> None:
        """Steps on a share of the error. `then` is the log of the report's lambda."""
        # The floor slows the loop where one event would throw lambda about.
        minimum = self.pacer.design.floor * self.ledger.span_s / 60
        if self.pacer.design.cost > 0:
            minimum *= self._stated_cost() / self.pacer.design.cost
        scale = (self.ledger.due + minimum) / share
        # Nor may lambda dive. It can fall further where a few events would take it so far.
        cost = self._cost()
        gain = self.pacer.design.gain()
        kick = CUT_EVENTS * cost / scale * gain
        low = then - clip(kick, log(DEEP_CUT), log(DEEPEST_CUT))
        lowest = log(self.pacer.design.lambda_min)
        high = min(max(high, lowest), log(self._highest()))
        low = clip(min(low, self.pacer.log_value), lowest, high)
        self.pacer.steer(self.ledger.due - money, scale, low, high, gain)
        # What a limit clips is carried over, as far as chance could explain it. Never more than half of what is left,
        # which must still be spent.
        chance = EVIDENCE * cost
        left = max(0.0, self.budget - self._gone())
        most = clip(DEBT_SHARE * left, min(chance, left / 2), DEBT_EVENTS * cost)
        self.pacer.debt = clip(self.pacer.debt, -chance, most)


class PacerFlight(SettableFlight):
    pacer: Pacer
    ELASTICITY: float
    COST_PER_EVENT: float

    @property
    def delay_s(self) -> float:
        return self.DELAY_S

    @property
    def elasticity(self) -> float:
        return self.ELASTICITY

    @property
    def design_cost(self) -> float:
        return self.COST_PER_EVENT

    @property
    def design_gain(self) -> float:
        return 1.0

    @property
    def design_lambda_max(self) -> float:
        return self.pacer.LAMBDA_MAX

    @property
    def highest(self) -> float:
        return min(self.lambda_max, self.pacer.LAMBDA_MAX)

    @property
    def held(self) -> float:
        return min(self.pacer.value, self.lambda_max)

    @property
    def is_inside(self) -> bool:
        return self.pacer.is_free and self.pacer.has_room and self.pacer.value < self.lambda_max

    @property
    def log_value(self) -> float:
        return self._log_value()

    @spliced
    def start_pacer(self, value: float) -> None:
        self.pacer.start(value)

    @spliced
    def restart_pacer(self, value: float) -> None:
        self.pacer.start(value)

    def _log_value(self) -> float:
        """Returns the log of lambda, which can be 0."""
        return log(max(self.pacer.value, 1e-6 * self.pacer.LAMBDA_MAX))

    def _move_to(self, log_value: float) -> None:
        """Sets lambda from its log, and comes to rest there."""
        self.pacer.start(min(exp(min(log_value, 100.0)), self.lambda_max))

    def _compensate(self, money: float, share: float, then: float, high: float, requests: float) -> None:
        """Steps on a share of the error, under a ceiling on the log of lambda."""
        desired = self.plan.wanted * 60 / self.PERIOD_S
        observed = money * 60 / self.ledger.span_s
        observed = desired + share * (observed - desired)
        self.pacer.update(desired, observed, requests)
        high = min(high, log(self.lambda_max))
        if self._log_value() > high:
            self._move_to(high)
