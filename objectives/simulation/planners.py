"""What stands between a pacer and its budget in a simulation: the ideal planner, or the exported flight."""

from __future__ import annotations

from typing import Any

import numpy as np

from objectives.law.flight import FIRST_MONDAY_S, Flight, flight_constants
from objectives.law.language import INFINITY, Lanes, Part, spliced
from objectives.law.pacer import Pacer
from objectives.model.arrays import Floats
from objectives.model.loop import Loop
from objectives.simulation.batch import Batch


class Planner(Part):
    """After each tick, `wanted` is the money that the period should spend."""

    pacer: Pacer
    wanted: float
    BUDGET: Lanes
    INITIAL: Lanes
    CHANGE_TICK: int
    CHANGE: float

    def begin(self) -> None:
        raise NotImplementedError

    def tick(self, k: int, reading: float, requests: float) -> float:
        """The λ that is bid."""
        raise NotImplementedError

    def known_spend(self) -> float:
        raise NotImplementedError

    def allowance(self) -> float:
        """The most that the period can spend."""
        return INFINITY

    def pay(self, spent: float) -> None:
        """Hear at once of what was spent."""


class Ideal(Planner):
    """It knows the budget left at once, and spend stops there. The reading is a velocity."""

    SHARE: Floats
    SERVING: Floats
    PERIODS_A_MINUTE: float

    def begin(self) -> None:
        self.pacer.start(self.INITIAL)
        self.left = self.BUDGET

    def tick(self, k: int, reading: float, requests: float) -> float:
        if k == self.CHANGE_TICK:
            self.left = max(self.left + self.CHANGE * self.BUDGET, 0.0)
        self.wanted = self.left * self.SHARE[k]
        self.pacer.step(self.left * (self.SHARE[k] * self.PERIODS_A_MINUTE), reading, requests)
        return self.pacer.value * self.SERVING[k]

    def known_spend(self) -> float:
        return self.BUDGET - self.left

    def allowance(self) -> float:
        return self.left

    def pay(self, spent: float) -> None:
        self.left -= spent


class Flying(Planner, Flight):
    """The exported flight, called once a period. The reading is the total reported, so it can overspend."""

    START_S: float
    END_S: float
    AS_OF_S: Floats
    WEIGHTS: Floats

    def begin(self) -> None:
        self.start(self.BUDGET, self.START_S, self.END_S, self.INITIAL, 0.0)

    def tick(self, k: int, reading: float, requests: float) -> float:
        if k == self.CHANGE_TICK:
            self.set_budget(self.budget + self.CHANGE * self.BUDGET)
        value = self.update(self.START_S + k * self.PERIOD_S, reading, self.AS_OF_S[k], requests)
        self.wanted = self.rates[0] * self.WEIGHTS[k]
        return value

    @spliced
    def has_not_fallen(self, spent: float) -> bool:
        """A simulated total never falls. Saying so keeps the flight's clock the same in every lane."""
        return True

    def known_spend(self) -> float:
        return self.reported


def lateness(loop: Loop, batch: Batch) -> Floats:
    """At each tick, the periods by which the report lags."""
    late = np.full(len(batch.schedule.share), loop.delay_s / loop.period_s)
    stalled = late[batch.stall.start : batch.stall.stop]
    stalled += np.arange(1, len(stalled) + 1)
    return late


def planner_for(pacer: Pacer, loop: Loop, batch: Batch, told_delay_s: float) -> Planner:
    """`told_delay_s` is the delay that a flight was made for. The loop's can be longer."""
    schedule = batch.schedule
    shared: dict[str, Any] = {"pacer": pacer, "BUDGET": batch.budget, "INITIAL": batch.initial_lambda}
    shared |= {"CHANGE_TICK": batch.change_tick, "CHANGE": batch.change}
    if schedule.curve is None:
        return Ideal(**shared, SHARE=schedule.share, SERVING=schedule.serving, PERIODS_A_MINUTE=60 / loop.period_s)
    start_s, as_of_s = FIRST_MONDAY_S + schedule.start_s, np.full(len(schedule.share), INFINITY)
    if batch.dated:
        as_of_s[batch.stall.start : batch.stall.stop] = start_s + (batch.stall.start - 1) * loop.period_s - loop.delay_s
    return Flying(
        **shared,
        **flight_constants(loop, schedule.curve, INFINITY) | {"DELAY_S": told_delay_s},
        START_S=start_s,
        END_S=FIRST_MONDAY_S + schedule.end_s,
        AS_OF_S=as_of_s,
        WEIGHTS=schedule.weights,
    )
