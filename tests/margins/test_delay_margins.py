"""Margins under percentiles of delay, and over a range of delays."""

from dataclasses import replace

import numpy as np
import pytest

from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.margins.delay import stable_factors
from autodesign.margins.open_loop import OpenLoop
from autodesign.margins.poles import largest_pole
from autodesign.model.delays import DelayRange, Percentiles
from autodesign.model.loop import Loop
from autodesign.model.sensors import Exponential, Lowpass, Lowpass2, MovingAverage, Period
from autodesign.scoring.requirements import feed_checks

TRAFFIC_HZ = 1 / 86_400
QUICK = Percentiles(0, ((50, 40), (95, 280)))
SLOW = Percentiles(60, ((50, 476), (95, 1857)))
HALF_LATE = Percentiles(0, ((49, 1), (50, 3590), (99, 3610)))
LONG = Percentiles(5, ((50, 40), (95, 280), (99, 3600), (99.9, 40_000)))


def loop_with(delay, period_s=60, sensor=None):
    return Loop(gain_min=0.5, gain_max=5, period_s=period_s, sensor=sensor or Period()).with_delay(delay)


def pulse_response(loop, ticks):
    return loop.plant.apply(np.eye(1, ticks)[0])


# From a separate implementation, which integrates the distribution numerically.
@pytest.mark.parametrize(
    ("period_s", "delays", "kp", "ki", "gm_db", "pm_deg", "peak"),
    [
        (60, QUICK, 0.33, 0.0041, 8.23748, 44.7016, 2.05821),
        (60, QUICK, 0, 0.0041, 2.3538, 9.65055, 7.25784),
        (10, QUICK, 0.56, 0.023, 8.61505, 45.0591, 2.12093),
        (10, QUICK, 0, 0.023, 2.66856, 10.4817, 6.52114),
        (60, SLOW, 0.7, 0.0015, 7.27895, 45.4216, 2.01267),
        (60, SLOW, 0, 0.0015, 1.2496, 3.63996, 17.4155),
        (300, SLOW, 0.25, 0.0005, 7.53751, 41.6726, 2.07712),
        (300, SLOW, 0, 0.0005, 2.14497, 9.93051, 7.34265),
    ],
)
def test_margins_match_reference_values(period_s, delays, kp, ki, gm_db, pm_deg, peak):
    high, _ = OpenLoop(loop_with(delays, period_s), Design(PI(kp, ki))).ends(TRAFFIC_HZ)
    assert (high.gm_db, high.pm_deg, high.peak_sensitivity) == pytest.approx((gm_db, pm_deg, peak), rel=2e-3)


@pytest.mark.parametrize("delays", [QUICK, SLOW, HALF_LATE, Percentiles(75, ((90, 200),))])
@pytest.mark.parametrize("sensor", [Period(), Lowpass(30), Lowpass2(50), Exponential(0.02), MovingAverage(140)])
def test_the_plant_is_the_mean_of_the_plants_of_single_delays(delays, sensor):
    loop = loop_with(delays, sensor=sensor)
    steps = np.round(delays.quantile_s((np.arange(200_000) + 0.5) / 200_000) / loop.step_s).astype(int)
    shares = np.bincount(steps) / len(steps)
    reports = np.convolve(shares, np.ones(loop.steps))
    reports = np.append(reports, np.zeros(90 * loop.steps))[: 90 * loop.steps]
    readings = loop.filter.apply(reports)[loop.steps - 1 :: loop.steps]
    assert pulse_response(loop, 91)[1:] == pytest.approx(readings, abs=3e-3)


@pytest.mark.parametrize("delays", [HALF_LATE, LONG])
def test_margins_under_odd_shapes_match_a_dense_scan(delays):
    loop, pi = loop_with(delays), PI(0.05, 0.0002)
    heard = np.fft.rfft(delays.heard(60, 2**18))[1:-1]
    curve = 5 * heard * pi.factors().at(2j / 60 * np.tan(np.linspace(0, np.pi, 2**17 + 1)[1:-1] / 2))
    high, _ = OpenLoop(loop, Design(pi)).ends(TRAFFIC_HZ)
    assert high.peak_sensitivity == pytest.approx(1 / np.abs(1 + curve).min(), rel=2e-3)


