"""The market plant, the flight that paces it, and the scores beyond pacing error."""

import math
from dataclasses import replace

import numpy as np
import pytest

from autodesign.compiler import ROW_LANES
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, PID, ZeroPole
from autodesign.model.market import Market, draw_market
from autodesign.model.plan import Hours
from autodesign.model.sensors import Period
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.baselines import Legacy
from tests import plain
from tests.support import DAY, market, problem, relative

STILL = PI(0.0, 1e-30)  # it holds λ where it starts
EVENINGS = Hours.of((day * 86400 + 20 * 3600, day * 86400 + 26 * 3600) for day in range(7))


def windows(values, size=15):
    return values.reshape(-1, size).sum(axis=1)


@pytest.mark.parametrize(
    "compensator", [PI(0.05, 0.0004), PID(0.03, 0.0003, 1, 60), ZeroPole(3e-4, (0.01,), (0.05,), True)], ids=str
)
@pytest.mark.parametrize(("delay_s", "hours"), [(0, Hours()), (300, Hours()), (120, EVENINGS)], ids=str)
def test_a_flight_in_a_drifting_market_equals_the_plain_one(compensator, delay_s, hours):
    case = market(loop={"delay_s": delay_s}, elasticity=(2, 2), drift=0.3, hours=hours, scenarios=("max",), seed=3)
    design, traffic = relative(case, compensator, 0.01), plain.periods(DAY, 60)
    served = np.ones(1440) if hours == Hours() else (np.arange(1440) < 120) | (np.arange(1440) >= 1200)
    drift = draw_market(case.market, 1440, 60, ROW_LANES, 3).drift
    level = 500 * traffic / (traffic * served).sum()
    plan, errors, scores = case.plan, [], []
    np.testing.assert_allclose(plan / plan.sum(), level * served / 500, rtol=1e-4)
    for luck in drift.T:
        wanted, spent, lambdas = plain.flight(
            design,
            case.loop,
            500,
            0.1,
            plan.tolist(),
            lambda k, value, luck=luck: level[k] * (value / 0.1) ** 2 * math.exp(luck[k]),
        )
        if not errors:
            np.testing.assert_allclose(Scorer(case).trace(design, "max").lambdas, lambdas, rtol=1e-8)
        live, first = windows(plan) > 0, 500 * windows(plan) / plan.sum()
        want, got = windows(wanted)[live], windows(spent)[live]
        miss = np.where(want > 0, abs(want - got) / np.maximum(want, 1e-300), 1)
        errors.append(np.where(want < first[live] / 4, np.minimum(miss, 1), miss).mean())
        total, planned, on = spent.cumsum() / 500, plan.cumsum() / plan.sum(), lambdas > 0
        logs = np.log(lambdas[on])
        spread = np.average((logs - np.average(logs, weights=plan[on])) ** 2, weights=plan[on]) ** 0.5
        alive = planned[np.argmax(total >= 0.99)] if total[-1] >= 0.99 else 1
        scores.append((total[-1], abs(total - planned).max(), alive, spread))
    found = Scorer(case)(design).scenarios["max"]
    assert found.pe == pytest.approx(np.mean(errors), rel=1e-6)
    measured = (found.spent_fraction, found.cumulative_error, found.alive_fraction, found.lambda_spread)
    assert measured == pytest.approx(np.mean(scores, axis=0), rel=1e-6)


def test_a_flight_on_the_linear_plant_knows_only_what_is_reported_and_can_overspend():
    keys = {"period_s": 60, "delay_s": 900, "sensor": Period()}
    case, design = problem(ad_sets=[(100, 0.9)], loop=keys, noise=0.0, scenarios=("max",)), Design(PI(0.002, 1e-5))
    _, spent, lambdas = plain.flight(design, case.loop, 100, 0.9, case.plan.tolist(), lambda k, value: 13.52 * value)
    np.testing.assert_allclose(Scorer(case).trace(design, "max").lambdas, lambdas, atol=1e-9)
    card = Scorer(case)(design)
    assert card.spent_fraction == pytest.approx(spent.sum() / 100) != pytest.approx(1, abs=0.05)
    assert card.spending == "overspends"
    assert "overspends" in card.verdict


