import gc
import json
import re
import tomllib
from dataclasses import replace

import pytest
import tomli_w

import autodesign
from autodesign.controllers.design import Design
from autodesign.scoring import goals
from autodesign.search import front
from autodesign.search.trials import Trial
from tests.support import cli, cli_json, edit, write_study


def searched(path, out, **keys):
    return autodesign.run_study(autodesign.load_study(path), out, report=False, **keys)


def record(run):
    return [trial.scorecard.to_dict() for trial in run.trials]


def test_the_front_and_the_recommendation_by_their_definitions(run):
    run = autodesign.open_run(run)
    feasible = [t for t in run.trials if t.scorecard.feasible]
    costs = {t: goals.costs(t.scorecard, goals.built_in("gain_margin", "phase_margin", "swpe")) for t in feasible}
    leading = {
        t for t, own in costs.items() if not any(c != own and all(map(float.__le__, c, own)) for c in costs.values())
    }
    assert {tuple(costs[t]) for t in run.front} == {tuple(costs[t]) for t in (*leading, *run.choice.picks.values())}
    lowest = min(t.scorecard.swpe for t in feasible)
    assert run.recommended.scorecard.swpe <= (1.1 if run.recommended.scorecard.clamp_safe else 1.02) * lowest
    assert all(t.scorecard.gm_db >= 6 and t.scorecard.worst_pm_deg >= 45 for t in feasible)
    assert {t.design.compensator.family for t in run.trials} == {"pi", "zero-pole"}


def test_of_designs_about_as_good_a_clamp_safe_one_is_recommended_then_the_simpler_then_the_safer(run):
    card = autodesign.open_run(run).recommended.scorecard
    simple, ornate = Design(autodesign.PI(1, 1)), Design(autodesign.ZeroPole(1, (1,), (2,), integrator=True))
    best_first = [(1.019, True, simple, 8), (1.018, True, simple, 7), (1.01, True, ornate, 9), (1, False, simple, 20)]
    trials = []
    for factor, safe, design, gm_db in [*best_first, (1.05, True, simple, 30)]:
        scenarios = {name: replace(each, swpe=factor) for name, each in card.scenarios.items()}
        keys = {"design": design, "clamp_safe": safe, "max": replace(card.max, gm_db=gm_db), "scenarios": scenarios}
        trials.append(Trial(len(trials), replace(card, **keys)))
    assert [trial.number for trial in front.by_preference(trials[::-1])] == [0, 1, 2, 3]


def test_a_seed_gives_one_path_whatever_the_workers_and_however_it_is_extended(study):
    whole = record(searched(study, "whole", trials=160))
    searched(study, "parts", trials=70)
    assert record(searched(study, "parts", trials=160)) == whole
    assert record(searched(study, "workers", trials=160, workers=2)) == whole
    edit(study, "budget = 111", "budget = 111\n[search]\nseed = 1")
    assert record(searched(study, "other", trials=50)) != whole[:50]


@pytest.mark.parametrize("threshold", [0, 700, 10**6])
def test_a_search_leaves_the_callers_collector_as_it_was(study, tmp_path, threshold):
    before = gc.get_threshold()
    gc.set_threshold(threshold)
    try:
        autodesign.run_study(study, tmp_path / "run", trials=5, report=False)
        assert gc.get_threshold()[0] == threshold
    finally:
        gc.set_threshold(*before)


def test_the_unit_of_money_changes_nothing(study):
    before = searched(study, "before", trials=100).recommended.scorecard
    for value in ("1.707", "13.52", "387.5", "111"):
        edit(study, f"= {value}", f"= {value}e6")
    assert searched(study, "after", trials=100).recommended.scorecard.swpe == pytest.approx(before.swpe, rel=0.02)


@pytest.mark.parametrize("sampler", ["nsga2", "tpe", "grid"])
def test_ranges_are_kept_and_no_design_repeats(tmp_path, sampler):
    search = (
        f'[search]\nsampler = "{sampler}"\nfamilies = ["pi"]\nranges = {{ kp = [0.001, 0.01], ki = [0.001, 0.002] }}'
    )
    run = searched(write_study(tmp_path / "s", search), "run", trials=64)
    gains = {(t.design.compensator.kp, t.design.compensator.ki) for t in run.trials}
    assert len(gains) == 64
    assert all(0.001 <= kp <= 0.01 and 0.001 <= ki <= 0.002 for kp, ki in gains)
    assert (len({kp for kp, _ in gains}) == 8) == (sampler == "grid")
    if sampler == "grid":  # 11 × 11 fits in 125, and shares only its corners with 8 × 8
        for _ in range(2):
            assert len(searched(tmp_path / "s/study.toml", "run", trials=125).trials) == 64 + 121 - 4


