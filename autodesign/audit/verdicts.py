"""From the signs to a verdict, with its evidence, its advice and the money at stake. docs/audit.md has the rules."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from autodesign.audit import signs
from autodesign.audit.course import Course
from autodesign.audit.schedule import SuggestedSchedule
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
AT_LIMIT = 0.4  # λ rests at a limit if it is there for this share of the time
OFF_BUDGET = 0.06  # the share by which spend may miss the budget, or the budget may end early
LAST_EVENTS = 4  # the cost of this many events for each budget is allowed on top of OFF_BUDGET
WILD, WILD_FOR_FEW, FEW_EVENTS = 0.55, 1.3, 300  # spreads of log λ, and events a day
WILD_FACTOR = 4.0  # from λ's 5th to its 95th percentile, so that a few odd rows are not wild
SWING, ODDS = 0.28, 1.8  # an oscillation exceeds these in `Swing.spend` and `Swing.odds`
LONGEST_CYCLE_S, LONGEST_CYCLE_STEPS = 4500.0, 10
# An error over hours is a fault above LASTING, or above LASTING_IF_STRAYED if the cumulative error is over STRAYED.
LASTING, LASTING_IF_STRAYED, STRAYED = 0.3, 0.2, 0.1
NEARLY_LASTING = 0.17
BURNT = 0.25  # of the plan: a budget that is gone by then ran out, whatever λ did
ANY_PLAN = 0.25  # of the budget: no usual day of traffic strays further from an even plan
_NO_BUDGET = "The log has no budget: give --budgets FILE."


_NO_LAMBDA = ADVICE["off-plan"]
_OWN_PLAN = "It holds back at its peak, and starves later. Give it its own plan: pass its schedule to set_schedule."


class Finding(NamedTuple):
    """A campaign's verdict (a key of `ADVICE`), the sentence that supports it, and the money at stake."""

    verdict: str
    evidence: str
    at_stake: float = 0.0
    own_advice: str = ""

    @property
    def advice(self) -> str:
        return self.own_advice or ADVICE[self.verdict]


def clock(seconds: float) -> str:
    return f"{seconds % DAY_S // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def judge(course: Course, limits: list[float] | None, schedule: SuggestedSchedule | None = None) -> Finding:
    """Gives one campaign its verdict. `limits` are λ's lowest and highest values, where the user gave them."""
    if lack := _lack(course):
        return Finding("unclear", lack)
    found = _cause(_Symptoms(course, limits, schedule))
    if course.stopped:
        time_s, left = course.stopped
        text = f"Its rows stop at {clock(time_s)}" + (f", with {money(left)} unspent" if left > 0 else "")
        if found.verdict == "healthy":
            cure = "If it was not paused or ended, its pacer died. If its day ends then, give --hours."
            return Finding("unclear", f"{text}, while the log goes on. {cure}")
        return found._replace(evidence=f"{found.evidence} {text}.")
    return found


class _Symptoms:
    """What the rules below look at, measured once for a campaign."""

    def __init__(self, course: Course, limits: list[float] | None, schedule: SuggestedSchedule | None) -> None:
        self.course, self.schedule = course, schedule
        self.has_lambda = bool((course.joined("lambdas") > 0).any())

        self.spent = course.scores["spent_fraction"]
        self.alive = course.scores["alive_fraction"]  # the share of the plan for which the budget lasted
        self.cumulative_error = course.scores["cumulative_error"]
        self.slack = OFF_BUDGET + LAST_EVENTS * course.cost * len(course.outcomes) / course.planned
        self.ended_early = self.alive < 1 - self.slack
        self.underspent = self.spent < 1 - self.slack
        self.overspent = self.spent > 1 + self.slack

        self.at_lowest, self.at_highest = signs.at_limits(course, limits)  # shares of the time
        self.rests_at_limit = max(self.at_lowest, self.at_highest) >= AT_LIMIT

        events_a_day = course.planned / (course.cost or 1e-300) / (course.seconds / DAY_S)
        self.many_events = events_a_day > FEW_EVENTS
        self.swing = signs.swing(course)
        wild_spread = WILD if self.many_events else WILD_FOR_FEW
        self.wild = self.swing.factor > WILD_FACTOR and self.swing.spread > wild_spread
        self.cycles = _cycles(course, self.swing)
        self.swings = self.wild or self.cycles

        self.lasting_error, self.chance_error = signs.lasting_error(course)
        large = self.lasting_error > (LASTING_IF_STRAYED if self.cumulative_error > STRAYED else LASTING)
        slow = large and self.lasting_error > 1.5 * self.chance_error
        self.off_plan = slow or self.ended_early or self.underspent or self.overspent


