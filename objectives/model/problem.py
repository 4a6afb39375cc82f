"""What a design is judged on: the loop, the traffic, the cohorts, the scenarios and the requirements."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from objectives.model.arrays import Floats
from objectives.model.auctions import Auctions
from objectives.model.loop import Loop
from objectives.model.traffic import Traffic
from objectives.requirements import Requirements


@dataclass(frozen=True)
class Cohort:
    """One budget with its own λ."""

    name: str
    budget: float
    gain_min: float
    gain_max: float
    initial_lambda: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    loop: Loop
    traffic: Traffic
    cohorts: tuple[Cohort, ...]
    even_plan: bool = False
    plan_days: int = 1
    noise: float = 0.05
    seed: int = 0
    scenarios: tuple[str, ...] = ("max", "min", "traffic")
    requirements: Requirements = field(default_factory=Requirements)
    auctions: Auctions | None = None

    @cached_property
    def budgets(self) -> Floats:
        return np.array([cohort.budget for cohort in self.cohorts], dtype=float)

    @cached_property
    def mean_traffic(self) -> Floats:
        return self.traffic.in_periods(self.loop.period_s, self.plan_days)

    @property
    def plan(self) -> Floats:
        """The weight of each period in the plan."""
        return np.ones_like(self.mean_traffic) if self.even_plan else self.mean_traffic

    def largest_cohort(self) -> Problem:
        """The problem of the cohort with the largest budget alone, which figures and stress tests show."""
        return replace(self, cohorts=(max(self.cohorts, key=lambda cohort: cohort.budget),))

    def split(self, holdout: float) -> tuple[Problem, Problem | None]:
        """What a search sees, and the real days and auctions that it does not see, where there are any."""
        seen = unseen = self
        scenarios = []
        days = self.traffic.days
        if len(days) > 1 and "days" not in self.scenarios:
            scenarios.append("days")  # the search saw their mean, and none of them
        elif len(days) > 1 and holdout:
            cut = min(max(1, round(len(days) * (1 - holdout))), len(days) - 1)
            if days[:cut].any():
                early = replace(self.traffic, day=days[:cut].mean(axis=0), days=days[:cut])
                seen, unseen = (
                    replace(self, traffic=early),
                    replace(self, traffic=replace(early, days=days[cut:])),
                )
                scenarios.append("days")
        if self.auctions and "auctions" not in self.scenarios:
            scenarios.append("auctions")
        elif self.auctions and holdout and (parts := self.auctions.split(holdout)):
            seen, unseen = replace(seen, auctions=parts[0]), replace(unseen, auctions=parts[1])
            scenarios.append("auctions")
        return seen, replace(unseen, scenarios=tuple(scenarios)) if scenarios else None
