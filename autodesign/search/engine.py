"""The search itself: propose a generation, score it, save it."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice, tee
from typing import Protocol

import numpy as np

from autodesign.base.errors import blame
from autodesign.base.processes import collecting_seldom
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI
from autodesign.scoring.own import ObjectiveError
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.search.samplers import SAMPLERS, Maker
from autodesign.search.space import Space
from autodesign.search.trials import Proposal, Trial
from autodesign.study.load import Study

GENERATION = 50  # trials that are proposed before the samplers learn from their scores
SAVE_EVERY_S = 0.5

Score = Callable[[Iterable[Design]], Iterable[Scorecard]]
Progress = Callable[[int, int], None]


class Store(Protocol):
    """Where a search keeps its trials. It holds only finished trials, so a killed search leaves none half done."""

    trials: list[Trial]

    def add(self, scored: Sequence[tuple[Proposal, Scorecard]]) -> None:
        """Saves the scored proposals, and brings `trials` up to date."""


class Memory:
    """A store that saves nothing."""

    def __init__(self) -> None:
        self.trials: list[Trial] = []

    def add(self, scored: Sequence[tuple[Proposal, Scorecard]]) -> None:
        self.trials += [Trial(n, card, found.genes) for n, (found, card) in enumerate(scored, len(self.trials))]


def spaces_of(study: Study) -> list[Space]:
    """One search space for each pair of a family and an adaptation that the study lists."""
    search = study.settings.search
    direct = search.sampler == "grid"
    # A PI that comes from zeros and poles could lie outside the ranges that a study gives for Kp and Ki.
    pi_is_bounded = any(name in search.ranges for name in (*PI.required, *PI.corners))
    gives_pi = PI.family in search.families and not pi_is_bounded
    return [
        Space(study.seen, family, adaptation, search.ranges, search.tune_sensor, direct, search.shape_limits, gives_pi)
        for family in search.families
        for adaptation in search.adaptations
    ]


class _Proposer:
    """Proposes the designs of a search, one generation at a time, with no repeats.

    The study's included designs come first. The spaces then share the trials in proportion to their numbers of genes.
    """

    def __init__(self, study: Study, salt: int, sampler: Maker | None = None) -> None:
        study.check_model_can_score()
        search, spaces = study.settings.search, spaces_of(study)
        self._listed = [Proposal(design, {}, None) for design in dict.fromkeys(study.included)]
        self._entropy = [search.seed, salt]
        weights = np.array([len(space.ranges) + bool(space.shapes) for space in spaces], dtype=float)
        self._shares = weights / weights.sum()
        budgets = self._shares * max(0, search.trials - len(self._listed))
        make = sampler or SAMPLERS[search.sampler]
        self._samplers = [make(space, study.aims, int(budget)) for space, budget in zip(spaces, budgets, strict=True)]
        self._known: set[Design] = set()
        self._absorbed = 0

    def generation(self, trials: list[Trial]) -> Iterator[Proposal]:
        """The proposals of the current generation that are not yet in `trials`.

        They are made lazily, so that the first can be scored while the rest are made.
        """
        while self._absorbed + GENERATION <= len(trials):
            self._absorb(trials[self._absorbed : self._absorbed + GENERATION])
        done = {trial.design for trial in trials[self._absorbed :]}
        return (each for each in islice(self._whole_generation(), GENERATION) if each.design not in done)

    def uncounted(self, trials: list[Trial]) -> int:
        """How many of `trials` do not count towards `search.trials`, such as the points of an earlier grid."""
        return sum(
            not each.counts(trial) for each in self._samplers for trial in trials if trial.belongs_to(each.space)
        )

    def _absorb(self, trials: list[Trial]) -> None:
        self._absorbed += len(trials)
        self._known.update(trial.design for trial in trials)
        for sampler in self._samplers:
            sampler.absorb([trial for trial in trials if trial.belongs_to(sampler.space)])

    def _whole_generation(self) -> Iterator[Proposal]:
        """The included designs, and then each time a proposal from the space that is furthest below its share."""
        chosen = {c.design: c for c in self._listed if c.design not in self._known}
        yield from chosen.values()
        streams = {i: self._fresh(i, chosen) for i in range(len(self._samplers))}
        given = np.zeros(len(self._samplers))
        while streams:
            neediest = min(streams, key=lambda i: given[i] / self._shares[i])
            given[neediest] += 1
            if candidate := next(streams[neediest], None):
                chosen[candidate.design] = candidate
                yield candidate
            else:
                del streams[neediest]

    def _fresh(self, index: int, chosen: dict[Design, Proposal]) -> Iterator[Proposal]:
        """Proposals from the sampler at `index`, without the designs that were scored before or are in `chosen`."""
        sampler, repeats = self._samplers[index], 0
        for genes in sampler.propose(np.random.default_rng([*self._entropy, self._absorbed, index])):
            design = sampler.space.design(genes)
            if design not in self._known and design not in chosen:
                repeats = 0
                yield Proposal(design, genes, sampler.space)
            elif (repeats := repeats + 1) > sampler.patience(len(self._known)):
                return


def search(
    study: Study,
    score: Score,
    store: Store,
    *,
    progress: Progress | None = None,
    salt: int = 0,
    sampler: Maker | None = None,
) -> None:
    """Adds trials to `store` until it holds the study's `search.trials`, or no new design is left to try.

    `score` must score designs on `study.seen`. `salt` is mixed into the random seed: processes that share a store need
    different salts, or they would propose the same designs. `progress` is called with the number of trials done and the
    total. `sampler` replaces the study's sampler.
    """
    total = study.settings.search.trials
    pending: list[tuple[Proposal, Scorecard]] = []
    saved_at = time.monotonic()

    def save() -> None:
        nonlocal pending, saved_at
        batch, pending = pending, []
        store.add(batch)
        saved_at = time.monotonic()
        if progress:
            progress(min(len(store.trials), total), total)

    save()
    with blame(f"{study.source}: [search]"), collecting_seldom():
        proposer = _Proposer(study, salt, sampler)
        total += proposer.uncounted(store.trials)
        while (wanted := total - len(store.trials)) > 0:
            batch, again = tee(islice(proposer.generation(store.trials), wanted))
            if not (first := next(batch, None)):
                if sampler:
                    warnings.warn(
                        f"{study.source}: the search stopped at {len(store.trials)} of {total} trials, because your "
                        "sampler proposes no new design. To go on, give another sampler, or none.",
                        stacklevel=2,
                    )
                break
            try:
                for scored in zip(chain([first], batch), score(each.design for each in again), strict=True):
                    pending.append(scored)
                    if time.monotonic() - saved_at > SAVE_EVERY_S:
                        save()
            except ObjectiveError as error:
                save()
                raise ObjectiveError(f"{error} That is trial {len(store.trials)}.") from error
            save()


def full_search(study: Study, scorer: Callable[[Design], Scorecard]) -> list[Trial]:
    """The whole search in this process, with nothing saved."""
    store = Memory()
    search(study, partial(map, scorer), store)
    return store.trials


def first_trials(study: Study, count: int) -> list[Trial]:
    """The trials that the study's own search begins with."""
    store, scorer, proposer = Memory(), Scorer(study.seen), _Proposer(study, 0)
    total = min(count, study.settings.search.trials)
    while batch := list(islice(proposer.generation(store.trials), total - len(store.trials))):
        store.add([(candidate, scorer(candidate.design)) for candidate in batch])
    return store.trials
