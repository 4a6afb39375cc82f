"""The exported flight, unchanged, under calls and reports that go wrong."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from objectives.law.language import INFINITY, Part, floor, power
from objectives.law.language.native import launch
from objectives.model.arrays import Floats
from objectives.model.faults import Day
from objectives.simulation.owner import Owned

MOST_JITTER_S = 15.0  # a call is late by up to this, or a quarter of a period


class Script(NamedTuple):
    """A row for each call. True times count from the flight's start, and the last is its end."""

    times_s: Floats
    clock_s: Floats  # as the flight is told it, from its start
    as_of_s: Floats
    covered_s: Floats  # the total counts what was spent up to this time,
    counted_from_s: Floats  # from this one
    factor: Floats
    extra: Floats

    @classmethod
    def of(cls, day: Day) -> Script:
        period_s, calls, ticks = day.loop.period_s, day.calls, np.arange(len(day.level))
        jitter = np.random.default_rng(0).uniform(0, min(MOST_JITTER_S, period_s / 4), len(ticks))
        times = ticks * period_s + (jitter if calls.late_s is None else calls.late_s)
        struck = (day.start <= ticks) & (ticks < day.end)
        covered = times - (day.loop.delay_s if calls.feed_delay_s is None else calls.feed_delay_s)
        if calls.stalled:
            covered[struck] = covered[max(0, day.start - 1)]
        restart_s = covered[day.start] - period_s / 2
        return cls(
            np.append(times, len(ticks) * period_s),
            np.where(struck & calls.missed, np.nan, times + struck * calls.clock_ahead_s),
            covered if calls.dated else np.full(len(ticks), INFINITY),
            covered,
            np.where(calls.restarts & (ticks >= day.start), restart_s, 0.0),
            np.where(struck, calls.total_factor, 1.0),
            np.where(struck, calls.total_extra, 0.0),
        )


class Plant(NamedTuple):
    """From each call to the next, it spends level · (λ ÷ reference)^elasticity, and no more than `most`."""

    level: Floats
    most: Floats
    reference: float
    elasticity: float


class Flown(NamedTuple):
    """A value for each call; `spent` has the total before it, and at the end."""

    spent: Floats
    wanted: Floats
    lambdas: Floats
    readings: Floats


class _Caller(Part):
    flight: Owned
    START_S: float
    CLOCK_S: Floats
    AS_OF_S: Floats
    COVERED: Floats  # as places in SPENT
    COUNTED_FROM: Floats
    FACTOR: Floats
    EXTRA: Floats
    REQUESTS: Floats
    LEVEL: Floats
    MOST: Floats
    REFERENCE: float
    ELASTICITY: float
    ALLOWANCE: float  # 1 where the bidder keeps to it
    SPENT: Floats
    WANTED: Floats
    LAMBDAS: Floats
    READINGS: Floats

    def run(self) -> None:
        self.flight.take_off()
        for k in range(len(self.CLOCK_S)):
            total = self._total(self.COVERED[k]) - self._total(self.COUNTED_FROM[k])
            reading = self.FACTOR[k] * total + self.EXTRA[k]
            self.flight.apply_edits(k)
            value = self.flight.update(self.START_S + self.CLOCK_S[k], reading, self.AS_OF_S[k], self.REQUESTS[k])
            spent = min(self.LEVEL[k] * power(value / self.REFERENCE, self.ELASTICITY), self.MOST[k])
            if self.ALLOWANCE > 0:
                spent = min(spent, self.flight.allowance())
            self.SPENT[k + 1] = self.SPENT[k] + spent
            self.WANTED[k] = self.flight.plan.wanted
            self.LAMBDAS[k] = value
            self.READINGS[k] = reading

    def _total(self, place: float) -> float:
        before = self.SPENT[int(place)]
        return before + (place - floor(place)) * (self.SPENT[int(place) + 1] - before)


def fly(flight: Owned, start_s: float, script: Script, plant: Plant, requests: Floats, *, allowance: bool) -> Flown:
    """`flight` starts at `start_s`."""
    count = len(script.clock_s)
    found = Flown(np.zeros(count + 1), *np.zeros((3, count)))
    caller = _Caller(
        flight=flight,
        START_S=start_s,
        CLOCK_S=script.clock_s,
        AS_OF_S=start_s + script.as_of_s,
        COVERED=np.interp(script.covered_s, script.times_s, np.arange(count + 1)),
        COUNTED_FROM=np.interp(script.counted_from_s, script.times_s, np.arange(count + 1)),
        FACTOR=script.factor,
        EXTRA=script.extra,
        REQUESTS=requests,
        ALLOWANCE=float(allowance),
        **{name.upper(): value for name, value in (plant._asdict() | found._asdict()).items()},
    )
    launch(caller, 1)
    return found
