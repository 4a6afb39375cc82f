"""The default sampler beside Optuna's own, and without each of its own moves, at equal trials and at equal time.

Names pick some of the studies.
"""

from __future__ import annotations

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import moocore
import numpy as np
import optuna

import autodesign
from autodesign.scoring import goals
from autodesign.scoring.scorer import Scorer
from autodesign.search.engine import Memory, search
from autodesign.search.samplers import Genetic, UserSampler
from benchmarks.common import scratch, write

TRIALS, SEEDS = 1000, range(5)
STUDIES = {
    "paper": {},
    "slow": {
        "loop": {"gain_min": 1.707, "gain_max": 13.52, "period_s": 60, "delay_s": 300},
        "requirements": {"bandwidth_ratio": 0},
    },
    "market": {
        "loop": {"period_s": 300, "delay_s": 300},
        "market": {"cost_per_event": 0.004},
        "cohorts": [{"budget": 500}],
    },
}


class Unsharpened(Genetic):
    def _sharpened(self, random):
        return self._explored(random, warm=True)


class Unrefined(Genetic):
    REFINING = 0.0


def _given(name: str, seed: int):
    return partial(UserSampler, getattr(optuna.samplers, name)(seed=seed))


MAKERS = {
    "The default": lambda _: Genetic,
    "Without small steps": lambda _: Unsharpened,
    "Without evolution": lambda _: Unrefined,
    **{name: partial(_given, f"{name.replace('-', '')}Sampler") for name in ("NSGA-II", "NSGA-III", "TPE")},
}


def _searched(path: Path, seed: int, name: str) -> np.ndarray:
    """A row for each feasible trial: its number, its time, and its costs."""
    warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
    study, store, times = autodesign.load_study(path).changed("search.seed", seed), Memory(), []
    scorer = Scorer(study.seen)
    search(study.changed("search.trials", 4), partial(map, scorer), Memory())  # which compiles the kernels

    def score(design):
        times.append(time.process_time())
        return scorer(design)

    search(study, partial(map, score), store, sampler=MAKERS[name](seed))
    feasible = [trial for trial in store.trials if trial.scorecard.feasible]
    return np.array([[t.number, times[t.number] - times[0], *goals.costs(t.scorecard, study.aims)] for t in feasible])


def _figures(runs: dict[tuple[int, str], np.ndarray], name: str, *, timed: bool) -> str:
    """Each objective is scaled to the range of the front of all the runs together, with SWPE in logs."""
    scaled = {key: np.c_[rows[:, 2:4], np.log(rows[:, 4])] for key, rows in runs.items()}
    best = moocore.filter_dominated(np.vstack(list(scaled.values())))
    reference, found = best.max(axis=0) + 0.1 * np.ptp(best, axis=0), []
    for seed in SEEDS:
        costs = scaled[seed, name][runs[seed, name][:, 1] <= (runs[seed, "The default"][-1, 1] if timed else np.inf)]
        found.append(
            (
                moocore.hypervolume(costs, ref=reference) / moocore.hypervolume(best, ref=reference),
                np.exp(costs[:, 2].min() - best[:, 2].min()),
            )
        )
    return "{:.1%}, {:.3f}".format(*np.mean(found, axis=0))


def main() -> None:
    print(
        f"Hypervolume and least SWPE, ÷ the best of all runs: at {TRIALS:,} trials, and in the default's time for them."
    )
    with scratch() as folder, ProcessPoolExecutor() as pool:
        for title in sys.argv[1:] or STUDIES:
            tables = STUDIES[title]
            path, keys = write(folder, title, search={"trials": TRIALS}, **tables), list(product(SEEDS, MAKERS))
            runs = dict(zip(keys, pool.map(partial(_searched, path), *zip(*keys, strict=True)), strict=True))
            for name in MAKERS:
                print(
                    f"{title:8}{name:22}{_figures(runs, name, timed=False):>16}{_figures(runs, name, timed=True):>16}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
