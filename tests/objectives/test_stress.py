import math

import numpy as np
import pytest

from objectives.law.adaptations import Feedforward, Scheduled
from objectives.law.design import Design
from objectives.law.families import PI
from objectives.model.loop import Loop
from objectives.model.sensors import Exponential
from objectives.scoring import Scorer
from objectives.simulation.stress import stress_tests
from tests.support import DAY, market, problem, relative

# A flat day at W = 5 with an instant sensor. Kp = Ki·T/2 then makes the error shrink by 1 − W·Ki·T each period.
FLAT = problem(np.ones(24), [(720.0, None)], (5, 5), {"sensor": Exponential(1.0)})
SLOW = {"period_s": 60, "delay_s": 300}


def test_recovery_and_overspend_have_their_closed_forms():
    results = stress_tests(FLAT, Design(PI(0.005, 0.001)))
    doubled, halved = results["gain-doubles"], results["gain-halves"]
    periods = math.ceil(math.log(0.1) / math.log(0.9))
    assert doubled.recovery_s == 10 * periods
    assert doubled.overspend == pytest.approx(0.5 / 6 * (1 - 0.9**periods) / 0.1, rel=0.01)
    assert halved.recovery_s == pytest.approx(10 * math.log(0.2) / math.log(0.975), abs=20)
    assert halved.overspend == 0
    assert all(result.stable and result.spent_fraction > 0.999 for result in results.values())


def test_a_thin_margin_does_not_survive_a_doubled_gain():
    doubled = stress_tests(FLAT, Design(PI(0.15, 0.001)))["gain-doubles"]
    assert (doubled.stable, doubled.recovery_s) == (False, math.inf)


def test_feedforward_survives_where_its_assumption_is_wrong():
    case, design = problem(loop=SLOW, ad_sets=[(387.5, None)]), Design(PI(0.01, 0.0001), Feedforward(1, 0, 360))
    results = stress_tests(case, design)
    for name in ("signal-late", "gain-half-follows"):
        assert results[name].spent_fraction > 0.99
        assert results[name].pe < 0.1
    assert results["budget-cut"].recovery_s < stress_tests(case, Design(design.compensator))["budget-cut"].recovery_s


@pytest.mark.parametrize("gain", np.geomspace(1, 100, 5))
def test_a_schedule_is_calm_at_every_gain_where_the_fixed_compensator_is_not(gain):
    pi, flat = PI(0.02, 0.0001), problem(np.ones(24), [(gain * 200, 0.02)], (gain, gain), SLOW, noise=0.0)

    def swing(design):
        return np.ptp(Scorer(flat).trace(design).lambdas[600:1200])

    assert swing(Design(pi, Scheduled(600, 360, 1, 100))) < 1e-4
    assert (swing(Design(pi)) > 0.1) == (gain > 50)


def started(design, initial):
    pacer = design.pacer(Loop(gain_min=1, gain_max=100))
    pacer.start(initial)
    return pacer


def test_a_schedule_neither_jumps_nor_learns_from_silence():
    design = Design(PI(0.02, 0.0001), Scheduled(60, 10, 1, 100))
    pacer = started(design, 0.1)
    assert {pacer.update(velocity, velocity) for velocity in np.geomspace(10, 0.1, 50)} == {0.1}
    silent, cautious = started(design, 0.0), started(Design(PI(0.002, 0.00001)), 0.0)
    assert [silent.update(1, 0) for _ in range(50)] == pytest.approx([cautious.update(1, 0) for _ in range(50)])


def test_a_budget_that_is_burnt_is_never_a_recovery():
    case = problem(np.ones(24), [(720.0, None)], (5, 5), {"period_s": 60, "delay_s": 900})
    doubled = stress_tests(case, Design(PI(0.12, 0.0003)))["gain-doubles"]
    assert (doubled.stable, doubled.burnt_out, doubled.recovery_s) == (False, True, math.inf)
    assert "runs out early" in doubled.failure
    # A loop that is stable can burn it too.
    start = stress_tests(FLAT, Design(PI(0.0001, 1e-7)))["starts-high"]
    assert (start.stable, start.burnt_out, start.recovery_s) == (True, True, math.inf)


@pytest.mark.parametrize("hours", [range(8, 22), [*range(19, 24), *range(5)]], ids=["day", "night"])
def test_a_calm_design_recovers_where_traffic_is_zero_for_part_of_the_day(hours):
    case = problem(np.where(np.isin(np.arange(24), hours), DAY, 0), [(387.5, None)], loop={"period_s": 60})
    assert {
        name: result.failure for name, result in stress_tests(case, Design(PI(0.01, 0.0008))).items() if result.failure
    } == {}


def test_a_surge_and_a_wrong_start_have_their_closed_forms():
    results = stress_tests(FLAT, Design(PI(0.005, 0.001)))
    # The error shrinks by 0.95 a period, from 4 times the plan or from 0.8 of it.
    assert results["starts-high"].recovery_s == pytest.approx(10 * math.log(0.1 / 4) / math.log(0.95), abs=30)
    assert results["starts-high"].overspend == pytest.approx(4 * 0.5 / 6 / 0.05, rel=0.1)
    assert results["starts-low"].recovery_s == pytest.approx(10 * math.log(0.1 / 0.8) / math.log(0.95), abs=30)
    assert results["surge"].overspend >= 29 * 0.5 / 6


def test_a_stalled_feed_does_no_harm_where_reports_say_what_they_cover():
    case = market(loop={"delay_s": 120}, elasticity=(3, 3))
    results = stress_tests(case, relative(case, PI(0.05, 0.0008)))
    assert (results["feed-stalls"].recovery_s, results["feed-stalls"].overspend_fraction < 1e-4) == (0, True)
    assert results["feed-stalls-undated"].overspend_fraction > 1e-3
