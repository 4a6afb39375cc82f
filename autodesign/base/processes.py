"""Local worker processes that end with their parent, and a helper process that shares a command's work."""

from __future__ import annotations

import atexit
import gc
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from multiprocessing.connection import wait
from typing import TYPE_CHECKING, Any, TypeVar

from autodesign.base.errors import AutodesignError

if TYPE_CHECKING:
    from multiprocessing.queues import Queue
    from multiprocessing.synchronize import Event

_Result = TypeVar("_Result")
MOST_ON_WINDOWS = 61  # the most workers that a process can wait on in Windows
_SELDOM = 200_000  # new objects between collections


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def collect_seldom() -> None:
    """Make garbage collection rare in a process that autodesign owns. Most objects that it makes are long-lived."""
    gc.set_threshold(_SELDOM)
    atexit.register(gc.freeze)


@contextmanager
def collecting_seldom() -> Iterator[None]:
    """Make garbage collection rare within this block only, since the process may be the user's."""
    before = gc.get_threshold()[0]
    if not 0 < before < _SELDOM:  # it is off, or seldom already
        yield
        return
    gc.set_threshold(_SELDOM)
    try:
        yield
    finally:
        gc.set_threshold(before)


class _Pool(ProcessPoolExecutor):
    """A process pool that pickles each task at once, and defers Ctrl-C while a worker starts."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keys: Any) -> Future[Any]:
        # Pickle now: the base class would do so on another thread, while this thread may be changing an argument.
        task = pickle.dumps(partial(function, *arguments, **keys))
        with _ctrl_c_deferred():  # a worker may start here
            return super().submit(_perform, task)


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """Hold back Ctrl-C until the block ends, so that a new worker has time to start and to ignore the signal."""
    caught: list[int] = []
    with ExitStack() as undo:
        # A worker inherits the signal mask. The mask covers only this thread, so the handler is replaced as well.
        if threading.current_thread() is threading.main_thread() and callable(signal.getsignal(signal.SIGINT)):
            undo.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, lambda *_: caught.append(1)))
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield
    if caught:
        signal.raise_signal(signal.SIGINT)


def _perform(task: bytes) -> Any:
    return pickle.loads(task)()


@contextmanager
def pool(workers: int, prepare: Callable[[], object] | None = None) -> Iterator[ProcessPoolExecutor]:
    """A pool of worker processes that end with this one. Each worker calls `prepare` as it starts."""
    workers = min(workers, MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    # Spawned, since a forked worker would inherit the run's lock and the progress bar's thread.
    context = multiprocessing.get_context("spawn")
    # Passed as an argument, a large `prepare` would block this process for ever if a worker died before reading it.
    started, first_tasks, task = context.Event(), context.Queue(), pickle.dumps(prepare or bool)
    first_tasks.cancel_join_thread()
    for _ in range(workers):
        first_tasks.put(task)
    executor = _Pool(workers, context, _start_worker, (started, first_tasks))
    try:
        yield executor
    except BrokenProcessPool as error:
        if not started.is_set():
            raise AutodesignError(
                "No worker process could start. Each one runs your script again, so put the script's work under "
                '`if __name__ == "__main__":` in a file, or use one worker.'
            ) from error
        raise AutodesignError(
            "A worker process died, perhaps for lack of memory. Repeat the command to resume."
        ) from error
    finally:
        executor.shutdown(cancel_futures=True)
        first_tasks.close()


def _start_worker(started: Event, first_tasks: Queue[bytes]) -> None:
    _start()
    started.set()
    _perform(first_tasks.get())


def _start() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    collect_seldom()
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    """Wait for the parent process to end, and then end this worker."""
    parent = multiprocessing.parent_process()
    assert parent
    wait([parent.sentinel])
    os._exit(1)


def load(modules: tuple[str, ...]) -> None:
    for name in modules:
        import_module(name)


@dataclass(frozen=True)
class Helper:
    """Runs functions in a second process while a command does other work. `NO_HELPER` runs them in this process."""

    executor: ProcessPoolExecutor | None = None

    def start(self, function: Callable[..., _Result], *arguments: Any) -> Callable[[], _Result]:
        """Start a function that has no side effects, and return a function that waits for its result.

        If there is no second process, or it has died, the waiting function does the work itself.
        """
        future = None
        with suppress(BrokenProcessPool, AutodesignError):  # as where a user's objective cannot be sent
            future = self.executor.submit(function, *arguments) if self.executor else None

        def result() -> _Result:
            with suppress(BrokenProcessPool):
                if future:
                    return future.result()
            return function(*arguments)

        return result


NO_HELPER = Helper()


@contextmanager
def helper_process(*modules: str) -> Iterator[Helper]:
    """Start a helper, which imports these modules at once. Its process is killed when the block ends.

    It is for the command line alone, since a new process runs its parent's script again.
    """
    executor = None
    before = set(multiprocessing.active_children())
    if cores() > 1 and not all(name in sys.modules for name in modules):
        with suppress(OSError, NotImplementedError):  # some sandboxes have no semaphores
            executor = _Pool(1, multiprocessing.get_context("spawn"), _start)
            executor.submit(load, modules)
    own = set(multiprocessing.active_children()) - before
    try:
        yield Helper(executor)
    finally:
        for process in own:  # it holds nothing to save, and may still be importing
            process.kill()
        if executor:
            executor.shutdown()
