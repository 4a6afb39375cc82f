"""Scoring trials on several cores."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import chain

from autodesign.base.processes import cores, pool
from autodesign.search.engine import Score
from objectives.law.design import Design
from objectives.law.language.native import run_all
from objectives.model.problem import Problem
from objectives.scorecard import Scorecard
from objectives.scoring import Scorer

_LIGHT_TRIAL = 2_000_000  # cohort-periods that take a few milliseconds
_CHUNK = 6  # light trials that are handed over at once
_scorer: Scorer | None = None


def _prepare(problem: Problem) -> None:
    global _scorer
    _scorer = Scorer(problem)


def _score(design: Design) -> Scorecard:
    assert _scorer
    return _scorer(design)


def _overlapped(threads: Executor, scorer: Scorer, designs: Sequence[Design]) -> Iterator[Scorecard]:
    """The threads only run kernels, which need no Python. So this one can measure margins meanwhile."""
    started = []
    for first in range(0, len(designs), _CHUNK):
        calls, finishers = zip(*map(scorer.prepared, designs[first : first + _CHUNK]), strict=True)
        started.append((threads.submit(run_all, list(chain(*calls))), finishers))
    for running, finishers in started:
        running.result()
        yield from (finish() for finish in finishers)


@contextmanager
def scoring(problem: Problem, workers: int) -> Iterator[Score]:
    """Scores come back in order, so the number of workers changes no result."""
    light = len(problem.cohorts) * len(problem.plan) < _LIGHT_TRIAL and not problem.auctions
    if workers > 1:
        with pool(workers, partial(_prepare, problem)) as executor:
            yield partial(executor.map, _score, chunksize=_CHUNK if light else 1)
        return
    threads, scorer = ThreadPoolExecutor(min(2, cores())), Scorer(problem)
    try:
        brief = light and "days" not in problem.scenarios
        yield partial(_overlapped, threads, scorer) if brief else partial(threads.map, scorer)
    finally:
        threads.shutdown(cancel_futures=True)
