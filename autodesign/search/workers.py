"""Local worker processes that end with their parent."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import wait
from typing import Any

from autodesign.base.errors import AutodesignError
from autodesign.search.engine import Score
from objectives.law.design import Design
from objectives.model.problem import Problem
from objectives.scorecard import Scorecard
from objectives.scoring import Scorer

_LIGHT_TRIAL = 2_000_000  # cohort-periods that take a few milliseconds
MOST_ON_WINDOWS = 61  # a process can wait on no more there
_scorer: Scorer | None = None


class _Pool(ProcessPoolExecutor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keys: Any) -> Future[Any]:
        """A worker starts here, and inherits the mask. So Ctrl-C cannot reach it before it has set that aside."""
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(function, *arguments, **keys)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(function, *arguments, **keys)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def pool(workers: int, problem: Problem | None = None) -> Iterator[ProcessPoolExecutor]:
    # Spawned, since a forked worker would inherit the run's lock and the progress bar's thread.
    workers = min(workers, MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    executor = _Pool(workers, multiprocessing.get_context("spawn"), _start, (problem,))
    try:
        yield executor
    except BrokenProcessPool as error:
        raise AutodesignError(
            "A worker process died, perhaps for lack of memory. Repeat the command to resume."
        ) from error
    finally:
        executor.shutdown(cancel_futures=True)


def _start(problem: Problem | None) -> None:
    global _scorer
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=_follow_parent, daemon=True).start()
    _scorer = Scorer(problem) if problem else None


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)


def _score(design: Design) -> Scorecard:
    assert _scorer
    return _scorer(design)


@contextmanager
def scoring(problem: Problem, workers: int) -> Iterator[Score]:
    """Scores come back in order, so the number of workers changes no result."""
    if workers == 1:
        yield partial(map, Scorer(problem))
        return
    chunk = 6 if len(problem.cohorts) * len(problem.plan) < _LIGHT_TRIAL and not problem.auctions else 1
    with pool(workers, problem) as executor:

        def score(designs: Sequence[Design]) -> Iterator[Scorecard]:
            return executor.map(_score, designs, chunksize=chunk)

        yield score
