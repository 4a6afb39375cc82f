"""The exported flight on bad days and from a cold start, and the search for the worst day."""

from __future__ import annotations

import random
from dataclasses import replace
from pathlib import Path

import numpy as np

import autodesign
from autodesign.search.worst_day import Days
from autodesign.simulation.replay import Replayer
from benchmarks.common import exported, scratch, show, write
from benchmarks.markets import LOGS, listed, logged
from tests.flying import BAD_DAYS, DAY_S, HOUR_S, NOON_S, Trouble, during, fly

LOOP, STEEPNESS = {"period_s": 60, "delay_s": 120}, (1, 3, 5)


def study(folder: Path, name: str, budget: float, cost: float, loop: dict = LOOP, **market: str) -> Path:
    """On flat traffic, as the README's is."""
    path = write(folder, name, loop=loop, market={"cost_per_event": cost, **market}, cohorts=[{"budget": budget}])
    text = path.read_text()
    path.write_text(text[: text.index("[traffic]")] + text[text.index("[market]") :])
    return path


def faults(today) -> None:
    kept = 0
    for name, trouble in BAD_DAYS.items():
        own = [fly(today, None, trouble, elasticity=e, right=0.02, restarting=True) for e in STEEPNESS]
        kept += sum(0.99 <= d.share <= 1.01 and d.last_hour >= 23 and d.lead <= 0.1 for d in own)
        shares = [day.share for day in own]
        figures = f"{listed([min(shares), max(shares)], '.1%')}; {min(d.last_hour for d in own):.1f}; "
        figures += f"{max(d.lead for d in own):.1%}"
        show(f"  {name}: spent; last hour; lead", figures, "99% to 101%; ≥ 23; ≤ 10%")
    show(f"Days kept of {3 * len(BAD_DAYS)}", str(kept))
    for price in (2.5, 0.6):
        days = [
            fly(today, None, Trouble(price=during(NOON_S, DAY_S, price)), elasticity=e, right=0.02, restarting=True)
            for e in STEEPNESS
        ]
        show(
            f"Prices × {price} for good: minutes under a quarter of plan",
            listed([d.dark_minutes for d in days], "d"),
            "≤ 60",
        )
    markets = [
        Trouble(price=during(HOUR_S, length, price)) for price in (0.1, 0.5, 3, 10) for length in (HOUR_S, DAY_S)
    ]
    markets += [
        Trouble(traffic=during(start * HOUR_S, length, depth))
        for depth in (0, 1e-4, 0.003, 0.02, 20, 1000)
        for length in (600, HOUR_S, 6 * HOUR_S)
        for start in (1, 17)
    ]
    for allowance in (True, False):
        leads = [
            max(fly(today, None, t, elasticity=e, right=0.002, allowance=allowance).lead for t in markets)
            for e in STEEPNESS
        ]
        label = f"{len(markets)} faults of the market, {'within' if allowance else 'without'} the allowance: lead"
        show(label, listed(leads, ".1%"), "≤ 5%" * allowance)


def cold(folder: Path, today) -> None:
    def days(module, **keys):
        rights = np.geomspace(0.002, 0.6, 12)
        return [
            fly(module, initial=0, right=r, elasticity=e, seed=i, **keys)
            for i, r in enumerate(rights)
            for e in STEEPNESS
        ]

    flown = days(today, restarting=True) + days(today, cost=0.004)
    slowest = max(int(np.argmax(day.spent >= day.plan / 2)) for day in flown)
    show("Cold: minutes to half of plan, lead", f"{slowest}, {max(day.lead for day in flown):.2%}", "≤ 45, ≤ 2%")
    for label, path, keys in (
        ("100 clicks", study(folder, "clicks", 50, 0.5), {"budget": 50, "cost": 0.5}),
        ("48 periods a day", study(folder, "long", 500, 0.004, {"period_s": 1800}), {"cost": 0.004}),
    ):
        flown = days((exported(folder, path)), **keys)
        shares = np.quantile([day.share for day in flown], [0, 0.5, 1])
        show(
            f"  {label}: least, median, most spent; lead",
            f"{listed(shares, '.1%')}; {max(d.lead for d in flown):.1%}",
            "≥ 95%",
        )
    design = autodesign.open_run(folder / "readme").recommended.design
    for log in LOGS:
        problem = logged(folder, LOOP, log)
        problem = replace(problem, cohorts=tuple(replace(c, initial_lambda=0.0) for c in problem.cohorts))
        show(
            f"  {log}: cumulative error",
            listed(Replayer(problem).per_cohort(design)["cumulative_error"], ".1%"),
            "< 5%",
        )


def worst_days(folder: Path) -> None:
    for name in ("readme", "clicks", "long"):
        run, ratios = autodesign.open_run(folder / name), []
        for bidder in ("free", "gates"):
            searched, blind = (Days(run.study.problem, run.recommended.design, bidder) for _ in range(2))
            found, chance = searched.search(0), random.Random(1)
            most = max(blind.loss(blind.at_random(chance)) for _ in range(10 * len(searched.tried)))
            ratios.append(most / found.overspend)
        show(
            f"Worst day, {name}: 10× the tries at random ÷ the search; no gates, gates", listed(ratios, ".2f"), "< 1.5"
        )


def main() -> None:
    with scratch() as folder:
        today = exported(folder, study(folder, "readme", 500, 0.004))
        faults(today)
        cold(folder, today)
        worst_days(folder)


if __name__ == "__main__":
    main()
