from collections import deque
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

import autodesign
from autodesign.controllers.adaptations import FIXED, Feedforward, Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI
from autodesign.model.auctions import Auctions, SpendCurve, gain_ranges
from autodesign.model.delays import DelayRange, Percentiles
from autodesign.model.sensors import Period
from autodesign.scoring.comparison import OnAuctions
from autodesign.simulation.baselines import Legacy
from autodesign.simulation.replay import Replayer
from tests import plain
from tests.made_up import auction_log
from tests.support import COMPENSATORS, SENSORS, cli, cli_json, edit, problem, relative, write_study


def case(first_price=False):
    log = auction_log(30_000)
    auctions = Auctions(
        times_s=np.sort(np.random.default_rng(0).uniform(0, 86400, len(log))),
        price=log["price"].to_numpy() / 1000,
        ctr=log["ctr"].to_numpy(),
        clicks=log["click"].to_numpy(float),
        max_bid=400,
        first_price=first_price,
    )
    return problem(
        ad_sets=[(300, 0.05)], loop={"period_s": 60, "auction_interval_s": 12, "delay_s": 84}, auctions=auctions
    )


def plain_replay(case, design):
    """Rows of (desired, actual, λ, clicks), one auction at a time."""
    log, plan, left = case.auctions, plain.periods(case.traffic.day, 60), 300.0
    queue = deque(zip(log.times_s, log.price, log.ctr, log.clicks, strict=True))
    observed, requests, rows = left * plan[0] / plan.sum(), 0, []
    pacer, sensor = plain.Pacer(design, case.loop, 0.05), plain.Filter(design.sensor, 12, observed)
    line = deque([observed] * 7)
    for k in range(1440):
        desired, opening, clicks = left * plan[k] / plan[k:].sum(), left, 0
        value, requests = pacer.update(desired, observed, requests), 0
        for step in range(5):
            before = left
            while queue and queue[0][0] < 60 * k + 12 * (step + 1):
                _, price, ctr, click = queue.popleft()
                bid, requests = value * 400 * ctr, requests + 1
                if bid >= price and (cost := bid if log.first_price else price) <= left:
                    left, clicks = left - cost, clicks + click
            line.append((before - left) * 5)
            observed = sensor.update(line.popleft())
        rows.append((desired, opening - left, value, clicks))
    return np.array(rows).T


@pytest.mark.parametrize("first_price", [False, True])
@pytest.mark.parametrize(
    "design",
    [
        Design(COMPENSATORS[0], FIXED, SENSORS[3]),
        Design(COMPENSATORS[1], Scheduled(600, 120, 1.707, 13.52), SENSORS[1]),
        Design(COMPENSATORS[2], Feedforward(0.5, 300, 120), SENSORS[2]),
    ],
    ids=str,
)
def test_the_compiled_replay_equals_a_plain_one(design, first_price):
    problem = case(first_price)
    desired, actual, lambdas, clicks = plain_replay(problem, design)
    replayer = Replayer(problem)
    np.testing.assert_allclose(replayer.trace(design, 0).lambdas, lambdas, atol=1e-9)
    scores, (wanted, spent) = (
        OnAuctions(problem, design).figures(design),
        (x.reshape(-1, 15).sum(axis=1) for x in (desired, actual)),
    )
    assert (scores["pe"], scores["spend"], scores["clicks"]) == pytest.approx(
        ((abs(wanted - spent) / wanted).mean(), actual.sum(), clicks.sum())
    )
    assert scores["spend"] <= 300


def test_the_cumulative_baseline_steps_10_percent_a_minute_towards_the_plan():
    problem = case()
    trace = Replayer(problem).trace(Legacy.published("step-cumulative", 1440), 0)
    behind = trace.spent < 300 * np.cumsum(problem.plan) / problem.plan.sum()
    expected = np.clip(trace.lambdas * np.where(behind, 1.1, 0.9), 1e-4, 1)
    np.testing.assert_allclose(trace.lambdas[1:], expected[:-1])


