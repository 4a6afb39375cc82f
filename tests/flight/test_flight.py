"""The exported flight, under the plans that campaigns have and the feeds that they get."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import autodesign
from tests import plain
from tests.flying import FEED, MONDAY_S
from tests.flying import fly as flown
from tests.support import DAY, cli, cli_json, loaded, write_study

DESIGN = ("--kp", 0.04, "--ki", 0.0001, "--adaptation", "relative")
TRAFFIC = plain.periods(DAY.round(), 60)


def fly(*arguments, **keys):
    return flown(*arguments, **keys).spent


def exported(plan="", delay_s=900, traffic="traffic.csv", design=DESIGN):
    write_study(Path())
    Path("study.toml").write_text(
        f'[loop]\nperiod_s = 60\ndelay_s = {delay_s}\n[market]\ncost_per_event = 0\n[traffic]\nfile = "{traffic}"\n'
        f"[plan]\n{plan}\n[[cohorts]]\nbudget = 500\n"
    )
    return loaded(cli("export", "study.toml", *design, "--format", "python").stdout)


@pytest.mark.parametrize("fault", [name for name in FEED if name != "half the total"])
def test_a_fault_of_the_feed_neither_spoils_the_budget_nor_makes_a_burst(fault):
    spent, plan = fly(exported(), TRAFFIC, FEED[fault]), 500 * TRAFFIC / TRAFFIC.sum()
    assert 0.995 <= spent.sum() / 500 <= 1.002
    assert (spent / plan)[720:840].max() < 1.02


def test_a_budget_cut_below_what_is_spent_stops_spending_at_once():
    spent = fly(exported(), TRAFFIC, change=lambda flight, now: now >= 43_200 and flight.set_budget(100))
    assert spent[719] > 0
    assert spent[720:].sum() == 0


def test_spend_in_flight_counts_against_a_budget_that_is_cut():
    module = exported()
    by_noon = fly(module, TRAFFIC)[:720].sum()
    assert fly(module, TRAFFIC, change=lambda f, now: now >= 43_200 and f.set_budget(by_noon - 1))[720:].sum() == 0


@pytest.mark.parametrize(
    ("hours", "served"),
    [
        ('"08:00-22:00"', [(8, 22)]),
        ('"22:00-02:30"', [(0, 2.5), (22, 24)]),
        ('["06:00-09:00", "17:00-24:00"]', [(6, 9), (17, 24)]),
    ],
)
def test_nothing_is_spent_outside_serving_hours(hours, served):
    inside = np.any([(start * 60 <= np.arange(1440)) & (np.arange(1440) < stop * 60) for start, stop in served], axis=0)
    traffic = TRAFFIC * TRAFFIC.sum() / TRAFFIC[inside].sum()
    spent = fly(exported(f"hours = {hours}"), TRAFFIC, drift=traffic / TRAFFIC)
    assert spent[~inside].sum() == 0
    np.testing.assert_allclose(spent[inside], (500 * traffic / TRAFFIC.sum())[inside], rtol=0.01)


def test_a_flight_that_starts_at_14_00_spreads_its_budget_over_the_rest_of_the_day():
    spent = fly(exported(), TRAFFIC, start_s=14 * 3600)
    np.testing.assert_allclose(spent[840:], 500 * TRAFFIC[840:] / TRAFFIC[840:].sum(), rtol=0.01)


def write_weeks():
    rows = [
        f"2026-03-{4 + day:02} {h:02}:00,{DAY[h] * (0.4 if day % 7 in (3, 4) else 1):.1f}"
        for day in range(14)
        for h in range(24)
    ]
    Path("weeks.csv").write_text("\n".join(["time,requests", *rows]))  # from a Wednesday


def test_a_weekly_plan_with_hours_by_weekday_holds_for_weeks():
    write_weeks()
    module = exported('shape = "week"\ndays = 14\nhours = { sun = [] }', traffic="weeks.csv")
    traffic = np.concatenate([TRAFFIC * share for share in (1, 1, 1, 1, 1, 0.4, 0.4)] * 2)
    days = fly(module, traffic, days=14, drift=5.8 / 5.4).reshape(14, -1).sum(axis=1)
    np.testing.assert_allclose(days, np.array([1, 1, 1, 1, 1, 0.4, 0] * 2) * 500 / 10.8, rtol=0.02)
    study = autodesign.load_study("study.toml")
    assert not study.warnings
    saturday = study.changed("plan.start", "2026-03-21").problem.plan.reshape(14, -1).sum(axis=1)
    assert saturday[:3] / saturday[2] == pytest.approx([0.4, 0, 1], abs=0.01)
    (warning,) = study.changed("plan.shape", "traffic").warnings
    assert all(words in warning for words in ("averaged", "40%", 'shape = "week"'))


def test_a_state_does_not_grow_over_92_days():
    flight, sizes = exported("days = 92").Flight(9200, MONDAY_S, MONDAY_S + 92 * 86400, 0.1), set()
    for hour in range(92 * 24):
        assert flight.update(MONDAY_S + hour * 3600, hour * 100 / 24 * 0.99) > 0
        sizes.add(json.dumps(flight.state()).count(","))
    assert len(sizes) == 1


def flat_flight(**keys):
    flight = exported('shape = "even"', **keys).Flight(1440, MONDAY_S, MONDAY_S + 86400, 0.1)
    flight.update(MONDAY_S, 0)
    return flight


def test_calls_that_come_too_often_make_no_more_steps_than_were_analysed():
    design = ("--kp", 0, "--ki", 0.0001, "--adaptation", "relative")
    regular, eager = (flat_flight(delay_s=0, design=design) for _ in range(2))
    slow = [regular.update(MONDAY_S + second, 0.9 * second / 60) for second in range(60, 3601, 60)]
    fast = [eager.update(MONDAY_S + second, 0.9 * second / 60) for second in range(1, 3601)]
    assert (len(set(fast[:29])), len(set(fast)) - 1) == (1, 60)
    assert fast[-1] == pytest.approx(slow[-1], rel=1e-3) == pytest.approx(0.1 * math.exp(0.006 * 59.5 * 0.1), rel=1e-3)


def test_a_report_of_a_sliver_of_time_hardly_steers():
    flight = exported('shape = "even"', delay_s=120).Flight(1440, MONDAY_S, MONDAY_S + 86400, 0.1)
    values = [flight.update(MONDAY_S + 60 * k + 0.2, 10 / 60 * (k == 2)) for k in range(3)]
    # Ten seconds of spend in a report of 0.2 s: 50 times the plan, for 1/300 of a period.
    assert values[-1] == pytest.approx(0.1 * math.exp(-49 / 300 * (0.04 + 0.003)))


def test_a_late_call_takes_the_velocity_over_the_time_that_passed():
    assert flat_flight(delay_s=0).update(MONDAY_S + 600, 10.0) == pytest.approx(0.1)
    assert flat_flight(delay_s=0).update(MONDAY_S + 600, 5.0) == pytest.approx(0.1 * math.exp(0.5 * (0.04 + 0.003)))


@pytest.mark.parametrize(
    ("late_s", "reason"), [(120, "pacing"), (240, "pacing"), (300, "stale-feed"), (3600, "stale-feed")]
)
def test_a_late_report_steers_at_a_gain_that_falls_with_its_age(late_s, reason):
    flight, ticks = flat_flight(delay_s=120), range(60, late_s + 61, 60)
    values = [flight.update(MONDAY_S + now, 0.5 * (now > late_s), MONDAY_S + now - late_s) for now in ticks]
    assert values[-1] == pytest.approx(0.1 * math.exp(0.5 * (0.04 + 0.003) * 180 / (180 + 1.5 * (late_s - 120))))
    assert flight.status()["reason"] == reason


def test_a_date_in_the_future_is_ignored_and_reported():
    undated, eager = (flat_flight(delay_s=120) for _ in range(2))
    for k in range(1, 30):
        now_s = MONDAY_S + 60 * k
        assert eager.update(now_s, 0.8 * k, now_s + 600) == undated.update(now_s, 0.8 * k) > 0
    assert (eager.status()["reason"], undated.status()["reason"]) == ("bad-input", "pacing")


def test_either_the_newest_total_or_the_last_good_one_stops_spending():
    flight = flat_flight(delay_s=0)
    assert flight.update(MONDAY_S + 60, 1) > 0
    assert flight.update(MONDAY_S + 61, 1440) == 0  # between steps
    assert flight.update(MONDAY_S + 62, 1) > 0
    for k in range(2, 1000):
        assert flight.update(MONDAY_S + 60 * k, k) > 0
    flight.set_budget(900)
    assert [flight.update(MONDAY_S + 60_000 + 60 * k, total) for k, total in enumerate([0, math.nan, 0])] == [0] * 3


def test_lambda_is_0_before_and_after_and_carries_on_into_the_next_flight():
    flight = flat_flight(delay_s=120)
    value = [flight.update(MONDAY_S + 60 * k, 0.5 * max(0, k - 2)) for k in range(1, 30)][-1]
    assert value > 0.1
    assert flight.update(MONDAY_S + 86400, 700) == 0
    flight.renew(1440, MONDAY_S + 86400, MONDAY_S + 2 * 86400)
    assert flight.update(MONDAY_S + 86399, 0) == 0
    assert flight.update(MONDAY_S + 86400, 700) == value  # yesterday's total, for a moment
    assert [flight.update(MONDAY_S + 86400 + 60 * k, 0.5 * max(0, k - 2)) for k in range(1, 6)][-1] > value


def test_a_file_with_an_edited_plan_or_delay_is_refused():
    exported()
    for edit in (
        lambda file: file["plan"]["rates"].reverse(),
        lambda file: file["loop"].update(delay_s=600),
        lambda file: file.pop("plan"),
    ):
        edit(file := cli_json("export", "study.toml", *DESIGN))
        Path("edited.json").write_text(json.dumps(file))
        assert "plan" in cli("export", "edited.json", status=2).stderr
