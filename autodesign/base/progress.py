"""Long work says what it is doing through the logging module. The command line shows that once it has lasted."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_S = 4.0  # a command says nothing of its progress for this long, and then as seldom as this

_LOG = logging.getLogger("autodesign.progress")


def working(message: str) -> None:
    """Say what is being done now. It costs almost nothing, so call it for each item of a long loop."""
    _LOG.debug("%s", message)


class _EverySoOften(logging.Handler):
    def __init__(self, say: Callable[[str], None]) -> None:
        super().__init__()
        self._say, self._next_s = say, time.monotonic() + QUIET_S

    def emit(self, record: logging.LogRecord) -> None:
        if time.monotonic() >= self._next_s:
            self._next_s = time.monotonic() + QUIET_S
            self._say(f"{record.getMessage()} ...")


@contextmanager
def shown(say: Callable[[str], None]) -> Iterator[None]:
    """Within this, `say` is given a message of `working` every few seconds."""
    handler, level = _EverySoOften(say), _LOG.level
    _LOG.addHandler(handler)
    _LOG.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        _LOG.removeHandler(handler)
        _LOG.setLevel(level)
