"""One design, looked at closely: its scorecard, stress tests, and its error on data that no search saw."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from autodesign.base.processes import Helper
from autodesign.controllers.adaptations import Relative
from autodesign.margins.delay import FeedLimit, stable_factors, unstable_delay_s
from autodesign.model.problem import Problem
from autodesign.scoring.comparison import OnModel
from autodesign.scoring.outliers import BadlyServed, badly_served
from autodesign.scoring.readiness import Assessment, assessment_of
from autodesign.scoring.scorecard import ON_BUDGET, Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.scoring.unseen import Unseen, on_new_seeds
from autodesign.scoring.yardsticks import Yardstick, best_integrator, noise_alone
from autodesign.search.space import Space
from autodesign.search.worst_day import WorstDay, worst_day
from autodesign.simulation.kernel import Contender, Trace
from autodesign.simulation.scores import Scores
from autodesign.simulation.stress.cost_caps import CapStress, cap_stress_tests
from autodesign.simulation.stress.verdicts import MOST_OVERSPEND, Stress, stress_tests
from autodesign.study.load import Study

OPENING_PROPERTIES = ("stress", "worst_day", "rivals")  # the slow ones that a run's opening summary reads


def start_properties(helper: Helper, reviews: Sequence[Review], *names: str) -> Callable[[], None]:
    """Have the helper compute these cached properties of the reviews, and return a function that waits for them.

    That saves time only in a market. Otherwise each property is left to be computed when it is first read.
    """
    if not reviews[0].problem.market:
        return lambda: None
    waiting = helper.start(_properties, reviews, names)

    def wait() -> None:
        for review, found in zip(reviews, waiting(), strict=True):
            vars(review).update(found)

    return wait


def _properties(reviews: Sequence[Review], names: Sequence[str]) -> list[dict[str, Any]]:
    return [{name: getattr(review, name) for name in names} for review in reviews]


def load_review_kernels(study: Study) -> None:
    """Load or compile the kernels that a review of a market needs. A helper does this during the search."""
    search = study.settings.search
    space = Space(study.seen, search.families[0], search.adaptations[0], {}, tune_sensor=False)
    design = space.design(space.genes([0.5] * len(space.ranges), next(iter(space.shapes), None)))
    problem = replace(study.seen.largest_cohort(), objectives={})
    stress_tests(problem, design)
    _ = Scorer(replace(problem, scenarios=())).trace(design), OnModel(replace(study.seen, objectives={}), design).leads


class HeldOut(NamedTuple):
    """One scenario's scores on the data that the search saw, and on the data that was held out.

    `seen` is None if the search did not use this scenario.
    """

    seen: Scores | None
    unseen: Scores


@dataclass(frozen=True, eq=False)
class Review:
    """Everything that summaries and reports say about one design. Each figure is computed when it is first read.

    `card` is the design's scorecard. `problem` is what it was scored on: the whole study, or the part that a search
    saw.
    """

    study: Study
    problem: Problem
    card: Scorecard

    @cached_property
    def current(self) -> Review | None:
        """The review of the design in production, if the study names one."""
        design = self.study.current
        return replace(self, card=Scorer(self.problem)(design)) if design else None

    @cached_property
    def stress(self) -> dict[str, Stress]:
        return stress_tests(self.study.problem, self.card.design)

    @cached_property
    def cap_stress(self) -> dict[str, CapStress]:
        return cap_stress_tests(self.study.problem, self.card.design)

    @cached_property
    def assessment(self) -> Assessment:
        """The design's verdict. It is stress-tested on the whole study, as it will be deployed."""
        return assessment_of(self.study.problem, self.card.design, self.stress, self.cap_stress, self.card.feasible)

    @cached_property
    def worst_day(self) -> WorstDay | None:
        """The costliest day of faults that a search can find for this design. None unless the study has a market."""
        return worst_day(self.problem, self.card.design) if self.problem.market else None

    @cached_property
    def _parts(self) -> tuple[Problem, Problem | None]:
        """The problem that a search sees, and the problem of the held-out days and auctions, if there are any."""
        return self.study.problem.split(self.study.settings.search.holdout)

    @cached_property
    def held_out(self) -> dict[str, HeldOut]:
        """The design's scores on seen and on held-out data, by scenario. Empty if nothing is held out."""
        seen, unseen = self._parts
        if unseen is None:
            return {}
        before, after = (Scorer(part.sample()).scenarios(self.card.design) for part in (seen, unseen))
        return {name: HeldOut(before.get(name), scores) for name, scores in after.items()}

    @cached_property
    def unseen(self) -> Unseen:
        """The design's error on new random seeds. Every summary and page states this figure."""
        return on_new_seeds(self.problem, [self.card.design], self._parts[1])[0]

    @cached_property
    def noise_alone(self) -> Yardstick | None:
        """The error of a pacer that always knows the right λ, on the seeds of `unseen`."""
        return noise_alone(self.problem, self.unseen.seeds)

    @cached_property
    def one_knob(self) -> Yardstick | None:
        """The error of the best plain integrator that meets the requirements, on the seeds of `unseen`."""
        relative = bool(self.problem.market) or Relative.kind in self.study.settings.search.adaptations
        design = best_integrator(self.problem.sample(), relative=relative)
        if design is None:
            return None
        found = on_new_seeds(self.problem, [design], self._parts[1], self.unseen.seeds)[0]
        return Yardstick(found.pe, found.swpe)

    @cached_property
    def unstable_delay_s(self) -> float:
        """The delay of spend reports, in seconds, at which the loop becomes unstable."""
        return unstable_delay_s(self.problem.loop, self.card.design)

    @cached_property
    def feed_limits(self) -> tuple[FeedLimit, FeedLimit] | None:
        """The least and the most by which every delay can be multiplied. None if the loop is unstable as it is."""
        return stable_factors(self.problem.loop, self.card.design)

    @property
    def held_out_days(self) -> Problem | None:
        """The problem of the real days that a search does not see, where there are any."""
        rest = self._parts[1]
        return replace(rest.sample(), scenarios=("days",)) if rest and "days" in rest.scenarios else None

    def error_on_real_days(self, pacer: Contender, unseen: Unseen) -> float | None:
        """A pacer's PE on the held-out real days, or else in the "days" scenario of `unseen`, or else None."""
        if days := self.held_out_days:
            return Scorer(days).scenarios(pacer)["days"].pe
        return unseen.pe_by_scenario.get("days")

    @cached_property
    def rivals(self) -> OnModel:
        """The design compared with the baselines and the design in production, on the study's model."""
        found = OnModel(self.problem.sample(), self.card.design, self.study.current)
        _ = found.scores, found.unseen, found.leads  # so that it is whole when it comes from a helper process
        return found

    @cached_property
    def badly_served(self) -> list[BadlyServed]:
        return badly_served(self.problem, self.card.design) if self.problem.cohorts[1:] else []

    @cached_property
    def days_budget(self) -> float:
        """One day's budget of the largest cohort, which is the one that is stress-tested."""
        return float(self.problem.budgets.max()) / self.problem.days_served

    @property
    def worst_lead(self) -> float:
        """The most money by which spend is ever ahead of plan, in the stress tests that a design must pass."""
        return self.days_budget * self.assessment.lead_fraction

    @property
    def passed(self) -> str:
        """How many of the required stress tests the design passes, as in "11 of 12"."""
        return f"{self.assessment.tests - len(self.assessment.failures)} of {self.assessment.tests}"

    @cached_property
    def day(self) -> Trace:
        """The largest cohort on its last real day, or else on the mean day."""
        real = "days" in self.problem.scenarios
        scorer = Scorer(replace(self.problem.largest_cohort(), scenarios=()))
        return scorer.trace(self.card.design, "days" if real else "traffic")

    def under(self, model: str) -> Scorecard:
        """The scorecard with its margins measured on the loop model `model`: "sampled" or "paper"."""
        return self.card.under(replace(self.problem.loop, model=model))

    def extras(self) -> dict[str, Any]:
        """The keys that the JSON output has for a review, beside those of its scorecard."""
        capped = {name: vars(s) | {"passed": not s.failure} for name, s in self.cap_stress.items()}
        return {
            "stress": {name: each.to_dict() for name, each in self.stress.items()},
            **({"worst_day": self.worst_day.to_dict()} if self.worst_day else {}),
            **({"cost_cap_stress": capped} if capped else {}),
            **({"logged": logged.model_dump()} if (logged := self.study.settings.logged) else {}),
            "unseen": self.unseen.to_dict(),
            "noise_alone": self.noise_alone._asdict() if self.noise_alone else None,
            "one_knob": self.one_knob._asdict() if self.one_knob else None,
            "badly_served": [each._asdict() for each in self.badly_served],
            "held_out": {
                name: {"seen": seen and seen.to_dict(), "unseen": unseen.to_dict()}
                for name, (seen, unseen) in self.held_out.items()
            },
        }

    @property
    def failures(self) -> list[str]:
        """Why the design does not suit the study: the requirements that it misses and the stress tests it fails."""
        missed = self.card.violations or self.under("sampled").violations
        return [*missed, *map(str, self.assessment.failures)]

    @property
    def alarms(self) -> list[str]:
        """Warnings that do not change the verdict, such as a missed budget or a broken cost cap."""
        found = [self.card.verdict] if self.card.verdict else []
        if (capped := self.card.cost_cap) and capped.cost_ratio > ON_BUDGET[1]:
            found.append(f"This design breaks the cost cap: a result costs {capped.cost_ratio:.2f}× the cap.")
        for test in self.stress.values():
            if test.failure and test.advice:
                effect = "spend runs far ahead of plan" if test.lead_fraction > MOST_OVERSPEND else test.failure
                found.append(f"If {test.fault}, {effect}. {test.advice}")
        return found
