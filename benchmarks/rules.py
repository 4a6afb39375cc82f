"""What each rule of the flight is worth: it is turned off in the exported C. Names pick some."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.cost_caps import outcomes, with_caps
from benchmarks.stories import broken, modules
from tests.bidding import made_up
from tests.flying import BAD_DAYS, DAY_S, FLAPPING, NOON_S, Trouble, during, fly, restart
from tests.grant_usage import CLICKS, SLOW, fly_gated, gated, price_falls
from tests.native import native
from tests.stories import BUDGET, DAY, ONCE_LOST, Story, one, run, story
from tests.support import flight_coefficients

STORIES, NEVER, ALWAYS, NOTICED = 60, 1e12, 1e-12, 1.05
RIGHTS = np.geomspace(0.002, 0.1, 12)
# The value that turns off each constant's rule; or for a rule with none, a change to its line.
OFF: dict[str, float | tuple[str, str]] = {
    "JUMP_PLANS": NEVER, "JUMP_EVENTS": 0, "RESTART_SHARE": 0, "LASTING_S": 0,
    "RISKED_S": 0, "RISKED_EVENTS": 0, "SILENT_S": 0, "EVIDENCE": ALWAYS, "PRICE_S": ALWAYS, "ANCHOR_S": ALWAYS,
    "TRUST_RETURN_S": ALWAYS, "PROBE_STEP": 1, "MOST_REST": 1, "RESTING_EVENTS": 0, "PROBE_MARGIN": ALWAYS,
    "lumps": (r"->lump \+= ", "->lump += 0 * "),
    "a debt of probes": (r"saved_s = pacer_min\(0.0, ", "saved_s = 0 * pacer_min(0.0, "),
    "thin markets": (r"thin = ", "thin = -9 + "),
    "an unsure price": (r"anchor \+= share", "anchor += 0 * share"),
    "the highest probes": (r"reach \+= ", "reach += 0 * "),
    "OVERSHOOT_S": 0, "FINDING_EVENTS": ALWAYS, "PATIENCE": NEVER, "SMOOTH_S": ALWAYS, "OVERSHOOT": 0,
    "CHEAPEST_AIM": ALWAYS, "KEPT_LUMPS": 0, "STARVED_S": DAY_S, "SURPRISE": NEVER, "WEIGHED": 1,
    "HOPED_RESULTS": ALWAYS, "HOPED_SHARE": 0,
    "DEEP_CUT": NEVER, "DEBT_EVENTS": NEVER, "LATE_CAUTION": 0,
    "FIRST_CUT": 1, "DEEPEST_CUT": NEVER, "WAIT_LAGS": 0, "WHOLE_SHARE_AHEAD": 1, "CLEAR_LEAD": -1,
    "BOLD_RISE": 1, "BOLD_EVENTS": 0, "BOLD_SHARE": ALWAYS,
}  # fmt: skip


def _without(name: str, source: str) -> str:
    off = OFF.get(name, ("", ""))
    pattern, new = off if isinstance(off, tuple) else (rf"(#define PACER_{name}) \S+", rf"\1 {float(off)}")
    edited, count = re.subn(pattern, new, source)
    assert count, name
    return edited


def _stating(cost: float) -> Callable:
    return lambda flight, _: flight.set_cost_per_event(cost)


def _gated_losses(name: str) -> dict[str, float]:
    """The losses of flights with gates. These run as exported Python, whose constant is replaced."""
    off = {name: OFF[name]} if isinstance(OFF.get(name), int | float) else {}
    slow, clicks = gated(SLOW, **off), gated(CLICKS, **off)
    fallen = [fly_gated(slow, price=price_falls, elasticity=e) for e in (1, 3, 5)]
    idle = fly_gated(clicks, price=price_falls, shares=(1, 0, 0, 0), delay_s=0, change=_stating(0.004))
    cold = [fly_gated(clicks, initial=0, cost=5, seed=seed) for seed in range(8)]
    drifting = [fly_gated(slow, drift=0.1, seed=seed) for seed in range(12)]
    return {
        "hours of overbidding behind gates": np.mean([(day.overbid > 2).mean() * 24 for day in fallen]),
        "unspent after prices fall behind gates": 1 - np.mean([day.flown.share for day in fallen]),
        "hours of overbidding with idle gates": (idle.overbid > 2).mean() * 24,
        "gap of a gated cold start": np.mean([day.flown.gap for day in cold]),
        "highest overbid of a gated cold start": np.mean([day.overbid[:1300].max() for day in cold]),
        "calm error behind gates": np.mean([day.flown.error(60) for day in drifting]),
    }


def _losses(name: str) -> dict[str, float]:
    """Each is worse where it is larger. All the days are made up."""
    readme, clicks = modules(edit := partial(_without, name))
    troubles = [*BAD_DAYS.values(), *(Trouble(price=during(NOON_S, DAY_S, price)) for price in (0.6, 2.5))]
    bad = [fly(readme, trouble=each, elasticity=e, right=0.02) for each in troubles for e in (1, 3, 5)]
    cases = [{"elasticity": e, "seed": seed, "right": 0.03} for e in (0.5, 2, 5) for seed in range(8)]
    few = [{"elasticity": each["elasticity"], "seed": each["seed"], "events": 100} for each in cases]
    stalls = [run(clicks, one("stall", 700, DAY, **each, drifts=True)).spent.sum(axis=1).max() for each in few]
    tripled = [run(clicks, one("prices", 700, 4 * DAY, 3, **each)).spent[:5].mean() for each in few[-8:]]
    many = [each | {"events": 125_000} for each in few]
    drifting = [run(readme, one("stall", 700, DAY, **each, drifts=True)).spent.sum(axis=1).max() for each in many]
    woken = [run(readme, one("outage", 700, 2 * DAY, **each | {"events": 5000})).spent[2, 700:760] for each in few[-8:]]
    late = Trouble(covered=lambda now, _: now - 900, dated=True)
    restarted = restart(NOON_S)._replace(traffic=during(NOON_S - 180, 60, 10))
    unserved = [Trouble(traffic=during(0, 3000 + 420 * k, 0.0)) for k in range(8)]
    understated = [{"right": right, "elasticity": 5, "cost": 0.004, "change": _stating(1e-6)} for right in RIGHTS]
    slow = native(flight_coefficients(0.06, 1e-4, 0.0, 0.004, period_s=1800), edit)
    stories = [*map(story, range(STORIES)), *ONCE_LOST.values(), Story((), initial=1)]
    days = [made_up(seed, count=20_000, spread=0.4) for seed in range(8)]
    capped = [case for day in days for case in with_caps(day, 0.15 * day.price.sum(), (0.7, 0.9))]
    found = {
        "stories broken": sum(bool(broken(each, edit)) for each in stories),
        "worst lead on bad days": max(day.lead for day in bad),
        "gap on bad days": np.mean([day.gap for day in bad]),
        "most that a stall overspends with 100 clicks": max(stalls) / BUDGET - 1,
        "unspent after prices triple, with 100 clicks": 1 - np.mean(tripled) * DAY / BUDGET,
        "most that a stall overspends in a drifting market": max(drifting) / BUDGET - 1,
        "unspent in the hour after two days' outage": 1 - np.mean(woken) * DAY / BUDGET,
        "lead with a feed that keeps stalling": fly(readme, None, FLAPPING, elasticity=5, cost=0.004).lead,
        "error after a burst of 300 times the plan": fly(
            readme, trouble=Trouble(traffic=during(NOON_S, 60, 300))
        ).error(15),
        "error with a dated feed 15 minutes late": fly(readme, None, late, elasticity=5, cost=0.004).error(15),
        "spent after a counter restarts amid a surge": fly(readme, trouble=restarted).share - 1,
        "lead when serving starts late": np.mean([fly(readme, trouble=each, initial=0).lead for each in unserved]),
        "cold lead with a cost stated too low": np.mean([fly(readme, initial=0, **each).lead for each in understated]),
        "cold gap with 48 periods a day": np.mean([fly(slow, initial=0, cost=0.004, **each).gap for each in cases]),
    }
    for label, module, cost, stated in (("", readme, 0.004, 0.004), (" with 100 clicks", clicks, 5, 5),
                                        (" with a wrong cost of an event", readme, 0.5, 1e-5)):  # fmt: skip
        keys = {"cost": cost, "change": _stating(stated)}
        found[f"calm gap{label}"] = np.mean([fly(module, **keys, **each).gap for each in cases])
        found[f"cold gap{label}"] = np.mean([fly(module, initial=0, **keys, **each).gap for each in cases])
    for label, count in (("predicted", math.inf), ("30 counted", 30), ("300 counted", 300)):
        cost, _, results = np.hstack(
            [outcomes(readme, [c], counted=c[0].best(*c[1:])[1] / count or None) for c in capped]
        )
        found[f"excess cost of {label} results"] = np.maximum(cost - 1, 0).mean()
        found[f"{label} results lost"] = np.maximum(1 - results, 0).mean()
    return found | _gated_losses(name)


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        names = sys.argv[1:] or list(OFF)
        rows = pool.map(_losses, ["", *names])
        usual = next(rows)
        for name, row in zip(names, rows, strict=True):
            worse = [key for key in row if row[key] > NOTICED * usual[key] + 0.001]
            worse.sort(key=lambda key: usual[key] - row[key])
            listed = "; ".join(f"{key} {usual[key]:.3g} to {row[key]:.3g}" for key in worse[:3])
            print(f"Without {name}: {listed or 'no loss shows'}", flush=True)
