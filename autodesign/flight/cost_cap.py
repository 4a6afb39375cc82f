"""A second loop, on the cost of a result. It gives a ceiling, so the lower λ of the two loops is bid.

The cost of a result is taken to rise in proportion to λ. Where it rises faster or slower, the estimate corrects itself
as an integrator would. `margins.cost_cap` has that loop's equation.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, floor, log, spliced
from autodesign.flight.extremes import NO_LIMIT, TINY
from autodesign.flight.guard import THIN
from autodesign.flight.ledger import JUMP, JUMP_EVENTS, NO_NEWS, ROUNDING, WITHDRAWAL, Ledger
from autodesign.flight.plan import DAY_S

CAP_GAIN = 0.6  # gain times steepest slope times lag, which keeps the margins
CAP_LEARNING = 0.75  # of that gain learns the cost; the rest pays back what is owed
CAP_AIM = 0.998  # results are to cost this share of the cap,
CHEAPEST_AIM = 0.9  # or as little as this, to pay back a debt
KEPT_LUMPS = 30.0  # where results come in lumps, the estimate rests on this many
STARVED_S = 14400.0  # while little is spent, the estimate fades over this time
SURPRISE = 2.0  # one report counts as at most this many times as dear, or as cheap
HOPED_RESULTS = 2.0  # until the first result, so many are taken to be on their way,
HOPED_SHARE = 0.02  # or what this share of a day's budget buys at the cap
WEIGHED = 100.0  # the size of a lump is judged from so many reports
# Stands for no ceiling: a log of lambda that is above any real one.
NO_CEILING = 100.0


class CostCap(Part):
    """Keeps the spend under a cap times the results, by a ceiling on lambda."""

    ledger: Ledger

    def start(self) -> None:
        """Starts with no cap, and nothing known."""
        self.cap = NO_LIMIT
        # The log of the highest lambda.
        self.ceiling = NO_CEILING
        # Fading sums: money, seconds served, results, and their squared surprises.
        self.money = 0.0
        self.span_s = 0.0
        self.seen = 0.0
        self.scatter = 0.0
        self.forget()
        self.begin(0.0)

    def begin(self, start_s: float) -> None:
        """Begins a flight. What was learnt carries on."""
        # The total of results that was last given, and those that may be withdrawn.
        self.total = 0.0
        self.doubted = 0.0
        self.waiting = 0.0
        self.ledger.start(start_s)

    def forget(self) -> None:
        """Knows nothing of the price."""
        # Fading sums: results, their cost if lambda had been 1, and that cost since.
        self.results = 0.0
        self.priced = 0.0
        self.waiting = 0.0

    @spliced
    def change_cap(self, cap: float) -> None:
        """Sets the most to pay for a result."""
        self.cap = min(cap, NO_LIMIT)

    def note_results(self, total: float) -> None:
        """Keeps the total of results until the next report is read."""
        self.total = total

    def await_results(self, per_lambda: float) -> None:
        """Adds spend, divided by its lambda, for which no results have been given yet."""
        self.waiting += per_lambda

    def lift_ceiling(self) -> None:
        """Puts the ceiling above any lambda."""
        self.ceiling = NO_CEILING

    def gain(self, late_periods: float, elasticity: float) -> float:
        """The gain for each period that the steepest cost can bear."""
        return CAP_GAIN / ((late_periods + 0.7) * elasticity)

    def read(self, priced: float, covered_s: float) -> float:
        """Returns the new results that are believed. `priced` is spend over lambda."""
        gained = 0.0
        if abs(self.total - self.ledger.total) > ROUNDING * self.total:
            due = (self.waiting + priced) * self.results / (self.priced + TINY)
            planned = self.ledger.planned + due
            drop = self.ledger.total - self.total
            lump = self._lump()
            news = self.ledger.read(self.total, covered_s, planned, lump, 0.0)
            gained = 0.0 if news == NO_NEWS else self.ledger.money
            if news == WITHDRAWAL:
                # If they were most of all the results, the estimate may rest on them.
                if drop - self.doubted > self.ledger.counted:
                    self.forget()
                self.doubted = 0.0
            elif news == JUMP and self.results > 0:
                gained = min(gained, SURPRISE * due + JUMP_EVENTS * lump)
                self.doubted += self.ledger.money - gained
            elif not self.ledger.jump_is_fresh() and self.ledger.refund == 0:
                # They count as savings now, but never enter the estimate.
                self.doubted = 0.0
            if gained > 0 and self.results > 0:
                # Results that are dear must not slow the estimate, as lumps do.
                miss = gained - min(due, SURPRISE * gained + JUMP_EVENTS * lump)
                self.seen += gained - self.seen / WEIGHED
                self.scatter += miss * miss - self.scatter / WEIGHED
        return gained

    def learn(self, money: float, priced: float, gained: float, span_s: float, gain: float) -> None:
        """Takes in a report: its spend, that divided by lambda, and its results."""
        # One report can halve the ceiling, and no more, since its spend may be wrong.
        most = self.priced * (1 + SURPRISE * gained / (self.results + TINY))
        most = SURPRISE * self.waiting + most if self.results > 0 else NO_LIMIT
        self.waiting = min(self.waiting + priced, most)
        # Where spend has dried up, bad luck must be forgotten.
        starved = money * self.span_s < THIN * self.money * span_s
        fade = min(1.0, span_s / STARVED_S) if starved else min(1.0, span_s / DAY_S)
        # Results that cost nothing say nothing of the price.
        sold = gained > 0 and self.waiting > 0
        if sold:
            spare = 1 - KEPT_LUMPS * self._lump() / (self.results + gained)
            fade = clip(spare, fade, max(fade, CAP_LEARNING * gain))
        self.results *= 1 - fade
        self.priced *= 1 - fade
        self.money = (1 - fade) * self.money + money
        self.span_s = (1 - fade) * self.span_s + span_s
        if sold:
            self.results += gained
            self.priced += self.waiting
        self.waiting = 0.0 if sold else self.waiting * (1 - fade)

    def aim(self, spent: float, left: float, rest_s: float, least_s: float) -> float:
        """Returns the share of the cap that a result may cost from now on."""
        slack = self.cap * (self.ledger.counted - self.ledger.refunded - self.doubted)
        slack -= spent
        velocity = self.money / (self.span_s + 1e-9)
        to_come = max(min(left, velocity * rest_s), velocity * least_s) + TINY
        share = max(CAP_AIM + slack / to_come, CHEAPEST_AIM)
        # What is left of the budget can only use so much of the savings.
        unsaved = max(left - slack, 1e-9 * left + TINY)
        return max(share, CAP_AIM * left / unsaved) if slack > 0 else share

    def set_ceiling(self, share: float, days_budget: float) -> None:
        """Finds the lambda at which a result costs this share of the cap."""
        hoped = max(HOPED_RESULTS, HOPED_SHARE * days_budget / self.cap)
        if self.results > 0:
            hoped = self.results + self._lump()
        value = share * self.cap * hoped / (self.priced + self.waiting + TINY)
        self.ceiling = log(clip(value, 1e-40, 1e40))

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        least = min(min(self.results, self.priced), min(self.waiting, self.span_s))
        return self.cap > 0 and least >= 0 and self.ledger.is_sound()

    def _lump(self) -> float:
        """Returns the results in a lump: at least 1, where they are counted."""
        counted = self.total > 0 and self.total == floor(self.total)
        lump = self.scatter / (self.seen + TINY)
        return max(lump, 1.0) if counted else lump
