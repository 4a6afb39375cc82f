"""In a market, a design is recommended only if it passes the stress tests. They cost too much to run on every trial."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from autodesign.base.processes import aside
from autodesign.model.problem import Problem
from autodesign.scoring import goals
from autodesign.search import front
from autodesign.search.trials import Trial
from autodesign.simulation.stress.cost_caps import cap_stress_tests
from autodesign.simulation.stress.verdicts import first_failure

MOST_TRIED = 200  # the best few, and then ever further down the ranking
MOST_PREFERRED = 5


class Choice(NamedTuple):
    """`trial` is None where none is feasible. `failed` counts the designs that were tried and failed a test."""

    trial: Trial | None
    passes: bool = True
    failed: int = 0


def choose(trials: Sequence[Trial], problem: Problem | None) -> Choice:
    """With no `problem`, or no market, nothing is tested. Where none passes, the usual rule decides."""
    usual = front.recommend(trials)
    if usual is None or problem is None or not problem.market:
        return Choice(usual)
    suspects: list[str] = []

    @cache
    def passes(trial: Trial) -> bool:
        suspects[:0] = filter(None, [name := aside(first_failure, problem, trial.design, suspects)()])
        return not (name or any(each.failure for each in cap_stress_tests(problem, trial.design).values()))

    if passes(usual):
        return Choice(usual)
    ranked = sorted((t for t in trials if t.scorecard.feasible), key=lambda t: goals.price(t.scorecard))
    places = np.unique(np.geomspace(1, len(ranked), MOST_TRIED).round().astype(int)) - 1
    found = next((ranked[place] for place in places if passes(ranked[place])), None)
    failed = passes.cache_info().currsize - (found is not None)
    if found:  # the usual rule again, among the designs that are about as good as this one
        close = front.by_preference(ranked[ranked.index(found) :])
        found = next(filter(passes, close[: min(close.index(found), MOST_PREFERRED)]), found)
    return Choice(found or usual, found is not None, failed)


def reason(trials: Sequence[Trial], choice: Choice) -> str:
    assert choice.trial
    if choice.failed and choice.passes:
        return (
            f"It is within {front.TOLERANCE:.0%} of the lowest SWPE, with its charge for a jumpy λ, of the designs "
            f"that were found to pass the stress tests. {choice.failed} that came before it were tried, and failed."
        )
    alarm = f"No design passes the stress tests, of the {choice.failed} that were tried. " * (not choice.passes)
    return alarm + front.reason(trials, choice.trial)
