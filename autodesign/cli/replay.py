"""The command that runs a design on a team's own auctions or simulator."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from autodesign.base.errors import InputError
from autodesign.cli import options


@click.command(cls=options.DesignCommand)
@click.argument("study_path", metavar="STUDY", type=options.PATH)
@options.auctions
@click.option("--simulator", metavar="FILE:CLASS", help="Your own market, in place of an auction log.")
@click.option("--seeds", type=click.IntRange(2, 10_000), default=6, show_default=True, help="Of the simulator.")
@click.option("--shortlist", is_flag=True, help="On the simulator, every design of a run's shortlist.")
@options.objectives
@options.plot_options("replay.png")
@options.force
@options.as_json
def replay(
    study_path: Path,
    auctions: Path | None,
    simulator: str | None,
    seeds: int,
    shortlist: bool,
    objectives: tuple[Path, ...],
    plot: Path,
    no_plot: bool,
    force: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Run a design and the baselines on logged auctions, or on your simulator.

    A run folder can stand for STUDY and its design.
    """
    from autodesign.cli import show
    from autodesign.jobs.analyze import analyze
    from autodesign.report import rivals
    from autodesign.runs import folder

    source = flags["design"] or study_path
    if shortlist and not (simulator and source.is_dir()):
        raise InputError("--shortlist needs a run and a simulator, as in: replay RUN --simulator market.py:Market")
    if study_path.is_dir():
        flags = flags if options.given(flags) else {"design": study_path}
        study = show.study_at(study_path / folder.STUDY, auctions, folder.open_run(study_path).own.values())
    else:
        study = show.study_at(study_path, auctions, objectives)
    design = options.design_from(study, flags)
    if simulator:
        from autodesign.jobs.simulator import simulate

        designs = {"design": design, **({"current": study.current} if study.current else {})}
        run = folder.open_run(source) if shortlist else None
        for trial, picks in run.shortlist.items() if run else ():
            if trial.design != design:
                designs[", ".join([f"trial {trial.number}", *picks])] = trial.design
        with show.progress_bar("Days") as progress:
            found = simulate(
                study, {name: analyze(study, each) for name, each in designs.items()}, simulator, seeds, progress
            )
        return show.json(found.to_dict()) if as_json else show.table(rivals.on_simulator(found))
    from autodesign.jobs.replay import replay as compare

    comparison = compare(study, design)
    if not no_plot:
        from autodesign.report import signals

        show.plot(lambda: signals.replay(comparison), plot, force=force)
    show.json(comparison.to_dict()) if as_json else show.table(rivals.on_auctions(comparison))
