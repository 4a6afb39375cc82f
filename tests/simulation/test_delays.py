"""Feeds whose delay is a range or percentiles, against plain simulations."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pytest

from autodesign.compiler import Part
from autodesign.compiler.native import launch
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI
from autodesign.model.arrays import Floats
from autodesign.model.delays import DelayRange, Percentiles
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.feeds import TailTotals
from autodesign.simulation.lifting import RUNNING_SUM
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
    feed: TailTotals
    SPENT: Floats
    EVENTS: Floats
    TOTALS: Floats

    def run(self) -> None:
        self.feed.begin(0.0)
        for k in range(len(self.SPENT)):
            self.feed.add(k, 0.0, self.SPENT[k], self.EVENTS[k])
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
