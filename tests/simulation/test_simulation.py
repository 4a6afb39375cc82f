import itertools
from dataclasses import replace

import numpy as np
import pytest

from autodesign.controllers.adaptations import Feedforward, Relative, Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, PID, ZeroPole
from autodesign.model.sensors import Lowpass2
from autodesign.model.traffic import Traffic, usual_range
from autodesign.scoring.scorer import Scorer
from tests import plain
from tests.support import AD_SETS, COMPENSATORS, DAY, SENSORS, problem

# Five steps a period keep the plain simulation quick.
COARSE = {"period_s": 30.0, "auction_interval_s": 6.0}


def assert_same(case, design, scenario="traffic"):
    error, lambdas = plain.run(case, design, case.cohorts[0], scenario)
    scorer = Scorer(replace(case, cohorts=case.cohorts[:1], scenarios=(scenario,)))
    card = scorer(design)
    assert card.max.stable
    assert card.pe == pytest.approx(error, abs=1e-9)
    np.testing.assert_allclose(scorer.trace(design, scenario).lambdas, lambdas, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("compensator", "sensor"), list(itertools.product(COMPENSATORS, SENSORS)), ids=str)
@pytest.mark.parametrize("delay_s", [0, 13, 60])
def test_kernel_equals_the_plain_simulation(compensator, sensor, delay_s):
    assert_same(problem(loop={**COARSE, "sensor": sensor, "delay_s": delay_s}), Design(compensator))


@pytest.mark.parametrize("compensator", COMPENSATORS[:3], ids=str)
@pytest.mark.parametrize(
    "adaptation", [Scheduled(300, 90, 1.707, 13.52), Feedforward(0.8, 45, 90), Feedforward(1, 0, 30)], ids=str
)
def test_adaptive_kernel_equals_the_plain_simulation(compensator, adaptation):
    day = np.where(np.arange(24) // 3 == 1, 0, DAY)
    assert_same(problem(day, loop={**COARSE, "delay_s": 60}), Design(compensator, adaptation))


@pytest.mark.parametrize(
    "compensator", [PI(0.1, 0.002), PID(0.1, 0.002, 1.0, 40.0), ZeroPole(0.002, (0.02,), (0.1,), True)], ids=str
)
def test_a_relative_kernel_equals_the_plain_simulation(compensator):
    day = np.where(np.arange(24) // 3 == 1, 0, DAY)
    assert_same(problem(day, loop={**COARSE, "delay_s": 60}), Design(compensator, Relative(0.01, 90)))


def test_a_sensor_that_undershoots_reads_0_in_the_simulation_as_in_the_plain_one():
    case = problem(ad_sets=[(300.0, 0.4)], loop={**COARSE, "sensor": Lowpass2(20.0)})
    design = Design(ZeroPole(0.03))  # with no integrator, λ falls to 0 at once
    assert Scorer(case).trace(design, "max").readings[:20].min() == 0
    assert_same(case, design, "max")


@pytest.mark.parametrize(
    "keys",
    [
        {"even_plan": True},
        {"plan_days": 2},
        {"noise": 2.0, "seed": 5},
        {"ad_sets": [(387.5, None)]},
        {"ad_sets": [(5.0, 0.9)]},  # burns out
        {"ad_sets": [(9000.0, 0.0)]},  # cannot be spent
        {"day": np.where(np.arange(24) < 6, 0, DAY)},
    ],
    ids=str,
)
@pytest.mark.parametrize("scenario", ["max", "min", "traffic"])
def test_plans_and_limits(keys, scenario):
    assert_same(problem(loop=COARSE, **keys), Design(COMPENSATORS[0]), scenario)


def test_the_default_loop_at_full_resolution():
    assert_same(problem(), Design(PI(0.005, 0.005)))


def test_cohorts_side_by_side_score_as_they_do_alone():
    case, design = problem(ad_sets=AD_SETS + AD_SETS[:2], loop=COARSE), Design(COMPENSATORS[3])
    card = Scorer(case)(design)
    assert card.swpe == pytest.approx(plain.swpe(case, design), abs=1e-9)
    assert card.swpe == pytest.approx(card.weighted_pe / 9)


def test_real_days_run_under_the_mean_days_plan():
    days = DAY * np.random.default_rng(0).lognormal(0, 0.3, (3, 24))
    traffic = Traffic(days.mean(axis=0), days, usual_range(days), 1 / 86400)
    case, design = problem(traffic, AD_SETS[:1], loop=COARSE, scenarios=("days",)), Design(COMPENSATORS[0])
    errors = [plain.run(case, design, case.cohorts[0], "days", day)[0] for day in days]
    assert Scorer(case)(design).pe == pytest.approx(np.mean(errors), abs=1e-9)

    seen, unseen = case.split(0.34)
    np.testing.assert_array_equal(seen.traffic.days, days[:2])
    np.testing.assert_array_equal(unseen.traffic.days, days[2:])
    np.testing.assert_array_equal(unseen.traffic.day, days[:2].mean(axis=0))


def test_a_loop_that_starts_on_plan_stays_on_it():
    case = problem(np.ones(24), [(720.0, None)], noise=0.0)
    scorer, design = Scorer(case), Design(PI(0.01, 0.002))
    assert scorer(design).pe < 1e-9
    np.testing.assert_allclose(scorer.trace(design).lambdas, 0.5 / np.sqrt(1.707 * 13.52))


def test_burning_out_is_never_rewarded():
    case = problem(ad_sets=[(1.0, 1.0)], loop={"lambda_limits": (0.4, 1.0)})
    assert Scorer(case)(Design(PI(0.001, 0.0001))).pe >= 1
