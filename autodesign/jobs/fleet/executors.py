"""Where the work runs: in this process, in local processes, or on a Dask cluster."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any, Protocol

from autodesign.base.processes import cores, pool
from autodesign.jobs.fleet.tasks import Logs

Work = Callable[[Any, Logs], Any]
Task = tuple[Any, Logs]  # with the logs that it needs
# Applies a function to each task, and yields (the task's index, its result) as they finish.
Mapper = Callable[[Work, Sequence[Task]], Iterator[tuple[int, Any]]]
POLL_S = 0.02


class Pending(Protocol):
    def done(self) -> bool: ...

    def result(self) -> Any: ...


@contextmanager
def executing(workers: int | None, scheduler: str | None) -> Iterator[Mapper]:
    """Yield a Mapper that runs tasks on the Dask `scheduler` if one is given, and otherwise on `workers` local
    processes.
    """
    if scheduler:
        from autodesign.jobs.fleet.cluster import connected

        with connected(scheduler) as cluster:
            yield partial(_completed, cluster.submit, cluster.slots)
    elif (workers := workers or cores()) == 1:
        yield lambda function, tasks: enumerate(function(*task) for task in tasks)
    else:
        with pool(workers) as executor:
            yield partial(_completed, executor.submit, lambda: workers)


def _completed(
    submit: Callable[..., Pending], slots: Callable[[], int], function: Work, tasks: Sequence[Task]
) -> Iterator[tuple[int, Any]]:
    """Yield (index, result) as tasks finish. At most two tasks a slot are submitted at once, to limit memory use."""
    waiting, running = enumerate(tasks), dict[int, Pending]()
    while True:
        for index, task in islice(waiting, max(0, 2 * slots() - len(running))):
            running[index] = submit(function, *task)
        if not running:
            return
        for index in [index for index, pending in running.items() if pending.done()]:
            yield index, running.pop(index).result()
        time.sleep(POLL_S)
