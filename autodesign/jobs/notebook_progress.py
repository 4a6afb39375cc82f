"""A progress bar under the notebook cell that runs a search. It needs no widgets."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from autodesign.search.engine import Progress

_REDRAW_S = 0.2


class _Bar:
    """One output of the cell, which is redrawn in place. `display` is IPython's function of that name."""

    def __init__(self, display: Any) -> None:
        self._done, self._total, self._drawn_s = 0, 0, -_REDRAW_S
        self._output = display({"text/plain": "Starting the search…"}, raw=True, display_id=True)

    def advance(self, done: int, total: int) -> None:
        self._done, self._total = done, total
        if done >= total:
            self.draw("Checking the best designs, and writing the results…")
        elif time.monotonic() - self._drawn_s >= _REDRAW_S:
            self.draw("Searching…")

    def draw(self, state: str) -> None:
        text = f"{self._done:,} of {self._total:,} trials. {state}" if self._total else state
        html = f'<progress value="{self._done}" max="{self._total or 1}"></progress> {text}'
        self._output.update({"text/plain": text, "text/html": html}, raw=True)
        self._drawn_s = time.monotonic()


@contextmanager
def progress_or_bar(progress: Progress | None) -> Iterator[Progress | None]:
    """Yields `progress` if it is given. Otherwise yields a bar's function in a notebook, and None anywhere else."""
    ipython = sys.modules.get("IPython")  # a notebook has imported it already
    if progress or not (ipython and hasattr(ipython.get_ipython(), "kernel")):
        yield progress
        return
    bar = _Bar(ipython.display.display)
    try:
        yield bar.advance
    except BaseException:  # an interrupt too
        bar.draw("Stopped.")
        raise
    bar.draw("Done.")
