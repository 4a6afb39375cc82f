"""Score one design."""

from __future__ import annotations

from autodesign.base.errors import blame
from autodesign.study.load import Study
from objectives.law.design import Design
from objectives.law.families import Compensator
from objectives.scorecard import Scorecard
from objectives.scoring import Scorer


def analyze(study: Study, design: Compensator | Design) -> Scorecard:
    """Score a compensator, or a trial's `design`, on all of the study's data."""
    with blame(f"{study.source}: the design"):
        return Scorer(study.problem)(Design(design) if isinstance(design, Compensator) else design)
