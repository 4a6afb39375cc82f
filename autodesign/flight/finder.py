"""A cold start: find the price from below."""

from __future__ import annotations

from autodesign.compiler import Part
from autodesign.flight.guard import EVIDENCE

IDLE = 0.0  # the stages of finding the price: it is known,
COLD = 1.0  # lambda is where it started,
RISEN = 2.0  # or it has been raised
COLD_SHARE = 0.0001  # of its ceiling: where lambda starts when none is given
OVERSHOOT_S = 864.0  # a rise may double spend, and risk this much plan: 1% of a day,
OVERSHOOT = 3.0  # or so many times the plan, where periods are long
FINDING_EVENTS = 3.0  # so many events, and more than one report, show the price
PATIENCE = 50.0  # it waits for so many events at the top, or reports at the start
SMOOTH_S = 2.0  # the lag over this is the most events that a report is trusted for


class Finder(Part):
    """Finds the price from below, where no lambda was given."""

    def start(self) -> None:
        """Starts idle."""
        self.stage = IDLE
        self.wait(0.0)

    def wait(self, now_s: float) -> None:
        """Forgets the reports so far, since lambda has just been changed."""
        self.set_s = now_s
        # Their money and plan; and their money, each clipped to about its plan.
        self.money = 0.0
        self.due = 0.0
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
        spent, `due` was planned, and `cost` is that of one event.
        """
        factor = 1.0
        # Spend at the first lambda may be a late report of a flight that came before.
        own = self.money > OVERSHOOT * self.due or self.due > PATIENCE * due
        proven = self.sales > FINDING_EVENTS * cost + due
        if 2 * self.sales < self.due:
            # Allow for more events, which could have sold by chance.
            event = max(cost, self.due * SMOOTH_S / lag_s)
            likely = self.money + FINDING_EVENTS / 2 * event
            factor = 2 + max(OVERSHOOT, OVERSHOOT_S / lag_s) * self.due / likely
            self.stage = RISEN
        elif 2 * money >= due and proven and (own or self.stage == RISEN):
            factor = min(self.due / self.money, (due + EVIDENCE * cost) / money)
            self.stage = IDLE
        return factor
