"""Inputs that take a controller through both of its limits, with the λ that it must return."""

from __future__ import annotations

import math
from typing import Any

from objectives.law.design import Design
from objectives.law.pacer import FEEDFORWARD, SCHEDULED, Controller, law_of
from objectives.model.loop import Loop

_RIPPLE = (1.0, 0.5, -0.75, 1.5, -1.0, -2.0, 0.25, 0.0)
_REQUESTS = (1000.0, 1100.0, 900.0, 2500.0, 1200.0, 1000.0, 0.0, 800.0, 850.0, 300.0, 950.0)


def make_vector(design: Design, loop: Loop) -> dict[str, Any]:
    law, (low, high) = law_of(design, loop), loop.lambda_limits
    initial = (max(low, law.integral_min) + min(high, law.integral_max)) / 2
    controller = Controller(law, initial)
    steady = math.sqrt(loop.gain_min * loop.gain_max) * initial
    nudge = (high - low) / 100 / design.compensator.recurrence(loop.period_s).b[0]
    if law.adaptation == SCHEDULED:
        nudge = min(nudge, steady)  # so that the estimate moves within its range
    rows: list[tuple[float, float, float, float]] = []

    def tick(error: float) -> float:
        desired, observed = (float(f"{steady + max(0.0, part):.6g}") for part in (error, -error))
        requests = _REQUESTS[len(rows) % len(_REQUESTS)] if law.adaptation == FEEDFORWARD else 0.0
        rows.append((desired, observed, requests, controller.update(desired, observed, requests)))
        return rows[-1][-1]

    # With no Kp, λ cannot pass the integrator's limits.
    reach = (min(high, law.integral_max), max(low, law.integral_min)) if law.form < 0 and not law.kp else (high, low)
    for limit, error in zip(reach, (nudge, -nudge), strict=True):
        for share in _RIPPLE:
            tick(share * nudge)
        for _ in range(100):
            if tick(error := 2 * error) == limit:
                break
        for share in (1.0, 1.0, 1.0, 0.5, -0.25):
            tick(share * error)
    for share in _RIPPLE:
        tick(share * nudge)
    desired, observed, requests, lambdas = map(list, zip(*rows, strict=True))
    signal = {"requests": requests} if law.adaptation == FEEDFORWARD else {}
    return {"initial_lambda": initial, "desired": desired, "observed": observed, **signal, "lambda": lambdas}
