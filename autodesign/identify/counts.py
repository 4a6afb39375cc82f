"""Measures the elasticity where spend is a count of a few events, with many zeros, and λ may move widely.

Mean spend is modelled as requests · exp(trend + ε·log λ), and fitted by Poisson regression, which needs only the mean
to be right. The trend is piecewise linear. λ's surprises (the changes that its own past did not predict) get a slope of
their own, because the predictable part of λ includes the pacer's reaction to noise and to the trend.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from autodesign.identify.regression import FEWEST_ROWS, lagged, surprises_of
from autodesign.identify.ticks import Ticks
from autodesign.model.arrays import Floats

KNOT_S, FEWEST_A_KNOT = 5400, 12
DEPTH = 3.0  # rows whose log λ is this far under the usual are left out: they win nothing, so show no slope
MOST_ROWS = 100_000


class Slope(NamedTuple):
    """An estimate of the elasticity, and its standard error."""

    value: float
    error: float


class CountFit(NamedTuple):
    """Two estimates of the elasticity, and the mean cost of an event.

    `by_surprise` uses only λ's surprises. `direct` uses all of λ's movement, so it is more precise, but feedback can
    bias it.
    """

    by_surprise: Slope
    direct: Slope
    cost_per_event: float


def fit_counts(ticks: Ticks, lag: int, period_s: float) -> CountFit | None:
    """Fits the model to spend that trails λ by `lag` periods. None where too few periods have spend."""
    x, y = np.log(lagged(ticks.lambdas, lag))[:MOST_ROWS], ticks.velocity[:MOST_ROWS]
    requests = None if ticks.requests is None else lagged(ticks.requests, lag)[:MOST_ROWS]
    offset = np.log(np.nan_to_num(requests) + 1) if requests is not None and np.nansum(requests) else np.zeros(len(y))
    if np.count_nonzero(spending := np.isfinite(x) & (y > 0)) < FEWEST_ROWS / 2:
        return None
    x = x - np.average(x[spending], weights=y[spending])
    x[x < min(-DEPTH, np.quantile(x[spending], 0.02))] = np.nan
    rows, surprises = np.flatnonzero(np.isfinite(x + y)), surprises_of(x)
    place = rows / max(KNOT_S / period_s, FEWEST_A_KNOT)
    knots = np.unique(np.append(place // 1, place // 1 + 1), return_inverse=True)[1]
    trend = sparse.csr_array((np.append(1 - place % 1, place % 1), (np.tile(np.arange(len(rows)), 2), knots)))
    unit, offset = y[rows].mean(), offset[rows] - offset[rows].mean()
    by_surprise, _ = _poisson(y[rows] / unit, [surprises[rows], (x - surprises)[rows]], trend, offset)
    direct, mean = _poisson(y[rows] / unit, [x[rows]], trend, offset)
    return CountFit(by_surprise, direct, _event_cost(y[rows] / unit, mean) * unit * period_s / 60)


def _poisson(y: Floats, terms: list[Floats], trend: sparse.csr_array, offset: Floats) -> tuple[Slope, Floats]:
    """Poisson regression. Returns the first term's slope with its robust (sandwich) error, and the fitted means."""
    design = sparse.hstack([sparse.csr_array(np.array(terms).T), trend], format="csr")
    weights, ridge = np.zeros(design.shape[1]), 1e-3 * sparse.eye_array(design.shape[1])
    for _ in range(40):
        mean = np.exp(np.minimum(design @ weights + offset, 50))
        solver = splu(sparse.csc_array(design.T @ design.multiply(mean[:, None]) + ridge))
        weights += (step := solver.solve(design.T @ (y - mean) - ridge @ weights)).clip(-2, 2)
        if abs(step).max() < 1e-3:
            break
    influence = design @ solver.solve(np.eye(1, len(weights))[0])
    # A term that never moves would get an error of 0, though its slope is unknown.
    error = math.sqrt(((influence * (y - mean)) ** 2).sum()) if np.std(terms[0]) > 1e-4 else math.inf
    return Slope(float(weights[0]), error), mean


def _event_cost(y: Floats, mean: Floats) -> float:
    """The mean cost of an event, in the units of `y`.

    It comes from the number of periods with no spend where there are enough of those, or else from the variance.
    """
    dispersion, zeros = float(((y - mean) ** 2).sum() / mean.sum()), np.count_nonzero(y == 0)

    def excess(cost: float) -> float:
        return float(np.exp(-mean / cost).sum() - zeros)

    if zeros < 10:
        return dispersion / 1.5  # as for the model's own costs
    # Costs that vary only add to the variance, so the mean cost is at most the dispersion.
    return (
        float(brentq(excess, dispersion / 10, dispersion))
        if excess(dispersion / 10) < 0 < excess(dispersion)
        else dispersion
    )
