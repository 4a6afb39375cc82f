"""A cold start: find the price from below."""

from __future__ import annotations

from autodesign.compiler import Part, log
from autodesign.flight.extremes import TINY
from autodesign.flight.guard import EVIDENCE

# A stage of the finder: the price is known, and the controller steers.
IDLE = 0.0
# A stage of the finder: lambda is still at its low start.
COLD = 1.0
# A stage of the finder: lambda has been raised at least once, and the price is not found yet.
RISEN = 2.0
# With no initial lambda, lambda starts at this share of its ceiling.
COLD_SHARE = 0.0001
# One rise of lambda may double spend, and on top of that risk this many seconds of plan: 1% of a day.
OVERSHOOT_S = 864.0
# If it is more, as with long periods, one rise may risk this many times the plan.
OVERSHOOT = 3.0
# The price is found once spend passes one report's plan by this many events.
FINDING_EVENTS = 3.0
# How long to wait: this many planned events at the highest lambda before starting again, or this many reports at the
# first lambda before believing its spend.
PATIENCE = 50.0
# Spend is taken to come in at most one event in this many seconds of the lag, however cheap events are said to be.
SMOOTH_S = 2.0
# With gates, one rise may multiply lambda by this.
BOLD_RISE = 3.0
# With gates, a rise waits until this many events were planned, so that chance seldom causes it.
BOLD_EVENTS = 2.0
# It does not wait while lambda is under this share of its ceiling, where few prices are.
BOLD_SHARE = 0.002


class Finder(Part):
    """Finds the price, which is the lambda that spends the plan, in a cold start: one with no known lambda. It
    starts far too low, and raises lambda by steps until spend is near the plan.
    """

    def start(self) -> None:
        """Starts idle."""
        # IDLE, COLD or RISEN.
        self.stage = IDLE
        self.wait(0.0)

    def wait(self, now_s: float) -> None:
        """Forgets the reports so far, since lambda has just been changed."""
        # When lambda was last set other than by feedback, in Unix seconds.
        self.set_s = now_s
        # The money reported since then.
        self.money = 0.0
        # The money planned for those reports.
        self.due = 0.0
        # The same as `money`, but each report counts for at most its plan and one event, so that one burst proves
        # nothing.
        self.sales = 0.0

    def enter(self, stage: float) -> None:
        """Moves to the stage IDLE, COLD or RISEN."""
        self.stage = stage

    def add_report(self, money: float, due: float, cost: float) -> None:
        """Adds a report's spend and the spend planned for it. `cost` is that of one event."""
        self.money += money
        self.due += due
        self.sales += min(money, due + cost)

    def judge(self, money: float, due: float, cost: float, lag_s: float) -> float:
        """After a report of the present lambda, returns the factor by which spend should change. Under half the
        plan, it asks for a rise. Once enough spend is seen, it gives a last correction and goes idle. `money` was
        spent, `due` was planned, and `cost` is that of one event. `lag_s` is how long a report takes.
        """
        factor = 1.0
        # Spend at the first lambda may be a late report of an earlier flight, unless it is large or goes on for long.
        is_own_spend = self.money > OVERSHOOT * self.due or self.due > PATIENCE * due
        has_enough_spend = self.sales > FINDING_EVENTS * cost + due
        if 2 * self.sales < self.due:
            # Spend may have been low by chance, so size the rise as if a few more events had been bought.
            event_cost = max(cost, self.due * SMOOTH_S / lag_s)
            likely_money = self.money + FINDING_EVENTS / 2 * event_cost
            factor = 2 + max(OVERSHOOT, OVERSHOOT_S / lag_s) * self.due / likely_money
            self.stage = RISEN
        elif 2 * money >= due and has_enough_spend and (is_own_spend or self.stage == RISEN):
            factor = min(self.due / self.money, (due + EVIDENCE * cost) / money)
            self.stage = IDLE
        return factor

    def bold_rise(self, elasticity: float) -> float:
        """Returns a rise of the log of lambda that suits a market half as elastic as the most elastic. In a steeper
        one it goes too far, so it needs gates.
        """
        shortfall = log(self.due + TINY) - log(self.money + TINY)
        return min(2 * shortfall / elasticity, log(BOLD_RISE))
