"""Feeds whose delay is a range or percentiles, against plain simulations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pytest

from autodesign import load_study
from autodesign.base.errors import InputError
from autodesign.compiler import Part
from autodesign.compiler.native import launch
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI
from autodesign.model.arrays import Floats
from autodesign.model.delays import DelayRange, Percentiles
from autodesign.scoring.scorer import Scorer
from autodesign.scoring.yardsticks import noise_alone
from autodesign.search.worst_day import Days, Fault, Trouble
from autodesign.simulation.baselines import Legacy
from autodesign.simulation.feeds import Feed, TailFilter, TailTotals
from autodesign.simulation.lifting import RUNNING_SUM, biquad
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.faults import stress_days
from autodesign.simulation.stress.verdicts import stress_tests
from autodesign.simulation.tail import Additions, tail_of
from tests import plain
from tests.support import SENSORS, market, problem, relative

QUICK = Percentiles(0, ((50, 40), (95, 280)))
SLOW = Percentiles(60, ((50, 476), (95, 1857)))
SPLIT = Percentiles(0, ((50, 1), (51, 3500), (99, 3700)))  # half at once, and half an hour late
TAILS = [QUICK, SLOW, SPLIT]


def delayed(case, delay):
    return replace(case, loop=case.loop.with_delay(delay))


@pytest.mark.parametrize(("sensor", "tail"), [*((sensor, QUICK) for sensor in SENSORS), (SENSORS[0], SPLIT)], ids=str)
def test_a_sensor_behind_a_tail_equals_the_plain_simulation(sensor, tail):
    case = delayed(problem(loop={"period_s": 30.0, "auction_interval_s": 10.0, "sensor": sensor}, noise=0.3), tail)
    design = Design(PI(0.005, 0.00002))
    _, lambdas = plain.run(case, design, case.cohorts[0], "traffic")
    np.testing.assert_allclose(Scorer(case).trace(design).lambdas, lambdas, rtol=0, atol=1e-8)


class Reported(Part):
    feed: Feed
    SPENT: Floats
    EVENTS: Floats
    TOTALS: Floats

    def run(self) -> None:
        self.feed.begin(0.0)
        for k in range(len(self.SPENT)):
            self.feed.add(k, self.SPENT[k], self.SPENT[k], self.EVENTS[k])
            self.TOTALS[k] = self.feed.reading(k + 1)


@pytest.mark.parametrize("tail", TAILS, ids=str)
@pytest.mark.parametrize("events", [0.2, 3, 40])
def test_totals_are_as_late_and_as_noisy_as_with_a_delay_for_each_event(tail, events):
    random, count = np.random.default_rng(0), 30_000
    periods = np.repeat(np.arange(count), random.poisson(events, count))
    costs = random.gamma(2, 0.5, len(periods))
    spent = np.bincount(periods, costs, count)
    heard_in = periods + random.random(len(periods)) + plain.delays(tail, random.random(len(periods))) / 60
    truth = np.cumsum(np.bincount(heard_in.astype(int), costs, count)[:count])
    expected = np.cumsum(np.convolve(spent, plain.heard(tail, 60))[:count])
    totals, feed = np.zeros(count), TailTotals(tail=tail_of(tail, RUNNING_SUM, Additions(count, 1, 60.0, None, 4)))
    sizes = np.bincount(periods, costs**2, count) / np.maximum(spent, 1e-300)
    launch(Reported(feed=feed, SPENT=spent, EVENTS=sizes, TOTALS=totals), 1)
    assert np.diff(totals).min() >= 0
    assert (totals <= np.cumsum(spent)).all()
    assert abs((totals - expected).mean()) < 0.15 * (truth - expected).std()
    for apart in (1, 10, 100):
        found, wanted = (np.diff((each - expected)[::apart]).std() for each in (totals, truth))
        assert found == pytest.approx(wanted, rel=0.2)


@pytest.mark.parametrize("tail", TAILS, ids=str)
def test_a_stress_tests_totals_are_what_the_tail_has_reported_by_each_call(tail):
    case = delayed(market(), tail)
    bench = replace(Bench.each(case, relative(case, PI(0.05, 0.0001)))[0], renewed=True)
    script, flown = bench.flown(bench.calm)
    shares = (np.arange(2000) + 0.5) / 2000
    for first, call in ((0, 3), (0, 70), (0, 900), (1440, 1441), (1440, 1510)):
        times_s = np.maximum(script.times_s[call] - plain.delays(tail, shares), script.times_s[first])
        reported = np.interp(times_s, script.times_s, flown.spent).mean() - flown.spent[first]
        assert flown.readings[call] == pytest.approx(reported, abs=2e-3)


def test_a_design_that_relies_on_the_tail_is_tested_with_every_delay_halved_and_doubled():
    case = delayed(market(), SLOW)
    days = stress_days(Bench.each(case, relative(case, PI(0.05, 0.0001)))[0])
    assert days["delay-halves"].loop.delays == Percentiles(30, ((50, 238), (95, 928.5)))
    assert days["delay-doubles"].loop.delays == Percentiles(120, ((50, 952), (95, 3714)))


def test_a_range_scores_the_mean_of_its_ends_and_is_stress_tested_at_the_worse():
    case, design = problem(loop={"period_s": 60.0}), Design(PI(0.01, 0.0002))
    ranged, ends = delayed(case, DelayRange(30, 300)), [delayed(case, 30), delayed(case, 300)]
    assert Scorer(ranged)(design).pe == pytest.approx(np.mean([Scorer(end)(design).pe for end in ends]))
    results = [stress_tests(end, design) for end in ends]
    for name, result in stress_tests(ranged, design).items():
        assert result == max(
            (each[name] for each in results), key=lambda s: (bool(s.failure), s.lead_fraction, s.recovery_s)
        )


def test_a_flight_is_told_the_longest_delay_of_a_range_at_either_end():
    case = delayed(market(elasticity=(2, 2)), DelayRange(60, 300))
    design = relative(case, PI(0.05, 0.0003))
    for bench, delay_s in zip(Bench.each(case, design), (300, 60), strict=True):
        script, flown = bench.flown(bench.calm)
        truth = np.interp(script.times_s[:-1] - delay_s, script.times_s, flown.spent)
        np.testing.assert_allclose(flown.readings, truth, atol=1e-9)
        assert bench.problem.loop.delay_s == 300


def test_the_worst_day_is_at_the_worse_end_of_a_range():
    case = delayed(market(), DelayRange(0, 600))
    design, surge = relative(case, PI(0.02, 0.00005)), Trouble((Fault("surge", 1.0, 0.5, 0.5),))
    found = Days(case, design, "free").loss(surge)
    assert found == pytest.approx(Days(delayed(case, 600), design, "free").loss(surge))


def test_each_event_of_a_cold_start_is_reported_whole_and_after_its_own_delay():
    case = delayed(market(cost=0.4), SLOW)
    bench = Bench.each(case, relative(case, PI(0.0, 1e-30)))[0]
    _, flown = bench.flown(bench.calm._replace(event_seed=0))
    unreported = flown.spent[:-1] - flown.readings
    assert unreported.min() > -1e-9
    assert unreported.sum() * 60 / flown.spent[-1] == pytest.approx(SLOW.nominal_s, rel=0.1)
    assert np.mean(np.diff(flown.readings) == 0) > 0.25


@pytest.mark.parametrize("sensor", [SENSORS[0], SENSORS[3]], ids=str)
def test_a_sensor_hears_lumps_as_late_as_smooth_spend(sensor):
    loop = market(loop={"sensor": sensor}).loop.with_delay(QUICK)
    pulses, readings = np.tile(np.arange(20) == 0, 3000) * 1.0, np.zeros(60_000)
    tail = tail_of(QUICK, biquad(loop), Additions(len(pulses), loop.steps, loop.step_s, None, 4))
    feed = TailFilter(tail=tail, ADDITIONS_A_MINUTE=1.0)
    launch(Reported(feed=feed, SPENT=pulses, EVENTS=pulses / 4, TOTALS=readings), 1)
    np.testing.assert_allclose(readings.reshape(-1, 20).mean(axis=0), smooth_readings(loop, 20), atol=0.012)
    assert readings[::20].std() > 0.1


def smooth_readings(loop, ticks):
    """The readings after one period of unit velocity."""
    arriving = np.convolve(np.ones(loop.steps), plain.heard(loop.delays, loop.step_s))[: ticks * loop.steps]
    sensor = plain.Filter(loop.sensor, loop.step_s, 0.0)
    return [sensor.update(each) for each in arriving][loop.steps - 1 :: loop.steps]


def test_a_baseline_compares_reports_with_the_plan_as_the_tail_shows_it():
    case = delayed(market(day=np.ones(24), elasticity=(1, 1)), SLOW)
    lambdas = Scorer(case).trace(Legacy("dual-descent", 0.02, 0.0)).lambdas
    np.testing.assert_allclose(lambdas[:1400], 0.1, rtol=1e-6)


def lumpy_study(folder, cost, plant="gain_min = 5\ngain_max = 5"):
    path = folder / "study.toml"
    cohort = '[[cohorts]]\nname = "a"\nbudget = 720'
    (folder / "traffic.csv").write_text("time,requests\n" + "".join(f"{hour:02}:00,100\n" for hour in range(24)))
    simulation = f"[traffic]\nfile = 'traffic.csv'\n[simulation]\ncost_per_event = {cost}"
    path.write_text(f'[loop]\nperiod_s = 60\n{plant}\n[sensor]\nkind = "period"\n{simulation}\n{cohort}\n')
    return load_study(path)


def test_events_with_a_gain_range_have_the_noise_and_the_windows_of_a_market(tmp_path):
    case = lumpy_study(tmp_path, 0.4).problem
    day = Scorer(case).trace(Design(PI(0.0, 1e-30)))
    assert day.actual[:1200].mean() == pytest.approx(0.5, rel=0.1)
    assert day.actual[:1200].var() == pytest.approx(1.5 * 0.4 * 0.5, rel=0.2)
    # A window is two quarters of an hour, which hold 37.5 events.
    assert noise_alone(case, 2).pe == pytest.approx(np.sqrt(2 / np.pi * 1.5 / 37.5), rel=0.1)
    assert case.loop.cost_per_event == 0.4


def test_a_cost_that_cannot_be_meant_is_refused(tmp_path):
    with pytest.raises(InputError, match="not of a thousand"):
        lumpy_study(tmp_path, 900)
    with pytest.raises(InputError, match=r"Move it to \[market\]"):
        lumpy_study(tmp_path, 1, "[market]\ncost_per_event = 1")
