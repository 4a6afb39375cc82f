"""The promise of docs/limits.md: the purse and the gate, under attack and on calm days."""

import json
import math
from functools import cache

import numpy as np
import pytest

import autodesign
from autodesign.export.code import DIVIDER, generate
from autodesign.export.coefficients import read_coefficients
from tests.adversary import attack
from tests.flying import DAY_S, HOUR_S, MONDAY_S
from tests.gated import bid_through_gates, flat_bids, power_law
from tests.native import native
from tests.support import ROOT, flight_coefficients, flight_module, loaded, readme_module, shared

DESIGN = ROOT / "tests/fixtures/v3/market.json"
SLOW = {"delay_s": 900, "period_s": 900}


@cache
def compiled():
    return native(read_coefficients(DESIGN))


def test_no_adversary_passes_a_limit():
    module = native(flight_coefficients(0.03, 2e-5, **SLOW))
    found = [attack(module, seed) for seed in range(120)] + [attack(compiled(), seed) for seed in range(120, 123)]
    found += [attack(flight_module(0.03, 2e-5, **SLOW), seed, restarts=1) for seed in range(123, 126)]
    found += [attack(flight_module(0.03, 2e-5, gates=True, **SLOW), seed) for seed in range(126, 136)]
    assert [(seed, each.breaches) for seed, each in enumerate(found) if each.breaches] == []
    assert sum(each.lead > 0.035 for each in found) > 20  # so it does press on them


def test_the_adversary_breaks_a_purse_that_allows_nothing_for_clocks():
    module = loaded(generate(flight_coefficients(0.03, 2e-5, **SLOW), "python", "pacer") + "\nCLOCK_PERIODS = 0.0")
    assert any(attack(module, seed).breaches for seed in range(120))


