"""The commands that help to write a study."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from autodesign.base import files
from autodesign.cli import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--budget", type=float, help="The money to spend in a day.")
@click.option("--period", type=float, metavar="SECONDS", help="How often your pacer runs.  [default: 60]")
@click.option("--delay", type=float, metavar="SECONDS", help="How late it hears of spend.  [default: 0]")
@click.option("--cpm", type=float, help="The mean price of a thousand impressions.")
@click.option("--cpc", type=float, help="The mean price of a click, where you pay by the click. It is not a limit.")
@click.option("--cost-cap", type=float, help="A limit: the most that a result, such as a click, may cost on average.")
@click.option("--cost-per-result", type=float, help="With --cost-cap: what a result costs today, with no cap.")
@click.option("--throttle", is_flag=True, help="λ is the chance of entering an auction, and not a factor on the bid.")
@click.option("--traffic", type=options.PATH, metavar="FILE", help="A day or more of requests.  [default: flat]")
@options.force
@options.as_json
def init(folder: Path, traffic: Path | None, force: bool, as_json: bool, **flags: Any) -> None:
    """Write a commented study, ready to run or edit.

    With --budget it is a market study, which needs no gain range. With no flag it is the paper's.
    """
    from autodesign.cli import show
    from autodesign.jobs.init import MarketFlags, init_market, init_paper
    from autodesign.study.messages import validate

    if (keys := options.given(flags)) or traffic:
        path = init_market(
            folder, validate(MarketFlags, keys, lambda place: f"--{place[0]}".replace("_", "-")), traffic, force=force
        )
        show.warn(
            ["With no --cpm or --cpc, spend is taken as smooth, which flatters a small budget."]
            * keys.keys().isdisjoint({"cpm", "cpc"})
        )
        text = f"Wrote {path}. Next:"
    else:
        path = init_paper(folder, force=force)
        text = f"Wrote {path} and its made-up traffic. Edit them, then:"
    show.json({"study": str(path)}) if as_json else show.say(f"{text} autodesign run {files.shell_word(path)}")


@click.command()
@click.argument("kind", type=click.Choice(["study", "design"]))
@click.option("--json", is_flag=True, expose_value=False, hidden=True)
def schema(kind: str) -> None:
    """Print the JSON Schema of a study or a coefficient file."""
    from autodesign.jobs.schemas import json_schema

    click.echo(files.to_json(json_schema(kind)), nl=False)
