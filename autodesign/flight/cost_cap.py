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

# The loop's gain, times the highest elasticity, times the lag in periods. This much keeps the stability margins.
CAP_GAIN = 0.6
# The share of that gain that learns the cost of a result. The rest wins back earlier spend over the cap.
CAP_LEARNING = 0.75
# Results should cost this share of the cap, which leaves a little room for chance.
CAP_AIM = 0.998
# The lowest share of the cap to aim at, while winning back earlier spend over the cap.
CHEAPEST_AIM = 0.9
# The estimate of the cost rests on at least this many lumps. A lump is a batch of results that arrive together.
KEPT_LUMPS = 30.0
# While little is spent, the estimate forgets old reports over this many seconds.
STARVED_S = 14400.0
# One report counts as at most this many times as dear, or as cheap, as was expected.
SURPRISE = 2.0
# Until the first result is reported, at least this many are assumed to be on their way.
HOPED_RESULTS = 2.0
# As many are assumed as this share of a day's budget buys at the cap, if that is more.
HOPED_SHARE = 0.02
# The size of a lump is averaged over this many reports.
WEIGHED = 100.0
# Stands for no ceiling: a log of lambda that is above any real one.
NO_CEILING = 100.0


class CostCap(Part):
    """Keeps the mean cost of a result, such as a conversion, under a cap. It assumes that this cost rises in
    proportion to lambda, estimates the ratio from reports, and puts a ceiling on lambda. A fading sum is one in
    which older reports count for less and less.
    """

    ledger: Ledger

    def start(self) -> None:
        """Starts with no cap, and nothing known."""
        # The most to pay for a result, in money, or NO_LIMIT.
        self.cap = NO_LIMIT
        # The log of the highest lambda that the cap allows, or NO_CEILING.
        self.ceiling = NO_CEILING
        # A fading sum of the money spent.
        self.money = 0.0
        # A fading sum of the seconds in which that money was spent.
        self.span_s = 0.0
        # A fading sum of results, from which the size of a lump is judged.
        self.seen = 0.0
        # A fading sum of the squared gaps between the results reported and those expected.
        self.scatter = 0.0
        self.forget()
        self.begin(0.0)

    def begin(self, start_s: float) -> None:
        """Begins a flight at `start_s`. The estimate of the cost is kept from the flight before."""
        # The flight's total of results, as the caller last gave it.
        self.total = 0.0
        # Results that came in a jump, and are not believed yet since the feed may take them back.
        self.doubted = 0.0
        # Money divided by lambda, for the spend since results were last reported.
        self.waiting = 0.0
        self.ledger.start(start_s)

    def forget(self) -> None:
        """Forgets the estimate of what a result costs."""
        # A fading sum of the results that are believed.
        self.results = 0.0
        # A fading sum of money divided by lambda, for those results. So priced / results is the cost of a result at a
        # lambda of 1.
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
        """Returns the highest gain for each period that stays stable, if reports are `late_periods` late and the
        cost goes as lambda to the power `elasticity`.
        """
        return CAP_GAIN / ((late_periods + 0.7) * elasticity)

    def read(self, per_lambda: float, covered_s: float) -> float:
        """Reads the total of results, which counts up to `covered_s`, and returns how many new ones are believed.
        `per_lambda` is the same report's spend divided by its lambda.
        """
        believed = 0.0
        if abs(self.total - self.ledger.total) > ROUNDING * self.total:
            expected = (self.waiting + per_lambda) * self.results / (self.priced + TINY)
            planned = self.ledger.planned + expected
            drop = self.ledger.total - self.total
            lump = self._lump()
            kind = self.ledger.read(self.total, covered_s, planned, lump, 0.0)
            believed = 0.0 if kind == NO_NEWS else self.ledger.money
            if kind == WITHDRAWAL:
                # The feed took results back. If they were most of all results, the estimate may rest on them.
                if drop - self.doubted > self.ledger.counted:
                    self.forget()
                self.doubted = 0.0
            elif kind == JUMP and self.results > 0:
                believed = min(believed, SURPRISE * expected + JUMP_EVENTS * lump)
                self.doubted += self.ledger.money - believed
            elif not self.ledger.jump_is_fresh() and self.ledger.refund == 0:
                # The jump has lasted. Its results now count as savings, but never enter the estimate.
                self.doubted = 0.0
            if believed > 0 and self.results > 0:
                # Fewer results than expected mean that they are dear, not that they come in lumps. So the gap is
                # limited, or the estimate would slow down when it must be quick.
                gap = believed - min(expected, SURPRISE * believed + JUMP_EVENTS * lump)
                self.seen += believed - self.seen / WEIGHED
                self.scatter += gap * gap - self.scatter / WEIGHED
        return believed

    def learn(self, money: float, per_lambda: float, new_results: float, span_s: float, gain: float) -> None:
        """Updates the estimate from a report in which `money` bought `new_results` over `span_s` seconds.
        `per_lambda` is that money divided by its lambda. `gain` limits the share of the estimate that one report
        replaces.
        """
        # One report can halve the ceiling, and no more, since its spend may be wrong.
        most = self.priced * (1 + SURPRISE * new_results / (self.results + TINY))
        most = SURPRISE * self.waiting + most if self.results > 0 else NO_LIMIT
        self.waiting = min(self.waiting + per_lambda, most)
        # If spend has dried up, old reports fade sooner, so that a run of bad luck cannot hold lambda down.
        starved = money * self.span_s < THIN * self.money * span_s
        fade = min(1.0, span_s / STARVED_S) if starved else min(1.0, span_s / DAY_S)
        # Results that came with no spend say nothing of their cost.
        has_results = new_results > 0 and self.waiting > 0
        if has_results:
            most_fade = 1 - KEPT_LUMPS * self._lump() / (self.results + new_results)
            fade = clip(most_fade, fade, max(fade, CAP_LEARNING * gain))
        self.results *= 1 - fade
        self.priced *= 1 - fade
        self.money = (1 - fade) * self.money + money
        self.span_s = (1 - fade) * self.span_s + span_s
        if has_results:
            self.results += new_results
            self.priced += self.waiting
        self.waiting = 0.0 if has_results else self.waiting * (1 - fade)

    def aim(self, spent: float, left: float, remaining_s: float, least_s: float) -> float:
        """Returns the share of the cap that a result may cost from now on, so that the whole flight meets the cap.
        `spent` and `left` are money. Earlier savings or overspend are spread over the `remaining_s` seconds of plan
        that are left, but over no less than `least_s`.
        """
        # How far the spend so far is under the cap times the results, in money. Below 0, it is over.
        savings = self.cap * (self.ledger.counted - self.ledger.refunded - self.doubted)
        savings -= spent
        velocity = self.money / (self.span_s + 1e-9)
        to_come = max(min(left, velocity * remaining_s), velocity * least_s) + TINY
        share = max(CAP_AIM + savings / to_come, CHEAPEST_AIM)
        # Near the end, aim high enough for the budget that is left to use up the savings.
        left_after_savings = max(left - savings, 1e-9 * left + TINY)
        return max(share, CAP_AIM * left / left_after_savings) if savings > 0 else share

    def set_ceiling(self, share: float, days_budget: float) -> None:
        """Sets the ceiling to the log of the lambda at which a result costs `share` of the cap. `days_budget` is one
        day's money.
        """
        assumed_results = max(HOPED_RESULTS, HOPED_SHARE * days_budget / self.cap)
        if self.results > 0:
            assumed_results = self.results + self._lump()
        value = share * self.cap * assumed_results / (self.priced + self.waiting + TINY)
        self.ceiling = log(clip(value, 1e-40, 1e40))

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
        least = min(min(self.results, self.priced), min(self.waiting, self.span_s))
        return self.cap > 0 and least >= 0 and self.ledger.is_sound()

    def _lump(self) -> float:
        """Returns how many results usually arrive together, judged from how much reports scatter. It is at least 1
        if the total is a whole number.
        """
        is_whole = self.total > 0 and self.total == floor(self.total)
        lump = self.scatter / (self.seen + TINY)
        return max(lump, 1.0) if is_whole else lump