def _cause(seen: _Symptoms) -> Finding:
    """The verdict of the first rule that fits. The rules that would explain the most come first."""
    rules = (
        _stalled_feed,
        _wrong_money_unit,
        _other_explanation,
        _starved_by_its_plan,
        _ran_out,
        _starved,
        _oscillating,
        _off_plan,
        _at_limit_with_no_budget,
        _borderline,
    )
    for rule in rules:
        if verdict := rule(seen):
            return verdict
    return _healthy(seen)


def _fault(seen: _Symptoms, verdict: str, evidence: str, window_s: float = WINDOW_S, advice: str = "") -> Finding:
    """A finding with its money at stake. If the log has no λ, the only advice is to log λ."""
    return Finding(verdict, evidence, _at_stake(seen.course, window_s), advice if seen.has_lambda else _NO_LAMBDA)


def _stalled_feed(seen: _Symptoms) -> Finding | None:
    stall = signs.longest_stall(seen.course)
    if not stall:
        return None
    silence = f"No spend was reported for {duration(stall.seconds)} from {clock(stall.wall_s)}"
    return _fault(seen, "stalled-feed", f"{silence}, and then {money(stall.money)} at once.")


def _wrong_money_unit(seen: _Symptoms) -> Finding | None:
    plausible = seen.spent == 0 or 1e-3 < seen.spent < 100
    if plausible or not seen.course.budgeted:
        return None
    cure = "If one is in millionths, end its heading with _micros."
    return Finding("unclear", f"It spends {seen.spent:.3g} times its budget. {cure}")


def _other_explanation(seen: _Symptoms) -> Finding | None:
    """The verdict "unclear", if a gap in the log could explain the symptoms. No such gap makes λ swing."""
    if seen.swings:
        return None
    doubt = _missing_rows(seen) or _unexplained_end(seen) or _lifetime_budget(seen)
    return Finding("unclear", doubt) if doubt else None


def _missing_rows(seen: _Symptoms) -> str | None:
    lost = seen.course.lost
    if seen.underspent and seen.spent > (1 - 1.5 * lost) * (1 - OFF_BUDGET):
        return f"It spends {seen.spent:.0%} of the budget, but {lost:.0%} of its rows are missing. Log a running total."
    return None


def _unexplained_end(seen: _Symptoms) -> str | None:
    """Spend ends early, which may be the end of the serving hours and not of the budget."""
    course = seen.course
    if course.doubtful_end and (seen.ended_early or not course.budgeted):
        flags = "--hours 00:00-24:00" if course.budgeted else "--hours 00:00-24:00, and --budgets FILE"
        return (
            f"Spend ends at {clock(3600 * course.doubtful_end)}. If its serving hours end then, give --hours. If it "
            f"should serve all day, give {flags}."
        )
    if course.budgeted:
        return None
    plan = course.outcomes[-1].plan
    plan_ends_early = not plan[-1] and not course.hours and len(plan) * course.step_s > DAY_S / 2
    if seen.ended_early or plan_ends_early:
        return f"Spend ends early, and it may or may not have run out. {_NO_BUDGET}"
    return None


