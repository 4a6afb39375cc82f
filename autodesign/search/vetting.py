"""Which trials pass the stress tests. The tests cost too much to run during a search, so they run after it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from autodesign.base.progress import working
from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.scoring import goals
from autodesign.scoring.readiness import Readiness, failed_tests
from autodesign.search.trials import Trial
from autodesign.simulation.stress.cost_caps import cap_stress_tests
from autodesign.simulation.stress.verdicts import StressSuite

# If no design passes, up to SAMPLED are tested in full, from those within SAMPLED_ERROR times the least error.
SAMPLED, SAMPLED_ERROR = 8, 1.5


class Vetter:
    """Stress-tests trials on one problem, each at most once."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._suite = problem, StressSuite(problem)
        self._passed: dict[Design, bool] = {}

    def passes(self, trial: Trial) -> bool:
        working(f"Stress-testing design {len(self._passed) + 1:,}")
        design = trial.design
        if design not in self._passed:
            self._passed[design] = not self._suite.first_failure(design) and self._holds_the_cost_cap(trial)
        return self._passed[design]

    def first(self, trials: Iterable[Trial]) -> Trial | None:
        """The first of `trials` that passes the stress tests, or None."""
        return next(filter(self.passes, trials), None)

    def _holds_the_cost_cap(self, trial: Trial) -> bool:
        results = cap_stress_tests(self._problem, trial.design).values()
        return not any(each.failure and each.required for each in results)


def by_error(trials: Iterable[Trial]) -> list[Trial]:
    """The feasible trials, the most accurate first."""
    return sorted((t for t in trials if t.scorecard.feasible), key=lambda trial: goals.penalised_swpe(trial.scorecard))


def best_verdict(ranked: Sequence[Trial], problem: Problem) -> tuple[Readiness, Vetter | None]:
    """The best verdict that any of these feasible trials earns, and a vetter that passes the trials that earn it."""
    if not ranked:
        return "infeasible", None
    if (as_deployed := Vetter(problem)).first(ranked):
        return "ready", as_deployed
    if (gated := problem.with_gates()) and (with_gates := Vetter(gated)).first(ranked):
        return "needs-gates", with_gates
    return "limited", None


def vetter_for(readiness: Readiness, ranked: Sequence[Trial], problem: Problem) -> Vetter:
    """The vetter by which a search with this verdict, and these feasible trials, chose its picks."""
    if readiness == "limited":
        return lenient_vetter(ranked, problem)
    gated = problem.with_gates() if readiness == "needs-gates" else None
    return Vetter(gated or problem)


def lenient_vetter(ranked: Sequence[Trial], problem: Problem) -> Vetter:
    """A vetter for a search in which every trial fails a stress test.

    It tests a sample of the accurate trials in full, and excuses the failures of the trial that has the fewest.
    """
    most_error = SAMPLED_ERROR * goals.penalised_swpe(ranked[0].scorecard)
    accurate = [trial for trial in ranked if goals.penalised_swpe(trial.scorecard) <= most_error]
    places = np.unique(np.geomspace(1, len(accurate), SAMPLED).round().astype(int)) - 1
    fewest = min((failed_tests(problem, accurate[place].design) for place in places), key=len)
    return Vetter(problem.accepting(failure.test for failure in fewest))
