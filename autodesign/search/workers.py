"""Scoring trials on several cores."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import chain, islice

from autodesign.base.processes import cores, pool
from autodesign.compiler.native import run_all
from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.scoring.own import ObjectiveError
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.search.engine import Score

_LIGHT_TRIAL = 2_000_000  # cohort-periods that take a few milliseconds
_LIGHTEST_TRIAL = 100_000  # below this many cohort-periods on the linear plant, one thread keeps up with Python
_CHUNK = 13  # light trials that a thread takes at once
_scorer: Scorer | None = None


def _prepare(problem: Problem) -> None:
    global _scorer
    _scorer = Scorer(problem)


def _score(design: Design) -> Scorecard | ObjectiveError:
    """Scores a design in a worker process. An error is returned, not raised, so the rest of its chunk is kept."""
    assert _scorer
    try:
        return _scorer(design)
    except ObjectiveError as error:
        return error


def _mapped(executor: Executor, chunk: int, designs: Iterable[Design]) -> Iterator[Scorecard]:
    for found in executor.map(_score, designs, chunksize=chunk):
        if isinstance(found, ObjectiveError):
            raise found
        yield found


def _overlapped(threads: Executor, scorer: Scorer, designs: Iterable[Design]) -> Iterator[Scorecard]:
    """Scores designs in order, with their simulations on other threads.

    Kernels run without Python's global lock, so the calling thread can make designs and measure margins meanwhile.
    """
    started, prepared = [], map(scorer.prepared, designs)
    while chunk := list(islice(prepared, _CHUNK)):
        calls, finishers = zip(*chunk, strict=True)
        started.append((threads.submit(run_all, list(chain(*calls))), finishers))
        time.sleep(0)  # a thread needs Python's lock for a moment to take up a task, and to hand it back
    for running, finishers in started:
        running.result()
        yield from (finish() for finish in finishers)
        time.sleep(0)


def _is_under(problem: Problem, cohort_periods: int) -> bool:
    """Whether cohorts × periods is below `cohort_periods`, and there is no auction log to replay."""
    return len(problem.cohorts) * len(problem.plan) < cohort_periods and not problem.auctions


@contextmanager
def _on_threads(problem: Problem) -> Iterator[Score]:
    brief = _is_under(problem, _LIGHT_TRIAL) and "days" not in problem.scenarios
    one_keeps_up = brief and _is_under(problem, _LIGHTEST_TRIAL) and not problem.market
    threads, scorer = ThreadPoolExecutor(1 if one_keeps_up else min(2, cores())), Scorer(problem)
    try:
        yield partial(_overlapped, threads, scorer) if brief else partial(threads.map, scorer)
    finally:
        threads.shutdown(cancel_futures=True)


@contextmanager
def _on_processes(problem: Problem, workers: int) -> Iterator[Score]:
    with pool(workers, partial(_prepare, problem)) as executor:
        yield partial(_mapped, executor, 6 if _is_under(problem, _LIGHT_TRIAL) else 1)


def scoring(problem: Problem, workers: int) -> AbstractContextManager[Score]:
    """A context manager that gives a function to score designs: on `workers` processes, or on threads if that is 1.

    Scorecards come back in the order of the designs, so the number of workers changes no result.
    """
    return _on_processes(problem, workers) if workers > 1 else _on_threads(problem)
