"""Studies of many campaigns, and of their own settings."""

from pathlib import Path

import numpy as np
import pytest

import autodesign
from autodesign.export.coefficients import read_coefficients
from autodesign.scoring.scorer import Scorer
from tests.flying import fly
from tests.support import cli, cli_json, loaded, write_study

DESIGN = ("--kp", 0.08, "--ki", 0.0004, "--adaptation", "relative")
MARKET = "[loop]\nperiod_s = 60\ndelay_s = 120\n[market]\ncost_per_event = 0\ndrift = 0\n"
SCHEDULE = ([0] * 6 + [1] * 12 + [2] * 6) * 7


@pytest.mark.parametrize(
    ("plan", "cohort", "call"),
    [
        (f"schedule = {SCHEDULE}", "", ("set_schedule", SCHEDULE)),
        ("ahead = 1.3", "", ("set_ahead", 1.3)),
        ("ahead = inf", "", ("set_ahead", np.inf)),
        ("", "daily_cap = 400", ("set_daily_cap", 400)),
        ("", "lambda_max = 0.09", ("set_lambda_max", 0.09)),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_setting_is_simulated_as_the_exported_code_runs_it(plan, cohort, call):
    Path("study.toml").write_text(f"{MARKET}[plan]\n{plan}\n[[cohorts]]\nbudget = 500\n{cohort}\n")
    Path("design.json").write_text(cli("export", "study.toml", *DESIGN).stdout)
    problem = autodesign.load_study("study.toml").problem
    trace = Scorer(problem).trace(read_coefficients(Path("design.json")).design, "max")
    module, level = loaded(cli("export", "design.json", "--format", "python").stdout), 1440 / (problem.plan > 0).sum()
    flown = fly(module, elasticity=5, drift=level, change=lambda flight, _: getattr(flight, call[0])(call[1]))
    assert trace.actual == pytest.approx(flown.spent, rel=1e-6, abs=1e-6)
    stress = cli_json("analyze", "study.toml", *DESIGN)["stress"]
    assert stress["outage"]["spent_fraction"] <= (0.81 if "cap" in cohort else 1.01)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ("schedule = [1, 2]", "168 or 672"),
        (f"schedule = {[0] * 168}", "no traffic"),
        ("ahead = 0.5", "ahead"),
        ("ahead = nan", "ahead"),
        ("edits = [{hour = 9}, {hour = 8}]", "out of order"),
        ("edits = [{hour = 30, days = 2}]", "not before the plan's end"),
        ("edits = [{hour = 0, paused = true}]", "no traffic"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_setting_is_named(plan, words):
    Path("study.toml").write_text(f"{MARKET}[plan]\n{plan}\n[[cohorts]]\nbudget = 500\n")
    assert words in cli("analyze", "study.toml", *DESIGN, status=2).stderr


@pytest.mark.parametrize("extra", ["daily_cap = 9\n", "[plan]\nahead = 2\n"])
def test_a_setting_is_refused_where_no_flight_would_follow_it(extra):
    assert 'kind = "period"' in cli("analyze", write_study(Path(), extra), *DESIGN, status=2).stderr


def test_many_cohorts_are_searched_on_a_few_and_scored_on_all():
    rows = [f"c{i},{budget:.0f},0.5," for i, budget in enumerate(np.geomspace(100, 1e6, 199))]
    Path("cohorts.csv").write_text("\n".join(["name,budget,cost_per_event,lambda_max", *rows, "held,900,0.5,0.03"]))
    Path("study.toml").write_text(f'cohorts = "cohorts.csv"\n{MARKET}'.replace("drift = 0\n", ""))
    result, run = (
        cli_json("run", "study.toml", "--out", "run", "--trials", 80, "--no-report"),
        autodesign.open_run("run"),
    )
    whole = autodesign.analyze(run.study, run.recommended.design)
    assert (len(run.study.seen.cohorts), run.study.seen.weights[0].sum()) == (8, 200)
    assert result["recommended"]["swpe"] == whole.swpe == cli_json("export", "run")["scorecard"]["swpe"]
    assert run.recommended.scorecard.swpe == pytest.approx(whole.swpe, rel=0.2)
    assert "spends" in {each["name"]: each["reason"] for each in result["badly_served"]}["held"]
    assert len(result["badly_served"]) < 20
