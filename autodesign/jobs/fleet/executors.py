"""Where the work runs: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

from autodesign.base.errors import AutodesignError, InputError, missing_extra
from autodesign.jobs.fleet import work
from autodesign.search.workers import pool

# Applies a function to each task, and yields (the task's index, its result) as they finish.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterator[tuple[int, Any]]]

CONNECT_S, FIRST_WORKER_S = 10, 120


@contextmanager
def executing(workers: int | None, scheduler: str | None) -> Iterator[Mapper]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if scheduler:
        with _cluster(scheduler) as mapper:
            yield mapper
    elif (workers := workers or cores) == 1:
        yield lambda function, tasks: enumerate(map(function, tasks))
    else:
        with pool(workers) as executor:
            yield partial(_completed, executor, lambda: workers)


def _completed(
    executor: Executor, slots: Callable[[], int], function: Callable[[Any], Any], tasks: Sequence[Any]
) -> Iterator[tuple[int, Any]]:
    """Only a few tasks a worker are out at once, so that a large fleet's data is never all in flight."""
    waiting, running = enumerate(tasks), dict[Any, int]()
    while True:
        for index, task in islice(waiting, max(0, 2 * slots() - len(running))):
            running[executor.submit(function, task)] = index
        if not running:
            return
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


@contextmanager
def _cluster(address: str) -> Iterator[Mapper]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    try:
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers ({error}). Start one, or leave the flag out."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_S)
            versions = set(client.run(work.version).values())
        except Exception as error:  # Dask passes on whatever a worker's import raised
            raise InputError(
                f"--scheduler {address}: no worker can run autodesign ({error}). Start workers that have it installed."
            ) from error
        if versions != {work.version()}:
            raise InputError(f"--scheduler {address}: the workers' autodesign is not {work.version()}. Install that.")
        try:
            yield partial(_completed, client.get_executor(pure=False), lambda: max(1, sum(client.nthreads().values())))
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise AutodesignError(f"The Dask cluster failed ({error}). Repeat the command to resume.") from error