def _lifetime_budget(seen: _Symptoms) -> str | None:
    """A pacer that could spend more, but spends under half of each day's budget, may have one budget for all days."""
    far_under = seen.off_plan and seen.spent < 0.5 and len(seen.course.outcomes) > 1
    if not (far_under and seen.has_lambda):
        return None
    _, at_highest = signs.at_limits(seen.course, None)
    if at_highest >= AT_LIMIT:
        return None
    return f"It spends {seen.spent:.0%} of its budget a day with λ free. If that covers all its days, give --lifetime."


def _starved_by_its_plan(seen: _Symptoms) -> Finding | None:
    schedule = seen.schedule
    schedule_would_help = schedule and schedule.reach > 1 and not schedule.is_flat
    if seen.underspent and seen.at_highest >= AT_LIMIT / 2 and schedule_would_help:
        text = f"It spent {seen.spent:.0%} of the budget, though a constant λ could have spent it all."
        return _fault(seen, "starved", text, advice=_OWN_PLAN)
    return None


def _ran_out(seen: _Symptoms) -> Finding | None:
    if not (seen.ended_early and seen.course.budgeted):
        return None
    far_too_fast = (seen.overspent or seen.alive < BURNT) and not seen.swings
    could_not_slow_down = seen.at_lowest >= AT_LIMIT and not seen.wild
    if seen.has_lambda and not (far_too_fast or could_not_slow_down):
        return None
    text = f"The budget was gone after {seen.alive:.0%} of the plan"
    if min(seen.at_lowest, seen.at_highest) > 0.9:
        text += ", and λ did not move"
    elif seen.at_lowest >= AT_LIMIT:
        text += f", and λ was at its lowest for {seen.at_lowest:.0%} of the time"
    if seen.overspent:
        text += f". It spent {seen.spent:.0%} of it"
    return _fault(seen, "ran-out", f"{text}.")


def _starved(seen: _Symptoms) -> Finding | None:
    if not seen.underspent:
        return None
    text = f"It spent {seen.spent:.0%} of the budget"
    if not seen.has_lambda:
        return _fault(seen, "starved", f"{text}.")
    if seen.at_highest >= AT_LIMIT and not seen.wild:
        return _fault(seen, "starved", f"{text}, with λ at its highest for {seen.at_highest:.0%} of the time.")
    return None


def _oscillating(seen: _Symptoms) -> Finding | None:
    if not seen.swings:
        return None
    swing = seen.swing
    size = f"{swing.factor:.1f}×" if swing.factor < 10 else f"{float(f'{swing.factor:.2g}'):,.0f}×"
    text = f"λ swings {size} every {_roughly(swing.cycle_s)}" if seen.cycles else f"λ swings wildly, by {size}"
    if seen.cumulative_error >= 0.05:
        text += f", and spend strays {seen.cumulative_error:.0%} of the budget from plan"
    return _fault(seen, "oscillating", f"{text}.", min(WINDOW_S, swing.cycle_s / 2))


def _off_plan(seen: _Symptoms) -> Finding | None:
    """The verdict for spend that stays off plan. It is "sluggish" if the log shows that λ was free to correct it."""
    if not seen.off_plan:
        return None
    error = f"Spend stays about {math.hypot(seen.lasting_error, seen.chance_error):.0%} off plan for hours"
    strays = f"it strays {seen.cumulative_error:.0%} of the budget from plan{_and_spends(seen)}."
    plan_may_be_wrong = not (seen.course.has_plan or seen.overspent or seen.cumulative_error > ANY_PLAN)
    if plan_may_be_wrong and not seen.has_lambda:
        cure = "That is an even plan. If it should follow traffic, give --traffic FILE."
        return Finding("unclear", f"{error}: {strays} {cure}")
    if seen.rests_at_limit and not seen.course.budgeted:
        return Finding("unclear", f"{error}: {strays} λ rests at a limit. {_NO_BUDGET}")
    if seen.has_lambda:
        return _fault(seen, "sluggish", f"{error}, with λ free: {strays}")
    return _fault(seen, "off-plan", f"{error}: {strays}")


