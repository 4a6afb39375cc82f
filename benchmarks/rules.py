"""What each rule of the flight is worth: its constant is given a value that turns it off. Names pick some."""

from __future__ import annotations

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.stories import broken, modules
from tests.flying import BAD_DAYS, DAY_S, NOON_S, Trouble, during, fly
from tests.stories import story

STORIES, NEVER, ALWAYS = 200, 1e12, 1e-12
OFF = {
    "": 0,
    "LEAP_MEMORY_S": 0,
    "JUMP_PLANS": NEVER, "JUMP_EVENTS": 0, "RESTART_SHARE": 0, "LASTING_S": 0,
    "RISKED_S": 0, "SILENT_EVENTS": 0, "SILENT_S": 0, "ANCHOR_RISE_S": ALWAYS, "ANCHOR_FALL_S": ALWAYS,
    "ANCHOR_PULL": NEVER, "TRUST_RETURN_S": ALWAYS, "REST_EVERY": NEVER, "LUMP_SHARE": 0,
    "OVERSHOOT_S": 0, "DEAD_EVENTS": NEVER, "PROVING_SALES": 0, "MOST_RISE": NEVER,
    "CHEAPEST_AIM": ALWAYS, "KEPT_LUMPS": 0, "STARVED_S": NEVER, "SURPRISE": NEVER,
    "HOPED_RESULTS": 0, "HOPED_SHARE": 0,
    "DEEP_CUT": 100, "DEBT_EVENTS": NEVER,
    "LATE_CAUTION": 0,
}  # fmt: skip


def _without(name: str, source: str) -> str:
    edited, count = re.subn(rf"(#define PACER_{name}) \S+", rf"\1 {float(OFF[name])}", source)
    assert count or not name, name
    return edited


def _row(name: str) -> str:
    readme, clicks = modules(edit := partial(_without, name))
    lost = sum(bool(broken(story(seed), edit)) for seed in range(STORIES))
    troubles = [*BAD_DAYS.values(), *(Trouble(price=during(NOON_S, DAY_S, price)) for price in (0.6, 2.5))]
    bad = [fly(readme, trouble=each, elasticity=e, right=0.02) for each in troubles for e in (1, 3, 5)]
    cases = [{"elasticity": e, "seed": seed, "right": 0.03} for e in (0.5, 2, 5) for seed in range(10)]
    figures = (
        max(day.lead for day in bad),
        np.mean([day.gap for day in bad]),
        np.mean([fly(readme, initial=0, cost=0.004, **case).gap for case in cases]),
        np.mean([fly(clicks, cost=5, **case).gap for case in cases]),
        np.mean([fly(clicks, initial=0, cost=5, **case).gap for case in cases]),
    )
    return f"{name or 'Every rule':16}{lost:14}" + "".join(f"{figure:14.2%}" for figure in figures)


if __name__ == "__main__":
    print("Stories broken; the worst lead on bad days; and the mean gap to the plan on each kind of day.")
    headings = (f"Of {STORIES}", "Lead", "Bad", "Cold", "100 clicks", "Cold clicks")
    print(f"{'Without':16}" + "".join(f"{each:>14}" for each in headings))
    with ProcessPoolExecutor() as pool:
        for row in pool.map(_row, ["", *sys.argv[1:]] if sys.argv[1:] else OFF):
            print(row, flush=True)
