import json
import math
from dataclasses import replace

import control
import numpy as np
import pytest

from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.loop import Loop
from autodesign.model.sensors import Exponential, Period
from autodesign.scoring.goals import OBJECTIVES
from autodesign.scoring.scorecard import LATER_FIGURES, Scorecard
from autodesign.scoring.scorer import Scorer
from tests.support import COMPENSATORS, SENSORS, market, relative

RANGE = {"gain_min": 1.7, "gain_max": 13.5}
MARKET = market(loop={"delay_s": 120.0})
CASES = [
    (Loop(**RANGE, sensor=sensor, delay_s=delay_s), Design(compensator))
    for compensator, sensor, delay_s in zip(COMPENSATORS, [*SENSORS, Period()], (0, 25, 7, 60, 0), strict=True)
] + [
    (Loop(**RANGE, delay_s=300), Design(PI(0.01, 0.0002))),
    (Loop(**RANGE), Design(ZeroPole(0.03))),  # it has no integrator, so it ends well under 1
    (Loop(**RANGE), Design(ZeroPole(0.0001, (0.002, 0.01), (0.0015,), integrator=True))),  # a slow tail
    (Loop(**RANGE, model="paper"), Design(PI(0.05, 0.005))),  # only the paper's model calls it unstable
    (MARKET.loop, relative(MARKET, PI(0.03, 0.001), floor=0.1)),
]


@pytest.mark.parametrize(("loop", "design"), CASES)
def test_overshoot_and_settling_time_are_those_of_python_controls_step_response(loop, design):
    times_s = np.arange(3000) * loop.period_s
    for end, gain in zip(OpenLoop(loop, design).ends(1e-5), design.loop_gains(loop)[::-1], strict=True):
        closed = control.feedback(gain * design.compensator.to_control(loop.period_s), loop.plant.to_control())
        response = control.step_response(closed, times_s).outputs
        expected = control.step_info(response, times_s, yfinal=closed.dcgain(), SettlingTimeThreshold=0.05)
        assert end.overshoot == pytest.approx(expected["Overshoot"] / 100, abs=0.002)
        assert end.settling_s == expected["SettlingTime"]


@pytest.mark.parametrize(("loop", "design"), CASES[:6])
def test_the_phase_margin_is_taken_at_the_crossover(loop, design):
    end = OpenLoop(loop, design).ends(1e-5)[0]
    point = loop.to_control(design)(np.exp(1j * math.tau * end.crossover_hz * loop.period_s))
    assert abs(point) == pytest.approx(1, rel=1e-3)
    assert np.angle(-point, deg=True) == pytest.approx(end.pm_deg, abs=0.05)


def test_a_very_slow_loop_is_followed_until_it_settles():
    k = 1e-5  # L = k/(z − 1), so the response at tick n is 1 − (1 − k)^(n + 1)
    loop = Loop(gain_min=1, gain_max=1, period_s=1, sensor=Exponential(1.0))
    end = OpenLoop(loop, Design(PI(k / 2, k))).ends(1e-5)[0]
    assert end.settling_s == math.ceil(math.log(0.05) / math.log(1 - k)) - 1


@pytest.mark.parametrize("model", ["sampled", "paper"])
def test_an_unstable_loop_never_settles(model):
    end = OpenLoop(Loop(**RANGE, model=model), Design(PI(1, 0.1))).ends(1e-5)[0]
    assert (end.overshoot, end.settling_s) == (math.inf, math.inf)


def test_a_loop_whose_gain_never_reaches_1_has_no_crossover():
    assert OpenLoop(Loop(**RANGE), Design(ZeroPole(0.03))).ends(1e-5)[0].crossover_hz is None


@pytest.fixture(scope="module")
def card():
    return Scorer(MARKET)(relative(MARKET, PI(0.03, 0.001)))


def test_each_objective_is_the_worse_of_the_two_ends(card):
    found = [OBJECTIVES[name].measure(card) for name in ("crossover", "overshoot", "settling_time")]
    assert found == [card.min.crossover_hz, card.max.overshoot, card.min.settling_s]


def test_infinite_and_absent_figures_survive_json(card):
    odd = replace(card, max=replace(card.max, crossover_hz=None, overshoot=math.inf, settling_s=math.inf))
    assert Scorecard.from_dict(json.loads(json.dumps(odd.to_dict(), allow_nan=False))).max == odd.max


def test_a_scorecard_that_was_stored_without_the_figures_is_completed(card):
    stored = card.to_dict()
    for end in ("max", "min"):
        stored[end] = {key: value for key, value in stored[end].items() if key not in LATER_FIGURES}
    old = Scorecard.from_dict(stored)
    assert old.to_dict() == stored
    assert math.isnan(OBJECTIVES["overshoot"].measure(old))
    assert old.completed(MARKET.loop) == card
