"""A flight as its owner runs it: started with the campaign's settings, and edited on the way."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from objectives.law.design import Design
from objectives.law.flight import FIRST_MONDAY_S, Flight, flight_of
from objectives.law.language import Lanes
from objectives.law.pacer import Pacer
from objectives.model.loop import Loop
from objectives.simulation.batch import Batch


class Owned(Flight):
    """It only calls what exported code makes public."""

    BUDGET: Lanes
    INITIAL: Lanes
    COST: Lanes
    START_S: float
    END_S: float
    CHANGE_TICK: int
    CHANGE: float

    def take_off(self) -> None:
        self.start(self.BUDGET, self.START_S, self.END_S, self.INITIAL, 0.0)
        self.set_cost_per_event(self.COST)

    def apply_edits(self, k: int) -> None:
        if k == self.CHANGE_TICK:
            self.set_budget(self.budget + self.CHANGE * self.BUDGET)


def owned(design: Design | Pacer, loop: Loop, batch: Batch, *laws: Any, **constants: Any) -> Owned:
    schedule = batch.schedule
    assert schedule.curve
    constants |= batch.budgeting | {
        "COST": np.full(len(batch.budget), loop.cost_per_event) if batch.cost is None else batch.cost,
        "START_S": FIRST_MONDAY_S + schedule.start_s,
        "END_S": FIRST_MONDAY_S + schedule.end_s,
    }
    return cast(Owned, flight_of(design, loop, schedule.curve, *laws, Owned, **constants))
