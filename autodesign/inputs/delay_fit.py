"""The `delay_s` that describes measured delays: a number, a range, or a few percentiles."""

from __future__ import annotations

import math

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.delays import MOST_PERCENTILES, DelayRange, Delays, Percentiles

ONE_NUMBER = 0.05  # delays that differ by less than this share of their median are one number
ONE_RANGE = 0.25  # and by less than this share, a range
_USUAL_PERCENTS = (10, 25, 50, 75, 90, 95, 99)
_CHECKED_TIMES = 400


def fit_delays(delays_s: Floats) -> float | Delays:
    """The simplest delay that follows these delays, which are in seconds from 0.

    The latest 1% of them set no value, so that a stray row does no harm. Of 5 to 100 delays, the latest one sets none.

    Example: delays from 119 to 121 s give 120. Those of an exponential tail give a `Percentiles`.
    """
    ordered = np.sort(delays_s)
    edge_percent = int(np.ceil(100 / len(ordered))) if len(ordered) >= 5 else 1
    percents = np.arange(1.0, 101 - edge_percent, dtype=np.float64)
    lowest_s, median_s, highest_s = _percentiles(ordered, np.array([edge_percent + 1e-6, 50, percents[-1]]))
    if highest_s - lowest_s <= ONE_NUMBER * median_s:
        return float(median_s)
    if highest_s - lowest_s <= ONE_RANGE * median_s:
        return DelayRange(float(lowest_s), float(highest_s))
    start_s = _percentiles(ordered, np.array([0.2]))[0]
    min_s = float(start_s) if start_s > 0.02 * median_s else 0.0
    percents, times_s = np.append(0, percents), _without_ties(np.append(min_s, _percentiles(ordered, percents)))
    chosen = _best_points(ordered, percents, times_s)
    return Percentiles(min_s, tuple((float(percents[i]), float(times_s[i])) for i in chosen))


def _rounded(seconds: float) -> float:
    return round(float(f"{seconds:.3g}"), 3)


def _percentiles(ordered: Floats, percents: Floats) -> Floats:
    """Each is a delay that some event had, so none falls in the gap between two groups of events."""
    return np.array([_rounded(each) for each in np.percentile(ordered, percents, method="inverted_cdf")])


def _without_ties(times_s: Floats) -> Floats:
    """Moves the last of several equal times a little later. The curve cannot fall at once, but then falls steeply."""
    ends_a_tie = (np.diff(times_s, prepend=-1) == 0) & (np.diff(times_s, append=np.inf) > 0)
    later_s = [_rounded(max(1.01 * each, each + 0.001)) if each else min(0.1, times_s[-1]) for each in times_s]
    return np.where(ends_a_tie, later_s, times_s)


def _best_points(ordered: Floats, percents: Floats, times_s: Floats) -> list[int]:
    """The indices of the candidate points through which the curve is nearest to the data. Index 0 is `min`.

    This is a shortest path. A piece costs its error, and each point costs about what it could gain by following mere
    chance in so many events. An unusual percentage costs double.
    """
    piece_error, tail_error = _errors(ordered, percents, times_s)
    point_cost = (0.4 / len(ordered) + 3e-5) * np.where(np.isin(percents, _USUAL_PERCENTS), 1, 2)
    cost_to = np.where(percents == 0, 0.0, np.inf)
    path_to: list[list[int]] = [[] for _ in percents]
    best_cost, best_path = np.inf, []
    for _ in range(MOST_PERCENTILES):
        onward = cost_to[:, None] + piece_error + point_cost
        finished = onward + tail_error
        if finished.min() < best_cost:
            before, last = divmod(int(finished.argmin()), len(percents))
            best_cost, best_path = finished.min(), [*path_to[before], last]
        cost_to = onward.min(axis=0)
        path_to = [[*path_to[before], point] for point, before in enumerate(onward.argmin(axis=0))]
    return best_path


def _errors(ordered: Floats, percents: Floats, times_s: Floats) -> tuple[Floats, Floats]:
    """For each two points, the error of the piece that joins them, and of the tail that would carry that piece on.

    The error is the squared gap in the unreported share, summed over the logarithm of time, so that the first seconds
    count as well as the last hour. It weighs more where few events are left, since those set the mean.
    """
    shift_s = times_s[-1] / 300
    log_times, step = np.linspace(
        math.log(times_s[0] + shift_s), math.log(4 * times_s[-1]), _CHECKED_TIMES, retstep=True
    )
    checked_s = np.exp(log_times + step / 2) - shift_s
    unreported = 1 - np.searchsorted(ordered, checked_s, side="right") / len(ordered)
    weights, levels = step / (unreported + 0.1), 1 - percents / 100
    piece_error, tail_error = np.full((2, len(percents), len(percents)), np.inf)
    for first, (level, from_s) in enumerate(zip(levels, times_s, strict=True)):
        later = np.flatnonzero((levels < level) & (times_s > from_s))
        rates = np.log(level / levels[later]) / (times_s[later] - from_s)
        curves = level * np.exp(-np.outer(rates, np.maximum(checked_s - from_s, 0)))
        errors = (curves - unreported) ** 2 * weights * (checked_s >= from_s)
        in_piece = checked_s < times_s[later, None]
        piece_error[first, later] = errors.sum(axis=1, where=in_piece)
        tail_error[first, later] = errors.sum(axis=1, where=~in_piece)
    return piece_error, tail_error
