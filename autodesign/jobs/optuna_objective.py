"""A study as a plain Optuna objective, for those who run Optuna themselves."""

from __future__ import annotations

import os

import optuna

from autodesign.controllers.design import Design
from autodesign.model.keys import Genes
from autodesign.scoring import goals
from autodesign.scoring.scorer import Scorer
from autodesign.search.engine import spaces_of
from autodesign.search.space import LINEAR
from autodesign.search.trials import directions, readable
from autodesign.study.load import Study, as_study


class OptunaObjective:
    """An objective function for your own Optuna study. Each requirement becomes a constraint of the trial.

    Args:
        study: A loaded autodesign study, or the path of a study file.

    Attributes:
        directions: Whether each objective is minimised or maximised, for `optuna.create_study`.

    Example:
        objective = autodesign.OptunaObjective("study.toml")
        search = optuna.create_study(directions=objective.directions)
        search.optimize(objective, n_trials=200)
        design = objective.design(search.trials[0])
    """

    def __init__(self, study: Study | str | os.PathLike[str]) -> None:
        study = as_study(study)
        study.check_model_can_score()
        self.directions, self._aims, self._scorer = directions(study.aims), study.aims, Scorer(study.seen)
        self._spaces = {"/".join(space.name): space for space in spaces_of(study)}

    def __call__(self, trial: optuna.Trial) -> list[float]:
        card = self._scorer(self._suggested(trial))
        for name, shortfall in goals.constraints(card).items():
            trial.set_constraint(name, shortfall)
        for key, value in (readable(card.design) | {"feasible": card.feasible}).items():
            trial.set_user_attr(key, value)
        return goals.values(card, self._aims)

    def design(self, trial: optuna.trial.FrozenTrial) -> Design:
        """The design that a finished Optuna trial scored. Pass it to `analyze` or `export_design`."""
        return self._suggested(optuna.trial.FixedTrial(trial.params))

    def _suggested(self, trial: optuna.Trial | optuna.trial.FixedTrial) -> Design:
        """Ask for every family's parameters, since Optuna draws at random any parameter that some trials lack."""
        genes: dict[str, Genes] = {}
        for name, space in self._spaces.items():
            genes[name] = {"shape": trial.suggest_categorical(f"{name}/shape", space.shapes)} if space.shapes else {}
            for gene, ends in space.ranges.items():
                genes[name][gene] = trial.suggest_float(f"{name}/{gene}", *ends, log=gene not in LINEAR)
        chosen = trial.suggest_categorical("space", list(self._spaces))
        return self._spaces[chosen].design(genes[chosen])
