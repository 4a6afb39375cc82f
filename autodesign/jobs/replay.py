"""Run a design and the baselines on logged auctions."""

from __future__ import annotations

from autodesign.base.errors import InputError, blame
from autodesign.controllers.design import Design
from autodesign.scoring.comparison import OnAuctions
from autodesign.study.load import Study


def replay(study: Study, design: Design) -> OnAuctions:
    if study.problem.auctions is None:
        raise InputError(f"{study.source}: there is no auction log. Give --auctions LOG, or --simulator.")
    comparison = OnAuctions(study.problem, design, study.current)
    with blame(f"{study.source}: the design"):
        _ = comparison.results
    return comparison
