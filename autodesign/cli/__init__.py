"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

from __future__ import annotations

from typing import Any

import click

import autodesign
from autodesign.base.errors import AutodesignError
from autodesign.cli import designs, fleet, logs, searches, start

INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except AutodesignError as error:
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status)
        except KeyboardInterrupt:
            resumes = ctx.invoked_subcommand in ("run", "fleet")
            click.echo("\nInterrupted." + " Repeat the command to resume." * resumes, err=True)
            ctx.exit(INTERRUPTED)


@click.group(
    cls=_Commands,
    commands=[
        start.init,
        searches.run,
        searches.front,
        searches.report,
        designs.analyze,
        designs.export,
        logs.identify,
        logs.replay,
        fleet.fleet,
        start.schema,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(autodesign.__version__)
def main() -> None:
    """Design a budget pacing controller, and export it as code.

    Start with `autodesign run`, which searches the bundled example.

    The exit status is 0 for success, 2 for bad input, and 3 where no design is feasible or an export is refused.
    """
