"""Score one design."""

from __future__ import annotations

import os

from autodesign.base.errors import InputError, blame
from autodesign.study.load import Study, as_study
from objectives.law.design import Design
from objectives.law.families import Family
from objectives.scorecard import Scorecard
from objectives.scoring import Scorer


def analyze(study: Study | str | os.PathLike[str], design: Family | Design) -> Scorecard:
    """Score a compensator, or a trial's `design`, on all of the study's data."""
    study = as_study(study)
    if not isinstance(design, Family | Design):
        raise InputError(f"{design!r} is not a design. Give a PI, a PID, a ZeroPole, or a trial's design.")
    with blame(f"{study.source}: the design"):
        return Scorer(study.problem)(Design(design) if isinstance(design, Family) else design)
