"""An exported flight in a made-up market, with the faults of a real day. It shares nothing with the kernel."""

import json
import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

MONDAY_S = 1_773_619_200  # 2026-03-16 00:00 UTC
HOUR_S, NOON_S, DAY_S = 3600, 12 * 3600, 86400


class Trouble(NamedTuple):
    """Each function is of the true seconds since MONDAY_S."""

    traffic: Callable = lambda now: 1.0  # a factor
    price: Callable = lambda now: 1.0
    covered: Callable = lambda now, usual: usual  # the time up to which the total counts
    total: Callable = lambda now, true, total_at: true
    clock: Callable = lambda now: now
    calls: Callable = lambda now: 1
    late: Callable = lambda random, period_s: 0.0
    dated: bool = False
    lambda_factor: float = 1.0


def during(start_s, seconds, inside, outside=1.0):
    return lambda now: inside if start_s <= now < start_s + seconds else outside


def reading(start_s, seconds, wrong):
    """The total is `wrong(the true one)` for a time."""
    return Trouble(total=lambda now, true, _: wrong(true) if start_s <= now < start_s + seconds else true)


def stall(start_s, seconds, *, dated=False):
    def covered(now, usual):
        return usual - (now - start_s) - 60 if start_s <= now < start_s + seconds else usual

    return Trouble(covered=covered, dated=dated)


def restart(at_s):
    return Trouble(total=lambda now, true, total_at: true - total_at(at_s - 150) * (now >= at_s))


def clock(start_s, seconds, ahead_s):
    return Trouble(clock=lambda now: now + ahead_s * (start_s <= now < start_s + seconds))


# Faults of the calls and of the feed, which a flight should hardly notice.
FEED = {
    "none": Trouble(),
    "late calls": Trouble(late=lambda random, period_s: random.uniform(0, 0.7) * period_s),
    "doubled calls": Trouble(calls=lambda now: 2),
    "missed calls": Trouble(calls=during(NOON_S, 600, 0, 1)),
    "a total of 0": reading(NOON_S, 600, lambda true: 0.0),
    "a total of NaN": reading(NOON_S, 600, lambda true: math.nan),
    "half the total": reading(NOON_S, 600, lambda true: true / 2),
    "a dated stall": stall(NOON_S, 600, dated=True),
    "a clock an hour back": clock(NOON_S, 600, -HOUR_S),
}
# For a budget of 500, a period of 60 s and a delay of 120 s.
BAD_DAYS = {
    "serving down for 2 hours": Trouble(traffic=during(10 * HOUR_S, 2 * HOUR_S, 0.0)),
    "serving down for an hour at 06:00": Trouble(traffic=during(6 * HOUR_S, HOUR_S, 0.0)),
    "a stall of 40 minutes, with no as_of": stall(NOON_S, 2400),
    "one total 12 too high": reading(8 * HOUR_S + 1500, 60, lambda true: true + 12),
    "yesterday's total for 3 minutes": reading(0, 181, lambda true: 500.0),
    "the counter restarts at 06:00": restart(6 * HOUR_S),
    "calls 0.2 s late, the feed 110 s": Trouble(late=lambda *_: 0.2, covered=lambda now, usual: now - 110),
    "the feed 300 s late, λ 1.5× too high": Trouble(covered=lambda now, _: now - 300, dated=True, lambda_factor=1.5),
    "one clock 13 hours ahead": clock(6 * HOUR_S, 60, 13 * HOUR_S),
    "a slump to 2% for an hour": Trouble(traffic=during(NOON_S, HOUR_S, 0.02)),
    "a 20× surge for ten minutes": Trouble(traffic=during(NOON_S, 600, 20.0)),
}
# From 02:00, the total stands still for 20 minutes in every 40.
FLAPPING = Trouble(covered=lambda now, usual: usual - now % 2400 * (now % 2400 < 1200 and now > 2 * HOUR_S))


