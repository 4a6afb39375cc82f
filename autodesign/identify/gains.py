"""One cohort's gain range: the slope of velocity against λ, which is their ratio times the elasticity."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from autodesign.identify.regression import Fit, lagged, local_mean
from autodesign.identify.ticks import Ticks
from objectives.model.arrays import Floats
from objectives.model.traffic import usual_range

PRECISION = 0.015  # spend is averaged until its noise is this small, or for half an hour
STEEPEST = 2.0  # the most that the slope is taken to exceed the ratio, where the log cannot tell
SHOWN_WITHIN = 0.25  # the slope counts as shown where three standard errors are under this share of it


@dataclass(frozen=True, eq=False)
class CohortGains:
    """Where the slope is not shown, the range is that of the ratio, and `safe_gain_max` is above it."""

    gain_min: float
    gain_max: float
    safe_gain_max: float
    slope_shown: bool
    elasticity: float
    fit: Fit
    ticks: Ticks
    lambdas: Floats  # each beside the velocity that it caused
    gains: Floats

    def to_dict(self) -> dict[str, Any]:
        used = int(np.isfinite(self.lambdas).sum())
        return {
            **{
                key: getattr(self, key)
                for key in ("gain_min", "gain_max", "safe_gain_max", "slope_shown", "elasticity")
            },
            "noise": self.fit.noise,
            "periods_used": used,
            "periods_left_out": int(np.isfinite(self.ticks.wall_s).sum()) - used,
        }


def measure_gains(ticks: Ticks, fit: Fit, lag: int, period_s: float, *, aligned: bool) -> CohortGains | None:
    """`aligned` says that `lag` is known. An elasticity that was fitted at a guessed lag means nothing."""
    lambdas = lagged(ticks.lambdas, lag) + 0 * ticks.velocity
    size = max(1, min(math.ceil((fit.noise / PRECISION) ** 2), round(1800 / period_s))) | 1
    level = local_mean(lambdas, size)
    ratio = local_mean(ticks.velocity + 0 * lambdas, size) / level + 0 * lambdas
    # A window that is mostly left out, as at the edge of a gap, is too noisy for a percentile.
    ratio[local_mean(np.isfinite(lambdas) * 1.0, size) < 0.3] = np.nan
    low, high = fit.elasticity - 3 * fit.error, fit.elasticity + 3 * fit.error
    shown = aligned and low > 0 and 3 * fit.error < SHOWN_WITHIN * max(1.0, fit.elasticity)
    proportional = not aligned or high < 0.1 or (low - 0.02 < 1 < high + 0.02 and not fit.bend)
    elasticity = 1.0 if proportional else min(max(0.1, fit.elasticity), math.inf if shown else max(STEEPEST, low))
    local = elasticity + (0.0 if proportional else fit.bend) * (np.log(level) - fit.centre)
    gains = ratio * np.clip(local, elasticity / 5, max(STEEPEST, 1.5 * elasticity))
    if not (gains > 0).any():
        return None
    gain_min, gain_max = usual_range(gains[gains > 0])
    steepest = min(max(high, 1.0), max(STEEPEST, 1.5 * elasticity)) if aligned and high > 0.1 else STEEPEST
    safe = gain_max if shown else gain_max * max(1.0, steepest / elasticity)
    return CohortGains(gain_min, gain_max, safe, shown, elasticity, fit, ticks, lambdas, gains)
