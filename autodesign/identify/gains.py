"""One cohort's plant: its elasticity, its gain range, the cost of its events and its drift.

The gain is the slope of velocity against λ, which is their ratio times the elasticity.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from autodesign.identify.counts import CountFit, fit_counts
from autodesign.identify.regression import Fit, is_lumpy, lagged
from autodesign.identify.ticks import Ticks
from autodesign.model.arrays import Floats
from autodesign.model.market import ELASTICITIES
from autodesign.model.smoothing import local_mean
from autodesign.model.traffic import usual_range

PRECISION = 0.015  # smooth spend is averaged until its noise is this small, or for half an hour
EVENTS = 40  # lumpy spend is averaged until a window holds this many events
SHOWN_WITHIN = 0.25  # the slope counts as shown where three standard errors are under this share of it
STEEPEST = 7.0  # the highest elasticity that has been measured in a real market
# A steep market bends where it runs out of auctions, and both that and feedback make a fit too low.
STEEP, STEEP_ROWS, BIAS = 1.5, 500, 1.25
WIDEST_RANGE = 500  # the most for gain_max ÷ gain_min; lower gains come from hours with almost no traffic


class Elasticity(NamedTuple):
    """A cohort's elasticity, with an interval from `low` to `high`.

    `shown` is whether the log determines it. If not, the interval spans the elasticities of real markets. `bend` is the
    change of the elasticity for each unit of log λ.
    """

    value: float
    low: float
    high: float
    shown: bool
    bend: float = 0.0


@dataclass(frozen=True, eq=False)
class CohortGains:
    """What the log shows of one cohort. Gains are in money a minute for each unit of λ.

    Where the log does not show the slope, `safe_gain_max` is `gain_max` at the top of the elasticity's interval.
    """

    gain_min: float
    gain_max: float
    elasticity: Elasticity
    lumpy: bool
    cost_per_event: float
    drift: float | None  # None where the log is too short to show it
    usual_lambda: float
    fit: Fit
    ticks: Ticks
    lambdas: Floats  # each beside the velocity that it caused
    gains: Floats

    @property
    def slope_shown(self) -> bool:
        return self.elasticity.shown

    @property
    def safe_gain_max(self) -> float:
        return self.gain_max * (1.0 if self.slope_shown else self.elasticity.high / self.elasticity.value)

    @property
    def gain_bounded(self) -> bool:
        """False where the periods are too few to show the slope, or to have met the market at its steepest."""
        return self.slope_shown or bool(np.isfinite(self.lambdas).sum() >= STEEP_ROWS)

    def to_dict(self) -> dict[str, Any]:
        used, (value, low, high, *_) = int(np.isfinite(self.lambdas).sum()), self.elasticity
        return {
            **{
                key: getattr(self, key)
                for key in ("gain_min", "gain_max", "safe_gain_max", "slope_shown", "gain_bounded")
            },
            "elasticity": value,
            "noise": self.fit.noise,
            "periods_used": used,
            "periods_left_out": int(np.isfinite(self.ticks.wall_s).sum()) - used,
            "elasticity_interval": [low, high],
            **{
                f"{key}_interval": [getattr(self, key) * end / value for end in (low, high)]
                for key in ("gain_min", "gain_max")
            },
            **{key: getattr(self, key) for key in ("lumpy", "cost_per_event", "drift")},
        }


def _elasticity(fit: Fit, counts: CountFit | None, rows: int, aligned: bool) -> Elasticity:
    """Chooses the elasticity and its interval from the fits, on the safe side where they are unsure.

    `aligned` says that the lag is known. An elasticity that was fitted at a guessed lag means nothing.
    """
    (value, error), least = counts.by_surprise if counts else (fit.elasticity, fit.error), ELASTICITIES[0]
    low, high, bend = value - 3 * error, value + 3 * error, 0.0 if counts else fit.bend
    steep = value > STEEP
    shown = aligned and low > 0 and 3 * error < SHOWN_WITHIN * max(1.0, value) and (rows >= STEEP_ROWS or not steep)
    if not aligned or high < 0.1:
        return Elasticity(1.0, least, STEEPEST, False)
    sharp = counts and 6 * counts.direct.error < counts.direct.value - 1 and low < counts.direct.value < high
    if counts and sharp and not shown:
        value = counts.direct.value
    elif low - 0.02 < 1 < high + 0.02 and not bend:  # unless the log says otherwise, spend is proportional to λ
        value = 1.0
    value = max(0.1, value if shown else min(value, max(STEEPEST, low)))
    if not shown:  # the fit may be biased, so it narrows nothing
        low, high = least, max(STEEPEST, BIAS * value)
    elif steep:
        high *= BIAS
    return Elasticity(value, min(low, value), max(high, value), shown, bend)


def measure_gains(ticks: Ticks, fit: Fit, lag: int, period_s: float, *, aligned: bool) -> CohortGains | None:
    """Measures a cohort's gain in each period, and the range of those gains. None where there is no usable spend.

    `lag` is in periods, and `aligned` says that the log showed it.
    """
    lambdas, lumpy = lagged(ticks.lambdas, lag) + 0 * ticks.velocity, is_lumpy(ticks.velocity)
    velocity, counts = ticks.velocity + 0 * lambdas, fit_counts(ticks, lag, period_s) if lumpy else None
    if not np.nansum(velocity):
        return None
    rows = int(np.isfinite(velocity).sum())
    elasticity, usual = _elasticity(fit, counts, rows, aligned), float(np.nanmean(velocity)) * period_s / 60
    cost = counts.cost_per_event if counts else fit.noise**2 * usual / 1.5
    size = max(1, min(math.ceil((fit.noise / PRECISION) ** 2), round(1800 / period_s)))
    size = max(size, min(math.ceil(EVENTS * cost / usual), len(velocity) // 3)) | 1
    power, top = elasticity.value if counts else 1.0, float(np.nanmax(lambdas))
    # The steady λ that would spend what the jumpy one did.
    steady = top * np.maximum(local_mean((lambdas / top) ** power, size), 1e-12) ** (1 / power)
    mean = local_mean(velocity, size)
    mean[~(mean > 1e-6 * np.nanmax(mean))] = np.nan
    ratio = mean / steady + 0 * lambdas
    if counts:  # a pacer that spends in bursts has a planned rate below its rate during a burst
        ratio *= np.clip(local_mean(ticks.spent, size) / mean, 0.05, 1) ** (1 - 1 / max(1.0, power))
    # A window that is mostly left out, as at the edge of a gap, is too noisy for a percentile.
    ratio[local_mean(np.isfinite(lambdas) * 1.0, size) < 0.3] = np.nan
    local = elasticity.value + elasticity.bend * (np.log(steady) - fit.centre)
    gains = ratio * np.clip(local, elasticity.value / 5, max(2.0, 1.5 * elasticity.value))
    if not (gains > 0).any():
        return None
    gain_min, gain_max = usual_range(gains[gains > 0])
    drift = _drift(
        ticks, velocity, (lambdas / top) ** elasticity.value, max(size, round(900 / period_s)), cost * 60 / period_s
    )
    usual_lambda = float(np.nanmedian(steady + 0 * gains))
    gain_min = max(gain_min, gain_max / WIDEST_RANGE)
    return CohortGains(gain_min, gain_max, elasticity, lumpy, cost, drift, usual_lambda, fit, ticks, lambdas, gains)


def _drift(ticks: Ticks, velocity: Floats, response: Floats, size: int, cost: float) -> float | None:
    """The market's drift: the standard deviation, over windows of `size` periods, of log spend per request.

    The effect of λ (`response`) and the noise of events are taken out. With no requests in the log, the study's traffic
    is the spend itself, so all of λ's movement counts as drift. None where there are too few windows.
    """
    traffic = (
        local_mean(ticks.spent, 4 * size + 1)
        if ticks.requests is None or not np.nansum(ticks.requests)
        else ticks.requests
    )
    known, starts = np.isfinite(velocity + response + traffic), np.arange(0, len(velocity), size)
    spent, expected = (np.add.reduceat(np.where(known, each, 0.0), starts) for each in (velocity, response * traffic))
    if np.count_nonzero(enough := (spent > 5 * cost) & (expected > 0)) < 3:
        return None
    variance = np.log(spent[enough] / expected[enough]).var(ddof=1) - np.mean(1.5 * cost / spent[enough])
    return math.sqrt(max(0.0, variance))
