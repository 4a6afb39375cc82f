"""The exported flight, unchanged, under calls and reports that go wrong."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from autodesign.compiler import INFINITY, Part, floor, power
from autodesign.compiler.native import launch
from autodesign.model.arrays import Floats
from autodesign.model.delays import Percentiles
from autodesign.model.faults import StressDay
from autodesign.model.loop import Loop
from autodesign.model.market import COST_SHAPE
from autodesign.simulation.owner import Owned
from autodesign.simulation.planners import Planner
from autodesign.simulation.stress.reports import Reports
from autodesign.simulation.tail import drawn_ages

Bidder = Literal["free", "allowance", "gates"]  # what it keeps to, beside λ
MOST_BUDGETS = 5  # that a stream of events can spend
MOST_JITTER_S = 15.0  # a call is late by up to this, or a quarter of a period


class Script(NamedTuple):
    """A row for each call. True times count from the flight's start, and the last is its end.

    With a `tail`, a total counts what was reported up to `covered_s`, and not what was spent. No total is then
    complete up to any time. So `as_of_s` says only when the total was last brought up to date.
    """

    times_s: Floats
    clock_s: Floats  # as the flight is told it, from its start
    as_of_s: Floats
    covered_s: Floats  # the total counts what was spent up to this time,
    counted_from_s: Floats  # from this one
    factor: Floats
    extra: Floats
    tail: Percentiles | None = None
    renews: int = 0

    @classmethod
    def of(cls, day: StressDay) -> Script:
        period_s, calls, ticks = day.loop.period_s, day.calls, np.arange(len(day.level))
        jitter = np.random.default_rng(0).uniform(0, min(MOST_JITTER_S, period_s / 4), len(ticks))
        times = ticks * period_s + (jitter if calls.late_s is None else calls.late_s)
        delay_s, tail = day.loop.delay_s if calls.feed_delay_s is None else calls.feed_delay_s, day.loop.percentiles
        if tail:  # which is as late as its mean already; a feed that is later still is held back whole
            delay_s = max(0.0, delay_s - tail.nominal_s)
        covered = times - delay_s
        clock, factor, extra = times.copy(), np.ones(len(ticks)), np.zeros(len(ticks))
        renewed_s = times[day.renews] if tail else day.renews * period_s
        counted_from = np.where(ticks >= day.renews, renewed_s, 0.0)
        for fault in (day, *day.others):
            struck, later = slice(fault.start, fault.end), counted_from[fault.start :]
            if fault.calls.stalled:
                covered[struck] = covered[max(0, fault.start - 1)]
            if fault.calls.restarts:
                later[:] = np.maximum(later, covered[fault.start] - period_s / 2)
            clock[struck] += np.nan if fault.calls.missed else fault.calls.clock_ahead_s
            factor[struck] *= fault.calls.total_factor
            extra[struck] += fault.calls.total_extra
        as_of = covered if calls.dated else np.full(len(ticks), INFINITY)
        first = np.minimum(counted_from, covered)
        return cls(
            np.append(times, len(ticks) * period_s), clock, as_of, covered, first, factor, extra, tail, day.renews
        )


class Events(NamedTuple):
    """Event i happens once the spend that was expected so far reaches `places[i]`, and it costs `costs[i]`.

    Under a tail, `ages[i]` calls pass before the one that hears of it.
    """

    places: Floats
    costs: Floats
    ages: Floats = np.zeros(0)

    @classmethod
    def drawn(cls, mean_cost: float, budget: float, seed: int, loop: Loop) -> Events:
        """A Poisson stream, as in the market. It is long enough to spend the budget several times."""
        random, count = np.random.default_rng(seed), 100 + round(MOST_BUDGETS * budget / mean_cost)
        places = np.cumsum(random.exponential(mean_cost, count))
        events = cls(places, random.gamma(COST_SHAPE, mean_cost / COST_SHAPE, count))
        if loop.percentiles:
            events = events._replace(ages=drawn_ages(loop.percentiles, loop.period_s, count, random))
        return events


class ScriptedPlant(NamedTuple):
    """From each call to the next, it spends level · (λ ÷ reference)^elasticity, and no more than `most`.

    Nothing sells where that ratio is under `floor`. A result costs result_cost · (λ ÷ reference)^cost_slope.
    """

    level: Floats
    most: Floats
    reference: float
    elasticity: float
    result_cost: Floats
    floor: Floats
    cost_slope: float = 1.0
    events: Events = Events(np.zeros(0), np.zeros(0))  # with none, spend is smooth


class CallRecords(NamedTuple):
    """A value for each call; `spent` and `results` have the total before it, and at the end."""

    spent: Floats
    results: Floats
    wanted: Floats
    lambdas: Floats
    readings: Floats


class _Total(Part):
    """A running total, as a script reports it."""

    reports: Reports  # only where TAILED
    TAILED: bool
    SUMS: Floats  # the truth, before each call
    SOURCE: Floats  # what a total is read from: SUMS, or under a tail what was reported before each call
    BY_EVENT: int  # 1 where each event is reported by `report`
    ARRIVING: Floats  # the events that each call is the first to hear of
    COVERED: Floats  # as places in SOURCE
    COUNTED_FROM: Floats
    FACTOR: Floats
    EXTRA: Floats

    @classmethod
    def of(cls, script: Script, sums: Floats, *, by_event: bool = False) -> _Total:
        covered, first = (
            np.interp(times_s, script.times_s, np.arange(len(sums)))
            for times_s in (script.covered_s, script.counted_from_s)
        )
        total = cls(SUMS=sums, COVERED=covered, COUNTED_FROM=first, FACTOR=script.factor, EXTRA=script.extra)
        total.TAILED, total.SOURCE = script.tail is not None, sums
        if script.tail:
            total.reports = Reports.of(script.tail, script.times_s, sums, script.renews)
            total.SOURCE, total.BY_EVENT, total.ARRIVING = total.reports.HEARD, int(by_event), np.zeros(len(sums))
        return total

    def reading(self, k: int) -> float:
        return self.FACTOR[k] * (self._at(self.COVERED[k]) - self._at(self.COUNTED_FROM[k])) + self.EXTRA[k]

    def add(self, k: int, amount: float) -> None:
        self.SUMS[k + 1] = self.SUMS[k] + amount
        if self.TAILED:
            if self.BY_EVENT > 0:
                self.SOURCE[k + 1] = min(self.SOURCE[k] + self.ARRIVING[k + 1], self.SUMS[k + 1])
            else:
                self.reports.add(k, amount)

    def report(self, call: float, cost: float) -> None:
        """Under a tail, have this call be the first to hear of an event."""
        if call < len(self.ARRIVING):
            self.ARRIVING[int(call)] += cost

    def _at(self, place: float) -> float:
        before = self.SOURCE[int(place)]
        return before + (place - floor(place)) * (self.SOURCE[int(place) + 1] - before)


class _Market(Part):
    """What every pacer meets."""

    spend: _Total
    results: _Total
    START_S: float
    CLOCK_S: Floats
    AS_OF_S: Floats
    REQUESTS: Floats
    LEVEL: Floats
    MOST: Floats
    REFERENCE: float
    ELASTICITY: float
    RESULT_COST: Floats
    COST_SLOPE: float
    FLOOR: Floats
    ALLOWED: Floats  # the share of the allowance that the bidder may spend; -1 where it takes only λ
    RENEWS: int
    WANTED: Floats
    LAMBDAS: Floats
    READINGS: Floats

    def _spent_at(self, k: int, value: float) -> float:
        spent = 0.0
        if value >= self.FLOOR[k] * self.REFERENCE:
            spent = min(self.LEVEL[k] * power(value / self.REFERENCE, self.ELASTICITY), self.MOST[k])
        return spent


class _BaselineCaller(_Market):
    """A baseline has no clock of its own, so it is spared that clock's faults."""

    planner: Planner

    def run(self) -> None:
        self.planner.begin()
        for k in range(len(self.CLOCK_S)):
            reading = self.spend.reading(k)
            value = self.planner.tick(k, reading, 0.0)
            self.spend.add(k, self._spent_at(k, value))


