"""A cost cap: in the exported code on made-up auctions, in its margins, and in a study."""

import math
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import autodesign
from autodesign.controllers.families import PI
from autodesign.margins.cost_cap import cap_margins
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.kernel import Simulator
from autodesign.simulation.scenarios import Scenarios
from tests.bidding import bid, made_up
from tests.flying import DAY_S, HOUR_S, MONDAY_S, NOON_S
from tests.support import cli, cli_json, edit, flight_module, loaded, market, readme_module, relative, write_study

DAY = made_up(0, count=60_000)
BUDGET = DAY.price[DAY.price <= 0.05 * DAY.value].sum()
UNCAPPED = np.divide(*DAY.best(BUDGET, math.inf)[:2])
DESIGN = ("--kp", 0.08, "--ki", 0.0004, "--adaptation", "relative")


@cache
def calm(factor):
    return bid(readme_module(), DAY, BUDGET, factor * UNCAPPED)


@pytest.mark.parametrize("factor", [0.6, 0.9])
def test_a_cap_that_binds_holds_and_buys_nearly_the_most(factor):
    bought, cap = calm(factor), factor * UNCAPPED
    assert 0.98 < bought.cost / cap < 1.01
    assert bought.results.sum() > 0.94 * DAY.best(BUDGET, cap)[1]
    assert bought.reasons[60:1380].count("cost-cap") > 1000


def test_a_cap_that_is_slack_changes_nothing():
    assert calm(2.5).lambdas.tolist() == calm(math.inf).lambdas.tolist()
    # A nearer one trims the highest swings of λ.
    assert calm(1.3).results.sum() == pytest.approx(calm(math.inf).results.sum(), rel=0.003)


def during(seconds, wrong, start_s=NOON_S):
    return lambda now, total, total_at: wrong(total, total_at) if start_s <= now < start_s + seconds else total


@pytest.mark.parametrize(
    "told",
    [
        during(2400, lambda _, total_at: total_at(NOON_S - 180)),
        during(600, lambda *_: 0),
        during(300, lambda total, _: 3 * total),
        during(DAY_S, lambda total, total_at: total - total_at(NOON_S - 150)),
        during(400, lambda *_: 9000, 0),
        during(HOUR_S, lambda *_: 0, 0),
    ],
    ids=["stall", "gap", "jump", "restart", "yesterday's", "late first result"],
)
def test_no_wrong_total_of_results_breaks_the_cap_or_locks_it(told):
    bought, usual = bid(readme_module(), DAY, BUDGET, 0.8 * UNCAPPED, told=told), calm(0.8)
    assert bought.cost < 1.015 * 0.8 * UNCAPPED
    assert bought.results.sum() > 0.95 * usual.results.sum()
    assert bought.lambdas[700:900].max() < 1.1 * usual.lambdas[700:900].max()


def test_a_total_of_results_that_is_nearly_doubled_for_ten_minutes_does_not_switch_the_cap_off():
    """Meanwhile each report looks like cheap results, so λ rises a little."""
    bought = bid(readme_module(), DAY, BUDGET, 0.8 * UNCAPPED, told=during(600, lambda total, _: 1.9 * total))
    assert bought.cost < 1.01 * 0.8 * UNCAPPED
    assert bought.lambdas.max() < 1.25 * calm(0.8).lambdas.max()


def test_a_costly_burst_is_paid_back_at_a_lower_lambda():
    """For ten minutes the values are wrong: the same auctions are won, and give a tenth of the results."""

    def lost(now, total, at):
        heard = now - readme_module().DELAY_S
        return total - 0.9 * (at(min(heard, NOON_S + 600)) - at(min(heard, NOON_S)))

    bought, usual = bid(readme_module(), DAY, BUDGET, 0.8 * UNCAPPED, told=lost), calm(0.8)
    assert bought.spent.sum() / (bought.results.sum() - 0.9 * bought.results[720:730].sum()) < 1.005 * 0.8 * UNCAPPED
    assert 0.75 < (bought.lambdas / usual.lambdas)[720:1400].min() < 0.97


