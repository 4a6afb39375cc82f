"""Whether a design passes each stress test."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from autodesign.controllers.design import Design
from autodesign.flight.guard import EVIDENCE
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.arrays import Flags, Floats
from autodesign.model.faults import StressDay
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem
from autodesign.model.sensors import SensorModel
from autodesign.simulation.scores import window_error
from autodesign.simulation.stress.bench import Bench, Signals
from autodesign.simulation.stress.faults import HOUR_S, stress_days

BAND = 0.1  # recovered: the error stays within this share of the plan from what it is with no fault
MOST_OVERSPEND = 0.1
LAST_EVENTS = 3  # a budget may run out early, or be passed, by the cost of this many events
COLD_STARTS = 9  # where events are few, this many cold starts are drawn, and the median is judged
SPENT = (0.9, 1.02)  # the least and the most share of its budget that a flight may spend


@dataclass(frozen=True)
class Stress:
    """The result of one stress test.

    `overspend` is the money spent above the plan from the fault until recovery.

    `lead_fraction` is the most that spend is ever ahead of a day with no fault, as a share of a day's budget.
    `recovery_s` counts from the end of the fault's onset. It is infinite where the error does not settle, where the
    loop is unstable, and where the budget is `burnt_out`: gone before the plan's last hour.
    `stable` is the linear loop's stability at the ends of the range as the fault leaves it.
    `failure` is empty where the test is passed. A design need not pass one that has `advice`, or that the study has
    `accepted`.
    """

    fault: str
    stable: bool
    recovery_s: float
    overspend: float
    overspend_fraction: float
    spent_fraction: float
    pe: float
    burnt_out: bool
    lead_fraction: float
    elasticity: float
    failure: str
    advice: str
    accepted: bool

    @property
    def required(self) -> bool:
        return not (self.advice or self.accepted)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "recovery_s": None if math.isinf(self.recovery_s) else self.recovery_s,
            "passed": not self.failure,
        }


class StressSuite:
    """The stress tests of one problem. Use one suite for many designs, which then share its days."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem.uncapped()
        self._accepted = problem.requirements.accept
        self._benches: dict[SensorModel | None, list[Bench]] = {}
        self._days: dict[tuple[SensorModel | None, str], list[dict[str, StressDay]]] = {}
        self._last_failed: list[str] = []

    def results(self, design: Design) -> dict[str, Stress]:
        """Each test, at whichever end of the elasticity's range, and of a range of delays, it goes worse."""
        found: dict[str, Stress] = {}
        for name, bench, day, stable in self._cases(design):
            result = self._result(name, bench, day, stable=stable)
            found[name] = max(found.get(name, result), result, key=self._badness)
        return found

    def _badness(self, result: Stress) -> tuple[bool, float, float]:
        """Between two delays that lead by as much, the slower recovery is worse. Between elasticities, the first."""
        has_two_delays = len(self._problem.loop.delay_ends) > 1
        return bool(result.failure), result.lead_fraction, result.recovery_s if has_two_delays else 0.0

    def first_failure(self, design: Design) -> str:
        """The name of a test that the design must pass and does not, or "" if there is none."""
        for name, bench, day, stable in self._cases(design, first=self._last_failed):
            if name in self._accepted or day.advice:
                continue
            if not stable or self._result(name, bench, day, stable=stable).failure:
                # Designs tend to fail the same tests, so the next one meets this test first.
                self._last_failed = list(dict.fromkeys([name, *self._last_failed]))
                return name
        return ""

    def _result(self, name: str, bench: Bench, day: StressDay, *, stable: bool) -> Stress:
        judge = _middle_cold_start if name == "cold-start" and bench.has_few_events else _judged
        return judge(bench, day, stable=stable, accepted=name in self._accepted)

    def _cases(self, design: Design, first: Sequence[str] = ()) -> Iterator[tuple[str, Bench, StressDay, bool]]:
        """Each test's name, bench and day, and whether the loop is stable as that day's fault leaves it."""
        benches, days_of_each = self._set_up(design)

        @cache
        def is_stable(loop: Loop) -> bool:
            return all(end.stable for end in OpenLoop(loop, design).ends(self._problem.traffic.peak_hz))

        for name in dict.fromkeys(chain(first, *days_of_each)):
            for bench, days in zip(benches, days_of_each, strict=True):
                if day := days.get(name):
                    yield name, bench, day, is_stable(day.loop)

    def _set_up(self, design: Design) -> tuple[list[Bench], list[dict[str, StressDay]]]:
        """The benches, and the days of each."""
        if design.sensor not in self._benches:  # a search that tunes the sensor never meets the same one twice
            self._benches, self._days = {design.sensor: Bench.each(self._problem, design)}, {}
        benches = [bench.with_design(design) for bench in self._benches[design.sensor]]
        key = design.sensor, design.adaptation.kind
        if key not in self._days:
            self._days[key] = [stress_days(bench) for bench in benches]
        return benches, self._days[key]


