"""From the signs to a verdict, with its evidence, its advice and the money at stake. docs/audit.md has the rules."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from autodesign.audit import signs
from autodesign.audit.course import Course
from autodesign.audit.schedule import Schedule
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
    "off-plan": "Give a log that has λ, to learn why.",
    "unclear": "Give a log that has what is lacking.",
}
SHORTEST_S, FEWEST_EVENTS = 10_800.0, 8
AT_LIMIT = 0.4  # of the time
OFF_BUDGET = 0.06  # spent, or of the plan's time; beyond that of LAST_EVENTS
LAST_EVENTS = 4
WILD, WILD_FOR_FEW, FEW_EVENTS = 0.55, 1.3, 300  # spreads of log λ, and events a day
WILD_FACTOR = 4.0  # from λ's 5th to its 95th percentile, so that a few odd rows are not wild
SWING, ODDS = 0.28, 1.8
LONGEST_CYCLE_S, LONGEST_CYCLE_STEPS = 4500.0, 10
LASTING, LASTING_WITH_DRIFT, DRIFT = 0.3, 0.2, 0.1
NEARLY_LASTING = 0.17
BURNT = 0.25  # of the plan: a budget that is gone by then ran out, whatever λ did
ANY_PLAN = 0.25  # of the budget: no usual day of traffic strays further from an even plan
_NO_BUDGET = "The log has no budget: give --budgets FILE."


_NO_LAMBDA = ADVICE["off-plan"]
_OWN_PLAN = "It holds back at its peak, and starves later. Give it its own plan: pass its schedule to set_schedule."


class Verdict(NamedTuple):
    verdict: str
    evidence: str
    at_stake: float = 0.0
    own_advice: str = ""

    @property
    def advice(self) -> str:
        return self.own_advice or ADVICE[self.verdict]


def clock(seconds: float) -> str:
    return f"{seconds % DAY_S // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def judge(course: Course, limits: list[float] | None, schedule: Schedule | None = None) -> Verdict:
    if lack := _lack(course):
        return Verdict("unclear", lack)
    found = _cause(course, limits, schedule)
    if course.stopped:
        time_s, left = course.stopped
        text = f"Its rows stop at {clock(time_s)}" + (f", with {money(left)} unspent" if left > 0 else "")
        if found.verdict == "healthy":
            cure = "If it was not paused or ended, its pacer died. If its day ends then, give --hours."
            return Verdict("unclear", f"{text}, while the log goes on. {cure}")
        return found._replace(evidence=f"{found.evidence} {text}.")
    return found


def _cause(course: Course, limits: list[float] | None, schedule: Schedule | None) -> Verdict:
    """The first cause that fits, from the one that would explain the most."""
    scores, swing, steered = course.scores, signs.swing(course), (course.joined("lambdas") > 0).any()
    spent, alive, drift = (scores[name] for name in ("spent_fraction", "alive_fraction", "cumulative_error"))
    slack = OFF_BUDGET + LAST_EVENTS * course.cost * len(course.flights) / course.planned
    (low, high), (lasting, chance) = signs.at_limits(course, limits), signs.lasting_error(course)
    early, short, over = alive < 1 - slack, spent < 1 - slack, spent > 1 + slack
    events_a_day = course.planned / (course.cost or 1e-300) / (course.seconds / DAY_S)
    wild = swing.factor > WILD_FACTOR and swing.spread > (WILD if events_a_day > FEW_EVENTS else WILD_FOR_FEW)
    slow = lasting > 1.5 * chance and (lasting > LASTING or (lasting > LASTING_WITH_DRIFT and drift > DRIFT))

    def found(verdict: str, evidence: str, window_s: float = WINDOW_S, advice: str = "") -> Verdict:
        return Verdict(verdict, evidence, _at_stake(course, window_s), advice if steered else _NO_LAMBDA)

    if stall := signs.longest_stall(course):
        text = f"No spend was reported for {duration(stall.seconds)} from {clock(stall.wall_s)}, and then "
        return found("stalled-feed", f"{text}{money(stall.money)} at once.")
    cycles = _cycles(course, swing)
    swings = wild or cycles
    if doubt := _doubt(course, swings=swings, early=early, short=short, off_plan=slow or early or short or over):
        return Verdict("unclear", doubt)
    if short and high >= AT_LIMIT / 2 and schedule and schedule.reach > 1 and not schedule.is_flat:
        text = f"It spent {spent:.0%} of the budget, though a constant λ could have spent it all."
        return found("starved", text, advice=_OWN_PLAN)
    if (
        early
        and course.budgeted
        and (not steered or ((over or alive < BURNT) and not swings) or (low >= AT_LIMIT and not wild))
    ):
        state = (
            ", and λ did not move" if min(low, high) > 0.9 else f", and λ was at its lowest for {low:.0%} of the time"
        )
        text = f"The budget was gone after {alive:.0%} of the plan{state * (low >= AT_LIMIT)}."
        return found("ran-out", text + f" It spent {spent:.0%} of it." * over)
    if short and (not steered or (high >= AT_LIMIT and not wild)):
        where = f", with λ at its highest for {high:.0%} of the time" * bool(steered)
        return found("starved", f"It spent {spent:.0%} of the budget{where}.")
    if swings:
        size = f"{swing.factor:.1f}×" if swing.factor < 10 else f"{float(f'{swing.factor:.2g}'):,.0f}×"
        text = f"λ swings {size} every {_roughly(swing.cycle_s)}" if cycles else f"λ swings wildly, by {size}"
        text += f", and spend strays {drift:.0%} of the budget from plan." if drift >= 0.05 else "."
        return found("oscillating", text, min(WINDOW_S, swing.cycle_s / 2))
    if slow or early or short or over:
        text = (
            f"Spend stays about {math.hypot(lasting, chance):.0%} off plan for hours{', with λ free' * bool(steered)}: "
        )
        text += f"it strays {drift:.0%} of the budget from plan" + f", and spends {spent:.0%}" * course.budgeted + "."
        if not (steered or course.has_plan or over or drift > ANY_PLAN):
            return Verdict("unclear", f"{text} That is an even plan. If it should follow traffic, give --traffic FILE.")
        if not course.budgeted and max(low, high) >= AT_LIMIT:
            return Verdict("unclear", f"{text.replace(', with λ free', '')} λ rests at a limit. {_NO_BUDGET}")
        return found("sluggish" if steered else "off-plan", text)
    if not course.budgeted and max(low, high) >= AT_LIMIT:
        return Verdict("unclear", f"λ rests at a limit, so money may be left over. {_NO_BUDGET}")
    worst = max(each["cumulative_error"] for each in course.each_score)
    near = {
        f"spend is {lasting:.0%} off plan for hours": lasting > max(NEARLY_LASTING, 3 * chance)
        and worst > OFF_BUDGET
        and (steered or course.has_plan),
        f"it strays {worst:.0%} of a budget from plan": worst > 2 * DRIFT + slack - OFF_BUDGET,
        f"λ is at its highest for {high:.0%} of the time": high >= AT_LIMIT and (low < AT_LIMIT or lasting > DRIFT),
        f"spend swings by {swing.spend:.0%}, though not regularly": swing.spend > 1.5 * SWING
        and swing.odds > 1.5 * ODDS
        and events_a_day > FEW_EVENTS,
    }
    if signs_of_trouble := [text for text, holds in near.items() if holds]:
        return Verdict(
            "unclear", f"It is near the line: {', and '.join(signs_of_trouble)}. Give a longer log, by the minute."
        )
    text = f"It stays within {drift:.1%} of the budget from plan" + f", and spends {spent:.0%}" * course.budgeted + "."
    if course.hours:
        text += " It serves from {} to {}.".format(*(clock(3600 * hour) for hour in course.hours))
    return Verdict("healthy", text + " That is all that spend alone can show." * (not steered))


def _doubt(course: Course, *, swings: bool, early: bool, short: bool, off_plan: bool) -> str:
    """Another story that would explain what is wrong, and what would settle it."""
    spent, last = course.scores["spent_fraction"], course.flights[-1]
    if not 1e-3 < spent < 100 and spent and course.budgeted:
        return f"It spends {spent:.3g} times its budget. If one is in millionths, end its heading with _micros."
    if swings:  # which no other story explains
        return ""
    if short and spent > (1 - 1.5 * course.lost) * (1 - OFF_BUDGET):
        return (
            f"It spends {spent:.0%} of the budget, but {course.lost:.0%} of its rows are missing. Log a running total."
        )
    if course.doubtful_end and (early or not course.budgeted):
        return (
            f"Spend ends at {clock(3600 * course.doubtful_end)}. If its serving hours end then, give --hours. If it "
            "should serve all day, give --hours 00:00-24:00" + ", and --budgets FILE" * (not course.budgeted) + "."
        )
    if not course.budgeted and (
        early or (not last.plan[-1] and not course.hours and len(last.plan) * course.step_s > DAY_S / 2)
    ):
        return f"Spend ends early, and it may or may not have run out. {_NO_BUDGET}"
    at_top = signs.at_limits(course, None)[1] >= AT_LIMIT
    if off_plan and spent < 0.5 and len(course.flights) > 1 and not at_top and (course.joined("lambdas") > 0).any():
        return f"It spends {spent:.0%} of its budget a day with λ free. If that covers all its days, give --lifetime."
    return ""


def _roughly(seconds: float) -> str:
    return duration(round(seconds / 60) * 60 if seconds > 90 else round(seconds))


def _lack(course: Course) -> str:
    if not course.flights:
        return "The log has under an hour of it, or neither spend nor a budget."
    if course.seconds < SHORTEST_S:
        return f"The log has only {duration(course.seconds)} of it. A verdict needs {duration(SHORTEST_S)}."
    if course.planned < FEWEST_EVENTS * course.cost and course.scores["spent_fraction"] < 100:
        return f"Its budget buys under {FEWEST_EVENTS} events, which are too few to judge."
    return ""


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
