"""Trials as an Optuna study for people to look at: its parameters are the designs' gains, not the search's genes."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import TrialState

from autodesign.scoring import goals
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.trials import directions


def study_of_gains(name: str, scorecards: Mapping[int, Scorecard], aims: goals.Aims) -> optuna.Study:
    """An Optuna study in memory, with a trial for each scorecard. `scorecards` are keyed by the run's trial numbers."""
    parameters = {number: card.design.parameters() for number, card in scorecards.items()}
    tried = defaultdict(list)
    for each in parameters.values():
        for key, value in each.items():
            tried[key].append(value)
    distributions = {key: _spanning(values) for key, values in tried.items()}

    storage = optuna.storages.InMemoryStorage()
    study = optuna.create_study(storage=storage, study_name=name, directions=directions(aims))
    # `Study.set_metric_names` does the same, and warns that it is experimental.
    storage.set_study_system_attr(storage.get_study_id_from_name(name), "study:metric_names", list(aims))
    for number, card in scorecards.items():
        values = goals.values(card, aims)
        is_measured = not any(map(math.isnan, values))
        trial = optuna.trial.create_trial(
            state=TrialState.COMPLETE if is_measured else TrialState.FAIL,
            params=parameters[number],
            distributions={key: distributions[key] for key in parameters[number]},
            values=values if is_measured else None,
            constraints=goals.constraints(card),
            user_attrs={"trial": number, "design": str(card.design), "feasible": card.feasible},
        )
        study.add_trial(trial)
    return study


def _spanning(values: list[Any]) -> BaseDistribution:
    """The narrowest distribution that holds the values. Numbers are on a log scale unless one is 0 or less."""
    if isinstance(values[0], str | bool):
        return CategoricalDistribution(sorted(set(values)))
    return FloatDistribution(min(values), max(values), log=min(values) > 0)
