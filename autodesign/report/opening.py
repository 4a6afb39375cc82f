"""What the report and the terminal's summary open with: what to deploy, and what to expect of it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from autodesign.base import files
from autodesign.base.text import duration, money
from autodesign.model.figures import shown
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.traffic import DAY_S
from autodesign.report.summaries import Summary
from autodesign.search.review import Review

if TYPE_CHECKING:
    from autodesign.runs.folder import Run
    from autodesign.search.trials import Trial


class Statement(NamedTuple):
    text: str
    code: str = ""


class Opening(NamedTuple):
    title: str
    deploy: Statement
    outlook: Summary
    alarms: list[str]


def opening(review: Review, what: str, command: str, alarms: list[str]) -> Opening:
    """`what` names the design, and `command` exports it. `alarms` come before the review's own."""
    missed = [f"It misses a requirement. {violation}." for violation in review.card.violations]
    badly, count = len(review.badly_served), len(review.problem.cohorts)
    outliers = [f"It serves {badly:,} of the {count:,} budgets badly. The report lists them."] * bool(badly)
    alarms = [*alarms, *missed, *review.alarms, *outliers]
    return Opening(review.study.title, _deploy(review, what, command), _outlook(review), alarms)


def opening_of(run: Run, trial: Trial, review: Review) -> Opening:
    command = f"autodesign export {files.shell_word(run.path)}" + f" --trial {trial.number}" * (
        trial is not run.recommended
    )
    alarms = [f"No design passes the stress tests, of the {run.choice.failed} that were tried."] * (
        not run.choice.passes
    )
    what = f"The recommended design, trial {trial.number}," if trial is run.recommended else f"Trial {trial.number}"
    return opening(review, what, command, [*alarms, *run.warnings])


def _deploy(review: Review, what: str, command: str) -> Statement:
    card, problem, loop = review.card, review.problem, review.problem.loop
    if not (stable := review.under("sampled").stable) or card.rebounds:
        cause = "an overspend makes its λ rebound" if stable else "it is unstable: its spend would swing ever wider"
        return Statement(f"Nothing. {what} cannot be exported, since {cause}.")
    low, high, days = problem.budgets.min(), problem.budgets.max(), problem.plan_days
    budgets = f"{len(problem.cohorts):,} budgets of {money(low)} to " if problem.cohorts[1:] else "a budget of "
    late = f", reported {duration(loop.delay_s)} late" * bool(loop.delay_s)
    knob = (
        "the chance of entering an auction" if problem.market and problem.market.throttle else "a factor on every bid"
    )
    text = (
        f"{what} paces {budgets}{money(high)} {'a day' if days == 1 else f'over {days} days'}. Every {loop.period_s:g} "
        f"s you tell it the spend{late}, and it returns λ, {knob}."
    )
    text = text if card.feasible else f"Nothing yet. {text} But it misses a requirement, so export it only to try it."
    return Statement(text, f"{command}{' --force' * (not card.feasible)} --out pacer.py")


def _of(share: float | None, budget: float) -> str:
    return "–" if share is None else f"{shown('pe', share)} ({money(share * budget)})"


def _ordinary(review: Review, pe: float, score: Callable[[str], float | None]) -> list[str]:
    budget = float(review.problem.budgets.max())
    return [shown("pe", pe), _of(score("cumulative_error"), budget), _of(score("spent_fraction"), budget)]


def _column(review: Review) -> list[str]:
    day, found, gated, free = review.days_budget, review.worst_day, None, "–"
    if found:
        gated = found.gated.overspend_fraction if found.gated else None
        free = "set by the market's size" if found.set_by_market else _of(found.free.overspend_fraction, day)
    ordinary = _ordinary(review, review.unseen.pe, review.card.score)
    return [*ordinary, _of(review.worst_lead / day, day), _of(gated, day), free]


def _rival(review: Review) -> tuple[str, list[str], str]:
    """Its heading, its column, and a remark."""
    if review.current:
        return "Today's pacer", _column(review.current), ""
    if logged := review.study.settings.logged:
        column = [*_ordinary(review, logged.pe, logged.model_dump().get), *"–––"]
        return "Today's, in its log", column, "Real traffic is seldom kinder than the simulation."
    rivals, day = review.rivals, review.days_budget
    name, (best, figures) = min(rivals.tuned.items(), key=lambda each: rivals.unseen[each[1][0]].pe)
    remark = f"The best usual pacer is {name}, tuned for this study."
    if name in rivals.held:
        remark += f" Held to the same margins, it is {shown('pe', rivals.unseen[rivals.held[name][0]].pe)} off plan."
    column = [*_ordinary(review, rivals.unseen[best].pe, figures.get), _of(rivals.leads[best] / day, day), *"––"]
    return "The best usual pacer", column, remark


def _outlook(review: Review) -> Summary:
    problem, (heading, rival, remark) = review.problem, _rival(review)
    window_s, cost = problem.loop.period_s, problem.largest_cohort().cohorts[0].cost_per_event
    if problem.lumpy:
        window_s = max(WINDOW_S, round(EVENTS_A_WINDOW * cost / review.days_budget * 96) * DAY_S / 96)
    labels = [
        f"Ordinary day: off plan, in an average {duration(window_s)}",
        "Ordinary day: the total's widest gap to plan",
        "Ordinary day: budget spent",
        f"Stress tests ({review.passed} passed): most ahead of plan",
        "Worst day found: ahead of plan, with gates",
        "Worst day found: ahead of plan, with no gates",
    ]
    rows = [row for row in zip(labels, _column(review), rival, strict=True) if row[1] != "–"]
    whose = "the largest budget" if problem.cohorts[1:] else "the budget"
    notes = [
        f"Shares of {whose}, with money in brackets"
        + ("; on bad days, of a day's." if problem.days_served > 1 else "."),
        "On luck that no search met, it is {} to {} off plan.".format(
            *(shown("pe", e) for e in review.unseen.pe_interval)
        ),
        "Gates need reports that are not under the truth." * bool(review.worst_day and review.worst_day.gated),
        remark,
    ]
    if capped := review.card.cost_cap:
        notes.append(
            f"That is with no cost cap. Under the cap it spends {shown('spent_fraction', capped.spent_fraction)}, and "
            f"a result costs {shown('cost_ratio', capped.cost_ratio)} of the cap."
        )
    return Summary("What to expect", ["", "This design", heading], rows, " ".join(filter(None, notes)))
