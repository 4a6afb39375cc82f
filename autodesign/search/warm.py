"""A short search that starts from the best trials of another.

A trial's genes give its gain relative to the highest and lowest that the requirements allow (see `space.py`). So
genes that suit one cohort nearly suit any other whose ratio of largest to smallest plant gain is similar.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.keys import Genes
from autodesign.scoring import goals
from autodesign.scoring.scorecard import Scorecard
from autodesign.search import front
from autodesign.search.engine import Memory, spaces_of
from autodesign.search.refine import Refiner, best_first
from autodesign.search.space import Space
from autodesign.search.trials import Proposal, Trial
from autodesign.study.load import Study

Start = tuple[int, Genes]  # the index of a space, and genes in it

ROUNDS, PROPOSALS = 11, 8
BACKOFFS = (0.02, 0.05, 0.1, 0.2)  # steps that trade a little error for gain margin


def starts_of(study: Study, trials: Sequence[Trial], recommended: Trial | None = None) -> list[Start]:
    """Chooses the genes from a finished search with which `warm_search` starts.

    They are those of the recommended trial, of the best trials of each space and shape, and of trials spread along the
    front of error against gain margin.
    """
    ranked = sorted(trials, key=best_first)
    shapes = {trial.genes.get("shape"): trial for trial in reversed(ranked)}
    edge = front.pareto_front(trials, goals.built_in("gain_margin", "swpe"))
    chosen = [*sorted(shapes.values(), key=best_first)[:6], *front.contenders(edge)[-2:]]
    if edge:
        chosen += [edge[i] for i in np.linspace(0, len(edge) - 1, 10, dtype=int)]
    if recommended:
        chosen.append(recommended)
    starts = []
    for index, space in enumerate(spaces_of(study)):
        own = [trial for trial in ranked if trial.belongs_to(space)]
        starts += [(index, t.genes) for t in dict.fromkeys(own[:1] + own[20:200:60] + chosen) if t.belongs_to(space)]
    # Without `backoff` the genes hold absolute gains, which do not carry over to another plant.
    return starts if all("backoff" in genes for _, genes in starts) else []


def warm_search(study: Study, score: Callable[[Design], Scorecard], starts: Sequence[Start]) -> list[Trial]:
    """Scores `starts`, refines the best for ROUNDS rounds, and then tries the winner at a few lower gains."""
    spaces, store, known = spaces_of(study), Memory(), set[Design]()
    refiners = [Refiner(space) for space in spaces]
    random = np.random.default_rng(study.settings.search.seed)

    def add(proposed: Iterable[tuple[Space, Genes]]) -> None:
        first = len(store.trials)
        for space, genes in proposed:
            genes = space.genes(space.position(genes), genes.get("shape"))
            if (design := space.design(genes)) not in known:
                known.add(design)
                store.add([(Proposal(design, genes, space), score(design))])
        for space, refiner in zip(spaces, refiners, strict=True):
            refiner.absorb(trial for trial in store.trials[first:] if trial.belongs_to(space))

    store.add([(Proposal(design, {}, None), score(design)) for design in study.included])
    add((spaces[index], genes) for index, genes in starts)
    for _ in range(ROUNDS):
        live = sorted(
            (i for i, refiner in enumerate(refiners) if refiner.best), key=lambda i: best_first(refiners[i].best[0])
        )
        picks = [live[0]] * (PROPOSALS - 1) + [live[min(1, len(live) - 1)]]
        add([(spaces[i], refiners[i].propose(random)) for i in picks])
    if chosen := front.recommend(store.trials):
        homes = [space for space in spaces if chosen.belongs_to(space)]
        add((space, chosen.genes | {"backoff": chosen.genes["backoff"] + step}) for space in homes for step in BACKOFFS)
    return store.trials
