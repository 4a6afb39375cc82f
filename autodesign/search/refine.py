"""Differential evolution towards the lowest error: the end of the front from which a design is recommended."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from autodesign.model.keys import Genes
from autodesign.scoring.goals import miss, penalised_swpe
from autodesign.search.space import Space
from autodesign.search.trials import Trial

Rank = Callable[[Trial], tuple[float, float]]  # a sort key that puts the best trial first

POPULATION = 16
OF_ONE_SHAPE = 8  # the most trials kept per shape, so that an early leader does not shut out a better shape
NEW_SHAPE = 0.15  # the chance that a proposal draws a new shape


def best_first(trial: Trial) -> tuple[float, float]:
    """A sort key: feasible trials first, or else the nearest to feasible, and then the lowest penalised error."""
    return miss(trial.scorecard), penalised_swpe(trial.scorecard)


class Refiner:
    """Keeps the best trials of one search space, and proposes new designs near them."""

    def __init__(self, space: Space, rank: Rank = best_first) -> None:
        self._space, self._rank = space, rank
        self.best: list[Trial] = []
        self._points = np.empty((0, 0))

    def absorb(self, trials: Iterable[Trial]) -> None:
        """Merges new trials into `best`, which keeps at most POPULATION trials, the best first."""
        ranked = sorted([*self.best, *trials], key=self._rank)
        taken: Counter[str | None] = Counter()
        self.best = []
        for trial in ranked:
            taken[shape := trial.genes.get("shape")] += 1
            if len(self.best) < POPULATION and (shape is None or taken[shape] <= OF_ONE_SHAPE):
                self.best.append(trial)
        self._points = np.array([self._space.position(trial.genes) for trial in self.best])

    def propose(self, random: np.random.Generator) -> Genes:
        """New genes: those of a good trial, plus the difference of two others, plus a little noise of random size."""
        base = int(len(self.best) * random.random() ** 2)
        shape = self.best[base].genes.get("shape")
        same_shape = [i for i, trial in enumerate(self.best) if trial.genes.get("shape") == shape]
        one, other = (self._points[same_shape[i]] for i in random.integers(len(same_shape), size=2))
        noise = random.standard_normal(len(one)) * 10 ** random.uniform(-2.5, -1)
        point = self._points[base] + random.uniform(0.4, 1.0) * (one - other) + noise
        if shape and random.random() < NEW_SHAPE:
            return self._reshaped(self._space.genes(point.tolist(), shape), random)
        return self._space.genes(point.tolist(), shape)

    def _reshaped(self, genes: Genes, random: np.random.Generator) -> Genes:
        """The genes with a randomly chosen shape (the numbers of zeros and poles).

        Added zeros and poles start at nearly the same frequency, where they almost cancel and so do no harm.
        """
        space = self._space
        larger = [shape for shape in space.kind.grown(genes["shape"]) if shape in space.shapes]
        shapes = larger if larger and random.random() < 0.5 else space.shapes
        point = random.random() + 0.04 * random.standard_normal(len(space.ranges))
        fresh = space.genes(point.tolist(), shapes[random.integers(len(shapes))])
        renewed = {"shape", *space.kind.unused_genes(genes["shape"])}
        return genes | {name: value for name, value in fresh.items() if name in renewed}
