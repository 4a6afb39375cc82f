"""An adversary who tries to make an exported flight and its gates pass their limits. It shares no code with them.

It picks the market in each period, and λ itself. It stalls, delays and inflates reports, but never puts one under the
truth. It loses, repeats and reorders grants, kills gates and the pacer, and edits the settings.
"""

import json
import math
import random
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from tests.flying import DAY_S, HOUR_S, MONDAY_S


class Outcome(NamedTuple):
    """`breaches` has the names of the limits that were passed. The lead is a share of a day's budget."""

    breaches: set
    days: float
    lead: float
    spent: float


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
        share = max(share, min(self.ahead * share, (last - first) / (15 * self._lag_s)))
        today = self._weight(max(midnight, self.start_s), min(midnight + DAY_S, self.end_s))
        return min((self.budget - planned) * share, self.cap * weight / today)

    def advance(self, now):
        """A flight cannot know when a setting changed, so it holds for the time since the last call."""
        while self._now < now:
            last = min(now, self._now + 2 * self._period_s, (self.day_of(self._now) + 1) * DAY_S - self.offset_s)
            self.planned += self.step(self.planned, self._now, last)
            self._now = last


def attack(module, seed, *, restarts=0.02):
    """One flight. Before that share of its calls, the pacer restarts from JSON."""
    chance, period_s = random.Random(seed), module.PERIOD_S
    owner, mood = Owner(chance, module), Moods(chance, period_s)
    count = round(100 ** chance.random() ** 1.5)
    price, steep = owner.days_budget * 10 ** chance.uniform(-6, -2.5) / count, chance.uniform(0.5, 12)
    right, dated, refunds = 10 ** chance.uniform(-3, 0), chance.random() < 0.7, chance.random() < 0.3
    flight = module.Flight(owner.budget, MONDAY_S + owner.start_s, MONDAY_S + owner.end_s, 0, owner.offset_s)
    gates, born = [module.Gate() for _ in range(count)], [-math.inf] * count
    grants, limits, times, totals, by_day, deaths = [], [], [-math.inf], [0.0], {}, []
    report, refunded, breaches, lead, now = (0.0, owner.start_s), 0.0, set(), 0.0, float(owner.start_s)

    exact = math.nan  # the last total, where it was fresh and true; None after one that was too high

    def call():
        nonlocal flight, report, refunded, exact
        refunding = False
        if chance.random() < 5 * period_s / DAY_S:
            owner.edit(now)
        if chance.random() < restarts:
            saved, flight = json.dumps(flight.state()), module.Flight(0, 0, 0)
            flight.restore(json.loads(saved))
        owner.tell(flight)
        owner.advance(now)
        late_s = mood("late", now, [0, 0, 1, 5, 30, None] if dated else [0, 1, 1, None])
        late_s = 0 if exact is None else late_s  # with no date, a total that returns has moved, and must be fresh
        if late_s is not None:
            covered = now - late_s * (period_s if dated else module.DELAY_S)
            true = totals[bisect_right(times, covered) - 1]
            # A refund that hides within a rise is, for the daily cap, a report under the truth. So each one shows.
            if refunds and late_s == 0 and exact == report[0] > 0 and chance.random() < 10 * period_s / DAY_S:
                refunded, refunding = true - report[0] * chance.uniform(0.5, 0.99), True
            report = max(0.0, true - refunded), covered
        extra = owner.days_budget * chance.random() * (chance.random() < 0.005 and late_s == 0 and not refunding)
        extra += owner.days_budget * bool(extra)
        total = math.nan if chance.random() < 0.02 and not (extra or refunding or exact is None) else report[0] + extra
        exact = None if extra else total if late_s == 0 else math.nan
        flight.update(MONDAY_S + now, total, MONDAY_S + report[1] if dated else None)
        grant = flight.grant(count)
        grants.append([mood("lambda", now, [None, 1.0]) or grant[0], *grant[1:]])
        step = owner.step(owner.planned, now, now + period_s)
        limits.append((now, owner.budget, owner.cap, owner.planned, owner.days_budget, step))

    def deliver(at):
        loss = mood("loss", now, [0, 0, 0.3, 0.9])
        for i, gate in enumerate(gates):
            grant = grants[-1] if chance.random() >= loss else chance.choice(grants[-4:])
            if grant[2] >= born[i]:  # as the manual asks of a process that has restarted
                gate.open(grant, MONDAY_S + at)

    def spend(at, market):
        nonlocal lead
        before, usual = totals[-1], owner.days_budget * period_s / DAY_S / count / 2
        total = before
        for gate in gates:
            if value := gate.multiplier(MONDAY_S + at):
                ratio = value / right
                factors = {"floor": 50 * (ratio >= 1), "stairs": 4 ** math.floor(min(9, math.log2(ratio)))}
                wanted = usual * factors.get(market, math.inf if market == "greedy" else min(1e4, ratio**steep))
                # As many wins as the gate allows, the last of them at the largest price.
                left = gate._terms[1] - gate.spent
                money = wanted if wanted < left else left + 0.999 * price
                gate.pay(money)
                total += money
        if total == before:
            return
        times.append(at), totals.append(total)
        day = owner.day_of(at)
        by_day[day] = by_day.get(day, 0.0) + total - before
        # A grant that was made before an edit is in force until it lapses.
        recent = [each for each in limits[-9:] if each[0] > at - 2 * period_s - 1e-3]
        # A gate that has died is one more, until a report covers its last win. For the cap, until the day ends.
        net = total - refunded - (count + len(deaths) - bisect_right(deaths, report[1] - 2 * period_s)) * price
        died = len(deaths) - bisect_right(deaths, day * DAY_S - owner.offset_s - 1)
        ahead = min((net - planned - max(0, step - 0.0499 * days)) / days for *_, planned, days, step in recent)
        passed = {
            "budget": net > max(each[1] for each in recent) * (1 + 1e-9),
            "daily cap": by_day[day] - (count + died) * price > max(e[2] for e in recent) * (1 + 1e-9),
            "plan": ahead >= 0.05,
        }
        breaches.update(name for name, holds in passed.items() if holds)
        lead = max(lead, ahead)

    while now < owner.end_s:
        if not grants or mood("alive", now, [True] * 5 + [False]):
            call()
        if chance.random() < 0.03:
            gates[i := chance.randrange(count)], born[i] = module.Gate(), MONDAY_S + now + 1e-3
            deaths.append(now)
        step_s = period_s * mood("pace", now, [1, 1, 1, 0.4, 1.7])
        market = mood("market", now, ["greedy", "greedy", "power", "floor", "stairs", None])
        for at in (now + 0.01 * step_s, now + 0.99 * step_s)[chance.random() < 0.3 :]:
            deliver(at)
            if market:
                spend(at, market)
        now += step_s
    return Outcome(breaches, (owner.end_s - owner.start_s) / DAY_S, lead, (totals[-1] - refunded) / owner.budget)