class Flown(NamedTuple):
    """`spent` and `plan` are the money of each minute. `lambdas` and `reasons` have a value for each call."""

    spent: np.ndarray
    plan: np.ndarray
    lambdas: np.ndarray
    reasons: list
    flight: object

    @property
    def share(self):
        return self.spent.sum() / self.plan.sum()

    @property
    def lead(self):
        return max(0.0, (self.spent - self.plan).cumsum().max() / self.plan.sum())

    @property
    def gap(self):
        return abs((self.spent - self.plan).cumsum()).max() / self.plan.sum()

    @property
    def last_hour(self):
        """When 99% of the budget is gone."""
        return np.searchsorted(self.spent.cumsum(), 0.99 * self.plan.sum()) / 60

    @property
    def dark_minutes(self):
        """The longest run under a quarter of the plan."""
        bright = np.flatnonzero(np.r_[True, self.spent >= self.plan / 4, True])
        return int(np.diff(bright).max() - 1)

    def error(self, minutes):
        """The pacing error over windows, against the budget left when each starts."""
        spent, plan = (each[: len(each) // minutes * minutes].reshape(-1, minutes).sum(1) for each in self[:2])
        wanted = (self.plan.sum() - spent.cumsum() + spent) * plan / (self.plan.sum() - plan.cumsum() + plan)
        miss = abs(spent - wanted) / np.maximum(wanted, 1e-300)
        return float(np.where(wanted < plan / 4, np.minimum(miss, 1), miss).mean())


def fly(
    module,
    traffic=None,
    trouble=FEED["none"],
    *,
    budget=500.0,
    elasticity=2.0,
    right=0.1,
    initial=None,
    start_s=0,
    days=1,
    drift=None,
    headroom=1000.0,
    cost=0.0,
    unevenness=0.7,
    seed=0,
    restarting=False,
    allowance=False,
    change=None,
):
    """λ = `right` spends the budget along `traffic`, which has a value for each minute. An `initial` of 0 is cold.

    With a `cost`, spend comes as Poisson events whose prices are log-normal. `change(flight, seconds)` is called
    before each update. With `restarting`, every call is to a new flight that is restored from JSON.
    """
    traffic = np.ones(days * 1440) if traffic is None else traffic
    plan = budget * traffic / traffic[start_s // 60 :].sum() * (np.arange(len(traffic)) >= start_s // 60)
    level = (plan * (1 if drift is None else drift)).tolist()
    first = right * trouble.lambda_factor if initial is None else initial
    flight = module.Flight(budget, MONDAY_S + start_s, MONDAY_S + days * DAY_S, *[first] * (first > 0))
    random, times, totals = np.random.default_rng(seed), [start_s], [0.0]
    value, most, lambdas, reasons = 0.0, math.inf, [], []

    def total_at(second):
        i = bisect_right(times, second)
        if i in (0, len(times)):
            return totals[-1] * (i > 0)
        if cost:  # an event is reported whole
            return totals[i - (2 * second < times[i - 1] + times[i])]
        return totals[i - 1] + (totals[i] - totals[i - 1]) * (second - times[i - 1]) / (times[i] - times[i - 1])

    def run_until(second):
        while (now := times[-1]) < second:
            times.append(min(second, (now // 60 + 1) * 60))
            rate = min(headroom, trouble.traffic(now) * (value / right / trouble.price(now)) ** elasticity)
            money = level[int(now // 60)] * rate * (times[-1] - now) / 60
            if cost and money < 300 * cost:
                prices = random.lognormal(-(unevenness**2) / 2, unevenness, random.poisson(money / cost))
                money = cost * float(prices.sum())
            elif cost:
                money = max(0.0, random.normal(money, math.sqrt(money * cost * math.exp(unevenness**2))))
            totals.append(min(totals[-1] + money, most))

    for tick in range(start_s, days * DAY_S, int(module.PERIOD_S)):
        run_until(now := tick + trouble.late(random, module.PERIOD_S))
        covered = trouble.covered(now, now - module.DELAY_S)
        spent = trouble.total(now, total_at(covered), total_at)
        for _ in range(trouble.calls(now)):
            if restarting:
                saved, flight = json.dumps(flight.state(), allow_nan=False), module.Flight(0, 0, 0, 1)
                flight.restore(json.loads(saved))
            if change:
                change(flight, now)
            value = flight.update(MONDAY_S + trouble.clock(now), spent, MONDAY_S + covered if trouble.dated else None)
            most = totals[-1] + flight.allowance() if allowance else math.inf
        lambdas.append(value)
        reasons.append(flight.status()["reason"] if hasattr(flight, "status") else "")
    run_until(days * DAY_S)
    spent = np.diff(np.interp(np.arange(days * 1440 + 1) * 60, times, totals))
    return Flown(spent, plan, np.array(lambdas), reasons, flight)
