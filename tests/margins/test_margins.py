import math
from dataclasses import replace

import numpy as np
import pytest

from autodesign.controllers.adaptations import Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, PID, ZeroPole
from autodesign.margins.open_loop import OpenLoop
from autodesign.margins.poles import largest_pole
from autodesign.model.loop import Loop
from autodesign.model.sensors import Exponential, Lowpass, Lowpass2, MovingAverage
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.kernel import Simulator
from autodesign.simulation.scenarios import Scenarios
from autodesign.simulation.steps import steady_target
from tests.support import market, problem, relative

INSTANT = Exponential(1.0)  # the plant is then W/z


def ends(compensator, gain=1.0, **keys):
    return OpenLoop(Loop(gain_min=gain, gain_max=gain, **keys), Design(compensator)).ends(1e-4)[0]


def test_a_pure_integrator_has_its_closed_form():
    # Kp = Ki·T/2 makes C = k·z/(z − 1), so L = k/(z − 1).
    k, period = 0.5, 10
    margins = ends(PI(k / 2, k / period), sensor=INSTANT)
    crossover = 2 * math.asin(k / 2)
    assert margins.gm_db == pytest.approx(20 * math.log10(2 / k), abs=1e-6)
    assert margins.pm_deg == pytest.approx(90 - math.degrees(crossover / 2), abs=0.01)
    assert margins.peak_sensitivity == pytest.approx(2 / (2 - k), rel=1e-4)
    assert margins.delay_margin_s == pytest.approx(math.radians(margins.pm_deg) / crossover * period, rel=1e-3)
    assert not ends(PI(1.25, 0.25), sensor=INSTANT).stable


def test_bandwidth_of_a_first_order_closed_loop():
    margins = ends(PI(0.05, 0.1), sensor=INSTANT, period_s=1)  # 0.1·z/(z − 0.9)
    assert margins.bandwidth_hz * math.tau == pytest.approx(0.1052, rel=2e-3)


@pytest.mark.parametrize(("kp", "gm_db", "pm_deg"), [(0.05, -2.67, -13.05), (0.005, -3.83, -18.58)])
def test_the_papers_printed_margins(kp, gm_db, pm_deg):
    margins = ends(PI(kp, 0.005), 13.52, model="paper")
    assert (margins.gm_db, margins.pm_deg) == pytest.approx((gm_db, pm_deg), abs=0.06)
    assert not margins.stable
    assert ends(PI(kp, 0.005), 13.52).stable


