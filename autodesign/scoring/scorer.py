"""Score designs on a problem. All that does not depend on the design is worked out once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from autodesign.compiler.native import KernelCall, run_all
from autodesign.controllers.design import Design
from autodesign.model.arrays import Floats
from autodesign.model.problem import Problem
from autodesign.scoring.objective import Candidate
from autodesign.scoring.requirements import Check
from autodesign.scoring.scorecard import Capped, Scorecard, judge
from autodesign.simulation.batch import Batch
from autodesign.simulation.cost_caps import best_results, cap_ratios
from autodesign.simulation.kernel import Contender, Simulator, Trace
from autodesign.simulation.replay import Replayer
from autodesign.simulation.scenarios import ON_THE_MEAN_DAY, Scenarios
from autodesign.simulation.scores import Scores


class _CapScorer:
    """Scores a design under the cost caps: from a cold start on the market's mean day, or else on the auction log."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._simulator = problem, Simulator(problem.loop, all_scores=True)
        self._replayer = None if problem.market else Replayer(problem)
        if problem.market:
            batch = Scenarios(problem).mean_day(list(ON_THE_MEAN_DAY))
            self._batch = batch._replace(initial_lambda=0 * batch.budget)
            most = np.resize([problem.spendable(cohort) for cohort in problem.cohorts], len(batch.budget))
            self._best = best_results(batch, most, problem.loop.lambda_limits[1])

    def prepared(self, design: Design) -> tuple[list[KernelCall], Callable[[], Capped]]:
        """The kernel calls to run, and a function that returns the scores once they have run."""
        if replayer := self._replayer:
            return [], lambda: self._mean(replayer.per_cohort(design))
        calls, read = self._simulator.prepared(design, self._batch)
        return calls, lambda: self._mean(self._with_ratios(read()))

    def _with_ratios(self, found: dict[str, Floats]) -> dict[str, Floats]:
        spend, caps = found["spent_fraction"] * self._batch.budget, self._batch.settings["cost_cap"]
        return found | cap_ratios(spend, found["expected_clicks"], caps, self._best)

    def _mean(self, found: dict[str, Floats]) -> Capped:
        budgets = np.resize(self._problem.weights[1], len(found["cost_ratio"]))
        return Capped(*(float(np.average(found[name], weights=budgets)) for name in Capped._fields[:3]))


class Scorer:
    """Turns a design into its scorecard on one problem: `Scorer(problem)(design)`.

    Every design sees the same random draws, so any difference between scorecards comes from the designs.
    """

    def __init__(self, problem: Problem) -> None:
        self._cap_scorer = _CapScorer(capped) if (capped := problem.capped()) else None
        self.problem = problem = problem.uncapped()
        self._scenarios = Scenarios(problem)
        all_scores = problem.all_scores or problem.lumpy or problem.loop.sensor.reads_totals
        self._simulator = Simulator(problem.loop, all_scores=all_scores)
        self._plain = [name for name in problem.scenarios if name in ON_THE_MEAN_DAY]
        self._batch = self._scenarios.mean_day(self._plain) if self._plain else None
        self._days = self._scenarios.real_days() if "days" in problem.scenarios else []
        self._replayer = Replayer(problem) if "auctions" in problem.scenarios else None
        self._traced: dict[str, Batch] = {}

    def __call__(self, design: Design) -> Scorecard:
        calls, finish = self.prepared(design)
        run_all(calls)
        return finish()

    def prepared(self, design: Design) -> tuple[list[KernelCall], Callable[[], Scorecard]]:
        """Splits the scoring of a design in two, so that another thread can do the simulation.

        Returns the kernel calls that simulate the mean day, and a function that builds the scorecard after they ran.
        """
        calls, read = self._simulator.prepared(design, self._batch) if self._batch else ([], dict)
        more, capped = self._cap_scorer.prepared(design) if self._cap_scorer else ([], None)

        def finish() -> Scorecard:
            problem, scenarios = self.problem, self._beside(design, read())
            under_cap = capped() if capped else None
            scorecard = judge(design, problem.loop, problem.requirements, problem.traffic.peak_hz, scenarios, under_cap)
            return self._with_objectives(scorecard)

        return calls + more, finish

    def _with_objectives(self, scorecard: Scorecard) -> Scorecard:
        """A copy of the scorecard with the value of each objective, and the checks of the bounds on them."""
        candidate, named = Candidate(scorecard, self), self.problem.objectives
        values = {name: value for name, each in named.items() if (value := each.evaluate(candidate)) is not None}
        bounds = [(key, key.partition(".")[0], bound) for key, bound in self.problem.requirements.bounds.items()]
        checks = tuple(Check(key, bound, values[name]) for key, name, bound in bounds if name in values)
        return replace(scorecard, objectives=values, checks=scorecard.checks + checks)

    @cached_property
    def largest(self) -> Scorer:
        """A scorer for the largest cohort alone, which is used to trace that cohort."""
        return Scorer(self.problem.largest_cohort())

    def scenarios(self, contender: Contender) -> dict[str, Scores]:
        """The simulated scores of a design or a baseline, by scenario. No margins are measured."""
        return self._beside(contender, self._simulator.scores(contender, self._batch) if self._batch else {})

    def _beside(self, contender: Contender, found: dict[str, Floats]) -> dict[str, Scores]:
        """Every scenario's scores. `found` holds the mean day's results; real days and auctions are simulated here."""
        weights = self.problem.weights
        results: dict[str, Scores] = {}
        if found:
            results.update(zip(self._plain, Scores.of_each(weights, found, len(self._plain)), strict=True))
        if self._days:
            days = [self._simulator.scores(contender, day) for day in self._days]
            results["days"] = Scores.of(weights, {key: np.concatenate([day[key] for day in days]) for key in days[0]})
        if self._replayer:
            results["auctions"] = Scores.of(weights, self._replayer.per_cohort(contender))
        return {name: results[name] for name in self.problem.scenarios}

    def per_cohort(self, contender: Contender) -> dict[str, Floats]:
        """Each score of each cohort: its mean over the scenarios."""
        tables = [self._simulator.scores(contender, batch) for batch in (self._batch, *self._days) if batch]
        tables += [self._replayer.per_cohort(contender)] if self._replayer else []
        return {
            name: np.concatenate([table[name] for table in tables]).reshape(-1, len(self.problem.cohorts)).mean(axis=0)
            for name in set(tables[0]).intersection(*tables)
        }

    def trace(self, contender: Contender, scenario: str = "traffic") -> Trace:
        """The first cohort's signals in a scenario. For "days", those of the last day."""
        if self._replayer and scenario == "auctions":
            return self._replayer.trace(contender, 0)
        if scenario not in self._traced:
            real = scenario == "days"
            self._traced[scenario] = self._scenarios.real_days()[-1] if real else self._scenarios.mean_day([scenario])
        return self._simulator.trace(contender, self._traced[scenario])
