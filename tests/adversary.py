"""An adversary who tries to make an exported flight and its gates pass their limits. It shares no code with them.

It picks the market in each period, and λ itself. It stalls, delays and inflates reports, but never puts one under the
truth. It loses, delays, repeats and reorders grants, kills gates and the pacer, and edits the settings. It sets each
gate's clock within a period of the pacer's, makes up the demands that share a grant, and decides when and whether
each win is billed.
"""

import json
import math
import random
from bisect import bisect_right
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from tests.flying import DAY_S, HOUR_S, MONDAY_S

JUNK = (math.nan, math.inf, -math.inf, -1.0, 0.0, 5e-324, 1.0, 1e14, 1e99, 1.7e308)


class Outcome(NamedTuple):
    """`breaches` has the names of the limits that were passed. The lead is a share of a day's budget."""

    breaches: set
    days: float
    lead: float
    spent: float


class Limits(NamedTuple):
    """As they stood at one call. `step` is the coming period's plan."""

    time: float
    budget: float
    cap: float
    planned: float
    days_budget: float
    step: float

    def lead(self, spent):
        """A period's plan is no lead where it alone is 5% of a day's budget."""
        return (spent - self.planned - max(0, self.step - 0.0499 * self.days_budget)) / self.days_budget


class Moods:
    """Each name keeps one of its choices for a random time, from a period to most of a day."""

    def __init__(self, chance, period_s):
        self._chance, self._period_s, self._held = chance, period_s, {}

    def __call__(self, name, now, choices):
        if now >= self._held.get(name, (-math.inf,))[0]:
            length_s = self._period_s * (0.8 * DAY_S / self._period_s) ** self._chance.random()
            self._held[name] = now + length_s, self._chance.choice(choices)
        return self._held[name][1]


class Owner:
    """The settings, and the plan that they make: what a flight that is never off plan has spent."""

    def __init__(self, chance, module):
        self._chance, self._lag_s, self._period_s = chance, module.DELAY_S + module.PERIOD_S, module.PERIOD_S
        self.offset_s = chance.choice([0, 2, -7]) * HOUR_S
        self.start_s = self._now = chance.choice([0, chance.randrange(24)]) * HOUR_S
        days = chance.choice([1, 1, 1, 2, 3])
        self.end_s, self._day = self.start_s + days * DAY_S, 10 ** chance.uniform(0, 7)
        self.budget, self.cap, self.ahead, self.paused, self.planned = days * self._day, math.inf, 1, False, 0.0
        self._schedule([1.0] * 168)
        for _ in range(chance.randrange(4)):
            self.edit(self.start_s)

    def _schedule(self, weights):
        self.weights, self._sums = weights, np.append(0, np.cumsum(weights)).tolist()

    def edit(self, now):
        chance = self._chance
        match chance.randrange(7):
            case 0:
                self.budget *= chance.uniform(0.5, 1.6)
            case 1 | 2:
                self.cap = chance.choice([math.inf, *[self._day * chance.uniform(0.2, 1.3)] * 4])
            case 3:
                self.paused = not self.paused and chance.random() < 0.5
            case 4:
                self.ahead = chance.choice([1, 1.3, math.inf])
            case 5:
                scale = 10 ** chance.uniform(-3, 3)
                self._schedule([scale * chance.choice([0, 1, 1, 2, 3]) for _ in range(168)])
            case 6:
                self.end_s = min(max(now + HOUR_S, self.end_s + chance.randint(-12, 12) * HOUR_S), 5 * DAY_S)

    def tell(self, flight):
        flight.set_budget(self.budget)
        flight.set_end(MONDAY_S + self.end_s)
        flight.set_daily_cap(self.cap)
        flight.set_paused(self.paused)
        flight.set_ahead(self.ahead)
        flight.set_schedule(self.weights)

    def day_of(self, now):
        return (now + self.offset_s) // DAY_S

    @property
    def days_budget(self):
        return self.budget / max(1, (self.end_s - self.start_s) / DAY_S)

    def _weight(self, first, last):
        def until(second):
            weeks, hour = divmod((second + self.offset_s) / HOUR_S, 168)
            return weeks * self._sums[-1] + self._sums[int(hour)] + hour % 1 * self.weights[int(hour)]

        return max(0.0, until(last) - until(first))

    def step(self, planned, first, last):
        """The money for a time within one day."""
        midnight = self.day_of(first) * DAY_S - self.offset_s
        weight = self._weight(first, min(last, self.end_s, midnight + DAY_S))
        if self.paused or weight < 1e-9 * self._sums[-1]:
            return 0.0
        share = weight / self._weight(first, self.end_s)
        # A flight runs ahead only while it is called, so for two periods of a longer gap.
        called_s = min(last - first, 2 * self._period_s)
        share = max(share, min(self.ahead * share * called_s / (last - first), called_s / (15 * self._lag_s)))
        today = self._weight(max(midnight, self.start_s), min(midnight + DAY_S, self.end_s))
        return min((self.budget - planned) * share, self.cap * weight / today)

    def advance(self, now):
        """A flight cannot know when a setting changed, so it holds for the time since the last call."""
        while self._now < now:
            last = min(now, (self.day_of(self._now) + 1) * DAY_S - self.offset_s)
            self.planned += self.step(self.planned, self._now, last)
            self._now = last


