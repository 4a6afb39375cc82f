"""Warn of budgets that no compensator could pace within the limits."""

from __future__ import annotations

import numpy as np

from objectives.model.problem import Cohort, Problem

MOST_WARNINGS = 8


def budget_warnings(problem: Problem) -> list[str]:
    found = [f'Cohort "{c.name}": {text}' for c in problem.cohorts for text in _cohort_warnings(problem, c)]
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS:] = [f"{len(found) - MOST_WARNINGS:,} more warnings like those."]
    return found


def _cohort_warnings(problem: Problem, cohort: Cohort) -> list[str]:
    loop, found = problem.loop, []
    (lowest, highest), full = loop.lambda_limits, loop.integrator_limits[1]
    minutes = int(np.count_nonzero(problem.plan)) * loop.period_s / 60
    reach = cohort.gain_min * minutes
    if problem.auctions and problem.scenarios == ("auctions",):
        reach = np.inf  # spend is not linear in λ there, and the replay shows what was spent
    if cohort.budget > reach * highest:
        found.append(
            f"its budget of {cohort.budget:g} cannot be spent at gain_min: λ at the top of lambda_limits ({highest:g}) "
            f"spends {reach * highest:.4g}. Raise that limit or the bid, or lower the budget."
        )
    elif cohort.budget > reach * full:
        found.append(
            f"a PI or PID cannot spend its budget of {cohort.budget:g} at gain_min: the top of "
            f"integrator_limits ({full:g}) "
            f"holds it to about {reach * full:.4g}. Raise that limit."
        )
    if cohort.budget < cohort.gain_max * minutes * lowest:
        found.append(
            f"its budget of {cohort.budget:g} runs out early at gain_max, even with λ at the bottom of lambda_limits "
            f"({lowest:g}). Lower that limit."
        )
    if cohort.initial_lambda is not None and cohort.initial_lambda > full:
        found.append(
            f"initial_lambda is above the top of integrator_limits, so a PI or PID drops to {full:g} "
            "at once. Raise that limit."
        )
    return found
