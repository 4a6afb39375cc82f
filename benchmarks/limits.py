"""The purse and the gates: whether an adversary can pass a limit, and what they cost on calm days and in a bidder."""

from __future__ import annotations

from concurrent.futures import ProcessPoolExecutor
from functools import cache

import numpy as np

from autodesign.export.coefficients import read_coefficients
from benchmarks.common import DATA, drifts, scratch, show
from benchmarks.markets import LOGS, listed
from tests.adversary import Outcome, attack
from tests.gated import bid_through_gates, flat_bids, power_law
from tests.native import native
from tests.support import ROOT, flight_coefficients

DESIGN = ROOT / "tests/fixtures/v3/market.json"
CLICKS = ROOT / "tests/fixtures/v2/pi-clicks.json"
DAYS = 10_000


@cache
def _module(period_s: float) -> object:
    return native(flight_coefficients(0.03, 0.02 / period_s, 0.0, 0.004, delay_s=2 * period_s, period_s=period_s))


def _attack(seed: int) -> Outcome:
    return attack(_module(60 if seed % 50 == 0 else 300 if seed % 5 == 0 else 900), seed)


def attacks() -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(_attack, range(DAYS * 2 // 3), chunksize=50))
    breached = [seed for seed, each in enumerate(found) if each.breaches]
    label = f"{len(found):,} flights, {sum(each.days for each in found):,.0f} days: seeds with a breach; most lead"
    show(label, f"{breached[:9] or 'none'}; {max(each.lead for each in found):.2%}", "none; < 5%")


def calm(module: object) -> None:
    def days(gates: int) -> list:
        markets = (
            power_law(500, 0.004, (0.5, 1.58, 5)[i % 3], drift, np.random.default_rng(i))
            for i, drift in enumerate(drifts(24, seed=1))
        )
        return [bid_through_gates(module, 500, market, gates, initial=0.1) for market in markets]

    found = {gates: days(gates) for gates in (0, 1, 50)}
    free = np.mean([day.error(15) for day in found[0]])
    for gates, flown in found.items():
        shares, error = [day.share for day in flown], np.mean([day.error(15) for day in flown])
        figures = f"{listed([min(shares), np.mean(shares)], '.2%')}; {error / free:.2f}"
        show(f"Calm, {gates} gates: least and mean spent; PE ÷ that with none", figures, "≥ 99.5%; ≤ 1.15")


def clicks() -> None:
    """100 clicks of 0.5, from 10,000 impressions."""
    module, random = native(read_coefficients(CLICKS)), np.random.default_rng(0)
    for label, billed in (("the gates' totals", None), ("the bill", lambda money: 0.5 * random.poisson(money / 0.5))):
        shares = []
        for i, drift in enumerate(drifts(60, seed=1)):
            market = power_law(50, 0.005, (0.5, 1.58, 5)[i % 3], drift, random)
            keys = {"billed": billed, "cost": 0.5 if billed else 0.005, "initial": 0.1}
            shares.append(bid_through_gates(module, 50, market, 8, **keys).share)
        bills = shares if billed else random.poisson(100 * np.repeat(shares, 100)) / 100
        figures = f"{np.mean(shares):.1%}; {listed(np.quantile(bills, [0.05, 0.95, 0.99]), '.0%')}"
        show(f"100 clicks, reporting {label}: mean spent; the bill's 5%, 95%, 99%", figures, "≥ 97%")


def floors(module: object) -> None:
    for log in LOGS:
        prices = np.loadtxt(DATA / log)[:, 1]
        for part in (20_000, 5000, 1000, 200, 25):
            budget, cheapest = prices.sum() / part, np.sort(prices)
            cost = cheapest[cheapest.cumsum() <= budget].mean()
            days = [bid_through_gates(module, budget, flat_bids(prices), n, cost=cost) for n in (1, 8)]
            figures = "; ".join(f"{day.share:.2%}, {day.lead:.1%}" for day in days)
            label = f"{log}, 1/{part:,} ({budget / cost:,.0f} wins): spent, lead on 1 gate; on 8"
            show(label, figures, "99% to 100%, < 5%")


def main() -> None:
    with scratch():
        module = native(read_coefficients(DESIGN))
        calm(module)
        clicks()
        floors(module)
        attacks()


if __name__ == "__main__":
    main()