@pytest.mark.parametrize("delay_s", [900, 3000])
def test_each_cure_works_when_it_is_applied(tmp_path, delay_s):
    study = write_study(tmp_path / "s", loop=f"period_s = 300\ndelay_s = {delay_s}")
    edit(study, "1.707\ngain_max = 13.52", "1\ngain_max = 6")
    result = cli_json("run", study, "--out", "run", "--trials", 150, "--no-report", status=3)
    assert result["cures"][0]["key"] == "requirements.bandwidth_ratio"
    assert len(result["cures"]) > 1
    for i, cure in enumerate(result["cures"]):
        keys, (table, key) = tomllib.loads(study.read_text()), cure["key"].split(".")
        keys.setdefault(table, {})[key] = cure["value"]
        (cured := study.with_name(f"cured-{i}.toml")).write_text(tomli_w.dumps(keys))
        assert f"{cure['key']} = {json.dumps(cure['value'])}" in result["reason"]
        assert cli_json("run", cured, "--trials", 150, "--no-report")["recommended"]


def test_a_budget_that_cannot_be_spent_gets_a_plain_verdict(study):
    edit(study, "budget = 387.5", "budget = 1e7")
    result = cli("run", study, "--out", "none", "--trials", 50, "--no-report", status=3)
    assert "cannot spend the budget" in result.stdout
    assert "no design can spend the budget" in result.stderr
    miss = cli_json("run", study, "--out", "none", "--trials", 50, "--no-report", status=3)["nearest_miss"]
    assert miss["spending"] == "underspends"
    assert miss["spent_fraction"] < 0.01
    assert miss["feasible"] is False

    edit(study, "budget = 1e7", "budget = 4000")  # it can be spent, but not at the smallest gain
    assert 'of it in the "min" scenario' in cli("run", study, "--out", "some", "--trials", 50, "--no-report").stdout
    fleet = cli_json("fleet", study, "--out", "fleet", "--trials", 50, "--workers", 1, "--no-report")
    assert [(row["name"], row["spending"]) for row in fleet["attention"]] == [("a", "underspends")]
    assert "can fall short of the budget" in fleet["attention"][0]["reason"]


def test_the_summary_names_a_stress_test_that_fails(tmp_path):
    search = "[requirements]\ngain_margin_db = 1\nphase_margin_deg = 1\n[[search.include]]\nkp = 0.05\nki = 0.005"
    study = write_study(tmp_path / "s", search)
    result = cli("run", study, "--trials", 1, "--no-report")
    first = " ".join(result.stdout.partition("Requirements")[0].split())
    assert re.search(r"meets the requirements, but fails .* - The gain doubles at [^-]*: the loop is unstable", first)
    assert re.search(r"budget spent +(100.0|99.\d)%", result.stdout)


def test_with_nothing_feasible_the_nearest_miss_is_given(tmp_path):
    study = write_study(tmp_path / "s", loop="period_s = 60\ndelay_s = 3000")
    result = cli("run", study, "--out", "run", "--trials", 100, status=3)
    assert "Nearest miss" in result.stdout
    assert all(words in result.stderr for words in ("bandwidth binds", "found a design with", "another --out"))
    assert not (tmp_path / "run/design.json").exists()
    assert "Nearest miss" in (tmp_path / "run/report.html").read_text("utf-8")
    assert cli_json("front", "run", status=3) == []
    cli("export", "run", status=3)


def test_adaptations_pid_and_a_tuned_sensor_go_from_the_search_to_the_file(tmp_path):
    search = '[search]\nfamilies = ["pid"]\nadaptations = ["scheduled", "feedforward"]\ntune_sensor = true'
    study = write_study(tmp_path / "s", search, loop="period_s = 60\ndelay_s = 120")
    run = searched(study, "run", trials=100)
    for kind in ("scheduled", "feedforward"):
        trial = next(t for t in run.trials if t.design.adaptation.kind == kind and t.scorecard.feasible)
        file = cli_json("export", "run", "--trial", trial.number, "--out", "d.json")
        assert file["sensor"]["time_constant_s"] == trial.design.sensor.time_constant_s
        again = cli_json("analyze", study, "--design", "d.json")
        assert (again["swpe"], again["max"]) == (trial.scorecard.swpe, file["scorecard"]["max"])
        cli("report", "run", "--trial", trial.number)
        assert ("frozen-gain" in (tmp_path / "run/report.html").read_text("utf-8")) == (kind == "scheduled")
