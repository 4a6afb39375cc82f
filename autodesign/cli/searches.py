"""The commands that make and read a run."""

from __future__ import annotations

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
@click.option("--no-report", is_flag=True, help="Write no report.html or figures.")
@options.force
@options.as_json
def run(
    study_path: Path | None, out: Path | None, auctions: Path | None, no_report: bool, as_json: bool, **flags: Any
) -> None:
    """Search for designs, and recommend one.

    With no STUDY, this searches the bundled example.
    """
    options.helped("control", "autodesign.margins.poles", *["autodesign.report.pictures"] * (not no_report))
    from autodesign.base import bundled
    from autodesign.cli import show
    from autodesign.jobs.run import run_study
    from autodesign.report.opening import opening_of
    from autodesign.runs import folder, results

    study = show.study_at(study_path or bundled.DEFAULT, auctions)
    with show.progress_bar("Trials") as progress:
        found = run_study(study, out, report=not no_report, progress=progress, **flags)
    if len(found.trials) < found.study.settings.search.trials:
        show.note([f"The search space held only {len(found.trials):,} distinct designs for this sampler."])
    chosen = folder.best(found)
    if as_json:
        show.json(results.run_json(found))
    else:
        show.opening(opening_of(found, chosen, review := folder.review(found, chosen)))
        show.details(review)
        show.say(
            "", f"{'Recommended' if found.recommended else 'Nearest miss'}: trial {chosen.number}, {chosen.design}"
        )
        if found.recommended:
            show.say(results.explain(found))
        show.say(
            "", f"{len(found.trials):,} trials, {len(found.front):,} on the front. The results are in {found.path}"
        )
        if not no_report:
            show.say(f"  Review:  {found.path / folder.REPORT}")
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
@click.option("--limit", type=click.IntRange(1), help="The most rows.  [default: 20 in a table, otherwise all]")
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV.")
@options.as_json
def front(path: Path, limit: int | None, as_csv: bool, as_json: bool, **filters: Any) -> None:
    """List the Pareto front, and plot it in the run's figures/."""
    from autodesign.base.errors import InputError
    from autodesign.cli import show
    from autodesign.report import summaries
    from autodesign.report.pareto import write_pareto
    from autodesign.runs import folder, results

    if as_csv and as_json:
        raise InputError("--csv and --json do not go together. Give one.")
    found = folder.open_run(path)
    show.warn(found.warnings)
    trials = results.select(found, **filters)
    if as_json:
        show.json([results.trial_json(found, trial) for trial in trials[:limit]])
    elif as_csv:
        show.verbatim(results.trials_csv(found, trials[:limit]))
    else:
        show.table(summaries.trials(found, trials, limit or 20))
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
@click.option("--trial", type=int, help="This trial, in place of the recommended design.")
@options.force
@options.as_json
def report(path: Path, trial: int | None, force: bool, as_json: bool) -> None:
    """Write report.html and the figures again."""
    from autodesign.cli import show
    from autodesign.report.design import write_report
    from autodesign.runs.folder import open_run

    show.warn((found := open_run(path)).warnings)
    page = write_report(found, trial, force=force)
    show.json({"report": str(page)}) if as_json else show.say(f"Wrote {page}")
