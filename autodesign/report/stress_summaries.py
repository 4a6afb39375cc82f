"""The results of the stress tests, as tables of text."""

from __future__ import annotations

import math

from autodesign.base.text import duration, money
from autodesign.flight.guard import EVIDENCE
from autodesign.model.figures import shown
from autodesign.report.summaries import ELASTICITY_DEFINED, Summary, with_current
from autodesign.search.review import Review
from autodesign.simulation.stress.cost_caps import MOST_COST, CapStress
from autodesign.simulation.stress.verdicts import BAND, MOST_OVERSPEND, Stress


def _passed(result: Stress | CapStress) -> str:
    if not result.failure:
        return "yes ✓"
    return "no, accepted" if result.accepted else "no ✗"


def failed_tests(review: Review) -> Summary:
    found = review.assessment
    with_gates = {failure.test: failure.effect for failure in found.failures_with_gates or ()}
    failures = {failure.test: failure for failure in (*(found.failures_with_gates or ()), *found.failures)}
    headings = ["Fault", "Its name", "What is lost"]
    rows = [[each.fault, name, each.effect if each in found.failures else "–"] for name, each in failures.items()]
    if found.failures_with_gates is not None:
        headings.append("With gates")
        rows = [[*row, with_gates.get(name, "passes")] for row, name in zip(rows, failures, strict=True)]
    note = "To accept a failure, list the test's name in the study, as accept in [requirements]."
    return Summary("The stress tests that it fails", headings, rows, note)


def stress(review: Review, *, alone: bool = False) -> Summary:
    """A table of every stress test. Cells also hold the figures of today's pacer, unless `alone` is set."""
    both = [review] if alone else [each for _, each in with_current(review)]
    flying, market = review.problem.loop.sensor.reads_totals, bool(review.problem.market)

    def cells(result: Stress | None) -> list[str]:
        if result is None:
            return ["–"] * (5 if market else 4)
        slow = "swings" if not result.stable else "burns out" if result.burnt_out else "never"
        elasticity = [f"{result.elasticity:g}"] if market else []
        return [
            *elasticity,
            duration(result.recovery_s) if math.isfinite(result.recovery_s) else slow,
            money(result.lead_fraction * review.days_budget if flying else result.overspend),
            shown("spent_fraction", result.spent_fraction),
            _passed(result),
        ]

    rows = [
        [result.fault, *map(" / ".join, zip(*(cells(each.stress.get(name)) for each in both), strict=True))]
        for name, result in review.stress.items()
        if not result.advice
    ]
    notes = ["Each cell has the design's figure, then the current pacer's."] if both[1:] else []
    notes.append("The tests run on the largest budget, with smooth spend.")
    if review.problem.loop.gates:
        notes.append("The bidders have gates.")
    if market:
        notes.append(f"{ELASTICITY_DEFINED} Each test runs at both ends of its range, and the worse is shown.")
    notes.append(f"Spend has recovered when it stays within {BAND:.0%} of plan from that of a day with no fault.")
    if flying:
        notes.append("Ahead is the most money by which the running total ever leads the plan.")
    else:
        notes.append("Overspend adds up what each period spends above plan until then. Underspend does not cancel it.")
    events = f" plus {EVIDENCE:g} events" if market else ""
    note = " ".join([*notes, f"Over {MOST_OVERSPEND:.0%} of a day's budget{events} fails the test."])
    headings = ["", "Elasticity"] if market else [""]
    headings += ["Recovers in", "Ahead" if flying else "Overspend"]
    return Summary("Stress tests", [*headings, "Budget spent", "Passed"], rows, note)


def worst_days(review: Review) -> Summary:
    found = review.worst_day
    days = {"Gates": found.gated, "The allowance alone": found.allowed, "Only λ": found.free} if found else {}
    rows = [
        [
            f"{bidder}: {day.fault[0].lower()}{day.fault[1:]}",
            "up to the whole market" if found and found.set_by_market and day is found.free else money(day.overspend),
        ]
        for bidder, day in days.items()
        if day
    ]
    note = (
        "By what the bidder keeps to. With gates, no report is under the truth; one that is can fool them as it does "
        "the allowance. A real day can be worse."
    )
    return Summary("The worst days that a search found", ["", "Money ahead of plan"], rows, note)


def cap_stress(review: Review) -> Summary:
    rows = [
        [
            s.fault,
            f"{s.elasticity:g}",
            shown("cost_ratio", s.cost_ratio),
            shown("spent_fraction", s.spent_fraction),
            _passed(s),
        ]
        for s in review.cap_stress.values()
    ]
    note = f"From a cold start. A cost over {MOST_COST:.0%} of the cap fails, as does a λ that stays too low."
    return Summary(
        "Stress tests of the cost cap", ["", "Elasticity", "Cost ÷ cap", "Budget spent", "Passed"], rows, note
    )
