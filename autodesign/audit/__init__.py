"""Grade a pacer from its log. docs/audit.md gives the method and its limits."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autodesign.audit.course import Basis, Course, course_of
from autodesign.audit.schedule import SuggestedSchedule, schedule_of
from autodesign.audit.series import CampaignSteps, event_cost, file_total, series_of
from autodesign.audit.verdicts import Finding, judge
from autodesign.base.errors import InputError, blame
from autodesign.base.progress import working
from autodesign.base.text import some
from autodesign.inputs.cells.numbers import without_unit
from autodesign.inputs.happened import same_name
from autodesign.inputs.options import ColumnKey
from autodesign.inputs.pacing_log import PacingLog, PacingOptions, SpendKind, read_pacing_log
from autodesign.inputs.spellings import DESIRED, LIFETIME_BUDGETS, PACING_EXTRAS
from autodesign.model.plan import Curve
from autodesign.model.traffic import DAY_S
from autodesign.simulation.scores import Scores
from autodesign.study.hours import serving_hours

FIGURES = ("spent_fraction", "cumulative_error", "alive_fraction", "lambda_spread")
_EXTRAS = PACING_EXTRAS | {"budget": (*PACING_EXTRAS["budget"], *LIFETIME_BUDGETS), "desired": DESIRED}


class AuditOptions(PacingOptions):
    """The flags of `audit`."""

    desired_column: ColumnKey | None = None
    budget_column: ColumnKey | None = None
    hours: list[str] | None = None
    lifetime: bool = False
    follow_requests: bool = False


class BudgetsAndPlan(NamedTuple):
    """What the files of --budgets and --traffic hold. `budgets` is keyed by the `same_name` of a name or an id."""

    budgets: Mapping[str, float] = {}
    curve: Curve | None = None
    listed: Sequence[Sequence[str]] = ()  # the name and the id of each budget, as they are written


class Graded(NamedTuple):
    """One campaign's result. `course` is None where the log has too little of the campaign to score."""

    name: str
    verdict: Finding
    course: Course | None
    spent: float  # all the campaign's spend in the file, whether scored or not
    schedule: SuggestedSchedule | None = None

    def to_dict(self) -> dict[str, Any]:
        course, (verdict, evidence, at_stake, _) = self.course, self.verdict
        scores = course.scores if course else {}
        return {
            **{"verdict": verdict, "evidence": evidence, "advice": self.verdict.advice, "at_stake": at_stake},
            "pe": scores.get("error"),
            **{name: scores.get(name) for name in FIGURES},
            "budget": course and course.planned,
            "cost_per_event": course and course.cost,
            "spent": self.spent,
            "schedule": self.schedule and self.schedule.weights,
        }


@dataclass(frozen=True, eq=False)
class Audit:
    """The result of auditing one log. `campaigns` are sorted by their money at stake, the largest first."""

    path: Path
    campaigns: list[Graded]
    notes: list[str]
    warnings: list[str]

    @cached_property
    def scored(self) -> dict[str, Course]:
        return {each.name: each.course for each in self.campaigns if each.course}

    @cached_property
    def scores(self) -> Scores:
        """The scores of all the scored campaigns together, computed as a simulation's are."""
        courses = self.scored.values()
        weights = np.array([(1.0, course.planned) for course in courses]).T
        table = {name: np.array([course.scores[name] for course in courses]) for name in ("error", *FIGURES)}
        return Scores.of(weights, table | {"saturated_fraction": 0 * table["error"]})

    @property
    def budget(self) -> float:
        return sum(course.planned for course in self.scored.values())

    @property
    def at_stake(self) -> float:
        return sum(each.verdict.at_stake for each in self.campaigns)

    def to_dict(self) -> dict[str, Any]:
        return {
            **{name: getattr(self.scores, name) for name in ("pe", "weighted_pe", "swpe", *FIGURES)},
            "budget": self.budget,
            "at_stake": self.at_stake,
            "cohorts": {each.name: each.to_dict() for each in self.campaigns},
            "warnings": self.warnings,
        }


class CampaignLog:
    """A pacing log, with each campaign resampled to equal steps of time, and its estimated cost of an event."""

    def __init__(self, path: Path, log: PacingLog) -> None:
        self.path, self.log, heading = path, log, log.headings.get("desired", "")
        kind: SpendKind = "velocity" if log.kind == "velocity" or heading.endswith(("velocity", "rate")) else "row"
        running = [np.diff(rows.extras["desired"][:500]) for rows in list(log.cohorts.values())[:20] if heading]
        if running and np.mean(np.concatenate(running) > 0) > 0.98 and heading.count("velocity") == 0:
            kind = "cumulative"
        self.series = {name: series_of(rows, log.kind, kind) for name, rows in log.cohorts.items()}
        self.costs = {name: event_cost(each) for name, each in self.series.items() if each}

    @classmethod
    def read(cls, path: Path, options: AuditOptions) -> CampaignLog:
        return cls(path, read_pacing_log(path, options, _EXTRAS, auditing=True))


