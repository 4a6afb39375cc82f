"""The control law, once for every simulation and replay. The export templates repeat it term for term.

A controller's state is an array with the rows named below. A row is one float, or lanes of them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from objectives.law.adaptations import Feedforward, Scheduled
from objectives.law.design import Design
from objectives.law.families import MAX_POLES, PI, PID
from objectives.law.lanes import Rows, Value, clip, where
from objectives.model.arrays import inlined
from objectives.model.loop import MAX_LAG_PERIODS, Loop

MAX_ORDER = MAX_POLES + 1
LAMBDA, INTEGRAL, DERIVATIVE, ESTIMATE, WEIGHT, LEVEL, ERRORS = range(7)
OUTPUTS = ERRORS + MAX_ORDER
HISTORY = OUTPUTS + MAX_ORDER

# A form is one of these two, or the order of a recurrence.
PI_FORM, PID_FORM = -1, -2
FIXED, SCHEDULED, FEEDFORWARD = range(3)

MAX_CORRECTION = 2.0  # feedforward moves λ by at most this factor a period
SILENCE = 0.1  # under this share of the least spend expected, a reading says nothing of the gain


class Law(NamedTuple):
    """The constants of one controller. Those that its form or adaptation lacks are 0."""

    form: int
    adaptation: int
    lambda_min: float
    lambda_max: float
    integral_min: float
    integral_max: float
    kp: float = 0.0
    half_ki_t: float = 0.0
    derivative_keep: float = 0.0
    derivative_gain: float = 0.0
    a: tuple[float, ...] = (0.0,) * MAX_ORDER
    b: tuple[float, ...] = (0.0,) * (MAX_ORDER + 1)
    lag: int = 1
    smoothing: float = 0.0
    strength: float = 0.0
    gain_min: float = 0.0
    gain_max: float = 0.0
    reference_gain: float = 0.0


def law_of(design: Design, loop: Loop) -> Law:
    compensator, adaptation, period = design.compensator, design.adaptation, loop.period_s
    law = Law(PI_FORM, FIXED, *loop.lambda_limits, *loop.integrator_limits)
    if isinstance(compensator, PI | PID):
        law = law._replace(kp=float(compensator.kp), half_ki_t=compensator.ki * period / 2)
        if isinstance(compensator, PID):
            keep, gain = compensator.derivative(period)
            law = law._replace(form=PID_FORM, derivative_keep=keep, derivative_gain=gain)
    else:
        recurrence = compensator.recurrence(period)
        order = len(recurrence.a)
        padding = (0.0,) * (MAX_ORDER - order)
        # Trailing zeros change no result, and the orders that a search tries then share one kernel.
        law = law._replace(form=3 if order <= 3 else MAX_ORDER, a=recurrence.a + padding, b=recurrence.b + padding)
    if isinstance(adaptation, Scheduled | Feedforward):
        smoothing = -math.expm1(-period / adaptation.smoothing_s) if adaptation.smoothing_s else 1.0
        law = law._replace(lag=min(max(1, round(adaptation.lag_s / period)), MAX_LAG_PERIODS), smoothing=smoothing)
    if isinstance(adaptation, Scheduled):
        low, high = float(adaptation.gain_min), float(adaptation.gain_max)
        return law._replace(adaptation=SCHEDULED, gain_min=low, gain_max=high, reference_gain=adaptation.reference_gain)
    if isinstance(adaptation, Feedforward):
        return law._replace(adaptation=FEEDFORWARD, strength=float(adaptation.strength))
    return law


@inlined
def start(law: Law, state: Rows, initial_lambda: Value) -> None:
    """Settle a zeroed state of `state_rows(law)` rows at `initial_lambda`."""
    value = clip(initial_lambda, law.lambda_min, law.lambda_max)
    state[LAMBDA] = value
    state[INTEGRAL] = clip(value, law.integral_min, law.integral_max)
    for i in range(MAX_ORDER):
        state[OUTPUTS + i] = value
    if law.adaptation == SCHEDULED:
        state[ESTIMATE] = law.gain_max  # the safe side: the lowest controller gain
        state[WEIGHT] = value
        for i in range(law.lag):
            state[HISTORY + i] = value


@inlined
def state_rows(law: Law) -> int:
    return HISTORY + law.lag


@inlined
def sense_traffic(law: Law, before: float, requests: float) -> tuple[float, float]:
    """Smoothed requests, and those to the power `strength`. Both are 0 where there is no signal."""
    if not requests > 0:
        return 0.0, 0.0
    smoothed = before + law.smoothing * (requests - before) if before > 0 else requests
    return smoothed, math.pow(smoothed, law.strength)


@inlined
def _schedule(law: Law, state: Rows, past_lambda: Value, observed: Value) -> Value:
    """Update the estimate of the plant gain, and return the factor on the error."""
    informative = (past_lambda > 0.0) & (observed > SILENCE * law.gain_min * past_lambda)
    weight = where(informative, state[WEIGHT] + law.smoothing * (past_lambda - state[WEIGHT]), state[WEIGHT])
    step = law.smoothing * (observed - state[ESTIMATE] * past_lambda) / where(informative, weight, 1.0)
    state[ESTIMATE] = where(informative, clip(state[ESTIMATE] + step, law.gain_min, law.gain_max), state[ESTIMATE])
    state[WEIGHT] = weight
    return law.reference_gain / state[ESTIMATE]


@inlined
def _feed_forward(form: int, law: Law, state: Rows, past_desired: Value, desired: Value, traffic: float) -> Value:
    """Rescale what the compensator remembers, and return the velocity that the sensor should now show."""
    live = (desired > 0.0) & (traffic > 0.0)
    level = where(live, desired / where(traffic > 0.0, traffic, 1.0), 0.0)
    moves = live & (state[LEVEL] > 0.0)
    ratio = clip(level / where(moves, state[LEVEL], 1.0), 1 / MAX_CORRECTION, MAX_CORRECTION)
    state[LEVEL] = where(moves, state[LEVEL] * ratio, level)
    if form < 0:
        integral = clip(state[INTEGRAL] * ratio, law.lambda_min, law.lambda_max)
        state[INTEGRAL] = where(moves, clip(integral, law.integral_min, law.integral_max), state[INTEGRAL])
    for row in range(OUTPUTS, OUTPUTS + form):
        state[row] = where(moves, clip(state[row] * ratio, law.lambda_min, law.lambda_max), state[row])
    return where(live & (past_desired > 0.0), past_desired, desired)


@inlined
def _parallel(form: int, law: Law, state: Rows, error: Value) -> Value:
    """PI or PID. The integrator moves only while the output is strictly inside the limits."""
    integral = clip(state[INTEGRAL] + law.half_ki_t * (error + state[ERRORS]), law.integral_min, law.integral_max)
    output = law.kp * error + integral
    if form == PID_FORM:
        state[DERIVATIVE] = law.derivative_keep * state[DERIVATIVE] + law.derivative_gain * (error - state[ERRORS])
        output = output + state[DERIVATIVE]
    state[INTEGRAL] = where((output > law.lambda_min) & (output < law.lambda_max), integral, state[INTEGRAL])
    state[ERRORS] = error
    return clip(output, law.lambda_min, law.lambda_max)


@inlined
def _recurrence(order: int, law: Law, state: Rows, error: Value) -> Value:
    """Zero-pole. The clipped λ is what is remembered, so nothing winds up."""
    output = law.a[0] * state[OUTPUTS]
    for i in range(1, order):
        output = output + law.a[i] * state[OUTPUTS + i]
    inputs = law.b[order] * state[ERRORS + order - 1]
    for i in range(order - 1, 0, -1):  # oldest first, so that little waits on the newest error
        inputs = inputs + law.b[i] * state[ERRORS + i - 1]
        state[ERRORS + i], state[OUTPUTS + i] = state[ERRORS + i - 1], state[OUTPUTS + i - 1]
    output = clip(output + (inputs + law.b[0] * error), law.lambda_min, law.lambda_max)
    state[ERRORS], state[OUTPUTS] = error, output
    return output


@inlined
def update(
    form: int,
    adaptation: int,
    law: Law,
    state: Rows,
    tick: int,
    desired: Value,
    observed: Value,
    traffic: float,
) -> Value:
    """One tick. `form` and `adaptation` repeat the law's, so that a kernel can make them constants."""
    past = HISTORY if adaptation == FIXED else HISTORY + tick % law.lag  # the row written `lag` ticks ago
    error = desired - observed
    if adaptation == SCHEDULED:
        error = error * _schedule(law, state, state[past], observed)
    elif adaptation == FEEDFORWARD:
        error = _feed_forward(form, law, state, state[past], desired, traffic) - observed
        state[past] = desired
    value = _parallel(form, law, state, error) if form < 0 else _recurrence(form, law, state, error)
    state[LAMBDA] = value
    if adaptation == SCHEDULED:
        state[past] = value
    return value


class Controller:
    """The law for one cohort, uncompiled."""

    def __init__(self, law: Law, initial_lambda: float) -> None:
        self._law, self._state, self._tick, self._requests = law, [0.0] * state_rows(law), -1, 0.0
        start(law, self._state, initial_lambda)

    def update(self, desired: float, observed: float, requests: float = 0.0) -> float:
        law = self._law
        self._tick += 1
        self._requests, traffic = sense_traffic(law, self._requests, requests)
        return float(update(law.form, law.adaptation, law, self._state, self._tick, desired, observed, traffic))