def random_case(seed):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    period = between(2, 60)
    memory, corner = period * between(0.1, 4), lambda: between(0.05, 3) / period
    sensor = [Lowpass(memory), Lowpass2(memory), Exponential(between(0.03, 1)), MovingAverage(memory)][seed % 4]
    compensator = [
        PI(1.0, corner()),
        PID(1.0, corner(), 1 / corner(), period * between(0.3, 3)),
        ZeroPole(1.0, (corner(),), (corner(),), integrator=True),
        ZeroPole(1.0, (corner(), corner()), (corner(), corner()), integrator=True),
        ZeroPole(1.0, (corner(),), (corner(), corner())),
    ][seed // 4 % 5]
    delay_s = period * [0, random.uniform(0, 1), random.uniform(1, 6)][seed % 3]
    keys = {"lambda_limits": (0, 1e9), "integrator_limits": (0, 1e9), "auction_interval_s": period / 7}
    return Loop(gain_min=1, gain_max=1, period_s=period, delay_s=delay_s, sensor=sensor, **keys), Design(compensator)


def swing(loop, design, gain):
    """How much λ still moves at the end of a long run towards a velocity of 1, over its mean."""
    lambdas = Simulator(loop).trace(design, steady_target(loop, gain, 1.001 / gain, 60_000)).lambdas[-2000:]
    return np.ptp(lambdas) / lambdas.mean()


@pytest.mark.parametrize("seed", range(120))
def test_calm_2_percent_under_the_gain_margin_and_oscillating_2_percent_over(seed):
    loop, design = random_case(seed)
    limit = 10 ** (OpenLoop(loop, design).gain_margin_db(1.0) / 20)
    assert swing(loop, design, 0.98 * limit) < 1e-5
    assert swing(loop, design, 1.02 * limit) > 0.1
    for factor in (0.98, 1.02):
        at = replace(loop, gain_min=factor * limit, gain_max=factor * limit)
        assert OpenLoop(at, design).ends(1e-5)[0].stable == (largest_pole(at, design)[0] < 1) == (factor < 1)


@pytest.mark.parametrize("seed", [seed for seed in range(60) if seed // 4 % 5 < 4])
def test_a_relative_pacer_is_calm_2_percent_under_the_elasticity_of_its_margin_and_oscillates_2_percent_over(seed):
    """The flight itself, in the first fifth of a plan so long that the budget left hardly moves the target."""
    loop, design = random_case(seed)
    keys = {"period_s": 60.0, "delay_s": 60 * round(loop.delay_s / loop.period_s * 10) / 10, "auction_interval_s": 6.0}
    compensator = design.compensator
    if compensator.family == "zero-pole":
        corners = ([c * loop.period_s / 60 for c in each] for each in (compensator.zeros, compensator.poles))
        compensator = ZeroPole(1.0, *map(tuple, corners), integrator=True)
    unit = market(day=np.ones(24), loop=keys, elasticity=(1, 1))
    margin_db = OpenLoop(unit.loop, relative(unit, compensator)).ends(1e-5)[0].gm_db
    compensator = compensator.scaled(10 ** (margin_db / 20) / 4)  # so that the limit is an elasticity of 4

    def swing(elasticity):
        case = market(day=np.ones(24), loop=keys, elasticity=(elasticity, elasticity), plan_days=92)
        design = relative(case, compensator)
        assert OpenLoop(case.loop, design).ends(1e-5)[0].gm_db == pytest.approx(
            20 * math.log10(4 / elasticity), abs=0.01
        )
        batch = Scenarios(case).mean_day(["max"])
        nudged = batch._replace(initial_lambda=batch.initial_lambda * 1.001)
        lambdas = Simulator(case.loop).trace(design, nudged).lambdas[24_000:26_000]
        return np.ptp(lambdas) / lambdas.mean()

    assert swing(0.98 * 4) < 1e-4
    assert swing(1.02 * 4) > 0.02


def test_a_floor_lowers_the_smallest_loop_gain_alone():
    case = market(loop={"least_velocity": 0.2})
    response = OpenLoop(case.loop, relative(case, PI(0.05, 0.001), floor=0.6))
    assert (response.gain_min, response.gain_max) == pytest.approx((0.5 * 0.2 / 0.8, 5))
    assert [end.gain for end in response.ends(1e-5)] == [5, 0.5]


@pytest.mark.parametrize("seed", range(40))
def test_phase_margins_against_python_controls_frequency_response(seed):
    loop, design = random_case(seed)
    top = 0.5 * 10 ** (OpenLoop(loop, design).gain_margin_db(1.0) / 20)
    loop = replace(loop, gain_min=top / 20, gain_max=top)
    curve = loop.to_control(design.compensator, gain=1.0)(np.exp(1j * np.geomspace(1e-4, math.pi, 60_000)))
    size, margin = abs(curve), 180 + np.degrees(np.unwrap(np.angle(curve)))
    found = OpenLoop(loop, design)
    crossovers = np.flatnonzero(np.diff(size * top > 1))
    assert found.phase_margin_deg(top) == pytest.approx(margin[crossovers].min(initial=math.inf), abs=0.2)
    inside = (size * top >= 1) & (size * top / 20 <= 1)
    assert found.worst_phase_margin_deg() == pytest.approx(margin[inside].min(initial=math.inf), abs=0.2)
    assert found.ends(1e-5)[0].peak_sensitivity == pytest.approx((1 / abs(1 + top * curve)).max(), rel=2e-3)


def test_a_loop_that_spends_nothing_fails_the_bandwidth_requirement():
    card = Scorer(problem())(Design(ZeroPole(1e-6, (), (1.0,))))
    assert card.bandwidth_hz > card.traffic_hz
    assert [check.name for check in card.checks if not check.met] == ["tracking_db"]


def test_scheduled_margins_are_those_of_a_wrong_estimate():
    loop, pi = Loop(gain_min=1, gain_max=100), PI(0.002, 0.001)
    scheduled = OpenLoop(loop, Design(pi, Scheduled(100, 10, 1, 100, error_factor=2)))
    high, low = scheduled.ends(1e-4)
    assert high.gm_db == pytest.approx(ends(pi, 20).gm_db)
    assert low.bandwidth_hz == pytest.approx(ends(pi, 5).bandwidth_hz, rel=1e-3)