def _at_limit_with_no_budget(seen: _Symptoms) -> Finding | None:
    if seen.rests_at_limit and not seen.course.budgeted:
        return Finding("unclear", f"λ rests at a limit, so money may be left over. {_NO_BUDGET}")
    return None


def _borderline(seen: _Symptoms) -> Finding | None:
    """The verdict "unclear", if a symptom is too weak for a fault but too strong for a healthy campaign."""
    worst_cumulative_error = max(each["cumulative_error"] for each in seen.course.each_score)
    error_lasts = seen.lasting_error > max(NEARLY_LASTING, 3 * seen.chance_error)
    symptoms = []
    if error_lasts and worst_cumulative_error > OFF_BUDGET and (seen.has_lambda or seen.course.has_plan):
        symptoms.append(f"spend is {seen.lasting_error:.0%} off plan for hours")
    if worst_cumulative_error > 2 * STRAYED + seen.slack - OFF_BUDGET:
        symptoms.append(f"it strays {worst_cumulative_error:.0%} of a budget from plan")
    if seen.at_highest >= AT_LIMIT and (seen.at_lowest < AT_LIMIT or seen.lasting_error > STRAYED):
        symptoms.append(f"λ is at its highest for {seen.at_highest:.0%} of the time")
    if seen.many_events and seen.swing.spend > 1.5 * SWING and seen.swing.odds > 1.5 * ODDS:
        symptoms.append(f"spend swings by {seen.swing.spend:.0%}, though not regularly")
    if not symptoms:
        return None
    return Finding("unclear", f"It is near the line: {', and '.join(symptoms)}. Give a longer log, by the minute.")


def _healthy(seen: _Symptoms) -> Finding:
    text = f"It stays within {seen.cumulative_error:.1%} of the budget from plan{_and_spends(seen)}."
    if seen.course.hours:
        start, end = seen.course.hours
        text += f" It serves from {clock(3600 * start)} to {clock(3600 * end)}."
    if not seen.has_lambda:
        text += " That is all that spend alone can show."
    return Finding("healthy", text)


def _and_spends(seen: _Symptoms) -> str:
    return f", and spends {seen.spent:.0%}" if seen.course.budgeted else ""


def _roughly(seconds: float) -> str:
    return duration(round(seconds / 60) * 60 if seconds > 90 else round(seconds))


def _lack(course: Course) -> str:
    """Why the log holds too little of the campaign for any verdict, or "" if it holds enough."""
    if not course.outcomes:
        return "The log has under an hour of it, or neither spend nor a budget."
    if course.seconds < SHORTEST_S:
        return f"The log has only {duration(course.seconds)} of it. A verdict needs {duration(SHORTEST_S)}."
    if course.planned < FEWEST_EVENTS * course.cost and course.scores["spent_fraction"] < 100:
        return f"Its budget buys under {FEWEST_EVENTS} events, which are too few to judge."
    return ""


def _cycles(course: Course, swing: signs.Swing) -> bool:
    """Whether the loop oscillates. Too high a gain gives a cycle of a few delays. A slower one is the market's."""
    fast = swing.cycle_s <= 4 * course.step_s  # too few steps a cycle for zero crossings to be regular
    regular = swing.depth > 0.35 or (swing.depth > 0.2 and swing.regularity > 1)
    soon = swing.cycle_s <= max(LONGEST_CYCLE_S, LONGEST_CYCLE_STEPS * course.step_s)
    return soon and (fast or regular) and swing.spend > SWING and swing.odds > ODDS


def _at_stake(course: Course, window_s: float) -> float:
    """The money spent at the wrong time, over the budget, or not at all, less what the noise of events explains."""
    total = 0.0
    for outcome in course.outcomes:
        spent, plan = (
            np.add.reduceat(each, course.windows(outcome, window_s)) for each in (outcome.spent, outcome.plan)
        )
        chance = np.sqrt(2 / math.pi * signs.LUMPINESS * course.cost * plan).sum()
        whole = abs(spent.sum() - plan.sum())
        total += max(whole, (abs(spent - plan).sum() + whole - chance) / 2)
    return float(total)
