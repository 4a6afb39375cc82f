"""The exported flight of the README's study, on days that try to make it lose money."""

import math

import numpy as np
import pytest

from tests import flying
from tests.flying import BAD_DAYS, DAY_S, HOUR_S, MONDAY_S, NOON_S, Trouble, during, fly, reading
from tests.native import fast_module
from tests.support import flight_module, readme_module


@pytest.mark.parametrize("elasticity", [1, 3, 5])
@pytest.mark.parametrize("name", BAD_DAYS)
def test_the_budget_is_kept(name, elasticity):
    day = fly(readme_module(), trouble=BAD_DAYS[name], elasticity=elasticity, right=0.02, restarting=elasticity == 5)
    assert 0.99 <= day.share <= 1.01
    assert day.last_hour >= 23
    assert day.lead <= 0.1


@pytest.mark.parametrize("elasticity", [1, 3, 5])
@pytest.mark.parametrize("price", [2.5, 0.6])
def test_a_lasting_change_of_price_is_followed_within_an_hour(price, elasticity):
    day = fly(readme_module(), trouble=Trouble(price=during(NOON_S, DAY_S, price)), elasticity=elasticity, right=0.02)
    assert day.dark_minutes <= 60
    assert 0.99 <= day.share <= 1.01


@pytest.mark.parametrize(
    "trouble",
    [
        reading(NOON_S, 60, lambda true: true + 12),
        reading(NOON_S, 300, lambda true: true * 1e6),
        reading(NOON_S, 600, lambda true: true + 100),
        reading(0, 3 * HOUR_S, lambda true: 500.0),
        reading(0, 600, lambda true: 300.0),
        reading(0, 600, lambda true: true + 300),
        flying.clock(NOON_S, 60, 11 * HOUR_S),
        flying.clock(NOON_S, 60, 13 * HOUR_S),
    ],
)
def test_a_reading_that_is_withdrawn_leaves_the_accounts_and_lambda_as_they_were(trouble):
    statuses = []
    day = fly(readme_module(), trouble=trouble, elasticity=3, change=lambda flight, _: statuses.append(flight.status()))
    after = (
        next(k for k in range(1439, 0, -1) if trouble.total(60 * k, 1, 0) != 1 or trouble.clock(60 * k) != 60 * k) + 2
    )
    assert statuses[after]["spent"] == pytest.approx(day.spent[: after - 3].sum())
    assert statuses[after]["lambda"] == pytest.approx(0.1, rel=0.01)
    assert day.lead < 0.001
    assert day.share == pytest.approx(1, abs=0.001)


def test_one_total_that_is_1_percent_too_high_does_not_dent_30_days():
    trouble = reading(10 * DAY_S, 60, lambda true: true * 1.01)
    day = fly(readme_module(), trouble=trouble, days=30, budget=15_000, elasticity=3)
    assert day.gap < 1e-4
    assert day.dark_minutes <= 1


def test_a_refund_steers_at_once_and_is_spent_again_once_it_has_lasted():
    statuses = []
    trouble = reading(NOON_S, DAY_S, lambda true: true - 40)
    day = fly(readme_module(), trouble=trouble, change=lambda flight, _: statuses.append(flight.status()))
    assert [statuses[k]["spent"] - day.spent[: k - 3].sum() for k in (725, 740)] == pytest.approx([0, -40], abs=0.01)
    assert day.spent.sum() == pytest.approx(540, abs=0.1)
    assert ("stale-feed") not in (day.reasons)


def test_a_refund_brings_a_spent_flight_back():
    flight = readme_module().Flight(100, MONDAY_S, MONDAY_S + DAY_S, 0.1)
    totals = [*np.linspace(0, 100, 1000), *[70] * 30]
    values = [flight.update(MONDAY_S + 60 * k, total) for k, total in enumerate(totals)]
    assert values[1010] == 0
    assert values[-1] > 0


