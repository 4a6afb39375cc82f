"""Traffic curves: their value in each period, their spectrum, and the plan that follows them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from objectives.model.arrays import Floats

DAY_S = 86_400.0


@dataclass(frozen=True, eq=False)
class Traffic:
    """A mean day in equal bins, and the whole days behind it (one a row). Bin 0 starts at `offset_s`.

    `usual` is the 1st and 99th percentile of all the bins that were measured.
    """

    day: Floats
    days: Floats
    usual: tuple[float, float]
    peak_hz: float
    offset_s: float = 0.0

    def read(self, day: Floats, times_s: Floats) -> Floats:
        """Read a day linearly between its bins' centres, wrapping round midnight."""
        centres = self.offset_s + (np.arange(-2, len(day) + 1) + 0.5) * (DAY_S / len(day))
        return np.interp(times_s % DAY_S, centres, day.take(np.arange(-2, len(day) + 1), mode="wrap"))

    def in_periods(self, period_s: float, plan_days: int, first_day: int | None = None) -> Floats:
        """Traffic at the middle of each period of a plan: the mean day, or real days from `first_day` on."""
        times = (np.arange(period_count(period_s, plan_days)) + 0.5) * period_s
        if first_day is None:
            return self.read(self.day, times)
        parts = np.split(times, np.searchsorted(times, DAY_S * np.arange(1, plan_days)))
        days = self.days.take(first_day + np.arange(plan_days), axis=0, mode="wrap")
        return np.concatenate([self.read(day, part) for day, part in zip(days, parts, strict=True)])


def period_count(period_s: float, plan_days: int) -> int:
    return max(1, round(plan_days * DAY_S / period_s))


def usual_range(values: Floats) -> tuple[float, float]:
    low, high = np.nanpercentile(values, [1, 99])
    return float(low), float(high)


def spectrum(day: Floats) -> Floats:
    """The amplitude of 1, 2, 3… cycles a day, as a share of the mean traffic."""
    return np.asarray(np.abs(np.fft.rfft(day)[1:]) * 2 / day.sum())


def peak_hz(day: Floats) -> float:
    """The fastest line with 5% of the strongest and 4 times the median, which rules out counting noise."""
    lines = spectrum(day)
    if not len(lines) or lines.max() < 1e-12:
        return 1 / DAY_S
    strong = np.flatnonzero((lines >= 0.05 * lines.max()) & (lines >= 4 * np.median(lines)))
    return float(strong[-1] + 1 if len(strong) else 1) / DAY_S


def plan_shares(weights: Floats) -> Floats:
    """The part of the budget left that each period should spend."""
    remaining = np.cumsum(weights[::-1])[::-1]
    return np.divide(weights, remaining, out=np.zeros_like(weights), where=weights > 0)
