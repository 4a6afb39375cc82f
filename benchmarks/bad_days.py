"""The exported flight on bad days, from a cold start, and on calm days, beside that of release 0.2.0."""

from __future__ import annotations

import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np

import autodesign
from autodesign.simulation.replay import Replayer
from benchmarks import release
from benchmarks.common import drifts, scratch, seconds, show, write
from benchmarks.flights import nanoseconds
from benchmarks.markets import LOGS, listed, logged
from tests.flying import BAD_DAYS, DAY_S, HOUR_S, NOON_S, Trouble, during, fly
from tests.support import loaded

LOOP, STEEPNESS = {"period_s": 60, "delay_s": 120}, (1, 3, 5)
CALM_DAYS, LUMPY_DAYS = 200, 1200  # with 30 events a day, even so many leave 4% of chance in a ratio


def study(folder: Path, name: str, budget: float, cost: float, loop: dict = LOOP, **market: str) -> Path:
    """On flat traffic, as the README's is."""
    path = write(folder, name, loop=loop, market={"cost_per_event": cost, **market}, cohorts=[{"budget": budget}])
    text = path.read_text()
    path.write_text(text[: text.index("[traffic]")] + text[text.index("[market]") :])
    return path


def both(folder: Path, path: Path) -> list:
    return [loaded(release.exported(folder, path, released=each)) for each in (False, True)]


def faults(today, released) -> None:
    kept = [0, 0]
    for name, trouble in BAD_DAYS.items():
        days = [
            [fly(m, None, trouble, elasticity=e, right=0.02, restarting=True) for e in STEEPNESS]
            for m in (today, released)
        ]
        kept = [
            n + sum(0.99 <= d.share <= 1.01 and d.last_hour >= 23 and d.lead <= 0.1 for d in each)
            for n, each in zip(kept, days, strict=True)
        ]
        shares, own = [day.share for day in days[0]], days[0]
        figures = f"{listed([min(shares), max(shares)], '.1%')}; {min(d.last_hour for d in own):.1f}; "
        figures += f"{max(d.lead for d in own):.1%}"
        show(f"  {name}: spent; last hour; lead", figures, "99% to 101%; ≥ 23; ≤ 10%")
    show(f"Days kept of {3 * len(BAD_DAYS)}: today, the release", listed(kept, "d"))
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
        flown = days(loaded(release.exported(folder, path, released=False)), **keys)
        shares = np.quantile([day.share for day in flown], [0, 0.5, 1])
        show(
            f"  {label}: least, median, most spent; lead",
            f"{listed(shares, '.1%')}; {max(d.lead for d in flown):.1%}",
            "≥ 95%",
        )
    design = autodesign.open_run(folder / "readme-today").recommended.design
    for log in LOGS:
        problem = logged(folder, LOOP, log)
        problem = replace(problem, cohorts=tuple(replace(c, initial_lambda=0.0) for c in problem.cohorts))
        show(
            f"  {log}: cumulative error",
            listed(Replayer(problem).per_cohort(design)["cumulative_error"], ".1%"),
            "< 5%",
        )


def calm(folder: Path) -> None:
    cases = [("readme", 500, 0.004, LOOP, "bid", 0.7), ("clicks", 50, 0.5, LOOP, "bid", 0.7)]
    cases += [("prompt", 500, 0.004, {"period_s": 60}, "bid", 0.7)]
    cases += [(f"throttle-{n}", n, 1.0, LOOP, "throttle", 1.5) for n in (30, 100, 400)]
    for name, budget, cost, loop, control, unevenness in cases:
        steepness, window = (
            (0.5, 1.58, 5) if control == "bid" else (1,),
            min(720, max(15, round(25 * cost / budget * 1440))),
        )
        count = LUMPY_DAYS if budget / cost < 1000 else CALM_DAYS
        figures = []
        for module in both(folder, study(folder, name, budget, cost, loop, control=control)):
            keys = {"budget": budget, "cost": cost, "unevenness": unevenness}
            days = [
                fly(module, elasticity=steepness[i % len(steepness)], drift=d, seed=i, **keys)
                for i, d in enumerate(drifts(count, seed=1))
            ]
            dark = max(np.sum((d.lambdas > 0) & (d.lambdas < 2e-6) & (d.spent.cumsum() < 0.9 * budget)) for d in days)
            figures.append((np.mean([day.error(window) for day in days]), np.mean([day.gap for day in days]), dark))
        (error, gap, dark), (old_error, old_gap, old_dark) = figures
        label = f"Calm, {name}: PE, cumulative error ÷ the release's; minutes at λ 1e-6 with 10% left"
        show(label, f"{error / old_error:.2f}, {gap / old_gap:.2f}; {dark} ({old_dark})", "≤ 1.1")


def costs(folder: Path, path: Path) -> None:
    def run(number: int, released: bool) -> float:
        return seconds(
            lambda: release.command(folder, "run", path, "--out", folder / f"{released}{number}", released=released)
        )

    show(
        "A default market run ÷ the release's",
        f"{statistics.median(run(i, False) / run(i, True) for i in range(5)):.2f}",
        "≤ 1.5",
    )
    sources = [release.exported(folder, path, released=each, language="c") for each in (False, True)]
    ratios = [np.divide(*(nanoseconds(folder, "c", source) for source in sources)) for _ in range(21)]
    show("An update in C ÷ the release's", f"{np.median(ratios):.2f}", "≤ 2")


def main() -> None:
    with scratch() as folder:
        today, released = both(folder, readme := study(folder, "readme", 500, 0.004))
        faults(today, released)
        cold(folder, today)
        calm(folder)
        costs(folder, readme)


if __name__ == "__main__":
    main()
