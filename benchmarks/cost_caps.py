"""A cost cap from a cold start, beside a fixed ceiling on the bid and two PID loops."""

from __future__ import annotations

import itertools
import math
from pathlib import Path

import numpy as np

from benchmarks.bad_days import LOOP, study
from benchmarks.common import DATA, exported, scratch, show
from benchmarks.markets import LOGS, SHARES, listed
from tests.bidding import Day, bid, made_up
from tests.flying import DAY_S, MONDAY_S

GAINS = (0.005, 0.02, 0.05, 0.15, 0.4)  # the PIDs' integral gains that are tried, for each period


def ceiling(module, budget: float, cap: float):
    """The flight with no cost cap, and no bid above the cap for a result."""
    flight = module.Flight(budget, MONDAY_S, MONDAY_S + DAY_S)
    flight.set_lambda_max(cap)
    return lambda now, spent, _: flight.update(MONDAY_S + now, spent)


def warm(module, budget: float, cap: float):
    """The cost cap from the λ that the PIDs are given: here a bid of the cap for a result."""
    flight = module.Flight(budget, MONDAY_S, MONDAY_S + DAY_S, cap)
    flight.set_cost_cap(cap)
    return lambda now, spent, results: flight.set_results(results) or flight.update(MONDAY_S + now, spent)


def two_pids(module, budget: float, cap: float, gains: tuple[float, float]):
    """One on the velocity and one on the cost so far, each with its own λ; the lower is bid. Both start at the cap."""
    logs, before, heard = np.full(2, math.log(cap)), np.zeros(2), [0.0]

    def pace(now: float, spent: float, results: float) -> float:
        due = (budget - spent) * module.PERIOD_S / (DAY_S - now + module.DELAY_S)
        if now > module.DELAY_S and due > 0:
            errors = np.clip([1 - (spent - heard[0]) / due, 1 - spent / (cap * results) if results else 0], -3, 1)
            logs[:] += np.multiply(gains, errors + 3 * (errors - before))
            logs[:], before[:], heard[0] = np.clip(logs, math.log(cap) - 9, logs.min() + 0.3), errors, spent
        return min(1.0, math.exp(logs.min())) * (spent < budget)

    return pace


def outcomes(module, cases: list[tuple[Day, float, float]], make=lambda *_: None, **keys) -> np.ndarray:
    """Rows: cost ÷ the cap, spend ÷ the budget, and results ÷ those of the best constant λ."""
    rows = []
    for day, budget, cap in cases:
        bought = bid(module, day, budget, cap, pacer=make(module, budget, cap), **keys)
        rows.append((bought.cost / cap, bought.spent.sum() / budget, bought.results.sum() / day.best(budget, cap)[1]))
    return np.array(rows).T


def rivals(module, cases: list[tuple[Day, float, float]]) -> dict[str, np.ndarray]:
    """The PIDs get the gains that prove best, where results are cut by the square of any excess cost."""
    pids = [
        outcomes(module, cases[::3], lambda *given, gains=gains: two_pids(*given, gains))
        for gains in itertools.product(GAINS, GAINS)
    ]
    scores = [np.mean(results / np.maximum(1, np.maximum(cost, spend)) ** 2) for cost, spend, results in pids]
    gains = list(itertools.product(GAINS, GAINS))[int(np.argmax(scores))]
    return {
        "the cost cap": outcomes(module, cases),
        "the cap, started as the PIDs are": outcomes(module, cases, warm),
        "a fixed ceiling": outcomes(module, cases, ceiling),
        "two PIDs, tuned": outcomes(module, cases, lambda *given: two_pids(*given, gains)),
    }


def with_caps(day: Day, budget: float, factors: tuple[float, ...]) -> list[tuple[Day, float, float]]:
    spend, results, _ = day.best(budget, math.inf)
    return [(day, budget, factor * spend / results) for factor in factors]


def on_logs(folder: Path) -> None:
    module, cases = (exported(folder, study(folder, "logs", 400, 0.05))), []
    for log in LOGS:
        price, ctr = np.loadtxt(DATA / log, usecols=(1, 2)).T
        day = Day(np.linspace(0, DAY_S, len(ctr), endpoint=False), price / 1000, 1000 * ctr)
        cases += [case for share in SHARES for case in with_caps(day, share * day.price.sum(), (0.5, 0.8, 1.3))]
    for name, (cost, spend, results) in rivals(module, cases).items():
        figures = f"{cost.max():.3f}; {spend.max():.1%}; {listed([results.min(), results.mean()], '.1%')}"
        show(f"iPinYou, {name}: most cost; most spent; least, mean clicks", figures, "≤ 1.03; ≤ 101%; ≥ 95%")


def few_periods(folder: Path) -> None:
    """Made-up auctions, on which spend goes as about λ⁶."""
    path = study(folder, "long", 500, 0.004, LOOP | {"period_s": 1800})
    module, random = (exported(folder, path)), np.random.default_rng(0)
    days = [made_up(i, spread=0.32, right=random.uniform(0.02, 0.3), drift=0.05) for i in range(30)]
    cases = [case for day in days for case in with_caps(day, 0.15 * day.price.sum(), (0.8, 0.9, 1.3))]
    found = rivals(module, cases)
    each = [outcomes(module, [c], counted=c[0].best(*c[1:])[1] / random.uniform(20, 50)) for c in cases]
    for name, (cost, _, results) in (found | {"the cost cap on counted results": np.hstack(each)}).items():
        figures = f"{np.mean(cost <= 1.1):.0%}; {results.mean():.1%}; {listed(results.reshape(-1, 3).mean(0), '.0%')}"
        show(f"48 periods, {name}: days within 1.1; results; at each cap", figures, "≥ 90%; ≥ 85%")


def main() -> None:
    with scratch() as folder:
        on_logs(folder)
        few_periods(folder)


if __name__ == "__main__":
    main()
