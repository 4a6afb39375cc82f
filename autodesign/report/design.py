"""The report: one page on which a design can be reviewed."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from autodesign.base import files, outputs
from autodesign.report import delays, explorer, rivals, signals, stress_summaries, summaries
from autodesign.report.opening import Opening, opening_of
from autodesign.report.page import page
from autodesign.report.pareto import write_pareto
from autodesign.report.pictures import draw
from autodesign.report.simulator import on_simulator
from autodesign.report.style import FAMILY_COLOURS, render, styled
from autodesign.runs import folder
from autodesign.runs.folder import FIGURES, REPORT, Run
from autodesign.runs.results import explain
from autodesign.scoring.comparison import OnAuctions
from autodesign.search.review import OPENING_PROPERTIES, Review, start_properties

_IN_THE_PAGE = {
    "replay": ("Replay", "The largest budget, on the logged auctions."),
    "nyquist": ("Nyquist plot", "The farther the curves stay from −1, the more robust the loop."),
    "margin-maps": (
        "Margins over PI gains",
        "A PI answers the error (Kp) and its running sum (Ki). Those inside the outline have the required margins.",
    ),
}


def write_report(run: Run, trial: int | str | None = None, *, force: bool = False) -> Path:
    """Write report.html and figures/ into a run's folder.

    Args:
        run: The run, from `run_study` or `open_run`.
        trial: The design to show: a trial's number, "most-accurate", "balanced" or "safest". Default: the
            recommended design, or the nearest miss if none is feasible.
        force: Replace the page even if it has been edited.

    Returns:
        The path of the page.

    Example:
        page = autodesign.write_report(autodesign.open_run("runs/mine"), "safest")
    """
    outputs.check(run.path / REPORT, force=force)
    chosen = folder.best(run) if trial is None else folder.choose(run, trial)
    review = folder.review(run, chosen)
    # In a market the helper simulates while this process draws. Otherwise the helper draws.
    start_properties(run.helper, [review], "day")()
    listed = [review, *(folder.review(run, each) for each in run.shortlist if each is not chosen)]
    waits = [
        start_properties(run.helper, listed, "stress", "day"),
        start_properties(run.helper, [review], *OPENING_PROPERTIES),
    ]
    pictures = cache(partial(draw, review)) if review.problem.market else run.helper.start(draw, review)
    write_pareto(run, review.current)
    for wait in [pictures, *waits] if review.problem.market else ():
        wait()
    if chosen is folder.best(run):
        verdict, why = "Recommended" if run.recommended else "Nearest miss", explain(run)
    else:
        verdict, why = "Chosen", f"The recommended design is trial {run.recommended.number}." if run.recommended else ""
    data = explorer.of_run(run, chosen)
    content = _content(review, opening_of(run, chosen, review), pictures)
    if run.simulator:
        content["tables"].insert(0, on_simulator(run))
    html = page("report.html", verdict=f"{verdict}: trial {chosen.number}", why=why, data=data, **content)
    for name, png in content["pictures"].items():
        files.write(run.path / FIGURES / f"{name}.png", png)
    outputs.write({run.path / REPORT: html}, force=True)
    return run.path / REPORT


def analysis_page(review: Review, first: Opening) -> str:
    """The report's HTML for a single design, with no Pareto front."""
    content = _content(review, first, partial(draw, review, ("nyquist", "margin-maps", "delays")))
    return page("report.html", verdict="The design", why="", data=explorer.of_design(review), **content)


def _content(review: Review, first: Opening, pictures: Callable[[], dict[str, bytes]]) -> dict[str, Any]:
    """The values that report.html needs for one design: its tables, its figures and its opening."""
    study, card, drawn = review.study, review.card, {}
    tables = [
        stress_summaries.failed_tests(review),
        summaries.requirements(review),
        summaries.logged(review),
        stress_summaries.worst_days(review),
    ]
    tables += [rivals.on_model(review) if study.problem.market else summaries.models(review)]
    if study.problem.auctions:
        comparison = OnAuctions(study.problem.sample(), card.design, study.current)
        tables.append(rivals.on_auctions(comparison))
        with styled():
            drawn["replay"] = render(signals.replay(comparison))
    more = (
        summaries.badly_served,
        stress_summaries.cap_stress,
        summaries.scenarios,
        summaries.held_out,
        summaries.margins,
    )
    return {
        "study": study,
        "card": card,
        "opening": first,
        "delays": delays.assumed(study.loop),
        "calls": _calls(review),
        "colours": FAMILY_COLOURS,
        "recurrence": summaries.recurrence(card, study.loop),
        "tables": [*tables, *(table(review) for table in more)],
        "captions": _IN_THE_PAGE,
        "pictures": pictures() | drawn,
    }


def _calls(review: Review) -> list[str]:
    """How to run a flight as it was simulated. The exported code holds none of a campaign's own settings."""
    problem, loop = review.problem, review.card.design.placed_in(review.problem.loop)
    if not loop.sensor.reads_totals:
        return []
    keys = ["lambda_max", "daily_cap", "cost_cap"]
    given = [key for key in keys if any(getattr(cohort, key) for cohort in problem.cohorts)]
    if len({cohort.cost_per_event for cohort in problem.cohorts}) > 1:
        given.append("cost_per_event")
    if problem.campaign.schedule:
        given.append("schedule")
    if problem.campaign.ahead > 1:
        given.append("ahead")
    report_results = ["flight.set_results(results_so_far)"] if "cost_cap" in given else []
    return [
        f"# Every {loop.period_s:g} s, in one pacer at a time:",
        "flight = Flight(budget, start_s, end_s)",
        "if saved:",
        "    flight.adopt(saved)",
        "if flight.start_s != start_s:  # a new day",
        "    flight.renew(budget, start_s, end_s)",
        *(f"flight.set_{key}({key})" for key in ["budget", *given]),
        *report_results,
        "flight.update(time.time(), spent_so_far, as_of_s)",
        "saved = flight.state()  # store it before you send a grant",
        "grants = flight.grants(lately)  # what each gate spent since the last call",
        "# In each bidder process, with its own grant:",
        "gate.open(grant, time.time())",
        "bid = value * gate.multiplier(time.time())",
        "gate.pay(cost)  # for each win",
    ]
