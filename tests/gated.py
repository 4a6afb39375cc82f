"""One day of a flight whose bidders use gates, win by win. It shares nothing with the kernel."""

import numpy as np

from tests.flying import DAY_S, MONDAY_S, Flown


def power_law(budget, cost, elasticity, drift, random):
    """A market, which gives the prices of a minute's wins at a λ. At 0.1 it spends the budget."""

    def wins(minute, value):
        events = budget / 1440 / cost * drift[minute] * min(1000, (value / 0.1) ** elasticity)
        return cost * random.gamma(2, 0.5, random.poisson(events))

    return wins


def flat_bids(prices):
    """Auctions spread evenly over the day. Each bid is λ × 300, and pays the second price."""
    minutes = np.array_split(np.asarray(prices, dtype=float), 1440)
    return lambda minute, value: minutes[minute][minutes[minute] <= 300 * value]


def bid_through_gates(module, budget, market, count, *, cost=None, initial=0.0, billed=None, seed=0):
    """For a period of 60 s. With a `count` of 0, the bidder takes only λ. The report is the gates' own totals.

    With `billed`, which turns a minute's expected cost into its bill, the report is the bill, DELAY_S late.
    """
    flight, random = module.Flight(budget, MONDAY_S, MONDAY_S + DAY_S, initial), np.random.default_rng(seed)
    if cost is not None:
        flight.set_cost_per_event(cost)
    gates, late = [module.Gate() for _ in range(count)], round(module.DELAY_S / 60) * bool(billed)
    totals, lambdas = [0.0] * (late + 1), []
    for minute in range(1440):
        now_s = MONDAY_S + 60 * minute
        lambdas.append(value := flight.update(now_s, totals[-1 - late], now_s - 60 * late))
        prices, money = market(minute, value) if value else np.zeros(0), 0.0
        grant = flight.grant(count)
        for gate in gates:
            gate.open(grant, now_s)
        if gates:
            for price, i in zip(prices.tolist(), random.integers(count, size=len(prices)).tolist(), strict=True):
                if gates[i].multiplier(now_s + 30):
                    gates[i].pay(price)
                    money += price
        money = money if gates else float(prices.sum())
        totals.append(totals[-1] + (billed(money) if billed else money))
    return Flown(np.diff(totals[late:]), np.full(1440, budget / 1440), np.array(lambdas), [], flight)
