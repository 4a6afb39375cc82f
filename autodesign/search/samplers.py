"""The samplers, which choose the genes to try next.

A generation depends only on the random seed and on earlier generations. So a search that is resumed, extended or spread
over workers tries the same designs.
"""

from __future__ import annotations

import copy
import itertools
import math
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import moocore
import numpy as np
import optuna
from optuna.samplers.nsgaii import BLXAlphaCrossover
from optuna.trial import FrozenTrial

from autodesign.model.arrays import Floats
from autodesign.model.keys import Genes
from autodesign.scoring import goals
from autodesign.search.refine import Refiner
from autodesign.search.space import Space
from autodesign.search.trials import Trial, directions, distributions, to_optuna

_LOCK = type(threading.Lock())  # which a sampler may hold, and which cannot be copied
PARENTS = 50
PATIENCE = 200  # repeats in a row, after which a space counts as used up
ARCHIVE = 600  # the most trials of the front that are kept to breed from


class Sampler(ABC):
    """Proposes genes in one search space. `budget` is the number of trials that this space can expect."""

    def __init__(self, space: Space, objectives: goals.Aims, budget: int) -> None:
        self.space, self.objectives, self.budget = space, objectives, budget

    @abstractmethod
    def absorb(self, trials: list[Trial]) -> None:
        """Learn from this space's trials of one generation."""

    @abstractmethod
    def propose(self, random: np.random.Generator) -> Iterator[Genes]:
        """Genes for the next generation, for as long as they are asked for."""

    def counts(self, trial: Trial) -> bool:
        """Whether one of this space's trials uses up any of the budget."""
        return True

    def patience(self, known: int) -> float:
        """How many designs in a row it may repeat before its space counts as used up, if `known` have been scored."""
        return PATIENCE

    def _frozen(self, trial: Trial) -> FrozenTrial:
        return to_optuna(trial.scorecard, trial.genes, self.space, self.objectives, stored=False)

    def _ask(self, sampler: optuna.samplers.BaseSampler, history: Sequence[FrozenTrial] = ()) -> Iterator[Genes]:
        """Endless genes from an Optuna sampler, in a new Optuna study that holds the trials in `history`."""
        study = optuna.create_study(sampler=sampler, directions=directions(self.objectives), study_name="generation")
        study.add_trials(history)
        while True:
            yield study.ask(distributions(self.space)).params


class _Breeder(optuna.samplers.NSGAIISampler):
    """Optuna's NSGA-II with the parents given to it. Optuna would scan the whole study for them at every trial."""

    def __init__(self, space: Space, parents: list[FrozenTrial], seed: int) -> None:
        super().__init__(seed=seed, crossover=_CROSSOVER, mutation_prob=0.3 / len(space.ranges))
        self._space = {name: d for name, d in distributions(space).items() if not d.single()}
        self._parents = parents

    def infer_relative_search_space(self, study: optuna.Study, trial: FrozenTrial) -> dict[str, Any]:
        return self._space

    def get_parent_population(self, study: optuna.Study, generation: int) -> list[FrozenTrial]:
        return self._parents


with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
    _CROSSOVER = BLXAlphaCrossover()


