"""The four plain statements with which the report and the terminal's summary open."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from autodesign.base import files
from autodesign.base.text import duration, money
from autodesign.model.figures import shown
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.traffic import DAY_S
from autodesign.search.review import Review
from autodesign.search.worst_day import BadDay

if TYPE_CHECKING:
    from autodesign.runs.folder import Run
    from autodesign.search.trials import Trial


class Statement(NamedTuple):
    heading: str
    text: str
    code: str = ""


class Opening(NamedTuple):
    title: str
    statements: list[Statement]
    alarms: list[str]


def opening(review: Review, what: str, command: str, alarms: list[str]) -> Opening:
    """`what` names the design, and `command` exports it. `alarms` come before the review's own."""
    statements = [_deploy(review, what, command), _ordinary_day(review), _worst_day(review), _gain(review)]
    missed = [f"It misses a requirement. {violation}." for violation in review.card.violations]
    badly, count = len(review.badly_served), len(review.problem.cohorts)
    outliers = [f"It serves {badly:,} of the {count:,} budgets badly. They are listed below."] * bool(badly)
    return Opening(review.study.title, statements, [*alarms, *missed, *review.alarms, *outliers])


def opening_of(run: Run, trial: Trial, review: Review) -> Opening:
    command = f"autodesign export {files.shell_word(run.path)}" + f" --trial {trial.number}" * (
        trial is not run.recommended
    )
    alarms = [f"No design passes the stress tests, of the {run.choice.failed} that were tried."] * (
        not run.choice.passes
    )
    what = "The recommended design" if trial is run.recommended else f"Trial {trial.number}"
    return opening(review, what, command, [*alarms, *run.warnings])


def _deploy(review: Review, what: str, command: str) -> Statement:
    card, problem, loop = review.card, review.problem, review.problem.loop
    if not (stable := review.under("sampled").stable) or card.rebounds:
        cause = "an overspend makes its λ rebound" if stable else "it is unstable: its spend would swing ever wider"
        return Statement("What to deploy", f"Nothing. {what} cannot be exported, since {cause}.")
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
    return Statement("What to deploy", text, f"{command}{' --force' * (not card.feasible)} --out pacer.py")


def _ordinary_day(review: Review) -> Statement:
    card, problem = review.card, review.problem
    largest = problem.largest_cohort().cohorts[0]
    window_s = problem.loop.period_s
    if problem.lumpy:
        window_s = max(WINDOW_S, round(EVENTS_A_WINDOW * largest.cost_per_event / review.days_budget * 96) * DAY_S / 96)
    text = f"In an average {duration(window_s)}, spend is {review.unseen} off plan, on luck that no search met. "
    if (gap := card.score("cumulative_error")) is not None:
        text += f"The running total stays within about {money(gap * largest.budget)} of its plan"
        text += f" on a budget of {money(largest.budget)}. " if problem.cohorts[1:] else ". "
    text += f"It spends {shown('spent_fraction', card.spent_fraction)} of the budget."
    if capped := card.cost_cap:
        text += (
            f" That is with no cost cap. Under the cap it spends {shown('spent_fraction', capped.spent_fraction)}, and "
            f"a result costs {shown('cost_ratio', capped.cost_ratio)} of the cap."
        )
    return Statement("On an ordinary day", text)


def _worst_day(review: Review) -> Statement:
    tests = [each for each in review.stress.values() if not each.advice]
    passed = sum(not each.failure for each in tests)
    text = (
        f"It passes {f'{passed} of' if passed < len(tests) else 'all'} {len(tests)} stress tests, such as an outage "
        f"and a surge. In those, spend runs at most {money(review.worst_lead)} ahead of plan"
        + f" on a budget of {money(review.problem.budgets.max())}" * bool(review.problem.cohorts[1:])
        + "."
    )

    def told(day: BadDay) -> str:
        return f"{money(day.overspend)} ({day.fault[0].lower()}{day.fault[1:]})"

    if found := review.worst_day:
        if found.gated:
            text += f" With gates, the worst day that a search could find puts it ahead by {told(found.gated)}."
        text += " Without them, " if found.gated else " On the worst day that a search could find, "
        text += "only the size of the market limits the loss." if found.set_by_market else f"it is {told(found.free)}."
    return Statement("On the worst day", text)


def _gain(review: Review) -> Statement:
    card, logged = review.card, review.study.settings.logged
    own = shown("pe", review.unseen.pe)
    if logged and not review.current:
        text = (
            f"In its log, today's pacer was {shown('pe', logged.pe)} off plan. This design is {own} off in the "
            "simulation, and real traffic is seldom kinder."
        )
        return Statement("Against today's pacer", text)
    if review.current:
        heading, lead = "Against today's pacer", review.current.worst_lead
        text = f"Today's is {shown('pe', review.current.unseen.pe)} off plan, against {own}."
    else:
        rivals = review.rivals
        name, (best, _) = min(rivals.tuned.items(), key=lambda each: rivals.unseen[each[1][0]].pe)
        own, lead = shown("pe", rivals.unseen[card.design].pe), rivals.worst_lead(best)
        heading = "Against the best usual pacer"
        text = f"That is {name}. Tuned for this study, it is {shown('pe', rivals.unseen[best].pe)} off plan, "
        text += f"against {own}."
        if name in rivals.held:
            text += (
                f" Held to the same margins of safety, it is {shown('pe', rivals.unseen[rivals.held[name][0]].pe)} off."
            )
    text += f" In the stress tests it runs up to {money(lead)} ahead of plan, against {money(review.worst_lead)}."
    return Statement(heading, text)
