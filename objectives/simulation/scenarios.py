"""How the plant gain moves in each scenario, laid out as batches for the simulation."""

from __future__ import annotations

import numpy as np

from objectives.model.arrays import Floats
from objectives.model.problem import Problem
from objectives.model.traffic import plan_shares
from objectives.simulation.kernel import Batch

SCENARIOS = ("max", "min", "traffic", "days", "auctions")
ON_THE_MEAN_DAY = SCENARIOS[:3]


def mean_day_batch(problem: Problem, names: list[str]) -> Batch:
    """One run for each of these scenarios and each cohort, scenario by scenario."""
    traffic = problem.mean_traffic
    low, high = _gain_ranges(problem)
    shape, base, slope = _following(traffic, float(traffic.min()), float(traffic.max()), low, high)
    lines = {"max": (high, 0 * high), "min": (low, 0 * low), "traffic": (base, slope)}
    bases, slopes = zip(*(lines[name] for name in names), strict=True)
    return _batch(problem, traffic, shape, np.concatenate(bases), np.concatenate(slopes))


def day_batches(problem: Problem) -> list[Batch]:
    """A batch for each real day, or for each run of real days where the plan is longer."""
    low, high = _gain_ranges(problem)
    batches = []
    for first in range(0, len(problem.traffic.days), problem.plan_days):
        traffic = problem.traffic.in_periods(problem.loop.period_s, problem.plan_days, first)
        batches.append(_batch(problem, traffic, *_following(traffic, *problem.traffic.usual, low, high)))
    return batches


def _gain_ranges(problem: Problem) -> tuple[Floats, Floats]:
    low, high = np.array([(cohort.gain_min, cohort.gain_max) for cohort in problem.cohorts], dtype=float).T
    return low, high


def _following(traffic: Floats, quiet: float, busy: float, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """(shape, base, slope) of a gain that is `low` at `quiet` traffic and `high` at `busy`."""
    if busy - quiet <= 1e-12 * busy:
        return np.zeros_like(traffic), np.sqrt(low * high), np.zeros_like(low)
    return (traffic - quiet) / (busy - quiet), low, high - low


def _batch(problem: Problem, traffic: Floats, shape: Floats, base: Floats, slope: Floats) -> Batch:
    period_s, share = float(problem.loop.period_s), plan_shares(problem.plan)
    budget = np.resize(problem.budgets, len(base))
    given = np.resize(np.array([cohort.initial_lambda for cohort in problem.cohorts], dtype=float), len(base))
    gain = base + slope * shape[0]
    # Where nothing can be spent at the first tick, start from the λ that would suit the highest gain.
    gain = np.where(gain > 0, gain, base + slope)
    initial = np.where(np.isnan(given), budget * share[0] * (60 / period_s) / gain, given)
    requests = np.append(0.0, traffic[:-1])  # only the previous period is known at a tick
    return Batch(share, shape, requests, base, slope, budget, initial, period_s)
