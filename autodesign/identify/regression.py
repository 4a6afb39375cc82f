"""The elasticity of spend to λ, and the delay, from a log that was made under feedback.

The model is log v[k] = γ·log λ[k − d] + a slow trend + white noise. A plain regression misleads twice: traffic moves
both λ and the trend, and λ answers the noise of earlier periods. So the trend at k is judged from later rows alone,
and γ from λ's surprises (what its own past did not predict) up to k alone. The two then share no noise.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.signal import correlate, lfilter

from autodesign.identify.ticks import Ticks
from autodesign.model.arrays import Floats
from autodesign.model.smoothing import local_mean

MEMORIES = (0.0, 0.3, 0.6, 0.8, 0.9, 0.95, 0.975, 0.99, 0.995)  # the trend filter's double pole
BRIDGED = 5  # periods left out, across which the trend is taken to carry on
PAST = 10  # periods from which λ is predicted
ECHO = 60  # periods for which a surprise is followed
FEWEST_ROWS = 30
LEAST_NOISE = 0.002  # a floor on the noise, so that a very clean log is not trusted too much
SIGNIFICANT = 4.5  # standard errors; high, since many lags are tried


class Fit(NamedTuple):
    """One cohort's regression. The elasticity at λ is `elasticity + bend · (log λ − centre)`.

    `error` is the elasticity's standard error. `noise` is the standard deviation of a period's spend ÷ its mean.
    """

    elasticity: float
    error: float
    bend: float
    centre: float
    noise: float
    feedback_lag: int | None  # periods from a swing in the logged spend to λ's answer, where the log shows one


class _Solution(NamedTuple):
    slopes: Floats
    covariance: Floats
    residuals: Floats

    @property
    def last_counts(self) -> bool:
        """Whether the last term's slope is significant."""
        return bool(abs(self.slopes[-1]) > max(0.02, SIGNIFICANT * np.sqrt(self.covariance[-1, -1])))


def lagged(values: Floats, lag: int, fill: float = np.nan) -> Floats:
    """`values` delayed by `lag` places, with `fill` in the first places."""
    return np.concatenate([np.full(lag, fill), values])[: len(values)]


def is_lumpy(velocity: Floats) -> bool:
    """Whether over a tenth of the periods spend nothing, or about twice or half what the one before did."""
    steps = abs(np.diff(velocity)) / np.maximum(velocity[1:] + velocity[:-1], 1e-300)
    return bool((steps > 0.3).sum() + (velocity == 0).sum() > 0.1 * np.isfinite(velocity).sum())


def _log_velocity(velocity: Floats) -> Floats:
    if not is_lumpy(velocity):
        return np.log(np.where(velocity > 0, velocity, np.nan))
    # Lumpy spend has zeros, and the mean of its log is not the log of its mean. So linearise about the mean.
    level = local_mean(velocity, 201)
    level[~(level > 1e-9 * np.nanmax(velocity))] = np.nan
    return np.asarray(np.log(level) + velocity / level - 1)


def _detrended(table: Floats, memory: float) -> Floats:
    """Each series less Holt's forecast of it from later rows; 0 in the rows where any is missing."""
    rows = np.flatnonzero(np.isfinite(table).all(axis=0))[::-1]
    near, found = np.diff(rows) >= -1 - BRIDGED, np.zeros_like(table)
    if near.any():
        found[:, rows[1:][near]] = lfilter([1, -1], [1, -2 * memory, memory**2], np.diff(table[:, rows])[:, near])
    return found


def surprises_of(x: Floats) -> Floats:
    """What the last few changes of x, and their means over longer times, fail to predict; 0 where a row is missing."""
    changes = np.diff(x, prepend=np.nan)
    known, changes = np.isfinite(changes), np.nan_to_num(changes)
    known[:PAST] = False
    past = [lagged(changes, lag, 0.0) for lag in range(1, PAST + 1)]
    past += [lfilter([0, 1 - keep], [1, -keep], changes) for keep in (0.9, 0.97, 0.99)]
    sample = np.flatnonzero(known)[:50_000]
    if len(sample) > 4 * len(past):
        weights = np.linalg.lstsq(np.array([each[sample] for each in past]).T, changes[sample])[0]
        changes = changes - sum(weight * each for weight, each in zip(weights, past, strict=True))
    return np.asarray(changes * known)


def _later(values: Floats, earlier: Floats, first: int, count: int) -> Floats:
    """The cross-correlation Σ values[k] · earlier[k − j], for `count` lags j from `first`."""
    sums = np.pad(correlate(values, earlier, method="fft"), count + abs(first))
    return sums[count + abs(first) + len(earlier) - 1 + first :][:count]