def test_with_no_result_at_all_it_spends_little_and_never_stops():
    bought = bid(readme_module(), DAY, BUDGET, UNCAPPED, told=lambda *_: 0)
    assert bought.spent.sum() < 0.15 * BUDGET
    assert bought.spent[1200:].sum() > 0


def test_with_48_periods_a_steep_market_ends_within_its_cap():
    module, figures = flight_module(0.02, 6e-5, 0.0, 0.004, period_s=1800.0, delay_s=120.0), []
    for seed, right in enumerate(np.geomspace(0.02, 0.3, 10)):
        day = made_up(seed, count=50_000, spread=0.32, right=right)
        spend, results, _ = day.best(budget := 0.15 * day.price.sum(), math.inf)
        bought = bid(module, day, budget, cap := 0.9 * spend / results)
        figures.append((bought.cost / cap, bought.results.sum() / day.best(budget, cap)[1]))
    assert np.max(figures, axis=0)[0] < 1.1
    assert np.mean(figures, axis=0)[1] > 0.8


@pytest.mark.parametrize(("period_s", "delay_s", "ki"), [(60.0, 120.0, 5e-4), (300.0, 0.0, 7e-4)])
def test_the_gain_margin_is_where_the_exported_loop_starts_to_swing(period_s, delay_s, ki):
    keys = {"period_s": period_s, "delay_s": delay_s}
    case = market(day=np.ones(24), loop=keys)
    gm_db, pm_deg = cap_margins(relative(case, PI(0, ki)), case.loop)
    assert gm_db > 6
    assert pm_deg > 45
    sizes = []
    for factor in (0.95, 1.05):
        # A steady spend, under the plan, of which a result costs λ to a power. The flight is always near its end.
        flight = flight_module(0, ki, **keys).Flight(1e9, MONDAY_S, MONDAY_S + 2 * period_s, 0.1)
        flight.set_cost_cap(1)
        totals, logs = [(0.0, 0.0)] * (1 + int(delay_s / period_s)), []
        for k in range(700):
            flight.set_end(MONDAY_S + (k + 2) * period_s)
            spent, results = totals[-1 - int(delay_s / period_s)]
            flight.set_results(results)
            logs.append(math.log(flight.update(MONDAY_S + k * period_s, spent) / 0.1))
            slope = 1 if k < 300 else factor * 5 * 10 ** (gm_db / 20)
            cost = math.exp(slope * (logs[-1] - logs[min(k, 299)]) + logs[min(k, 299)] + 1e-4 * (k == 310))
            totals.append((totals[-1][0] + math.pi, totals[-1][1] + math.pi / cost))
        sizes.append(np.ptp(np.diff(logs[650:])) / np.ptp(np.diff(logs[310:360])))
    assert sizes[0] < 0.5 < 2 < sizes[1]


def test_counted_results_are_poisson_and_the_best_lambda_is_the_closed_form():
    case = market(day=np.ones(24), elasticity=(3, 3))
    case = replace(case, cohorts=(replace(case.cohorts[0], cost_cap=0.4, cost_per_result=0.5),))
    design = relative(case, PI(0.05, 0.001))
    card = Scorer(case)(design).cost_cap
    assert (card.cost_ratio, card.spent_fraction) == pytest.approx((1, 0.8**3), rel=0.02)
    assert card.results_ratio == pytest.approx(card.spent_fraction * 500 / (card.cost_ratio * 0.4) / (1000 * 0.8**2))
    batch = Scenarios(replace(case, market=replace(case.market, counted=True))).mean_day(["max"])
    assert Simulator(case.loop).scores(design, batch)["expected_clicks"].std() > 10
    plant = batch.plant(**{key: each[:, 0] for key, each in batch.constants.items() if key.startswith("COUNT_")})
    for mean in (0.3, 7, 200):
        counts = [plant._count(k, mean) for k in range(1440)]
        assert (np.mean(counts), np.var(counts)) == pytest.approx((mean, mean), rel=0.15)


