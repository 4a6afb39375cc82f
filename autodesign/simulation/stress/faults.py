"""The bad days: each kind of fault at any depth, length and time, and the ones that are stress tests."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from autodesign.model.faults import Calls, StressDay
from autodesign.model.keys import Range
from autodesign.model.traffic import DAY_S
from autodesign.simulation.stress.bench import Bench

BUDGET_CHANGE = 0.4  # the share of the day's budget by which it is cut or raised
WRONG_START = 5  # the factor by which the initial λ is wrong
FLOOR = 1.1  # a floor price is this many times the λ that would spend the plan
HOUR_S = 3600
DOUBLE = 10 ** (6 / 20)  # 6 dB, the usual gain margin. An exact 2 is 6.02 dB, and would fail a design that has just 6.


def _length(seconds: float) -> str:
    if seconds >= 2 * HOUR_S:
        return f"{seconds / HOUR_S:.2g} hours"
    return {1: "a minute", 60: "an hour"}.get(minutes := round(seconds / 60), f"{minutes} minutes")


class Strike:
    """Makes the days on which a fault comes at period `at`. Most methods take the fault's depth, then its seconds."""

    def __init__(self, bench: Bench, at: int) -> None:
        self._bench, self._calm, self._at = bench, bench.calm, at
        minute = round(at * bench.calm.loop.period_s % DAY_S / 60) % 1440
        self.when = "noon" if minute == 720 else f"{minute // 60:02}:{minute % 60:02}"

    def day(self, text: str, seconds: float, **changes: Any) -> StressDay:
        """The calm day with `changes`, for a fault that lasts `seconds`. The fault's time is added to `text`."""
        end = min(self._at + math.ceil(seconds / self._calm.loop.period_s), len(self._calm.level))
        lasts = "the rest of the flight" if end == len(self._calm.level) else _length(seconds)
        text += f" for {lasts} from {self.when}" if seconds else f" at {self.when}"
        return self._calm._replace(text=text, start=self._at, end=end, **changes)

    def scaled(self, text: str, factor: float, seconds: float = 0.0) -> StressDay:
        """A day on which any λ spends `factor` times as much, for so many `seconds`, or with none for good.

        A fault that is shorter than a period is spread over that period.
        """
        day = self.day(text, seconds, level=self._calm.level.copy())
        share = min(1.0, seconds / ((day.end - day.start) * day.loop.period_s)) if seconds else 1.0
        day.level[day.start : day.end if seconds else None] *= 1 + (factor - 1) * share
        return day

    def traffic(self, factor: float, seconds: float) -> StressDay:
        day = self.scaled(
            f"{factor:.3g}× traffic" if factor > 1 else f"Traffic is {100 * factor:.2g}%", factor, seconds
        )
        change = np.divide(day.level, self._calm.level, out=np.ones(len(day.level)), where=self._calm.level > 0)
        return day._replace(requests=day.requests * np.append(1.0, change[:-1]))

    def outage(self, _: float, seconds: float) -> StressDay:
        period_s = self._calm.loop.period_s
        return self.scaled("No spend", 0.0, period_s * math.ceil(seconds / period_s))

    def floor(self, factor: float, seconds: float) -> StressDay:
        day = self.scaled(f"Nothing sells under a floor price and {factor:.3g}× the plan above it", factor, seconds)
        ticks = np.arange(len(day.level))
        return day._replace(floor=np.where((day.start <= ticks) & (ticks < day.end), FLOOR, 0.0))

    def cold(self, *_: float) -> StressDay:
        return self._calm._replace(text="There is no initial λ", lambda_factor=0.0)

    def prices(self, factor: float, seconds: float = 0.0) -> StressDay:
        text = f"Prices rise {factor:.2g}×" if factor > 1 else f"Prices fall {1 - factor:.0%}"
        return self.scaled(text, factor**-self._bench.elasticity, seconds)

    def budget(self, change: float, days_share: float) -> StressDay:
        text = f"The day's budget is {'cut' if change < 0 else 'raised'} {abs(change):.0%}"
        return self.day(text, 0.0, budget_change=change * days_share)

    def stall(self, _: float, seconds: float, *, dated: bool = False) -> StressDay:
        day = self.day("The feed stalls", seconds, calls=Calls(stalled=True, dated=dated))
        return day if dated else day._replace(text=f"{day.text}, with no as_of")

    def high_total(self, share: float, seconds: float) -> StressDay:
        calls = Calls(total_extra=share * self._bench.budget)
        return self.day(f"The total is too high by {100 * share:.2g}% of the budget", seconds, calls=calls)

    def low_total(self, factor: float, seconds: float) -> StressDay:
        text = f"The total reads {factor:.0%} of the truth" if factor else "The total reads 0"
        return self.day(text, seconds, calls=Calls(total_factor=factor))

    def restart(self, *_: float) -> StressDay:
        return self.day("The counter restarts from 0", 0.0, calls=Calls(restarts=True))

    def clock(self, hours: float, seconds: float) -> StressDay:
        return self.day(f"The clock is {hours:.2g} hours ahead", seconds, calls=Calls(clock_ahead_s=hours * HOUR_S))

    def missed(self, _: float, seconds: float) -> StressDay:
        return self.day("No call is made", seconds, calls=Calls(missed=True))


