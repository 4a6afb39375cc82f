import math
from dataclasses import replace

import numpy as np
import pytest

from autodesign.controllers.adaptations import Feedforward, Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.loop import Loop
from autodesign.model.sensors import Exponential
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.faults import stress_days
from autodesign.simulation.stress.verdicts import StressSuite, stress_tests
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
    assert not doubled.stable
    assert doubled.recovery_s == math.inf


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
    assert not doubled.stable
    assert doubled.burnt_out
    assert doubled.recovery_s == math.inf
    assert "runs out early" in doubled.failure
    # A loop that is stable can burn it too.
    start = stress_tests(FLAT, Design(PI(0.0001, 1e-7)))["starts-high"]
    assert start.stable
    assert start.burnt_out
    assert start.recovery_s == math.inf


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
    assert results["feed-stalls"].recovery_s == 0
    assert results["feed-stalls"].overspend_fraction < 1e-4
    assert results["feed-stalls-undated"].overspend_fraction > 1e-3


README = market(500, 0.004, day=np.ones(24), loop={"delay_s": 120, "least_velocity": 500 / 1440})
LEAD = ZeroPole(0.001083, (0.03062, 0.03117), (0.0723,), integrator=True)
STILL = PI(0.0, 1e-30)


def test_the_readmes_design_passes_every_test_that_a_design_can():
    results = stress_tests(README, relative(README, LEAD))
    assert [name for name, each in results.items() if each.failure] == ["starts-high"]
    # 5⁵ is past the headroom, so the market takes 1,000 times the plan until the first report.
    assert results["starts-high"].lead_fraction == pytest.approx(3 * 999 / 1440, rel=0.1)
    assert "gates" in results["starts-high"].advice
    assert {each.elasticity for each in results.values()} == {0.5, 5}
    assert StressSuite(README).first_failure(relative(README, LEAD)) == ""


def test_each_fault_of_the_market_is_as_deep_and_as_long_as_it_says():
    bench = Bench.each(README, relative(README, STILL))[0]
    days, usual = stress_days(bench), 500 / 1440
    expected = {"outage": -60, "long-outage": -120, "slump": -0.98 * 60, "long-surge": 19 * 10, "surge": 29}
    for name, minutes in expected.items():  # in silence it rests for a period, which may be the first after it
        assert (bench.run(days[name]).spent[900] - 901 * usual) / usual == pytest.approx(
            minutes, rel=0.01, abs=1.1 * name.endswith("outage")
        )
    assert bench.run(days["prices-rise"]).actual[800] / usual == pytest.approx(2.5**-5)
    assert bench.flown(bench.calm)[1].lambdas[0] == pytest.approx(0.002)


def test_a_lead_of_over_a_tenth_of_the_budget_fails():
    results = stress_tests(README, relative(README, STILL))
    assert "13% of a day's budget ahead" in results["long-surge"].failure
    assert "ahead" not in results["surge"].failure
    halved = stress_tests(FLAT, Design(PI(0.0001, 2e-5)))["starts-high"]
    assert 0.1 < halved.overspend_fraction < 1
    assert "above plan" in halved.failure


def test_an_outage_stops_the_linear_plant_for_an_hour():
    (bench,) = Bench.each(FLAT, Design(PI(0.005, 0.001)))
    assert np.flatnonzero(bench.run(stress_days(bench)["outage"]).actual == 0)[:360].tolist() == [*range(4320, 4680)]


@pytest.mark.parametrize(("delay_s", "later_s"), [(0, 60), (120, 240)])
def test_the_delay_really_doubles(delay_s, later_s):
    case = market(loop={"delay_s": delay_s})
    bench = Bench.each(case, relative(case, STILL))[0]
    script, flown = bench.flown(stress_days(bench)["delay-doubles"])
    assert flown.readings[500] == pytest.approx(np.interp(script.times_s[500] - later_s, script.times_s, flown.spent))


def test_a_design_with_no_room_for_a_period_of_delay_fails():
    case = market(500, 0.004, day=np.ones(24))
    hot = relative(case, ZeroPole(0.00592, (0.01772, 0.02123), (0.006427, 0.318), integrator=True))
    assert Scorer(case)(hot).gm_db > 6
    assert stress_tests(case, hot)["delay-doubles"].failure.startswith("the loop is unstable")


def test_a_plan_of_30_days_passes_a_cut_of_its_last_day():
    case = replace(README, plan_days=30, cohorts=(replace(README.cohorts[0], budget=15_000),))
    assert stress_tests(case, relative(case, LEAD))["budget-cut"].failure == ""


def test_the_gain_margin_is_required_at_the_highest_gain():
    card = Scorer(problem())(Design(PI(0.05, 5e-5)))
    assert card.max.gm_db < 6 < card.min.gm_db
    assert any(text.startswith(f"Gain margin is {card.max.gm_db:.2f} dB") for text in card.violations)


@pytest.mark.parametrize("compensator", [LEAD, PI(0.05, 0.0008)], ids=str)
@pytest.mark.parametrize("late_s", [180, 300, 900, 3600])
def test_the_gain_of_a_late_report_keeps_the_margins(compensator, late_s):
    lowered = relative(README, compensator.scaled(180 / (180 + 1.5 * (late_s - 120))))
    usual, late = (
        OpenLoop(README.loop, relative(README, compensator)),
        OpenLoop(replace(README.loop, delay_s=late_s), lowered),
    )
    assert late.gain_margin_db(5) >= min(6, usual.gain_margin_db(5))
    assert late.worst_phase_margin_deg() >= 45
