"""The commands that read a team's own logs."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any

import click

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.cli import options

_LOG_OPTIONS = [
    click.option(
        "--time-column",
        metavar="COLUMN",
        multiple=True,
        help="A heading, or a position from 1. Repeat for a date and an hour.",
    ),
    click.option("--time-unit", metavar="UNIT", help="What a bare number counts: ms, s, min or h."),
    click.option("--lambda-column", metavar="COLUMN", help="The λ that was bid."),
    click.option("--spend-column", metavar="COLUMN", help="The spend, of any kind below."),
    click.option(
        "--spend-kind", type=click.Choice(["row", "cumulative", "velocity"]), help="A velocity is money a minute."
    ),
    click.option("--cohort-column", metavar="COLUMN", help="The name of each row's cohort."),
    click.option("--replica-column", metavar="COLUMN", help="The name of the replica that wrote each row."),
    click.option("--requests-column", metavar="COLUMN", help="The traffic of each row."),
    click.option("--status-column", metavar="COLUMN", help="Text that says when it was paused, such as PAUSED."),
    click.option(
        "--lambda-limits", type=float, nargs=2, metavar="LOW HIGH", help="The limits of your pacer, if you know them."
    ),
    click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="Keep only these rows."),
    click.option("--timezone", metavar="NAME", help="Where the budget's day starts."),
    click.option("--day-first", type=bool, help="Whether 03/04 is 3 April."),
    click.option("--decimal", metavar="MARK", help="The decimal mark: . or ,"),
    click.option("--encoding", metavar="NAME", help="The text encoding."),
    click.option("--sheet", metavar="NAME", help="The sheet of an xlsx file."),
]


def _log_options(command: Callable[..., None]) -> Callable[..., None]:
    """The flags that say how to read a pacing log."""
    return reduce(lambda inner, option: option(inner), reversed(_LOG_OPTIONS), command)


def _log_keys(flags: dict[str, Any]) -> dict[str, Any]:
    keys: dict[str, Any] = options.given(flags) | {"day_first": flags["day_first"], "where": {}}
    for column, _, value in (pair.partition("=") for pair in flags["where"]):
        keys["where"].setdefault(column, []).append(value)
    return keys


@click.command()
@click.argument("log", type=options.PATH)
@click.option("--against", type=options.PATH, metavar="LOG", help="Another log: the old pacer's, or the other arm's.")
@click.option(
    "--out", type=options.PATH, metavar="DIR", default="audit", show_default=True, help="For the page and CSV."
)
@click.option("--traffic", type=options.PATH, metavar="FILE", help="The plan follows this day of requests.")
@click.option("--follow-requests", is_flag=True, help="The plan follows the log's own requests.")
@click.option("--desired-column", metavar="COLUMN", help="The spend that was planned for each row.")
@click.option("--budgets", type=options.PATH, metavar="FILE", help="A table with each campaign's name and budget.")
@click.option("--budget-column", metavar="COLUMN", help="The budget, in the log itself.")
@click.option(
    "--hours", metavar="09:00-17:00", multiple=True, help="The serving hours, where the log does not show them."
)
@click.option("--lifetime", is_flag=True, help="A budget covers all of a campaign's days in the log, and not each.")
@_log_options
@click.option("--no-report", is_flag=True, help="Write no page and no CSV.")
@options.force
@options.as_json
def audit(log: Path, out: Path, no_report: bool, force: bool, as_json: bool, **flags: Any) -> None:
    """Grade each campaign of a pacing log.

    LOG has a time and spend in each row, and may have λ, a campaign, a budget and the desired spend.
    """
    from autodesign.audit import AuditOptions
    from autodesign.cli import show
    from autodesign.jobs import audit as job
    from autodesign.report import audit_summaries as summary
    from autodesign.study.messages import validate

    paths = {key: flags.pop(key) for key in ("against", "budgets", "traffic")}
    found = job.audit_log(log, validate(AuditOptions, _log_keys(flags), lambda _: "The flags"), **paths)
    show.note(found.audit.notes)
    show.warn(found.audit.warnings)
    if not no_report:
        job.write_audit(found, out, force=force)
        show.note([f"Wrote {out / job.PAGE} and {out / job.TABLE}"])
    if as_json:
        return show.json(found.to_dict())
    show.say(*summary.headline(found.audit))
    show.table(summary.verdicts(found.audit))
    show.table(summary.campaigns(found.audit, 20))
    if found.other:
        show.table(summary.against(found.audit, found.other, found.changes))
    show.say("", "To design a better pacer:", *(f"  {command}" for command in found.commands))


@click.command()
@click.argument("log", type=options.PATH)
@click.option("--write", type=options.PATH, metavar="STUDY", help="Write a study, with its cohort table and traffic.")
@click.option("--market/--gain-range", default=None, help="The kind of study.  [default: what the log can support]")
@click.option("--throttle", is_flag=True, help="For the study: λ is the chance of entering an auction.")
@click.option("--period", type=float, metavar="SECONDS", help="The pacing period, if you know it.")
@click.option("--delay", type=float, metavar="SECONDS", help="The reporting delay, if you know it.")
@_log_options
@options.plot_options("identify.png")
@options.force
@options.as_json
def identify(
    log: Path,
    write: Path | None,
    plot: Path,
    no_plot: bool,
    force: bool,
    as_json: bool,
    **flags: Any,
) -> None:
    """Measure the plant from a pacing log.

    LOG has a time, λ and spend in each row, and may have a cohort, requests and a budget.
    """
    from autodesign import identify as logs
    from autodesign.cli import show
    from autodesign.inputs.pacing_log import PacingOptions
    from autodesign.jobs.identify import write_study
    from autodesign.report import summaries
    from autodesign.study.messages import validate

    if write and write.suffix != ".toml":
        raise InputError(f"--write {write}: a study is a TOML file. End its name with .toml.")
    kind = {key: flags.pop(key) for key in ("market", "throttle")}
    plant = logs.identify(log, validate(PacingOptions, _log_keys(flags), lambda _: "The flags"))
    show.note(plant.notes)
    if not no_plot:
        from autodesign.report.plant import plant_figure

        show.plot(lambda: plant_figure(plant), plot, force=force)
    if write:
        written = write_study(plant, write, force=force, **kind)
        plant.warnings.extend(written.warnings)
        show.note([f"Wrote {write}. {written.why} Next: autodesign run {files.shell_word(write)}"])
    show.warn(plant.warnings)
    show.json(plant.to_dict()) if as_json else show.table(summaries.plant(plant))
