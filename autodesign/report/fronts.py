"""A front, and several runs side by side, as tables of text."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from autodesign.model.figures import shown
from autodesign.report.summaries import Summary
from autodesign.runs import folder
from autodesign.runs.folder import Run
from autodesign.search.front import TOLERANCE
from autodesign.search.review import Review
from autodesign.search.shortlist import Shortlist, redundancies
from autodesign.search.trials import Trial

WIDTH = 100  # a table that would be wider names each design's family, and not its numbers


def _table(run: Run, title: str, trials: Sequence[Trial], more: Mapping[str, Sequence[str]], note: str) -> Summary:
    aims = {**run.aims, **run.own, "swpe": run.objectives["swpe"]}
    marks = ["" if trial.scorecard.feasible else " ✗" for trial in trials]
    columns: dict[str, Sequence[str]] = {
        "Trial": [f"{t.number}{' ★' if t is run.recommended else mark}" for t, mark in zip(trials, marks, strict=True)],
        **{name: [shown(name, each.measure(t.scorecard)) for t in trials] for name, each in aims.items()},
        **more,
        "Clamp-safe": ["yes" if run.card(trial).clamp_safe else "no" for trial in trials],
    }
    whole = {"Compensator": [str(trial.design) for trial in trials]}
    width = sum(max(map(len, [heading, *cells])) + 3 for heading, cells in (columns | whole).items())
    columns |= whole if width <= WIDTH or not more else {"Family": [t.design.compensator.family for t in trials]}
    notes = ["★ recommended" + ", ✗ infeasible" * any(marks) + ".", note, *redundancies(run.trials, run.aims)]
    return Summary(title, list(columns), list(zip(*columns.values(), strict=True)), " ".join(filter(None, notes)))


def trials(run: Run, listed: Sequence[Trial], limit: int) -> Summary:
    """The first of these trials, and the recommended one wherever it comes."""
    kept = [trial for i, trial in enumerate(listed) if i < limit or trial is run.recommended]
    note = f"These are {len(kept)} of {len(listed):,}; --limit shows more." * (len(kept) < len(listed))
    return _table(run, "Pareto front", kept, {}, note)


def shortlist(run: Run, found: Shortlist, among: int) -> Summary:
    more = {
        "Stress": [folder.review(run, trial).passed.replace(" of ", "/") for trial in found],
        "Pick": [", ".join(picks) for picks in found.values()],
    }
    note = "Stress counts the tests passed. --trial takes a number or a pick, and --limit N lists the front itself."
    return _table(run, f"{len(found)} clearly different designs, of {among:,} on the front", list(found), more, note)


def could_be_luck(one: Review, other: Review) -> bool:
    """Where the intervals on new luck overlap, once each is widened by how far one search can miss the best."""
    lows, highs = zip(one.unseen.pe_interval, other.unseen.pe_interval, strict=True)
    return bool(max(lows) * (1 - TOLERANCE) <= min(highs) * (1 + TOLERANCE))


def runs(compared: Mapping[str, Run]) -> Summary:
    rows, first = [], None
    for name, run in compared.items():
        if not run.recommended:
            rows.append([name, *"––––", "nothing is feasible"])
            continue
        review, change = folder.review(run, run.recommended), ""
        if first:
            ratio = review.unseen.pe / (first.unseen.pe or 1e-300)
            change = f"{abs(ratio - 1):.0%} {'more' if ratio > 1 else 'less'} error"
            change += ", could be luck" * could_be_luck(first, review)
        first = first or review
        margins = f"{shown('gm_db', review.card.gm_db)}, {shown('pm_deg', review.card.worst_pm_deg)}"
        rows.append([name, str(run.recommended.number), str(review.unseen), margins, review.passed, change])
    note = (
        "PE is how far spend is from plan in an average window, on luck that no search met, with its 95% interval. A "
        "difference could be luck where those intervals overlap, or nearly do."
    )
    windows = {(r.study.problem.lumpy, r.study.problem.lumpy or r.study.loop.period_s) for r in compared.values()}
    note += " These runs take PE over windows of different lengths, and a longer one flatters." * (len(windows) > 1)
    return Summary(
        "Each run's recommended design", ["", "Trial", "PE", "Margins", "Stress", "Against the first"], rows, note
    )
