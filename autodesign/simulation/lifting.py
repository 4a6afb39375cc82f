"""Turns the sensor's many updates in a period into one, which is quicker to simulate. Control theory calls it lifting.

Between ticks λ is constant and the sensor is linear. So a period's effect on the sensor is the noiseless
velocity W·λ times a weight that depends on the noise alone, and can be worked out once for a study.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.model.arrays import Floats, Integers
from autodesign.model.loop import Loop


class SensorPerPeriod(NamedTuple):
    """The sensor over one period. Its state is (last output, first memory, second memory).

    state' = carry · memories + Σ weights[k, t, :] · velocity[k − lags[t]], and the lags rise from 0.
    """

    carry: tuple[float, ...]  # three rows of two
    lags: Integers
    weights: Floats
    settled: tuple[float, float]


def noise_factors(loop: Loop, periods: int, noise: float, seed: int) -> Floats:
    """max(0, 1 + noise·ξ) for each period and step."""
    return np.maximum(0.0, 1 + noise * np.random.default_rng(seed).standard_normal((periods, loop.steps)))


class Biquad(NamedTuple):
    """Any sensor as a transposed direct-form filter of order 2, fed with Σ sign · v[j − late] over `taps`."""

    coefficients: tuple[float, ...]  # a1, a2, b0, b1, b2
    taps: tuple[tuple[int, float], ...]
    settled: tuple[float, float]  # its memories after a long spell at unit velocity


RUNNING_SUM = Biquad((1.0, 0.0, 1.0, 0.0, 0.0), ((0, 1.0),), (0.0, 0.0))


def biquad(loop: Loop) -> Biquad:
    """The loop's sensor and delay as a `Biquad`. Percentiles are left out, since `tail` adds them."""
    a, b, late = loop.filter.a, loop.filter.b, 0 if loop.percentiles else loop.delay_steps
    if not a:  # a moving average is a running sum of what enters the window, less what leaves it
        return Biquad((1.0, 0.0, b[0], 0.0, 0.0), ((late, 1.0), (late + len(b), -1.0)), (1.0, 0.0))
    a1, a2 = (*a, 0.0)[:2]
    b0, b1, b2 = (*b, 0.0, 0.0)[:3]
    return Biquad((a1, a2, b0, b1, b2), ((late, 1.0),), (1.0 - b0, b2 + a2))


def lifted(sensor: Biquad, steps: int) -> tuple[Floats, tuple[float, ...]]:
    """The sensor over so many steps: what a unit input at each step leaves in its state at the end, and its `carry`."""
    a1, a2, b0, b1, b2 = sensor.coefficients
    # One step of the transposed direct form, on (output, memory, memory).
    step = np.array([[0.0, 1.0, 0.0], [0.0, a1, 1.0], [0.0, a2, 0.0]])
    effect = np.array([[b0, b1 + a1 * b0, b2 + a2 * b0]])
    power = step
    while len(effect) < steps:
        effect = np.vstack([effect, effect @ power.T])
        power = power @ power
    return effect[steps - 1 :: -1], tuple(np.linalg.matrix_power(step, steps)[:, 1:].ravel().tolist())


def sensor_per_period(loop: Loop, factors: Floats) -> SensorPerPeriod:
    """The loop's sensor as one update a period. `factors` is the noise on spend, from `noise_factors`."""
    steps, periods = loop.steps, len(factors)
    _, taps, settled = sensor = biquad(loop)
    effect, carry = lifted(sensor, steps)
    kernels = {0: np.zeros((steps, 3))}
    for late, sign in taps:
        whole, part = divmod(late, steps)
        kernels.setdefault(whole, np.zeros((steps, 3)))[: steps - part] += sign * effect[part:]
        if part:
            kernels.setdefault(whole + 1, np.zeros((steps, 3)))[steps - part :] += sign * effect[:part]
    weights = np.empty((len(kernels), 3, periods))
    for row, (lag, kernel) in zip(weights, kernels.items(), strict=True):
        row[:, :lag] = kernel.sum(axis=0)[:, None]  # before the start, the velocity had no noise
        row[:, lag:] = np.einsum("ks,sm->mk", factors[: max(0, periods - lag)], kernel)
    return SensorPerPeriod(carry, np.array(list(kernels), dtype=np.int64), weights.transpose(2, 0, 1).ravel(), settled)
