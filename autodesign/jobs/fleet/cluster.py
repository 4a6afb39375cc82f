"""A Dask cluster, which can lose its workers or its scheduler, or run other versions, at any moment."""

from __future__ import annotations

import logging
import math
import os
import pickle
import time
import warnings
from asyncio import CancelledError
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import autodesign
from autodesign.base import user_code
from autodesign.base.errors import AutodesignError, InputError, missing_extra
from autodesign.jobs.fleet.tasks import Logs

CONNECT_S, CHECK_S = 10, 1.0
PATIENCE = "AUTODESIGN_WORKER_WAIT_S"  # the variable that says how long to wait with no worker
DEFAULT_PATIENCE_S = 60.0


def _checked(version: str, function: Callable[..., Any], payload: bytes, logs: Logs) -> Any:
    """Run a task on a worker. The worker may have joined late, so its version is checked before the payload is
    unpickled.
    """
    if autodesign.__version__ != version:
        raise RuntimeError(f"a worker has autodesign {autodesign.__version__}, and not {version}. Install that")
    try:
        task = pickle.loads(payload)
    except ModuleNotFoundError as error:
        raise RuntimeError(f"your objectives need the module {error.name}. Install it on every worker") from error
    return function(task, logs)


def _held(data: Any) -> Any:
    return data


class Cluster:
    """Sends tasks to a Dask cluster, and gives up once the cluster has had no worker for `patience_s` seconds."""

    def __init__(self, client: Any, patience_s: float) -> None:
        self._client, self._patience_s = client, patience_s
        self._logs: dict[str, Any] = {}
        self._threads: dict[str, int] = {}
        self._checked_at, self._staffed_at = -math.inf, time.monotonic()

    def submit(self, function: Callable[..., Any], payload: Any, logs: Logs) -> Any:
        """Start a task. Each auction log is sent once, as a task of its own, which Dask can repeat if a worker dies."""
        for key in logs.keys() - self._logs.keys():
            self._logs[key] = self._client.submit(_held, logs[key], pure=False)
        held = {key: self._logs[key] for key in logs}
        return self._client.submit(_checked, autodesign.__version__, function, pickle.dumps(payload), held, pure=False)

    def slots(self) -> int:
        """How many worker threads there are. Raises OSError if the scheduler is gone, or no worker has come for too
        long.
        """
        if (now := time.monotonic()) > self._checked_at + CHECK_S:
            if self._client.status != "running":
                raise OSError("the scheduler is gone")
            known, self._threads, self._checked_at = self._threads, self._ask("ncores"), now
            if self._threads.keys() != known.keys():
                self._check_dask()
            if self._threads:
                self._staffed_at = now
            elif now > self._staffed_at + self._patience_s:
                raise OSError(f"it has had no worker for {self._patience_s:g} s. Start some, or raise {PATIENCE}")
        return max(1, sum(self._threads.values()))

    def _ask(self, question: str) -> Any:
        return self._client.sync(getattr(self._client.scheduler, question), callback_timeout=3 * CONNECT_S)

    def _check_dask(self) -> None:
        """Raise unless every machine has the same version of Dask, since a mismatch loses tasks silently."""
        found = self._client.get_versions()
        own = found["client"]["packages"]["distributed"]
        for name, versions in {"the scheduler": found["scheduler"], **found["workers"]}.items():
            if (other := versions.get("packages", {}).get("distributed")) not in (None, own):
                raise OSError(f"{name} has Dask {other}, and this client {own}. Install one version")


@contextmanager
def connected(address: str) -> Iterator[Cluster]:
    try:
        import distributed
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    try:
        patience_s = float(os.environ.get(PATIENCE, DEFAULT_PATIENCE_S))
    except ValueError:
        raise InputError(f'{PATIENCE} is "{os.environ[PATIENCE]}". Give a number of seconds.') from None
    logging.disable()  # Dask logs tracebacks of the faults that are reported here
    try:
        with warnings.catch_warnings(), user_code.sending_modules():
            warnings.filterwarnings("ignore", "Mismatched versions|Sending large graph")
            try:
                client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
            except Exception as error:  # another version of Dask can fail in any way
                raise InputError(
                    f"--scheduler {address}: no Dask scheduler of this version answers ({error}). Start one, or leave "
                    "the flag out."
                ) from error
            try:
                (cluster := Cluster(client, patience_s)).slots()
                yield cluster
            except (AutodesignError, BrokenPipeError):
                raise
            except (Exception, CancelledError) as error:  # Dask passes on whatever a worker raised
                raise AutodesignError(
                    f"--scheduler {address}: the Dask cluster failed ({str(error) or type(error).__name__}). What is "
                    "done is kept: repeat the command to resume."
                ) from error
            finally:
                with suppress(Exception):
                    client.close(timeout=2)
    finally:
        logging.disable(logging.NOTSET)