@pytest.mark.parametrize("delays", [SLOW, HALF_LATE, LONG])
def test_the_step_figures_are_those_of_a_plain_simulation(delays):
    heard, law = delays.heard(60, 1500), PI(0.05, 0.0002).recurrence(60)
    errors, spend = np.zeros(1500), np.zeros(1500)
    for k in range(1500):
        errors[k] = 1 - heard[1 : k + 1] @ spend[:k][::-1]
        spend[k] = spend[k - 1] + 5 * (law.b[0] * errors[k] + law.b[1] * errors[k - 1])
    high, _ = OpenLoop(loop_with(delays), Design(PI(0.05, 0.0002))).ends(TRAFFIC_HZ)
    assert high.overshoot == pytest.approx(spend.max() - 1, abs=1e-6)
    assert high.settling_s == 60 * (np.flatnonzero(abs(spend - 1) > 0.05)[-1] + 1)


def test_a_tail_adds_no_terms_to_the_plant_however_long_it_is():
    assert len(loop_with(Percentiles(0, ((50, 40), (95, 86_400)))).plant.b) < 7


def test_percentiles_that_cannot_be_doubled_are_refused():
    with pytest.raises(ValueError, match="Raise period_s"):
        loop_with(Percentiles(0, ((50, 40), (99, 15_000), (99.9, 20_000))), period_s=10)


def test_the_papers_model_refuses_percentiles():
    with pytest.raises(ValueError, match='Use model = "sampled"'):
        replace(loop_with(QUICK), model="paper")


@pytest.mark.parametrize("sensor", [Period(), Lowpass(10)])
@pytest.mark.parametrize("ends", [(0, 50), (30, 150), (100, 400)])
@pytest.mark.parametrize(
    "compensator", [PI(0.1, 0.0003), PI(0, 0.0004), ZeroPole(0.0002, (0.002, 0.01), (0.02, 0.05), True)]
)
def test_a_range_has_the_worst_margins_of_a_scan(sensor, ends, compensator):
    loop = replace(loop_with(DelayRange(*ends), sensor=sensor), auction_interval_s=5)
    found = OpenLoop(loop, Design(compensator)).ends(TRAFFIC_HZ)[0]
    delays_s = range(ends[0], ends[1] + 1, 5)
    scan = [OpenLoop(loop.with_delay(delay_s), Design(compensator)).ends(TRAFFIC_HZ)[0] for delay_s in delays_s]
    assert found.gm_db == pytest.approx(min(each.gm_db for each in scan), abs=0.05)
    assert found.pm_deg == pytest.approx(min(each.pm_deg for each in scan), abs=0.05)
    assert found.peak_sensitivity == pytest.approx(max(each.peak_sensitivity for each in scan), rel=0.01)
    assert found.bandwidth_hz == pytest.approx(min(each.bandwidth_hz for each in scan), rel=0.01)


def test_a_lead_has_its_worst_gain_margin_far_from_the_ends():
    loop = replace(loop_with(DelayRange(43, 494), sensor=Lowpass2(20)), auction_interval_s=3)
    design = Design(ZeroPole(2.3e-5, (0.0016, 0.011), (0.12, 0.31), True))
    scan = [OpenLoop(loop.with_delay(delay_s), design).gain_margin_db(5) for delay_s in range(42, 496, 3)]
    assert OpenLoop(loop, design).gain_margin_db(5) == pytest.approx(min(scan), abs=0.1)


def test_a_range_can_be_unstable_between_stable_ends():
    loop, design = loop_with(DelayRange(30, 90)), Design(PI(0.22, 0.0001))
    assert all(OpenLoop(end, design).is_stable() for end in loop.delay_ends)
    assert not OpenLoop(loop, design).is_stable()


def test_the_limits_of_the_feed_are_where_a_pole_leaves_the_unit_circle():
    loop, design = loop_with(SLOW), Design(PI(0.7, 0.0015))
    faster, slower = stable_factors(loop, design)
    factors = (faster.factor / 1.02, faster.factor, slower.factor, slower.factor * 1.02)
    stable = [largest_pole(loop.with_delay_times(factor), design)[0] < 1 for factor in factors]
    assert stable == [False, True, True, False]


@pytest.mark.parametrize("pi", [PI(0.33, 0.0041), PI(0.85, 0.002), PI(0, 0.005)])
def test_the_checks_of_other_feeds_agree_with_the_poles(pi):
    loop = loop_with(QUICK)
    stable = [largest_pole(loop.with_delay_times(factor), Design(pi))[0] < 1 for factor in (0.5, 2)]
    assert [check.met for check in feed_checks(Design(pi), loop)] == stable
