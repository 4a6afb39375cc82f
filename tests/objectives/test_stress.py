import math

import numpy as np
import pytest

from objectives.law.adaptations import Feedforward, Scheduled
from objectives.law.design import Design
from objectives.law.families import PI
from objectives.law.pacer import Controller, law_of
from objectives.model.loop import Loop
from objectives.model.sensors import Exponential
from objectives.scoring import Scorer
from objectives.simulation.stress import stress_tests
from tests.support import problem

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


def test_a_schedule_neither_jumps_nor_learns_from_silence():
    law = law_of(Design(PI(0.02, 0.0001), Scheduled(60, 10, 1, 100)), Loop(gain_min=1, gain_max=100))
    controller = Controller(law, 0.1)
    assert {controller.update(velocity, velocity) for velocity in np.geomspace(10, 0.1, 50)} == {0.1}
    silent, cautious = (
        Controller(law, 0.0),
        Controller(law_of(Design(PI(0.002, 0.00001)), Loop(gain_min=1, gain_max=1)), 0.0),
    )
    assert [silent.update(1, 0) for _ in range(50)] == pytest.approx([cautious.update(1, 0) for _ in range(50)])