class Genetic(Sampler):
    """The default sampler. It makes each proposal in one of three ways, chosen at random.

    NSGA-II explores, small steps from trials on the front improve the front, and the `Refiner` lowers the least error.
    NSGA-II alone stalls a few per cent short in hypervolume, because gain margin peaks on a sharp ridge.
    """

    REFINING = 0.09  # the refiner's share of the proposals, per gene: a space with fewer genes needs less refining

    def __init__(self, space: Space, objectives: goals.Aims, budget: int) -> None:
        super().__init__(space, objectives, budget)
        self._refiner = Refiner(space)
        self._archive: list[Trial] = []
        self._table = np.empty((0, 1 + len(objectives)))  # how far from feasible, then the costs
        self._frozen_parents: dict[int, FrozenTrial] = {}
        self._seen = 0

    def absorb(self, trials: list[Trial]) -> None:
        if not trials:
            return
        self._seen += len(trials)
        self._refiner.absorb(trials)
        pool = self._archive + trials
        table = np.vstack(
            [
                self._table,
                [[goals.miss(t.scorecard), *goals.costs(t.scorecard, self.objectives)] for t in trials],
            ]
        )
        order, leading = _survival_order(table[:, 0], table[:, 1:])
        kept = order[: min(ARCHIVE, max(PARENTS, leading))]
        self._archive, self._table = [pool[i] for i in kept], table[kept]

    def propose(self, random: np.random.Generator) -> Iterator[Genes]:
        warm = self._seen >= 10 * len(self.space.ranges)
        explored = self._explored(random, warm=warm)
        if not warm:
            yield from explored
        sharpened = self._sharpened(random)
        refining = min(0.5, self.REFINING * len(self.space.ranges))
        for move in iter(random.random, None):
            if move < refining:
                yield self._refiner.propose(random)
            elif move > 0.75:
                yield next(explored)
            else:
                yield next(sharpened)

    def _explored(self, random: np.random.Generator, *, warm: bool) -> Iterator[Genes]:
        """Genes from NSGA-II. They are random until `warm`, which means that enough trials exist to breed from."""
        parents, known = self._archive[:PARENTS] if warm else [], self._frozen_parents
        self._frozen_parents = {t.number: known.get(t.number) or self._frozen(t) for t in parents}
        return self._ask(_Breeder(self.space, list(self._frozen_parents.values()), int(random.integers(2**31))))

    def _sharpened(self, random: np.random.Generator) -> Iterator[Genes]:
        """Random steps, large and small, from the trials that add the most hypervolume to the front.

        For speed, hypervolume is measured over only three objectives, chosen at random.
        """
        feasible = self._table[:, 0] == 0
        weights = np.full(len(feasible), 1e-12)
        if feasible.any():
            costs = self._table[feasible][:, 1 + np.resize(random.permutation(len(self.objectives)), 3)]
            scaled = (costs - costs.min(axis=0)) / (np.ptp(costs, axis=0) + 1e-300)
            weights[feasible] += np.maximum(0, moocore.hv_contributions(scaled, ref=[1.5] * 3))
        chances = np.cumsum(weights)
        while True:
            genes = self._archive[np.searchsorted(chances, random.random() * chances[-1])].genes
            size = len(self.space.ranges)
            step = random.standard_normal(size) * 10 ** random.uniform(-3, -1, size)
            yield self.space.genes((self.space.position(genes) + step).tolist(), genes.get("shape"))


def _survival_order(misses: Floats, costs: Floats) -> tuple[list[int], int]:
    """NSGA-II's order (feasible first, then by front, then the least crowded), and the size of the first front."""
    feasible = misses == 0
    rank = np.full(len(costs), len(costs))
    if feasible.any():
        rank[feasible] = moocore.pareto_rank(np.tile(costs[feasible], 2 if costs.shape[1] == 1 else 1))
    room = np.zeros(len(costs))
    for column in costs.T:
        order = np.lexsort((column, rank))
        room[order] += np.pad(column[order][2:] - column[order][:-2], 1)[: len(order)] / (np.ptp(column) or 1.0)
        edges = np.flatnonzero(np.diff(rank[order], prepend=-1, append=-1))
        room[order[np.concatenate([edges[:-1], edges[1:] - 1])]] = math.inf
    return np.lexsort((-room, misses, rank)).tolist(), int((feasible & (rank == rank.min())).sum())


class Tpe(Sampler):
    """Optuna's tree-structured Parzen estimator. It takes far longer for each trial, so it suits small searches."""

    def __init__(self, space: Space, objectives: goals.Aims, budget: int) -> None:
        super().__init__(space, objectives, budget)
        self._history: list[FrozenTrial] = []

    def absorb(self, trials: list[Trial]) -> None:
        self._history += map(self._frozen, trials)

    def propose(self, random: np.random.Generator) -> Iterator[Genes]:
        return self._ask(optuna.samplers.TPESampler(seed=int(random.integers(2**31))), self._history)


