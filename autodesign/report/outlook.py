"""What to expect of a design, beside today's pacer or the best usual one, and beside the two yardsticks."""

from __future__ import annotations

from typing import NamedTuple

from autodesign.base.text import duration, money
from autodesign.model.figures import shown
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.traffic import DAY_S
from autodesign.report.summaries import Summary
from autodesign.search.review import Review

BLANK = "–"


class _Column(NamedTuple):
    """One pacer's cells. A row is left out where the design's own cell is blank."""

    error: str
    real_days_error: str = BLANK
    widest_gap: str = BLANK
    spent: str = BLANK
    most_ahead: str = BLANK
    most_above: str = BLANK
    worst_day_gated: str = BLANK
    worst_day_free: str = BLANK


class _Rival(NamedTuple):
    heading: str
    column: _Column
    remark: str = ""


def outlook(review: Review) -> Summary:
    """The table of what to expect on an ordinary day and on bad ones."""
    own, rival = _column(review), _rival(review)
    rows = [row for row in zip(_labels(review), own, rival.column, strict=True) if row[1] != BLANK]
    note = " ".join(filter(None, [*_notes(review, own), rival.remark]))
    return Summary("What to expect", ["", "This design", rival.heading], rows, note)


def yardsticks(review: Review) -> str:
    """Sentences that give two errors for comparison: the error of noise alone, and the error of the best plain
    integrator.
    """
    if review.noise_alone is None:
        noise = "The error of noise alone cannot be measured on logged auctions."
    elif review.problem.market:
        noise = (
            f"Noise alone gives an error of {_error(review.noise_alone.pe)}, to a pacer that always knows the right λ. "
            "Feedback can cancel a part of that."
        )
    else:
        noise = f"Noise alone gives an error of {_error(review.noise_alone.pe)}: no pacer can have less."
    if review.one_knob is None:
        return f"{noise} No one-knob pacer (a plain integrator) was found that meets the requirements."
    return (
        f"{noise} The best one-knob pacer (a plain integrator) that meets the same requirements has "
        f"{_error(review.one_knob.pe)}."
    )


def _error(pe: float | None) -> str:
    return shown("pe", pe)


def _of(share: float | None, budget: float) -> str:
    """A share of a budget as text: a percentage, with the money in brackets."""
    if share is None:
        return BLANK
    amount = money(share * budget)
    return f"{shown('pe', share if amount != '0' else 0.0)} ({amount})"


def _window_s(review: Review) -> float:
    """The time over which the largest budget's spend is compared with its plan."""
    problem = review.problem
    if not problem.lumpy:
        return problem.loop.period_s
    if problem.auctions and not problem.market:
        return problem.auctions.window_s
    cost = problem.largest_cohort().cohorts[0].cost_per_event
    for_enough_events_s = EVENTS_A_WINDOW * cost / review.days_budget * DAY_S
    return max(1, round(for_enough_events_s / WINDOW_S)) * WINDOW_S


def _labels(review: Review) -> _Column:
    held_out = review.held_out_days
    days = len((held_out or review.problem).traffic.days)
    real_days = "the real day" if days == 1 else f"{days} real days"
    is_last_part = days < len(review.study.problem.traffic.days)
    return _Column(
        error=f"Error: off plan, in an average {duration(_window_s(review))}",
        real_days_error=f"Error on {real_days} {'at the end of' if is_last_part else 'in'} the traffic file",
        widest_gap="Ordinary day: running total's widest gap to plan",
        spent="Ordinary day: budget spent",
        most_ahead=f"Stress tests ({review.passed} passed): most ahead of plan",
        most_above="Stress tests: most spent above plan",
        worst_day_gated="Worst day found: ahead of plan, with gates",
        worst_day_free="Worst day found: ahead of plan, with no gates",
    )


