"""What stands between a pacer and its budget in a simulation: the ideal planner, or the exported flight."""

from __future__ import annotations

from typing import Any, cast

from autodesign.compiler import INFINITY, Lanes, Part, log, spliced
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import Pacer
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.simulation.batch import Batch
from autodesign.simulation.owner import Owned, owned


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

    def count(self, results: float) -> None:
        """Hear of the results so far, before a tick."""

    def known_spend(self) -> float:
        raise NotImplementedError

    def log_lambda(self) -> float:
        """Of the controller's λ, which is not bid while the budget is gone."""
        return self.pacer.logarithm

    def is_free(self) -> bool:
        """Whether λ and its integrator are off their limits."""
        return self.pacer.is_free and self.pacer.has_room

    def spendable(self) -> float:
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
        desired = self.left * (self.SHARE[k] * self.PERIODS_A_MINUTE)
        self.pacer.step(desired, reading, requests)
        return self.pacer.value * self.SERVING[k]

    def known_spend(self) -> float:
        return self.BUDGET - self.left

    def spendable(self) -> float:
        return self.left

    def pay(self, spent: float) -> None:
        self.left -= spent


class Flying(Planner, Owned):
    """The exported flight, called once a period. The reading is the total reported, so it can overspend."""

    pacer: Any

    def begin(self) -> None:
        self.take_off()

    def tick(self, k: int, reading: float, requests: float) -> float:
        self.apply_edits(k)
        value = self.update(self.START_S + k * self.PERIOD_S, reading, INFINITY, requests)
        self.wanted = self.plan.wanted
        return value

    def count(self, results: float) -> None:
        self.set_results(results)

    @spliced
    def _believes(self, now_s: float) -> bool:
        """This clock is always right. Saying so leaves less to compile."""
        return True

    def known_spend(self) -> float:
        return self.ledger.counted

    def log_lambda(self) -> float:
        return min(self.pacer.log_lambda, log(self._highest()))

    def is_free(self) -> bool:
        return self.pacer.is_inside(self._highest())


def planner_for(contender: Design | Pacer, loop: Loop, batch: Batch) -> Planner:
    schedule = batch.schedule
    if schedule.curve:
        return cast(Planner, owned(contender, loop, batch, Flying, GRANTS=False))
    pacer = contender.pacer(loop) if isinstance(contender, Design) else contender
    minutes = {"PERIODS_A_MINUTE": 60 / loop.period_s}
    return Ideal(pacer=pacer, **batch.budgeting, **minutes, SHARE=schedule.share, SERVING=schedule.serving)
