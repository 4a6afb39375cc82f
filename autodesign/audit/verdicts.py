"""From the signs to a verdict, with its evidence, its advice and the money at stake. docs/audit.md has the rules."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from autodesign.audit import signs
from autodesign.audit.course import Course
from autodesign.base.text import duration, money
from autodesign.model.market import WINDOW_S
from autodesign.model.traffic import DAY_S

ADVICE = {
    "healthy": "Nothing.",
    "oscillating": "Lower the gain, or the step, to a half or less. If spend is reported late, allow for the delay.",
    "sluggish": "Raise the gain, and steer by the error as a share of the plan.",
    "ran-out": "Lower λ's lower limit, and check that the pacer is running.",
    "starved": "Raise λ's upper limit or the bids, widen the targeting, or lower the budget.",
    "stalled-feed": "Tell the pacer the time that each report covers, so that it holds λ while there is no news.",
    "unclear": "Give a log that has what is lacking.",
}
SHORTEST_S, FEWEST_EVENTS = 10_800.0, 8
AT_LIMIT = 0.4  # of the time
OFF_BUDGET = 0.06  # spent, or of the plan's time; beyond that of LAST_EVENTS
LAST_EVENTS = 4
WILD, WILD_FOR_FEW, FEW_EVENTS = 0.55, 1.3, 300  # spreads of log λ, and events a day
SWING, ODDS = 0.28, 1.8
LONGEST_CYCLE_S, LONGEST_CYCLE_STEPS = 4500.0, 10
LASTING, LASTING_WITH_DRIFT, DRIFT = 0.3, 0.2, 0.1


class Verdict(NamedTuple):
    verdict: str
    evidence: str
    at_stake: float = 0.0

    @property
    def advice(self) -> str:
        return ADVICE[self.verdict]


def judge(course: Course, limits: list[float] | None) -> Verdict:
    """The first cause that fits, from the one that would explain the most."""
    if lack := _lack(course):
        return Verdict("unclear", lack)
    scores, swing = course.scores, signs.swing(course)
    spent, alive, drift = (scores[name] for name in ("spent_fraction", "alive_fraction", "cumulative_error"))
    slack = OFF_BUDGET + LAST_EVENTS * course.cost * len(course.flights) / course.planned
    (low, high), (lasting, chance) = signs.at_limits(course, limits), signs.lasting_error(course)
    early, short = alive < 1 - slack, spent < 1 - slack
    events_a_day = course.planned / (course.cost or 1e-300) / (course.seconds / DAY_S)
    wild = swing.spread > (WILD if events_a_day > FEW_EVENTS else WILD_FOR_FEW)

    def found(verdict: str, evidence: str, window_s: float = WINDOW_S) -> Verdict:
        return Verdict(verdict, evidence, _at_stake(course, window_s))

    if stall := signs.longest_stall(course):
        clock = f"{stall.wall_s % DAY_S // 3600:02.0f}:{stall.wall_s % 3600 // 60:02.0f}"
        text = (
            f"No spend was reported for {duration(stall.seconds)} from {clock}, and then {money(stall.money)} at once."
        )
        return found("stalled-feed", text)
    if early and low >= AT_LIMIT and not wild:
        state = "did not move" if min(low, high) > 0.9 else f"was at its lowest for {low:.0%} of the time"
        return found("ran-out", f"The budget was gone after {alive:.0%} of the plan, and λ {state}.")
    if short and high >= AT_LIMIT and not wild:
        return found(
            "starved", f"It spent {spent:.0%} of the budget, with λ at its highest for {high:.0%} of the time."
        )
    if (cycles := _cycles(course, swing)) or wild:
        size = f"{swing.factor:.1f}×" if swing.factor < 10 else f"{float(f'{swing.factor:.2g}'):,.0f}×"
        text = f"λ swings {size} every {_roughly(swing.cycle_s)}" if cycles else f"λ swings wildly, by {size}"
        text += f", and spend strays {drift:.0%} of the budget from plan." if drift >= 0.05 else "."
        return found("oscillating", text, min(WINDOW_S, swing.cycle_s / 2))
    slow = lasting > 1.5 * chance and (lasting > LASTING or (lasting > LASTING_WITH_DRIFT and drift > DRIFT))
    if slow or early or short or spent > 1 + slack:
        if spent < 0.5 and len(course.flights) > 1 and not high >= AT_LIMIT:
            text = (
                f"It spends {spent:.0%} of its budget a day with λ free. If that covers all its days, give --lifetime."
            )
            return Verdict("unclear", text)
        text = f"Spend stays about {math.hypot(lasting, chance):.0%} off plan for hours, with λ free: it strays "
        return found("sluggish", f"{text}{drift:.0%} of the budget from plan, and spends {spent:.0%}.")
    if not course.budgeted and max(low, high) >= AT_LIMIT:
        return Verdict("unclear", "λ rests at a limit, and the log has no budget to show whether money is left over.")
    return Verdict("healthy", f"It stays within {drift:.1%} of the budget from plan, and spends {spent:.0%}.")


def _roughly(seconds: float) -> str:
    return duration(round(seconds / 60) * 60 if seconds > 90 else round(seconds))


def _lack(course: Course) -> str:
    if not course.flights:
        return "The log has under an hour of it, or neither spend nor a budget."
    if course.seconds < SHORTEST_S:
        return f"The log has only {duration(course.seconds)} of it. A verdict needs {duration(SHORTEST_S)}."
    if course.planned < FEWEST_EVENTS * course.cost:
        return f"Its budget buys under {FEWEST_EVENTS} events, which are too few to judge."
    return "" if (course.joined("lambdas") > 0).any() else "λ is 0 or empty in every row."


def _cycles(course: Course, swing: signs.Swing) -> bool:
    """A loop that is too hot swings within a few of its lags. A slower cycle is the market's."""
    fast = swing.cycle_s <= 4 * course.step_s  # too few steps a cycle for zero crossings to be regular
    regular = swing.depth > 0.35 or (swing.depth > 0.2 and swing.regularity > 1)
    soon = swing.cycle_s <= max(LONGEST_CYCLE_S, LONGEST_CYCLE_STEPS * course.step_s)
    return soon and (fast or regular) and swing.spend > SWING and swing.odds > ODDS


def _at_stake(course: Course, window_s: float) -> float:
    """The money that was spent at the wrong time, over the budget, or not at all, less what the events explain."""
    total = 0.0
    for flight in course.flights:
        spent, plan = (np.add.reduceat(each, course.windows(flight, window_s)) for each in (flight.spent, flight.plan))
        chance = np.sqrt(2 / math.pi * signs.LUMPINESS * course.cost * plan).sum()
        whole = abs(spent.sum() - plan.sum())
        total += max(whole, (abs(spent - plan).sum() + whole - chance) / 2)
    return float(total)
