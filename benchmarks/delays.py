"""Designs for feeds whose events each have a delay of their own, as exported Python, in a made-up market.

`python -m benchmarks.delays 300` runs each search with 300 trials, in place of the default number.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import autodesign
from autodesign.study.load import Study
from benchmarks.common import drifts, scratch, show, study
from tests.flying import Flown
from tests.support import loaded
from tests.tails import SERVING_HOURS, fly_with_delays, random_delays, steady_delay

ELASTICITIES = (0.5, 1.58, 5)
DAYS = 8  # at each elasticity
RIGHT_LAMBDAS = (0.01, 0.1)
# Each feed's `delay_s`, and the most error that its design should have.
FEEDS: dict[str, tuple[Any, str]] = {
    "A short tail": ({"min": 0, "p50": 40, "p95": 280}, "≤ 0.044"),
    "A long tail": ({"min": 60, "p50": 476, "p95": 1857}, "≤ 0.098"),
    "Half at once, half an hour late": ({"p49": 1, "p50": 3500, "p99": 3700}, ""),
    "Most in a minute, some after hours": ({"p50": 60, "p80": 600, "p95": 14400}, ""),
    "Nearly one delay": ({"min": 840, "p50": 900, "p95": 960}, ""),
    "A range": ([30, 300], ""),
}
Delays = Callable[[np.random.Generator, int], np.ndarray]


def flat_study(folder: Path, name: str, delay: Any) -> Study:
    traffic = folder / "flat.csv"
    traffic.write_text("time,requests\n" + "".join(f"2026-03-16 {hour:02}:00,1000\n" for hour in range(24)))
    tables = {"market": {"cost_per_event": 0.004}, "cohorts": [{"budget": 500}], "traffic": {"file": str(traffic)}}
    return study(folder, name=name, loop={"period_s": 60, "delay_s": delay}, **tables)


def flown(module: Any, feeds: Sequence[Delays], days: int = DAYS, **how: Any) -> list[Flown]:
    """Every pacer meets the same drifts. Days take turns among the feeds."""
    return [
        fly_with_delays(module, feeds[day % len(feeds)], elasticity=elasticity, drift=drift, seed=day, **how)
        for elasticity in ELASTICITIES
        for day, drift in enumerate(drifts(days, seed=1))
    ]


def pacing_error(days: Sequence[Flown]) -> float:
    return float(np.mean([day.error(15) for day in days]))


def spending(days: Sequence[Flown]) -> str:
    shares = [day.share for day in days]
    return f"{min(shares):.1%}, {max(shares):.1%}; {max(day.lead for day in days):.1%}"


def best_integrator(found: Study) -> Any:
    """The one-knob pacer: of the gains that meet the study's requirements, the one with the least error in it."""
    cards = [autodesign.analyze(found, autodesign.PI(0, ki)) for ki in np.geomspace(1e-5, 1e-2, 61)]
    return min((card for card in cards if card.feasible), key=lambda card: card.pe).design


def main(trials: int | None = None) -> None:
    with scratch() as folder:
        for number, (name, (delay, target)) in enumerate(FEEDS.items()):
            found = flat_study(folder, f"feed{number}", delay)
            run = autodesign.run_study(found, folder / f"run{number}", trials=trials, report=False)
            designed = loaded(autodesign.export_design(run, format="python"))
            integrator = loaded(autodesign.export_design(best_integrator(found), study=found, format="python"))
            feeds = [steady_delay(each) for each in delay] if isinstance(delay, list) else [random_delays(delay)]
            print(f"{name}: delay_s = {delay}")
            show("  PE of the recommended design", f"{pacing_error(flown(designed, feeds)):.3f}", target)
            show("  PE of the best integrator", f"{pacing_error(flown(integrator, feeds)):.3f}")
            cold = [day for right in RIGHT_LAMBDAS for day in flown(designed, feeds, 4, cold=True, right=right)]
            show("  Cold starts: least and most spent; lead", spending(cold), "97% to 102%; < 10%")
            hours = flown(designed, feeds, 4, plan=SERVING_HOURS)
            show("  With serving hours: least and most spent; lead", spending(hours))
            alarms = sum(reason in ("stale-feed", "no-spend-seen") for day in cold + hours for reason in day.reasons)
            show("  Updates of those days that report a stall or a silence", str(alarms), "0")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
