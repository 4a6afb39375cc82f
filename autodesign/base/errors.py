"""The errors that users meet. Each message names the place, the cause and the cure."""

from __future__ import annotations

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class AutodesignError(Exception):
    """The base of autodesign's errors. The message names the place, the cause and the cure.

    Attributes:
        exit_status: The status with which the command line exits on this error.

    Example:
        try:
            run = autodesign.run_study("study.toml")
        except autodesign.AutodesignError as error:
            print(error)
    """

    exit_status = 2


class InputError(AutodesignError):
    """A file, a setting or an argument cannot be used. The command line exits with status 2.

    Example:
        autodesign.open_run("no-such-folder")  # raises InputError
    """


class RefusedError(AutodesignError):
    """No design is feasible, or a design is not safe to export. The command line exits with status 3.

    Example:
        autodesign.export_design(run)  # raises RefusedError if run.recommended is None
    """

    exit_status = 3


@contextmanager
def blame(place: str) -> Iterator[None]:
    """Turn a ValueError that is raised inside the block into an InputError that names `place`."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{place}: {error}") from error


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name closest to a mistyped `word`, or else lists all the known names."""
    names = list(known)
    close = difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.55)
    return f'Did you mean "{close[0]}"?' if close else f"Use one of: {', '.join(names)}."


def missing_extra(what: str, extra: str) -> InputError:
    return InputError(f'{what} needs the "{extra}" extra. In a clone of autodesign, run: pip install ".[{extra}]"')
