"""Whether a design passes each stress test."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from autodesign.controllers.design import Design
from autodesign.flight.guard import EVIDENCE
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.arrays import Flags, Floats
from autodesign.model.faults import Day
from autodesign.model.problem import Problem
from autodesign.simulation.kernel import Simulator
from autodesign.simulation.scores import window_error
from autodesign.simulation.stress.bench import Bench, Signals
from autodesign.simulation.stress.faults import HOUR_S, stress_days

BAND = 0.1  # recovered: the error stays within this share of the plan from what it is with no fault
MOST_OVERSPEND = 0.1
LAST_EVENTS = 3
SPENT = (0.9, 1.02)  # of the budget, by a flight


@dataclass(frozen=True)
class Stress:
    """`overspend` is the money spent above the plan from the fault until recovery.

    `lead_fraction` is the most that spend is ever ahead of a day with no fault, as a share of a day's budget.
    `recovery_s` counts from the end of the fault's onset. It is infinite where the error does not settle, where the
    loop is unstable, and where the budget is `burnt_out`: gone before the plan's last hour.
    `stable` is the linear loop's stability at the ends of the range as the fault leaves it.
    `failure` is empty where the test is passed. A design need not pass one that has `advice`.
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

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {
            "recovery_s": None if math.isinf(self.recovery_s) else self.recovery_s,
            "passed": not self.failure,
        }


def stress_tests(problem: Problem, design: Design) -> dict[str, Stress]:
    """Each test at whichever end of the elasticity's range it goes worse."""
    found: dict[str, Stress] = {}
    for name, result in _results(problem, design, ()):
        found[name] = max(found.get(name, result), result, key=lambda each: (bool(each.failure), each.lead_fraction))
    return found


def first_failure(problem: Problem, design: Design, suspects: Sequence[str] = ()) -> str:
    """The name of a test that the design must pass and does not, if any. `suspects` are tried first."""
    return next((name for name, each in _results(problem, design, suspects) if each.failure and not each.advice), "")


def _results(problem: Problem, design: Design, first: Sequence[str]) -> Iterator[tuple[str, Stress]]:
    benches = [(bench, stress_days(bench)) for bench in Bench.each(problem.uncapped(), design)]
    names, stable = dict.fromkeys([*first, *benches[0][1]]), {}
    for name in names:
        for bench, days in benches:
            if (loop := days[name].loop) not in stable:
                stable[loop] = all(end.stable for end in OpenLoop(loop, design).ends(problem.traffic.peak_hz))
            yield name, _judged(bench, days[name], stable=stable[loop])


def _judged(bench: Bench, day: Day, *, stable: bool) -> Stress:
    problem, signals = bench.problem, bench.run(day)
    loop, watched, final = problem.loop, _watched(problem), bench.budget * (1 + day.budget_change)
    usual = bench.budget / np.count_nonzero(problem.plan) * 60 / loop.period_s
    # A campaign that is told to run ahead may end early on any day.
    watched &= bench.untroubled.spent < bench.budget - 0.03 * bench.days_budget
    # Nor is it a fault to run out when only a few events are still planned.
    to_come = bench.budget - bench.untroubled.spent
    to_come *= 1 + day.budget_change * bench.budget / max(to_come[day.start], 1e-300)
    early = watched & (to_come >= LAST_EVENTS * problem.cohorts[0].cost_per_event)
    burnt_out = bool((signals.spent[early] >= final - 0.001 * bench.days_budget).any())
    outside = abs(_errors(signals, usual) - _errors(bench.untroubled, usual)) > BAND
    settled = _settled_at(outside, watched, day) if stable and not burnt_out else None
    overspend = float(np.maximum(0.0, signals.actual - signals.desired)[day.start : settled].sum()) * loop.period_s / 60
    lead, spent = bench.lead(day, signals) / bench.days_budget, float(signals.spent[-1]) / final
    flying, share = loop.sensor.reads_totals, overspend / bench.budget
    # In a shallow market a safe loop is slow, so there it is judged by the money alone.
    prompt = bench.elasticity == loop.elasticity[1]
    least = SPENT[0] * min(1.0, bench.untroubled.spent[-1] / max(final, bench.budget))
    chance = EVIDENCE * problem.cohorts[0].cost_per_event / bench.days_budget  # no fault shows in fewer events
    reasons = {
        "the loop is unstable": not stable,
        "the budget runs out early": burnt_out,
        "spend does not return to the plan": stable and not burnt_out and settled is None and prompt,
        f"{share:.0%} of the budget is spent above plan": not flying and share > MOST_OVERSPEND,
        f"spend runs {lead:.0%} of a day's budget ahead": flying and lead > MOST_OVERSPEND + chance,
        f"{spent:.0%} of the budget is spent": flying and not least <= spent <= SPENT[1],
    }
    return Stress(
        fault=day.text,
        stable=stable,
        recovery_s=math.inf if settled is None else (settled - day.end) * loop.period_s,
        overspend=overspend,
        overspend_fraction=share,
        spent_fraction=spent,
        pe=_pacing_error(bench, day, signals),
        burnt_out=burnt_out,
        lead_fraction=lead,
        elasticity=bench.elasticity,
        failure=", and ".join(reason for reason, holds in reasons.items() if holds),
        advice=day.advice,
    )


def _pacing_error(bench: Bench, day: Day, signals: Signals) -> float:
    """As the scorecard has it, and for a flight in the same windows."""
    loop, batch = bench.problem.loop, bench.struck(day)
    if not loop.sensor.reads_totals:
        return float(Simulator(day.loop).scores(bench.design, batch)["error"][0])
    return window_error(batch.schedule, bench.budget, *(each * loop.period_s / 60 for each in signals[:2]))


def _errors(signals: Signals, usual: float) -> Floats:
    """As a share of the plan, or of its mean where that is more: a quiet hour's errors move little money."""
    return (signals.actual - signals.desired) / np.maximum(signals.desired, usual)


def _watched(problem: Problem) -> Flags:
    """The periods that spend, but for the rush to finish: the plan's last hour, and the last 3% of its last day."""
    plan, hour = problem.plan, HOUR_S / problem.loop.period_s
    to_come, periods_to_come = np.cumsum(plan[::-1])[::-1], np.cumsum(plan[::-1] > 0)[::-1]
    early = periods_to_come > min(hour, periods_to_come[0] / 4)
    return np.asarray((plan > 0) & early & (to_come > 0.03 * plan.sum() / problem.plan_days))


def _settled_at(outside: Flags, watched: Flags, day: Day) -> int | None:
    """The period from which the error stays in the band, if it then does so for an hour or half the time left."""
    periods = np.flatnonzero(watched[day.end :]) + day.end
    if not len(wrong := np.flatnonzero(outside[periods])):
        return day.end
    calm = len(periods) - 1 - wrong[-1]
    return int(periods[wrong[-1]]) + 1 if calm >= min(HOUR_S / day.loop.period_s, len(periods) / 2) else None
