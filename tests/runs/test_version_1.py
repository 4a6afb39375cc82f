"""What release 0.1.0 stored. The fixtures are never made again."""

import csv
import json
import shutil

import pytest

import autodesign
from autodesign.runs.changes import refuse_changes
from tests.support import ROOT, cli, cli_json, loaded


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests/fixtures/v1", tmp_path / "v1")


def rows(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def test_each_coefficient_file_opens_and_exports_the_safe_law(stored):
    for path in [*stored.glob("*.json"), *stored.glob("*/design.json"), *stored.glob("fleet/designs/*.json")]:
        file = json.loads(path.read_text())
        if path.name == "scheduled-pid.json":
            continue  # see the next test
        result = cli("export", path, "--force")
        again = json.loads(result.stdout)
        assert (file["version"], again["version"]) == (1, 4)
        assert (again["compensator"], again["adaptation"]) == (file["compensator"], file["adaptation"])
        assert again["recurrence"]["b"] == pytest.approx(file["recurrence"]["b"], rel=1e-12)
        assert again["scorecard"]["swpe"] == file["scorecard"]["swpe"]
        assert ("the safe law" in result.stderr) == (file["compensator"]["family"] == "zero-pole")
        pacer = loaded(cli("export", path, "--force", "--format", "python").stdout).Pacer(0.03)
        assert max(pacer.update(0.4, observed) for observed in [12] + [0.4] * 600) <= 0.03 * 1.05


def test_a_file_whose_design_rebounds_opens_and_is_not_exported(stored):
    path = stored / "scheduled-pid.json"
    card = cli_json("analyze", stored / "run/study.toml", "--design", path)
    assert card["compensator"] == json.loads(path.read_text())["compensator"]
    assert card["rebound"] > 10
    assert "rebounds" in cli("export", path, "--force", status=3).stderr


@pytest.mark.parametrize("name", ["run", "zero-pole-run"])
def test_a_run_opens_whole(stored, name):
    run, written = autodesign.open_run(stored / name), json.loads((stored / name / "design.json").read_text())
    assert (len(run.trials), run.recommended.number) == (20, written["provenance"]["trial"])
    listed = cli("front", run.path, "--csv")
    assert "scores of autodesign 0.1.0" in listed.stderr
    for old, new in zip(rows(run.path / "front.csv"), csv.DictReader(listed.stdout.splitlines()), strict=True):
        assert list(new.items())[: len(old)] == list(old.items())
    exported = cli_json("export", run.path)
    assert exported["compensator"] == written["compensator"]
    assert exported["scorecard"]["swpe"] == autodesign.analyze(run.study, run.recommended.design).swpe
    cli("report", run.path)


def test_resuming_scores_every_trial_again_and_keeps_the_old_journal(stored):
    path = stored / "zero-pole-run"
    before, journal = autodesign.open_run(path).trials, (path / "trials.log").read_bytes()
    cli("run", stored / "fleet-study/study.toml", "--out", path, "--trials", 30, "--no-report")
    run = autodesign.open_run(path)
    assert [(t.design, t.genes) for t in run.trials[:20]] == [(t.design, t.genes) for t in before]
    assert [t.scorecard for t in run.trials] == [autodesign.analyze(run.study, t.design) for t in run.trials]
    assert any(
        abs(old.scorecard.swpe / new.scorecard.swpe - 1) > 0.01 for old, new in zip(before, run.trials, strict=False)
    )
    assert (len(run.trials), run.warnings, (path / "trials.v1.log").read_bytes()) == (30, [], journal)


def test_a_key_that_a_run_lacks_means_its_default(stored):
    old, study = json.loads((stored / "run/run.json").read_text())["study"], autodesign.open_run(stored / "run").study
    assert "hours" in study.identity["plan"].keys() - old["plan"].keys()
    del old["requirements"]["gain_margin_db"], old["simulation"], old["cohorts"]["Made up"]["initial_lambda"]
    refuse_changes(old, study.identity, "run", "")
    for key, value, words in (("plan.hours", "08:00-22:00", "not set"), ("requirements.gain_margin_db", 7.0, "6.0")):
        with pytest.raises(autodesign.InputError, match=f"{key} was {words}"):
            refuse_changes(old, study.changed(key, value).identity, "run", "")


def test_a_fleet_is_designed_again_under_the_new_law_and_its_columns_only_grow(stored):
    before = {name: list(rows(stored / "fleet" / name)[0]) for name in ("fleet.csv", "coefficients.csv")}
    result = cli_json(
        "fleet", stored / "fleet-study/study.toml", "--out", stored / "fleet", "--workers", 1, "--no-report"
    )
    assert (result["ok"], result["reused"]) == (2, 0)
    assert [json.loads(path.read_text())["version"] for path in stored.glob("fleet/designs/*.json")] == [4, 4]
    for name, columns in before.items():
        assert list(rows(stored / "fleet" / name)[0])[: len(columns)] == columns
