"""Traffic curves: their value in each period, their spectrum, and the plan that follows them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from autodesign.model.arrays import Floats, Integers

DAY_S = 86_400.0
WEEK_S = 7 * DAY_S


@dataclass(frozen=True, eq=False)
class Traffic:
    """A mean day in equal bins, and the whole days behind it (one a row). Bin 0 starts at `offset_s`.

    `usual` is the 1st and 99th percentile of all the bins that were measured. Where the data covers every weekday,
    `week` has a mean day for each from Monday, and `weekdays` gives that of each of `days`.
    """

    day: Floats
    days: Floats
    usual: tuple[float, float]
    peak_hz: float
    offset_s: float = 0.0
    week: Floats | None = None
    weekdays: Integers | None = None

    @classmethod
    def flat(cls) -> Traffic:
        return cls(np.ones(24), np.ones((1, 24)), (1.0, 1.0), 1 / DAY_S)

    def real_days(self, period_s: float, days: Integers) -> Floats:
        """Traffic at the middle of each period, through these of the real days in turn."""
        times = middles(period_s, len(days))
        parts = np.split(times, np.searchsorted(times, DAY_S * np.arange(1, len(days))))
        pairs = zip(self.days[days], parts, strict=True)
        return np.concatenate([read_cycle(day, DAY_S, self.offset_s, part) for day, part in pairs])


def read_cycle(bins: Floats, cycle_s: float, offset_s: float, times_s: Floats) -> Floats:
    """Read a day or a week linearly between its bins' centres, wrapping round at its end."""
    places = np.arange(-2, len(bins) + 1)
    return np.interp(
        times_s % cycle_s, offset_s + (places + 0.5) * (cycle_s / len(bins)), bins.take(places, mode="wrap")
    )


def middles(period_s: float, plan_days: int) -> Floats:
    """The middle of each period of a plan."""
    return (np.arange(max(1, round(plan_days * DAY_S / period_s))) + 0.5) * period_s


def usual_range(values: Floats) -> tuple[float, float]:
    """The 1st and 99th percentiles, ignoring NaN."""
    low, high = np.nanpercentile(values, [1, 99])
    return float(low), float(high)


def spectrum(day: Floats) -> Floats:
    """The amplitude of 1, 2, 3… cycles a day, as a share of the mean traffic."""
    return np.asarray(np.abs(np.fft.rfft(day)[1:]) * 2 / day.sum())


def peak_hz(day: Floats) -> float:
    """The frequency of the fastest real cycle in a day's traffic, in Hz.

    A cycle counts if its amplitude is at least 5% of the strongest and 4 times the median. That rules out counting
    noise.
    """
    lines = spectrum(day)
    if not len(lines) or lines.max() < 1e-12:
        return 1 / DAY_S
    strong = np.flatnonzero((lines >= 0.05 * lines.max()) & (lines >= 4 * np.median(lines)))
    return float(strong[-1] + 1 if len(strong) else 1) / DAY_S


def plan_shares(weights: Floats) -> Floats:
    """The part of the budget left that each period should spend."""
    remaining = np.cumsum(weights[::-1])[::-1]
    return np.divide(weights, remaining, out=np.zeros_like(weights), where=weights > 0)
