"""An exported flight in a made-up smooth market, with the faults of a real feed. It shares nothing with the kernel."""

import json
import math
from bisect import bisect_right

import numpy as np

MONDAY_S = 1_773_619_200  # 2026-03-16 00:00 UTC
NOON_S = 12 * 3600
FAULTS = ("none", "late", "twice", "missed", "restarts", "zero", "stall", "undated stall", "nan", "clock")


def fly(module, traffic, fault="none", *, budget=500.0, elasticity=2.0, start_s=0, days=1, drift=None, change=None):
    """The money spent in each minute. λ = 0.1 spends the budget, and `traffic` has a value for each minute.

    Faults last ten minutes from noon, or all day. `change(flight, seconds)` is called before each update.
    """
    level = (budget * traffic / traffic[start_s // 60 :].sum() * (1 if drift is None else drift)).tolist()
    flight = module.Flight(budget, MONDAY_S + start_s, MONDAY_S + days * 86400, 0.1)
    random, times, totals, value = np.random.default_rng(0), [start_s], [0.0], 0.0

    def total_at(second):
        i = min(max(1, bisect_right(times, second)), len(times) - 1)
        return float(np.interp(second, times[max(0, i - 1) : i + 1], totals[max(0, i - 1) : i + 1]))

    def run_until(second):
        while (now := times[-1]) < second:
            times.append(min(second, (now // 60 + 1) * 60))
            totals.append(totals[-1] + level[int(now // 60)] * (value / 0.1) ** elasticity * (times[-1] - now) / 60)

    for tick in range(start_s, days * 86400, int(module.PERIOD_S)):
        now, struck = tick + (fault == "late") * random.uniform(0, 0.7) * module.PERIOD_S, NOON_S <= tick < NOON_S + 600
        if fault == "missed" and struck:
            continue
        run_until(now)
        covered = NOON_S - module.PERIOD_S - module.DELAY_S if "stall" in fault and struck else now - module.DELAY_S
        spent = {"zero": 0.0, "nan": math.nan}.get(fault if struck else "", total_at(covered))
        if fault == "restarts":
            saved, flight = json.dumps(flight.state()), module.Flight(0, 0, 0, 1)
            flight.restore(json.loads(saved))
        if change:
            change(flight, now)
        clock = now - 3600 * (fault == "clock" and struck)
        for _ in range(1 + (fault == "twice")):
            value = flight.update(MONDAY_S + clock, spent, MONDAY_S + covered if fault == "stall" else None)
    run_until(days * 86400)
    return np.diff(np.interp(np.arange(days * 1440 + 1) * 60, times, totals))
