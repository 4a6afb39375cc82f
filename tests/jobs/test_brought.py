"""What users bring from python-control, Optuna and pandas."""

from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import control
import numpy as np
import optuna
import pandas as pd
import pytest

import autodesign
from autodesign.base.user_code import fingerprint
from autodesign.cli import options
from autodesign.scoring.scorer import Scorer
from autodesign.search import engine, samplers
from tests.support import cli, cli_json, write_study


@pytest.fixture
def search(tmp_path):
    """Searches with a user's sampler to each total in turn, as when a run is resumed."""
    study = autodesign.load_study(write_study(tmp_path, '[search]\nfamilies = ["pi"]\n'))
    score = partial(map, Scorer(study.seen))

    def searched(sampler, *totals):
        store = engine.Memory()
        for total in totals:
            longer = replace(study, settings=study.settings.with_trials(total))
            engine.search(longer, score, store, sampler=partial(samplers.UserSampler, sampler))
        return store.trials

    return searched


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("kind", ["RandomSampler", "QMCSampler"])
def test_a_seeded_sampler_goes_on_when_resumed(search, monkeypatch, kind):
    monkeypatch.setattr(samplers, "PATIENCE", 5)
    trials = search(getattr(optuna.samplers, kind)(seed=0), 60, 70)
    assert len({trial.design for trial in trials}) == 70


def test_a_resumed_genetic_sampler_breeds_from_the_earlier_generations(search):
    bred = []

    class Watched(optuna.samplers.NSGAIISampler):
        def get_parent_population(self, study, generation):
            parents = super().get_parent_population(study, generation)
            bred.append((generation, len(parents)))
            return parents

    search(Watched(seed=0), 100, 101)
    assert bred[-1] == (2, 50)


def test_a_sampler_that_runs_out_says_so(search):
    class Stuck(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return distribution.high

    with pytest.warns(UserWarning, match="stopped at 1 of 5 trials"):
        search(Stuck(), 5)


def test_an_objective_must_say_which_way_is_better():
    with pytest.raises(autodesign.InputError, match=r"objective\(maximise=False\)"):
        autodesign.objective(lambda candidate: 0)


@pytest.mark.parametrize(
    "holder",
    [
        pd.DataFrame,
        pd.Series,
        pd.Index,
        lambda cells: {"weights": [pd.DataFrame(cells)]},
        lambda cells: SimpleNamespace(weights=cells),
        lambda cells: cells.astype(object),
    ],
)
def test_every_cell_that_an_objective_reads_is_in_its_fingerprint(holder):
    def of(middle):
        table = holder(np.array([1.0] * 48 + [middle] + [1.0] * 47))
        return fingerprint(lambda candidate: table)

    assert of(1.0) == of(1.0)
    assert of(1.0) != of(1 + 1e-12)


def test_a_pi_is_the_same_as_ti_in_a_study_or_a_flag_and_as_a_state_space_model(tmp_path):
    path = write_study(tmp_path, "[[search.include]]\nkp = 0.004\nti_s = 8\n")
    study, expected = autodesign.load_study(path), autodesign.PI(0.004, 0.0005)
    assert study.included[0].compensator == expected
    assert options.design_from(study, {"kp": 0.004, "ti_s": 8.0}).compensator == expected
    found = autodesign.analyze(study, control.ss(expected.to_control())).design.compensator
    assert vars(found) == pytest.approx(vars(expected))
    assert "only one" in cli("analyze", path, "--kp", 1, "--ki", 1, "--ti", 8, status=2).stderr


def test_a_study_without_ti_keeps_its_identity(tmp_path):
    study = autodesign.load_study(write_study(tmp_path, "[[search.include]]\nkp = 0.004\nki = 0.0005\n"))
    assert "ti_s" not in study.identity["search"]["include"][0]


def test_the_advice_for_a_design_with_no_integrator_asks_for_one_in_json_too():
    cli("init", "mine", "--budget", 500, "--period", 900, "--delay", 900, "--cpm", 4)
    warnings = cli_json("analyze", "mine/study.toml", "--kp", 0.001, "--ki", 0)["warnings"]
    assert "give a --ki above 0 and --adaptation relative" in warnings[-1]
