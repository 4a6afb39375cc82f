"""A cold start: find the price from below."""

from __future__ import annotations

from autodesign.compiler import Part, clip, log

IDLE = 0.0  # the stages of finding the price: it is known,
UNSOLD = 1.0  # nothing has sold yet,
SELLING = 2.0  # and spend is still under half of the plan
COLD_SHARE = 0.0001  # of its ceiling: where lambda starts when none is given
OVERSHOOT = 3.0  # a rise can at most bring spend to this many times the plan,
OVERSHOOT_S = 1728.0  # and while nothing sells, risks this much plan: 2% of a day
FINDING_EVENTS = 4.0  # so many events must be seen, or be due, before a rise
DEAD_EVENTS = 50.0  # if so many go unsold at the highest lambda, serving is down
PROVING_SALES = 8.0  # reports with spend that make a price certain
MOST_RISE = 2.1  # one move is at most this, in the log of lambda


class Finder(Part):
    """Finds the price from below, where no lambda was given."""

    PERIOD_S: float

    def start(self, now_s: float) -> None:
        """Starts idle."""
        self.stage = IDLE
        # Once the price seems found, so many more reports must sell to make it certain.
        self.sales_wanted = 0.0
        # Saved states have a place for this, which nothing uses.
        self.sales = 0.0
        self.wait(now_s)

    def wait(self, now_s: float) -> None:
        """Waits for reports of the lambda that is set now."""
        self.set_s = now_s
        self.money = 0.0
        self.due = 0.0

    def is_fresh(self, from_s: float) -> bool:
        """Tells whether a report that starts at a time is of the lambda that was last set."""
        return from_s >= self.set_s - self.PERIOD_S / 4

    def watch(self, fresh: bool, money: float, due: float, cost: float) -> bool:
        """Takes in a report, and tells whether to move lambda."""
        # Too much spend cannot wait.
        if self._is_too_much(money, due, cost):
            fresh = True
            self.money = 0.0
            self.due = 0.0
        if self.stage == UNSOLD and money > 0:
            self.stage = SELLING
            self.due = 0.0
        if fresh:
            self.money += money
        if fresh or self.stage == UNSOLD:
            self.due += due
        enough = max(self.money, self.due) >= FINDING_EVENTS * cost
        return fresh and (enough or self.stage == UNSOLD)

    def rise(self, lag_s: float, elasticity: float, cost: float) -> float:
        """Returns a change in the log of lambda that the steepest market could bear."""
        # With few events, allow for one more that could have sold by chance.
        event = max(cost, self.due / 1000)
        plans = OVERSHOOT_S / lag_s
        factor = 2 + clip(plans / OVERSHOOT, 0.7, OVERSHOOT) * self.due / event
        if self.stage == SELLING:
            factor = max(plans, OVERSHOOT) * self.due / (self.money + 2 * event)
        # At half of the plan, the controller takes over.
        if 2 * self.money >= self.due:
            factor = self.due / self.money
            self.stage = IDLE
            self.sales_wanted = PROVING_SALES
        return clip(log(max(factor, 1e-100)) / elasticity, -MOST_RISE, MOST_RISE)

    def check(self, money: float, due: float, cost: float, now_s: float) -> None:
        """Goes back to finding, if what looked like the price was one costly event."""
        self.money += money
        self.due += due
        if self._is_too_much(money, due, cost):
            self.money = 0.0
            self.due = 0.0
        elif money > 0:
            self.sales_wanted -= 1
        too_little = self.due >= 2 * FINDING_EVENTS * cost and 4 * self.money < self.due
        if too_little:
            self.sales_wanted = 0.0
            self.stage = UNSOLD
            if self.money > 0:
                self.stage = SELLING
            self.wait(now_s)

    def is_hopeless(self, cost: float) -> bool:
        """Tells whether so much was due, with nothing sold, that serving must be down."""
        return self.stage == UNSOLD and self.due >= DEAD_EVENTS * cost

    def _is_too_much(self, money: float, due: float, cost: float) -> bool:
        """Tells whether a report shows that lambda was well over the price."""
        return money > OVERSHOOT * due + FINDING_EVENTS * cost
