"""A market study, from `init` to the report and the fleet."""

import csv
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import autodesign
from autodesign.controllers.families import PI
from autodesign.model.faults import Calls
from autodesign.scoring import goals
from autodesign.scoring.comparison import OnModel
from autodesign.search.front import recommend
from autodesign.search.trials import Trial
from autodesign.simulation.baselines import Legacy
from autodesign.simulation.stress.bench import Bench
from tests.made_up import auction_log
from tests.support import cli, cli_json, edit, market, relative

SCORES = {"cumulative_error", "alive_fraction", "spent_fraction", "lambda_spread"}
DESIGN = ("--kp", 0.05, "--ki", 0.0005, "--adaptation", "relative", "--floor", 0.001)
STUDY = Path("mine/study.toml")


@pytest.fixture(autouse=True)
def written(in_a_scratch_folder):
    cli("init", "mine", "--budget", 500, "--period", 60, "--delay", 120, "--cpm", 4)


def test_init_writes_a_study_that_goes_all_the_way():
    result = cli_json("run", STUDY, "--out", "run", "--trials", 150)
    card = result["recommended"]
    assert (card["adaptation"]["kind"], card["max"]["gain"], card["min"]["gain"]) == ("relative", 5, 0.5)
    assert all(scores.keys() >= SCORES for scores in card["scenarios"].values())
    assert all(trial.design.compensator.factors().integrator for trial in autodesign.open_run("run").trials)
    assert "feed-stalls" in result["stress"]
    page = Path("run/report.html").read_text("utf-8")
    assert all(words in page for words in ("mystique, tuned", "dual-descent", "flight.update(", "PE, the pacing error"))
    assert "paper's model" not in page.partition("<script")[0]
    file = cli_json("export", "run")
    jsonschema.validate(file, cli_json("schema", "design"))
    assert cli("export", "run/design.json", "--format", "go").stdout == cli("export", "run", "--format", "go").stdout
    assert cli_json("analyze", STUDY, "--design", "run")["swpe"] == card["swpe"]
    assert cli_json("front", "run", "--sort", "lambda_spread")


def test_the_scores_are_objectives_and_requirements():
    spread = cli_json("analyze", STUDY, *DESIGN)["scenarios"]
    bound = sum(scores["lambda_spread"] for scores in spread.values()) / 3 * 0.9
    extra = f'[requirements]\nlambda_spread = {bound}\n[search]\nobjectives = ["cumulative_error", "alive_fraction"]\n'
    STUDY.write_text(STUDY.read_text() + extra)
    assert cli_json("analyze", STUDY, *DESIGN)["violations"][0].startswith("Spread of λ")
    run = autodesign.run_study(STUDY, trials=100, report=False)
    assert all(trial.scorecard.score("lambda_spread") <= bound for trial in run.front)
    least = min(t.scorecard.score("cumulative_error") for t in run.trials if t.scorecard.feasible)
    assert least in {trial.scorecard.score("cumulative_error") for trial in run.front}


def test_the_recommendation_does_not_buy_a_little_error_with_a_much_jumpier_lambda():
    cli("init", "clicks", "--budget", 50, "--cpc", 0.1)
    run = autodesign.run_study("clicks/study.toml", trials=300, report=False)
    cards, chosen = [t.scorecard for t in run.trials if t.scorecard.feasible], recommend(run.trials).scorecard

    def price(card):
        return card.swpe * max(1, card.score("lambda_spread") / 0.3) ** (1 / 3)

    assert price(chosen) == pytest.approx(goals.penalised_swpe(chosen))
    assert price(chosen) <= 1.02 * min(map(price, cards))

    def like_chosen(number, error, spread):
        scenarios = {n: replace(s, swpe=s.swpe * error, lambda_spread=spread) for n, s in chosen.scenarios.items()}
        return Trial(number, replace(chosen, scenarios=scenarios))

    assert recommend([like_chosen(0, 0.9, 0.9), like_chosen(1, 1.0, 0.45)]).number == 1
    assert recommend([like_chosen(0, 0.7, 0.9), like_chosen(1, 1.0, 0.45)]).number == 0


