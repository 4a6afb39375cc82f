"""With no gates a bad day may cost money, but it must end. benchmarks/stories.py tells thousands of these stories."""

import math
import re

import numpy as np
import pytest

from benchmarks.stories import broken, modules
from tests.flying import DAY_S, FLAPPING, HOUR_S, MONDAY_S, fly
from tests.stories import BUDGET, DAY, ONCE_LOST, Story, Trouble, one, run, simplest, story


def test_random_stories_keep_every_promise():
    assert {seed: found for seed in range(50) if (found := broken(story(seed)))} == {}


@pytest.mark.parametrize("name", ONCE_LOST)
def test_a_story_that_was_once_lost(name):
    assert broken(ONCE_LOST[name]) == {}


@pytest.mark.parametrize(
    ("each", "most"),
    [
        (ONCE_LOST["a date 9 hours ahead"], 1.01),
        (ONCE_LOST["an older replica"], 1.02),
        (one("outage", 300, 2 * DAY, elasticity=5, daily=False, cap=1.3), 1.3 * 1.02),
    ],
)
def test_no_day_of_it_passes_its_limit(each, most):
    assert run(modules()[0], each).spent.sum(axis=1).max() <= most * BUDGET


def test_in_a_stall_lambda_holds_but_for_single_probes_that_each_wait_for_their_answer():
    lambdas = np.array(run(modules()[0], one("stall", 600, 720, elasticity=5)).lambdas[600:1320]) / Story(()).right
    probes = np.flatnonzero(lambdas > 1.3)
    assert len(probes) >= 3
    assert np.diff(probes).min() >= 3
    assert np.median(lambdas) == pytest.approx(1, rel=0.01)


def test_a_stall_rests_for_the_share_of_a_day_that_it_has_lasted():
    spent = run(modules()[0], one("stall", 300, DAY, elasticity=0.5)).lambdas[300 : 300 + DAY]
    resting = (np.array(spent) < Story(()).right / 2).reshape(4, -1).mean(axis=1)
    assert resting == pytest.approx([1 / 8, 3 / 8, 5 / 8, 27 / 32], abs=0.02)


def test_a_feed_that_keeps_stalling_is_not_probed_afresh_each_time():
    day = fly(modules()[0], None, FLAPPING, elasticity=5, right=0.02, cost=0.004)
    assert day.lead < 0.04
    assert day.share == pytest.approx(1, abs=0.005)


def test_a_calm_days_last_reports_do_not_send_the_next_day_in_low():
    """The plan is crumbs by then, so an ordinary report is many times its plan."""
    for seed in range(10):
        lambdas = run(modules()[0], Story((), seed, 0.5, events=125_000, initial=1, drifts=True)).lambdas
        assert lambdas[DAY] > lambdas[DAY - 10] / 2


def test_a_schedule_may_be_given_in_any_unit_at_any_time():
    found = []
    for scale in (1, 1000):
        flight = modules()[0].Flight(BUDGET, MONDAY_S, MONDAY_S + DAY_S, 0.1)
        for k in range(120):
            flight.set_schedule([scale if k > 60 else 1] * 168)
            value = flight.update(MONDAY_S + 60 * k, BUDGET / DAY * max(0, k - 2))
        found.append((value, flight.status()["planned"]))
    assert found[1] == pytest.approx(found[0], rel=0.02)
    assert found[0][1] == pytest.approx(BUDGET * 2 * HOUR_S / DAY_S, rel=0.02)


def test_a_failure_is_found_and_shrunk_to_its_cause():
    def never_silent(source):
        return re.sub(r"(#define PACER_RISKED_EVENTS) \S+", r"\1 1e30", source)

    troubles = Trouble("stall", 600, 700, 1), Trouble("stall", 1900, 3, 1)
    found = simplest(Story(troubles, elasticity=5, events=125_000), lambda each: broken(each, never_silent))
    assert len(found.troubles) == 1
    assert found.troubles[0].length < 700
    assert found.cap == math.inf
