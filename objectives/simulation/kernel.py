"""The closed loop in time: one step a period, with cohorts and scenarios side by side."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from objectives.law import pacer as control
from objectives.law.lanes import Value, rows, where
from objectives.law.pacer import FEEDFORWARD, INTEGRAL, LAMBDA, Law
from objectives.model.arrays import Floats, compiled, inlined
from objectives.simulation.lifting import Lifted

NARROW, WIDE = 4, 24  # runs at once: one cohort's scenarios, or enough to hide the latency of each step
BASE, SLOPE, BUDGET, INITIAL, ERROR, SPENT, SATURATED, DESIRED, OBSERVED, VELOCITIES = range(10)
_SIGNALS = 5


class Batch(NamedTuple):
    """Runs that share their time series. In run i, W[k] = max(0, base[i] + slope[i]·shape[k])."""

    share: Floats  # the part of the budget left that the plan spends in period k
    shape: Floats
    requests: Floats  # the request count that the controller is told at tick k
    base: Floats
    slope: Floats
    budget: Floats
    initial_lambda: Floats
    period_s: float
    change_tick: int = -1  # at this tick the budget changes by `change` times its first value
    change: float = 0.0

    def only(self, run: int) -> Batch:
        one = slice(run, run + 1)
        return self._replace(
            base=self.base[one],
            slope=self.slope[one],
            budget=self.budget[one],
            initial_lambda=self.initial_lambda[one],
        )


@dataclass(frozen=True, eq=False)
class Trace:
    """One value a period, for one run. Velocities are in money a minute."""

    period_s: float
    desired: Floats
    actual: Floats
    lambdas: Floats
    integral: Floats | None = None
    observed: Floats | None = None  # the sensor at the end of the period

    @property
    def spent(self) -> Floats:
        return np.cumsum(self.actual) * (self.period_s / 60)


def simulate(law: Law, sensor: Lifted, batch: Batch) -> Floats:
    """The rows (error, spent fraction, saturated fraction), with a column for each run.

    A run is saturated while λ is at a limit or its integrator is full.
    """
    return _run(law, sensor, batch, np.empty((0, _SIGNALS)))


def trace(law: Law, sensor: Lifted, batch: Batch) -> Trace:
    """The signals of the batch's first run."""
    record = np.empty((len(batch.share), _SIGNALS))
    _run(law, sensor, batch.only(0), record)
    lambdas, integral, desired, spent, observed = record.T
    rate = 60 / batch.period_s
    return Trace(batch.period_s, desired, spent * rate, lambdas, integral if law.form < 0 else None, observed)


def _run(law: Law, sensor: Lifted, batch: Batch, record: Floats) -> Floats:
    runs = len(batch.budget)
    width = NARROW if runs <= NARROW else WIDE
    kernel = _kernel(law.form, law.adaptation, bool(sensor.settled[1]), width)
    inputs = np.array([batch.base, batch.slope, batch.budget, batch.initial_lambda])
    result = np.empty((3, runs))
    for first in range(0, runs, width):
        state = _aligned_zeros(control.state_rows(law), width)
        plant = _aligned_zeros(VELOCITIES + int(sensor.lags[-1]) + 1, width)
        # Spare lanes repeat the last run.
        plant[: len(inputs)] = inputs.take(np.arange(first, first + width), axis=1, mode="clip")
        kernel(law, sensor, batch, state, plant, record)
        result[:, first : first + width] = plant[ERROR : SATURATED + 1, : runs - first]
    return result


def _aligned_zeros(height: int, width: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    buffer = np.zeros(height * width + 8)
    skip = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[skip : skip + height * width].reshape(height, width)


@cache
def _kernel(form: int, adaptation: int, second_order: bool, width: int) -> Callable[..., None]:
    """A kernel for each kind of loop, so that none pays for another's branches."""

    def run(law: Law, sensor: Lifted, batch: Batch, states: Floats, plants: Floats, record: Floats) -> None:
        state, plant = rows(states, width), rows(plants, width)
        shares, shapes, prices, lags, weights = (
            batch.share,
            batch.shape,
            sensor.spend,
            sensor.lags,
            sensor.weights,
        )
        c01, c02, c11, c12, c21, c22 = sensor.carry
        rate, depth = 60 / batch.period_s, len(plants) - VELOCITIES

        control.start(law, state, plant[INITIAL])
        velocity = _not_negative(plant[BASE] + plant[SLOPE] * shapes[0]) * state[LAMBDA]
        for row in range(depth):
            plant[VELOCITIES + row] = velocity
        observed, one, two = velocity, velocity * sensor.settled[0], velocity * sensor.settled[1]
        left = plant[BUDGET]
        counted = smoothed = traffic = 0.0
        now = 0

        for k in range(len(shares)):
            if k == batch.change_tick:
                left = _not_negative(left + batch.change * plant[BUDGET])
            if adaptation == FEEDFORWARD:
                smoothed, traffic = control.sense_traffic(law, smoothed, batch.requests[k])
            wanted, desired = left * shares[k], left * (shares[k] * rate)
            value = control.update(form, adaptation, law, state, k, desired, observed, traffic)
            velocity = _not_negative(plant[BASE] + plant[SLOPE] * shapes[k]) * value
            spent = where(velocity * prices[k] < left, velocity * prices[k], left)
            left = left - spent

            observed, next_one = (
                c01 * one + weights[0, 0, k] * velocity,
                c11 * one + weights[0, 1, k] * velocity,
            )
            if second_order:
                observed, next_one = observed + c02 * two, next_one + c12 * two
                two = c21 * one + c22 * two + weights[0, 2, k] * velocity
            one = next_one
            if depth > 1:
                plant[VELOCITIES + now] = velocity
                for term in range(1, len(lags)):
                    late = plant[VELOCITIES + now - lags[term] + (depth if now < lags[term] else 0)]
                    observed, one = observed + weights[term, 0, k] * late, one + weights[term, 1, k] * late
                    if second_order:
                        two = two + weights[term, 2, k] * late
                now = now + 1 if now + 1 < depth else 0

            if shares[k] > 0:
                counted += 1
                miss = where(wanted > spent, wanted - spent, spent - wanted)
                plant[ERROR] = plant[ERROR] + where(wanted > 0.0, miss / wanted, 1.0)
                free = (value > law.lambda_min) & (value < law.lambda_max)
                if form < 0:
                    free = free & (state[INTEGRAL] < law.integral_max)
                plant[SATURATED] = where(free, plant[SATURATED], plant[SATURATED] + 1.0)
            if len(record):
                plant[DESIRED], plant[SPENT], plant[OBSERVED] = desired, spent, observed
                record[k, 0], record[k, 1] = states[LAMBDA, 0], states[INTEGRAL, 0]
                record[k, 2], record[k, 3], record[k, 4] = (
                    plants[DESIRED, 0],
                    plants[SPENT, 0],
                    plants[OBSERVED, 0],
                )

        plant[ERROR], plant[SATURATED] = plant[ERROR] / counted, plant[SATURATED] / counted
        plant[SPENT] = 1.0 - left / plant[BUDGET]

    return compiled(run, form, adaptation, second_order, width)


@inlined
def _not_negative(value: Value) -> Value:
    return where(value > 0.0, value, 0.0)