def test_a_study_from_init_is_searched_scored_and_stress_tested_under_its_cap():
    cli("init", "mine", "--budget", 500, "--delay", 120, "--cpm", 4, "--cost-cap", 0.8, "--cost-per-result", 0.9)
    result = cli_json("run", "mine/study.toml", "--out", "run", "--trials", 60, "--no-report")
    card = result["recommended"]
    assert card["cost_cap"]["cost_ratio"] == pytest.approx(1, abs=0.02)
    assert card["requirements"]["cap_gain_margin_db"] == {"required": 6, "measured": card["cost_cap"]["gm_db"]}
    assert len(result["cost_cap_stress"]) == 10
    assert [name for name, each in result["cost_cap_stress"].items() if not each["passed"]] == []
    assert cli_json("export", "run/design.json")["scorecard"]["cost_cap"] == card["cost_cap"]
    assert "Cost ÷ cap" in cli("analyze", "mine/study.toml", *DESIGN).stdout
    with Path("mine/study.toml").open("a") as study:
        study.write("[requirements]\nphase_margin_deg = 70\n")
    assert "Cost cap's phase margin" in " ".join(cli_json("analyze", "mine/study.toml", *DESIGN)["violations"])
    edit(Path("mine/study.toml"), '"bid"  ', '"throttle"')
    assert "throttle cannot hold" in cli("analyze", "mine/study.toml", *DESIGN, status=2).stderr
    assert "needs results" in cli("analyze", write_study(Path(), "cost_cap = 1\n"), *DESIGN, status=2).stderr


def test_replay_holds_a_cap_on_the_logs_predicted_clicks_as_the_exported_code_does():
    rows = zip(DAY.times_s + MONDAY_S, DAY.price, DAY.value / 100, strict=True)
    Path("log.csv").write_text("time,price,ctr\n" + "".join(f"{t:.3f},{p:.9g},{c:.9g}\n" for t, p, c in rows))
    Path("study.toml").write_text(
        f"[loop]\nperiod_s = 60\ndelay_s = 120\n[market]\ncost_per_event = 0.04\n[auctions]\nmax_bid = 100\n"
        f'file = "log.csv"\n[[cohorts]]\nbudget = {BUDGET}\ncost_cap = {80 * UNCAPPED}\n'
    )
    found = cli_json("replay", "study.toml", *DESIGN, "--no-plot")["controllers"]
    bought = bid(loaded(cli("export", "study.toml", *DESIGN, "--format", "python").stdout), DAY, BUDGET, 0.8 * UNCAPPED)
    assert found["design"]["cost_ratio"] == pytest.approx(bought.cost / (0.8 * UNCAPPED), abs=0.01)
    assert found["design"]["results_ratio"] == pytest.approx(1, abs=0.03)
    assert found["step-cumulative"]["cost_ratio"] > 1.2
    assert autodesign.load_study("study.toml").problem.cohorts[0].cost_per_result == pytest.approx(100 * UNCAPPED)


def test_a_cap_and_results_that_first_come_at_noon_count_from_the_flights_start():
    flight = readme_module().Flight(BUDGET, MONDAY_S, MONDAY_S + DAY_S)

    def pace(now, spent, results):
        if now >= NOON_S:
            flight.set_cost_cap(0.96 * UNCAPPED)
            flight.set_results(results)
        return flight.update(MONDAY_S + now, spent)

    bought = bid(readme_module(), DAY, BUDGET, math.inf, pacer=pace)
    assert bought.cost / UNCAPPED == pytest.approx(0.96, abs=0.01)
    assert (bought.lambdas[725:1400] / 0.05).tolist() == pytest.approx([0.88] * 675, abs=0.12)
