"""Stress tests: one fault at a time, on the largest cohort in the `traffic` scenario, with nothing random."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from objectives.law.design import Design
from objectives.margins.open_loop import OpenLoop
from objectives.model.arrays import Flags, Floats
from objectives.model.faults import Day
from objectives.model.problem import Problem
from objectives.model.traffic import DAY_S
from objectives.simulation.batch import Batch
from objectives.simulation.kernel import Simulator, Trace
from objectives.simulation.scenarios import Scenarios

BAND = 0.1  # recovered: the error stays within this share of the plan from what it is with no fault
MOST_OVERSPEND = 0.1  # of the budget
BUDGET_CHANGE, SURGE, WRONG_START, STALL_S = 0.4, 30, 5, 600
HOUR_S = 3600


@dataclass(frozen=True)
class Stress:
    """`overspend` is the money spent above the plan from the fault until recovery.

    `recovery_s` counts from the end of the fault's onset. It is infinite where the error does not settle, where the
    loop is unstable, and where the budget is `burnt_out`: gone before the plan's last hour.
    `stable` is the linear loop's stability at the ends of the range as the fault leaves it.
    """

    fault: str
    stable: bool
    recovery_s: float
    overspend: float
    overspend_fraction: float
    spent_fraction: float
    pe: float
    burnt_out: bool

    @property
    def failure(self) -> str:
        """Empty where the test is passed."""
        reasons = {
            "the loop is unstable": not self.stable,
            "the budget runs out early": self.burnt_out,
            "spend does not return to the plan": self.stable and not self.burnt_out and self.recovery_s == math.inf,
            f"{self.overspend_fraction:.0%} of the budget is spent above plan": self.overspend_fraction
            > MOST_OVERSPEND,
        }
        return ", and ".join(reason for reason, holds in reasons.items() if holds)


def stress_tests(problem: Problem, design: Design) -> dict[str, Stress]:
    problem = problem.largest_cohort()
    problem = replace(
        problem,
        loop=design.placed_in(problem.loop),
        noise=0.0,
        market=problem.market and replace(problem.market, drift=0.0),
        cohorts=(replace(problem.cohorts[0], cost_per_event=0.0),),
    )
    loop, budget = problem.loop, float(problem.budgets[0])
    batch = Scenarios(problem).mean_day(["traffic"]).runs(np.zeros(1, dtype=int))
    level = batch.constants["SHAPE"]
    if not problem.market:
        level = np.maximum(0.0, batch.constants["BASE"][0] + batch.constants["SLOPE"][0] * level)
        batch = batch._replace(constants={**batch.constants, "BASE": np.zeros(1), "SLOPE": np.ones(1)})
    calm = Day("", loop, level, batch.constants["REQUESTS"])
    watched, usual = _watched(problem), budget / np.count_nonzero(problem.plan) * 60 / loop.period_s
    untroubled = _errors(Simulator(loop).trace(design, _struck(batch, calm)), usual)
    results = {}
    for name, day in (_faults(calm, problem) | design.adaptation.faults(calm)).items():
        simulator, struck = Simulator(loop, true_loop=day.loop), _struck(batch, day)
        signals = simulator.trace(design, struck)
        stable = all(end.stable for end in OpenLoop(day.loop, design).ends(problem.traffic.peak_hz))
        final = budget * (1 + day.budget_change)
        burnt_out = bool((signals.spent[watched] >= 0.999 * final).any())
        outside = abs(_errors(signals, usual) - untroubled) > BAND
        settled = _settled_at(outside, watched, day) if stable and not burnt_out else None
        overspend = (
            float(np.maximum(0.0, signals.actual - signals.desired)[day.start : settled].sum()) * loop.period_s / 60
        )
        results[name] = Stress(
            fault=day.text,
            stable=stable,
            recovery_s=math.inf if settled is None else (settled - day.end) * loop.period_s,
            overspend=overspend,
            overspend_fraction=overspend / budget,
            spent_fraction=float(signals.spent[-1]) / final,
            pe=float(simulator.scores(design, struck)["error"][0]),
            burnt_out=burnt_out,
        )
    return results


def _struck(batch: Batch, day: Day) -> Batch:
    return batch._replace(
        constants={**batch.constants, "SHAPE": day.level, "REQUESTS": day.requests},
        initial_lambda=batch.initial_lambda * day.lambda_factor,
        change_tick=day.start if day.budget_change else -1,
        change=day.budget_change,
        stall=range(day.start, day.end) if day.stalled else range(0),
        dated=day.dated,
    )


def _midday(problem: Problem) -> tuple[int, str, float]:
    """The period at which faults strike, its name, and the share of the budget that is that day's.

    It is noon of the last day that spends, unless under a quarter of that day's plan lies on either side of noon.
    """
    plan, per_day = problem.plan, DAY_S / problem.loop.period_s
    first = round(np.flatnonzero(plan)[-1] // per_day * per_day)
    done = np.cumsum(plan[first : first + round(per_day)])
    noon = min(round(per_day / 2), len(done) - 1)
    if plan[first + noon] > 0 and 0.25 <= done[noon] / done[-1] <= 0.55:
        return first + noon, "noon", float(done[-1] / plan.sum())
    middle = int(np.searchsorted(done, done[-1] / 2))
    minute = round(middle * problem.loop.period_s / 60)
    return first + middle, f"{minute // 60:02}:{minute % 60:02}", float(done[-1] / plan.sum())


def _faults(calm: Day, problem: Problem) -> dict[str, Day]:
    loop, (at, when, days_share) = calm.loop, _midday(problem)
    opening = int(np.argmax(problem.plan > 0))

    def after(seconds: float) -> int:
        return at + math.ceil(seconds / loop.period_s)

    def scaled(text: str, factor: float, end: int | None = None) -> Day:
        level = calm.level.copy()
        level[at:end] *= factor
        return calm._replace(text=text, level=level, start=at, end=end or at)

    def budget(verb: str, change: float) -> Day:
        text = f"The day's budget is {verb} {BUDGET_CHANGE:.0%} at {when}"
        return calm._replace(text=text, start=at, end=at, budget_change=change * days_share)

    def wrong_start(side: str, factor: float) -> Day:
        text = f"λ starts {WRONG_START}× too {side}"
        return calm._replace(text=text, start=opening, end=opening, lambda_factor=factor)

    surge, requests = 1 + (SURGE - 1) * 60 / ((after(60) - at) * loop.period_s), calm.requests.copy()
    requests[at + 1 : after(60) + 1] *= surge
    faults = {
        "gain-doubles": scaled(f"The gain doubles at {when}", 2)._replace(
            loop=replace(loop, gain_max=2 * loop.gain_max)
        ),
        "gain-halves": scaled(f"The gain halves at {when}", 0.5)._replace(
            loop=replace(loop, gain_min=loop.gain_min / 2)
        ),
        "budget-cut": budget("cut", -BUDGET_CHANGE),
        "budget-raised": budget("raised", BUDGET_CHANGE),
        "outage": scaled(f"No spend for an hour from {when}", 0, after(HOUR_S)),
        "surge": scaled(f"{SURGE}× traffic for a minute at {when}", surge, after(60))._replace(requests=requests),
        "starts-high": wrong_start("high", WRONG_START),
        "starts-low": wrong_start("low", 1 / WRONG_START),
    }
    later = loop.delay_s * 2 or loop.period_s
    with suppress(ValueError):  # a delay that is already near the longest that can be analysed
        text = f"The delay {'doubles to' if loop.delay_s else 'grows from 0 to'} {later:g} s"
        faults["delay-doubles"] = calm._replace(text=text, loop=replace(loop, delay_s=later))
    if loop.sensor.reads_totals:
        text = f"The feed stalls for {STALL_S // 60} minutes at {when}"
        faults["feed-stalls"] = stall = calm._replace(text=text, start=at, end=after(STALL_S), stalled=True)
        faults["feed-stalls-undated"] = stall._replace(text=f"{text}, with no as_of", dated=False)
    return faults


def _errors(signals: Trace, usual: float) -> Floats:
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
