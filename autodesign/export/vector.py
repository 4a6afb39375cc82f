"""Test vectors: inputs that take a pacer, a sensor or a flight through its special cases, with its answers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from autodesign.compiler import INFINITY
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import Pacer
from autodesign.controllers.sensor import sensor_of
from autodesign.flight import FIRST_MONDAY_S, Flight
from autodesign.model.loop import Loop

# A port passes where |its answer − the vector's| ≤ absolute + relative × |the vector's|. That leaves room for another
# order of arithmetic, and for another library's exp and log.
TOLERANCE = {"relative": 1e-6, "absolute": 1e-9}

_RIPPLE = (1.0, 0.5, -0.75, 1.5, -1.0, -2.0, 0.25, 0.0)
_REQUESTS = (1000.0, 1100.0, 900.0, 2500.0, 1200.0, 1000.0, 0.0, 800.0, 850.0, 300.0, 950.0)
_MONDAY_S, _UTC_OFFSET_S = FIRST_MONDAY_S + 2932 * 604_800, 3600.0  # 16 March 2026


def pacer_vector(design: Design, loop: Loop) -> dict[str, Any]:
    """Inputs and the λ that they must give, to test a port of the pacer. They drive λ to both of its limits."""
    pacer, adaptation, (least, most) = design.pacer(loop), design.adaptation, design.reach(loop)
    low, high, initial = pacer.LAMBDA_MIN, pacer.LAMBDA_MAX, (least + most) / 2
    steady = adaptation.steady_velocity(loop, initial) / 2
    nudge = min(steady, (high - low) / 100 / design.compensator.recurrence(loop.period_s).b[0])
    if adaptation.scale_free:  # its error is at most 1, so it starts within a few steps of the top
        initial, nudge = high * math.exp(-min(0.7, 20 * design.compensator.factors().gain * loop.period_s)), steady / 10
    pacer.start(initial)
    rows: list[tuple[float, float, float, float]] = []

    def tick(error: float) -> float:
        desired, observed = (float(f"{steady + max(0.0, part):.6g}") for part in (error, -error))
        requests = _REQUESTS[len(rows) % len(_REQUESTS)] * adaptation.takes_requests
        rows.append((desired, observed, requests, pacer.update(desired, observed, requests)))
        return pacer.value

    blind = adaptation.blind_periods(loop)
    for _ in range(blind):
        tick(0.0)
    for limit, error in ((high, nudge), (low, -nudge)):
        for share in _RIPPLE:
            tick(share * nudge)
        for count in range(100 + blind):
            error *= 2 if count < 60 else 1
            if math.isclose(tick(error), limit):
                break
        for share in (1.0, 1.0, 1.0, 0.5, -0.25, *[0.0] * blind):
            tick(share * error)
    for share in _RIPPLE:
        tick(share * nudge)
    desired, observed, requests, lambdas = map(list, zip(*rows, strict=True))
    signal = {"requests": requests} if adaptation.takes_requests else {}
    return {"initial_lambda": initial, "desired": desired, "observed": observed, **signal, "lambda": lambdas}


def pacer_answers(pacer: Pacer, vector: Any) -> list[float]:
    """The λ that the pacer returns for each row of a test vector."""
    pacer.start(vector.initial_lambda)
    inputs = zip(vector.desired, vector.observed, vector.requests or [0.0] * len(vector.desired), strict=False)
    return [pacer.update(*row) for row in inputs]


def sensor_vector(loop: Loop) -> dict[str, Any]:
    """Inputs and outputs to test a port of the sensor.

    The inputs are a ripple, a burst, a negative reading, and then no spend, so a filter that rings reaches its floor of
    0.
    """
    initial, ripple = 2.0, [2.0 + share for share in _RIPPLE]
    before = [*ripple, 20.0, -1.0, *ripple]
    silence = sensor_answers(loop, initial, before + [0.0] * (len(loop.exported_filter.b) + 100))[len(before) :]
    silent_steps = silence.index(0.0) + 2 if 0.0 in silence else len(_RIPPLE)
    velocities = before + [0.0] * silent_steps + ripple
    return {"initial_velocity": initial, "velocity": velocities, "observed": sensor_answers(loop, initial, velocities)}


def sensor_answers(loop: Loop, initial_velocity: float, velocities: list[float]) -> list[float]:
    (sensor := sensor_of(loop)).start(initial_velocity)
    return [sensor.update(velocity) for velocity in velocities]


def flight_vector(flight: Flight, design: Design, loop: Loop) -> dict[str, Any]:
    """Calls and the λ that they must give, to test a port of the flight.

    The flight is short, and starts at a busy time of the plan. Some calls are repeated, late or missing, and some
    reports are wrong or stale.
    """
    period, blind, initial = loop.period_s, math.ceil(loop.delay_s / loop.period_s), sum(design.reach(loop)) / 8
    count, each = blind + 40, design.adaptation.steady_velocity(loop, initial) * period / 120
    calendar = flight.plan.calendar
    start_s = _MONDAY_S - _UTC_OFFSET_S + float(calendar.PLAN_TIMES[np.diff(calendar.PLAN_TOTALS).argmax()])
    calls: list[tuple[float, float, float | None]] = [(start_s - period, 0.0, None)]
    for k in range(count + 1):
        now_s, since = start_s + k * period, k - blind
        total = float(f"{each * max(0.0, since + 0.2 * _RIPPLE[k % 8] * (since > 0)):.6g}")
        troubles: dict[int, list[tuple[float, float, float | None]]] = {
            5: [(now_s, total, None), (now_s + period / 4, total, None)],  # twice
            8: [(now_s + period / 4, total, None)],  # late
            **{missed: [] for missed in (11, 12)},
            **{lost: [(now_s, 0.0, None)] for lost in (16, 17)},
            20: [(now_s - 3 * period, total, None)],  # a clock that went back
            **{dated: [(now_s, total, start_s + min(since, 24) * period)] for dated in (23, 24, 25, 26)},
            37: [(now_s, each * count, None)],  # the budget is gone
        }
        calls += troubles.get(since, [(now_s, total, None)])
    vector: dict[str, Any] = {"budget": each * count, "start_s": start_s, "end_s": start_s + count * period}
    vector |= {"initial_lambda": initial, "utc_offset_s": _UTC_OFFSET_S}
    vector |= dict(zip(("now_s", "spent", "as_of_s"), map(list, zip(*calls, strict=True)), strict=True))
    return vector | {"lambda": flight_answers(flight, vector)}


def flight_answers(flight: Flight, vector: dict[str, Any]) -> list[float]:
    """The λ that the flight returns for each call of a test vector."""
    flight.start(*(vector[key] for key in ("budget", "start_s", "end_s", "initial_lambda", "utc_offset_s")))
    calls = zip(vector["now_s"], vector["spent"], vector["as_of_s"], strict=False)
    return [float(flight.update(now, spent, INFINITY if as_of is None else as_of)) for now, spent, as_of in calls]
