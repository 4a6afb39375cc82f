"""Score designs on a problem. All that does not depend on the design is worked out once."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from objectives.law.design import Design
from objectives.law.pacer import law_of
from objectives.model.arrays import Floats
from objectives.model.loop import Loop
from objectives.model.problem import Problem
from objectives.scorecard import Scorecard, Scores, judge
from objectives.simulation.kernel import Trace, simulate, trace
from objectives.simulation.lifting import Lifted, lift, noise_factors
from objectives.simulation.replay import Replayer
from objectives.simulation.scenarios import ON_THE_MEAN_DAY, day_batches, mean_day_batch


class Scorer:
    """Every design, cohort and scenario sees the same noise, so that differences are the design's alone."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._plain = [name for name in problem.scenarios if name in ON_THE_MEAN_DAY]
        self._batch = mean_day_batch(problem, self._plain) if self._plain else None
        self._days = day_batches(problem) if "days" in problem.scenarios else []
        self._replayer = Replayer(problem) if "auctions" in problem.scenarios else None
        self._lifted: tuple[Loop, Lifted] | None = None

    def __call__(self, design: Design) -> Scorecard:
        problem = self.problem
        return judge(design, problem.loop, problem.requirements, problem.traffic.peak_hz, self.scenarios(design))

    def scenarios(self, design: Design) -> dict[str, Scores]:
        budgets, loop = self.problem.budgets, design.placed_in(self.problem.loop)
        law = law_of(design, loop)
        results: dict[str, Floats] = {}
        if self._batch:
            runs = simulate(law, self._sensor(loop), self._batch).reshape(3, len(self._plain), len(budgets))
            results |= {name: runs[:, i] for i, name in enumerate(self._plain)}
        if self._days:
            results["days"] = np.mean([simulate(law, self._sensor(loop), day) for day in self._days], axis=0)
        if self._replayer:
            results["auctions"] = self._replayer.per_cohort(design)
        return {name: Scores.of(budgets, results[name]) for name in self.problem.scenarios}

    def trace(self, design: Design, scenario: str = "traffic") -> Trace:
        """The first cohort's signals in a scenario. For "days", those of the last day."""
        loop = design.placed_in(self.problem.loop)
        batch = day_batches(self.problem)[-1] if scenario == "days" else mean_day_batch(self.problem, [scenario])
        return trace(law_of(design, loop), self._sensor(loop), batch)

    @cached_property
    def _noise(self) -> Floats:
        problem = self.problem
        return noise_factors(problem.loop, len(problem.plan), problem.noise, problem.seed)

    def _sensor(self, loop: Loop) -> Lifted:
        if self._lifted is None or self._lifted[0].sensor != loop.sensor:
            self._lifted = loop, lift(loop, self._noise)
        return self._lifted[1]