@pytest.mark.parametrize("mean", [0.1, 1, 4.9, 5.1, 30, 1e6])
def test_events_are_poisson_with_gamma_costs(mean):
    """A compound Poisson sum has the cumulants mean·E[cost^n]: 1, 1.5 and 3 times the mean for shape 2."""
    case = market(mean * 1440 * 40, 1.0, day=np.ones(24), plan_days=40)
    spent = Scorer(case).trace(relative(case, STILL)).actual[:50_000]
    assert spent.mean() == pytest.approx(mean, abs=4 * math.sqrt(1.5 * mean / len(spent)))
    assert spent.var() == pytest.approx(1.5 * mean, rel=0.08)
    if mean < 100:
        assert ((spent - spent.mean()) ** 3).mean() == pytest.approx(3 * mean, rel=0.2)
    if mean < 5:
        assert (spent == 0).mean() == pytest.approx(math.exp(-mean), abs=0.01)


def test_drift_has_its_spread_and_its_time_constant():
    drift = draw_market(Market(drift=0.3, drift_s=3600), 20_000, 60, ROW_LANES, 0).drift
    assert (drift.std(), drift[0].std()) == pytest.approx((0.3, 0.3), abs=0.1)
    assert drift.std() == pytest.approx(0.3, rel=0.03)
    assert (drift[60:] * drift[:-60]).mean() / drift.var() == pytest.approx(math.exp(-1), abs=0.03)


def test_with_no_drift_the_starting_lambda_spends_the_budget():
    case = market(loop={"delay_s": 120})
    card = Scorer(case)(relative(case, PI(0.05, 0.0005)))
    assert (card.pe, card.spent_fraction, card.score("lambda_spread")) == pytest.approx((0, 1, 0), abs=1e-3)
    assert card.score("alive_fraction") == pytest.approx(0.99, abs=0.002)


def test_a_small_budget_is_judged_over_windows_of_25_events():
    case = market(100.0, 1.0, day=np.ones(24), scenarios=("max",))
    # Four windows of 25 events: a still λ misses each by about √(1.5/25)·√(2/π), and the last by more.
    assert 0.15 < Scorer(case)(relative(case, STILL)).pe < 0.45


def test_the_unit_of_money_changes_nothing():
    cards = [
        Scorer(case := market(500 * unit, 0.05 * unit, drift=0.3))(relative(case, PI(0.05, 0.001), 0.02 * unit))
        for unit in (1, 1e6)
    ]
    assert cards[0].pe == pytest.approx(cards[1].pe, rel=1e-6)


def plain_baseline(name, knob, total, plan, value, k):
    """λ after minute k − 1, for a budget of 1 with no delay. `total` and `plan` are running sums from 0."""
    spend, planned, ahead = total[k] - total[k - 1], plan[k] - plan[k - 1], total[k] - plan[k]
    if name == "step-velocity":
        return value * (1 + knob if spend < (1 - total[k]) * (plan[k + 1] - plan[k]) / (1 - plan[k]) else 1 - knob)
    if name == "step-cumulative":
        return value * (1 + knob if ahead < 0 else 1 - knob)
    if name == "dual-descent":
        return 1 / (1 + (1 / value - 1) * math.exp(knob * (spend - planned) * 1440))
    if name == "smart-pacing":
        target = plan[min(k + 15, 1440)] - plan[k] - ahead / ((1440 - k) / 15)
        return value * (target / (total[k] - total[k - 15])) ** knob if k % 15 == 0 else value
    gradient = (spend - planned) * 1440
    tau = -1440 * ahead / gradient
    weight = 0.5 if tau < 0 else min(0.9, 0.2 * tau)
    change = weight * 0.025 * min(1, abs(ahead) / 0.25) * np.sign(ahead)
    change += (1 - weight) * max(0.01, min(1, abs(gradient)) / 60) * np.sign(gradient)
    return 0.0 if ahead > 0 and gradient > 12 else value - knob * change


@pytest.mark.parametrize(
    "legacy",
    [
        *(Legacy.published(name, 1440) for name in ("step-velocity", "step-cumulative", "mystique", "dual-descent")),
        Legacy("smart-pacing", 0.4, 900),
    ],
    ids=lambda legacy: legacy.name,
)
def test_each_baseline_follows_its_published_rule(legacy):
    case = market(1.0, elasticity=(2, 2), drift=0.3)
    trace = Scorer(replace(case, scenarios=())).trace(legacy)
    total, plan = np.append(0, trace.spent), np.append(0, case.plan.cumsum()) / case.plan.sum()
    expected = [plain_baseline(legacy.name, legacy.knob, total, plan, trace.lambdas[k - 1], k) for k in range(1, 1300)]
    np.testing.assert_allclose(trace.lambdas[1:1300], np.clip(expected, 1e-4, 1), rtol=1e-7)
