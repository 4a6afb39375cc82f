"""What the benchmarks share. Run each from the project's root, as `python -m benchmarks.NAME`."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

import autodesign
from autodesign.model.market import Market, draw_market
from autodesign.search.engine import Memory, search
from autodesign.search.trials import Trial
from autodesign.search.workers import scoring
from autodesign.study.load import Study
from tests.support import AD_SETS, SHARED, loaded

DATA = SHARED / "data"
# Measured by the process itself: the system's own count starts from the size of the parent.
_COMMAND = """
import atexit, multiprocessing, resource, sys
from autodesign.cli import main
def peak():
    own = next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM"))
    print(max(int(own), resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss), file=sys.stderr)
atexit.register(peak)
main()
"""


@contextmanager
def scratch() -> Iterator[Path]:
    if not DATA.is_dir():
        sys.exit("The benchmarks need the public data sets in ../shared/data.")
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def write(folder: Path, name: str = "study", **tables: Any) -> Path:
    """The paper's seven ad sets on Avito's day, with any table replaced."""
    keys: dict[str, Any] = {
        "cohorts": [{"budget": budget, "initial_lambda": start} for budget, start in AD_SETS],
        "loop": {"gain_min": 1.707, "gain_max": 13.52},
        "traffic": {"file": str(DATA / "avito_day.csv")},
    }
    (folder / f"{name}.toml").write_text(tomli_w.dumps(keys | tables))
    return folder / f"{name}.toml"


def study(folder: Path, **tables: Any) -> Study:
    return autodesign.load_study(write(folder, **tables))


def searched(found: Study) -> list[Trial]:
    """As `run` does it, with nothing saved."""
    with scoring(found.seen, 1) as score:
        search(found, score, store := Memory())
    return store.trials


def exported(folder: Path, path: Path) -> Any:
    """The Python of the design that a default search recommends."""
    return loaded(
        autodesign.export_design(autodesign.run_study(path, folder / path.stem, report=False), format="python")
    )


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


class Cost(NamedTuple):
    seconds: float
    megabytes: float  # of its largest process


def command(*words: object) -> Cost:
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-c", _COMMAND, *map(str, words)], capture_output=True, text=True)
    if done.returncode not in (0, 3):
        sys.exit(done.stderr)
    return Cost(time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024)


def spread(ratios: Sequence[float]) -> str:
    return f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"


def show(label: str, value: str, target: str = "") -> None:
    print(f"{label:<78}{value:>26}   {target}", flush=True)


def drifts(count: int, *, seed: int, days: int = 1) -> np.ndarray:
    """The default market's drift, as a factor on each minute's spend. Each row is one flight's."""
    return np.exp(draw_market(Market(), 1440 * days, 60, count, seed).drift.T)
