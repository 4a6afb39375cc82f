"""Checks that a coefficient file's numbers still agree with each other, which they may not after an edit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from autodesign.controllers.design import Design
from autodesign.export.document import Document
from autodesign.export.vector import (
    flight_answers,
    pacer_answers,
    sensor_answers,
)
from autodesign.model.loop import Loop

if TYPE_CHECKING:
    from autodesign.export.coefficients import Coefficients

CURE = "Export it again from its run. To change a design, give its new values to `autodesign export STUDY`."


def verify_design(file: Document, design: Design, loop: Loop) -> None:
    """Raise ValueError unless the file's coefficients and test vectors match its design and its sensor."""
    recurrence, sensor, vector = design.compensator.recurrence(loop.period_s), file.sensor, file.test_vector
    if not (_same(file.recurrence.a, recurrence.a) and _same(file.recurrence.b, recurrence.b)):
        raise ValueError(f"the recurrence's coefficients no longer match the compensator and period_s. {CURE}")
    own = loop.exported_filter
    if not (_same(sensor.a, own.a) and _same(sensor.b, own.b) and _same([sensor.step_s], [own.period_s])):
        raise ValueError(f"the sensor's coefficients no longer match its kind and step. {CURE}")
    sensed = file.sensor_test_vector
    if sensed and not _same(sensed.observed, sensor_answers(loop, sensed.initial_velocity, sensed.velocity), 1e-9):
        raise ValueError(f"the sensor's test vector no longer matches the sensor. {CURE}")
    if not _same(vector.lambdas, pacer_answers(design.pacer(loop, version_1=file.version == 1), vector), 1e-9):
        raise ValueError(f"the test vector no longer matches the compensator and its limits. {CURE}")


def verify_flight(file: Document, found: Coefficients, current_version: int) -> None:
    """Raise ValueError unless the file's plan, flight test vector and flight numbers match its design."""
    vector = file.flight_test_vector
    if not (bool(vector) == bool(found.curve) == found.loop.sensor.reads_totals):
        raise ValueError(f"the plan and its test vector go with the period sensor, and only with that. {CURE}")
    # An older file's vector came from an older Flight, so today's Flight need not match it.
    current = vector if file.version >= current_version else None
    if current and not _same(current.lambdas, flight_answers(found.flight(), current.model_dump()), 1e-9):
        raise ValueError(f"the flight's test vector no longer matches the plan and the delay. {CURE}")
    if file.version >= 3 and not _same(file.flight or [], found.numbers, 1e-12):
        raise ValueError(f"the flight's numbers no longer match the design. {CURE}")


def _same(stored: Sequence[float], expected: Sequence[float], tolerance: float = 1e-13) -> bool:
    slack = tolerance * max(map(abs, expected), default=0.0)
    return len(stored) == len(expected) and np.allclose(stored, expected, rtol=0, atol=slack)
