"""The commands that make and read a run."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import click

from autodesign.cli import options


@click.command()
@click.argument("study_path", metavar="[STUDY]", type=options.PATH, required=False)
@click.option("--out", type=options.PATH, metavar="RUN", help="The run folder.  [default: runs/NAME]")
@click.option("--trials", type=int, help="The total, so that the same command resumes or extends.")
@click.option("--workers", type=click.IntRange(1, 512), default=1, help="Local processes that score trials.")
@click.option("--storage", metavar="URL", help="Share the study with other machines: postgresql://USER@HOST/DATABASE.")
@options.auctions
@options.objectives
@click.option("--simulator", metavar="FILE:CLASS", help="Refine the best designs on your own market, and choose there.")
@click.option("--no-report", is_flag=True, help="Write no report.html or figures.")
@options.force
@options.as_json
def run(
    study_path: Path | None, out: Path | None, auctions: Path | None, no_report: bool, as_json: bool, **flags: Any
) -> None:
    """Search for designs, and recommend one.

    With no STUDY, this searches the bundled example.
    """
    helper = options.start_helper("control", "autodesign.margins.poles", "autodesign.search.review")
    from autodesign.base import bundled
    from autodesign.base.processes import load
    from autodesign.cli import show
    from autodesign.jobs.run import search_and_save
    from autodesign.report.opening import opening_of
    from autodesign.report.simulator import on_simulator
    from autodesign.runs import folder, results
    from autodesign.search.review import OPENING_PROPERTIES, load_review_kernels, start_properties

    study = show.study_at(study_path or bundled.DEFAULT, auctions, flags.pop("objectives"))
    if study.problem.market:
        helper.start(load_review_kernels, study)
    elif not no_report:
        helper.start(load, ("autodesign.report.pictures",))
    with ExitStack() as bars:
        progress = bars.enter_context(show.progress_bar("Trials"))

        @cache
        def second_bar() -> Callable[[int, int], None]:
            bars.close()
            return bars.enter_context(show.progress_bar("Designs on your simulator"))

        flags["simulator_progress"] = lambda done, total: second_bar()(done, total)
        found = search_and_save(study, out, helper, report=not no_report, progress=progress, **flags)
    if len(found.trials) < found.study.settings.search.trials:
        show.note([f"The search space held only {len(found.trials):,} distinct designs for this sampler."])
    if flags["simulator"] and not found.recommended:
        show.note(["Your simulator was not searched, since no design meets the study's requirements."])
    chosen = folder.best(found)
    if no_report:
        start_properties(helper, [folder.review(found, chosen)], *OPENING_PROPERTIES)()
    if as_json:
        show.json(results.run_json(found))
    else:
        if found.simulator:
            show.say("First, the design on the study's model. Its figures on your simulator follow.", "")
        show.opening(opening_of(found, chosen, folder.review(found, chosen)))
        if found.simulator:
            show.table(on_simulator(found))
        show.say(
            "", f"{'Recommended' if found.recommended else 'Nearest miss'}: trial {chosen.number}, {chosen.design}"
        )
        where = f"The results are in {found.path}" if no_report else f"Review {found.path / folder.REPORT}"
        show.say(f"{len(found.trials):,} trials, {sum(map(found.on_front, found.front)):,} on the front. {where}")
    if not found.recommended:
        raise folder.no_design(found)


@click.command()
@click.argument("path", metavar="RUN", type=options.PATH)
@click.option("--sort", metavar="OBJECTIVE", default="swpe", show_default=True, help="Best first, by any objective.")
@click.option("--family", "families", metavar="NAME", multiple=True, help="Only designs of this family.")
@click.option("--adaptation", "adaptations", metavar="NAME", multiple=True, help="Only designs with this adaptation.")
@click.option("--min-gm", type=float, metavar="DB", help="The least gain margin.")
@click.option("--min-pm", type=float, metavar="DEGREES", help="The least worst phase margin.")
@click.option("--max-swpe", type=float, help="The largest SWPE.")
@click.option("--all", "everything", is_flag=True, help="Every trial, dominated and infeasible ones too.")
@click.option("--limit", type=click.IntRange(1), help="The first rows of the front, in place of the shortlist.")
@click.option("--shortlist", is_flag=True, help="A few clearly different designs.  [default in a table]")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.as_json
def front(path: Path, limit: int | None, shortlist: bool, as_csv: bool, as_json: bool, **filters: Any) -> None:
    """List the choices on the Pareto front, and plot it in the run's figures/."""
    from autodesign.base.errors import InputError
    from autodesign.cli import show
    from autodesign.report import fronts
    from autodesign.report.pareto import write_pareto
    from autodesign.runs import folder, results

    if as_csv and as_json:
        raise InputError("--csv and --json do not go together. Give one.")
    found = folder.open_run(path)
    show.warn(found.warnings)
    trials = results.select(found, **filters)
    shortlist = shortlist or not (as_json or as_csv or limit or filters["everything"])
    short = results.shortlisted(found, trials, limit) if shortlist else {}
    listed = list(short) if shortlist else trials[:limit]
    if found.simulator and not (as_json or as_csv):
        show.say("First, the designs on the study's model. The picks come from your simulator, whose table follows.")
    if as_json:
        show.json([results.trial_json(found, trial, short.get(trial)) for trial in listed])
    elif as_csv:
        show.verbatim(results.trials_csv(found, listed))
    elif shortlist:
        show.table(fronts.shortlist(found, short, len(trials)), narrow=len(found.aims) <= 3)
        show.table(fronts.compensators(short), narrow=True)
    else:
        show.table(fronts.trials(found, trials, limit or 20))
    if found.simulator and not (as_json or as_csv):
        from autodesign.report.simulator import on_simulator

        show.table(on_simulator(found))
    if found.recommended and not trials:
        show.note(["No design passes these filters."])
    if found.trials:
        try:
            plot = write_pareto(found, folder.review(found, folder.best(found)).current)
            show.note([f"The plot is {plot}"])
        except InputError as error:  # the list is of use without it, as in a folder that is read-only
            show.warn([f"No plot was drawn. {error}"])
    if not found.recommended:
        raise folder.no_design(found)


