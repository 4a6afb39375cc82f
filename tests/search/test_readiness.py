"""The verdict, the picks and the cures."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import autodesign
from autodesign.controllers.adaptations import Feedforward
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI
from autodesign.model.delays import Percentiles
from autodesign.scoring.readiness import failed_tests
from autodesign.scoring.scorer import Scorer
from autodesign.search import choice, vetting
from autodesign.simulation.stress import COST_CAP, STRESS_TESTS
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.cost_caps import cap_stress_tests
from autodesign.simulation.stress.verdicts import StressSuite, stress_tests
from tests.support import ROOT, cli, cli_json, edit, market, problem, relative

# A throttle that a cron job sets. Ten minutes of surge fit inside one period, so only gates can stop them.
CRON = "[loop]\nperiod_s = 900\ndelay_s = 300\n[market]\ncost_per_event = 0.004\ncontrol = 'throttle'\n"
# Clicks in office hours. After an outage of an hour, spend has no time to settle.
OFFICE = "[loop]\nperiod_s = 300\ndelay_s = 600\n[market]\ncost_per_event = 0.004\n[plan]\nhours = '09:00-17:00'\n"


def written(tables, name="study.toml"):
    Path(name).write_text(f"{tables}[search]\ntrials = 30\n[[cohorts]]\nbudget = 500\n")
    return Path(name)


def ran(study, out="run", status=0):
    return json.loads(cli("run", study, "--out", out, "--no-report", "--json", status=status).stdout)


def test_every_pick_but_the_most_accurate_passes_and_none_that_passes_is_better(run):
    found = autodesign.open_run(run)
    passing = [trial for trial in found.trials if trial.scorecard.feasible]
    suite = StressSuite(found.study.problem)
    passing = [trial for trial in passing if not suite.first_failure(trial.design)]
    picks = found.choice.picks
    for name in ("recommended", "balanced", "safest"):
        assert failed_tests(found.study.problem, picks[name].design) == (), name
    assert picks["safest"].scorecard.gm_db == max(trial.scorecard.gm_db for trial in passing)
    assert picks["recommended"].scorecard.swpe <= 1.1 * min(trial.scorecard.swpe for trial in passing)
    assert found.readiness == "ready"


def test_the_only_design_that_passes_is_found_wherever_it_ranks(run, monkeypatch):
    found = autodesign.open_run(run)
    for only in vetting.by_error(found.trials)[-2::-37]:
        monkeypatch.setattr(StressSuite, "first_failure", lambda _, design, only=only: "x" * (design != only.design))
        picks = choice.choose(found.trials, found.study).picks
        assert picks["recommended"] is picks["balanced"] is picks["safest"] is only


@pytest.mark.parametrize(("more_error", "is_taken"), [(1.09, True), (1.11, False)])
def test_a_clamp_safe_design_is_taken_at_under_a_tenth_more_error(run, monkeypatch, more_error, is_taken):
    found = autodesign.open_run(run)
    monkeypatch.setattr(StressSuite, "first_failure", lambda *_: "")
    card = found.recommended.scorecard
    exact = replace(found.recommended, scorecard=replace(card, clamp_safe=False))
    scenarios = {name: replace(each, swpe=more_error * each.swpe) for name, each in card.scenarios.items()}
    safe = replace(found.recommended, scorecard=replace(card, clamp_safe=True, scenarios=scenarios))
    assert choice.choose([exact, safe], found.study).recommended is (safe if is_taken else exact)


def test_on_front_is_false_exactly_where_another_design_is_better_on_every_objective(run):
    everything = [each["objectives"] for each in cli_json("front", run, "--all") if each["feasible"]]
    costs = np.array([[-each["gain_margin"], -each["phase_margin"], each["swpe"]] for each in everything])
    for row in cli_json("front", run):
        own = np.array([-row["objectives"]["gain_margin"], -row["objectives"]["phase_margin"], row["swpe"]])
        is_beaten = ((costs <= own).all(axis=1) & (costs < own).any(axis=1)).any()
        assert row["on_front"] is not is_beaten.item()


def test_the_user_chooses_what_the_recommendation_goes_by(study):
    @autodesign.objective(maximise=False)
    def timidity(candidate):
        return -candidate.scorecard.bandwidth_hz

    edit(study, "[traffic]", "[search]\nobjectives = ['swpe', 'timidity']\n[traffic]")
    run = autodesign.run_study(study, "run", trials=60, report=False, objectives=[timidity])
    assert run.recommended is run.choice.picks["balanced"]
    edit(study, "[search]", "[search]\nrecommend = 'timidity'")
    run = autodesign.run_study(study, "run", trials=60, report=False, objectives=[timidity])
    passing = [t for t in vetting.by_error(run.trials) if not failed_tests(run.study.problem, t.design)]
    assert run.recommended.scorecard.bandwidth_hz == max(trial.scorecard.bandwidth_hz for trial in passing)
    assert autodesign.open_run("run").recommended.number == run.recommended.number


def test_a_study_that_needs_gates_says_so_everywhere_and_is_ready_with_them():
    study = written(CRON)
    found = ran(study)
    assert found["readiness"] == "needs-gates"
    assert found["cures"] == [{"key": "market.gates", "value": True}]
    assert cli("run", study, "--out", "run", "--no-report").stdout.splitlines()[0].endswith(": needs-gates")
    for source in ("run", "run/design.json"):
        assert "is needs-gates" in cli("export", source).stderr
    assert "long-surge" in cli("analyze", study, "--design", "run", "--check", status=3).stderr

    edit(study, "[market]", "[market]\ngates = true")
    found = ran(study)
    assert found["readiness"] == "ready"
    assert found["cures"] == []
    assert "verdict" not in cli("export", "run/design.json").stderr
    assert cli_json("analyze", study, "--design", "run", "--check")["readiness"] == "ready"


def test_each_cure_of_a_limited_study_gives_the_verdict_that_it_promises():
    run = autodesign.run_study(written(OFFICE), "run", report=False)
    assert run.readiness == "limited"
    assert {"requirements.accept", "loop.delay_s"} & {cure.key for cure in run.find_cures().cures}
    for i, cure in enumerate(run.find_cures().cures):
        cured = autodesign.run_study(run.study.changed(cure.key, cure.value), f"cured-{i}", report=False)
        assert cured.readiness == cure.readiness != "limited"
    said = cli("run", "study.toml", "--out", "run", "--no-report").stdout
    assert 1 <= len(re.findall(r"(?m)^  - ", said)) <= 3
    assert "requirements.accept" in said
    assert "is limited" in cli("export", "run/design.json").stderr


def test_export_warns_of_a_gain_range_design_that_fails_a_test(study):
    edit(study, "[traffic]", "[requirements]\nbandwidth_ratio = 0\n[traffic]")
    slow = "--kp", 0.0001, "--ki", 1e-6
    assert "is limited" in cli("export", study, *slow, "--out", "slow.json").stderr
    assert "is limited" in cli("export", "slow.json", "--format", "c").stderr
    assert cli_json("analyze", study, *slow)["readiness"] == "limited"


def test_the_nearest_miss_is_the_design_that_the_cure_gives(study):
    edit(study, "[loop]", "[loop]\ndelay_s = 600")
    found = json.loads(cli("run", study, "--out", "run", "--trials", 60, "--no-report", "--json", status=3).stdout)
    assert found["readiness"] == "infeasible"
    cure, nearest = found["cures"][0], found["nearest_miss"]
    changed = autodesign.load_study(study).changed(cure["key"], cure["value"])
    cured = autodesign.run_study(changed, "cured", trials=60, report=False).recommended
    assert nearest["compensator"] == cured.scorecard.to_dict()["compensator"]
    assert not nearest["feasible"]
    assert cli_json("export", "run", "--trial", nearest["trial"], "--force")["compensator"] == nearest["compensator"]


@pytest.mark.parametrize("damage", ["", "[]", '{"key": 1}', "picks"])
def test_a_damaged_decision_is_made_again(damage):
    recommended = ran(written(CRON))["recommended"]["trial"]
    path = Path("run/decision.json")
    record = json.loads(path.read_text()) | {"picks": {"recommended": 9999}}
    path.write_text(json.dumps(record) if damage == "picks" else damage)
    assert autodesign.open_run("run").recommended.number == recommended


def test_a_fleet_names_each_cohort_that_is_not_ready():
    cli("fleet", written(f"title = 'Spring sale'\n{CRON}"), "--out", "fleet", "--workers", 1)
    with Path("fleet/fleet.csv").open(newline="") as stream:
        (row,) = csv.DictReader(stream)
    assert list(row.items())[-1] == ("readiness", "needs-gates")
    assert "market.gates = true" in row["reason"]
    page = Path("fleet/summary.html").read_text("utf-8")
    assert "<h1>Spring sale</h1>" in page
    assert "0 of 1 cohorts are ready" in page
    assert "No cohort needs attention" not in page


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("[market]\ncost_per_event = 0\n[requirements]\naccept = ['outtage']\n", 'Did you mean "outage"'),
        ("[market]\ncost_per_event = 0\ngates = true\n[sensor]\nkind = 'lowpass'\n", 'needs kind = "period"'),
    ],
)
def test_a_bad_key_is_refused_with_its_cure(tables, words):
    assert words in cli("run", written(tables), status=2).stderr


def test_a_recommendation_by_an_objective_that_the_study_lacks_is_refused(study):
    edit(study, "[traffic]", "[search]\nrecommend = 'bandwidth'\n[traffic]")
    assert "add it to search.objectives" in cli("run", study, status=2).stderr


def test_accept_and_the_manual_know_every_test():
    case = market(loop={"delay_s": 120})
    capped = replace(case, cohorts=(replace(case.cohorts[0], cost_cap=1.0, cost_per_result=1.25),))
    design = relative(case, PI(0.05, 0.0004))
    names = {*stress_tests(case, design), *(COST_CAP + name for name in cap_stress_tests(capped, design))}
    names |= set(stress_tests(problem(loop={"period_s": 60}), Design(PI(0.01, 0.0001), Feedforward(1, 0, 360))))
    tailed = replace(case, loop=case.loop.with_delay(Percentiles(0, ((50, 40), (95, 280)))))
    names |= set(stress_tests(tailed, design))
    assert names == set(STRESS_TESTS)
    assert names <= set(re.findall(r"`([\w-]+)`", (ROOT / "docs/verdicts.md").read_text("utf-8")))


def test_a_gain_margin_of_just_6_db_is_stable_when_the_gain_doubles():
    case = problem(np.ones(24), [(720.0, None)], (5, 5))
    unit = Scorer(case)(Design(PI(0.05, 0.001))).gm_db
    for gm_db, stable in ((6.005, True), (5.995, False)):
        design = Design(PI(0.05, 0.001).scaled(10 ** ((unit - gm_db) / 20)))
        assert stress_tests(case, design)["gain-doubles"].stable is stable


def test_a_cold_start_with_few_events_spends_whole_events_and_is_judged_by_them():
    case = market(100, 1.0, day=np.ones(24), loop={"delay_s": 900})
    design = relative(case, PI(0.01, 0.0001), 0.01)
    bench = Bench.each(case, design)[0]
    cold = bench.calm._replace(lambda_factor=0.0)
    smooth, lumpy = (np.diff(bench.flown(day)[1].spent) for day in (cold, cold._replace(event_seed=0)))
    assert np.count_nonzero(lumpy) < 150 < np.count_nonzero(smooth)
    assert "events are few" in stress_tests(case, design)["cold-start"].fault


def test_single_events_spend_what_smooth_spend_would_on_average():
    case = market(500, 0.1, day=np.ones(24), elasticity=(1, 1))
    bench = Bench.each(case, relative(case, PI(0.0, 1e-30)))[0]
    at_noon = [bench.flown(bench.calm._replace(event_seed=seed))[1].spent[720] for seed in range(40)]
    assert np.mean(at_noon) == pytest.approx(250, rel=0.015)
    # A sum of 2,500 gamma costs of shape 2 has a variance of 1.5 × 2,500 × 0.1².
    assert np.std(at_noon) == pytest.approx(np.sqrt(1.5 * 2500) * 0.1, rel=0.3)
