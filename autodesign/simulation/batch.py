"""What is simulated: a stretch of the plan, and the runs that go through it side by side."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from autodesign.compiler.source import annotations_of
from autodesign.model.arrays import Floats, Integers
from autodesign.model.campaign import Campaign
from autodesign.model.plan import Curve
from autodesign.model.problem import Problem
from autodesign.model.traffic import plan_shares


class PlanTable(NamedTuple):
    """The periods of one budget. A flight follows `curve` from `start_s` to `end_s`, in seconds from a Monday."""

    weights: Floats
    share: Floats  # the part of the budget left that the plan spends in each period
    planned: Floats  # the part of the budget that the first plan has spent before each period, and at the end
    serving: Floats  # 1 or 0
    scored: Floats  # the part of the budget that is planned for each period; 0 where the period is not scored
    closes: Integers | None  # 1 where a window of errors may end; with None, each period is a window
    curve: Curve | None = None
    start_s: float = 0.0
    end_s: float = 0.0
    campaign: Campaign = Campaign()

    @classmethod
    def of(
        cls, problem: Problem, window_s: float = 0.0, span: range | None = None, scored: range | None = None
    ) -> PlanTable:
        """The budget covers the periods in `span`, by default the plan's. `scored` counts from its start."""
        period_s, span = problem.loop.period_s, span or range(len(problem.plan))
        scored, periods = scored or range(len(span)), np.arange(span.start, span.stop) % len(problem.plan)
        weights, count = problem.plan[periods], scored.stop
        closes = None
        if window_s:
            closes = ((np.arange(1, count + 1) - scored.start) % max(1, round(window_s / period_s)) == 0) * 1
            closes[-1] = 1
        start_s = problem.start_s + periods[0] * period_s
        return cls(
            weights[:count],
            plan_shares(weights)[:count],
            np.append(0.0, np.cumsum(weights))[: count + 1] / weights.sum(),
            problem.serves(periods[:count]).astype(np.float64),
            weights[:count] / weights.sum() * (np.arange(count) >= scored.start),
            closes,
            problem.curve if problem.loop.sensor.reads_totals else None,
            start_s,
            start_s + len(span) * period_s,
            problem.campaign,
        )


def settings_of(problem: Problem, runs: int) -> dict[str, Floats]:
    """Each flight setting that at least one cohort gives, with a value per run. Infinity means no limit.

    The runs go through the cohorts in turn.
    """
    names = ["lambda_max", "daily_cap", "cost_cap"]
    if problem.market:
        names.insert(0, "cost_per_event")
    given = {name: np.array([getattr(cohort, name) for cohort in problem.cohorts], dtype=float) for name in names}
    return {
        name: np.resize(np.nan_to_num(each, nan=np.inf), runs)
        for name, each in given.items()
        if not np.isnan(each).all()
    }


class Batch(NamedTuple):
    """Runs that share their schedule and their kind of plant. `constants` are the plant's."""

    schedule: PlanTable
    budget: Floats
    initial_lambda: Floats
    plant: Any  # a class
    constants: Mapping[str, Any]
    noise: Floats | None = None  # a factor for each period and sensor step; None for a plant with no such noise
    least_window: Floats | None = None  # the part of each budget that a window of errors must hold
    change_tick: int | None = None  # at this tick the budget changes by `change` times its first value
    change: float = 0.0
    settings: Mapping[str, Floats] = MappingProxyType({})  # of a flight in each run, by the name of their setter
    seed: int = 0  # of the events' random delays

    @property
    def is_lumpy(self) -> bool:
        """Whether the plant draws events at random."""
        return bool(self.constants.get("LUMPY"))

    @property
    def budgeting(self) -> dict[str, Any]:
        """The constants that every planner needs: the budget, the starting λ, and any change of budget."""
        tick = len(self.schedule.share) if self.change_tick is None else self.change_tick
        return {"BUDGET": self.budget, "INITIAL": self.initial_lambda, "CHANGE_TICK": tick, "CHANGE": self.change}

    def runs(self, chosen: Integers) -> Batch:
        """A batch of only the runs whose indices are in `chosen`, in that order."""
        kinds = annotations_of(self.plant)
        return self._replace(
            budget=self.budget[chosen],
            initial_lambda=self.initial_lambda[chosen],
            least_window=None if self.least_window is None else self.least_window[chosen],
            settings={key: each[chosen] for key, each in self.settings.items()},
            constants={key: each[chosen] if kinds[key] == "Lanes" else each for key, each in self.constants.items()},
        )