@pytest.mark.parametrize("control", ["bid", "throttle"])
def test_replay_gives_all_five_baselines_and_the_clicks_lost(control):
    auction_log(30_000).to_csv("log.csv", index=False)
    edit(STUDY, 'control = "bid"', f'control = "{control}"')
    STUDY.write_text(STUDY.read_text() + "[auctions]\nprice_scale = 0.001\nmax_bid = 400\n")
    found = cli_json("replay", STUDY, *DESIGN, "--auctions", "log.csv", "--no-plot")
    assert len(found["tuned_baselines"]) == 5
    assert all(tuned["pe"] <= found["controllers"][name]["pe"] for name, tuned in found["tuned_baselines"].items())
    assert found["controllers"]["design"]["spent_fraction"] == pytest.approx(1, abs=0.01)
    assert abs(found["controllers"]["design"]["click_loss"]) < 0.03


def test_a_fleet_of_markets():
    Path("mine/cohorts.csv").write_text("name,budget,cost_per_event\nbig,50000,\nclicks,50,0.5\nbad,1,7\n")
    STUDY.write_text('cohorts = "cohorts.csv"\n' + STUDY.read_text().partition("[[cohorts]]")[0])
    cli("fleet", STUDY, "--out", "out", "--trials", 100, "--workers", 1, status=3)
    with Path("out/fleet.csv").open(encoding="utf-8") as stream:
        big, clicks, bad = csv.DictReader(stream)
    assert big["status"] == "ok"
    assert clicks["status"] == "ok"
    assert "costs more than the budget" in bad["reason"]
    assert 0.002 <= float(clicks["floor"]) / 0.5 <= 1 and float(big["floor"]) <= 0.004
    assert "class Flight" in cli("export", Path("out", clicks["file"]), "--format", "python").stdout
    assert "PE, the pacing error" in Path("out/summary.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--budget", -5), "--budget"),
        (("--budget", "nan"), "--budget"),
        (("--period", 60), "--budget"),
        (("--budget", 5, "--period", 0), "--period"),
        (("--budget", 5, "--delay", -1), "--delay"),
        (("--budget", 5, "--period", 1, "--delay", 9000), "Raise period_s"),
        (("--budget", 5, "--cpm", 4, "--cpc", 1), "do not go together"),
        (("--budget", 5, "--cpc", 9), "over --budget"),
        (("--budget", 5, "--traffic", "absent.csv"), "absent.csv"),
    ],
)
def test_a_bad_flag_of_init_writes_nothing(flags, words):
    assert words in cli("init", "other", *flags, status=2).stderr
    assert not Path("other").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[loop]", "[loop]\ngain_min = 1", "a gain range or a [market]"),
        ("cost_per_event", "# cost_per_event", "cost_per_event is missing"),
        ("# elasticity = [0.5, 5]", "elasticity = [5, 0.5]", "lower end first"),
        ("# initial_lambda = 0.1", "initial_lambda = 0", "above 0"),
        ('# hours = "08:00-22:00"', 'hours = "8 to 22"', "no span of time"),
        ('# hours = "08:00-22:00"', 'hours = { son = "08:00-22:00" }', 'Did you mean "sun"'),
        ('# hours = "08:00-22:00"', "hours = []", "empty on every day"),
        ('# hours = "08:00-22:00"', "hours = { mon = [] }", "change start"),
        ("[plan]", "[requirements]\nclick_loss = 0.02\n[plan]", '"auctions"'),
        ("[plan]", "[search]\ntune_sensor = true\n[plan]", "nothing to tune"),
        ("[plan]", '[current]\ngain = 1\nadaptation = "relative"\n[plan]', "needs an integrator"),
    ],
)
def test_a_bad_market_study_names_the_cure(old, new, words):
    edit(STUDY, old, new)
    message = cli("run", STUDY, status=2).stderr
    assert words in message, message
    assert "study.toml" in message, message


