"""Scoring trials on several cores."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

from autodesign.base.processes import cores, pool
from autodesign.search.engine import Score
from objectives.law.design import Design
from objectives.model.problem import Problem
from objectives.scorecard import Scorecard
from objectives.scoring import Scorer

_LIGHT_TRIAL = 2_000_000  # cohort-periods that take a few milliseconds
_scorer: Scorer | None = None


def _prepare(problem: Problem) -> None:
    global _scorer
    _scorer = Scorer(problem)


def _score(design: Design) -> Scorecard:
    assert _scorer
    return _scorer(design)


@contextmanager
def scoring(problem: Problem, workers: int) -> Iterator[Score]:
    """Scores come back in order, so the number of workers changes no result."""
    if workers > 1:
        chunk = 6 if len(problem.cohorts) * len(problem.plan) < _LIGHT_TRIAL and not problem.auctions else 1
        with pool(workers, partial(_prepare, problem)) as executor:
            yield partial(executor.map, _score, chunksize=chunk)
        return
    # A kernel lets go of Python's lock, so one design is simulated while the next is made ready.
    threads = ThreadPoolExecutor(min(2, cores()))
    try:
        yield partial(threads.map, Scorer(problem))
    finally:
        threads.shutdown(cancel_futures=True)
