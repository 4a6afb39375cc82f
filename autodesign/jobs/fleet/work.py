"""What a worker does. It reads and writes no file."""

from __future__ import annotations

from typing import Any, NamedTuple

from autodesign.base.errors import InputError, RefusedError
from autodesign.export import render
from autodesign.export.coefficients import Coefficients
from autodesign.export.spreadsheet import coefficient_row
from autodesign.jobs.fleet.tasks import Job, Logs
from autodesign.runs.fleet import FAILED, INFEASIBLE, INVALID, OK
from autodesign.runs.rows import card_row
from autodesign.scoring.scorer import Scorer
from autodesign.search import front
from autodesign.search.choice import choose
from autodesign.search.cures import diagnose
from autodesign.search.engine import full_search
from autodesign.search.warm import Start, starts_of, warm_search

SATURATED = 0.1  # warn if λ or the integrator is at a limit for more than this share of the time


class Outcome(NamedTuple):
    """The cohort's cells of fleet.csv and of coefficients.csv, and its coefficient file."""

    row: dict[str, Any]
    coefficients: dict[str, Any] | None = None
    text: str | None = None


def find_starts(jobs: list[Job], logs: Logs) -> list[Start]:
    """Designs for similar cohorts to start from, from a full search of the first cohort that can be searched."""
    for job in jobs:
        try:
            study = job.study(logs)
            trials = full_search(study, Scorer(study.seen))
            return starts_of(study, trials, choose(trials, study, every_pick=False).recommended)
        except Exception:  # the cohort's own job meets the same fault, and reports it
            continue
    return []


def design_cohorts(jobs: list[tuple[Job, list[Start]]], logs: Logs) -> list[Outcome]:
    outcomes = []
    for job, starts in jobs:
        try:
            outcomes.append(_design(job, starts, logs))
        except InputError as error:
            outcomes.append(Outcome({"status": INVALID, "reason": str(error)}))
        except Exception as error:  # one cohort must stop no other
            outcomes.append(Outcome({"status": FAILED, "reason": f"{type(error).__name__}: {error}"}))
    return outcomes


def _design(job: Job, starts: list[Start], logs: Logs) -> Outcome:
    """Search for one cohort's design, starting from `starts`. If that finds nothing feasible, run a full search."""
    study = job.study(logs)
    scorer = Scorer(study.seen)
    trials = warm_search(study, scorer, starts) if starts else []
    if not front.recommend(trials):  # only a full search may call a cohort infeasible
        trials = full_search(study, scorer)
    choice = choose(trials, study, every_pick=False)
    diagnosis = diagnose(study, trials, choice, quick=True)
    card, warnings = (choice.recommended or front.best(trials)).scorecard, [*job.warnings, *study.warnings]
    row = {
        "budget": job.cohort.budget,
        "gain_min": study.loop.ends[0],
        "gain_max": study.loop.ends[1],
        "readiness": choice.readiness,
        **card_row(card, job.own),
    }
    if not card.feasible:
        return Outcome(row | {"status": INFEASIBLE, "reason": str(diagnosis)})
    found = Coefficients.of(study, card)
    try:
        text = render(found)
    except RefusedError as error:
        return Outcome(row | {"status": INFEASIBLE, "readiness": "infeasible", "reason": str(error)})
    if (share := max(scores.saturated_fraction for scores in card.scenarios.values())) > SATURATED and not warnings:
        warnings.append(f"λ or the integrator is at a limit {share:.0%} of the time. Check the budget and the limits.")
    if choice.readiness != "ready":
        warnings[:0] = [found.readiness_warning, f"It is ready with {diagnosis.cures[0]}."]
    if study.current:
        row["current_swpe"] = scorer(study.current).swpe
    return Outcome(row | {"status": OK, "reason": " ".join(found.remarks + warnings)}, coefficient_row(found), text)
