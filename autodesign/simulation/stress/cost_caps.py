"""Stress tests of a cost cap: it must hold over the flight, and never lock itself off."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.faults import Calls, StressDay
from autodesign.model.problem import Problem
from autodesign.simulation.stress import COST_CAP
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.faults import HOUR_S, Strike, midday

MOST_COST = 1.1  # a result may cost this many times the cap
LEAST_LATE_COST = 0.7  # λ is stuck low if late results cost under this share of the cap while it could bid more


@dataclass(frozen=True)
class CapStress:
    """The result of one stress test of a cost cap. `failure` is empty if the test is passed.

    `cost_ratio` is the cost of a result ÷ the cap. `accepted` means that the study allows this test to fail.
    """

    fault: str
    elasticity: float
    cost_ratio: float
    spent_fraction: float
    failure: str
    accepted: bool = False

    @property
    def required(self) -> bool:
        return not self.accepted


def cap_stress_tests(problem: Problem, design: Design) -> dict[str, CapStress]:
    """The result of each stress test of the cost cap, by name. Empty without a market and a cap.

    Each test runs the largest capped cohort from a cold start, and is judged at the worse end of the elasticity's
    range, and of a range of delays.
    """
    found: dict[str, CapStress] = {}
    capped = problem.capped()
    for bench in Bench.each(capped, design) if capped and capped.market else ():
        for name, day in _days(bench).items():
            result = _judged(bench, day._replace(lambda_factor=0.0))
            result = replace(result, accepted=COST_CAP + name in problem.requirements.accept)
            found[name] = max(found.get(name, result), result, key=lambda each: (bool(each.failure), each.cost_ratio))
    return found


def _days(bench: Bench) -> dict[str, StressDay]:
    """The day of each stress test of the cost cap, by the test's name."""
    calm, cohort = bench.calm, bench.problem.cohorts[0]
    noon, opening = Strike(bench, midday(bench)[0]), Strike(bench, int(np.argmax(bench.problem.plan > 0)))

    def dearer(factor: float, seconds: float = 0.0) -> StressDay:
        day = noon.scaled(f"Results cost {factor:g}× as much", factor, seconds)
        cost = np.divide(day.level, calm.level, out=np.ones(len(calm.level)), where=calm.level > 0)
        return day._replace(level=calm.level, result_cost=cost)

    def told(strike: Strike, text: str, seconds: float, calls: Calls) -> StressDay:
        return strike.day(text, seconds, result_calls=calls)

    plenty = bench.budget / (cohort.cost_cap or 1.0)
    return {
        "calm": calm._replace(text="No fault"),
        "costly-burst": dearer(5, 600),
        "results-dearer": dearer(1.5),
        "prices-fall": noon.prices(0.6),
        "outage": noon.outage(0, HOUR_S),
        "no-first-result": told(opening, "No result is reported", 2 * HOUR_S, Calls(total_factor=0.0)),
        "results-stall": told(noon, "The total of results stalls", 2400, Calls(stalled=True)),
        "results-missing": told(noon, "The total of results reads 0", 600, Calls(total_factor=0.0)),
        "results-too-high": told(noon, "The total of results is far too high", 300, Calls(total_extra=plenty)),
        "results-restart": told(noon, "The count of results restarts from 0", 0, Calls(restarts=True)),
    }


def _judged(bench: Bench, day: StressDay) -> CapStress:
    """Runs the day. It fails if results cost too much, the budget is overspent, or λ stays needlessly low."""
    cohort, (_, flown) = bench.problem.cohorts[0], bench.flown(day)
    assert cohort.cost_cap
    ratio = float(flown.spent[-1] / max(cohort.cost_cap * flown.results[-1], 1e-6 * flown.spent[-1], 1e-300))
    served, spent = np.flatnonzero(bench.problem.plan), float(flown.spent[-1] / bench.budget)
    late = served[len(served) * 7 // 8]
    paid, gained = (float(each[-1] - each[late]) for each in (flown.spent, flown.results))
    has_money_left = flown.spent[-1] < 0.95 * bench.problem.spendable(cohort)
    could_bid_more = has_money_left and flown.lambdas[late] < 0.999 * bench.highest
    reasons = []
    if ratio > MOST_COST:
        reasons.append(f"a result costs {ratio:.2f}× the cap")
    if spent > 1.02:
        reasons.append(f"{spent:.0%} of the budget is spent")
    if could_bid_more and paid <= LEAST_LATE_COST * cohort.cost_cap * gained:
        reasons.append("λ stays too low")
    return CapStress(day.text, bench.elasticity, ratio, spent, ", and ".join(reasons))
