"""The commands that read a team's own logs."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from autodesign.cli import options


@click.command()
def identify() -> None:
    pass


@click.command()
@click.argument("study_path", metavar="STUDY", type=options.PATH)
@options.design_options
@options.auctions
@options.plot_options("replay.png")
@options.as_json
def replay(study_path: Path, auctions: Path | None, plot: Path, no_plot: bool, as_json: bool, **flags: Any) -> None:
    """Run a design and the baselines on logged auctions."""
    from autodesign import tables
    from autodesign.cli import show
    from autodesign.replay import Comparison

    study = show.study_at(study_path, auctions)
    comparison = Comparison(study, options.design_from(study, flags))
    if not no_plot:
        from autodesign.report import signals, style

        with style.styled():
            style.save(signals.replay(comparison), plot)
        show.note([f"The plot is {plot}"])
    show.json(comparison.to_dict()) if as_json else show.table(tables.replay(comparison))
