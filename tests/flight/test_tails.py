"""The exported flight, where each event is reported after a delay of its own."""

import json
import math
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from autodesign import PI
from autodesign.flight import design_numbers
from autodesign.flight.tail import gaps_of
from autodesign.model.delays import delay_of
from tests.flying import DAY_S, HOUR_S, MONDAY_S
from tests.support import market, readme_module, relative
from tests.tails import SERVING_HOURS, fly_with_delays, random_delays, steady_delay

LONG = {"min": 60, "p50": 476, "p95": 1857}
HOURS_LATE = {"p50": 60, "p80": 600, "p95": 14400}
HALF_LATE = {"p49": 1, "p50": 3500, "p99": 3700}
# Each feed, with the Kp and Ki of a PI that suits it.
FEEDS = [(LONG, 0.7, 0.0015), (HOURS_LATE, 0.15, 0.001), (HALF_LATE, 0.1, 0.0002)]


@cache
def case():
    return market(500, 0.004, day=np.ones(24))


def numbers(delay, kp=0.1, ki=0.0002):
    return design_numbers(relative(case(), PI(kp, ki)), case().loop.with_delay(delay_of(delay)))


def designed(*design):
    """An export for one delay, whose flights are given another design."""

    def flight(*arguments):
        found = readme_module().Flight(*arguments)
        found.set_design(numbers(*design))
        return found

    return SimpleNamespace(Flight=flight, PERIOD_S=60)


def started(delay):
    return designed(delay).Flight(1440, MONDAY_S, MONDAY_S + DAY_S, 0.1)


def paced(flight, minutes, mean_s, as_of=lambda now_s: None):
    """The lambdas that answer totals which are on plan, and `mean_s` late."""
    times_s = [MONDAY_S + 60 * minute for minute in minutes]
    return [flight.update(now_s, max(0, now_s - MONDAY_S - mean_s) / 60, as_of(now_s)) for now_s in times_s]


@pytest.mark.parametrize("delay", [LONG, HOURS_LATE, HALF_LATE])
def test_the_groups_have_the_mean_delays_of_sorted_events(delay):
    evenly = SimpleNamespace(exponential=lambda size: -np.log1p(-(np.arange(size) + 0.5) / size))
    events_s = random_delays(delay)(evenly, 400_000)
    assert np.cumsum(gaps_of(delay_of(delay))) == pytest.approx(events_s.reshape(8, -1).mean(1), rel=1e-3)


@pytest.mark.parametrize("elasticity", [1, 5])
@pytest.mark.parametrize("feed", FEEDS)
def test_a_cold_start_spends_the_budget_and_sees_no_stall_or_silence(feed, elasticity):
    day = fly_with_delays(designed(*feed), random_delays(feed[0]), elasticity=elasticity, cold=True)
    assert 0.97 <= day.share <= 1.02
    assert day.lead < 0.1
    assert not {"stale-feed", "no-spend-seen"} & set(day.reasons)


@pytest.mark.parametrize("right", [0.003, 0.007])
def test_a_cold_start_that_rises_too_far_does_not_wait_for_the_slowest_events(right):
    day = fly_with_delays(designed(*FEEDS[1]), random_delays(HOURS_LATE), elasticity=5, right=right, cold=True)
    assert day.lead < 0.02


@pytest.mark.parametrize("feed", FEEDS)
def test_the_edges_of_serving_hours_are_not_taken_for_a_change_of_price(feed):
    day = fly_with_delays(designed(*feed), random_delays(feed[0]), elasticity=5, plan=SERVING_HOURS)
    assert day.lead < 0.02


@pytest.mark.parametrize("delay_s", [30, 300])
def test_a_feed_at_either_end_of_a_range_starts_cold(delay_s):
    module = designed([30, 300], 0.03, 0.0003)
    day = fly_with_delays(module, steady_delay(delay_s), elasticity=5, cold=True, plan=SERVING_HOURS)
    assert 0.97 <= day.share <= 1.02
    assert day.lead < 0.1


def test_no_date_makes_a_total_fresher_than_the_mean_delay():
    dated, undated = (designed(LONG).Flight(1440, MONDAY_S, MONDAY_S + DAY_S) for _ in range(2))
    assert paced(dated, range(120), 660, lambda now_s: now_s) == paced(undated, range(120), 660)


@pytest.mark.parametrize("to_tail", [True, False])
def test_a_change_between_a_tail_and_its_mean_leaves_lambda_where_it_was(to_tail):
    mean_s = delay_of(LONG).nominal_s
    before, after = (mean_s, LONG) if to_tail else (LONG, mean_s)
    flight = started(before)
    settled = paced(flight, range(240), mean_s)[-1]
    flight.set_design(numbers(after))
    assert paced(flight, range(240, 300), mean_s) == pytest.approx([settled] * 60, rel=0.01)


def test_a_restored_flight_carries_on_with_its_tail():
    flight, restored = started(LONG), started(120)
    paced(flight, range(20), 660)
    restored.restore(json.loads(json.dumps(flight.state())))
    assert paced(restored, range(20, 60), 660) == paced(flight, range(20, 60), 660)


@pytest.mark.parametrize(("own", "other"), [(LONG, 120), (120, LONG), (LONG, HALF_LATE)])
def test_a_flight_that_adopts_a_state_keeps_its_own_delays(own, other):
    flight, source = started(own), started(other)
    source.update(MONDAY_S + HOUR_S, 50)
    flight.adopt(source.state())
    assert flight.tail.gaps_s == started(own).tail.gaps_s


def test_damaged_delays_are_refused():
    whole, flight = numbers(LONG), started(HALF_LATE)
    state, damaged = flight.state(), [whole[:-1], [*whole, 0], numbers(120) + whole[20:]]
    for i in range(20, len(whole)):
        damaged += [[*whole[:i], each, *whole[i + 1 :]] for each in (whole[i] * 1.0001, -whole[i], math.nan)]
    for each in damaged:
        with pytest.raises(ValueError, match="damaged"):
            flight.set_design(each)
    assert flight.state() == state
