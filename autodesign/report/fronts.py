"""A front, and several runs side by side, as tables of text."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from autodesign.base.text import duration
from autodesign.model.figures import shown
from autodesign.report.summaries import Summary
from autodesign.runs import folder
from autodesign.runs.folder import Run
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.front import TOLERANCE
from autodesign.search.review import Review
from autodesign.search.shortlist import Shortlist, redundancies
from autodesign.search.trials import Trial

_MARKS = {"★": "recommended", "†": "not on the front, since another beats it on every objective", "✗": "infeasible"}
_COLUMNS_DEFINED = (
    "The delay margin is how much later reports can get before spend swings. A clamp-safe recurrence stays safe in "
    "code that only clips λ at its limits."
)


def _table(run: Run, title: str, trials: Sequence[Trial], more: Mapping[str, Sequence[str]], note: str) -> Summary:
    aims = {**run.aims, **run.own, "swpe": run.objectives["swpe"]}
    marks = [_mark(run, trial) for trial in trials]
    cards = [run.card(trial) for trial in trials]
    columns: dict[str, Sequence[str]] = {
        "Trial": [f"{trial.number} {mark}".strip() for trial, mark in zip(trials, marks, strict=True)],
        **{name: [shown(name, each.measure(card)) for card in cards] for name, each in aims.items()},
        "Delay margin": [_delay_margin(card) for card in cards],
        "Clamp-safe": ["yes" if card.clamp_safe else "no" for card in cards],
        **more,
    }
    legend = ", ".join(f"{mark} {meaning}" for mark, meaning in _MARKS.items() if mark in "".join(marks))
    notes = [f"{legend}." if legend else "", _COLUMNS_DEFINED, note, *redundancies(run.trials, run.aims)]
    return Summary(title, list(columns), list(zip(*columns.values(), strict=True)), " ".join(filter(None, notes)))


def _mark(run: Run, trial: Trial) -> str:
    if not trial.scorecard.feasible:
        return "✗"
    star = "★" if trial is run.recommended else ""
    return star if run.on_front(trial) else f"{star}†"


def _delay_margin(card: Scorecard) -> str:
    seconds = min(card.max.delay_margin_s, card.min.delay_margin_s)
    if not card.stable:
        return "–"
    return duration(seconds) if math.isfinite(seconds) else "∞"


def trials(run: Run, listed: Sequence[Trial], limit: int) -> Summary:
    """A table of the first `limit` listed trials, and of the recommended trial if it is listed later."""
    kept = [trial for i, trial in enumerate(listed) if i < limit or trial is run.recommended]
    note = f"These are {len(kept)} of {len(listed):,}; --limit shows more." if len(kept) < len(listed) else ""
    return _table(run, "Pareto front", kept, {"Compensator": [str(trial.design) for trial in kept]}, note)


def shortlist(run: Run, found: Shortlist, among: int) -> Summary:
    assessments = {trial: folder.review(run, trial).assessment for trial in found}
    more: dict[str, Sequence[str]] = {
        "Verdict": [each.readiness for each in assessments.values()],
        "Pick": [", ".join(picks) for picks in found.values()],
    }
    notes = ["--trial takes a number or a pick, and --limit N lists the front itself."]
    for trial, assessment in assessments.items():
        if found[trial] == ["most-accurate"] and assessment.failures:
            notes.insert(0, f"The most accurate design fails a stress test. {assessment.failures[0]}")
    title = f"{len(found)} clearly different designs, of {among:,}"
    return _table(run, title, list(found), more, " ".join(notes))


def compensators(found: Shortlist) -> Summary:
    rows = [[str(trial.number), str(trial.design)] for trial in found]
    return Summary("Their gains", ["Trial", "Compensator"], rows, "Ki is per second. Zeros and poles are in rad/s.")


def could_be_luck(one: Review, other: Review) -> bool:
    """Whether chance could explain the difference between two designs' errors.

    It could if their 95% intervals on new random seeds overlap, once each interval is widened by how far one search
    can miss the best design.
    """
    lows, highs = zip(one.unseen.pe_interval, other.unseen.pe_interval, strict=True)
    return bool(max(lows) * (1 - TOLERANCE) <= min(highs) * (1 + TOLERANCE))


def runs(compared: Mapping[str, Run]) -> Summary:
    """A table of each run's recommended design, with its error compared with the first such design's."""
    rows, first = [], None
    for name, run in compared.items():
        if not run.recommended:
            rows.append([name, *"–––", "infeasible", "nothing is feasible"])
            continue
        review, change = folder.review(run, run.recommended), ""
        if first:
            ratio = review.unseen.pe / (first.unseen.pe or 1e-300)
            change = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} error"
            if could_be_luck(first, review):
                change += ", could be chance"
        first = first or review
        margins = f"{shown('gm_db', review.card.gm_db)}, {shown('pm_deg', review.card.worst_pm_deg)}"
        rows.append([name, str(run.recommended.number), str(review.unseen), margins, run.readiness, change])
    note = (
        "PE is how far spend is from plan in an average window, on new random seeds, with its 95% interval. A "
        "difference could be chance where those intervals overlap, or nearly do."
    )
    windows = {(r.study.problem.lumpy, r.study.problem.lumpy or r.study.loop.period_s) for r in compared.values()}
    if len(windows) > 1:
        note += " These runs take PE over windows of different lengths, and a longer one flatters."
    return Summary(
        "Each run's recommended design", ["", "Trial", "PE", "Margins", "Verdict", "Against the first"], rows, note
    )
