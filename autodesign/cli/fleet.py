"""The command that designs for many cohorts."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from autodesign.base.errors import RefusedError
from autodesign.cli import options


@click.command()
@click.argument("study_path", metavar="STUDY", type=options.PATH)
@click.option("--out", type=options.PATH, metavar="DIR", required=True, help="A rerun does only what is missing here.")
@click.option("--workers", type=click.IntRange(1, 512), help="Local processes.  [default: one for each core]")
@click.option("--scheduler", metavar="ADDRESS", help="A Dask cluster, in place of local processes.")
@click.option("--trials", type=int, help="The trials of each full search.")
@click.option("--no-report", is_flag=True, help="Write no summary.html.")
@options.objectives
@options.force
@options.as_json
def fleet(study_path: Path, out: Path, trials: int | None, no_report: bool, as_json: bool, **flags: Any) -> None:
    """Design a compensator for each cohort."""
    from autodesign.cli import show
    from autodesign.jobs.fleet import SUMMARY, TABLE, design_fleet
    from autodesign.jobs.fleet.tasks import read_fleet
    from autodesign.report import fleet_summaries as summary

    roster = read_fleet(study_path, trials, flags.pop("objectives"))
    show.note(roster.notes)
    with show.progress_bar("Cohorts") as progress:
        found = design_fleet(roster, out, report=not no_report, progress=progress, **flags)
    designed, total = found.counts["ok"], len(found.rows)
    if as_json:
        show.json(found.to_dict())
    else:
        show.say(summary.headline(found))
        show.say(f"{designed:,} of {total:,} cohorts have a design; {found.reused:,} were already done.")
        show.table(summary.spread(found))
        show.table(summary.attention(found, 10))
        show.say("", f"The results are in {out}" + ("" if no_report else f". Review {out / SUMMARY}"))
    if designed < total:
        raise RefusedError(
            f"{total - designed:,} of {total:,} cohorts have no design. {out / TABLE} gives each reason."
        )
