"""What the report and the terminal's summary open with: the verdict, what to deploy, and what to expect."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from autodesign.base import files
from autodesign.base.text import money
from autodesign.model.figures import from_to
from autodesign.model.problem import Problem
from autodesign.report import delays
from autodesign.report.outlook import outlook, yardsticks
from autodesign.report.readiness import VerdictText, verdict_on
from autodesign.report.summaries import Summary
from autodesign.search.review import Review

if TYPE_CHECKING:
    from autodesign.runs.folder import Run
    from autodesign.search.cures import Cure
    from autodesign.search.trials import Trial


class Statement(NamedTuple):
    text: str
    code: str = ""


class Opening(NamedTuple):
    """The parts of the opening. `alarms` are warnings, and `yardsticks` gives two errors for comparison."""

    title: str
    verdict: VerdictText
    deploy: Statement
    outlook: Summary
    alarms: list[str]
    yardsticks: str


def opening(
    review: Review, what: str, command: str, alarms: Sequence[str] = (), cures: Sequence[Cure] | None = None
) -> Opening:
    """The opening for a design. `what` names the design, and `command` exports it.

    `cures` are suggested changes to the study. Give them only for a search's recommended design or nearest miss.
    """
    alarms = [*alarms, *review.alarms]
    if review.badly_served:
        count = len(review.problem.cohorts)
        alarms.append(f"It serves {len(review.badly_served):,} of the {count:,} budgets badly. The report lists them.")
    return Opening(
        title=review.study.title,
        verdict=verdict_on(review.assessment, review.card.violations, cures),
        deploy=_deploy(review, what, command),
        outlook=outlook(review),
        alarms=alarms,
        yardsticks=yardsticks(review),
    )


def opening_of(run: Run, trial: Trial, review: Review) -> Opening:
    command = f"autodesign export {files.shell_word(run.path)}"
    if trial is run.recommended:
        return opening(
            review, f"The recommended design, trial {trial.number},", command, run.warnings, run.find_cures().cures
        )
    command += f" --trial {trial.number}"
    if run.recommended or trial is not run.nearest_miss:
        return opening(review, f"Trial {trial.number}", command, run.warnings)
    what = "The design that the first change gives" if run.find_cures().cured else "The nearest miss"
    return opening(review, f"{what}, trial {trial.number},", command, run.warnings, run.find_cures().cures)


def _deploy(review: Review, what: str, command: str) -> Statement:
    card, problem = review.card, review.problem
    if not (stable := review.under("sampled").stable) or card.rebounds:
        cause = "an overspend makes its λ rebound" if stable else "it is unstable: its spend would swing ever wider"
        return Statement(f"{what} cannot be exported, since {cause}.")
    text = f"{what} paces {_budgets(problem)}. {_tick(problem)} {delays.limits(review)}"
    if card.feasible:
        return Statement(text, f"{command} --out pacer.py")
    return Statement(
        f"{text} It misses a requirement, so export it only to try it.", f"{command} --force --out pacer.py"
    )


def _budgets(problem: Problem) -> str:
    amounts = from_to(money(problem.budgets.min()), money(problem.budgets.max()))
    count = f"{len(problem.cohorts):,} budgets" if problem.cohorts[1:] else "a budget"
    span = "a day" if problem.plan_days == 1 else f"over {problem.plan_days} days"
    return f"{count} of {amounts} {span}"


def _tick(problem: Problem) -> str:
    """A sentence on what the pacer is given, and what it returns, in each period."""
    loop, is_throttle = problem.loop, problem.market and problem.market.throttle
    spend = f"the spend, reported {delays.lateness(loop)}" if loop.delay_s else "the spend"
    knob = "the chance of entering an auction" if is_throttle else "a factor on every bid"
    return f"Every {loop.period_s:g} s you tell it {spend}, and it returns λ, {knob}."
