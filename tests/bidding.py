"""An exported flight under a cost cap, on auctions one by one. It shares nothing with the kernel."""

from typing import NamedTuple

import numpy as np

from tests.flying import DAY_S, MONDAY_S


class Day(NamedTuple):
    """Auctions in order. A bid is λ × the value, and wins at the price. The value is in results."""

    times_s: np.ndarray
    price: np.ndarray
    value: np.ndarray

    def best(self, budget, cap):
        """The spend and results of the best constant λ, and that λ."""
        order = np.argsort(needed := self.price / np.maximum(self.value, 1e-300))
        spend, results = self.price[order].cumsum(), self.value[order].cumsum()
        last = np.flatnonzero((spend <= budget) & (spend <= cap * results))[-1]
        return spend[last], results[last], needed[order[last]]


def made_up(seed, *, count=200_000, spread=0.6, right=0.05, drift=0.0, traffic=(1.0,)):
    """A fifth of the auctions go for under λ = `right`. Spend is about λ to the power 1.4 ÷ `spread` there."""
    random = np.random.default_rng(seed)
    shares, edges_s = np.r_[0, np.cumsum(traffic)] / np.sum(traffic), np.linspace(0, DAY_S, len(traffic) + 1)
    times = np.interp(np.sort(random.random(count)), shares, edges_s)
    level = np.interp(times, np.linspace(0, DAY_S, 13), random.normal(0, drift, 13))
    value = random.lognormal(0, 0.8, count)
    return Day(times, value * right * np.exp(level + spread * random.normal(0.84, 1, count)), value)


class Bought(NamedTuple):
    """A value for each period."""

    spent: np.ndarray
    results: np.ndarray
    lambdas: np.ndarray
    reasons: list

    @property
    def cost(self):
        return self.spent.sum() / self.results.sum()


def bid(module, day, budget, cap, *, counted=None, told=lambda now, total, total_at: total, pacer=None):
    """From a cold start. With `counted`, results are Poisson counts, of which one is worth so much.

    `told` gives the total of results that is reported. `pacer(now, spent, results)` stands in for the flight.
    """
    flight, random = module.Flight(budget, MONDAY_S, MONDAY_S + DAY_S), np.random.default_rng(int(1e6 * budget))
    flight.set_cost_cap(cap * (counted or 1))
    flight.set_cost_per_event(day.price[day.price <= day.value * day.best(budget, cap)[2]].mean())
    ticks = np.arange(0, DAY_S + 1, module.PERIOD_S)
    edges, totals = np.searchsorted(day.times_s, ticks), np.zeros((3, len(day.price) + 1))
    lambdas, reasons = [], []

    def total_at(row, second):
        return totals[row, np.searchsorted(day.times_s, second)]

    for now, first, stop in zip(ticks.tolist(), edges, edges[1:], strict=False):
        spent, results = (total_at(row, now - module.DELAY_S) for row in (0, 1 if counted is None else 2))
        flight.set_results(told(now, results, lambda second: total_at(1, second)))
        value = pacer(now, spent, results) if pacer else flight.update(MONDAY_S + now, spent)
        won = value * day.value[first:stop] >= day.price[first:stop] if value > 0 else False
        rows = [won * day.price[first:stop], gained := won * day.value[first:stop]]
        rows.append(random.poisson(gained / counted) if counted else gained)
        totals[:, first + 1 : stop + 1] = totals[:, first, None] + np.cumsum(rows, axis=1)
        lambdas.append(value)
        reasons.append(flight.status()["reason"])
    return Bought(*np.diff(totals[:2, edges]), np.array(lambdas), reasons)
