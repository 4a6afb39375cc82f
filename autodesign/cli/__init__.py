"""The command line. Each command imports what it needs when it runs, so that --help is instant."""

from __future__ import annotations

import errno
import os
import sys
from contextlib import suppress
from typing import Any

import click

import autodesign
from autodesign.base import progress
from autodesign.base.errors import AutodesignError
from autodesign.cli import console, designs, fleet, logs, replay, searches, start
from autodesign.compiler import NoExecutableMemoryError

INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, *arguments: Any, **keys: Any) -> Any:
        console.prepare()
        try:
            return super().main(*arguments, **keys)
        except OSError as error:  # files report their own faults, so this one is a standard stream's
            if error.filename or error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT, errno.EIO):
                raise
            with suppress(OSError):
                _say(
                    f"Error: cannot write to standard output ({error.strerror}). Free some space, or send it elsewhere."
                )
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again as it exits
            sys.exit(AutodesignError.exit_status)

    def invoke(self, ctx: click.Context) -> Any:
        from autodesign.base.processes import collect_seldom

        collect_seldom()
        try:
            with progress.shown(_say):
                return super().invoke(ctx)
        except (AutodesignError, NoExecutableMemoryError) as error:
            _say(f"Error: {error}")
            ctx.exit(getattr(error, "exit_status", AutodesignError.exit_status))
        except KeyboardInterrupt:
            can_resume = ctx.invoked_subcommand in ("run", "fleet", "compare")
            _say("\nInterrupted. Repeat the command to resume." if can_resume else "\nInterrupted.")
            ctx.exit(INTERRUPTED)


def _say(text: str) -> None:
    click.echo(console.plain(text, sys.stderr), err=True)


@click.group(
    cls=_Commands,
    commands=[
        start.init,
        searches.run,
        searches.front,
        searches.compare,
        searches.report,
        designs.analyze,
        designs.export,
        logs.audit,
        logs.identify,
        replay.replay,
        fleet.fleet,
        start.schema,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(autodesign.__version__)
def main() -> None:
    """Design a budget pacing controller, and export it as code.

    Start with `autodesign init DIR --budget X`, then `run` and `export`.

    The exit status is 0 for success, 2 for bad input, and 3 where no design is feasible, an export is refused or
    a check fails.
    """