class _Caller(_Market):
    flight: Owned
    next_event: int
    place: float  # the spend that was expected while the gate was open
    left: float  # of the gate's share
    EVENT_PLACES: Floats
    EVENT_COSTS: Floats
    EVENT_AGES: Floats

    def _bought(self, k: int, expected: float, allowed: float) -> float:
        """What the events of one period cost. A gate shuts once it has spent its share, and carries its debt."""
        self.left = allowed + min(0.0, self.left)
        # While the gate is shut no auction is entered, so no event is passed over.
        reach = self.place + expected
        spent = 0.0
        while self.left > 0 and self.EVENT_PLACES[self.next_event] <= reach:
            self.place = self.EVENT_PLACES[self.next_event]
            spent += self.EVENT_COSTS[self.next_event]
            self.left -= self.EVENT_COSTS[self.next_event]
            if self.spend.TAILED:
                self.spend.report(k + 1 + self.EVENT_AGES[self.next_event], self.EVENT_COSTS[self.next_event])
            self.next_event += 1
        if self.left > 0:
            self.place = reach
        return spent

    def run(self) -> None:
        self.flight.take_off()
        self.next_event = 0
        self.place = 0.0
        self.left = 0.0
        for k in range(len(self.CLOCK_S)):
            reading = self.spend.reading(k)
            if k == self.RENEWS:
                end_s = self.flight.end_s
                self.flight.renew(self.flight.budget, end_s, 2 * end_s - self.START_S)
            self.flight.apply_edits(k)
            if self.flight.CAPS:
                self.flight.set_results(max(0.0, self.results.reading(k)))
            value = self.flight.update(self.START_S + self.CLOCK_S[k], reading, self.AS_OF_S[k], self.REQUESTS[k])
            expected = self._spent_at(k, value)
            allowed = INFINITY
            if self.ALLOWED[k] >= 0:
                allowed = self.ALLOWED[k] * self.flight.allowance()
            spent = min(expected, allowed)
            if len(self.EVENT_COSTS) > 0:
                spent = self._bought(k, expected, allowed)
            self.spend.add(k, spent)
            if self.flight.CAPS:
                cost = self.RESULT_COST[k] * power(max(value / self.REFERENCE, 1e-30), self.COST_SLOPE)
                self.results.add(k, spent / cost)
            self.WANTED[k] = self.flight.plan.wanted
            self.LAMBDAS[k] = value
            self.READINGS[k] = reading


