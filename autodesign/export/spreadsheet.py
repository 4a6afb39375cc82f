"""Coefficients as a table, with a row for each design and the same columns whatever the designs are."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import Any

from autodesign.base import files
from autodesign.controllers.families.zero_pole import MAX_POLES
from autodesign.export.coefficients import Coefficients

MAX_ORDER = MAX_POLES + 1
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
    *("floor", "name_json", "flight", "clamp_safe"),
)


def coefficient_row(found: Coefficients) -> dict[str, Any]:
    """A design's cells of the CSV table, by column name."""
    design, loop = found.design, found.loop
    recurrence, sensor, law = design.compensator.recurrence(loop.period_s), loop.exported_filter, design.pacer(loop)
    row: dict[str, Any] = {
        "name": found.provenance.study,
        "name_json": json.dumps(found.provenance.study),
        "flight": json.dumps(found.numbers) if found.numbers else None,
        **{key: value for key, value in design.compensator.to_dict().items() if key in COLUMNS},
        "clamp_safe": found.clamp_safe,
        "adaptation": design.adaptation.kind,
        "period_s": loop.period_s,
        "lambda_min": law.LAMBDA_MIN,
        "lambda_max": law.LAMBDA_MAX,
        "integrator_min": getattr(law, "INTEGRAL_MIN", loop.integrator_limits[0]),
        "integrator_max": getattr(law, "INTEGRAL_MAX", loop.integrator_limits[1]),
        "sensor": loop.sensor.kind,
        "sensor_step_s": sensor.period_s,
        "gain_min": loop.ends[0],
        "gain_max": loop.ends[1],
        "study_hash": found.provenance.study_hash,
    }
    series = {"a": recurrence.a, "b": recurrence.b}
    if sensor.a:
        series |= {"sensor_a": sensor.a, "sensor_b": sensor.b}
    else:
        row["sensor_window_steps"] = len(sensor.b)
    row |= {f"{name}{i}": value for name, values in series.items() for i, value in enumerate(values)}
    return row | design.adaptation.cells(loop)


def coefficient_table(rows: Iterable[Mapping[str, Any]]) -> str:
    return files.to_csv(rows, COLUMNS)
