"""An exported flight in a made-up market whose events each have a delay of their own. It shares nothing with the
kernel, or with the model of delays.
"""

import math

import numpy as np

from tests.flying import DAY_S, MONDAY_S, Flown

# A plan that serves from 06:00 to 11:00, and from 13:00 to 20:00.
SERVING_HOURS = np.repeat([0.0] * 6 + [1.0] * 5 + [0.0] * 2 + [1.0] * 7 + [0.0] * 4, 60)


def random_delays(setting):
    """From percentiles, as a study file has them, to a function of a random generator and a number of events."""
    points = sorted((float(name[1:]), seconds) for name, seconds in setting.items() if name != "min")
    # A delay is piecewise linear in an exponential random number, and the last piece runs on.
    depths = [0.0, *(-math.log(1 - percent / 100) for percent, _ in points)]
    times_s = [setting.get("min", 0.0), *(seconds for _, seconds in points)]
    times_s.append(times_s[-1] + 50 * (times_s[-1] - times_s[-2]) / (depths[-1] - depths[-2]))
    depths.append(depths[-1] + 50)
    return lambda random, count: np.interp(random.exponential(size=count), depths, times_s)


def steady_delay(delay_s):
    return lambda random, count: np.full(count, delay_s)


def fly_with_delays(
    module, delays, *, budget=500.0, cost=0.004, elasticity=2.0, right=0.1, cold=False, drift=None, plan=None, seed=0
):
    """One day, in which λ = `right` spends the plan. `plan` and `drift` are factors for each minute, and the period
    is a minute. The market takes at most 1,000 times the plan.
    """
    assert module.PERIOD_S == 60
    flight = module.Flight(budget, MONDAY_S, MONDAY_S + DAY_S, 0.0 if cold else right)
    flight.set_cost_per_event(cost)
    if plan is not None:
        flight.set_schedule(np.tile(plan[::15], 7).tolist())
    plan = np.full(1440, budget / 1440) if plan is None else budget * plan / plan.sum()
    events = plan / cost * (1 if drift is None else drift)
    random, total = np.random.default_rng(seed), 0.0
    spent, heard, lambdas, reasons = np.zeros(1440), np.zeros(1441), np.zeros(1440), []
    for minute in range(1440):
        total += float(heard[minute])
        lambdas[minute] = flight.update(MONDAY_S + 60 * minute, total)
        reasons.append(flight.status()["reason"])
        count = random.poisson(events[minute] * min(1000.0, (lambdas[minute] / right) ** elasticity))
        prices = random.gamma(2, cost / 2, count)
        heard_at = minute + 1 + (random.random(count) + delays(random, count) / 60).astype(int)
        heard += np.bincount(np.minimum(heard_at, 1440), prices, 1441)
        spent[minute] = prices.sum()
    return Flown(spent, plan, lambdas, reasons, flight)
