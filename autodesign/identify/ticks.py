"""A cohort's rows, resampled to one for each pacing period."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from autodesign.inputs.happened import CohortLog
from autodesign.inputs.pacing_log import SpendKind
from autodesign.model.arrays import Flags, Floats, Integers

LONGEST_GAP = 3000  # periods; a longer break in the log is shortened to this


class Ticks(NamedTuple):
    """One cohort's log, with a value for each pacing period. `velocity` is spend in money a minute.

    NaN stands for a period that the log lacks, for a λ at one of its `limits`, and for a velocity once the budget is
    gone.
    """

    wall_s: Floats
    lambdas: Floats
    velocity: Floats
    requests: Floats | None
    limits: tuple[float | None, float | None]
    spent: Floats  # the velocity, with the spells of no spend left in


def _changes(lambdas: Floats) -> Integers:
    return np.flatnonzero(np.diff(lambdas, prepend=-1.0))


def pacing_period(logs: list[CohortLog]) -> float | None:
    """The pacer's period in seconds: the shortest usual time between changes of λ, or else between rows."""
    gaps = np.concatenate([np.diff(log.times_s[_changes(log.lambdas)])[:100_000] for log in logs])
    if len(gaps) < 20:
        gaps = np.concatenate([np.diff(log.times_s)[:100_000] for log in logs])
    if not len(gaps := gaps[gaps > 0]):
        return None
    period = float(np.quantile(gaps, 0.25))
    for _ in range(5):
        period = float(np.mean(gaps[gaps <= 1.6 * period]))
    rounded = min((round(period / unit) * unit for unit in (60, 5, 1, 0.1)), key=lambda r: abs(r / period - 1) > 0.02)
    return float(rounded if abs(rounded / period - 1) <= 0.02 else f"{period:.3g}")


def resample(log: CohortLog, kind: SpendKind, period_s: float, limits: list[float] | None) -> Ticks:
    """Averages a cohort's rows by pacing period. Gaps stay gaps, since interpolated rows would hide the delay."""
    times, lambdas = log.times_s, log.lambdas
    changes = _changes(lambdas)
    starts = np.append(0, np.cumsum(np.maximum(1, np.rint(np.diff(times[changes]) / period_s))))
    held = np.repeat(np.arange(len(changes)), np.diff(changes, append=len(times)))
    slack = min(0.5, 0.5 * float(np.median(np.diff(times))) / period_s)
    slots = starts[held] + np.floor((times - times[changes][held]) / period_s + slack)
    slots = np.minimum(slots, np.append(starts[1:] - 1, np.inf)[held])
    slots = np.cumsum(np.minimum(np.diff(slots, prepend=0), LONGEST_GAP)).astype(np.int64)

    def mean(values: Floats, weights: Floats | float = 1.0) -> Floats:
        known = np.isfinite(values * weights)
        total, weight = (np.bincount(slots, np.where(known, each, 0.0)) for each in (values * weights, weights))
        return np.asarray(total / np.where(weight > 0, weight, np.nan))

    spend, seconds = _spend_and_time(log, kind)
    if kind != "velocity":  # spend that spans a break in the log ran under a λ that is not known
        spend = np.where(seconds > 1.6 * max(period_s, np.nanmedian(seconds)), np.nan, spend)
    velocity = mean(spend) if kind == "velocity" else mean(spend * 60, 1.0) / mean(seconds + 0 * spend)
    spent, gone = velocity.copy(), _dry(velocity)
    if "budget_left" in log.extras:
        gone |= mean(log.extras["budget_left"]) <= 0
    gone[:-1] |= gone[1:]  # the period in which it ran out is cut short
    velocity[gone] = np.nan

    low, high = limits or _limits(lambdas, changes)
    free = (lambdas > (low or 0.0)) & (lambdas < (high or math.inf))
    requests = mean(log.extras["requests"]) if "requests" in log.extras else None
    return Ticks(mean(log.wall_s), mean(np.where(free, lambdas, np.nan)), velocity, requests, (low, high), spent)


def _spend_and_time(log: CohortLog, kind: SpendKind) -> tuple[Floats, Floats]:
    """Each row's spend, and the seconds over which it was spent.

    A row may cover a fixed time, the time until the next row, or the time since the last. The reading that gives the
    smoothest rate of spend is taken.
    """
    spend, gaps = log.spend, np.diff(log.times_s, append=np.nan)
    if kind == "cumulative":
        spend = np.diff(spend, prepend=np.nan)
        spend[spend < 0] = np.nan  # the total starts again
    usual = float(np.nanmedian(gaps))
    if not usual or np.mean(gaps == 0) > 0.01:  # rows come faster than their stamps can tell
        return spend, gaps
    gaps[gaps == 0] = np.nan
    readings = [(spend, np.full(len(gaps), usual)), (spend, gaps), (np.append(spend[1:], np.nan), gaps)]
    rates = np.array([(amount / seconds)[:200_000] for amount, seconds in readings])
    steps, levels = abs(np.diff(rates)), rates[:, 1:] + rates[:, :-1]
    both = np.isfinite(steps).all(axis=0) & (levels > 0).all(axis=0)
    roughness = (steps[:, both] / levels[:, both]).sum(axis=1) * (0.999, 1.0, 1.001)
    if kind == "cumulative" and np.nanmax(gaps) > 1.5 * usual:  # what a lost row spent is still in the total
        readings[0] = np.where(np.append(np.nan, gaps[:-1]) > 1.5 * usual, np.nan, spend), readings[0][1]
    return readings[int(roughness.argmin())]


def _dry(velocity: Floats) -> Flags:
    """True in each run of periods with no spend that is too long to be chance."""
    known = np.flatnonzero(~np.isnan(velocity))
    zero, dry = velocity[known] == 0, np.zeros(len(velocity), dtype=bool)
    if zero.any():
        chance = min(0.999, ((zero[1:] & ~zero[:-1]).sum() + 1) / max(1, (~zero).sum()))
        spell = np.cumsum(~zero)
        dry[known] = zero & (np.bincount(spell, zero)[spell] >= math.log(1e-6) / math.log(chance))
    return dry


def _limits(lambdas: Floats, changes: Integers) -> tuple[float | None, float | None]:
    """Guesses λ's lower and upper limit, with None for a limit that the log does not show.

    λ's lowest or highest value is a limit if λ rests there far longer than on any value between. A highest value of 1
    is always a limit.
    """
    values, rests = lambdas[changes], np.diff(changes, append=len(lambdas))
    if np.isnan(values).all():
        return None, None
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    between = rests[(values > low) & (values < high)]
    usual = between.max() if len(between) else math.inf
    return (
        low if rests[values == low].max() > 3 * usual else None,
        high if high == 1 or rests[values == high].max() > 3 * usual else None,
    )
