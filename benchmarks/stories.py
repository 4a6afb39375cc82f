"""Random stories for the exported flight. `python -m benchmarks.stories 200` runs fewer."""

from __future__ import annotations

import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from autodesign.export.coefficients import read_coefficients
from benchmarks.common import show
from tests.native import native
from tests.stories import BUDGET, DAY, LATE, Story, run, simplest, story, tell
from tests.support import ROOT, flight_coefficients

STORIES, SHOWN = 3000, 4


@cache
def modules(edit: Callable[[str], str] = str) -> tuple[object, object]:
    """The README's design, and one for 100 clicks a day."""
    readme = read_coefficients(ROOT / "tests/fixtures/v3/market.json")
    return native(readme, edit), native(flight_coefficients(0.03, 0.0007, 0.3, 5.0, delay_s=120), edit)


def broken(each: Story, edit: Callable[[str], str] = str) -> dict[str, float]:
    try:
        return tell(modules(edit)[each.events == 100], each)
    except ValueError:
        return {"its own state opens": 1.0}


def _shrunk(name: str, seed: int) -> str:
    found = simplest(story(seed), lambda each: name in broken(each))
    return f"  {broken(found)[name]:.3g}: {found}"


def _worst(each: Story) -> float:
    """The most that a day spends after a stall that finds the price known; or else the lead of the first day."""
    told = run(modules()[each.events == 100], each)
    if each.has_only("stall"):
        return told.spent.sum(axis=1).max() / BUDGET * (each.troubles[0].start > told.found + LATE)
    return (told.spent[0].cumsum() / BUDGET - each.weights.cumsum() / DAY).max()


def main(count: int) -> None:
    modules()
    with ProcessPoolExecutor() as pool:
        failures = defaultdict(list)
        for seed, found in enumerate(pool.map(broken, map(story, range(count)), chunksize=10)):
            for name in found:
                failures[name].append(seed)
        show(f"Stories that keep every promise, of {count:,}", f"{count - len(set().union(*failures.values())):,}")
        for name, seeds in failures.items():
            few = sum(story(seed).events == 100 for seed in seeds)
            show(f'Those that break "{name}"; and of them, with 100 clicks a day', f"{len(seeds)}; {few}", "0")
            seeds.sort(key=lambda seed: story(seed).events == 100)
            print(*pool.map(_shrunk, [name] * SHOWN, seeds), sep="\n")
        for first, label, target in ((0, "a stall: spent", "≤ 110%"), (1, "a late cold start: lead", "< 10%")):
            for few in (False, True):
                own = [each for each in map(story, range(first, count, 10)) if (each.events == 100) == few]
                most = max(pool.map(_worst, own, chunksize=10), default=0)
                show(f"The worst of {len(own)} with {label}{', of 100 clicks' * few}", f"{most:.1%}", target)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else STORIES)
