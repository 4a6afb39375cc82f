"""What a campaign's owner sets and changes, beyond its budget. Only a flight can follow these."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.traffic import DAY_S, WEEK_S

SAFE_LAGS = 15.0  # a plan that runs ahead spreads the budget left over at least this many lags
FASTEST = 1e9  # the ratio for running ahead that stands for infinity
DONE = 0.99  # a plan that runs ahead ends once this share of the budget is spent


class Edit(NamedTuple):
    """A change that the owner makes `at_s` seconds after the plan's start. A field that is None is not changed."""

    at_s: float
    paused: bool | None = None
    days: int | None = None
    budget_factor: float | None = None  # on the first budget


class Timeline(NamedTuple):
    """What the flight is told in each period.

    `paused` is 1 or 0, `end_s` is the flight's end in seconds, and `budget` is a share of the budget after all edits.
    """

    paused: Floats
    end_s: Floats
    budget: Floats


@dataclass(frozen=True)
class Campaign:
    """The owner's settings for a flight, and the edits made while it runs.

    `schedule` weights equal parts of the week. `ahead` is the most that spend may run faster than the plan, as a ratio.
    `first_days` is the plan's length before any edit.
    """

    schedule: tuple[float, ...] = ()
    ahead: float = 1.0
    edits: tuple[Edit, ...] = ()
    first_days: int = 1

    @property
    def is_steady(self) -> bool:
        """Whether the plan is fixed from the start: it has no edits, and does not run ahead."""
        return not self.edits and self.ahead == 1

    @property
    def last_days(self) -> int:
        return [self.first_days, *(edit.days for edit in self.edits if edit.days)][-1]

    @property
    def last_factor(self) -> float:
        return [1.0, *(edit.budget_factor for edit in self.edits if edit.budget_factor)][-1]

    def weights(self, times_s: Floats) -> Floats:
        """The schedule's weight at each time, in seconds from a Monday's 00:00."""
        schedule = np.array(self.schedule or [1.0])
        return np.asarray(schedule[(times_s % WEEK_S * len(schedule) // WEEK_S).astype(int)])

    def timeline(self, count: int, period_s: float) -> Timeline:
        """The state that the edits leave in each of the first `count` periods."""
        found = Timeline(*(np.full(count, each) for each in (0.0, self.first_days * float(DAY_S), 1.0)))
        for edit in self.edits:
            for table, value in zip(
                found, (edit.paused, edit.days and edit.days * DAY_S, edit.budget_factor), strict=True
            ):
                if value is not None:
                    table[math.ceil(edit.at_s / period_s) :] = value
        return found._replace(budget=found.budget / self.last_factor)

    def followed(self, weights: Floats, count: int, period_s: float, lag_s: float) -> Floats:
        """The share of the last budget that each of `count` periods spends, on a day with no error.

        `weights` is the plan's, up to the latest end that the flight is ever given.
        """
        to_come = np.append(np.cumsum(weights[::-1])[::-1], 0.0).tolist()
        spent, plan = 0.0, np.zeros(count)
        for k, (paused, end_s, budget) in enumerate(zip(*self.timeline(count, period_s), strict=True)):
            remaining = to_come[k] - to_come[min(math.ceil(end_s / period_s), len(weights))]
            if weights[k] > 0 and remaining > 0 and not paused and (self.ahead == 1 or spent < DONE * budget):
                usual = weights[k] / remaining
                share = min(max(period_s / (SAFE_LAGS * lag_s), usual), self.ahead * usual)
                plan[k] = max(0.0, budget - spent) * share
                spent += plan[k]
        return plan
