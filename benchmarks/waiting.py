"""How long each command keeps its user waiting, beside `python -c "import control"`."""

from __future__ import annotations

import os
import shutil
import statistics
import subprocess
import sys
from pathlib import Path

from benchmarks.common import scratch, seconds, show, spread
from tests.support import ROOT

ROUNDS = 3
PACKAGES = ("autodesign", "objectives")


def timed(folder: Path, *words: object) -> float:
    """Python takes the packages from `folder`, where it finds them there."""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, *map(str, words)]
    return seconds(lambda: subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True))


def one_round(folder: Path) -> list[float]:
    """The first run is that of a fresh copy, which has no bytecode yet."""
    for name in (*PACKAGES, "studies"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    commands = [
        ("run", "--out", "first"),
        ("run", "--out", "run"),
        ("run", "mine/study.toml", "--out", "market"),
        ("export", "run"),
        ("analyze", "studies/ad-sets.toml", "--kp", 0.005, "--ki", 0.002),
    ]
    timed(folder, "-B", "-m", "autodesign", "init", "mine", "--budget", 500, "--period", 60, "--delay", 120, "--cpm", 4)
    yardsticks, times = [timed(folder, "-c", "import control")], []
    for words in commands:
        times.append(timed(folder, "-m", "autodesign", *words))
        yardsticks.append(timed(folder, "-c", "import control"))
    return [statistics.median(yardsticks), *(2 * t / sum(yardsticks[i : i + 2]) for i, t in enumerate(times))]


def main() -> None:
    with scratch() as folder:
        yardstick, *ratios = zip(*(one_round(folder / str(i)) for i in range(ROUNDS)), strict=True)
    show("import control (s)", f"{statistics.median(yardstick):.2f}")
    labels = {
        "The first run": "≤ 7",
        "A default run, with its report": "≤ 4",
        "The README's market run": "≤ 5.5",
        "export RUN": "≤ 1.4",
        "analyze": "≤ 0.6",
    }
    for (label, target), found in zip(labels.items(), ratios, strict=True):
        show(f"{label} ÷ that", spread(found), target)


if __name__ == "__main__":
    main()
