import csv
import io
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import control
import numpy as np
import pandas as pd
import pytest

import autodesign
from autodesign.controllers.transfer_functions import compensator_of
from tests.manual import blocks
from tests.support import ROOT, cli, cli_json, edit


def test_a_wheel_is_one_package_and_runs_beside_a_users_objectives_py(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")
        assert {path.relative_to(ROOT).as_posix() for path in ROOT.glob("autodesign/*/templates/**/*.*")} < {
            *wheel.namelist()
        }
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info" not in name} == {"autodesign"}
    Path("empty").mkdir()
    Path("empty/objectives.py").write_text("raise RuntimeError")
    script = "import autodesign.cli as cli; print(cli.__file__); cli.main(['run', '--trials', '1', '--no-report'])"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([sys.executable, "-c", script], cwd="empty", env=environment, capture_output=True, text=True)
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert Path("empty/runs/ad-sets/design.json").exists(), done.stderr


def test_init_writes_a_study_that_runs_and_never_overwrites_one():
    cli("init", "mine")
    result = cli("run", "mine/study.toml", "--trials", 60, "--no-report")
    assert all(words in result.stdout for words in ("Recommended: trial", "What to expect", "runs/study"))
    assert "60/60" in result.stderr
    assert not Path("runs/study/report.html").exists()
    study = autodesign.load_study("mine/study.toml")
    assert (study.current, study.loop.integrator_limits) == (None, study.loop.lambda_limits)
    cli("init", "mine")
    edit(Path("mine/study.toml"), "387.5", "400")
    cli("init", "mine", status=2)
    assert "400" in Path("mine/study.toml").read_text()


def test_the_scorecard_has_the_promised_keys_and_null_for_infinity(study):
    card = cli_json("analyze", study, "--gain", 0.01, "--pole", 0.1)
    assert card["compensator"] == {
        "family": "zero-pole",
        "gain": 0.01,
        "zeros": [],
        "poles": [0.1],
        "integrator": False,
    }
    assert {"traffic_hz", "feasible", "violations", "worst_pm_deg", "pe", "weighted_pe", "swpe"} <= card.keys()
    assert list(card["max"]) == [
        "gain",
        "stable",
        "gm_db",
        "pm_deg",
        "bandwidth_hz",
        "cog_db",
        "peak_sensitivity",
        "delay_margin_s",
        "crossover_hz",
        "overshoot",
        "settling_s",
    ]
    assert list(card["scenarios"]["min"]) == ["pe", "weighted_pe", "swpe", "spent_fraction", "saturated_fraction"]
    assert card["max"]["pm_deg"] is None
    assert card["feasible"] is False


@pytest.mark.parametrize(
    "design",
    [
        (),
        ("--kp", 1),
        ("--kp", "nan", "--ki", 1),
        ("--kp", -1, "--ki", 1),
        ("--gain", 1, "--zero", 1),
        ("--kp", 1, "--ki", 1, "--gain", 1),
        ("--design", "absent.json"),
    ],
)
def test_a_bad_design_is_bad_input(study, design):
    assert cli("analyze", study, *design, status=2).stdout == ""


def test_a_loop_that_is_unstable_only_at_its_smallest_gain_is_not_offered_for_export(study):
    edit(study, "gain_min = 1.707", "gain_min = 0.01")
    design = ("--gain", 0.03, "--zero", 0.002, "--zero", 0.002, "--pole", 1e-4, "--pole", 1e-4, "--integrator")
    card = cli_json("analyze", study, *design, "--report", "page.html")
    assert card["max"]["stable"] is True
    assert card["min"]["stable"] is False
    assert "cannot be exported" in Path("page.html").read_text("utf-8")
    assert "unstable" in cli("export", study, *design, "--force", status=3).stderr


def test_front_sorts_filters_and_plots(run):
    listed = cli_json("front", run)
    assert sum(card["recommended"] for card in listed) == 1
    assert cli("front", run, "--csv").stdout_bytes == (run / "front.csv").read_bytes()
    text = cli("front", run, "--csv", "--sort", "gain_margin", "--family", "pi", "--min-pm", 60).stdout
    expected = [c for c in listed if c["compensator"]["family"] == "pi" and c["worst_pm_deg"] >= 60]
    expected.sort(key=lambda card: -card["max"]["gm_db"])
    assert (
        [float(row["kp"]) for row in csv.DictReader(io.StringIO(text))]
        == [c["compensator"]["kp"] for c in expected]
        != []
    )
    assert "★" in cli("front", run, "--limit", 1).stdout
    assert (run / "figures/pareto.png").exists()
    assert "no trial 300" in cli("export", run, "--trial", 300, status=2).stderr


def test_the_python_api(study):
    assert all(hasattr(autodesign, name) for name in autodesign.__all__)
    loaded, pi = autodesign.load_study(study), autodesign.PI(0.005, 0.0005)
    assert autodesign.analyze(loaded, pi).gm_db == pytest.approx(23.439, abs=0.01)
    assert loaded.loop.to_control(pi)(-1).real == pytest.approx(-(10 ** (-23.439 / 20)), rel=1e-3)
    assert (
        autodesign.analyze(study, pi).gm_db
        == autodesign.analyze(str(study), pi).gm_db
        == pytest.approx(23.439, abs=0.01)
    )
    assert len(autodesign.run_study(study, trials=3, report=False).trials) == 3
    assert (
        autodesign.export_design(pi, study=study, force=True)
        == cli("export", study, "--kp", 0.005, "--ki", 0.0005, "--force").stdout
    )
    with pytest.raises(autodesign.InputError, match="needs study="):
        autodesign.export_design(pi)
    with pytest.raises(autodesign.InputError, match="not a run folder"):
        autodesign.open_run(study.parent)


def test_the_manuals_python_example_runs():
    shutil.copytree(ROOT / "studies", "studies")
    shutil.copytree(ROOT / "tests/fixtures/v3/run", "runs/mine")
    first, second = blocks("docs/python.md", "python")
    exec(first, names := {})
    assert "package pacer" in names["code"]
    assert names["card"] == autodesign.analyze(names["study"], autodesign.PI(0.005, 0.002))
    stored = pd.read_csv("runs/api/front.csv", index_col="trial")
    pd.testing.assert_frame_equal(*(each[["swpe", "gm_db", "clamp_safe"]] for each in (names["front"], stored)))
    exec(second, names)
    assert (names["card"].adaptation, names["card"].max.gain) == (names["design"].adaptation, 5)
    assert 2 * names["first"] in names["card"].compensator.zeros


@pytest.mark.parametrize("period_s", [None, 10.0])
@pytest.mark.parametrize(
    "compensator",
    [
        autodesign.PI(0.005, 0.002),
        autodesign.PID(0.001, 0.002, 0.05, 10.0),
        autodesign.ZeroPole(0.001, (0.05, 0.05), (0.01, 0.3), integrator=True),
        autodesign.ZeroPole(1.0, (0.1,), (1e-4, 1e-3)),
        autodesign.ZeroPole(0.001, integrator=True),
    ],
    ids=str,
)
def test_a_transfer_function_comes_back_as_its_compensator(compensator, period_s):
    found = compensator_of(compensator.to_control(period_s), 10.0)
    assert found.family == compensator.family
    assert np.hstack([*vars(found).values()]) == pytest.approx(np.hstack([*vars(compensator).values()]), rel=1e-6)


def test_a_transfer_function_that_no_family_holds_is_refused(study):
    for top, bottom, *period in ([1], [1, 1, 1]), ([1], [1, -1]), ([-1], [1, 0]), ([1], [1, 0, 0]), ([1], [1, -1], 3):
        with pytest.raises(autodesign.InputError, match="the design: it"):
            autodesign.analyze(study, control.tf(top, bottom, *period))


def test_init_takes_a_gain_range(study):
    words = ("init", "mine", "--budget", 400, "--traffic", study.with_name("traffic.csv"))
    cli(*words, "--gain-min", 2, "--gain-max", 9)
    found = autodesign.load_study("mine/study.toml")
    assert found.loop.ends == (2, 9)
    assert not found.loop.market
    assert found.problem.budgets.tolist() == [400]
    for flags in (
        ("--gain-min", 2),
        ("--gain-min", 9, "--gain-max", 2),
        ("--gain-min", 2, "--gain-max", 9, "--throttle"),
    ):
        assert "--" in cli(*words, *flags, status=2).stderr


def test_the_error_on_new_seeds_is_that_of_other_seeds():
    cli("init", "mine", "--budget", 50, "--cpc", 0.5)
    result = cli_json("run", "mine/study.toml", "--out", "run", "--trials", 150, "--no-report")
    run, (low, high) = autodesign.open_run("run"), result["unseen"]["pe_interval"]
    others = [run.study.changed("simulation.seed", seed) for seed in range(1, 31)]
    mean = np.mean([autodesign.analyze(each, run.recommended.design).pe for each in others])
    assert low < result["unseen"]["pe"] == pytest.approx(mean, rel=0.1)
    assert result["recommended"]["pe"] < low < high


def test_in_a_market_a_compensator_meets_the_elasticity_as_its_design_does():
    run = autodesign.open_run(ROOT / "tests/fixtures/v3/run")
    study, trial = run.study, run.recommended
    for each in (trial.design, trial.design.compensator):
        assert autodesign.analyze(study, each).gm_db == pytest.approx(trial.scorecard.gm_db)
        for factor in (0.98, 1.02):
            closed = (study.loop.to_control(each) * factor * 10 ** (trial.scorecard.gm_db / 20)).feedback()
            assert (abs(closed.poles()).max() < 1) == (factor < 1)
    with pytest.warns(UserWarning, match="scored as a fixed design"):
        autodesign.analyze(study, autodesign.ZeroPole(0.01, (), (0.1,)))


def test_workers_with_no_main_guard_are_told_of_it(study):
    Path("script.py").write_text(f"import autodesign\nautodesign.run_study({str(study)!r}, workers=2, trials=9)")
    errors = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, timeout=120).stderr
    assert 'if __name__ == "__main__"' in errors.splitlines()[-1]
    assert "memory" not in errors
