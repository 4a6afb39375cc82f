"""A second loop, on the cost of a result. It gives a ceiling, so the lower λ of the two loops is bid.

The cost of a result is taken to rise in proportion to λ. Where it rises faster or slower, the estimate corrects itself
as an integrator would. `margins.cost_cap` has that loop's equation.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, floor, log
from autodesign.flight.ledger import JUMP, JUMP_EVENTS, NO_NEWS, ROUNDING, WITHDRAWAL, Ledger
from autodesign.flight.plan import DAY_S, NO_LIMIT

CAP_GAIN = 0.6  # gain times steepest slope times lag, which keeps the margins
CAP_LEARNING = 0.75  # of that gain learns the cost; the rest pays back what is owed
CAP_AIM = 0.998  # results are to cost this share of the cap,
CHEAPEST_AIM = 0.9  # or as little as this, to pay back a debt
KEPT_LUMPS = 30.0  # where results come in lumps, the estimate rests on this many
STARVED_S = 14400.0  # while little is spent, the estimate fades over this time
SURPRISE = 2.0  # one report counts as at most this many times as dear, or as cheap
HOPED_RESULTS = 2.0  # until the first result, so many are taken to be on their way,
HOPED_SHARE = 0.02  # or what this share of a day's budget buys at the cap


class CostCap(Part):
    """Keeps the spend under a cap times the results, by a ceiling on lambda."""

    ledger: Ledger

    def start(self) -> None:
        """Starts with no cap, and nothing known."""
        self.cap = NO_LIMIT
        # The log of the highest lambda.
        self.ceiling = 100.0
        self.forget()
        # Money and seconds served, in sums that fade.
        self.money = 0.0
        self.span_s = 0.0
        # Sums over about a day: results, and the squares of what was not foreseen of them.
        self.seen = 0.0
        self.scatter = 0.0
        # Results that are taken to be on their way.
        self.hoped = 0.0
        # Saved states have places for these, which nothing uses.
        self.kept_results = 0.0
        self.kept_priced = 0.0
        self.kept_seen = 0.0
        self.kept_scatter = 0.0
        self.begin(0.0)

    def begin(self, start_s: float) -> None:
        """Begins a flight. What was learnt carries on."""
        # The total of results that was last given; what has been spent since it moved, priced as above; and results
        # of a jump that may yet be withdrawn.
        self.total = 0.0
        self.waiting = 0.0
        self.doubted = 0.0
        self.ledger.start(start_s)

    def forget(self) -> None:
        """Knows nothing of the price."""
        # Sums that fade: results, and what they cost as if lambda had been 1.
        self.results = 0.0
        self.priced = 0.0

    def is_used(self) -> bool:
        """Tells whether there is a cap, or any result to learn from."""
        return self.cap < NO_LIMIT or self.total > 0 or self.results > 0

    def gain(self, late_periods: float, elasticity: float) -> float:
        """Returns the gain for each period that the steepest cost can bear."""
        return CAP_GAIN / ((late_periods + 0.7) * elasticity)

    def hear(self, money: float, value: float, span_s: float, covered_s: float, gain: float, share: float) -> None:
        """Takes in a share of a report: its spend, made at this lambda, and its results."""
        money *= share
        gained = 0.0
        before = self.waiting
        self.waiting += money / value
        if abs(self.total - self.ledger.total) > ROUNDING * self.total:
            gained = self._read(covered_s, share)
        # One report can halve the ceiling, and no more, since its spend may be wrong.
        if self.priced > 0 and self.results > 0:
            most = 2 * before + self.priced * (1 + 2 * gained / self.results)
            self.waiting = min(self.waiting, most)
        # Results that cost nothing say nothing of the price.
        if self.waiting == 0:
            gained = 0.0
        fade = min(1.0, span_s / DAY_S)
        self.seen *= 1 - fade
        self.scatter *= 1 - fade
        # Where spend has dried up, bad luck must be forgotten, or nothing would correct it.
        if 4 * money * self.span_s < self.money * span_s:
            fade = min(1.0, span_s / STARVED_S)
        if gained > 0:
            self._weigh(gained, before > 0)
            spare = 1 - KEPT_LUMPS * self._lump() / (self.results + gained)
            fade = clip(spare, fade, max(fade, CAP_LEARNING * gain))
        self.results = (1 - fade) * self.results + gained
        self.priced *= 1 - fade
        self.money = (1 - fade) * self.money + money
        self.span_s = (1 - fade) * self.span_s + span_s
        if gained > 0:
            self.priced += self.waiting
            self.waiting = 0.0
        self.waiting *= 1 - fade

    def aim(self, spent: float, left: float, rest_s: float, least_s: float) -> float:
        """Returns the share of the cap that a result may cost from now on."""
        slack = self.cap * (self.ledger.counted - self.ledger.refunded - self.doubted)
        slack -= spent
        velocity = self.money / (self.span_s + 1e-9)
        to_come = max(min(left, velocity * rest_s), velocity * least_s) + 1e-100
        share = max(CAP_AIM + slack / to_come, CHEAPEST_AIM)
        # What is left of the budget can only use so much of the savings.
        if slack > 0:
            unsaved = max(left - slack, 1e-9 * left + 1e-100)
            share = max(share, CAP_AIM * left / unsaved)
        return share

    def set_ceiling(self, share: float, days_budget: float) -> None:
        """Finds the lambda at which a result costs this share of the cap."""
        self.hoped = self._lump()
        if self.results == 0:
            self.hoped = max(HOPED_RESULTS, HOPED_SHARE * days_budget / self.cap)
        worth = share * self.cap * (self.results + self.hoped)
        self.ceiling = log(clip(worth / (self.priced + self.waiting + 1e-100), 1e-40, 1e40))

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        least = min(min(self.results, self.priced), min(self.waiting, self.span_s))
        return self.cap > 0 and least >= 0 and self.ledger.is_sound()

    def _read(self, covered_s: float, share: float) -> float:
        """Enters the total of results in its ledger, and returns a share of those that are believed."""
        due = self._due()
        drop = self.ledger.total - self.total
        planned = self.ledger.planned + due / share
        news = self.ledger.read(self.total, covered_s, planned, 0.0, self._lump(), 0.0)
        gained = self.ledger.money
        if news == NO_NEWS:
            gained = 0.0
        elif news == WITHDRAWAL:
            # If they were most of all the results, the estimate may rest on them.
            if drop > self.ledger.counted:
                self.results = max(0.0, self.results - max(0.0, drop - self.doubted))
            self.doubted = 0.0
        elif news == JUMP and self.results > 0:
            gained = min(gained, SURPRISE * due + JUMP_EVENTS * self._lump())
            self.doubted += self.ledger.money - gained
        elif not self.ledger.jump_is_fresh() and self.ledger.refund == 0:
            # They count as savings now. They never enter the estimate, which they could switch off.
            self.doubted = 0.0
        return share * gained

    def _weigh(self, gained: float, waited: bool) -> None:
        """Compares new results with those that the spend should have bought."""
        due = self._due()
        # The estimate must follow results that are dear, so they never count as scatter, which would slow it.
        due = min(due, SURPRISE * gained + JUMP_EVENTS * self._lump())
        scatter = (gained - due) * (gained - due)
        # The first results may be a lump, or a feed that has only now begun.
        if self.results == 0:
            scatter = 0.0
            if waited:
                scatter = gained * min(gained, self.hoped)
        self.seen += gained
        self.scatter += scatter

    def _due(self) -> float:
        """Returns the results that the spend since the last ones should have bought."""
        return self.waiting * self.results / (self.priced + 1e-100)

    def _lump(self) -> float:
        """Returns the size of the lumps that would scatter as the results do."""
        lump = self.scatter / (self.seen + 1e-100)
        if self.total > 0 and self.total == floor(self.total):
            lump = max(lump, 1.0)
        return lump
