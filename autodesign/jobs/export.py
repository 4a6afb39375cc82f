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
    """The text of a run's recommended design or `trial`, of a coefficient file, or of a design on `study`.

    A design that is unstable or rebounds is refused always, and an infeasible one without `force`. `name` is the
    prefix in C, the class in Java and the package in Go. `only` is "controller" or "gate", for that part alone.
    """
    return render(coefficients_for(source, study, trial), format=format, force=force, name=name, only=only)


def coefficients_for(
    source: Stored | Family | Design, study: Study | str | os.PathLike[str] | None, trial: int | str | None
) -> Coefficients:
    if isinstance(source, Family | Design) != (study is not None):
        raise InputError("A compensator needs study=, whose loop it is checked on. A run or a file has its own.")
    if isinstance(source, Family | Design):
        assert study is not None
        study = as_study(study)
        source = Coefficients.of(study, analyze(study, source))
    return coefficients_of(source, trial)
