"""One export for campaigns of every size, with their owners' settings; and what thousands of them cost."""

from __future__ import annotations

import math
import sqlite3
import statistics
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.bad_days import LOOP, STEEPNESS, study
from benchmarks.common import command, drifts, exported, scratch, seconds, show
from benchmarks.markets import listed
from tests.flying import DAY_S, MONDAY_S, fly
from tests.manual import recipe
from tests.support import loaded

SIZES = {80: 2.0, 400: 0.5, 3000: 0.3, 100_000: 0.004, 100_000_000: 0.001}  # events a day, and the cost of one
DAYS = 120


def campaigns(folder: Path, count: int) -> Path:
    """Made up, and spread evenly over the logs of SIZES."""
    events = np.geomspace(min(SIZES), max(SIZES), count)
    costs = np.exp(np.interp(np.log(events), np.log(list(SIZES)), np.log(list(SIZES.values()))))
    rows = [f"c{i},{n * cost:.6g},{cost:.6g}" for i, (n, cost) in enumerate(zip(events, costs, strict=True))]
    (folder / f"{count}.csv").write_text("\n".join(["name,budget,cost_per_event", *rows]))
    keys = "\n".join(f"{key} = {value}" for key, value in LOOP.items())
    (path := folder / f"platform-{count}.toml").write_text(f'cohorts = "{count}.csv"\n[loop]\n{keys}\n[market]\n')
    return path


def sizes(folder: Path, shared) -> None:
    for events, cost in SIZES.items():
        own = exported(folder, study(folder, f"alone-{events}", events * cost, cost))
        keys = {"budget": events * cost, "cost": cost, "change": lambda f, _, cost=cost: f.set_cost_per_event(cost)}
        days, alone = (
            [
                fly(module, elasticity=(0.5, 1.58, 5)[i % 3], drift=drift, seed=i, **keys)
                for i, drift in enumerate(drifts(DAYS, seed=2))
            ]
            for module in (shared, own)
        )
        window = max(15, round(25 / events * 1440))
        ratio = np.mean([day.error(window) for day in days]) / np.mean([day.error(window) for day in alone])
        figures = f"{np.median([d.share for d in days]):.1%}; {np.mean([d.last_hour >= 21.5 for d in days]):.0%}; "
        label = f"{events:,} events a day: median spent; alive at 21:30; PE ÷ its own design's"
        show(label, f"{figures}{ratio:.2f}", "97% to 102%; ≥ 80%; ≤ 1.15")


def settings(module) -> None:
    hours = np.tile([0] * 7 + [1] * 15 + [0] * 2, 7)

    def owner(flight, now: float) -> None:
        flight.set_cost_per_event(0.004)
        flight.set_schedule(hours)
        flight.set_daily_cap(cap)
        flight.set_paused(3 * DAY_S <= now < 5 * DAY_S)
        flight.set_end(MONDAY_S + (10 if now < 5 * DAY_S else 14) * DAY_S)
        flight.set_budget(1000 if now < 5 * DAY_S else 1500)

    closed = np.resize(np.repeat(hours, 60), 14 * 1440) == 0
    closed[3 * 1440 : 5 * 1440] = True
    for cap, label, target in ((150, "with room under its cap", "99.5% to 100.5%"), (90, "held by its cap", "")):
        keys = {"budget": 1400, "days": 14, "initial": 0, "cost": 0.004, "change": owner}
        flown = [
            fly(module, elasticity=e, drift=d, **keys).spent for e in STEEPNESS for d in drifts(3, seed=2, days=14)
        ]
        show(
            f"Paused, extended and raised, {label}: spent",
            listed(np.quantile(np.sum(flown, 1) / 1500, [0, 1]), ".2%"),
            target,
        )
        most = max(each.reshape(14, -1).sum(axis=1).max() for each in flown) / cap
        idle = sum(each[closed].sum() for each in flown)
        show("  the highest day ÷ the cap; spent while paused or off schedule", f"{most:.3f}; {idle:g}", "≤ 1.01; 0")

    def hurry(flight, _: float) -> None:
        flight.set_cost_per_event(0.004)
        flight.set_ahead(math.inf)

    keys = {"initial": 0, "right": 0.01, "cost": 0.004, "change": hurry}
    flown = [fly(module, elasticity=e, drift=d, **keys) for e in STEEPNESS for d in drifts(10, seed=2)]
    latest = max(np.searchsorted(day.spent.cumsum(), 475) for day in flown) / 60
    show(
        "As fast as is safe: hours to 95%; most spent",
        f"{latest:.1f}; {max(d.share for d in flown):.1%}",
        "≤ 4; ≤ 101%",
    )


def service(folder: Path, module) -> None:
    sys.modules["pacer"] = module
    code, design = loaded(recipe("EXISTS campaigns")), folder / "platform-5000/design.json"
    flight = module.Flight(500, MONDAY_S, MONDAY_S + DAY_S, 0.1)
    bare = seconds(lambda: [flight.update(MONDAY_S + 60 * k, k / 3) for k in range(1440)]) / 1440
    for count in (10_000, 100_000):
        path = folder / f"{count}.db"
        with closing(sqlite3.connect(path)) as db:
            db.execute(code.TABLE)
            rows = ((str(i), MONDAY_S, MONDAY_S + DAY_S) for i in range(count))
            db.executemany(
                "INSERT INTO campaigns VALUES (?, 500, ?, ?, 0, 0.004, 0, 0.3, 0, NULL, NULL, NULL, NULL)", rows
            )
            db.commit()
        code.tick(path, MONDAY_S + 120, design)
        took = seconds(lambda path=path: code.tick(path, MONDAY_S + 180, design))
        show(
            f"A tick of {count:,} campaigns in SQLite: seconds; ÷ bare updates",
            f"{took:.1f}; {took / count / bare:.1f}",
        )


def main() -> None:
    with scratch() as folder:
        many, few = campaigns(folder, 5000), campaigns(folder, 7)
        module = exported(folder, many)
        sizes(folder, module)
        settings(module)
        ratios = [
            np.divide(*(command("run", path, "--out", folder / f"{path.stem}-{i}").seconds for path in (many, few)))
            for i in range(3)
        ]
        show("A run of 5,000 cohorts ÷ one of seven", f"{statistics.median(ratios):.2f}", "≤ 4")
        service(folder, module)


if __name__ == "__main__":
    main()
