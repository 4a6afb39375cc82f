"""The Pareto front, and the order of preference among designs that are about as accurate."""

from __future__ import annotations

import math
from collections.abc import Sequence

import moocore
import numpy as np

from autodesign.scoring import goals
from autodesign.search.refine import best_first
from autodesign.search.trials import Trial

TOLERANCE = 0.02  # designs within this share of the least error count as equally accurate


def contenders(trials: Sequence[Trial]) -> list[Trial]:
    """The feasible trials within 2% of the lowest penalised error."""
    feasible = [trial for trial in trials if trial.scorecard.feasible]
    lowest = min((goals.penalised_swpe(trial.scorecard) for trial in feasible), default=0.0)
    return [trial for trial in feasible if goals.penalised_swpe(trial.scorecard) <= lowest * (1 + TOLERANCE)]


def by_preference(trials: Sequence[Trial]) -> list[Trial]:
    """Sorts the `contenders`: clamp-safe designs first, then simpler ones, then those with more gain margin.

    Trials from a release that did not measure clamp safety go by gain margin alone, so that an old run keeps its
    recommendation.
    """

    def rank(trial: Trial) -> tuple[float, ...]:
        scorecard = trial.scorecard
        size = math.inf if scorecard.clamp_safe is None else scorecard.design.size
        return not scorecard.clamp_safe, size, -scorecard.gm_db, scorecard.swpe, -scorecard.worst_pm_deg

    return sorted(contenders(trials), key=rank)


def recommend(trials: Sequence[Trial]) -> Trial | None:
    """The preferred trial by its scorecard alone. `choice.choose` also stress-tests."""
    return next(iter(by_preference(trials)), None)


def pareto_front(trials: Sequence[Trial], objectives: goals.Aims) -> list[Trial]:
    """The feasible trials that no other trial beats on every objective, by rising SWPE."""
    feasible = [trial for trial in trials if trial.scorecard.feasible]
    if not feasible:
        return []
    costs = np.array([goals.costs(trial.scorecard, objectives) for trial in feasible])
    leads = moocore.is_nondominated(costs) if len(objectives) > 1 else costs[:, 0] == costs.min()
    return sorted((t for t, lead in zip(feasible, leads, strict=True) if lead), key=lambda t: t.scorecard.swpe)


def best(trials: Sequence[Trial]) -> Trial:
    """The preferred trial, or where none is feasible, the one that misses the requirements by the least."""
    return recommend(trials) or min(trials, key=best_first)
