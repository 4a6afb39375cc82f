"""The report: one page on which a design can be reviewed."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from autodesign.base import files, outputs
from autodesign.report import frequency, maps, signals, summaries
from autodesign.report.page import page
from autodesign.report.pareto import front_data, write_pareto
from autodesign.report.style import render, styled
from autodesign.runs import folder
from autodesign.runs.folder import FIGURES, REPORT, Run
from autodesign.runs.results import explain
from autodesign.study.review import Review
from objectives.comparison import Comparison, OnAuctions, OnModel


class _Picture(NamedTuple):
    title: str
    caption: str
    png: bytes


def write_report(run: Run, trial: int | None = None, *, force: bool = False) -> Path:
    """Write report.html and figures/ for the recommended design or for `trial`, and return the page's path."""
    outputs.check(run.path / REPORT, force=force)
    chosen = folder.best(run) if trial is None else folder.choose(run, trial)
    review = folder.review(run, chosen)
    if chosen is folder.best(run):
        verdict, why = "Recommended" if run.recommended else "Nearest miss", explain(run)
    else:
        verdict, why = "Chosen", f"The recommended design is trial {run.recommended.number}." if run.recommended else ""
    front = front_data(run, chosen, review.current)
    content = _content(review)
    content["warnings"] += run.warnings
    command = f"{front['command']} --trial {chosen.number}"
    html = page(
        "report.html", verdict=f"{verdict}: trial {chosen.number}", why=why, command=command, front=front, **content
    )
    write_pareto(run, review.current)
    for name, picture in content["pictures"].items():
        files.write(run.path / FIGURES / f"{name}.png", picture.png)
    outputs.write({run.path / REPORT: html}, force=True)
    return run.path / REPORT


def analysis_page(review: Review, command: str) -> str:
    """The same page for one design, with no front. `command` exports that design."""
    return page("report.html", verdict="Analysed design", why="", command=command, front=None, **_content(review))


def _content(review: Review) -> dict[str, Any]:
    study, card = review.study, review.card
    comparison = OnAuctions(study.problem, card.design, study.current) if study.problem.auctions else None
    rivals: list[Comparison] = [OnModel(review.problem, card.design, study.current)] if study.problem.market else []
    following = "in a market that follows" if study.problem.market else "with the plant gain following"
    cohort = review.problem.largest_cohort().cohorts[0].name
    when = "a real day" if signals.day_scenario(review) == "days" else "the mean day"
    drawings = {
        "day": (
            signals.day,
            "Through the day",
            f"{cohort}, the largest budget, {following} {when}'s traffic.",
        ),
        "margin-maps": (
            maps.margin_maps,
            "Margins over PI gains",
            "Every PI inside the outline meets the requirements. Only PI designs have a place here.",
        ),
        "bode-open-loop": (
            frequency.open_loop,
            "Open loop",
            "The bars show how much more gain (GM) or lag (PM) the loop can take before it oscillates.",
        ),
        "bode-closed-loop": (
            frequency.closed_loop,
            "Closed loop and traffic",
            "Spend follows the plan where the gain is near 0 dB. That should reach past the traffic peak.",
        ),
        "nyquist": (
            frequency.nyquist,
            "Nyquist plot",
            "The farther the curves stay from −1, the more robust the loop.",
        ),
        "step-response": (signals.steps, "Step response", "The sampled loop after a step in the plan, with no limits."),
    }
    with styled():
        pictures = {name: _Picture(title, text, render(draw(review))) for name, (draw, title, text) in drawings.items()}
        if comparison:
            pictures["replay"] = _Picture(
                "Replay", f"{cohort}, on the logged auctions.", render(signals.replay(comparison))
            )
    details = [summaries.scenarios, summaries.stress, summaries.held_out, summaries.margins]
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
        "warnings": [*study.warnings],
        "pictures": pictures,
    }
