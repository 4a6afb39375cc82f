"""Warnings about settings that are valid, but are unlikely to be what the user meant."""

from __future__ import annotations

import numpy as np

from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.inputs.cells.stamps import WEEKDAYS
from autodesign.model.problem import Cohort, Problem
from autodesign.study.settings import Settings

MOST_WARNINGS = 8
UNEVEN_WEEK = 0.75  # weekdays differ where the quietest has under this share of the busiest's traffic


def study_warnings(settings: Settings, problem: Problem) -> list[str]:
    kinds = [*settings.search.adaptations, *([settings.current.adaptation] if settings.current else [])]
    integrates = not all(ADAPTATIONS[kind].scale_free for kind in kinds)
    return _plan_warnings(problem) + ([] if problem.market else _budget_warnings(problem, integrates))


def _plan_warnings(problem: Problem) -> list[str]:
    found, loop, week = [], problem.loop, problem.traffic.week
    if week is not None and not (problem.weekly or problem.even_plan):
        totals = week.sum(axis=1)
        if totals.min() < UNEVEN_WEEK * totals.max():
            quiet, busy = (WEEKDAYS[day].title() for day in (totals.argmin(), totals.argmax()))
            found.append(
                f"The weekdays were averaged into one day, though {quiet} has {totals.min() / totals.max():.0%} of the "
                f'traffic of {busy}. To plan by weekday, set shape = "week" in [plan].'
            )
    if any(edge % loop.period_s for edge in problem.hours.edges_s[1:-1]):
        found.append(
            f"Serving hours start or stop between ticks, and λ changes only at a tick. So spend can run up to "
            f"{loop.period_s:g} s past them. Choose a period_s that divides the hours."
        )
    if problem.windowed and not loop.sensor.reads_totals:
        found.append(
            f"The {loop.sensor.kind} sensor is simulated with each period's events spread evenly over the period, and "
            'with the budget left known at once. That flatters it. The "period" sensor is simulated as it runs.'
        )
    return found


def _budget_warnings(problem: Problem, integrates: bool) -> list[str]:
    found = [f'Cohort "{c.name}": {text}' for c in problem.cohorts for text in _cohort_warnings(problem, c, integrates)]
    if len(found) > MOST_WARNINGS:
        found[MOST_WARNINGS:] = [f"{len(found) - MOST_WARNINGS:,} more warnings like those."]
    return found


def _cohort_warnings(problem: Problem, cohort: Cohort, integrates: bool) -> list[str]:
    """Warns where the limits on λ or on the integrator keep a cohort from spending its budget as planned.

    `integrates` says whether `integrator_limits` applies to any adaptation of the study.
    """
    loop, found = problem.loop, []
    (lowest, highest), full = loop.lambda_limits, loop.integrator_limits[1] if integrates else np.inf
    busiest = cohort.budget * problem.plan.max() / problem.plan.mean(where=problem.plan > 0)
    minutes = int(np.count_nonzero(problem.plan)) * loop.period_s / 60
    reach = cohort.gain_min * minutes  # the money that λ = 1 spends over the plan, at gain_min
    if problem.auctions and problem.scenarios == ("auctions",):
        reach = np.inf  # spend is not linear in λ there, and the replay shows what was spent
    if cohort.budget > reach * highest:
        hopeless = cohort.budget > reach * highest * cohort.gain_max / cohort.gain_min
        warning = (
            f"its budget of {cohort.budget:g} {'cannot be spent' if hopeless else 'needs more than the least gain'}: "
            f"at gain_min all day, λ at the top of lambda_limits ({highest:g}) spends {reach * highest:.4g}."
        )
        if hopeless:
            warning += " Raise the bids, or lower the budget."
        found.append(warning)
    elif cohort.budget > reach * full:
        found.append(
            f"at gain_min all day, the top of integrator_limits ({full:g}) holds a PI or PID to about "
            f"{reach * full:.4g} of its budget of {cohort.budget:g}. Raise that limit to {highest:g}."
        )
    elif full < highest and busiest > reach * full:
        found.append(
            f"at gain_min, its busiest period needs λ = {busiest / reach:.2g}, and the top of integrator_limits holds "
            f"a PI or PID to about {full:g}. Raise that limit to {highest:g}."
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
