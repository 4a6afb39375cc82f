"""Pacing error on new random seeds. A search overfits its own seed, so the error that it reports can be too low."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from autodesign.model.figures import shown
from autodesign.model.keys import Range
from autodesign.model.problem import Problem
from autodesign.scoring.scorecard import mean_score
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.kernel import Contender
from autodesign.simulation.scores import Scores

SEEDS = (6, 48)  # the fewest and the most new seeds to use
PRECISION = 0.04  # seeds are added until the interval reaches no further than this share from the mean
_STRIDE = 1_000_003  # the gap between new seeds: large, so that a user is unlikely to search with any of them


class Unseen(NamedTuple):
    """A pacer's mean errors over new random seeds, as fractions, with 95% intervals.

    `seeds` is how many seeds were used. `pe` is the mean of `pe_by_scenario`.
    """

    pe: float
    swpe: float
    pe_interval: Range
    swpe_interval: Range
    seeds: int
    weighted_pe: float
    pe_by_scenario: Mapping[str, float]

    @classmethod
    def of(cls, by_seed: Sequence[Mapping[str, Scores]]) -> Unseen:
        """Summarises `by_seed`, which holds, for each seed, the scores of each scenario."""
        rows = np.array([[mean_score(each, name) for name in ("pe", "swpe")] for each in by_seed])
        freedom = len(rows) - 1
        student = 1.96 + 2.4 / freedom + 3.2 / freedom**2  # within 0.2% of Student's t, from 5 degrees of freedom
        means, reaches = rows.mean(axis=0).tolist(), student * rows.std(axis=0, ddof=1) / math.sqrt(len(rows))
        pe, swpe = ((max(0.0, mean - reach), mean + reach) for mean, reach in zip(means, reaches.tolist(), strict=True))
        weighted = fmean(scores.weighted_pe for each in by_seed for scores in each.values())
        by_scenario = {name: fmean(each[name].pe for each in by_seed) for name in by_seed[0]}
        return cls(means[0], means[1], pe, swpe, len(rows), weighted, by_scenario)

    def to_dict(self) -> dict[str, Any]:
        intervals = {"pe_interval": list(self.pe_interval), "swpe_interval": list(self.swpe_interval)}
        return {"pe": self.pe, "swpe": self.swpe, **intervals, "seeds": self.seeds}

    def __str__(self) -> str:
        """The PE, with its interval where that is wide enough to show."""
        low, high = (shown("pe", end) for end in self.pe_interval)
        return shown("pe", self.pe) if low == high else f"{shown('pe', self.pe)} ({low} to {high})"


def reseeded(problem: Problem, number: int) -> Problem:
    """The problem with one of its new seeds, which are numbered from 0."""
    return replace(problem, seed=problem.seed + (number + 1) * _STRIDE)


def on_new_seeds(
    problem: Problem, pacers: Sequence[Contender], log: Problem | None = None, seeds: int | None = None
) -> list[Unseen]:
    """Measures each pacer's error on the same new random seeds.

    `seeds` is how many to use. By default, seeds are added until the first pacer's error is known to PRECISION.

    An auction log has no random draws, so it is scored once. `log` is the problem with the part of the log that the
    search did not see. Without `log`, the auctions of `problem` are used.
    """
    problem, drawn = problem.uncapped(), tuple(name for name in problem.scenarios if name != "auctions")
    logged: list[Mapping[str, Scores]] = [{} for _ in pacers]
    if "auctions" in problem.scenarios:
        logged = list(map(Scorer(replace((log or problem).uncapped(), scenarios=("auctions",))).scenarios, pacers))
    by_pacer: list[list[Mapping[str, Scores]]] = [[] for _ in pacers]
    fewest, most = (seeds, seeds) if seeds else SEEDS
    for number in range(most):
        scorer = Scorer(replace(reseeded(problem, number), scenarios=drawn))
        for pacer, fixed, by_seed in zip(pacers, logged, by_pacer, strict=True):
            by_seed.append({**scorer.scenarios(pacer), **fixed})
        if number + 1 >= fewest and _is_precise(Unseen.of(by_pacer[0])):
            break
    return [Unseen.of(by_seed) for by_seed in by_pacer]


def _is_precise(found: Unseen) -> bool:
    most = 1 + PRECISION
    return found.pe_interval[1] <= most * found.pe and found.swpe_interval[1] <= most * found.swpe
