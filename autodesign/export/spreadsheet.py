"""Coefficients as a table, with a row for each design and the same columns whatever the designs are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from autodesign.base import files
from autodesign.export.coefficients import Coefficients
from objectives.law.pacer import MAX_ORDER, law_of

COLUMNS = (
    *("name", "family", "adaptation", "period_s", "lambda_min", "lambda_max", "integrator_min", "integrator_max"),
    *("kp", "ki", "kd", "filter_s"),
    *(f"a{i}" for i in range(MAX_ORDER)),
    *(f"b{i}" for i in range(MAX_ORDER + 1)),
    *("lag_periods", "smoothing", "strength", "estimate_min", "estimate_max"),
    *(
        "sensor",
        "sensor_step_s",
        "sensor_window_steps",
        "sensor_a0",
        "sensor_a1",
        "sensor_b0",
        "sensor_b1",
        "sensor_b2",
    ),
    *("gain_min", "gain_max", "study_hash"),
)


def coefficient_row(found: Coefficients) -> dict[str, Any]:
    design, loop = found.design, found.loop
    recurrence, sensor, law = design.compensator.recurrence(loop.period_s), loop.filter, law_of(design, loop)
    row: dict[str, Any] = {
        "name": found.provenance.study,
        **{key: value for key, value in design.compensator.to_dict().items() if key in COLUMNS},
        "adaptation": design.adaptation.kind,
        "period_s": loop.period_s,
        "lambda_min": law.lambda_min,
        "lambda_max": law.lambda_max,
        "integrator_min": law.integral_min,
        "integrator_max": law.integral_max,
        "sensor": loop.sensor.kind,
        "sensor_step_s": loop.step_s,
        "gain_min": loop.gain_min,
        "gain_max": loop.gain_max,
        "study_hash": found.provenance.study_hash,
    }
    series = {"a": recurrence.a, "b": recurrence.b}
    if sensor.a:
        series |= {"sensor_a": sensor.a, "sensor_b": sensor.b}
    else:
        row["sensor_window_steps"] = len(sensor.b)
    row |= {f"{name}{i}": value for name, values in series.items() for i, value in enumerate(values)}
    if design.adaptation.kind != "fixed":
        row |= {"lag_periods": law.lag, "smoothing": law.smoothing}
        row |= (
            {"estimate_min": law.gain_min, "estimate_max": law.gain_max} if law.gain_max else {"strength": law.strength}
        )
    return row


def coefficient_table(rows: Iterable[Mapping[str, Any]]) -> str:
    return files.to_csv(rows, COLUMNS)
