"""A search on a user's simulator, and the delays with which its spend is reported."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import autodesign
from autodesign.base.user_code import file_fingerprint
from autodesign.jobs.simulator.market import UserSimulator
from autodesign.jobs.simulator.reports import reported_total, reported_velocities
from autodesign.model.delays import DelayRange, Percentiles
from autodesign.model.loop import Loop
from autodesign.scoring.readiness import assess
from autodesign.search import on_simulator
from autodesign.search.vetting import Vetter
from tests.support import cli, cli_json, edit

STUDY = """[loop]
period_s = 600
delay_s = 600
[market]
[[cohorts]]
name = "one"
budget = 500
initial_lambda = 0.05
cost_per_event = 0.004
[search]
trials = 40
"""
# Made up, and far steeper than the study says. It notes each seed that it is given.
MARKET = """import random
class Market:
    def reset(self, seed, budget):
        self.chance, self.budget = random.Random(seed), budget
        with open(__file__ + ".seeds", "a") as seeds:
            print(seed, file=seeds)
    def step(self, time_s, period_s, multiplier):
        money = self.budget * period_s / 86400 * min(50, (multiplier / 0.05) ** 14) * self.chance.uniform(0.9, 1.1)
        return money, money ** 0.5
"""
RUN = "run", "study.toml", "--out", "run", "--no-report"
ON_IT = "--simulator", "market.py:Market"


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    home = tmp_path_factory.mktemp("searched")
    (home / "study.toml").write_text(STUDY)
    (home / "market.py").write_text(MARKET)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(on_simulator, "STARTS", 10)
        patch.setattr(on_simulator, "ROUNDS", 1)
        autodesign.run_study(home / "study.toml", home / "run", report=False, simulator=f"{home}/market.py:Market")
        yield home


@pytest.fixture
def run(searched):
    shutil.copytree(searched, ".", dirs_exist_ok=True)
    return autodesign.open_run("run")


def seeds_used():
    return [int(seed) for seed in Path("market.py.seeds").read_text("utf-8").split()]


def error_of(run, number):
    return run.simulator.unseen[number]["pe"]


def test_the_recommendation_has_less_error_on_the_simulator_and_passes_the_stress_tests(run):
    assert error_of(run, run.recommended.number) < 0.5 * error_of(run, run.simulator.models_choice)
    assert run.recommended.scorecard.feasible
    assert assess(run.study.problem, run.recommended.design, feasible=True).readiness == run.readiness


def test_the_error_is_that_of_the_exported_design_on_seeds_that_the_search_did_not_use(run):
    assert set(seeds_used()) == {*range(6), *range(1_000_000, 1_000_004)}
    replayed = cli_json("replay", "study.toml", "--design", "run/design.json", *ON_IT)["controllers"]["design"]
    assert replayed["pe"] == pytest.approx(error_of(run, run.recommended.number))


def test_a_scorecard_is_always_the_models_and_the_simulators_scores_are_named(run):
    Path("market.py").unlink()
    assert run.recommended.scorecard.pe == pytest.approx(autodesign.analyze(run.study, run.recommended.design).pe)
    row = next(row for row in csv.DictReader(cli("front", "run", "--csv").stdout.splitlines()) if row["simulator_pe"])
    assert float(row["simulator_pe"]) == pytest.approx(error_of(run, int(row["trial"])))
    assert json.loads(autodesign.export_design("run"))["compensator"] == run.recommended.design.compensator.to_dict()


def test_a_stopped_search_resumes_to_the_same_end_and_repeats_no_design(run):
    whole = Path("run/simulator.jsonl").read_text("utf-8").splitlines(keepends=True)
    Path("run/simulator.jsonl").write_text("".join(whole[:-2]) + whole[-2][:30])
    Path("market.py.seeds").unlink()
    edit(Path("market.py"), "class Market:", "class Market:  # a comment")
    assert cli_json(*RUN, *ON_IT)["simulator"] == run.simulator.to_dict()
    assert not {1_000_000, 1_000_001, 1_000_002} & set(seeds_used())


def test_another_simulator_or_none_is_refused(run):
    assert "Give that as --simulator" in cli(*RUN, status=2).stderr
    edit(Path("market.py"), "** 14", "** 13")
    assert "code has changed" in cli(*RUN, *ON_IT, status=2).stderr


def test_a_search_that_failed_exports_no_pick_and_takes_a_corrected_simulator(run):
    measured = Path("run/simulator.jsonl").read_text("utf-8").splitlines(keepends=True)
    Path("run/simulator.json").unlink()
    edit(Path("market.py"), "self.chance, self.budget =", "assert seed != 1_000_001; self.chance, self.budget =")
    assert "market.py, line 4" in cli(*RUN, *ON_IT, status=2).stderr
    with pytest.raises(autodesign.RefusedError, match="has not finished"):
        autodesign.export_design("run")
    Path("market.py").write_text(MARKET)
    Path("run/simulator.jsonl").write_text("".join(measured[2:]))  # so that the workers have only two designs to score
    assert cli_json(*RUN, *ON_IT, "--workers", 2)["simulator"] == run.simulator.to_dict()


def test_a_study_can_choose_by_value_but_only_on_a_simulator(run):
    named = 'objectives = ["gain_margin", "phase_margin", "swpe", "value"]\nrecommend = "value"\n'
    Path("study.toml").write_text(STUDY + named)
    assert "only your simulator" in cli(*RUN, status=2).stderr
    assert "best by value" in cli_json(*RUN, *ON_IT)["reason"]
    Path("study.toml").write_text(STUDY + "[requirements]\nvalue = { min = 2 }\n")
    assert "no design meets the requirement on value" in cli(*RUN, *ON_IT, status=3).stderr


def test_no_design_that_fails_a_stress_test_is_picked_however_good_on_the_simulator(run, monkeypatch):
    monkeypatch.setattr(Vetter, "passes", lambda _, trial: trial.design != run.recommended.design)
    monkeypatch.setattr(on_simulator, "ROUNDS", 0)
    day = dict.fromkeys(("spent_fraction", "cumulative_error", "alive_fraction", "lambda_spread"), 0.1)

    def simulate(cards):
        return [[day | {"pe": 0.01 if card.design == run.recommended.design else 0.5}] for card in cards]

    picks, _ = on_simulator.Refinement(run.study, run.trials, run.choice, simulate).search()
    assert run.recommended.design not in [trial.design for trial in picks.values()]


class Roots:
    """Money goes as λ², and results as λ."""

    def reset(self, seed, budget):
        pass

    def step(self, time_s, period_s, multiplier):
        return 1000 * multiplier**2, multiplier


def test_value_and_a_range_of_delays_match_a_closed_form(run):
    problem = replace(run.study.problem, loop=run.study.loop.with_delay(DelayRange(0, 600)))

    def pacer(feed):  # at one end λ is constant, and at the other it takes turns at 0.02 and 0.06
        return lambda k, *_: 0.04 + 0.02 * (-1) ** k * (feed.delay_s > 0)

    found = UserSimulator(Roots, problem).scores(pacer, 0, with_value=True)
    assert found["value"] == pytest.approx((1 + 0.04 / np.sqrt(0.002)) / 2, rel=1e-4)


def test_with_percentiles_spend_is_heard_as_random_delays_would_bring_it():
    loop = Loop(gain_min=1, gain_max=1, period_s=60, auction_interval_s=20).with_delay(Percentiles(30, ((50, 100),)))
    chance, count = np.random.default_rng(0), 400_000
    heard_s = 60 + chance.uniform(0, 60, count) + 30 + chance.exponential(70 / np.log(2), count)
    spend = [0, 1] + [0] * 8
    totals, told = [0, *np.cumsum(spend)], reported_total(loop, 10)
    expected = [(heard_s <= 60 * k).mean() for k in range(10)]
    assert [told(totals[: k + 1]) for k in range(10)] == pytest.approx(expected, abs=0.004)
    velocities = reported_velocities(loop, 10, earlier=5)
    by_step = 5 + 3 * np.histogram(heard_s, np.arange(31) * 20)[0] / count
    assert np.concatenate([velocities(5 + each) for each in spend]) == pytest.approx(by_step, abs=0.01)


def test_a_change_to_a_module_beside_the_simulator_is_noticed():
    Path("market.py").write_text("from prices import SLOPE\n")
    Path("prices.py").write_text("SLOPE = 1\n")
    before = file_fingerprint(Path("market.py"))
    Path("prices.py").write_text("SLOPE = 2\n")
    assert file_fingerprint(Path("market.py")) != before
