"""One cohort on a plant with no noise or drift, which runs any day that it is given."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autodesign.controllers.design import Design
from autodesign.flight import FIRST_MONDAY_S
from autodesign.model.arrays import Floats
from autodesign.model.faults import StressDay
from autodesign.model.loop import Loop
from autodesign.model.market import FEW_EVENTS, START_SHARE
from autodesign.model.problem import Problem
from autodesign.simulation import owner
from autodesign.simulation.baselines import Legacy, legacy_planner
from autodesign.simulation.batch import Batch
from autodesign.simulation.kernel import Simulator
from autodesign.simulation.scenarios import Scenarios
from autodesign.simulation.stress.calls import Bidder, CallRecords, Events, Script, ScriptedPlant, fly

LOW_SHARE = 0.002  # of λ's upper limit: a price so low that λ has room to do harm
MOST_DAYS = 7  # of a longer plan


class Signals(NamedTuple):
    """A value for each period. Velocities are in money a minute, and `spent` is the total at the period's end."""

    desired: Floats
    actual: Floats
    spent: Floats


@dataclass(frozen=True, eq=False)
class Bench:
    """The largest cohort in the `traffic` scenario. In a market, at one `elasticity` and from a low λ."""

    problem: Problem
    design: Design
    elasticity: float
    renewed: bool = False  # the flight is followed by another like it
    delay_end: int = 0  # the feed's true delay, as an index into the loop's `delay_ends`

    @classmethod
    def each(cls, problem: Problem, design: Design, *, low_lambda: bool = True) -> list[Bench]:
        """A bench for each end of the elasticity's range and of a range of delays, the steepest and longest first."""
        whole = problem.largest_cohort()
        loop, cohort = design.placed_in(whole.loop), whole.cohorts[0]
        # Edits, and a plan that runs ahead, depend on the flight's whole length.
        days = min(whole.plan_days, MOST_DAYS) if whole.campaign.is_steady else whole.plan_days
        short = replace(whole, loop=loop, plan_days=days, noise=0.0)
        cohort = replace(cohort, budget=cohort.budget * float(short.plan.sum() / whole.plan.sum()))
        if whole.market and low_lambda:
            low, high = loop.lambda_limits[0], min(loop.lambda_limits[1], cohort.lambda_max or math.inf)
            usual = cohort.initial_lambda or START_SHARE * loop.lambda_limits[1]
            cohort = replace(cohort, initial_lambda=min(usual, max(LOW_SHARE * high, 10 * low)))
        short = replace(short, cohorts=(cohort,), market=whole.market and replace(whole.market, drift=0.0))
        elasticities, ends = dict.fromkeys(reversed(loop.elasticity)), range(len(loop.delay_ends))
        return [cls(short, design, each, delay_end=end) for each in elasticities for end in ends]

    def with_design(self, design: Design) -> Bench:
        """The same bench for another design that has the same sensor. It shares what no design changes."""
        other = replace(self, design=design)
        vars(other).update(_batch=self._batch, calm=self.calm, _simulators=self._simulators)
        return other

    @cached_property
    def _simulators(self) -> dict[Loop, Simulator]:
        return {}

    def simulator(self, loop: Loop) -> Simulator:
        """The one simulator of this loop. It keeps the sensor's weights, which are slow to work out."""
        return self._simulators.setdefault(loop, Simulator(loop))

    @property
    def has_few_events(self) -> bool:
        """Whether a period of the plan holds so few events that they cannot be taken for smooth spend."""
        a_period = self.budget / np.count_nonzero(self.problem.plan)
        return bool(a_period < FEW_EVENTS * self.problem.cohorts[0].cost_per_event)

    @property
    def budget(self) -> float:
        return self.problem.cohorts[0].budget

    @property
    def highest(self) -> float:
        """The highest λ allowed: the lower of the loop's limit and the cohort's."""
        return min(self.problem.loop.lambda_limits[1], self.problem.cohorts[0].lambda_max or math.inf)

    @cached_property
    def days_budget(self) -> float:
        """The budget of one day: the mean over the days that spend."""
        return self.budget / self.problem.days_served

    @cached_property
    def _batch(self) -> Batch:
        return Scenarios(self.problem).steady(self.elasticity)

    @cached_property
    def calm(self) -> StressDay:
        """The day with no fault."""
        constants = self._batch.constants
        day = StressDay("", self.problem.loop.delay_ends[self.delay_end], constants["SHAPE"], constants["REQUESTS"])
        if self.renewed:
            day = day._replace(level=np.tile(day.level, 2), requests=np.tile(day.requests, 2), renews=len(day.level))
        return day

    @cached_property
    def untroubled(self) -> Signals:
        """The design's signals on the day with no fault."""
        return self.run(self.calm)

    def lead(self, day: StressDay, signals: Signals, untroubled: Signals | None = None) -> float:
        """The most money by which spend is ever ahead of a day with no fault, whose budget changes as this one's.

        For another pacer than the design, give that pacer's own `untroubled` day.
        """
        usual = (untroubled or self.untroubled).spent
        before = usual[day.start - 1] if day.start else 0.0
        later = np.maximum(0.0, usual - before) / max(usual[-1] - before, 1e-300)
        ahead = signals.spent - usual - later * day.budget_change * self.budget
        if day.renews:
            ahead[day.renews :] -= ahead[day.renews - 1]
        return max(0.0, float(ahead.max()))

    def run(self, day: StressDay, *, bidder: Bidder | None = None, baseline: Legacy | None = None) -> Signals:
        """Simulates the day under the design, or under `baseline` if one is given."""
        loop = self.problem.loop
        if not loop.sensor.reads_totals:
            trace = self.simulator(day.loop).trace(baseline or self.design, self.struck(day))
            return Signals(trace.desired, trace.actual, trace.spent)
        script, flown = self.flown(day, bidder=bidder, baseline=baseline)
        spent = np.interp(np.arange(1, len(day.level) + 1) * loop.period_s, script.times_s, flown.spent)
        return Signals(flown.wanted * 60 / loop.period_s, np.diff(flown.spent) * 60 / np.diff(script.times_s), spent)

    def struck(self, day: StressDay) -> Batch:
        """The simulation's inputs, with this day's fault in them."""
        return self._batch._replace(
            constants={**self._batch.constants, "SHAPE": day.level, "REQUESTS": day.requests},
            initial_lambda=self._batch.initial_lambda * day.lambda_factor,
            change_tick=day.start if day.budget_change else None,
            change=day.budget_change,
        )

    def flown(
        self, day: StressDay, *, bidder: Bidder | None = None, baseline: Legacy | None = None
    ) -> tuple[Script, CallRecords]:
        """Runs the day through a flight, and returns the calls made and the flight's answers.

        By default the bidder has gates if the study says so. The flight knows whether it has.
        """
        bidder = bidder or ("gates" if self.problem.loop.gates else "free")
        problem, script, batch = self.problem, Script.of(day), self.struck(day)
        loop, constants = problem.loop, batch.constants
        edges_s = np.arange(len(day.level) + 1) * loop.period_s
        minutes = np.append(0.0, np.cumsum(day.level)) * (loop.period_s / 60)
        level, most = np.diff(np.interp(script.times_s, edges_s, minutes)), np.full(len(day.level), math.inf)
        cost = np.ones(len(level)) * (problem.cohorts[0].cost_per_result or 1.0) * day.result_cost
        floor = np.zeros(len(level)) + day.floor
        plant = ScriptedPlant(level, most, 1.0, 1.0, cost, floor)
        if problem.market:
            most = constants["MOST"][0] * np.diff(script.times_s) / 60 * self.calm.level
            reference, slope = math.exp(constants["LOG_REFERENCE"][0]), problem.market.slopes(constants["ELASTICITY"])
            plant = ScriptedPlant(
                level * constants["SCALE"][0], most, reference, self.elasticity, cost, floor, float(slope[0])
            )
        if day.event_seed is not None:
            events = Events.drawn(problem.cohorts[0].cost_per_event, self.budget, day.event_seed, day.loop)
            plant = plant._replace(events=events)
        deployed = replace(loop, gates=bidder == "gates")
        pacer = legacy_planner(baseline, loop, batch) if baseline else owner.owned(self.design, deployed, batch)
        return script, fly(pacer, FIRST_MONDAY_S + batch.schedule.start_s, day, script, plant, bidder)
