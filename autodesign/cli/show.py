"""The terminal. Results go to standard output; notes, warnings and progress go to standard error."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from autodesign.base import files, outputs
from autodesign.cli.console import plain
from autodesign.report import summaries
from autodesign.scoring.own import Sources
from autodesign.search.review import Review
from autodesign.study.load import Study, load_study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from autodesign.report.opening import Opening

WIDTH = 100


def note(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(plain(line, sys.stderr), err=True)


def warn(warnings: Iterable[str]) -> None:
    note(f"Warning: {warning}" for warning in warnings)


def say(*lines: str) -> None:
    click.echo(plain("\n".join(lines)))


def verbatim(text: str) -> None:
    """Byte for byte, unless a terminal would obey some of it."""
    click.echo(plain(text.replace("\r\n", "\n")) if sys.stdout.isatty() else text.encode(), nl=False)


def json(value: Any) -> None:
    verbatim(files.to_json(value))


def table(content: summaries.Summary, *, narrow: bool = False) -> None:
    """A `narrow` table wraps its words to fit WIDTH, even where the output is not a terminal."""
    if not content.rows:
        return
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for i, heading in enumerate(content.headings):
        prose = i == 0 or heading in summaries.PROSE
        grid.add_column(Text(plain(heading)), justify="left" if prose else "right", overflow="fold")
    for row in content.rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    file_width = WIDTH if narrow else 2 * WIDTH
    console = Console(color_system=None, width=None if sys.stdout.isatty() else file_width)
    with console.capture() as captured:
        console.print(Text(f"\n{content.title}", "bold"), grid)
        if content.note:
            console.print(Text(plain(content.note), "dim"), width=WIDTH)
    say(*(line.rstrip() for line in captured.get().splitlines()))


def opening(first: Opening) -> None:
    verdict = first.verdict
    say(f"{first.title}: {verdict.readiness}", textwrap.fill(verdict.summary, WIDTH))
    for loss in verdict.losses:
        say(f"  - {loss}")
    for advice in verdict.advice:
        say(textwrap.fill(advice, WIDTH, break_on_hyphens=False))
    say("")
    say(textwrap.fill(first.deploy.text, WIDTH))
    if first.deploy.code:
        say(f"  {first.deploy.code}")
    table(first.outlook)
    say(textwrap.fill(first.yardsticks, WIDTH))
    for alarm in first.alarms:
        say(textwrap.fill(f"! {alarm}", WIDTH, subsequent_indent="  "))


def details(review: Review) -> None:
    for each in (summaries.requirements, summaries.logged, summaries.held_out, summaries.badly_served):
        table(each(review))
    equation, meaning, warning = summaries.recurrence(review.card, review.study.loop)
    say("", equation, textwrap.fill(meaning, WIDTH))
    if warning:
        say(textwrap.fill(f"! {warning}", WIDTH, subsequent_indent="  "))


def plot(draw: Callable[[], Figure], path: Path, *, force: bool) -> None:
    """The results are of use without it, so a picture that is not ours is only warned of."""
    from autodesign.report import style

    with style.styled():
        picture = style.render(draw(), style.kind_of(path))
    if not force and outputs.edited(path, picture):
        warn([f"No plot was drawn. {outputs.refusal(path)}"])
    else:
        outputs.write({path: picture}, force=True)
        note([f"The plot is {path}"])


def study_at(path: Path, auctions: Path | None = None, objectives: Sources = ()) -> Study:
    """Load a study, and say what was read."""
    study = load_study(path, auctions=auctions, objectives=objectives)
    note(study.notes)
    warn(study.warnings)
    return study


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """The bar appears at the first report, so that a refusal comes alone."""
    from rich import progress

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    bar = progress.Progress(*columns, console=Console(stderr=True), refresh_per_second=4)

    def report(done: int, total: int) -> None:
        if not bar.tasks:
            bar.start()
            bar.add_task(plain(label, sys.stderr), completed=done, total=total)
        bar.update(bar.task_ids[0], completed=done)

    try:
        yield report
    finally:
        if bar.tasks:
            bar.stop()