@click.command()
@click.argument("path", metavar="RUN", type=options.PATH)
@options.trial
@options.force
@options.as_json
def report(path: Path, trial: str | None, force: bool, as_json: bool) -> None:
    """Write report.html and the figures again."""
    from autodesign.cli import show
    from autodesign.report.design import write_report
    from autodesign.runs.folder import open_run

    show.warn((found := open_run(path)).warnings)
    page = write_report(found, trial, force=force)
    show.json({"report": str(page)}) if as_json else show.say(f"Wrote {page}")


@click.command()
@click.argument("paths", metavar="RUN... | STUDY", type=options.PATH, nargs=-1, required=True)
@click.option("--vary", metavar="KEY=A,B,C", help="Run STUDY for each value of a key, as in loop.delay_s=30,120.")
@click.option("--out", type=options.PATH, metavar="DIR", help="For the page, and any runs.  [default: runs/compare]")
@click.option("--trials", type=int, help="The total of each run.")
@click.option("--workers", type=click.IntRange(1, 512), default=1, help="Local processes that score trials.")
@options.auctions
@options.objectives
@options.force
@options.as_json
def compare(
    paths: tuple[Path, ...], vary: str | None, out: Path | None, force: bool, as_json: bool, **flags: Any
) -> None:
    """Set runs side by side, or find what a change to a study would gain."""
    from autodesign.cli import show
    from autodesign.jobs import compare as job
    from autodesign.report import fronts

    out, runs = out or Path("runs", "compare"), {}
    if vary is None:
        runs = job.opened(paths)
    for name, study in (
        job.varied(paths, vary, flags.pop("auctions"), flags.pop("objectives")) if vary is not None else ()
    ):
        show.warn(f"{name}: {warning}" for warning in study.warnings)
        with show.progress_bar(name) as progress:
            runs[name] = job.search(study, name, out, force=force, progress=progress, **flags)
    show.warn(warning for run in runs.values() for warning in run.warnings)
    show.note([f"Wrote {job.write_page(runs, out, force=force)}"])
    show.json(job.to_dict(runs)) if as_json else show.table(fronts.runs(runs))
