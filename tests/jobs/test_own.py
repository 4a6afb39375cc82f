"""A user's own objectives, simulator and sampler."""

import csv
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest

import autodesign
from tests.manual import blocks
from tests.support import ROOT, cli, cli_json, edit, loaded, write_study

MINE = """import numpy
import autodesign

SCALE = 1.0

@autodesign.objective(maximise=False, label="Jumpiness")
def jumpiness(candidate):
    return SCALE * abs(numpy.diff(candidate.days["max"].multiplier)).mean()

@autodesign.objective(maximise=True)
def gain(candidate):
    return candidate.scorecard.gm_db
"""
NAMED = '[search]\nobjectives = ["swpe", "jumpiness"]\n[requirements]\ngain = { min = 9 }\ndelay_margin_s = 30\n'
OWN = "--objectives", "mine.py"


@pytest.fixture
def study(tmp_path):
    Path("mine.py").write_text(MINE)
    return write_study(tmp_path, NAMED)


def run(study, *words, status=0):
    return cli("run", study, *OWN, "--out", "run", "--no-report", *words, status=status)


def test_own_objectives_are_aimed_for_bounded_and_stored(study):
    run(study, "--trials", 60)
    cli("run", study, *OWN, "--out", "shared", "--trials", 60, "--workers", 2)
    cli("fleet", study, *OWN, "--out", "fleet", "--trials", 50, "--workers", 2, "--no-report")
    Path("mine.py").unlink()
    cards = cli_json("front", "run", "--all", "--sort", "jumpiness")
    assert cards == cli_json("front", "shared", "--all", "--sort", "jumpiness")
    for card in cards:
        values = card["objectives"]
        assert values["gain"] == card["max"]["gm_db"]
        delays = [each["delay_margin_s"] for each in (values, card["max"], card["min"])]
        own, *ends = (np.inf if each is None else each for each in delays)
        assert own == min(ends)
        assert not card["feasible"] or (values["gain"] >= 9 and own >= 30)
    points = {card["trial"]: (card["swpe"], card["objectives"]["jumpiness"]) for card in cards if card["feasible"]}
    leading = {n for n, p in points.items() if not any(q[0] < p[0] and q[1] < p[1] for q in points.values())}
    assert leading <= {card["trial"] for card in cli_json("front", "run")} < points.keys()
    assert "jumpiness" in cli("front", "run").stdout
    assert cli_json("export", "run")["scorecard"]["objectives"]["gain"] >= 9
    cli("report", "run")
    assert '"label":"Jumpiness"' in Path("run/report.html").read_text("utf-8")
    for table in ("run/front.csv", "fleet/fleet.csv"):
        row = next(csv.DictReader(Path(table).read_text("utf-8").splitlines()))
        # They stand where release 0.4.0 put them, and later columns follow.
        assert set(list(row)[list(row).index("clamp_safe") + 1 :][:2]) == {"jumpiness", "objective_gain"}
        assert row["objective_gain"] == row["gm_db"]
    assert "give --objectives FILE" in cli("run", "run/study.toml", "--out", "run", status=2).stderr


def test_a_candidates_day_and_loop_are_those_that_were_scored(tmp_path):
    seen = []
    look = autodesign.objective(maximise=False)(lambda candidate: seen.append(candidate) or 0)
    study = write_study(tmp_path, '[requirements]\n"<lambda>" = { max = 1 }\n')
    edit(study, '[[cohorts]]\nname = "b"\nbudget = 111\n', "")
    card = autodesign.analyze(autodesign.load_study(study, objectives=[look]), autodesign.PI(0.005, 0.002))
    day = seen[0].days["min"]
    assert (abs(day.desired - day.spent) / day.desired).mean() == pytest.approx(card.scenarios["min"].pe)
    assert (day.time_s[1], day.spent.sum()) == (10, pytest.approx(387.5 * card.scenarios["min"].spent_fraction))
    lower, upper = (
        abs((share * 10 ** (card.gm_db / 20) * seen[0].loop).feedback().poles()).max() for share in (0.99, 1.01)
    )
    assert lower < 1 < upper


def test_changed_code_is_refused_and_a_comment_is_not(study):
    run(study, "--trials", 20)
    edit(Path("mine.py"), "    return SCALE", "    # a remark\n    return SCALE")
    run(study, "--trials", 30)
    edit(Path("mine.py"), "SCALE = 1.0", "SCALE = 2.0")
    assert "the code of objective jumpiness changed" in run(study, "--trials", 40, status=2).stderr


@pytest.mark.parametrize(
    ("fault", "words", "workers"),
    [
        ("1 / 0", "line 12: objective gain raised ZeroDivisionError", 2),
        ("float('nan')", "line 10: objective gain returned nan", 1),
        ("'high'", "line 10: objective gain returned 'high'", 1),
    ],
)
def test_one_that_fails_is_named_and_no_trial_is_lost(study, fault, words, workers):
    whole = autodesign.run_study(study, "whole", trials=40, objectives="mine.py", report=False)
    edit(
        Path("mine.py"),
        "gm_db",
        bad := f"gm_db if candidate.scorecard.swpe != {whole.trials[27].scorecard.swpe} else {fault}",
    )
    said = run(study, "--trials", 40, "--workers", workers, status=2).stderr
    assert words in said, said
    assert "trial 27" in said, said
    assert len(autodesign.open_run("run").trials) == 27, said
    edit(Path("mine.py"), bad, "gm_db + 1")
    run(study, "--trials", 40)
    assert all(t.scorecard.objectives["gain"] == t.scorecard.gm_db + 1 for t in autodesign.open_run("run").trials)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("mine.py", "SCALE = 1.0", "SCALE = = 1", "mine.py, line 4: loading it raised SyntaxError"),
        ("mine.py", "def gain(", "def swpe(", "already an objective called swpe"),
        ("study.toml", "min = 9", "least = 9", "A bound has min or max"),
        ("study.toml", "min = 9", "min = 9, max = 8", "requirements.gain: 9 is above 8"),
        ("study.toml", '"jumpiness"', '"jumpyness"', 'Did you mean "jumpiness"'),
        ("study.toml", '"jumpiness"', '"cost_ratio"', "needs a cost cap"),
    ],
)
def test_a_mistake_is_named(study, file, old, new, words):
    edit(Path(file), old, new)
    assert words in run(study, status=2).stderr


