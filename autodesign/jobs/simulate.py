"""One design's simulated spend, as a pandas table."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from autodesign.base.errors import InputError, blame, suggest
from autodesign.base.text import some
from autodesign.controllers.design import Design
from autodesign.jobs.analyze import analyze
from autodesign.model.problem import Problem
from autodesign.scoring.objective import day_of
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.scenarios import SCENARIOS
from autodesign.study.in_memory import as_toml
from autodesign.study.load import Study, as_study
from autodesign.study.messages import validate
from autodesign.study.settings import SimulationSettings


def simulate(
    study: Study | str | os.PathLike[str],
    design: Any,
    *,
    scenario: str = "traffic",
    cohort: str | None = None,
    seed: int | None = None,
) -> pd.DataFrame:
    """Simulate one cohort through the study's plan. As in a scorecard's pacing error, a cost cap is left out.

    Args:
        study: A study, or the path of a study file.
        design: Any design that `analyze` takes.
        scenario: "traffic", "max" or "min" on the mean day, "days" for the last real day, or "auctions".
        cohort: The cohort's name. Default: the cohort with the largest budget.
        seed: The seed of the random draws. Default: the study's.

    Returns:
        A row for each period: its start `time_s`, the money `desired` and `spent` in it, and λ as `multiplier`.

    Example:
        day = autodesign.simulate(study, run.recommended.design, seed=1)
        print(day.spent.sum())
    """
    study = as_study(study)
    if scenario not in SCENARIOS:
        raise InputError(f'simulate: scenario "{scenario}" is unknown. {suggest(str(scenario), SCENARIOS)}')
    if scenario == "auctions" and not study.problem.auctions:
        raise InputError(f'{study.source}: the "auctions" scenario has no log. Give file in [auctions].')
    problem = _alone(study.problem, cohort).uncapped()
    if seed is not None:
        checked = validate(SimulationSettings, {"seed": as_toml(seed)}, lambda _: "simulate")
        problem = replace(problem, seed=checked.seed)
    if not isinstance(design, Design):
        design = analyze(study, design).design
    # A scorer prepares each scenario that it is given, and only a replay needs that for a trace.
    scorer = Scorer(replace(problem, scenarios=("auctions",) if scenario == "auctions" else ()))
    with blame(f"{study.source}: the design"):
        trace = scorer.trace(design, scenario)
    return pd.DataFrame(day_of(trace)._asdict())


def _alone(problem: Problem, name: str | None) -> Problem:
    """The problem of the cohort called `name`, or else of the largest."""
    if name is None:
        return problem.largest_cohort()
    cohorts = {cohort.name: cohort for cohort in problem.cohorts}
    if name not in cohorts:
        raise InputError(f"simulate: the study has no cohort {name!r}. Give one of the names {some(list(cohorts))}.")
    return replace(problem, cohorts=(cohorts[name],), stands_for=None)