def test_a_slow_gate_that_spends_three_of_yesterdays_grants_after_midnight_keeps_to_the_cap():
    """The gate's clock is a period behind, and each grant reaches it just before it lapses there."""
    flight, gate = compiled().Flight(7000, MONDAY_S, MONDAY_S + 7 * DAY_S, 0.1), compiled().Gate()
    flight.set_daily_cap(500)
    grants, by_day = [], [0.0, 0.0]
    for k in range(2 * 1440):
        now_s = MONDAY_S + 60 * k + 30
        flight.update(now_s, gate.spent, now_s)
        grants.append(flight.grant())
        # It buys nothing on the first day, so that its last grants are large. At the end it catches up.
        for grant in grants[-3:] if k >= 2 * 1440 - 1 else grants[-3:-2]:
            at_s = now_s + 29 if k >= 1440 else now_s + 59
            if k >= 1439 and gate.open(grant, at_s - 60):
                gate.pay(grant[1])
                by_day[int((at_s - MONDAY_S) // DAY_S)] += grant[1]
    assert 490 < by_day[1] <= 500 + 1e-9


class Greedy:
    """A bidder that spends every allowance at once, and reports the truth plus `extra`."""

    def __init__(self, budget, days=1, cap=math.inf):
        self.flight, self.spent = compiled().Flight(budget, MONDAY_S, MONDAY_S + days * DAY_S, 0.1), [0.0]
        self.flight.set_daily_cap(cap)

    def run(self, minutes, extra=lambda minute: 0.0, stalled=lambda minute: False, dated=True):
        heard = first = len(self.spent) - 1
        for k in range(first, first + minutes):
            heard = heard if stalled(k) else k
            self.flight.update(
                MONDAY_S + 60 * k, self.spent[heard] + extra(k), MONDAY_S + 60 * heard if dated else None
            )
            self.spent.append(self.spent[-1] + self.flight.allowance())
        return self.spent[-1] - self.spent[first]


@pytest.mark.parametrize("dated", [True, False])
def test_a_stall_of_most_of_the_day_spends_one_budget(dated):
    assert 450 < Greedy(500).run(1440, stalled=lambda k: k > 200, dated=dated) <= 500


@pytest.mark.parametrize(
    "extra",
    [
        lambda k: 0,
        lambda k: 500 * (k == 1442),
        lambda k: 900 * (1430 < k < 1442),
        lambda k: -200 * (k > 2000),
        lambda k: math.nan if 1400 < k < 1500 else 0,
    ],
    ids=["true", "doubled after midnight", "too high over midnight", "a refund", "missing over midnight"],
)
def test_no_total_makes_room_in_the_daily_cap(extra):
    bidder = Greedy(7000, days=7, cap=500)
    for _ in range(3):
        assert 450 < bidder.run(1440, extra) <= 500 + 1e-9


def test_the_purse_alone_holds_the_budget_and_the_cap():
    """With the flight's own accounts out of the way, so that they cannot hide a fault of the purse."""
    source = autodesign.export_design(DESIGN, format="python")
    blind = loaded(source + "\nFlight._most_wanted = lambda self: 1e99\nFlight._stop_at_limits = lambda self: None")
    for cap, refund, most in ((math.inf, 0, 500), (300, 0, 300), (300, 50, 300)):
        flight, spent = blind.Flight(500, MONDAY_S, MONDAY_S + DAY_S), 0.0
        flight.set_daily_cap(cap)
        flight.plan.spread = lambda *_, plan=flight.plan: setattr(plan, "wanted", 1.0)
        for k in range(1440):
            flight.update(MONDAY_S + 60 * k, spent - refund * (k > 700), MONDAY_S + 60 * k)
            spent += flight.allowance()
        assert 0.95 * most < spent <= most + 1e-9


def test_a_flight_from_noon_to_noon_spends_its_budget_under_a_cap_that_leaves_room():
    flight, spent = compiled().Flight(500, MONDAY_S, MONDAY_S + DAY_S, 0.1, 12 * HOUR_S), 0.0
    flight.set_daily_cap(300)
    for k in range(1440):
        flight.update(MONDAY_S + 60 * k, spent, MONDAY_S + 60 * k)
        spent += flight.allowance()
    assert 499 < spent <= 500


def test_a_state_of_an_earlier_release_is_safe_from_its_first_call():
    """The feed stalls as the new code starts, so all that the old one allowed is still unreported."""
    saved = json.loads((DESIGN.parent / "code/saved-states.json").read_text())["market.json"]
    (flight := readme_module().Flight(0, 0, 0)).adopt(saved["python"])
    now_s, total, as_of_s, *_ = saved["next"][0]
    assert flight.allowance() == 0
    granted, planned = 0.0, flight.status()["planned"]
    for k in range(120):
        flight.update(now_s + 60 * k, total, as_of_s)
        granted += flight.allowance()
    assert granted == pytest.approx(flight.status()["planned"] - planned, rel=0.02)


def test_a_pacer_whose_clock_is_ahead_spends_nothing_early():
    flight, gate = compiled().Flight(500, MONDAY_S, MONDAY_S + DAY_S, 0.1), compiled().Gate()
    for k in range(1440):
        told_s = MONDAY_S + 60 * k + 23.5 * HOUR_S * (1 <= k <= 61)
        flight.update(told_s, gate.spent, told_s)
        gate.open(flight.grant(), MONDAY_S + 60 * k)
        gate.pay(flight.allowance() * bool(gate.multiplier(MONDAY_S + 60 * k + 30) and k not in range(1, 62)))
        assert gate.spent < 500 * (k / 1440 + 0.05)
    assert gate.spent > 490


@pytest.mark.parametrize("gates", [1, 50])
def test_gates_stay_out_of_a_calm_days_way(gates):
    drift = np.exp(0.3 * np.sin(np.arange(1440) / 40))
    free, gated = (
        bid_through_gates(compiled(), 500, power_law(500, 0.004, 2, drift, np.random.default_rng(0)), n, initial=0.1)
        for n in (0, gates)
    )
    assert 0.995 < gated.share <= 1.001
    assert gated.error(15) < 1.15 * free.error(15)


@pytest.mark.parametrize("part", [5000, 25])
def test_flat_bids_on_real_prices_keep_to_the_plan(part):
    prices = np.loadtxt(shared("data/ipinyou_1458.txt"))[:, 1]
    day = bid_through_gates(compiled(), prices.sum() / part, flat_bids(prices), 1, cost=5)
    assert 0.99 < day.share < 1.005
    assert day.lead < 0.05


def test_the_purse_and_the_gate_come_first():
    text = autodesign.export_design(DESIGN, format="python").split(DIVIDER)[1]
    first = text[: text.index("class _Clock")].strip()
    assert "class Gate" in first
    assert "class _Purse" in first
    assert not any(word in first for word in ("ledger", "guard", "finder", "pacer"))
