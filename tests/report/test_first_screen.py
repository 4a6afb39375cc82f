"""The yardsticks, the delay at which a design goes unstable, and the one error figure. All data here is made up."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.margins.delay import unstable_delay_s
from autodesign.margins.poles import largest_pole
from autodesign.model.figures import from_to, shown
from autodesign.model.loop import Loop
from autodesign.model.problem import Requirements
from autodesign.model.sensors import Period
from autodesign.scoring.scorer import Scorer
from autodesign.scoring.unseen import reseeded
from autodesign.scoring.yardsticks import best_integrator, noise_alone
from autodesign.simulation.lifting import noise_factors
from tests.support import AD_SETS, COMPENSATORS, DAY, SENSORS, cli, cli_json, market, problem, relative, write_study

MEAN_ABSOLUTE = math.sqrt(2 / math.pi)  # of a standard normal variable


def test_noise_alone_is_the_mean_size_of_a_periods_noise():
    found = noise_alone(problem(DAY, AD_SETS), 2)
    assert found.pe == pytest.approx(0.05 / math.sqrt(11) * MEAN_ABSOLUTE, rel=0.02)
    assert found.swpe == pytest.approx(found.pe / len(AD_SETS))


def test_noise_alone_meets_the_very_noise_that_the_design_meets():
    case = problem(DAY, AD_SETS[:1])
    factors = noise_factors(case.loop, len(case.plan), case.noise, reseeded(case, 0).seed)
    assert noise_alone(case, 1).pe == pytest.approx(abs(factors.mean(axis=1) - 1).mean(), rel=1e-9)


@pytest.mark.parametrize("events_a_window", [100, 10_000])
def test_noise_alone_in_a_market_is_that_of_counting_events_whatever_the_drift(events_a_window):
    case = market(500.0, 500 / 96 / events_a_window, day=np.ones(24), drift=0.3)
    # A Poisson number of gamma costs of shape 2 has 1.5 times the variance of the count.
    assert noise_alone(case, 6).pe == pytest.approx(math.sqrt(1.5 / events_a_window) * MEAN_ABSOLUTE, rel=0.06)


def test_smooth_spend_has_no_noise():
    assert noise_alone(market(drift=0.3), 1).pe == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("in_a_market", [False, True])
def test_no_feasible_integrator_of_a_fine_scan_beats_the_one_knob(in_a_market):
    case = market(500.0, 0.05, drift=0.3) if in_a_market else problem(DAY, AD_SETS[:1])
    case = replace(case, requirements=Requirements(bandwidth_ratio=0.0))
    scorer, compensators = Scorer(case), [ZeroPole(g, (), (), integrator=True) for g in np.geomspace(1e-5, 0.03, 70)]
    scanned = [scorer(relative(case, each) if in_a_market else Design(each)) for each in compensators]
    best = scorer(best_integrator(case, relative=in_a_market))
    assert best.feasible
    assert best.swpe <= 1.003 * min(card.swpe for card in scanned if card.feasible)


@pytest.mark.parametrize("asked", [{"bandwidth_ratio": 500.0}, {"scores": {"spent_fraction": 1.5}}])
def test_there_is_no_one_knob_where_no_integrator_meets_the_requirements(asked):
    case = replace(problem(DAY, AD_SETS[:1]), requirements=Requirements(**asked))
    assert best_integrator(case, relative=False) is None


@pytest.mark.parametrize("model", ["sampled", "paper"])
@pytest.mark.parametrize(("compensator", "sensor"), list(zip(COMPENSATORS, [*SENSORS, Period()], strict=True)))
def test_the_poles_leave_the_unit_circle_at_the_stated_delay(compensator, sensor, model):
    loop, design = Loop(gain_min=1.7, gain_max=13.5, delay_s=5, sensor=sensor, model=model), Design(compensator)
    delay_s = unstable_delay_s(loop, design)
    for earlier_s in np.linspace(loop.delay_s, delay_s - loop.step_s, 4):
        assert largest_pole(replace(loop, delay_s=earlier_s), design)[0] < 1
    assert largest_pole(replace(loop, delay_s=delay_s), design)[0] > 1


def test_a_simulated_flight_calms_down_under_the_stated_delay_and_swings_over_it():
    case = market(day=np.ones(24), elasticity=(5, 5), drift=0.001, loop={"delay_s": 120.0})
    design = relative(case, PI(0.02, 0.0006))
    delay_s = unstable_delay_s(case.loop, design)
    errors = [
        Scorer(replace(case, loop=replace(case.loop, delay_s=share * delay_s))).scenarios(design)["max"].pe
        for share in (0.9, 1.1)
    ]
    assert errors[0] < 0.02
    assert errors[1] > 0.1


def test_a_loop_whose_gain_is_under_1_is_stable_at_any_delay():
    assert unstable_delay_s(Loop(gain_min=1, gain_max=2), Design(PI(0.1, 0))) == math.inf


def test_an_unstable_design_is_unstable_at_its_own_delay():
    assert unstable_delay_s(Loop(gain_min=1, gain_max=2, delay_s=30), Design(PI(5, 9))) == 30


def test_figures_that_would_mean_nothing_are_not_shown():
    assert [shown("pm_deg", value) for value in (-54_000.0, -20.0)] == ["none", "-20.0°"]
    assert [from_to("1.3%", end) for end in ("1.3%", "1.4%")] == ["1.3%", "1.3% to 1.4%"]


def row(said, label):
    """The cells after this label, in the first row that starts with it."""
    return re.split(r"\s{2,}", re.search(rf"^{re.escape(label)}.*", said, re.MULTILINE)[0])[1:]


def test_the_summary_states_the_figures_of_the_json_and_the_real_days(tmp_path):
    study = write_study(tmp_path, "[current]\nkp = 0.002\nki = 5e-5\n")
    hours = np.datetime64("2025-03-03T00:00") + np.arange(72) * np.timedelta64(1, "h")
    requests = np.tile(DAY, 3) * np.random.default_rng(0).uniform(0.6, 1.4, 72)
    lines = [f"{hour},{count:.0f}" for hour, count in zip(hours, requests, strict=True)]
    (study.parent / "traffic.csv").write_text("\n".join(["time,requests", *lines]))
    design = ("analyze", study, "--kp", 0.004, "--ki", 0.0003)
    said, found = cli(*design).stdout, cli_json(*design)
    current = cli_json("analyze", study, "--kp", 0.002, "--ki", 5e-5)
    assert row(said, "Error: ") == [f"{each['unseen']['pe']:.1%}" for each in (found, current)]
    assert [cell.split()[0] for cell in row(said, "Error (PE)")] == row(said, "Error: ")
    real = [f"{each['held_out']['days']['unseen']['pe']:.1%}" for each in (found, current)]
    assert row(said, "Error on 3 real days") == real
    most_above = max(test["overspend_fraction"] for test in found["stress"].values())
    assert row(said, "Stress tests: most spent above plan")[0].startswith(shown("pe", most_above))
    sentences = " ".join(said.split())
    assert f"Noise alone gives an error of {found['noise_alone']['pe']:.1%}" in sentences
    assert f"meets the same requirements has {found['one_knob']['pe']:.1%}" in sentences
    assert "It goes unstable at a delay of" in sentences
    assert not re.search(r"(\b[\d.]+%) to \1", sentences)


@pytest.mark.parametrize("kp", [5, 0], ids=["it would be infinite", "it would be thousands of degrees under 0"])
def test_a_wildly_unstable_design_has_no_phase_margin(tmp_path, kp):
    said = cli("analyze", write_study(tmp_path, loop="delay_s = 600"), "--kp", kp, "--ki", 9).stdout
    assert row(said, "Worst phase margin")[-1] == "none ✗"
    assert not re.search(r"-[\d,]{4,}(\.\d)?°", said)
