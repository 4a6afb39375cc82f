"""Export a stored design, or one that is scored on a study first."""

from __future__ import annotations

import os

from autodesign.base.errors import InputError
from autodesign.controllers.design import Design
from autodesign.controllers.families import Family
from autodesign.export import Stored, coefficients_of, render
from autodesign.export.coefficients import Coefficients
from autodesign.jobs.analyze import analyze
from autodesign.study.load import Study, as_study


def export_design(
    source: Stored | Family | Design,
    *,
    format: str = "json",
    trial: int | str | None = None,
    force: bool = False,
    name: str = "pacer",
    study: Study | str | os.PathLike[str] | None = None,
    only: str | None = None,
) -> str:
    """Return a design as coefficients or as source code.

    Args:
        source: A run, the path of a run or a coefficient file, or a design to be checked on `study`.
        format: "json", "csv", or a language such as "python", as for `autodesign export --format`.
        trial: A run's trial, by number or as "most-accurate", "balanced" or "safest". Default: the recommended one.
        force: Export the design even if it misses a requirement.
        name: The prefix in C, the class in Java and the package in Go.
        study: The study, or its path. Give it only when `source` is a design.
        only: "controller" or "gate", for that part of the code alone.

    Raises:
        RefusedError: The design is unstable, or rebounds (raises λ after an overspend), or is infeasible and
            `force` is not set.

    Example:
        Path("pacer.py").write_text(autodesign.export_design("runs/mine", format="python"), encoding="utf-8")
    """
    return render(coefficients_for(source, study, trial), format=format, force=force, name=name, only=only)


def coefficients_for(
    source: Stored | Family | Design, study: Study | str | os.PathLike[str] | None, trial: int | str | None
) -> Coefficients:
    """The coefficients of a stored design, or of a design that is first scored on `study`."""
    if isinstance(source, Family | Design) != (study is not None):
        raise InputError("A compensator needs study=, whose loop it is checked on. A run or a file has its own.")
    if isinstance(source, Family | Design):
        assert study is not None
        study = as_study(study)
        source = Coefficients.of(study, analyze(study, source))
    return coefficients_of(source, trial)