def test_a_given_sampler_proposes_every_trial_and_hears_each_result(tmp_path):
    told = []

    class Middle(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            return 0.5 if name == "backoff" else super().sample_independent(study, trial, name, distribution)

        def after_trial(self, study, trial, state, values):
            told.append(values)

    found = autodesign.run_study(write_study(tmp_path), "run", trials=60, sampler=Middle(seed=0), report=False)
    assert {trial.genes["backoff"] for trial in found.trials} == {0.5}
    assert sorted(each[2] for each in told if each) == sorted(trial.scorecard.swpe for trial in found.trials[:50])


def test_the_manuals_page_runs():
    shutil.copytree(ROOT / "studies", "studies")
    cli("init", "mine", "--budget", 500, "--period", 300, "--delay", 300, "--cpm", 4)
    objectives, simulator, samplers = blocks("docs/own.md", "python")
    Path("my_objectives.py").write_text(objectives)
    Path("market.py").write_text(simulator)
    study = Path("mine/study.toml")
    study.write_text(
        re.sub(r"(?ms)^\[(search|requirements)\].*?(?=^\[|\Z)", "", study.read_text("utf-8"))
        + blocks("docs/own.md", "toml")[0],
        "utf-8",
    )
    for _, *words in map(shlex.split, "".join(blocks("docs/own.md", "sh")).splitlines()):
        said = cli(*words, *["--trials", 50, "--no-report"] if words[0] == "run" else ["--seeds", 2]).stdout
    assert "among the shortlist here" in said
    script = loaded(re.sub(r"trials=\d+", "trials=20", samplers))
    best = script.search.best_trials[0]
    card = autodesign.analyze(script.study, script.objective.design(best))
    assert card.feasible
    assert best.values == pytest.approx([card.gm_db, card.worst_pm_deg, card.swpe])


SIMULATOR = """import random
class Market:
    def reset(self, seed, budget):
        self.luck = random.Random(seed)
    def step(self, time_s, period_s, multiplier):
        return 1.707 * multiplier * period_s / 60 * (1 + 0 * self.luck.random())
"""
REPLAY = "--kp", 0.005, "--ki", 0.0005, "--simulator", "market.py:Market", "--seeds", 2


@pytest.mark.parametrize("sensor", ["lowpass", "period"])
def test_a_simulator_of_the_studys_own_plant_gives_the_studys_own_day(tmp_path, sensor):
    seen, more = [], f'[sensor]\nkind = "{sensor}"\n[simulation]\nnoise = 0\n[requirements]\nlook = {{ max = 1 }}\n'
    study = write_study(tmp_path, more, loop="period_s = 60\ndelay_s = 90\nauction_interval_s = 10")

    @autodesign.objective(maximise=False)
    def look(candidate):
        return seen.append(candidate.days["min"]) or 0

    plan = autodesign.load_study(study, objectives=look).problem.plan
    edit(study, "0.05", str(387.5 * plan[0] / plan.sum() / 1.707))  # on plan, where a sensor is taken to start
    autodesign.analyze(autodesign.load_study(study, objectives=look), autodesign.PI(0.005, 0.0005))
    edit(study, "look = { max = 1 }", "")
    Path("market.py").write_text(SIMULATOR)
    found = cli_json("replay", study, *REPLAY)["controllers"]
    gap = abs(seen[0].spent.cumsum() - 387.5 * plan.cumsum() / plan.sum()).max() / 387.5
    assert found["design"]["cumulative_error"] == pytest.approx(gap, rel=1e-6)
    assert (len(found), np.ptp(found["design"]["pe_interval"])) == (6, 0)
    assert found["dual-descent"]["spent_fraction"] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("return 1.707", "return -1.707", "line 5: Market.step(0.0, 10.0, 0.05) returned -"),
        ("return 1.707", "return float('nan')", "returned nan"),
        ("return 1.707 *", "1.707 *", "returned None"),
        ("return 1.707", "return 1 / time_s", "line 6: Market.step(0.0, 10.0, 0.05) raised ZeroDivisionError"),
        ("0 * self.luck", "random", "differs on the same seed"),
        ("class Market", "class Markets", 'no Market. Did you mean "Markets"'),
        ("def reset", "def start", "lacks a method"),
    ],
)
def test_a_simulator_that_makes_no_sense_is_told_so(tmp_path, old, new, words):
    Path("market.py").write_text(SIMULATOR.replace(old, new))
    assert words in cli("replay", write_study(tmp_path), *REPLAY, status=2).stderr


def test_a_cure_is_claimed_only_where_the_objective_could_be_run(study):
    edit(study, "min = 9", "min = 500")
    assert "A search found a design with requirements.gain.min" in run(study, "--trials", 20, status=3).stderr
    assert "A search found" in cli("front", "run", status=3).stderr  # the run saved what it found
    Path("run/decision.json").unlink()
    assert "A search found" not in cli("front", "run", status=3).stderr
