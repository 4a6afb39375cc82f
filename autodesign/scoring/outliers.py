"""Finds the cohorts that are paced badly when all cohorts share one design."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.scoring.scorecard import ON_BUDGET
from autodesign.scoring.scorer import Scorer

LEAST_ALIVE = 0.85  # the share of the plan's time for which a budget must last
ERROR_RATIO = 3.0  # a cohort's PE is unusually high above this multiple of the median cohort's


class BadlyServed(NamedTuple):
    """A cohort that the shared design paces badly. `budget` is money, and `reason` is a phrase for the user."""

    name: str
    budget: float
    reason: str
    pe: float
    spent_fraction: float


def badly_served(problem: Problem, design: Design) -> list[BadlyServed]:
    """The cohorts that miss their budget, run out early or have an unusually high PE, largest budget first."""
    scores, found = Scorer(problem).per_cohort(design), []
    errors, usual = scores["error"], float(np.median(scores["error"]))
    alive = scores.get("alive_fraction", np.ones(len(errors)))
    for cohort, error, spent, lasted in zip(problem.cohorts, errors, scores["spent_fraction"], alive, strict=True):
        least = ON_BUDGET[0] * problem.spendable(cohort) / cohort.budget
        reasons = {
            f"spends {spent:.0%}": not least <= spent <= ON_BUDGET[1],
            f"runs out after {lasted:.0%} of the plan": lasted < LEAST_ALIVE,
            f"its PE is {error:.2g}, and the median {usual:.2g}": error > max(ERROR_RATIO * usual, 0.05),
        }
        if reason := ", and ".join(text for text, holds in reasons.items() if holds):
            found.append(BadlyServed(cohort.name, cohort.budget, reason, float(error), float(spent)))
    return sorted(found, key=lambda each: -each.budget)
