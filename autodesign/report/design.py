"""The report: one page on which a design can be reviewed."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from autodesign.base import files, outputs
from autodesign.base.processes import aside
from autodesign.report import signals, summaries
from autodesign.report.page import page
from autodesign.report.pareto import front_data, write_pareto
from autodesign.report.pictures import DRAWINGS, Picture, draw
from autodesign.report.style import render, styled
from autodesign.runs import folder
from autodesign.runs.folder import FIGURES, REPORT, Run
from autodesign.runs.results import explain
from autodesign.search.review import Review
from objectives.comparison import Comparison, OnAuctions, OnModel

_ASIDE = ("day", "margin-maps", "bode-open-loop", "bode-closed-loop")  # drawn on the second core, where there is one


def write_report(run: Run, trial: int | None = None, *, force: bool = False) -> Path:
    """Write report.html and figures/ for the recommended design or for `trial`, and return the page's path."""
    outputs.check(run.path / REPORT, force=force)
    chosen = folder.best(run) if trial is None else folder.choose(run, trial)
    review = folder.review(run, chosen)
    elsewhere = aside(draw, review, _ASIDE)
    if chosen is folder.best(run):
        verdict, why = "Recommended" if run.recommended else "Nearest miss", explain(run)
    else:
        verdict, why = "Chosen", f"The recommended design is trial {run.recommended.number}." if run.recommended else ""
    front = front_data(run, chosen, review.current)
    write_pareto(run, review.current)
    content = _content(review, elsewhere)
    content["warnings"] += run.warnings
    command = f"{front['command']} --trial {chosen.number}"
    html = page(
        "report.html", verdict=f"{verdict}: trial {chosen.number}", why=why, command=command, front=front, **content
    )
    for name, picture in content["pictures"].items():
        files.write(run.path / FIGURES / f"{name}.png", picture.png)
    outputs.write({run.path / REPORT: html}, force=True)
    return run.path / REPORT


def analysis_page(review: Review, command: str) -> str:
    """The same page for one design, with no front. `command` exports that design."""
    content = _content(review, aside(draw, review, _ASIDE))
    return page("report.html", verdict="Analysed design", why="", command=command, front=None, **content)


def _content(review: Review, elsewhere: Callable[[], dict[str, Picture]]) -> dict[str, Any]:
    study, card = review.study, review.card
    comparison = OnAuctions(study.problem.sample(), card.design, study.current) if study.problem.auctions else None
    rivals: list[Comparison] = (
        [OnModel(review.problem.sample(), card.design, study.current)] if study.problem.market else []
    )
    drawn = draw(review, (name for name in DRAWINGS if name not in _ASIDE))
    if comparison:
        with styled():
            caption = f"{review.problem.largest_cohort().cohorts[0].name}, on the logged auctions."
            drawn["replay"] = Picture("Replay", caption, render(signals.replay(comparison)))
    details = [summaries.logged, summaries.badly_served, summaries.scenarios]
    details += [summaries.stress, summaries.cap_stress]
    details += [summaries.held_out, summaries.margins]
    details += [] if study.problem.market else [summaries.models]
    return {
        "study": study,
        "card": card,
        "current": review.current and review.current.card,
        "stable": review.under("sampled").stable,
        "recurrence": summaries.recurrence(card, study.loop),
        "requirements": summaries.requirements(review),
        "details": [table(review) for table in details],
        "rivals": [summaries.baselines(each) for each in (*rivals, comparison) if each],
        "alarms": review.alarms,
        "worst_day": summaries.worst_day(review),
        "warnings": [*study.warnings],
        "pictures": dict.fromkeys(DRAWINGS) | drawn | elsewhere(),
    }