def fly(
    pacer: Part, start_s: float, day: StressDay, script: Script, plant: ScriptedPlant, bidder: Bidder
) -> CallRecords:
    """`pacer` is a flight, which starts at `start_s`, or a baseline's planner."""
    count = len(script.clock_s)
    found = CallRecords(*np.zeros((2, count + 1)), *np.zeros((3, count)))
    flying = isinstance(pacer, Owned)
    capped = isinstance(pacer, Owned) and pacer.CAPS
    told = Script.of(day._replace(calls=day.result_calls)) if capped else script._replace(tail=None)
    caller = (_Caller if flying else _BaselineCaller)(
        **{"flight" if flying else "planner": pacer},
        spend=_Total.of(script, found.spent, by_event=flying and len(plant.events.ages) > 0),
        results=_Total.of(told, found.results),
        START_S=start_s,
        CLOCK_S=script.clock_s,
        AS_OF_S=start_s + script.as_of_s,
        REQUESTS=day.requests,
        ALLOWED={
            "free": np.full(count, -1.0),
            "allowance": np.ones(count),
            # A gate's own clock is right, so it refuses a grant that is dated later.
            "gates": 1.0 * (script.clock_s < script.times_s[1:]),
        }[bidder],
        RENEWS=day.renews or count,
        WANTED=found.wanted,
        LAMBDAS=found.lambdas,
        READINGS=found.readings,
        EVENT_PLACES=np.append(plant.events.places, np.inf),
        EVENT_COSTS=plant.events.costs,
        EVENT_AGES=plant.events.ages,
        **{name.upper(): value for name, value in plant._asdict().items() if name != "events"},
    )
    launch(caller, 1)
    return found
