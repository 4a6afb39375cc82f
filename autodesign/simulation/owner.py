"""A flight as its owner runs it: started with the campaign's settings, and edited on the way."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from autodesign.compiler import Lanes
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import Pacer
from autodesign.flight import FIRST_MONDAY_S, Flight, flight_of
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.simulation.batch import Batch


class Owned(Flight):
    """It only calls what exported code makes public."""

    BUDGET: Lanes
    INITIAL: Lanes
    START_S: float
    END_S: float
    CHANGE_TICK: int
    CHANGE: float
    COST_PER_EVENT_SET: Lanes
    LAMBDA_MAX_SET: Lanes
    DAILY_CAP_SET: Lanes
    COST_CAP_SET: Lanes
    AHEAD: float
    SCHEDULE: Floats
    # Where there are edits, these have a value for each tick.
    PAUSED: Floats
    ENDS_S: Floats
    BUDGETS: Floats
    # What is never used is not compiled.
    LIMITED: bool
    SCHEDULED: bool
    EDITED: bool

    def take_off(self) -> None:
        self.start(self.BUDGET, self.START_S, self.END_S, self.INITIAL, 0.0)
        self.set_cost_per_event(self.COST_PER_EVENT_SET)
        if self.LIMITED:
            self.set_lambda_max(self.LAMBDA_MAX_SET)
            self.set_daily_cap(self.DAILY_CAP_SET)
            self.set_ahead(self.AHEAD)
        if self.CAPS:
            self.set_cost_cap(self.COST_CAP_SET)
        if self.SCHEDULED:
            self.set_schedule(self.SCHEDULE)  # type: ignore[arg-type]

    def apply_edits(self, k: int) -> None:
        share = 1.0
        if self.EDITED:
            self.set_paused(self.PAUSED[k] > 0)
            self.set_end(self.START_S + self.ENDS_S[k])
            share = self.BUDGETS[k]
        if k >= self.CHANGE_TICK:
            share += self.CHANGE
        self.set_budget(share * self.BUDGET)


def owned(design: Design | Pacer, loop: Loop, batch: Batch, *mixins: Any, **constants: Any) -> Owned:
    schedule, campaign = batch.schedule, batch.schedule.campaign
    assert schedule.curve
    usual = {"cost_per_event": loop.cost_per_event, "lambda_max": np.inf, "daily_cap": np.inf, "cost_cap": np.inf}
    constants |= {
        f"{name.upper()}_SET": batch.settings.get(name, np.full(len(batch.budget), value))
        for name, value in usual.items()
    }
    timeline = campaign.timeline(len(schedule.share) if campaign.edits else 1, loop.period_s)
    constants |= dict(zip(("PAUSED", "ENDS_S", "BUDGETS"), timeline, strict=True))
    constants |= batch.budgeting | {
        "START_S": FIRST_MONDAY_S + schedule.start_s,
        "END_S": FIRST_MONDAY_S + schedule.end_s,
        "AHEAD": campaign.ahead,
        "SCHEDULE": np.array(campaign.schedule or [1.0], dtype=float),
        "LIMITED": campaign.ahead > 1 or bool(batch.settings.keys() & {"lambda_max", "daily_cap"}),
        "CAPS": "cost_cap" in batch.settings,
        "TAILS": loop.percentiles is not None,
        "SCHEDULED": bool(campaign.schedule),
        "EDITED": bool(campaign.edits),
    }
    return cast(Owned, flight_of(design, loop, schedule.curve, *mixins, Owned, **constants))