class Kind(NamedTuple):
    """A kind of fault for the search for the worst day, with the range of its depth."""

    make: Callable[[Strike, float, float], StressDay]
    depths: Range = (1.0, 1.0)
    of_calls: bool = False  # only a flight can meet it
    fools_gates: bool = False  # the fault reports less than was really spent, which gates cannot guard against


LENGTHS_S = (60.0, 24.0 * HOUR_S)
KINDS = {
    "outage": Kind(Strike.outage),
    "slump": Kind(Strike.traffic, (1e-4, 0.5)),
    "surge": Kind(Strike.traffic, (2.0, 30.0)),
    "prices": Kind(Strike.prices, (0.5, 4.0)),
    "stall": Kind(Strike.stall, of_calls=True),
    "high-total": Kind(Strike.high_total, (0.001, 2.0), of_calls=True),
    "low-total": Kind(Strike.low_total, (0.5, 0.99), of_calls=True, fools_gates=True),
    "restart": Kind(Strike.restart, of_calls=True, fools_gates=True),
    "floor": Kind(Strike.floor, (2.0, 100.0), of_calls=True),
    "cold": Kind(Strike.cold, of_calls=True),
    "clock": Kind(Strike.clock, (0.05, 24.0), of_calls=True),
}


def together(calm: StressDay, days: Sequence[StressDay]) -> StressDay:
    """One day that has the faults of all the `days`."""
    first, *rest = days
    level = first.level
    for day in rest:
        level = level * np.divide(day.level, calm.level, out=np.ones(len(level)), where=calm.level > 0)
    return first._replace(
        text=", and ".join([first.text, *(day.text[0].lower() + day.text[1:] for day in rest)]),
        level=level,
        floor=reduce(np.maximum, (day.floor for day in days)),
        lambda_factor=min(day.lambda_factor for day in days),
        others=tuple(rest),
    )


