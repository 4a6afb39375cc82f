"""What every step of the flight shares: its parts, the money that is left, and ways to stop bidding or move λ."""

from __future__ import annotations

from autodesign.compiler import INFINITY, Part, log
from autodesign.flight.clock import Clock
from autodesign.flight.cost_cap import CostCap
from autodesign.flight.finder import COLD, COLD_SHARE, Finder
from autodesign.flight.guard import Guard
from autodesign.flight.history import History
from autodesign.flight.ledger import Ledger
from autodesign.flight.plan import DAY_S, Plan
from autodesign.flight.purse import Purse
from autodesign.flight.reasons import (
    BUDGET_SPENT,
    DAILY_CAP,
)
from autodesign.flight.steering import Steering
from autodesign.flight.tail import Tail
from autodesign.flight.usage import Usage

# The first Monday's 00:00 in Unix seconds: 5 January 1970.
FIRST_MONDAY_S = 345600.0
# A later time than this is refused, since it is probably in milliseconds.
LAST_TIME_S = 1e11
# A share of the money spent, or of a period, that counts as 0.
NEGLIGIBLE = 1e-9


class FlightAccounts(Part):
    pacer: Steering
    purse: Purse
    clock: Clock
    history: History
    tail: Tail
    usage: Usage
    ledger: Ledger
    guard: Guard
    finder: Finder
    cost_cap: CostCap
    plan: Plan
    PERIOD_S: float
    DELAY_S: float
    OLDEST_REPORT_S: float
    PLAN_CYCLE_S: float
    LARGEST_INPUT: float
    RELATIVE: bool  # only then is the design data, which set_design can replace
    STEERS: bool  # False where something else moves λ, as a baseline does
    CAPS: bool  # False in a simulation that sets no cost cap, which then compiles none
    GRANTS: bool  # and in one whose bidder takes only λ
    TAILS: bool  # and in one whose delays are not percentiles
    budget: float
    start_s: float
    end_s: float
    utc_offset_s: float
    cost_per_event: float
    lambda_max: float
    stopped_by: float
    misread: bool

    def _committed(self) -> float:
        """Returns the money reported, plus the money planned since the last report."""
        unreported = max(0.0, self.plan.planned - self.ledger.planned)
        return self.ledger.counted + unreported

    def _charged(self) -> float:
        """Returns the money that counts against the budget: that reported and that planned since, less the refunds
        that may be spent again.
        """
        gone = max(self._committed() - self.ledger.refunded, self.ledger.standing)
        return gone + self.ledger.withheld

    def _left_today(self) -> float:
        """Returns what the daily cap leaves. A refund makes no room in it."""
        gone = self._charged() + (self.ledger.refunded - self.ledger.withheld)
        return self.plan.daily_cap - max(0.0, gone - self.plan.opening)

    def _stop_at_limits(self) -> None:
        """Stops where the budget, or the day's cap, is gone."""
        # A remainder under 1e-9 of the spend counts as 0, so rounding decides nothing.
        rounding = NEGLIGIBLE * abs(self._charged())
        if self._charged() + rounding >= self.budget:
            self._stop(BUDGET_SPENT)
        elif self._left_today() <= rounding:
            self._stop(DAILY_CAP)

    def _stop(self, reason: float) -> None:
        """Bids nothing, for this reason."""
        self.plan.stop()
        self.stopped_by = reason

    def _cost(self) -> float:
        """Returns the cost of an event: as stated, or more where spend shows more."""
        return max(self._stated_cost(), self.guard.lump)

    def _stated_cost(self) -> float:
        """Returns the campaign's cost of an event, or else the design's."""
        cost = self.cost_per_event
        return self.pacer.cost_per_event if cost < 0 else cost

    def _days(self) -> float:
        """Returns the flight's length in days, or 1 for a shorter one."""
        return max(1.0, (self.end_s - self.start_s) / DAY_S)

    def _local(self, time_s: float) -> float:
        """Returns the local seconds since a Monday's 00:00."""
        return time_s + (self.utc_offset_s - FIRST_MONDAY_S)

    def _covered_s(self, now_s: float, as_of_s: float) -> float:
        """Returns the time up to which a report counts. Under a tail that is at least the mean delay ago."""
        usual_s = now_s - self.pacer.delay_s
        dated_s = min(as_of_s, now_s - self._tail_s())
        return usual_s if as_of_s == INFINITY else dated_s

    def _tail_s(self) -> float:
        """Returns the mean delay if the design's delays are percentiles, and otherwise 0."""
        mean_s = 0.0
        if self.TAILS and self.tail.exists():
            mean_s = self.pacer.delay_s
        return mean_s

    def _relies_on_gates(self) -> bool:
        """Tells whether gates bound what a high lambda can spend. Under a tail they do not."""
        gated = False
        if self.GRANTS:
            gated = self.usage.has_gates() and self._tail_s() == 0
        return gated

    def _lag_s(self) -> float:
        """Returns how long it takes to hear of a period that starts now."""
        late_s = self.clock.now_s - self.ledger.covered_s
        return max(late_s, self.pacer.delay_s) + self.PERIOD_S

    def _highest(self) -> float:
        """Returns the lower of the campaign's ceiling on lambda and the design's."""
        return min(self.lambda_max, self.pacer.lambda_max)

    def _held(self) -> float:
        """Returns the lambda that is bid while the flight spends."""
        return min(self.pacer.value, self._highest())

    def _bid(self) -> float:
        """Returns the lambda to bid now."""
        value = self._held()
        return value if self.plan.wanted > 0 else 0.0

    def _move_to(self, log_value: float) -> None:
        """Sets the log of lambda, within its limits, and has the controller forget past errors."""
        allowed = max(self.pacer.log_lowest, log_value)
        allowed = min(log(self._highest()), allowed)
        self.pacer.move_to(allowed)

    def _restart_at(self, log_value: float) -> None:
        """Sets the log of lambda. Reports of the time before will not steer."""
        self._move_to(log_value)
        self.finder.wait(self.clock.now_s)

    def _start_cold(self) -> None:
        """Finds the price afresh, from a lambda that should be far too low."""
        self._restart_at(log(COLD_SHARE * self._highest()))
        self.finder.enter(COLD)

    def _remember(self) -> None:
        """Notes where lambda stands, in case the total or the time that has just jumped proves wrong."""
        # The log of lambda before the last jump of the total or leap of the clock.
        self.kept_log_value = self.pacer.log_lambda
        # The finder's stage at that time.
        self.kept_stage = self.finder.stage

    def _undo(self) -> None:
        """Puts lambda back where it stood before a total or a time that proved wrong."""
        self._restart_at(self.kept_log_value)
        self.guard.start(max(self.kept_log_value, self.guard.anchor))
        self.finder.enter(min(self.kept_stage, COLD))