def _column(review: Review) -> _Column:
    card, budget, days_budget = review.card, float(review.problem.budgets.max()), review.days_budget
    column = _Column(
        error=_error(review.unseen.pe),
        real_days_error=_error(review.error_on_real_days(card.design, review.unseen)),
        widest_gap=_of(card.score("cumulative_error"), budget),
        spent=_of(card.spent_fraction, budget),
        most_ahead=_of(review.worst_lead / days_budget, days_budget),
    )
    if not review.problem.loop.sensor.reads_totals:  # then this is the figure by which a stress test fails
        most_above = max(test.overspend_fraction for test in review.stress.values() if not test.advice)
        column = column._replace(most_above=_of(most_above, budget))
    if worst := review.worst_day:
        gated = _of(worst.gated.overspend_fraction, days_budget) if worst.gated else BLANK
        free = "up to the whole market" if worst.set_by_market else _of(worst.free.overspend_fraction, days_budget)
        column = column._replace(worst_day_gated=gated, worst_day_free=free)
    return column


def _rival(review: Review) -> _Rival:
    """The pacer to compare with: today's pacer as simulated, else today's as logged, else the best baseline."""
    if review.current:
        return _Rival("Today's pacer", _column(review.current))
    budget = float(review.problem.budgets.max())
    if logged := review.study.settings.logged:
        scores = logged.model_dump()
        column = _Column(
            error=_error(logged.pe),
            widest_gap=_of(scores.get("cumulative_error"), budget),
            spent=_of(scores.get("spent_fraction"), budget),
        )
        remark = "Today's figures were measured on real traffic, which is seldom easier than the simulation."
        return _Rival("Today's, in its log", column, remark)
    return _best_usual_pacer(review, budget)


def _best_usual_pacer(review: Review, budget: float) -> _Rival:
    rivals = review.rivals
    name = min(rivals.tuned, key=lambda name: rivals.unseen[rivals.tuned[name][0]].pe)
    pacer, figures = rivals.tuned[name]
    column = _Column(
        error=_error(rivals.unseen[pacer].pe),
        real_days_error=_error(review.error_on_real_days(pacer, rivals.unseen[pacer])),
        widest_gap=_of(figures.get("cumulative_error"), budget),
        spent=_of(figures.get("spent_fraction"), budget),
        most_ahead=_of(rivals.leads[pacer] / review.days_budget, review.days_budget),
    )
    remark = f"The best usual pacer is {name}, tuned for this study."
    if name in rivals.held:
        remark += f" With this study's safety margins, its error is {_error(rivals.unseen[rivals.held[name][0]].pe)}."
    return _Rival("The best usual pacer", column, remark)


def _source_of_error(review: Review) -> str:
    scenarios, (low, high) = review.problem.scenarios, map(_error, review.unseen.pe_interval)
    log = "the held-out end of the auction log" if "auctions" in review.held_out else "the auction log"
    if list(scenarios) == ["auctions"]:
        return f"The error is measured on {log}."
    source = f"new random seeds and {log}" if "auctions" in scenarios else "new random seeds"
    interval = "" if low == high else f" (95% interval: {low} to {high})"
    return f"The error is a mean over {source}{interval}."


def _notes(review: Review, own: _Column) -> list[str]:
    problem = review.problem
    whose = "the largest budget" if problem.cohorts[1:] else "the budget"
    notes = [_source_of_error(review)]
    if own.real_days_error != BLANK and {"max", "min"} & set(problem.scenarios):
        notes.append("It counts made-up days at the ends of the study's range, so the real days' error can differ.")
    notes.append(f"The other figures are shares of {whose}, with the money in brackets.")
    if own.widest_gap != BLANK:
        notes.append("In a running total, overspend and underspend cancel. In the error, they do not.")
    if problem.days_served > 1:
        notes.append("In stress tests and on the worst day, they are shares of one day's budget.")
    if own.most_above != BLANK:
        notes.append(
            '"Ahead" is the lead of the running total over a day with no fault, so underspend cancels it. '
            '"Above plan" adds up the overspend of each period, and nothing cancels it.'
        )
    if own.worst_day_gated != BLANK:
        notes.append("Gates hold only if you never report less than was really spent.")
        if review.problem.loop.percentiles:
            notes.append("A feed with late events always reports less, so give the flight the gates' own totals.")
    if capped := review.card.cost_cap:
        notes.append(
            f"The table is with no cost cap. With the cap, it spends {shown('spent_fraction', capped.spent_fraction)} "
            f"of the budget, and a result costs {shown('cost_ratio', capped.cost_ratio)} of the cap."
        )
    return notes