class CohortRegression:
    """The regression of one cohort's spend on its λ. It tries delays from 0 to `lags` − 1 periods."""

    def __init__(self, ticks: Ticks, lags: int) -> None:
        self._x, self._y, self._lags = np.log(ticks.lambdas), _log_velocity(ticks.velocity), lags
        ratio = (self._y - self._x)[None]
        best = int(np.argmin([(_detrended(ratio, memory) ** 2).sum() for memory in MEMORIES]))
        self._memory = MEMORIES[max(0, best - 1)]  # on the short side, so that less of the trend is left
        self._surprises = surprises = surprises_of(self._x)
        x, y = (_detrended(each[None], self._memory)[0] for each in (self._x, self._y))
        scale = np.sqrt(max(LEAST_NOISE**2, y @ y / max(1, np.count_nonzero(y))) * (surprises @ surprises)) or 1.0
        self._reach = reach = min(ECHO, len(x) // 50 + 2)
        self._echo = _later(x, surprises, -reach, 2 * reach + 1) / scale
        self._answers = _later(y, surprises, 0, lags + reach) / scale
        # Where a row holds the spend that its own λ answered, only earlier surprises are free of its noise.
        self._first = int(self._answers[0] < -SIGNIFICANT)

    def _expected(self, lag: int) -> Floats:
        """How spend would follow a surprise, period by period, with this lag and an elasticity of 1."""
        expected = np.pad(self._echo, (lag, self._lags))[self._reach :][: len(self._answers)]
        expected[: self._first] = 0
        return expected

    def evidence(self) -> Floats:
        """For each lag, twice the log of the odds that λ acts at that lag rather than not at all.

        The prior of the elasticity is 1 ± 0.5. The evidence of several cohorts can be summed.
        """
        expected = np.array([self._expected(lag) for lag in range(self._lags)])
        precision, prior = (expected**2).sum(axis=1), 4.0
        fit = (expected @ self._answers + prior) ** 2 / (precision + prior) - prior
        return np.asarray(fit - np.log1p(precision / prior))

    def fit(self, lag: int) -> Fit | None:
        """Fits the elasticity at `lag` periods. None where there are too few rows.

        Neighbouring lags are added while they are significant, since a delay need not be a whole number of periods.
        """
        lags = [lag]
        if np.isfinite(lagged(self._x, lag) + self._y).sum() < FEWEST_ROWS:
            return None
        best, bend, centre = self._solve(lags), 0.0, float(np.nanmean(self._x))
        for direction in (1, -1):
            while 0 <= (extra := (max(lags) if direction > 0 else min(lags)) + direction) < min(lag + 30, self._lags):
                wider = self._solve([*lags, extra])
                if not (wider.last_counts and wider.slopes[-1] > 0):
                    break
                best, lags = wider, [*lags, extra]
        curved = self._solve(lags, np.nan_to_num(local_mean(self._x, 201) - centre))
        if curved.last_counts:
            best, bend = curved, float(curved.slopes[-1])
        count, residuals = len(lags), best.residuals
        error = float(np.sqrt(abs(best.covariance[:count, :count].sum())))
        # Neighbours' differences leave out the trend that the filter missed, and the noise that it added.
        noise = float(np.diff(residuals[residuals != 0], prepend=0.0).std() / np.sqrt(2)) if residuals.any() else 0.0
        noise /= np.sqrt(
            (lfilter([1, -3, 3, -1], [1, -2 * self._memory, self._memory**2], np.eye(1, 500)) ** 2).sum() / 2
        )
        return Fit(float(best.slopes[:count].sum()), error, bend, centre, float(noise), self._answer(residuals))

    def _solve(self, lags: list[int], level: Floats | None = None) -> _Solution:
        """Regresses by instrumental variables, with λ's surprises as the instruments.

        With `level`, which is the slow mean of log λ, a last term lets the slope change with that level.
        """
        table = _detrended(np.array([self._y, *(lagged(self._x, lag) for lag in lags)]), self._memory)
        y, x = table[0], table[1:]
        z = np.array([np.convolve(self._surprises, self._expected(lag))[: len(y)] for lag in lags]) * (y != 0)
        if level is not None:
            x, z = np.vstack([x, x[0] * level]), np.vstack([z, z[0] * level])
        if np.linalg.matrix_rank(z @ x.T) < len(x):
            return _Solution(np.zeros(len(x)), np.eye(len(x)) * 1e6, y)
        inverse = np.linalg.inv(z @ x.T)
        slopes = inverse @ (z @ y)
        residuals = y - slopes @ x
        spread = z * np.hypot(residuals, LEAST_NOISE)  # the sandwich estimate, since noise grows as traffic falls
        covariance = inverse @ spread @ spread.T @ inverse.T
        return _Solution(slopes, covariance, residuals if covariance[0, 0] < 1 else y - x[0])

    def _answer(self, residuals: Floats) -> int | None:
        """The periods that the pacer takes to lower λ after noise has raised spend.

        None where the log does not show it.
        """
        # A start-up or a fault would otherwise outweigh all the other rows.
        noise, moves = (each.clip(*np.quantile(each, [0.01, 0.99])) for each in (residuals, self._surprises))
        if noise.std() < LEAST_NOISE or not moves.any():
            return None
        scores = -_later(moves, noise, 0, self._lags) / np.sqrt(((noise * moves.std()) ** 2).sum())
        return int(np.argmax(scores > max(SIGNIFICANT, scores.max() / 2))) if scores.max() > 1.5 * SIGNIFICANT else None
