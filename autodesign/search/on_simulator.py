"""Refines the designs of a finished search on a user's simulator.

The simulator is slow, so it is given only designs that meet the study's requirements and pass its stress tests.

A trial always keeps the model's scorecard. To rank it, this module makes a copy with the simulator's scores in their
place. No such copy leaves the module, so nothing can show one kind of score as the other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from statistics import fmean

import numpy as np

from autodesign.base.errors import RefusedError
from autodesign.model.keys import Genes
from autodesign.scoring import goals
from autodesign.scoring.goals import VALUE
from autodesign.scoring.requirements import Check
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.search import front, vetting
from autodesign.search.choice import Choice, picks_of
from autodesign.search.engine import spaces_of
from autodesign.search.refine import Rank, Refiner, best_first
from autodesign.search.shortlist import shortlist
from autodesign.search.space import Space
from autodesign.search.trials import Trial
from autodesign.study.load import Study

Days = list[dict[str, float]]  # one design's scores by name, on each seed

STARTS, ROUNDS, PROPOSALS = 24, 5, 8
MOST_DESIGNS = STARTS + ROUNDS * PROPOSALS
TRIES = 6  # proposals that may be made for each design that is wanted, since some fail a requirement or a stress test
BACKOFFS = (0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1.0)  # lower gains, for a market that is steeper than the study says
_MEASURED = ("spent_fraction", "cumulative_error", "alive_fraction", "lambda_spread")  # beside the error


def for_the_model(study: Study) -> Study:
    """The study without the objective `value`, which only a simulator can measure."""
    problem, search, needs = study.problem, study.settings.search, study.settings.requirements
    if problem.objectives.get(VALUE.name) is not VALUE:
        return study
    aims = [name for name in search.objectives if name != VALUE.name] or ["swpe"]
    rule = None if search.recommend == VALUE.name else search.recommend
    bounded = {name: bound for name, bound in needs.objectives.items() if name != VALUE.name}
    tables = {
        "search": search.model_copy(update={"objectives": aims, "recommend": rule}),
        "requirements": needs.model_copy(update={"objectives": bounded}),
    }
    known = {**goals.OBJECTIVES, **problem.objectives}
    named = {name: known[name] for name in (*problem.objectives, *aims) if name != VALUE.name}
    bounds = {key: bound for key, bound in problem.requirements.bounds.items() if not _bounds_value(key)}
    problem = replace(problem, objectives=named, requirements=replace(problem.requirements, bounds=bounds))
    return replace(study, settings=study.settings.model_copy(update=tables), problem=problem)


def _bounds_value(key: str) -> bool:
    return key.partition(".")[0] == VALUE.name


def _most_value_first(trial: Trial) -> tuple[float, float]:
    return goals.miss(trial.scorecard), -VALUE.measure(trial.scorecard)


class Refinement:
    """One search on a simulator, from the model's `trials` and `choice`. The same inputs give the same search.

    Attributes:
        scored: For each simulated trial, its copy with the simulator's scores.
        added: The simulated trials that the model's search had not tried. They are numbered after its trials.
    """

    def __init__(
        self,
        study: Study,
        trials: Sequence[Trial],
        choice: Choice,
        simulate: Callable[[Sequence[Scorecard]], Iterable[Days]],
    ) -> None:
        self._study, self._trials, self._choice, self._simulate = study, trials, choice, simulate
        self._model = model = for_the_model(study)
        self._spaces, self._scorer = spaces_of(model), Scorer(model.seen)
        self._vetter = vetting.vetter_for(choice.readiness, vetting.by_error(trials), model.problem)
        self._known = {trial.design: trial for trial in trials}
        self._first_number = max(trial.number for trial in trials) + 1
        self._random = np.random.default_rng(study.settings.search.seed)
        self._has_value = False
        self.scored: dict[Trial, Trial] = {}
        self.added: list[Trial] = []

    def search(self) -> tuple[dict[str, Trial], list[Trial]]:
        """Returns the picks by name, and a shortlist of the front that the simulator's scores give."""
        self._score(self._starts(), STARTS)
        for _ in range(ROUNDS):
            self._score(self._proposals(), PROPOSALS)
        ranked = vetting.by_error(self.scored.values())
        if not ranked:
            values = [VALUE.measure(copy.scorecard) for copy in self.scored.values()]
            raise RefusedError(
                f"{self._study.source}: no design meets the requirement on value. On the simulator, value was "
                f"{min(values):.4g} to {max(values):.4g}. Loosen the requirement, and repeat the command."
            )
        aims = {**self._study.aims, **goals.built_in("swpe"), **({VALUE.name: VALUE} if self._has_value else {})}
        picks = picks_of(ranked, aims, self._study.recommend, self._vetter)
        listed = shortlist(list(dict.fromkeys([*front.pareto_front(ranked, aims), *picks.values()])), aims, picks)
        originals = {copy: trial for trial, copy in self.scored.items()}
        return {name: originals[copy] for name, copy in picks.items()}, [originals[copy] for copy in listed]

    def _starts(self) -> Iterator[Trial]:
        """The model's picks, its recommended design at other gains, and designs spread along its front."""
        yield from self._choice.picks.values()
        best = self._choice.picks["recommended"]
        if "backoff" in best.genes:
            for space in filter(best.belongs_to, self._spaces):
                yield from (self._trial_of(space, best.genes | {"backoff": backoff}) for backoff in BACKOFFS)
        leaders = front.pareto_front(self._trials, self._model.aims)
        yield from shortlist(leaders, self._model.aims, {})
        yield from (leaders[i] for i in self._random.permutation(len(leaders))[: TRIES * STARTS])

    def _proposals(self) -> Iterator[Trial]:
        """New designs near the best so far. Where value is measured, some go near the designs with the most value."""
        by_error = self._refiner(best_first)
        turns = [by_error]
        if self._has_value:
            by_value = self._refiner(_most_value_first)
            leading = by_value if self._study.recommend == VALUE.name else by_error
            turns = [leading, by_error, leading, by_value]
        for turn in range(TRIES * PROPOSALS):
            if found := turns[turn % len(turns)]:
                space, refiner = found
                yield self._trial_of(space, refiner.propose(self._random))

    def _refiner(self, rank: Rank) -> tuple[Space, Refiner] | None:
        """The space of the best trial by `rank`, and a refiner in it. None if no simulated trial has genes."""
        ranked = sorted(self.scored.values(), key=rank)
        space = next((space for trial in ranked for space in self._spaces if trial.belongs_to(space)), None)
        if space is None:
            return None
        refiner = Refiner(space, rank)
        refiner.absorb([trial for trial in ranked if trial.belongs_to(space)][:PROPOSALS])
        return space, refiner

    def _trial_of(self, space: Space, genes: Genes) -> Trial:
        """The trial of these genes, scored on the model. A new one has the number -1 until it is simulated."""
        design = space.design(genes)
        if design not in self._known:
            self._known[design] = Trial(-1, self._scorer(design), genes)
        return self._known[design]

    def _score(self, proposed: Iterable[Trial], count: int) -> None:
        """Simulate the first `count` of these trials that are new to the simulator and fit to deploy."""
        batch = list(islice(self._worth_simulating(proposed), count))
        for trial, days in zip(batch, self._simulate([trial.scorecard for trial in batch]), strict=True):
            self.scored[trial] = replace(trial, scorecard=self._as_simulated(trial.scorecard, days))

    def _worth_simulating(self, proposed: Iterable[Trial]) -> Iterator[Trial]:
        taken = {trial.design for trial in self.scored}
        for trial in proposed:
            if trial.design in taken or not (trial.scorecard.feasible and self._vetter.passes(trial)):
                continue
            taken.add(trial.design)
            if trial.number >= 0:
                yield trial
            else:
                self.added.append(replace(trial, number=self._first_number + len(self.added)))
                yield self.added[-1]

    def _as_simulated(self, card: Scorecard, days: Days) -> Scorecard:
        """A copy of the scorecard with the simulator's mean scores, its value, and the checks of bounds on value."""
        means = {name: fmean(day.get(name, 0.0) for day in days) for name in days[0]}
        measured = {name: means[name] for name in _MEASURED} | dict.fromkeys(("pe", "weighted_pe", "swpe"), means["pe"])
        card = replace(card, scenarios={name: replace(each, **measured) for name, each in card.scenarios.items()})
        if VALUE.name not in means or VALUE.name in self._study.own:
            return card
        self._has_value, value = True, means[VALUE.name]
        bounds = self._study.problem.requirements.bounds
        checks = tuple(Check(key, bound, value) for key, bound in bounds.items() if _bounds_value(key))
        return replace(card, objectives={**card.objectives, VALUE.name: value}, checks=card.checks + checks)
