"""The [plan] of a study file. The docstrings of its keys are the descriptions in the JSON Schema."""

from __future__ import annotations

from datetime import date
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from autodesign.flight.calendar import LARGEST_WEIGHT, MOST_SLOTS
from autodesign.inputs.options import NotNegative, Positive, Section
from autodesign.model.campaign import FASTEST, Campaign, Edit
from autodesign.study.hours import ServingHours, serving_hours

MAX_PLAN_DAYS = 92
Days = Annotated[int, Field(ge=1, le=MAX_PLAN_DAYS)]


def _finite(ratio: Any) -> Any:
    """Limits `ahead` to FASTEST, so that a study may write `inf`."""
    return min(ratio, FASTEST) if isinstance(ratio, float) else ratio


class EditSettings(Section):
    """A change that the campaign's owner makes while it runs."""

    hour: NotNegative
    """From the plan's start."""
    paused: bool | None = None
    days: Days | None = None
    """The plan's new length."""
    budget_factor: Annotated[Positive, Field(ge=1e-3, le=1e3)] | None = None
    """The new budget ÷ the first."""


class PlanSettings(Section):
    """How a budget should be spread."""

    shape: Literal["traffic", "even", "week"] = "traffic"
    """By the mean day's traffic, evenly, or by the traffic of each weekday."""
    days: Days = 1
    """A budget covers all the days."""
    start: Annotated[date, Field(strict=False)] | None = None
    """The plan's first day. Default: a Monday."""
    hours: ServingHours | None = None
    """Serving hours, such as "08:00-22:00"; or a list of them; or a table of either by weekday. Default: all day."""
    schedule: list[Annotated[float, Field(ge=0, le=LARGEST_WEIGHT)]] | None = None
    """As a flight's set_schedule takes it: 168 or 672 weights from Monday 00:00, which multiply the plan."""
    ahead: Annotated[float, BeforeValidator(_finite), Field(ge=1, le=FASTEST)] = 1.0
    """As a flight's set_ahead takes it: 1 is on plan, and inf is as fast as is safe."""
    edits: list[EditSettings] | None = None
    """Pauses, extensions and changes of the budget, in the order of their hours."""

    @model_validator(mode="after")
    def _readable(self) -> Self:
        """Checks the serving hours, the length of the schedule, and the order and times of the edits."""
        serving_hours(self.hours)
        if self.schedule is not None and len(self.schedule) not in (168, MOST_SLOTS):
            raise ValueError(
                f"schedule has {len(self.schedule)} weights. Give 168 or {MOST_SLOTS}: a week's hours or quarter hours."
            )
        edits, days = self.edits or [], self.days
        if any(first.hour > second.hour for first, second in pairwise(edits)):
            raise ValueError("edits are out of order. List them by rising hour.")
        for edit in edits:
            if edit.hour >= 24 * min(days, days := edit.days or days):
                raise ValueError(f"the edit at hour {edit.hour:g} is not before the plan's end. Move it, or add days.")
        return self

    @property
    def campaign(self) -> Campaign:
        edits = tuple(Edit(3600 * each.hour, each.paused, each.days, each.budget_factor) for each in self.edits or ())
        return Campaign(tuple(self.schedule or ()), self.ahead, edits, self.days)