def audit(
    logged: CampaignLog, options: AuditOptions, given: BudgetsAndPlan, costs: Mapping[str, float] | None = None
) -> Audit:
    """Scores each campaign of the log against its plan, and gives the campaign a verdict.

    `costs` override the estimated cost of an event, by campaign. That cost sets the length of the windows over which
    errors are measured, so two logs that are compared must use the same costs.
    """
    log, costs = logged.log, logged.costs | dict(costs or {})
    if options.follow_requests and "requests" not in log.headings:
        raise InputError(
            f"{logged.path}: --follow-requests needs a column of requests. Name it with --requests-column."
        )
    column = "requests" if options.follow_requests else "desired" if "desired" in log.headings else None
    column = None if given.curve and not (options.follow_requests or options.desired_column) else column
    stated, guessed, graded = (
        options.lifetime or without_unit(log.headings.get("budget", "")) in LIFETIME_BUDGETS,
        [],
        [],
    )
    with blame("--hours"):
        hours = serving_hours(options.hours) if options.hours else None
    end_s = max(rows.times_s[-1] for rows in log.cohorts.values())
    for number, (name, series) in enumerate(logged.series.items(), 1):
        working(f"Grading campaign {number:,} of {len(logged.series):,}")
        rows = log.cohorts[name]
        spent = file_total(rows, log.kind) + log.refunds[name]
        if series is None:
            graded.append(Graded(name, Finding("unclear", "The log has too few rows of it."), None, spent))
            continue
        budget = given.budgets.get(same_name(log.aliases[name])) or given.budgets.get(same_name(name))
        lifetime = not stated and _spans_its_days(series, budget)
        if lifetime:
            guessed.append(name)
        basis = Basis(budget, stated or lifetime, column, given.curve, hours, end_s - rows.times_s[-1])
        course = course_of(series, costs[name], basis)
        schedule = schedule_of(course) if course.outcomes else None
        verdict = judge(course, options.lambda_limits, schedule)
        graded.append(Graded(name, verdict, course if course.outcomes else None, spent, schedule))
    if not any(each.course for each in graded):
        raise InputError(
            f"{logged.path}: no campaign has an hour of rows with spend or a budget. Give a longer log, and check "
            "--time-unit and --spend-column."
        )
    plan = f'column "{log.headings[column]}"' if column else "--traffic" if given.curve else ""
    notes = [log.summary, f"The plan follows {plan}." if plan else "The plan is taken as even."]
    if guessed:
        notes.append(f"Each budget is taken to cover all its days in the log: {some(guessed)}.")
    graded.sort(key=lambda each: (each.verdict.at_stake, each.course.planned if each.course else 0.0), reverse=True)
    return Audit(logged.path, graded, notes, log.warnings + _warnings(logged, graded, given, even=not plan))


def _spans_its_days(series: CampaignSteps, budget: float | None) -> bool:
    """Whether this looks like a lifetime budget: all the days together spend about that much, and no one day does."""
    budget = budget or float(series.extras.get("budget", np.zeros(1))[-1])
    if len(series.spent) * series.step_s < 1.5 * DAY_S or not budget > 0:
        return False
    days = np.bincount((series.wall_s // DAY_S - series.wall_s.min() // DAY_S).astype(int), series.spent)
    return bool(0.9 < days.sum() / budget < 1.05 and days.max() < 0.8 * budget)


def _warnings(logged: CampaignLog, graded: list[Graded], given: BudgetsAndPlan, *, even: bool) -> list[str]:
    found, series = [], {name: each for name, each in logged.series.items() if each}
    if unknown := [each.name for each in graded if each.course and not each.course.budgeted]:
        found.append(
            f"There is no budget for {some(unknown)}, so each day's is taken to be what it spent, which hides money "
            "that was left over or overspent. Add a column headed budget, or give --budgets FILE."
        )
    known = {same_name(name) for pair in logged.log.aliases.items() for name in pair}
    if unused := [names[0] for names in given.listed if known.isdisjoint(map(same_name, names))]:
        found.append(f"--budgets names campaigns that {logged.path.name} lacks: {some(unused)}.")
    if holed := [name for name, each in series.items() if each.lost.mean() > 0.02]:
        found.append(
            f"Rows are missing for {some(holed)}, and count as no spend. If they had any, log a running total."
        )
    if logged.log.guessed_seconds and max(each.step_s for each in series.values()) <= 1:
        found.append("The times have no unit, and are taken as seconds. If they are minutes, give --time-unit min.")
    if even and np.mean([_follows_requests(each) for each in list(series.values())[:50]]) > 0.5:
        found.append("Spend follows the requests more closely than an even plan. If it should, give --follow-requests.")
    return found


def _follows_requests(series: CampaignSteps) -> bool:
    """Whether the running total of spend is clearly closer to that of the requests than to an even plan."""
    if not np.any(requests := series.extras.get("requests", np.zeros(1))) or not series.spent.any():
        return False
    spent, traffic = (np.cumsum(each) / each.sum() for each in (series.spent, requests))
    return bool(2 * abs(spent - traffic).mean() < abs(spent - np.linspace(0, 1, len(spent))).mean() > 0.02)
