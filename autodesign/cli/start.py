"""The commands that help to write a study."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.cli import options


@click.command()
@click.argument("folder", metavar="DIR", type=options.PATH)
@click.option("--budget", type=float, help="The money to spend in a day.")
@click.option("--gain-min", type=float, help="The least plant gain W_n: the money a minute that a unit of λ adds.")
@click.option("--gain-max", type=float, help="The largest plant gain W_n.")
@click.option(
    "--period", type=float, metavar="SECONDS", help="How often your pacer runs.  [default: 60, or 10 with a gain range]"
)
@click.option(
    "--delay",
    metavar="SECONDS",
    help="How late it hears of spend: 120, a range such as 30..300, or percentiles such as p50=40,p95=280.  "
    "[default: 0]",
)
@click.option(
    "--delays", type=options.PATH, metavar="FILE", help="Measure that from events, each with its delay or two times."
)
@click.option("--cpm", type=float, help="The mean price of a thousand impressions.")
@click.option("--cpc", type=float, help="The mean price of a click, where you pay by the click. It is not a limit.")
@click.option("--cost-cap", type=float, help="A limit: the most that a result, such as a click, may cost on average.")
@click.option("--cost-per-result", type=float, help="With --cost-cap: what a result costs today, with no cap.")
@click.option("--throttle", is_flag=True, help="λ is the chance of entering an auction, and not a factor on the bid.")
@click.option("--gates", is_flag=True, help="Your bidders will use gates, which stop each at its share of the money.")
@click.option("--traffic", type=options.PATH, metavar="FILE", help="A day or more of requests.  [default: flat]")
@click.option("--delay-column", metavar="NAME", help="In --delays: the column of delays.")
@click.option("--delay-unit", metavar="UNIT", help="In --delays: what a number counts: ns, us, ms, s, min, h or d.")
@click.option("--event-column", metavar="NAME", multiple=True, help="In --delays: when the event happened.")
@click.option("--report-column", metavar="NAME", multiple=True, help="In --delays: when your pacer could know of it.")
@click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="In --delays: keep only these rows.")
@click.option("--timezone", metavar="NAME", help="In --delays: the zone of times that name none.")
@click.option("--day-first", type=bool, help="In --delays: whether 03/04 is 3 April.")
@click.option("--decimal", metavar="MARK", help="In --delays: the decimal mark: . or ,")
@click.option("--encoding", metavar="NAME", help="In --delays: the text encoding.")
@click.option("--sheet", metavar="NAME", help="In --delays: the sheet of an xlsx file.")
@options.force
@options.as_json
def init(folder: Path, traffic: Path | None, force: bool, as_json: bool, **flags: Any) -> None:
    """Write a commented study, ready to run or edit.

    Give --budget, with --gain-min and --gain-max if you know that range. Without them it is a market study, which
    needs none. With no flag it is the paper's.
    """
    from autodesign.cli import show
    from autodesign.jobs.init import GainFlags, MarketFlags, init_gain_range, init_market, init_paper
    from autodesign.study.messages import validate

    keys = _with_delay(flags)
    if keys.keys() & {"gain_min", "gain_max"}:
        for name in keys.keys() - GainFlags.model_fields.keys():
            raise InputError(f"{_flag([name])} is for a market, which has no gain range. Leave one of them out.")
        path = init_gain_range(folder, validate(GainFlags, keys, _flag), traffic, force=force)
        if not traffic:
            show.warn(["With no --traffic, the study has a made-up day. Replace it with your own."])
        text = f"Wrote {path}. Next:"
    elif keys or traffic:
        path = init_market(folder, validate(MarketFlags, keys, _flag), traffic, force=force)
        show.warn(
            ["With no --cpm or --cpc, spend is taken as smooth, which flatters a small budget."]
            * keys.keys().isdisjoint({"cpm", "cpc"})
        )
        text = f"Wrote {path}. Next:"
    else:
        path = init_paper(folder, force=force)
        text = f"Wrote {path} and its made-up traffic. Edit them, then:"
    show.json({"study": str(path)}) if as_json else show.say(f"{text} autodesign run {files.shell_word(path)}")


def _flag(place: Sequence[object]) -> str:
    return f"--{place[0]}".replace("_", "-")


def _with_delay(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were used, with a study's `delay_s` as "delay", in place of all those that give or measure it."""
    from autodesign.cli import show
    from autodesign.inputs.delay_columns import DelayOptions
    from autodesign.inputs.delays import read_delays
    from autodesign.jobs.init import parse_delay
    from autodesign.study.messages import validate

    keys = options.given(flags)
    reading = {name: keys.pop(name) for name in DelayOptions.model_fields if name in keys}
    if flags["day_first"] is not None:
        reading["day_first"] = flags["day_first"]
    if "delays" not in keys:
        for name in reading:
            raise InputError(f"{_flag([name])} says how to read the file of --delays. Give that too, or leave it out.")
        return keys | {"delay": parse_delay(keys["delay"])} if "delay" in keys else keys
    if "delay" in keys:
        raise InputError("--delay and --delays do not go together. Give the delay, or the file to measure it from.")
    reading["where"] = {}
    for column, _, value in (pair.partition("=") for pair in flags["where"]):
        reading["where"].setdefault(column, []).append(value)
    delay, notes, warnings = read_delays(keys.pop("delays"), validate(DelayOptions, reading, _flag))
    show.note(notes)
    show.warn(warnings)
    return keys | {"delay": delay if isinstance(delay, float) else delay.to_setting()}


@click.command()
@click.argument("kind", type=click.Choice(["study", "design"]))
@click.option("--json", is_flag=True, expose_value=False, hidden=True)
def schema(kind: str) -> None:
    """Print the JSON Schema of a study or a coefficient file."""
    from autodesign.jobs.schemas import json_schema

    click.echo(files.to_json(json_schema(kind)), nl=False)
