"""The commands that help to write a study."""

from __future__ import annotations

from pathlib import Path

import click

from autodesign.base import files
from autodesign.cli import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@options.as_json
def init(folder: Path, as_json: bool) -> None:
    """Write a commented study and its traffic, ready to edit."""
    from autodesign.study import bundled

    path = bundled.init(folder)
    text = f"Wrote {path} and its made-up traffic. Edit them, then: autodesign run {files.shell_word(path)}\n"
    click.echo(files.to_json({"study": str(path)}) if as_json else text, nl=False)


@click.command()
@click.argument("kind", type=click.Choice(["study", "design"]))
@click.option("--json", is_flag=True, expose_value=False, hidden=True)
def schema(kind: str) -> None:
    """Print the JSON Schema of a study or a coefficient file."""
    from autodesign.jobs.schemas import json_schema

    click.echo(files.to_json(json_schema(kind)), nl=False)
