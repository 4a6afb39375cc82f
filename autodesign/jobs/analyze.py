"""Score one design."""

from __future__ import annotations

import os
import warnings
from typing import Any

from autodesign.base.errors import InputError, blame
from autodesign.controllers.adaptations import Relative
from autodesign.controllers.design import Design
from autodesign.controllers.families import Family
from autodesign.controllers.transfer_functions import compensator_of, is_system
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.study.load import Study, as_study


def analyze(study: Study | str | os.PathLike[str], design: Family | Design | str | os.PathLike[str] | Any) -> Scorecard:
    """Score one design on all of a study's data, with no search.

    Args:
        study: A loaded study, or the path of a study file.
        design: A trial's `design`, the path of a coefficient file or a run, a `PI`, `PID` or `ZeroPole`, or a
            python-control transfer function or state-space model, continuous or discretised by Tustin's method. In a
            market, a bare compensator or system is scored as a relative pacer with no floor, if it has an integrator
            and the study searches relative designs.

    Returns:
        The scorecard. Gain margins are in dB, phase margins in degrees, and errors are fractions of the plan.

    Example:
        card = autodesign.analyze("study.toml", "runs/mine/design.json")
        print(card.feasible, card.gm_db, card.swpe)
    """
    study = as_study(study)
    if isinstance(design, str | os.PathLike):
        from autodesign.export import stored_design

        design, differences = stored_design(study, design)
        for difference in differences:
            warnings.warn(difference, stacklevel=2)
    with blame(f"{study.source}: the design"):
        if is_system(design):
            design = compensator_of(design, study.loop.period_s)
        if not isinstance(design, Family | Design):
            raise InputError(
                f"{design!r} is not a design. Give a PI, a PID, a ZeroPole, a trial's design, a coefficient file's "
                "path, or a python-control transfer function or state-space model."
            )
        return Scorer(study.problem)(_whole(study, design) if isinstance(design, Family) else design)


def _whole(study: Study, compensator: Family) -> Design:
    """Make a design of a bare compensator: a relative design if the study allows it, or else a fixed design."""
    if not study.loop.market:
        return Design(compensator)
    if Relative.kind in study.settings.search.adaptations and compensator.factors().integrator:
        return Design(compensator, Relative.from_keys({}, study.problem, study.loop))
    low, high = Design(compensator).loop_gains(study.loop)
    warnings.warn(
        f"{study.source}: this compensator is scored as a fixed design, at loop gains of {low:.3g} to {high:.3g}. A "
        "relative one needs an integrator, and a study that searches relative designs.",
        stacklevel=3,
    )
    return Design(compensator)
