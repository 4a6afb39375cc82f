"""An exported flight whose bidders have the exported gates, in a made-up market with even traffic."""

from functools import cache
from typing import NamedTuple

import numpy as np

from autodesign import export_design
from tests.flying import DAY_S, HOUR_S, MONDAY_S, Flown
from tests.support import flight_coefficients, loaded

BUDGET, HEADROOM = 500.0, 1000.0
# Kp, Ki, the floor, the cost of an event, the period and the delay.
SLOW = (0.04, 4e-5, 0.0, 0.004, 900.0, 1800.0)
CLICKS = (0.04, 1e-4, 0.2, 5.0, 60.0, 900.0)


@cache
def coefficients(design, gates=True):
    return flight_coefficients(*design[:4], period_s=design[4], delay_s=design[5], gates=gates)


@cache
def _source(design, gates):
    return export_design(coefficients(design, gates), format="python", force=True)


def gated(design, gates=True, **constants):
    """The exported Python, with other values for these of its constants."""
    module = loaded(_source(design, gates))
    vars(module).update(constants)
    return module


def price_falls(now):
    return 0.1 if now < 4 * HOUR_S else 0.01


class GatedDay(NamedTuple):
    """Each list has a value for each period. `overbid` is lambda over the one that would spend the plan."""

    flown: Flown
    overbid: np.ndarray
    ran_out: list


def fly_gated(module, *, price=lambda now: 0.1, initial=0.1, elasticity=3.0, cost=0.0, seed=0, drift=0.0,
              shares=(1.0,), delay_s=None, dated=True, start_s=0, change=None):  # fmt: skip
    """Lambda = `price(seconds)` spends the plan. `shares` are the gates' parts of the traffic.

    With a `cost`, spend comes as Poisson wins at log-normal prices. `drift` is the spread of the log of the traffic,
    which wanders over about two hours. The report is the gates' totals, `delay_s` late: by default as designed.
    """
    period_s, random = int(module.PERIOD_S), np.random.default_rng(seed)
    late = round((module.DELAY_S if delay_s is None else delay_s) / period_s)
    flight = module.Flight(BUDGET, MONDAY_S, MONDAY_S + DAY_S, initial)
    gates, plan = [module.Gate() for _ in shares], BUDGET * period_s / DAY_S
    totals, lately, lambdas, overbid, reasons, ran_out = [0.0], [0.0] * len(shares), [], [], [], []
    kept, wander, shocks = np.exp(-period_s / 7200), 0.0, random.normal(size=DAY_S // period_s)
    for tick, now in enumerate(range(start_s, DAY_S, period_s)):
        now_s, heard = MONDAY_S + now, max(0, tick - late)
        if change:
            change(flight, now)
        lambdas.append(flight.update(now_s, totals[heard], now_s - late * period_s if dated else None))
        wander = kept * wander + drift * np.sqrt(1 - kept**2) * shocks[tick]
        for i, (gate, grant) in enumerate(zip(gates, flight.grants(lately), strict=True)):
            gate.open(grant, now_s)
            before, ratio = gate.spent, lambdas[-1] / price(now)
            demand = plan * shares[i] * min(HEADROOM, np.exp(wander) * ratio**elasticity)
            if cost:
                for _ in range(random.poisson(demand / cost)):
                    if gate.multiplier(now_s) == 0:
                        break
                    gate.pay(cost * random.lognormal(-0.125, 0.5))
            elif gate.multiplier(now_s) > 0:
                gate.pay(min(demand, grant[1]))
            lately[i] = gate.spent - before
        totals.append(sum(gate.spent for gate in gates))
        overbid.append(flight.status()["lambda"] / price(now))
        reasons.append(flight.status()["reason"])
        ran_out.append(flight._gates_ran_out())
    spent = np.diff(np.interp(np.arange(1441) * 60, start_s + np.arange(len(totals)) * period_s, totals))
    flown = Flown(spent, np.full(1440, BUDGET / 1440), np.array(lambdas), reasons, flight)
    return GatedDay(flown, np.array(overbid), ran_out)