def test_the_worst_day_is_told_in_money():
    found = cli_json("analyze", STUDY, *DESIGN)
    worst, gated, allowed = (
        found["worst_day"],
        *(found["worst_day"][f"with_{each}"] for each in ("gates", "allowance")),
    )
    assert worst["overspend"] == pytest.approx(500 * worst["overspend_fraction"])
    assert worst["overspend_fraction"] > 2
    assert worst["set_by_market"] is True
    assert 0 < gated["overspend_fraction"] < 0.05
    assert allowed["overspend_fraction"] > 0.9
    said = " ".join(cli("analyze", STUDY, *DESIGN).stdout.split())
    assert f"({gated['overspend']:.2f})" in said
    assert f"{worst['overspend']:,.0f}" not in said
    edit(STUDY, "[market]", "[market]\nheadroom = 3")
    assert cli_json("analyze", STUDY, *DESIGN)["worst_day"]["overspend_fraction"] < 2


def test_a_design_for_no_delay_survives_one_period_of_it():
    edit(STUDY, "delay_s = 120", "delay_s = 0")
    run = autodesign.run_study(STUDY, trials=200, report=False)
    assert all(each.max.delay_margin_s > 60 for each in (trial.scorecard for trial in run.front))


def test_only_a_design_that_passes_the_stress_tests_is_recommended_or_the_run_says_that_none_does():
    edit(STUDY, "delay_s = 120", "delay_s = 0")
    hot = "gain = 0.00592\nzeros = [0.01772, 0.02123]\npoles = [0.006427, 0.318]\nintegrator = true"
    hot += '\nadaptation = "relative"'
    STUDY.write_text(f"{STUDY.read_text()}[[search.include]]\n{hot}\n")
    run = autodesign.run_study(STUDY, "run", trials=100, report=False)
    assert recommend(run.trials).number == 0
    assert run.recommended.number > 0
    assert run.recommended in run.front
    assert cli_json("export", "run")["provenance"]["trial"] == run.recommended.number
    assert "The verdict on this design is limited" in cli("export", "run", "--trial", 0, "--format", "c").stderr
    assert "WARNING" in cli("export", "run", "--trial", 0, "--format", "c").stdout
    assert "WARNING" not in cli("export", "run", "--format", "c").stdout
    said = cli("run", STUDY, "--out", "alone", "--trials", 1).stdout
    assert "No design that was tried passes" in said.partition("What to expect")[0]
    assert "No design that was tried passes" in Path("alone/report.html").read_text("utf-8")


@pytest.mark.parametrize(("name", "knob", "every_s"), [("dual-descent", 0.05, 0.0), ("smart-pacing", 0.1, 300.0)])
def test_a_baselines_gain_margin_is_where_it_starts_to_swing(name, knob, every_s):
    case = market(day=np.ones(24), elasticity=(5, 5), loop={"delay_s": 120})
    loop = Legacy(name, knob, every_s).linear(case)
    bench = Bench.each(case, relative(case, PI(0.05, 0.0004)), low_lambda=False)[0]
    swings = []
    for factor in (0.9, 1.1):
        hot = Legacy(name, knob * factor * 10 ** (loop.gain_margin_db(5) / 20), every_s)
        swings.append(
            bench.run(bench.calm._replace(lambda_factor=1.002, calls=Calls(late_s=0)), baseline=hot)
            .actual[600:800]
            .std()
        )
    assert swings[0] < 1e-3 < 0.03 < swings[1]


def test_baselines_meet_the_same_headroom_and_are_also_held_to_the_studys_margins():
    case = market(day=np.ones(24), drift=0.3, loop={"delay_s": 120, "headroom": 5})
    rivals = OnModel(case, relative(case, PI(0.1, 0.0009)))
    assert rivals.scores["smart-pacing"]["worst_spent"] < 1 + 3 * 5 / 1440
    (tuned, best), (held, figures) = rivals.tuned["dual-descent"], rivals.held["dual-descent"]
    assert rivals.margins(tuned)[0] < 6 <= rivals.margins(held)[0]
    assert figures["pe"] > best["pe"]
    assert rivals.margins(rivals.tuned["mystique"][0]) is None
    assert rivals.leads[held] > 20
