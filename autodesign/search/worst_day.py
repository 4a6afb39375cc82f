"""The fault that loses a design the most money, as far as a search can find it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.model.traffic import DAY_S
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.faults import KINDS, LENGTHS_S, Strike

TRIALS = 40  # for each search, after the deepest and longest fault of each kind
ELASTICITIES = 5  # across its range


@dataclass(frozen=True)
class BadDay:
    """`overspend` is the most money by which spend is ahead of plan; its fraction is of a day's budget."""

    fault: str
    elasticity: float
    overspend: float
    overspend_fraction: float
    spent_fraction: float


@dataclass(frozen=True)
class WorstDay:
    """`allowed` is the worst for a bidder that keeps to the allowance, which only a flight gives."""

    free: BadDay
    allowed: BadDay | None
    days_tried: int

    def to_dict(self) -> dict[str, Any]:
        return vars(self.free) | {"with_allowance": self.allowed and vars(self.allowed), "days_tried": self.days_tried}


def worst_day(problem: Problem, design: Design) -> WorstDay:
    steepest = Bench.each(problem.uncapped(), design)[0]
    elasticities = dict.fromkeys(np.geomspace(*problem.loop.elasticity, ELASTICITIES).tolist())
    benches = [Bench(steepest.problem, design, each) for each in elasticities]
    flying = steepest.problem.loop.sensor.reads_totals
    searches = [_search(benches, allowance=each) for each in (False, True)[: 1 + flying]]
    free, *allowed = (max(days, key=lambda day: day.overspend) for days in searches)
    return WorstDay(free, allowed[0] if allowed else None, sum(map(len, searches)))


def _search(benches: list[Bench], *, allowance: bool) -> list[BadDay]:
    import optuna

    problem, found = benches[0].problem, []
    kinds = {name: kind for name, kind in KINDS.items() if problem.loop.sensor.reads_totals or not kind.of_calls}
    served = np.flatnonzero(problem.plan)
    served = served[served * problem.loop.period_s // DAY_S == served[-1] * problem.loop.period_s // DAY_S]

    def lead(trial: optuna.Trial) -> float:
        kind = kinds[str(trial.suggest_categorical("kind", list(kinds)))]
        (low, high), share = kind.depths, trial.suggest_float("depth", 0, 1)
        seconds = trial.suggest_float("seconds", *LENGTHS_S, log=True)
        at = int(served[round(trial.suggest_float("time", 0, 1) * (len(served) - 1))])
        bench = benches[trial.suggest_int("elasticity", 0, len(benches) - 1)]
        day = kind.make(Strike(bench, at), low * (high / low) ** share, seconds)
        money = bench.lead(day, signals := bench.run(day, allowance=allowance))
        spent = float(signals.spent[-1]) / bench.budget
        found.append(BadDay(day.text, bench.elasticity, money, money / bench.days_budget, spent))
        return money

    optuna.logging.set_verbosity(max(optuna.logging.get_verbosity(), optuna.logging.WARNING))
    study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=problem.seed % 2**32))
    corners = [
        {"kind": name, "depth": depth, "seconds": LENGTHS_S[1], "time": time, "elasticity": len(benches) - 1}
        for name, kind in kinds.items()
        for depth in ((0.0, 0.25, 1.0) if kind.depths[0] < kind.depths[1] else (0.0,))
        for time in (0.1, 0.8)
    ]
    for corner in corners:
        study.enqueue_trial(corner)
    study.optimize(lead, n_trials=len(corners) + TRIALS)
    return found