class Grid(Sampler):
    """The paper's method: the finest even grid that fits the budget. Optuna's grid sampler takes quadratic time."""

    def __init__(self, space: Space, objectives: goals.Aims, budget: int) -> None:
        super().__init__(space, objectives, budget)
        shapes: list[str | None] = [*space.shapes] or [None]
        self._waiting = {_key(genes): genes for shape in shapes for genes in self._points(shape, budget // len(shapes))}
        self._grid = set(self._waiting)

    def counts(self, trial: Trial) -> bool:
        """Only points of this grid count, so a run that is extended from a coarser grid still scores all of it."""
        return _key(trial.genes) in self._grid

    def patience(self, known: int) -> float:
        """No limit is needed, since its proposals run out."""
        return math.inf

    def _points(self, shape: str | None, budget: int) -> Iterator[Genes]:
        unused = self.space.kind.unused_genes(shape)
        varied = [name not in unused and low < high for name, (low, high) in self.space.ranges.items()]
        side = int(max(1, budget) ** (1 / max(1, sum(varied))) + 1e-9)
        axis = np.linspace(0, 1, side).tolist() if side > 1 else [0.5]
        return (self.space.genes(point, shape) for point in itertools.product(*(axis if v else [0.5] for v in varied)))

    def absorb(self, trials: list[Trial]) -> None:
        for trial in trials:
            self._waiting.pop(_key(trial.genes), None)

    def propose(self, random: np.random.Generator) -> Iterator[Genes]:
        return iter(list(self._waiting.values()))


def _key(genes: Genes) -> tuple[Any, ...]:
    return tuple(sorted(genes.items()))


class UserSampler(Sampler):
    """Wraps an Optuna sampler that the user gives. Each search space has its own copy, in its own Optuna study."""

    def __init__(self, sampler: optuna.samplers.BaseSampler, space: Space, objectives: goals.Aims, budget: int) -> None:
        super().__init__(space, objectives, budget)
        locks = {id(each): threading.Lock() for each in vars(sampler).values() if isinstance(each, _LOCK)}
        self._study = optuna.create_study(sampler=copy.deepcopy(sampler, locks), directions=directions(objectives))
        self._asked: dict[tuple[Any, ...], optuna.Trial] = {}

    def patience(self, known: int) -> float:
        """In a resumed run, a seeded sampler starts its sequence again. So it may first repeat every known design."""
        return PATIENCE + known

    def absorb(self, trials: list[Trial]) -> None:
        if isinstance(self._study.sampler, optuna.samplers.BaseGASampler):
            for trial in trials:
                if _key(trial.genes) not in self._asked:
                    self._asked[_key(trial.genes)] = self._adopted(trial)
        for trial in trials:
            if asked := self._asked.pop(_key(trial.genes), None):
                asked.set_constraint("miss", goals.miss(trial.scorecard))
                self._tell(asked, goals.values(trial.scorecard, self.objectives))
            else:
                self._study.add_trial(self._frozen(trial))
        while self._asked:  # these proposals were never scored, as they repeated known designs
            self._tell(self._asked.popitem()[1], None)

    def propose(self, random: np.random.Generator) -> Iterator[Genes]:
        while True:
            asked = self._study.ask(distributions(self.space))
            if self._asked.setdefault(_key(asked.params), asked) is not asked:
                self._tell(asked, None)
            yield asked.params

    def _adopted(self, trial: Trial) -> optuna.Trial:
        """Has a genetic sampler ask for a trial that was proposed elsewhere, as before the run was resumed.

        Such a sampler breeds only from trials that it has given a generation, which it does when it samples for them.
        """
        self._study.enqueue_trial(trial.genes)
        asked = self._study.ask(distributions(self.space))
        _ = asked.relative_params  # reading this makes the sampler sample
        return asked

    def _tell(self, asked: optuna.Trial, values: list[float] | None) -> None:
        """Reports a trial's objective values to Optuna. None marks the trial as failed."""
        try:
            self._study.tell(asked, values, None if values else optuna.trial.TrialState.FAIL)
        except RuntimeError as error:  # a sampler that has run out asks to stop, which only `optimize` allows
            if "Study.stop" not in str(error):
                raise


Maker = Callable[[Space, goals.Aims, int], Sampler]
SAMPLERS: dict[str, Maker] = {"nsga2": Genetic, "tpe": Tpe, "grid": Grid}