def test_a_counter_that_restarts_every_day_still_adds_up():
    trouble = Trouble(total=lambda now, true, total_at: true - total_at((now - 120) // DAY_S * DAY_S))
    assert fly(readme_module(), trouble=trouble, days=3).gap < 0.001


def test_a_clock_that_stays_behind_is_believed_in_the_end():
    day = fly(readme_module(), trouble=flying.clock(NOON_S, DAY_S, -HOUR_S)._replace(price=during(NOON_S, DAY_S, 1.3)))
    assert day.spent[780:800] == pytest.approx(500 / 1440, rel=0.1)


@pytest.mark.parametrize("elasticity", [0.5, 1, 3, 5])
@pytest.mark.parametrize("right", [0.002, 0.03, 0.6])
@pytest.mark.parametrize(("dated", "minutes"), [(True, 35), (False, 55)])
def test_a_cold_start_finds_the_price_from_below(right, elasticity, dated, minutes):
    """With no date, each step waits for a report that may be twice as late."""
    day = fly(fast_module(), None, Trouble(dated=dated), right=right, initial=0, elasticity=elasticity, cost=0.004)
    assert np.argmax(day.spent >= day.plan / 2) <= minutes
    assert day.lead < 0.02
    assert day.share > 0.99
    assert (day.reasons[0], day.reasons[100]) == ("finding-price", "pacing")


@pytest.mark.parametrize("elasticity", [1, 3, 5])
@pytest.mark.parametrize("right", [0.002, 0.6])
def test_a_cold_start_works_with_48_periods_a_day(right, elasticity):
    module = flight_module(0.06, 1e-4, 0.0, 0.004, period_s=1800)
    day = fly(module, right=right, initial=0, elasticity=elasticity, cost=0.004)
    assert 0.97 < day.share < 1.02
    assert day.lead < 0.05


@pytest.mark.parametrize("elasticity", [1, 5])
def test_a_cold_start_spends_a_budget_of_100_clicks(elasticity):
    module = flight_module(0.03, 0.0007, 0.3, 5.0, delay_s=120)
    days = [fly(module, right=0.3, initial=0, elasticity=elasticity, cost=5, seed=seed) for seed in range(7)]
    assert np.median([day.share for day in days]) > 0.95
    assert max(day.lead for day in days) < 0.2


def test_a_cold_start_does_not_wait_at_the_top_while_serving_is_down():
    day = fly(readme_module(), trouble=Trouble(traffic=during(0, DAY_S, 0.0)), initial=0)
    assert day.lambdas.max() == 1
    assert np.median(day.lambdas) < 0.05


@pytest.mark.parametrize("elasticity", [1, 3, 5])
@pytest.mark.parametrize(
    "trouble",
    [
        Trouble(traffic=during(6 * HOUR_S, 3 * HOUR_S, 0.003)),
        Trouble(traffic=during(HOUR_S, 6 * HOUR_S, 1000)),
        Trouble(price=during(HOUR_S, DAY_S, 0.1)),
        Trouble(lambda_factor=5),
    ],
)
def test_within_the_allowance_no_market_runs_it_5_percent_ahead(trouble, elasticity):
    day = fly(readme_module(), trouble=trouble, elasticity=elasticity, right=0.002, allowance=True)
    assert day.lead < 0.05
    assert 0.99 < day.share < 1.001


def test_the_allowance_and_the_guards_stay_out_of_a_calm_days_way():
    drift = np.exp(0.4 * np.sin(np.arange(1440) / 40))
    free, kept = (fly(readme_module(), drift=drift, elasticity=0.5, allowance=each) for each in (False, True))
    np.testing.assert_allclose(kept.spent[:1430], free.spent[:1430], rtol=1e-9)


def test_an_outage_of_any_length_ends_without_a_burst():
    for hours in (1, 4, 8, 16):
        day = fly(
            readme_module(), trouble=Trouble(traffic=during(HOUR_S, hours * HOUR_S, 0.0)), elasticity=5, right=0.002
        )
        assert day.lead < 0.1
        assert day.share < 1.01
        assert day.reasons[100] == "no-spend-seen"


def test_a_costly_event_does_not_send_a_throttle_dark():
    module = flight_module(0.1, 0.002, 0.2, 5.0, delay_s=120, elasticity=(1, 1))
    days = [fly(module, elasticity=1, cost=5, unevenness=1.5, seed=seed) for seed in range(10)]
    assert max(np.mean((day.lambdas > 0) & (day.lambdas < 1e-5)) for day in days) < 0.01
    assert np.median([day.share for day in days]) == pytest.approx(1, abs=0.03)


def random_trouble(random):
    """One fault of the market, and one each of the total and of the clock, at different times."""
    times = random.permutation([3, 9, 15]) * HOUR_S + random.uniform(0, 3 * HOUR_S, 3)
    seconds, size = random.choice([60, 180, 600], 3), random.uniform(0.001, 2)
    wrong = [lambda true: true + 500 * size, lambda true: true * size, lambda _: 0.0, lambda _: math.nan, lambda _: -1]
    totals = [*(reading(times[0], seconds[0], each) for each in wrong), flying.restart(times[0])]
    totals += [flying.stall(times[0], 4 * seconds[0], dated=dated) for dated in (False, True)]
    ahead_s = random.choice([-HOUR_S, 600, 3 * HOUR_S, 30 * DAY_S, 1e12, math.nan])
    return totals[random.integers(len(totals))]._replace(
        clock=lambda now: now + (ahead_s if 0 <= now - times[1] < 60 else 0),
        traffic=during(
            times[2], *[(6 * seconds[2], 0.0), (6 * seconds[2], 0.05), (seconds[2], 15.0)][random.integers(3)]
        ),
        late=lambda jitter, period_s: jitter.uniform(0, 10),
    )


def test_random_faults_never_lose_the_budget():
    for seed in range(120):
        random = np.random.default_rng(seed)
        keys = {"elasticity": random.uniform(1, 5), "right": random.uniform(0.005, 0.1), "seed": seed}
        keys |= {"cost": random.choice([0, 0.004]), "initial": random.choice([None, 0])}
        day = fly(fast_module(), trouble=random_trouble(random), **keys)
        assert 0.99 <= day.share <= 1.01, seed
        assert day.last_hour >= 23, seed
        assert day.lead <= 0.1, seed
        assert ((day.lambdas >= 0) & (day.lambdas <= 1)).all()


def test_no_input_makes_a_call_raise_or_a_state_unsound():
    random, module = np.random.default_rng(0), readme_module()
    odd = [math.nan, math.inf, -math.inf, -1.0, 0.0, 1e-320, 1e99, 1e300, 1e18, MONDAY_S * 1e3, 5e10]
    for _ in range(60):

        def maybe(usual):
            return random.choice(odd) if random.random() < 0.1 else usual

        flight = module.Flight(maybe(500), maybe(MONDAY_S), maybe(MONDAY_S + DAY_S), maybe(0.1), maybe(0))
        for k in range(100):
            now_s = MONDAY_S + 60 * k
            assert 0 <= flight.update(maybe(now_s), maybe(0.3 * k), maybe(None)) <= 1
            assert flight.allowance() >= 0
            assert flight.status()["reason"] in module.REASONS
            flight.set_budget(maybe(500))
        module.Flight(0, 0, 0).restore(flight.state())


def test_a_total_that_halves_in_the_last_hour_is_not_spent_again_in_a_rush():
    flown = fly(readme_module(), None, reading(23 * HOUR_S, DAY_S, lambda true: true / 2), elasticity=3)
    assert 1 < flown.share < 1.1
    assert flown.flight.status()["spent"] == pytest.approx(flown.spent[:-3].sum() / 2)


def test_a_counter_that_restarts_and_is_first_read_an_hour_later_still_counts_what_came_before():
    def total(now, true, total_at):
        return math.nan if 15 * HOUR_S <= now < 16 * HOUR_S else true - total_at(15 * HOUR_S) * (now >= 15 * HOUR_S)

    late = Trouble(total=lambda now, true, total_at: true - total_at(15 * HOUR_S) * (now >= 16 * HOUR_S))
    for trouble in (Trouble(total=total), late):
        assert fly(readme_module(), None, trouble).share == pytest.approx(1, abs=0.045)


@pytest.mark.parametrize("seed", range(4))
def test_one_costly_event_at_a_low_lambda_does_not_end_the_cold_start(seed):
    """An auction of great value is won far under the price, and costs two minutes' plan."""
    lucky = Trouble(total=lambda now, true, _: true + 0.7 * (now >= 360 + 60 * seed))
    keys = {"cost": 0.03, "unevenness": 1.5, "seed": seed, "change": lambda flight, _: flight.set_cost_per_event(0.03)}
    flown = fly(readme_module(), None, lucky, initial=0, right=0.3, elasticity=1, **keys)
    assert set(flown.reasons[:45]) == {"finding-price"}
    assert flown.lambdas[90] > 0.17


def test_one_burst_divides_lambda_by_no_more_than_8():
    flown = fly(readme_module(), None, Trouble(traffic=during(NOON_S, 60, 100.0)), elasticity=3)
    assert flown.lambdas[720:].min(where=flown.lambdas[720:] > 0, initial=1) == pytest.approx(0.1 / 8, rel=0.01)


def test_a_few_costly_events_late_in_the_day_are_paid_back_and_the_rest_is_still_spent():
    """Of 30 events a day, four come at once at 18:00. That is over three hours of the plan."""
    module, cost = flight_module(0.1, 0.004, delay_s=120, elasticity=(1, 1)), 500 / 30
    lump = Trouble(total=lambda now, true, _: true + 4 * cost * (now >= 18 * HOUR_S))
    flown = fly(module, None, lump, elasticity=1, change=lambda flight, _: flight.set_cost_per_event(cost))
    assert flown.spent[18 * 60 + 5 : 20 * 60].sum() < 0.1 * cost
    assert flown.spent.sum() + 4 * cost == pytest.approx(500, rel=0.01)
