"""From a design to a file that can steer money. Nothing leaves here without the pole check."""

from __future__ import annotations

import os
from pathlib import Path

from autodesign.base import files
from autodesign.base.errors import InputError, suggest
from autodesign.export.code import LANGUAGES, generate
from autodesign.export.coefficients import Coefficients, read_coefficients
from autodesign.export.spreadsheet import coefficient_row, coefficient_table
from autodesign.runs.folder import Run, choose, open_run
from autodesign.study.load import Study
from objectives.law.design import Design

FORMATS = ("json", "csv", *LANGUAGES)


def export_design(
    source: Run | Coefficients | str | os.PathLike[str],
    *,
    format: str = "json",
    trial: int | None = None,
    force: bool = False,
    name: str = "pacer",
) -> str:
    """The text of a run's recommended design or `trial`, or of a coefficient file, in one of FORMATS.

    An unstable design is refused always, and an infeasible one without `force`. `name` is the prefix in C, the
    class in Java and the package in Go.
    """
    if format not in FORMATS:
        raise InputError(f'format "{format}" is unknown. {suggest(format, FORMATS)}')
    found = coefficients_of(source, trial)
    found.check(force=force)
    if format == "json":
        return files.to_json(found.to_dict())
    return coefficient_table([coefficient_row(found)]) if format == "csv" else generate(found, format, name)


def coefficients_of(source: Run | Coefficients | str | os.PathLike[str], trial: int | None) -> Coefficients:
    if not isinstance(source, Run | Coefficients):
        source = open_run(source) if Path(source).is_dir() else read_coefficients(Path(source))
    if isinstance(source, Run):
        chosen = choose(source, trial)
        return Coefficients.of(source.study, chosen.scorecard, chosen.number)
    if trial is not None:
        raise InputError("--trial needs a run folder, and this is a single design. Leave --trial out.")
    return source


def stored_design(study: Study, source: str | os.PathLike[str]) -> tuple[Design, list[str]]:
    """The design of a coefficient file or a run, and a warning wherever the study would run it otherwise."""
    found = coefficients_of(source, None)
    loop = found.design.placed_in(study.loop)
    warnings = [
        f"{source} was exported with {key} {getattr(found.loop, key)}, and is scored here with the study's "
        f"{getattr(loop, key)}. These figures are not those of its code."
        for key in ("period_s", "step_s", "sensor", "lambda_limits", "integrator_limits")
        if getattr(found.loop, key) != getattr(loop, key)
    ]
    return found.design, warnings
