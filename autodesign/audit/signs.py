"""Measures the signs of each kind of trouble, beyond the noise that a campaign's random events would cause anyway."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from autodesign.audit.course import Course
from autodesign.model.arrays import Floats
from autodesign.model.smoothing import local_mean

LUMPINESS = 1.5  # the variance of a sum of events ÷ (its mean × their mean cost), as in the market model
TREND_S = 10_800.0  # λ's movement over longer times follows the market, and is no oscillation
SLOW_S = 7200.0  # an error over windows of this length has lasted
MOST_DAYS_ALONE = 3  # only so many first days are judged singly, since among many days one is bad by chance
STALL_EVENTS, STALL_S = 15.0, 600.0
AT_LIMIT = 0.002  # λ is at a limit if log λ is within this of it


class Swing(NamedTuple):
    """How λ, and spend with it, move about their slow trend.

    `spread` is the standard deviation of log λ, `factor` the ratio of λ's 95th to its 5th percentile, and `cycle_s` the
    length of its main cycle. `depth` is how far below 0 λ's autocorrelation goes, and `regularity` is Thornhill's index
    of its zero crossings. `spend` is the RMS of spend's swing in that cycle, as a share of mean spend, less the noise
    of events. `odds` is the power of that swing ÷ the power of that noise.
    """

    spread: float = 0.0
    factor: float = 1.0
    cycle_s: float = math.inf
    depth: float = 0.0
    regularity: float = 0.0
    spend: float = 0.0
    odds: float = 0.0


class Stall(NamedTuple):
    """A time in which no spend was reported, starting at `wall_s`."""

    wall_s: float
    seconds: float
    money: float  # reported at once when the stall ended


def _steering(course: Course) -> tuple[Floats, Floats, Floats]:
    """Log λ, spend and plan in the steps where λ steers. Each plan's first 2% and last 5% are left out."""
    parts = []
    for outcome in course.outcomes:
        done = np.cumsum(outcome.plan) / outcome.budget
        kept = outcome.alive & (outcome.plan > 0) & (done > 0.02) & (done < 0.95) & ~np.isnan(outcome.lambdas)
        parts.append([each[kept] for each in (outcome.lambdas, outcome.spent, outcome.plan)])
    lambdas, spent, plan = map(np.concatenate, zip(*parts, strict=True))
    return np.log(lambdas.clip(1e-3 * lambdas.mean() + 1e-300)) if len(plan) else lambdas, spent, plan


def swing(course: Course) -> Swing:
    """Measures λ's oscillation from its autocorrelation, and how far spend swings in the same cycle."""
    logs, spent, plan = _steering(course)
    if len(logs) < 16 or not spent.any():
        return Swing()
    size = max(13, round(TREND_S / course.step_s)) | 1
    moves, length = logs - local_mean(logs, size), fft.next_fast_len(2 * len(logs), real=True)
    if (spread := float(moves.std())) < 1e-9:
        return Swing()
    factor = math.exp(np.ptp(np.quantile(moves, [0.05, 0.95])))
    echo = fft.irfft(abs(fft.rfft(moves, length)) ** 2)[: len(logs) // 2]
    at = np.flatnonzero(np.diff(echo > 0))[:8]
    if len(at) < 4:
        return Swing(spread, factor)
    halves = np.diff(at + echo[at] / (echo[at] - echo[at + 1]))
    cycle = 2 * float(halves[:2].mean())
    expected = plan * local_mean(spent, size) / local_mean(plan, size)
    power = abs(fft.rfft((spent - expected) / np.sqrt(plan))) ** 2 / spent.sum()
    band = abs(np.log((np.arange(len(power)) + 1e-9) * cycle / len(spent))) < 0.35
    chance, seen = LUMPINESS * course.cost / plan.mean() + 1e-12, float(power[band].mean()) if band.any() else 0.0
    excess = max(0.0, seen - chance) * band.mean() * plan.mean() / spent.mean()
    depth, regularity = -float(echo[: at[1] + 1].min() / echo[0]), float(halves.mean() / (3 * halves.std() + 1e-9))
    return Swing(spread, factor, cycle * course.step_s, depth, regularity, math.sqrt(excess), seen / chance)


def lasting_error(course: Course) -> tuple[float, float]:
    """The RMS error over windows of `SLOW_S`, less the noise of events; and that noise. Both are shares of the plan.

    They are measured on all the budgets together, or on one of the first few if it is clearly worse.
    """
    rows = []
    for outcome in course.outcomes:
        starts, early = course.windows(outcome, SLOW_S), np.cumsum(outcome.plan) < 0.95 * outcome.budget
        rows.append([np.add.reduceat(each * early, starts) for each in (outcome.spent, outcome.plan, outcome.wanted)])
    found = [_lasting(course, *each) for each in rows[:MOST_DAYS_ALONE]]
    return max([_lasting(course, *np.concatenate(rows, axis=1)), *(each for each in found if each[0] > 3 * each[1])])


def _lasting(course: Course, spent: Floats, plan: Floats, wanted: Floats) -> tuple[float, float]:
    # A pacer may follow its first plan, or plan again from the budget left.
    square = min(float(((spent - each) ** 2 / (np.maximum(plan, each) + 1e-300)).sum()) for each in (plan, wanted))
    whole, chance = float(plan.sum()) + 1e-300, LUMPINESS * course.cost * np.count_nonzero(plan)
    return math.sqrt(max(0.0, square - chance) / whole), math.sqrt(chance / whole)


def longest_stall(course: Course) -> Stall | None:
    """The stall of the spend feed that held back the most money, or None.

    In a stall, steady spend drops to 0 while λ stays up, and most of the missing money then comes in one step.
    """
    spent, plan, lambdas, wall_s = (course.joined(name) for name in ("spent", "plan", "lambdas", "wall_s"))
    sales, found, recent = np.flatnonzero(spent), [], max(3, round(1800 / course.step_s))
    for i in np.flatnonzero(np.diff(sales) > max(2, STALL_S / course.step_s)):
        first, stop = sales[i] + 1, sales[i + 1]
        before = slice(max(0, first - recent), first)
        missed = plan[first:stop].sum() * min(1.0, spent[before].sum() / (plan[before].sum() + 1e-300))
        bidding = not np.median(lambdas[first:stop]) < 0.9 * np.median(lambdas[before]) and course.step_s < STALL_S * 3
        steady = np.mean(spent[before] > 0) > 0.5 or missed > STALL_EVENTS * spent[before].max()
        if bidding and steady and spent[stop] > max(missed / 2, STALL_EVENTS * course.cost, 4 * spent[before].mean()):
            found.append(Stall(float(wall_s[first]), (stop - first) * course.step_s, float(spent[stop])))
    return max(found, key=lambda each: each.money, default=None)


def at_limits(course: Course, limits: list[float] | None) -> tuple[float, float]:
    """The shares of the time for which λ rests on its lowest value, and on its highest."""
    logs = _steering(course)[0]
    if not len(logs):
        return 0.0, 0.0
    low, high = np.log(np.maximum(limits, 1e-300)) if limits else (logs.min(), logs.max())
    return float(np.mean(logs <= low + AT_LIMIT)), float(np.mean(logs >= high - AT_LIMIT))