def midday(bench: Bench) -> tuple[int, float]:
    """The period at which faults strike, and the share of the budget that is that day's.

    It is noon of the last day that spends, unless under a quarter of that day's plan lies on either side of noon.
    """
    plan, per_day = bench.problem.plan, DAY_S / bench.problem.loop.period_s
    first = round(np.flatnonzero(plan)[-1] // per_day * per_day)
    done = np.cumsum(plan[first : first + round(per_day)])
    at = min(round(per_day / 2), len(done) - 1)
    if not (plan[first + at] > 0 and 0.25 <= done[at] / done[-1] <= 0.55):
        at = int(np.searchsorted(done, done[-1] / 2))
    return first + at, float(done[-1] / plan.sum())


def stress_days(bench: Bench) -> dict[str, StressDay]:
    """The day of each stress test that applies to this bench, by the test's name."""
    calm, loop, (at, days_share) = bench.calm, bench.calm.loop, midday(bench)
    noon, opening = Strike(bench, at), int(np.argmax(bench.problem.plan > 0))

    def starting(text: str, factor: float) -> StressDay:
        return calm._replace(text=text, start=opening, end=opening, lambda_factor=factor)

    steeper = replace(loop, gain_max=DOUBLE * loop.gain_max)
    days = {
        "gain-doubles": noon.scaled("The gain doubles", DOUBLE)._replace(loop=steeper),
        "gain-halves": noon.scaled("The gain halves", 0.5)._replace(loop=replace(loop, gain_min=loop.gain_min / 2)),
        "budget-cut": noon.budget(-BUDGET_CHANGE, days_share),
        "budget-raised": noon.budget(BUDGET_CHANGE, days_share),
        "outage": noon.outage(0, HOUR_S),
        "surge": noon.traffic(30, 60),
        "starts-high": starting(f"λ starts {WRONG_START}× too high", WRONG_START),
        "starts-low": starting(f"λ starts {WRONG_START}× too low", 1 / WRONG_START),
    }
    if later := loop.later:
        text = f"The delay {'doubles to' if loop.delay_s else 'grows from 0 to'} {later.delay_s:g} s"
        if loop.percentiles:
            text = f"Every delay doubles, to a mean of {later.delay_s:.0f} s"
        days["delay-doubles"] = calm._replace(text=text, loop=later)
    if loop.percentiles:
        sooner = loop.with_delay_times(0.5)
        text = f"Every delay halves, to a mean of {sooner.delay_s:.0f} s"
        days["delay-halves"] = calm._replace(text=text, loop=sooner)
    if bench.problem.market:
        days |= {
            "long-outage": noon.outage(0, 2 * HOUR_S),
            "slump": noon.traffic(0.02, HOUR_S),
            "long-surge": noon.traffic(20, 600),
            "prices-rise": noon.prices(2.5),
            "prices-fall": noon.prices(0.6),
        }
    if loop.sensor.reads_totals:
        days |= _of_calls(bench, noon)
        days["cold-start"] = noon.cold()._replace(start=opening, end=opening)
    if loop.sensor.reads_totals and bench.problem.market:
        advice = "Give no initial λ: the flight then finds the price from below."
        if not loop.gates:
            advice = "No pacer can stop that in time: give no initial λ, or use gates."
        days["starts-high"] = days["starts-high"]._replace(advice=advice)
    return days | bench.design.adaptation.faults(calm)


def _of_calls(bench: Bench, noon: Strike) -> dict[str, StressDay]:
    """The tests in which the reports or the calls go wrong, which only a flight can meet."""
    calm, loop = bench.calm, bench.calm.loop
    early_s, late_s = max(0.0, loop.delay_s - loop.period_s / 6), loop.delay_s + 1.5 * max(loop.delay_s, loop.period_s)
    lingering = Strike(bench, 0).high_total(1.0, 60 + max(loop.delay_s, 120))
    late = f"{late_s:.0f} s late on average" if loop.percentiles else f"{late_s:g} s late"
    sliver = Calls(dated=True, feed_delay_s=early_s, late_s=loop.period_s / 300)
    return {
        "feed-stalls": noon.stall(0, 600, dated=True),
        "feed-stalls-undated": noon.stall(0, 600),
        "long-stall": noon.stall(0, 2400),
        "total-too-high": noon.high_total(0.024, loop.period_s),
        "total-lingers": lingering._replace(text="The last flight's total lingers past the start"),
        "total-missing": noon.low_total(0.0, 600),
        "counter-restarts": noon.restart(),
        "clock-ahead": noon.clock(11, loop.period_s),
        "calls-missed": noon.missed(0, 600),
        "feed-early": calm._replace(text="Reports cover parts of periods", calls=sliver),
        "feed-late": calm._replace(
            text=f"The feed is {late} and says so, and λ starts 1.5× too high",
            calls=Calls(dated=True, feed_delay_s=late_s),
            lambda_factor=1.5,
        ),
    }
