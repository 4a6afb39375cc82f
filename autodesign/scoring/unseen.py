"""Pacing error on luck that no search met. A search fits the luck that it is given, so its own figure is too low."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.figures import shown
from autodesign.model.keys import Range
from autodesign.model.problem import Problem
from autodesign.scoring.scorecard import mean_score
from autodesign.scoring.scorer import Scorer
from autodesign.simulation.kernel import Contender
from autodesign.simulation.scores import Scores

SEEDS = (6, 48)  # the fewest and the most
PRECISION = 0.04  # seeds are added until the interval reaches no further than this share from the mean
_STRIDE = 1_000_003  # between seeds, so that none is one that a user is likely to search with


class Unseen(NamedTuple):
    """Means over new seeds, each with its 95% interval."""

    pe: float
    swpe: float
    pe_interval: Range
    swpe_interval: Range
    seeds: int

    @classmethod
    def of(cls, rows: Floats) -> Unseen:
        """From a PE and an SWPE for each seed."""
        freedom = len(rows) - 1
        student = 1.96 + 2.4 / freedom + 3.2 / freedom**2  # within 0.2% of Student's t, from 5 degrees of freedom
        means, reaches = rows.mean(axis=0).tolist(), student * rows.std(axis=0, ddof=1) / math.sqrt(len(rows))
        pe, swpe = ((max(0.0, mean - reach), mean + reach) for mean, reach in zip(means, reaches.tolist(), strict=True))
        return cls(means[0], means[1], pe, swpe, len(rows))

    def to_dict(self) -> dict[str, Any]:
        return {key: list(value) if isinstance(value, tuple) else value for key, value in self._asdict().items()}

    def __str__(self) -> str:
        return "{} ({} to {})".format(*(shown("pe", each) for each in (self.pe, *self.pe_interval)))


def on_unseen_luck(problem: Problem, pacers: Sequence[Contender], log: Problem | None = None) -> list[Unseen]:
    """Every pacer meets the same new seeds, as many as the first needs.

    An auction log has no luck to draw again. Its scores come from `log`, a part that the search did not see, or else
    from the problem's own.
    """
    problem, drawn = problem.uncapped(), tuple(name for name in problem.scenarios if name != "auctions")
    logged: list[Mapping[str, Scores]] = [{} for _ in pacers]
    if "auctions" in problem.scenarios:
        logged = list(map(Scorer(replace((log or problem).uncapped(), scenarios=("auctions",))).scenarios, pacers))
    rows = []
    for count in range(1, SEEDS[1] + 1):
        scorer = Scorer(replace(problem, seed=problem.seed + count * _STRIDE, scenarios=drawn))
        scenarios = [{**scorer.scenarios(pacer), **fixed} for pacer, fixed in zip(pacers, logged, strict=True)]
        rows.append([[mean_score(each, name) for name in ("pe", "swpe")] for each in scenarios])
        if count >= SEEDS[0]:
            found = [Unseen.of(each) for each in np.array(rows).swapaxes(0, 1)]
            first = found[0]
            if (
                first.pe_interval[1] <= (1 + PRECISION) * first.pe
                and first.swpe_interval[1] <= (1 + PRECISION) * first.swpe
            ):
                break
    return found
