"""Scoring designs on a user's simulator, in this process or on workers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from autodesign.base.errors import InputError
from autodesign.base.processes import pool
from autodesign.export.coefficients import Coefficients
from autodesign.jobs.simulator.market import Source, UserSimulator
from autodesign.jobs.simulator.pacers import exported
from autodesign.model.problem import Problem
from autodesign.search.on_simulator import Days

Bench = Callable[[Sequence[Coefficients], Sequence[int]], Iterable[Days]]  # designs and seeds, to each design's days
_market: UserSimulator | None = None


def _days(market: UserSimulator, found: Coefficients, seeds: Sequence[int]) -> Days:
    start = exported(found, market.problem)
    return [market.scores(start, seed, with_value=True) for seed in seeds]


def _prepare(source: bytes, problem: Problem) -> None:
    import cloudpickle

    global _market
    _market = UserSimulator(cloudpickle.loads(source), problem)


def _days_on_a_worker(found: Coefficients, seeds: Sequence[int]) -> Days:
    assert _market
    return _days(_market, found, seeds)


@contextmanager
def bench(source: Source, market: UserSimulator, workers: int) -> Iterator[Bench]:
    """Gives a function that scores designs on `market`. Each worker makes a simulator of its own from `source`."""
    if workers == 1:
        yield lambda designs, seeds: (_days(market, each, seeds) for each in designs)
        return
    import cloudpickle

    try:
        sent = cloudpickle.dumps(source)
    except Exception as error:
        raise InputError(f"{market.name} cannot be sent to a worker ({error}). Use one worker.") from error
    with pool(workers, partial(_prepare, sent, market.problem)) as executor:
        yield lambda designs, seeds: executor.map(partial(_days_on_a_worker, seeds=seeds), designs)