class Bidder:
    """One process. `born` is the first time at which a grant can be its own, and `holds` its wins that await a bill,
    each as (money, day).
    """

    def __init__(self, gate, born):
        self.gate, self.born, self.clock_s, self.holds = gate, born, 0.0, []


class Attack:
    """One flight. Spend is all that has been paid or is held, and belongs to the day of its win."""

    def __init__(self, module, seed, restarts):
        self.module, self.period_s, self.restarts = module, module.PERIOD_S, restarts
        self.chance = chance = random.Random(seed)
        self.owner = owner = Owner(chance, module)
        self.mood = Moods(chance, self.period_s)
        self.count = round(100 ** chance.random() ** 3)
        self.price = owner.days_budget * 10 ** chance.uniform(-6, -2.5) / self.count
        self.steep, self.right = chance.uniform(0.5, 12), 10 ** chance.uniform(-3, 0)
        self.dated, self.refunds = chance.random() < 0.7, chance.random() < 0.3
        self.billed_late = not self.refunds and chance.random() < 0.5
        self.flight = module.Flight(owner.budget, MONDAY_S + owner.start_s, MONDAY_S + owner.end_s, 0, owner.offset_s)
        self.bidders = [Bidder(module.Gate(), -math.inf) for _ in range(self.count)]
        self.now = float(owner.start_s)
        # For each call: every gate's grant, and the limits.
        self.grants, self.limits = [], []
        # The spend after each change, by day, and the part of yesterday's that each day freed.
        self.times, self.totals, self.by_day, self.freed = [-math.inf], [0.0], defaultdict(float), defaultdict(float)
        self.report, self.refunded, self.deaths = (0.0, owner.start_s), 0.0, []
        self.exact = math.nan  # the last total, where it was fresh and true; None after one that was too high
        self.clocks, self.breaches, self.lead = None, set(), 0.0

    def pick(self, name, choices):
        return self.mood(name, self.now, choices)

    def total_to_report(self):
        chance, refunding = self.chance, False
        late = self.pick("late", [0, 0, 1, 5, 30, None] if self.dated else [0, 1, 1, None])
        late = 0 if self.exact is None else late  # with no date, a total that returns has moved, and must be fresh
        if late is not None:
            covered = self.now - late * (self.period_s if self.dated else self.module.DELAY_S)
            true = self.totals[bisect_right(self.times, covered) - 1]
            # A refund that hides within a rise is, for the daily cap, a report under the truth. So each one shows.
            can_show = self.refunds and late == 0 and self.exact == self.report[0] > 0
            if can_show and chance.random() < 10 * self.period_s / DAY_S:
                self.refunded, refunding = true - self.report[0] * chance.uniform(0.5, 0.99), True
            self.report = max(0.0, true - self.refunded), covered
        inflated = chance.random() < 0.005 and late == 0 and not refunding
        missing = chance.random() < 0.02 and not (inflated or refunding or self.exact is None)
        total = math.nan if missing else self.report[0]
        self.exact = None if inflated else total if late == 0 else math.nan
        return total + self.owner.days_budget * (1 + chance.random()) if inflated else total

    def share_out(self):
        chance, demands = self.chance, self.pick("demands", ["equal", "one", "random", "junk"])
        if demands == "equal":
            return [self.flight.grant(self.count)] * self.count
        if demands == "one":
            lately = [0.0] * self.count
            lately[chance.randrange(self.count)] = 1.0
            return self.flight.grants(lately)
        return self.flight.grants(chance.choices(JUNK if demands == "junk" else range(100), k=self.count))

    def call(self):
        chance, owner, now = self.chance, self.owner, self.now
        if edited := chance.random() < 5 * self.period_s / DAY_S:
            owner.edit(now)
        if chance.random() < self.restarts:
            saved, self.flight = json.dumps(self.flight.state()), self.module.Flight(0, 0, 0)
            self.flight.restore(json.loads(saved))
        if edited or not self.grants or chance.random() < 0.1:
            owner.tell(self.flight)
        owner.advance(now)
        total = self.total_to_report()
        self.flight.update(MONDAY_S + now, total, MONDAY_S + self.report[1] if self.dated else None)
        grants = self.share_out()
        if self.pick("lambda", [False, True]):
            grants = [[1.0, *grant[1:]] for grant in grants]
        self.grants.append(grants)
        step = owner.step(owner.planned, now, now + self.period_s)
        self.limits.append(Limits(now, owner.budget, owner.cap, owner.planned, owner.days_budget, step))

    def set_clocks(self):
        clocks = self.pick("clocks", ["right", "behind", "behind", "ahead", "apart", "jumping"])
        if clocks != self.clocks or clocks == "jumping":
            for bidder in self.bidders:
                periods = {"right": 0, "behind": -1, "ahead": 1}.get(clocks, self.chance.uniform(-1, 1))
                bidder.clock_s = periods * self.period_s
        self.clocks = clocks

    def trade(self, at):
        """Each bidder settles some bills, takes some grants, and buys."""
        chance, before = self.chance, self.totals[-1]
        market = self.pick("market", ["greedy", "greedy", "power", "floor", "stairs", None])
        channel = self.pick("channel", ["prompt", "prompt", "lossy", "hoarding"])
        bills = self.pick("bills", [0, 0.1, 0.5, 1])
        day, total, bought = self.owner.day_of(at), before, 0.0
        # A hoarder keeps grants unopened, and then spends all that have not lapsed, the oldest first.
        if channel == "hoarding" and chance.random() < 0.7:
            return
        for i, bidder in enumerate(self.bidders):
            if bidder.holds and chance.random() < bills:
                total -= self.settle(bidder, day)
            offered = self.grants[-8:] if channel == "hoarding" else self.grants[-1:]
            if channel == "lossy":
                offered = [chance.choice(self.grants[-4:])]
            clock_s = MONDAY_S + at + bidder.clock_s
            for grants in offered:
                if grants[i][2] >= bidder.born:  # as the manual asks of a process that has restarted
                    bidder.gate.open(grants[i], clock_s)
                if market and (value := bidder.gate.multiplier(clock_s)):
                    bought += self.buy(bidder, market, value / self.right, day)
        if bought or total != before:
            self.times.append(at)
            self.totals.append(total + bought)
        if bought:
            self.by_day[day] += bought
            self.check(at, day)

    def settle(self, bidder, today):
        """Bills some of the holds, in full, in part or not at all. Returns the money that is freed."""
        freed, count = 0.0, self.chance.randint(1, len(bidder.holds))
        for money, day in bidder.holds[:count]:
            cost = money * self.chance.choice([0, 0, 0.5, 1])
            bidder.gate.settle(money, cost)
            freed += money - cost
            self.by_day[day] -= money - cost
            if day < today:
                self.freed[today] += money - cost
        del bidder.holds[:count]
        return freed

    def buy(self, bidder, market, ratio, day):
        """As many wins as the market and the gate allow, the last of them at the largest price."""
        if market == "greedy":
            factor = math.inf
        elif market == "floor":
            factor = 50 if ratio >= 1 else 0
        elif market == "stairs":
            factor = 4 ** math.floor(min(9, math.log2(ratio)))
        else:
            factor = min(1e4, ratio**self.steep)
        wanted = factor * self.owner.days_budget * self.period_s / DAY_S / self.count / 2
        left = bidder.gate._terms[1] - bidder.gate.spent
        money = wanted if wanted < left else left + 0.999 * self.price
        if self.billed_late:
            bidder.gate.hold(money)
            bidder.holds.append((money, day))
        else:
            bidder.gate.pay(money)
        return money

    def check(self, at, day):
        # A grant that was made before an edit is in force until it lapses by the slowest clock.
        recent = [each for each in self.limits[-9:] if each.time > at - 3 * self.period_s - 1e-3]
        # A gate that has died is one more, until a report covers its last win. For the cap, until the day ends.
        unreported_dead = len(self.deaths) - bisect_right(self.deaths, self.report[1] - 2 * self.period_s)
        died_today = len(self.deaths) - bisect_right(self.deaths, day * DAY_S - self.owner.offset_s - 1)
        net = self.totals[-1] - self.refunded - (self.count + unreported_dead) * self.price
        today = self.by_day[day] - self.freed[day] - (self.count + died_today) * self.price
        ahead = min(each.lead(net) for each in recent)
        if net > max(each.budget for each in recent) * (1 + 1e-9):
            self.breaches.add("budget")
        if today > max(each.cap for each in recent) * (1 + 1e-9):
            self.breaches.add("daily cap")
        if ahead >= 0.05:
            self.breaches.add("plan")
        self.lead = max(self.lead, ahead)

    def run(self):
        chance, owner = self.chance, self.owner
        while self.now < owner.end_s:
            if not self.grants or self.pick("alive", [True] * 5 + [False]):
                self.call()
            if chance.random() < 0.03:
                self.bidders[chance.randrange(self.count)] = Bidder(self.module.Gate(), MONDAY_S + self.now + 1e-3)
                self.deaths.append(self.now)
            self.set_clocks()
            step_s = self.period_s * self.pick("pace", [1, 1, 1, 0.4, 1.7])
            if chance.random() < 0.7:
                self.trade(self.now + 0.01 * step_s)
            self.trade(self.now + 0.99 * step_s)
            self.now += step_s
        days = (owner.end_s - owner.start_s) / DAY_S
        return Outcome(self.breaches, days, self.lead, (self.totals[-1] - self.refunded) / owner.budget)


def attack(module, seed, *, restarts=0.02):
    """One flight. Before that share of its calls, the pacer restarts from JSON."""
    return Attack(module, seed, restarts).run()
