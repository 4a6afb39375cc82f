"""The last step of `Flight.update`: ask the purse how much the bidders may spend."""

from __future__ import annotations

from autodesign.compiler import INFINITY, clip
from autodesign.flight.accounts import LAST_TIME_S
from autodesign.flight.feedback import FeedbackSteps
from autodesign.flight.plan import DAY_S

# The allowance is at most this many times the period's plan, plus ALLOWED_EVENTS events.
ALLOWED_PLANS = 5.0
# The events that are added to that, so that a small budget can still buy one.
ALLOWED_EVENTS = 3.0
# This part of the allowance is shared by what each gate spent lately. The rest is shared equally, so that an idle
# gate can start to buy.
DEMAND_SHARE = 0.8
# Each further gate takes this part off every share, so that rounding cannot lift their sum over the allowance.
ROUNDING_SHARE = 1e-15


class GrantingSteps(FeedbackSteps):
    def _decide_grant(self, now_s: float, spent: float, as_of_s: float) -> None:
        """Gives the purse the time, the report as it came, and the plan. The purse then decides the allowance."""
        self.purse.clear_allowance()
        if abs(now_s) < LAST_TIME_S:
            self.purse.date_grant(now_s)
        # It grants nothing outside the flight, or while the clock is in doubt.
        if self.start_s <= now_s < self.end_s and now_s == self.clock.now_s:
            local_s = self._local(now_s)
            self.purse.advance(now_s, now_s - (local_s - self.plan.midnight_s))
            if spent >= 0:
                covered_s = self._covered_s(now_s, as_of_s)
                self.purse.hear(spent, covered_s, as_of_s != INFINITY)
            self._decide_allowance(local_s, now_s > self.start_s + self.PERIOD_S)

    def _decide_allowance(self, local_s: float, under_way: bool) -> None:
        """Has the purse work out its two limits from the plan up to the next call, and grant within them."""
        next_s = min(local_s + self.PERIOD_S, self.plan.midnight_s + DAY_S)
        next_s = min(next_s, self._local(self.end_s))
        weight = self.plan.calendar.between(local_s, next_s)
        coming = self._ideal_step(local_s, next_s, weight, self.plan.remaining - weight)
        limit = self.purse.flight_limit(self.budget, self._days(), self.plan.ideal, max(0.0, coming))
        planned_today = self._capped_between(self.plan.midnight_s, next_s)
        day_limit = self.purse.daily_limit(self.plan.daily_cap, planned_today)
        if under_way:
            self.purse.assume_lost_grants(self.budget, limit, day_limit, coming, self.plan.wanted)
        room = self.purse.room(limit, day_limit)
        self.purse.grant(self.plan.wanted, self._most_wanted(), room)

    def _most_wanted(self) -> float:
        """Returns the largest allowance of any use. It is several times the plan, so that the controller can see
        when lambda is too high.
        """
        most = ALLOWED_PLANS * self.plan.wanted + ALLOWED_EVENTS * self._cost()
        left = min(self.budget - self._charged(), self._left_today())
        return clip(left, 0.0, most) if self.plan.wanted > 0 else 0.0

    def _demand(self, lately: float) -> float:
        """Returns the money that a gate spent lately, or 0 for a figure that is negative, huge or NaN."""
        return lately if 0 < lately < self.LARGEST_INPUT else 0.0

    def _portion(self, demand: float, total_demand: float, gates: float) -> float:
        """Returns one gate's part of the allowance, from 0 to 1. The parts of all the gates add up to at most 1."""
        equal = 1 / gates
        by_demand = demand / total_demand if total_demand > 0 else equal
        portion = equal + DEMAND_SHARE * (by_demand - equal)
        return portion * (1 - ROUNDING_SHARE * (gates - 1))

    def _until_s(self) -> float:
        """Returns when the newest grant lapses."""
        return self.purse.lapses_s()