@pytest.mark.parametrize("first_price", [False, True])
def test_clicks_lost_are_against_the_constant_lambda_that_spends_the_same(first_price):
    problem, design = case(first_price), Design(PI(0.03, 0.0002), FIXED, SENSORS[3])
    log, replayer = problem.auctions, Replayer(problem)
    scores, lambdas = replayer.per_cohort(design), replayer.trace(design, 0).lambdas

    def bought(value):
        won = value * 400 * log.ctr >= log.price
        return (np.where(first_price, value * 400 * log.ctr, log.price) @ won, log.ctr @ won)

    constant = brentq(lambda value: bought(value)[0] - scores["spend"][0], 1e-4, 1)
    own = bought(lambdas[(log.times_s // 60).astype(int)])[1]
    assert scores["click_loss"][0] == pytest.approx(1 - own / bought(constant)[1], abs=1e-3)
    assert scores["click_loss"][0] > 0.002


def test_a_flight_on_auctions_equals_the_plain_one():
    logged = case()
    problem = replace(logged, loop=replace(logged.loop, sensor=Period(), delay_s=180, cost_per_event=0.08))
    log, design = problem.auctions, relative(problem, PI(0.05, 0.0005), 0.01)
    minutes = (log.times_s // 60).astype(int)

    def spend(k, value):
        here = minutes == k
        return log.price[here] @ (value * 400 * log.ctr[here] >= log.price[here])

    _, spent, lambdas = plain.flight(design, problem.loop, 300, 0.05, problem.plan.tolist(), spend)
    np.testing.assert_allclose(Replayer(problem).trace(design, 0).lambdas, lambdas, rtol=1e-8)
    assert Replayer(problem).per_cohort(design)["spent_fraction"] == pytest.approx(spent.sum() / 300)


def test_a_replay_follows_a_range_of_delays_and_a_tail():
    logged, design = case(), Design(PI(0.01, 0.00005), FIXED, SENSORS[3])

    def delayed(delay, **keys):
        return Replayer(replace(logged, loop=replace(logged.loop, **keys).with_delay(delay)))

    ends = [delayed(delay_s).per_cohort(design)["error"] for delay_s in (30, 600)]
    assert delayed(DelayRange(30, 600)).per_cohort(design)["error"] == pytest.approx(np.mean(ends))
    tail = Percentiles(60, ((50, 476), (95, 1857)))
    day = delayed(tail, sensor=Period()).trace(Design(design.compensator), 0)
    unreported = np.append(0.0, day.spent[:-1]) - day.readings
    assert unreported.min() > -1e-9
    assert unreported.sum() * 60 / day.spent[-1] == pytest.approx(tail.nominal_s, rel=0.06)


def test_a_throttle_enters_its_share_of_the_auctions_at_the_full_bid():
    problem = case()
    log = replace(problem.auctions, throttle=True)
    winnable = log.price @ (400 * log.ctr >= log.price)
    assert SpendCurve(log, slice(None)).at(np.array([0.25, 1])) * 30_000 == pytest.approx(
        [winnable / 4, winnable], rel=0.04
    )


def test_the_gain_from_auctions_is_the_slope():
    # With prices uniform on (0, 1) and a bid of λ, an auction costs λ²/2: at 100 a minute, v = 50·λ² and W = 100·λ.
    count = 144_000
    ones, prices = np.ones(count), np.arange(count) * 0.6180339887 % 1
    auctions = Auctions(times_s=np.arange(count) * 0.6, price=prices, ctr=ones, clicks=ones, max_bid=1)
    (found,) = gain_ranges(auctions, np.array([50 * 0.4**2 * 1440]), np.ones(1440), 60, 1.0)
    assert found == pytest.approx((40, 40), rel=0.05)


@pytest.fixture
def logged(tmp_path):
    tables = (
        "[auctions]\nprice_column = 1\nctr_column = 2\nprice_scale = 0.001\nmax_bid = 400\n[current]\nkp "
        "= 0.05\nki = 5e-5\n"
    )
    auction_log(30_000).to_csv("log.txt", sep="\t", header=False, index=False)
    return write_study(tmp_path / "s", tables + '[sensor]\nkind = "moving-average"\nwindow_s = 10\n')


def test_the_command(logged):
    assert "--auctions" in cli("replay", logged, "--kp", 0.01, "--ki", 0.004, status=2).stderr
    found = cli_json("replay", logged, "--kp", 0.01, "--ki", 0.004, "--auctions", "log.txt")
    errors = {name: scores["pe"] for name, scores in found["controllers"].items()}
    assert list(errors) == [
        "design",
        "current",
        "step-velocity",
        "step-cumulative",
        "mystique",
        "smart-pacing",
        "dual-descent",
    ]
    assert min(errors, key=errors.get) == "design"
    assert 0.995 <= found["controllers"]["design"]["spent_fraction"] <= 1
    assert all(tuned["pe"] <= errors[name] for name, tuned in found["tuned_baselines"].items())
    assert Path("replay.png").exists()


def test_a_search_sees_only_the_first_part_of_the_log(logged):
    logged.write_text(logged.read_text() + '[simulation]\nscenarios = ["auctions"]\n')
    first = cli_json("run", logged, "--auctions", "log.txt", "--trials", 30, "--out", "one")
    log = auction_log(30_000)
    log.loc[16_000:, "price"] *= 2
    log.to_csv("log.txt", sep="\t", header=False, index=False)
    second = cli_json("run", logged, "--auctions", "log.txt", "--trials", 30, "--out", "two", "--no-report")
    assert second["recommended"] == first["recommended"]
    assert second["held_out"]["auctions"]["unseen"] != first["held_out"]["auctions"]["unseen"]
    Path("log.txt").unlink()
    assert len(autodesign.open_run("one").study.problem.auctions.price) == 30_000
    assert "Replay on logged auctions" in Path("one/report.html").read_text("utf-8")


def test_auctions_cannot_be_spread_along_periods_with_no_traffic(logged):
    edit(logged, "[traffic]", "period_s = 21600\n[traffic]")
    logged.with_name("traffic.csv").write_text("hour,n\n" + "".join(f"{h},{int(h == 12)}\n" for h in range(24)))
    assert "Shorten period_s" in cli("run", logged, "--auctions", "log.txt", status=2).stderr
