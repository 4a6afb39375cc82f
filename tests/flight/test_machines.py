"""Gates on made-up machines as real ones are: with uneven load, clocks that differ, and bills that come late."""

import math
import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from autodesign.export.coefficients import read_coefficients
from tests.adversary import JUNK
from tests.flying import DAY_S, HOUR_S, MONDAY_S
from tests.gated import fly_on_machines
from tests.native import fast_module, native
from tests.support import ROOT, readme_module


def even(machines):
    return lambda second: np.full(machines, 1 / machines)


def uneven(machines, busiest, moves_s=DAY_S):
    """One machine has the share `busiest` of the traffic, which moves to the next every `moves_s` seconds."""
    rest = (1 - busiest) / (machines - 1)
    return lambda second: np.where(np.arange(machines) == second // moves_s, busiest, rest)


DAYS = {
    "one of 10 has all": {"load": uneven(10, 1.0)},
    "one of 20 has 80%": {"load": uneven(20, 0.8)},
    "90% moves among 12": {"load": uneven(12, 0.9, moves_s=4 * HOUR_S)},
    "clocks 50 ms behind": {"load": even(10), "clocks_s": -0.05},
    "clocks up to 55 s apart": {"load": even(10), "clocks_s": np.linspace(-55, 55, 10)},
    "bills 10 minutes late": {"load": even(10), "bills": [(1.0, 600, 1)]},
    "30% never billed": {"load": even(10), "bills": [(0.7, 300, 1), (0.3, 900, 0)]},
    "one of 100 has all, and an equal share is under a win": {"load": uneven(100, 1.0), "win": 0.02},
    "100 alike, whose shares are under a win": {"load": even(100), "win": 0.02},
}


@cache
def designed_for_gates():
    found = read_coefficients(ROOT / "tests/fixtures/v2/zero-pole.json")
    return native(replace(found, loop=replace(found.loop, gates=True)))


@pytest.mark.parametrize("module", [fast_module, designed_for_gates])
@pytest.mark.parametrize("name", DAYS)
def test_the_day_is_spent_on_plan_at_about_the_right_lambda(name, module):
    day = fly_on_machines(module(), **DAYS[name])
    billed = sum(share * part for share, _, part in DAYS[name].get("bills", [(1, 0, 1)]))
    right = 0.1 / billed ** (1 / 3)
    assert 0.985 < day.share <= 1
    assert day.lead < 0.05
    assert day.lambdas[120:].max() < 1.25 * right


@pytest.fixture
def flight():
    flight = readme_module().Flight(500, MONDAY_S, MONDAY_S + DAY_S, 0.1)
    flight.update(MONDAY_S, 0, MONDAY_S)
    return flight


def shares(flight, lately):
    return [grant[1] / flight.allowance() for grant in flight.grants(lately)]


def test_a_fifth_is_shared_equally_and_the_rest_by_demand(flight):
    assert shares(flight, [6, 2, 0, 0]) == pytest.approx([0.65, 0.25, 0.05, 0.05])


def test_gates_that_are_all_idle_share_equally(flight):
    assert shares(flight, [0, 0, 0, 0]) == pytest.approx([0.25] * 4)


def test_one_gate_gets_the_whole_grant_and_no_gates_get_none(flight):
    assert flight.grants([0.3]) == [flight.grant()]
    assert flight.grants([]) == []


def test_what_is_no_amount_counts_as_nothing_spent(flight):
    junk = [None, "much", [], 10**400, math.nan, math.inf, -3]
    assert flight.grants([1, *junk]) == flight.grants([1] + [0] * len(junk))


def test_a_dictionary_is_refused_since_its_keys_would_be_taken_for_money(flight):
    with pytest.raises(TypeError, match="one number for each gate"):
        flight.grants({1: 0.3, 2: 0.0})


def test_the_shares_add_up_to_the_allowance_and_never_to_more(flight):
    chance = random.Random(0)
    for gates in [*range(1, 60), 999, 1000]:
        for lately in ([0] * gates, chance.choices(JUNK, k=gates), [chance.random() ** 9 for _ in range(gates)]):
            money = [grant[1] for grant in flight.grants(lately)]
            assert min(money) > 0
            assert (1 - 1e-9) * flight.allowance() < sum(money) <= flight.allowance()
            assert math.fsum(money) <= flight.allowance()


def test_the_status_shows_gates_that_run_out():
    found = []
    for spends in (0.2, 1.0):
        flight, spent = readme_module().Flight(500, MONDAY_S, MONDAY_S + DAY_S, 0.1), 0.0
        for minute in range(90):
            flight.update(MONDAY_S + 60 * minute, spent, MONDAY_S + 60 * minute)
            spent += spends * flight.allowance()
        found.append(flight.status()["gates_ran_out"])
    assert found == [0, 1]
