"""What a design is judged on: the loop, the traffic, the cohorts, the scenarios and the requirements."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from autodesign.model.arrays import Flags, Floats, Integers
from autodesign.model.auctions import Auctions
from autodesign.model.campaign import Campaign
from autodesign.model.loop import Loop
from autodesign.model.market import START_SHARE, Market
from autodesign.model.plan import Curve, Hours
from autodesign.model.sample import MOST_SEARCHED, groups_of
from autodesign.model.traffic import DAY_S, WEEK_S, Traffic, middles, read_cycle


@dataclass(frozen=True)
class Cohort:
    """One budget with its own λ."""

    name: str
    budget: float
    gain_min: float
    gain_max: float
    initial_lambda: float | None = None
    cost_per_event: float = 0.0
    lambda_max: float | None = None
    daily_cap: float | None = None
    cost_cap: float | None = None
    cost_per_result: float | None = None  # in a market, at the λ that spends the budget


@dataclass(frozen=True)
class Requirements:
    """What a design must meet to be feasible.

    `scores` holds the bounds on simulated scores by name. `bounds` holds those on objectives, as NAME.min or NAME.max.
    """

    gain_margin_db: float = 6.0
    phase_margin_deg: float = 45.0
    bandwidth_ratio: float = 1.0
    peak_sensitivity: float | None = None
    estimate_error: float = 2.0
    clamp_safe: bool = False
    scores: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, float] = field(default_factory=dict)
    accept: Sequence[str] = ()  # the stress tests that a design may fail


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A study in the form that analysis and simulation use.

    `all_scores` asks for the scores beyond pacing error. Markets, flights, events and auctions always have them.
    """

    loop: Loop
    traffic: Traffic
    cohorts: tuple[Cohort, ...]
    even_plan: bool = False
    weekly: bool = False
    plan_days: int = 1
    first_weekday: int = 0
    hours: Hours = field(default_factory=Hours)
    market: Market | None = None
    all_scores: bool = False
    noise: float = 0.05
    seed: int = 0
    scenarios: tuple[str, ...] = ("max", "min", "traffic")
    requirements: Requirements = field(default_factory=Requirements)
    objectives: Mapping[str, Any] = field(default_factory=dict)  # those that are aimed for or bounded, by name
    auctions: Auctions | None = None
    given_curve: Curve | None = None  # in place of the traffic's
    campaign: Campaign = field(default_factory=Campaign)
    stands_for: Floats | None = None  # the `weights` of cohorts that are a sample

    @classmethod
    def of_flight(cls, loop: Loop, curve: Curve) -> Problem:
        """One day of a market whose traffic follows the plan, with the least budget that the margins cover."""
        weekday = int(np.argmax(curve.between(np.linspace(0, WEEK_S, 8)) > 0))
        bare = cls(
            loop=loop, traffic=Traffic.flat(), cohorts=(), market=Market(), first_weekday=weekday, given_curve=curve
        )
        budget = loop.least_velocity * loop.period_s / 60 * bare.plan.sum() / bare.plan[bare.plan > 0].min()
        start = max(START_SHARE * loop.lambda_limits[1], min(10 * loop.lambda_limits[0], sum(loop.lambda_limits) / 2))
        return replace(bare, cohorts=(Cohort("", budget, loop.gain_min, loop.gain_max, start, loop.cost_per_event),))

    @cached_property
    def budgets(self) -> Floats:
        return np.array([cohort.budget for cohort in self.cohorts], dtype=float)

    @cached_property
    def weights(self) -> Floats:
        """Two rows with a column per cohort: how many cohorts it stands for, and their total budget."""
        return np.array([np.ones(len(self.cohorts)), self.budgets]) if self.stands_for is None else self.stands_for

    @property
    def start_s(self) -> float:
        """When the plan starts, from a Monday's 00:00."""
        return self.first_weekday * DAY_S

    @property
    def _cycle(self) -> tuple[Floats, float, float]:
        """The bins of the mean day or week, its length, and the start of its first bin."""
        traffic = self.traffic
        bins, cycle_s = (
            (traffic.week.ravel(), WEEK_S) if self.weekly and traffic.week is not None else (traffic.day, DAY_S)
        )
        return self.hours.sharpened(bins, cycle_s, traffic.offset_s), cycle_s, traffic.offset_s

    @cached_property
    def mean_traffic(self) -> Floats:
        """The traffic in each period of the plan, on the mean day or week."""
        if self.given_curve:
            return self.curve.between(
                self.start_s + np.arange(len(middles(self.loop.period_s, 1)) + 1) * self.loop.period_s
            )
        return read_cycle(*self._cycle, self.start_s + middles(self.loop.period_s, self.plan_days))

    def real_traffic(self) -> list[Floats]:
        """The traffic of each real day, or of each run of them where the plan is longer. Weeks keep their weekdays."""
        traffic, offsets = self.traffic, np.arange(self.plan_days)
        runs = [(first + offsets) % len(traffic.days) for first in range(0, len(traffic.days), self.plan_days)]
        if self.weekly and traffic.weekdays is not None:
            alike = [np.flatnonzero(traffic.weekdays == (self.first_weekday + offset) % 7) for offset in offsets]
            if all(map(len, alike)):
                weeks = range(0, max(map(len, alike)), (self.plan_days + 6) // 7)
                runs = [np.array([days[(n + i // 7) % len(days)] for i, days in enumerate(alike)]) for n in weeks]
        return [traffic.real_days(self.loop.period_s, days) for days in runs]

    @cached_property
    def curve(self) -> Curve:
        """The plan as a flight carries it."""
        return self.given_curve or Curve.through(
            *((np.ones(1), DAY_S, 0.0) if self.even_plan else self._cycle), self.hours
        )

    def serves(self, periods: Integers) -> Flags:
        """Whether each of these periods is within serving hours."""
        times_s = self.start_s + (periods + 0.5) * self.loop.period_s
        return self.hours.serves(times_s) & (self.campaign.weights(times_s) > 0)

    @cached_property
    def plan(self) -> Floats:
        """The weight of each period in the plan."""
        count = len(self.mean_traffic)
        if not self.loop.sensor.reads_totals:
            return (np.ones(count) if self.even_plan else self.mean_traffic) * self.serves(np.arange(count))
        campaign, period_s = self.campaign, self.loop.period_s
        latest = max([count, *campaign.timeline(count, period_s).end_s // period_s] if campaign.edits else [count])
        edges_s = self.start_s + np.arange(latest + 1) * period_s
        weights = self.curve.between(edges_s) * campaign.weights(edges_s[:-1] + period_s / 2)
        lag_s = self.loop.delay_s + period_s
        return weights if campaign.is_steady else campaign.followed(weights, count, period_s, lag_s)

    def spendable(self, cohort: Cohort) -> float:
        """The budget, or as much of it as the daily cap allows."""
        if cohort.daily_cap is None:
            return cohort.budget
        return min(cohort.budget, cohort.daily_cap * self.days_served)

    @cached_property
    def days_served(self) -> int:
        return len(np.unique(np.flatnonzero(self.plan) * self.loop.period_s // DAY_S))

    @property
    def windowed(self) -> bool:
        """Whether the model's error is measured over windows, as it is in a market and where spend comes in events."""
        return self.market is not None or any(cohort.cost_per_event for cohort in self.cohorts)

    @property
    def lumpy(self) -> bool:
        """Whether the scores come from a market, events or auctions, where one period's error says little."""
        return self.windowed or "auctions" in self.scenarios

    def with_gates(self) -> Problem | None:
        """The same problem with gates at the bidders. None where it has them already, or cannot have them."""
        if self.loop.gates or not (self.market and self.loop.sensor.reads_totals):
            return None
        return replace(self, loop=replace(self.loop, gates=True))

    def accepting(self, tests: Iterable[str]) -> Problem:
        """The same problem, in which a design may fail these stress tests too."""
        accepted = list(dict.fromkeys([*self.requirements.accept, *tests]))
        return replace(self, requirements=replace(self.requirements, accept=accepted))

    def largest_cohort(self) -> Problem:
        """The problem of the cohort with the largest budget alone, which figures and stress tests show."""
        return replace(self, cohorts=(max(self.cohorts, key=lambda cohort: cohort.budget),), stands_for=None)

    def capped(self) -> Problem | None:
        """The problem of the cohorts that have a cost cap, if any has."""
        rows = [i for i, cohort in enumerate(self.cohorts) if cohort.cost_cap]
        cohorts = tuple(self.cohorts[i] for i in rows)
        return replace(self, cohorts=cohorts, stands_for=self.weights[:, rows]) if rows else None

    def uncapped(self) -> Problem:
        """The same problem with no cost caps. Pacing is judged on it, since a cap leaves the plan on purpose."""
        if not any(cohort.cost_cap for cohort in self.cohorts):
            return self
        return replace(self, cohorts=tuple(replace(cohort, cost_cap=None) for cohort in self.cohorts))

    def sample(self) -> Problem:
        """The problem with a few representative cohorts, if it has many. Margins still cover all cohorts."""
        if len(self.cohorts) <= MOST_SEARCHED:
            return self
        groups = groups_of(np.log([self._features(cohort) for cohort in self.cohorts]))
        weights = np.array([(len(rows), self.budgets[rows].sum()) for _, rows in groups]).T
        return replace(self, cohorts=tuple(self.cohorts[index] for index, _ in groups), stands_for=weights)

    def _features(self, cohort: Cohort) -> list[float]:
        """What makes a cohort easy or hard to pace. Past 100,000 events a day, spend is as good as smooth."""
        events = min(cohort.budget / self.plan_days / (cohort.cost_per_event or 1e-30), 1e5)
        if not self.market:
            gains = [cohort.budget / cohort.gain_min, cohort.gain_min, cohort.gain_max]
            return [*gains, events] if cohort.cost_per_event else gains
        # A sample never mixes cohorts that have a cost cap with those that have none.
        tightness = 1e3 * cohort.cost_per_result / cohort.cost_cap if cohort.cost_cap and cohort.cost_per_result else 1
        return [events, self.spendable(cohort) / cohort.budget, tightness]

    def split(self, holdout: float) -> tuple[Problem, Problem | None]:
        """The problem that a search sees, and one with the real days and auctions held out from it, or None.

        `holdout` is the share of the days and auctions to hold out, where the search would otherwise use them all.
        """
        seen = unseen = self
        scenarios = []
        days = self.traffic.days
        if len(days) > 1 and "days" not in self.scenarios:
            scenarios.append("days")  # the search saw their mean, and none of them
        elif len(days) > 1 and holdout:
            cut = min(max(1, round(len(days) * (1 - holdout))), len(days) - 1)
            if days[:cut].any():
                early, weekdays = replace(self.traffic, day=days[:cut].mean(axis=0)), self.traffic.weekdays
                seen, unseen = (
                    replace(
                        self,
                        traffic=replace(early, days=days[part], weekdays=None if weekdays is None else weekdays[part]),
                    )
                    for part in (slice(cut), slice(cut, None))
                )
                scenarios.append("days")
        if self.auctions and "auctions" not in self.scenarios:
            scenarios.append("auctions")
        elif self.auctions and holdout and (parts := self.auctions.split(holdout)):
            seen, unseen = replace(seen, auctions=parts[0]), replace(unseen, auctions=parts[1])
            scenarios.append("auctions")
        return seen, replace(unseen, scenarios=tuple(scenarios)) if scenarios else None
