"""What a flight does with the knowledge that its bidders have gates."""

import json

import numpy as np
import pytest

from autodesign.export.coefficients import read_coefficients
from autodesign.export.vector import flight_vector
from tests.flying import DAY_S, HOUR_S, MONDAY_S
from tests.grant_usage import CLICKS, SLOW, coefficients, fly_gated, gated, price_falls


def hours_too_high(day):
    return 24 * (day.overbid > 2).mean()


def started(module, initial=0.1):
    return module.Flight(500, MONDAY_S, MONDAY_S + DAY_S, initial)


def is_bold(flight):
    """Whether two hours with no spend take a cold start's lambda up ten times."""
    values = [flight.update(MONDAY_S + now, 0, MONDAY_S + now - 900) for now in range(0, 2 * HOUR_S, 60)]
    return values[-1] > 10 * values[0]


@pytest.mark.parametrize("keys", [{}, {"dated": False}, {"elasticity": 1}, {"cost": 0.04}, {"delay_s": 0}], ids=str)
def test_lambda_follows_prices_that_fall_ten_times_within_six_hours(keys):
    day = fly_gated(gated(SLOW), price=price_falls, **keys)
    assert hours_too_high(day) <= 6
    assert day.flown.lead < 0.05
    assert day.flown.share > 0.95


def test_idle_gates_do_not_hide_a_high_lambda_at_a_short_period():
    keys = {"shares": (1, 0, 0, 0), "delay_s": 0, "change": lambda flight, _: flight.set_cost_per_event(0.004)}
    assert hours_too_high(fly_gated(gated(CLICKS), price=price_falls, **keys)) <= 2


def test_a_design_without_gates_overbids_all_day_and_its_status_shows_it():
    day = fly_gated(gated(SLOW, gates=False), price=price_falls)
    assert hours_too_high(day) == 20
    assert day.ran_out[15] == 0
    assert day.ran_out[48] == 1


def test_the_share_that_ran_out_is_that_of_the_last_hour():
    flight, total, shares = started(gated(CLICKS, gates=False)), 0.0, []
    flight.set_cost_per_event(0.001)
    for minute in range(150):
        flight.update(MONDAY_S + 60 * minute, total, MONDAY_S + 60 * minute)
        total += flight.allowance() * (1.0 if 60 <= minute < 75 else 0.1)
        shares.append(flight._gates_ran_out())
    assert [shares[minute] for minute in (59, 89, 119, 149)] == pytest.approx([0, 0.25, 0.25, 0])


@pytest.mark.parametrize("dated", [True, False])
def test_a_cold_start_with_100_clicks_is_well_under_way_by_noon(dated):
    days = [fly_gated(gated(CLICKS), initial=0, cost=5, seed=seed, dated=dated).flown for seed in range(3)]
    assert min(day.spent[:720].sum() for day in days) >= 0.3 * 500
    assert min(day.share for day in days) >= 0.93


def test_a_cold_start_under_a_cost_cap_is_not_bold():
    flight = started(gated(CLICKS), 0)
    flight.set_cost_cap(10)
    assert not is_bold(flight)


@pytest.mark.parametrize(("design", "keys"), [(SLOW, {"drift": 0.1}), (SLOW, {"cost": 5}), (CLICKS, {"cost": 0.5})])
def test_calm_days_are_paced_as_well_as_without_the_cuts(design, keys):
    """In the last two, a grant is about the size of one win."""

    def means(gates):
        module, cost = gated(design, gates), keys.get("cost", 0.004)
        seeds = range(12 if design == SLOW else 2)
        days = [fly_gated(module, seed=n, change=lambda f, _: f.set_cost_per_event(cost), **keys) for n in seeds]
        return np.mean([(day.flown.error(60), day.flown.share) for day in days], axis=0)

    (error, share), (usual_error, usual_share) = means(gates=True), means(gates=False)
    assert error <= 1.05 * usual_error
    assert share >= usual_share - 0.005


@pytest.mark.parametrize("gates", [True, False])
def test_gates_travel_with_a_design_and_its_state(gates):
    module = gated(CLICKS, not gates)
    flight, restored, adopted = (started(module, 0) for _ in range(3))
    flight.set_design(coefficients(CLICKS, gates).numbers)
    restored.restore(json.loads(json.dumps(flight.state())))
    adopted.adopt(flight.state())
    assert is_bold(flight) == gates
    assert is_bold(restored) == gates
    assert is_bold(adopted) != gates


@pytest.mark.parametrize("gates", [True, False])
def test_an_export_that_changes_only_gates_restores_the_state_and_keeps_its_own_setting(gates):
    flight = started(gated(CLICKS, gates), 0)
    flight.restore(started(gated(CLICKS, not gates), 0).state())
    assert is_bold(flight) == gates


@pytest.mark.parametrize("ending", [[1.0], [-1.0, -1.0], [float("nan")]])
def test_a_design_with_another_ending_is_refused(ending):
    with pytest.raises(ValueError, match="damaged"):
        started(gated(CLICKS)).set_design(coefficients(CLICKS, False).numbers + ending)


@pytest.mark.parametrize("version", [4, 5])
def test_a_coefficient_file_with_gates_opens_whether_or_not_its_flight_knew_of_them(version, tmp_path):
    file, without = coefficients(SLOW).to_dict(), coefficients(SLOW, False)
    assert file["version"] == 5
    if version == 4:
        vector = flight_vector(without.flight(), without.design, without.loop)
        file |= {"version": 4, "flight": without.numbers, "flight_test_vector": vector}
    (path := tmp_path / "design.json").write_text(json.dumps(file))
    assert read_coefficients(path).numbers == [*without.numbers, -1]


@pytest.mark.parametrize("gates", [True, False])
def test_a_flight_first_called_in_its_last_hour_says_why_it_grants_nothing(gates):
    flight, first_s, reasons = started(gated(CLICKS, gates), 0), MONDAY_S + DAY_S - 1800, {}
    for now_s in range(first_s, first_s + 600, 60):
        assert flight.update(now_s, 0, now_s) > 0
        reasons.setdefault(flight.allowance() > 0, set()).add(flight.status()["reason"])
    assert reasons == {False: {"nothing-granted"}, True: {"finding-price"}}


def test_bidders_that_take_only_lambda_keep_the_reason_that_decides_it():
    flight = started(gated(CLICKS, gates=False))
    for minute in range(30):
        flight.update(MONDAY_S + 60 * minute, 5 * minute, MONDAY_S + 60 * minute)
    assert flight.allowance() == 0
    assert flight.status()["reason"] == "pacing"