def stress_tests(problem: Problem, design: Design) -> dict[str, Stress]:
    """The result of each stress test, by its name."""
    return StressSuite(problem).results(design)


def _middle_cold_start(bench: Bench, day: StressDay, *, stable: bool, accepted: bool) -> Stress:
    """Judges the cold start on several random draws of single events, and returns the median result.

    Smooth spend would reveal the right λ at once, which a few events do not.
    """
    day = day._replace(text=f"{day.text}, and events are few")
    draws = [day._replace(event_seed=seed) for seed in range(COLD_STARTS)]
    results = [_judged(bench, draw, stable=stable, accepted=accepted) for draw in draws]
    return sorted(results, key=lambda each: (bool(each.failure), -each.spent_fraction))[COLD_STARTS // 2]


def _judged(bench: Bench, day: StressDay, *, stable: bool, accepted: bool) -> Stress:
    """Runs the day, measures it, and lists each reason for which the design fails."""
    problem, signals = bench.problem, bench.run(day)
    loop, final_budget = problem.loop, bench.budget * (1 + day.budget_change)
    # A campaign that is told to run ahead may end early on any day.
    watched = _watched(problem) & (bench.untroubled.spent < bench.budget - 0.03 * bench.days_budget)
    burnt_out = _burns_out(bench, day, signals, watched)
    is_smooth = day.event_seed is None
    settled = None
    if stable and not burnt_out:
        settled = _settled_at(_outside_the_band(bench, signals, smooth=is_smooth), watched, day)
    overspend = float(np.maximum(0.0, signals.actual - signals.desired)[day.start : settled].sum()) * loop.period_s / 60
    lead, spent = bench.lead(day, signals) / bench.days_budget, float(signals.spent[-1]) / final_budget

    reasons = []
    if not stable:
        reasons.append("the loop is unstable")
    if burnt_out:
        reasons.append("the budget runs out early")
    # In a shallow market a safe loop is slow, and single events never settle. Both are judged by the money alone.
    must_settle = is_smooth and bench.elasticity == loop.elasticity[1]
    if must_settle and stable and not burnt_out and settled is None:
        reasons.append("spend does not return to the plan")
    if loop.sensor.reads_totals:
        reasons += _money_faults_of_a_flight(bench, day, lead, spent)
    elif overspend / bench.budget > MOST_OVERSPEND:
        reasons.append(f"{overspend / bench.budget:.0%} of the budget is spent above plan")
    return Stress(
        fault=day.text,
        stable=stable,
        recovery_s=math.inf if settled is None else (settled - day.end) * loop.period_s,
        overspend=overspend,
        overspend_fraction=overspend / bench.budget,
        spent_fraction=spent,
        pe=_pacing_error(bench, day, signals),
        burnt_out=burnt_out,
        lead_fraction=lead,
        elasticity=bench.elasticity,
        failure=", and ".join(reasons),
        advice=day.advice,
        accepted=accepted,
    )


def _burns_out(bench: Bench, day: StressDay, signals: Signals, watched: Flags) -> bool:
    """Whether the budget is gone while more than a few events are still planned."""
    to_come = bench.budget - bench.untroubled.spent
    to_come *= 1 + day.budget_change * bench.budget / max(to_come[day.start], 1e-300)
    early = watched & (to_come >= LAST_EVENTS * bench.problem.cohorts[0].cost_per_event)
    final_budget = bench.budget * (1 + day.budget_change)
    return bool((signals.spent[early] >= final_budget - 0.001 * bench.days_budget).any())


def _outside_the_band(bench: Bench, signals: Signals, *, smooth: bool) -> Flags:
    """The periods whose error is over BAND from that of a day with no fault."""
    problem = bench.problem
    if not smooth:  # a single period says nothing, so the running totals are compared
        return np.asarray(abs(signals.spent - bench.untroubled.spent) > BAND * bench.days_budget)
    usual = bench.budget / np.count_nonzero(problem.plan) * 60 / problem.loop.period_s
    return np.asarray(abs(_errors(signals, usual) - _errors(bench.untroubled, usual)) > BAND)


def _money_faults_of_a_flight(bench: Bench, day: StressDay, lead: float, spent: float) -> Iterator[str]:
    """The reasons for which a flight's spend fails the test.

    `lead` is a share of a day's budget, and `spent` is a share of the flight's budget.
    """
    cost, final_budget = bench.problem.cohorts[0].cost_per_event, bench.budget * (1 + day.budget_change)
    chance = EVIDENCE * cost / bench.days_budget  # a flight needs this many events to detect a fault
    if lead > MOST_OVERSPEND + chance:
        yield f"spend runs {lead:.0%} of a day's budget ahead"
    least = SPENT[0] * min(1.0, bench.untroubled.spent[-1] / max(final_budget, bench.budget))
    # Single events pass the budget by those that are not yet reported.
    most = SPENT[1] + (0.0 if day.event_seed is None else LAST_EVENTS * cost / final_budget)
    if not least <= spent <= most:
        yield f"{spent:.0%} of the budget is spent"


def _pacing_error(bench: Bench, day: StressDay, signals: Signals) -> float:
    """The day's pacing error, counted as the scorecard counts it."""
    loop, batch = bench.problem.loop, bench.struck(day)
    if not loop.sensor.reads_totals:
        return float(bench.simulator(day.loop).scores(bench.design, batch)["error"][0])
    return window_error(batch.schedule, bench.budget, *(each * loop.period_s / 60 for each in signals[:2]))


def _errors(signals: Signals, usual: float) -> Floats:
    """Each period's error, as a share of its desired velocity or of the mean velocity `usual`, whichever is more.

    The mean keeps a quiet hour's errors, which move little money, from looking large.
    """
    return (signals.actual - signals.desired) / np.maximum(signals.desired, usual)


def _watched(problem: Problem) -> Flags:
    """Which periods are judged: those that spend, except the plan's last hour and the last 3% of its last day."""
    plan, hour = problem.plan, HOUR_S / problem.loop.period_s
    to_come, periods_to_come = np.cumsum(plan[::-1])[::-1], np.cumsum(plan[::-1] > 0)[::-1]
    early = periods_to_come > min(hour, periods_to_come[0] / 4)
    return np.asarray((plan > 0) & early & (to_come > 0.03 * plan.sum() / problem.plan_days))


def _settled_at(outside: Flags, watched: Flags, day: StressDay) -> int | None:
    """The period from which the error stays in the band, if it then does so for an hour or half the time left."""
    periods = np.flatnonzero(watched[day.end :]) + day.end
    if not len(wrong := np.flatnonzero(outside[periods])):
        return day.end
    calm = len(periods) - 1 - wrong[-1]
    return int(periods[wrong[-1]]) + 1 if calm >= min(HOUR_S / day.loop.period_s, len(periods) / 2) else None
