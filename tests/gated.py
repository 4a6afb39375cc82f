"""One day of a flight whose bidders use gates, win by win. It shares nothing with the kernel."""

from collections import defaultdict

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


def fly_on_machines(module, load, *, clocks_s=0.0, bills=None, win=0.004, budget=500, price=lambda s: 0.1, seed=0):
    """From a cold start, with shares that follow demand. Spend goes as (λ ÷ price)³, up to 1,000 times the plan.

    `load` gives each machine's part of the traffic at a second of the day, and `clocks_s` how far each clock is ahead.
    `bills` lists (a share of the wins, the seconds until they are settled, the part of their price that is billed).
    The money returned is what is billed in the end, by the period of its win.
    """
    flight, random = module.Flight(budget, MONDAY_S, MONDAY_S + DAY_S), np.random.default_rng(seed)
    flight.set_cost_per_event(win)
    period_s, gates = int(module.PERIOD_S), [module.Gate() for _ in load(0)]
    clocks_s = (MONDAY_S + np.broadcast_to(clocks_s, len(gates))).tolist()
    planned, totals, due, spent, lambdas = budget * period_s / DAY_S, np.zeros(len(gates)), defaultdict(list), [], []
    for second in range(0, DAY_S, period_s):
        for gate, held, cost in due.pop(second, ()):
            gate.settle(held, cost)
        before, totals = totals, np.array([gate.spent for gate in gates])
        lambdas.append(value := flight.update(MONDAY_S + second, totals.sum(), MONDAY_S + second))
        for gate, grant, clock_s in zip(gates, flight.grants(totals - before), clocks_s, strict=True):
            gate.open(grant, clock_s + second)
        offers = random.poisson(planned / win * min(1000, (value / price(second)) ** 3) * np.asarray(load(second)))
        spent.append(0.0)
        for i in np.flatnonzero(offers):
            gate, offered, money = gates[i], int(offers[i]), 0.0
            for k in range(offered):
                if not gate.multiplier(clocks_s[i] + second + period_s * k / offered):
                    break
                (gate.hold if bills else gate.pay)(win)
                money += win
            for share, late_s, billed in bills or ():
                due[second + late_s].append((gate, share * money, share * money * billed))
            spent[-1] += money * sum(share * billed for share, _, billed in bills) if bills else money
    return Flown(np.array(spent), np.full(len(spent), planned), np.array(lambdas), [], flight)
