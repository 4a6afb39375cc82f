"""A campaign's own plan: the spend that a constant λ would buy in each hour, which buys the most for the money."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.audit.course import FIRST_MONDAY_S, Course
from autodesign.model.arrays import Floats

ELASTICITY = 2.0  # a log seldom shows it, and the plan depends little on it
LEAST_WEIGHT = 0.002  # of the mean
PRIOR_EVENTS = 2.0  # are added to each hour at the mean rate, so that an hour with few is not taken at its word
CLEAR = 1.0  # hours must differ by a factor of e to this power, beyond what their events explain, or the plan stays
FEWEST_HOURS = 0.8  # of those that it serves


class SuggestedSchedule(NamedTuple):
    """`weights` are as `set_schedule` takes them. `reach` is the share of the budget that its highest λ would spend."""

    weights: list[float]
    reach: float

    @property
    def is_flat(self) -> bool:
        return len(set(self.weights) - {0.0}) == 1


def schedule_of(course: Course) -> SuggestedSchedule | None:
    """None where the log has no λ, or too little of the day. It goes by the hour of the week where that can be told."""
    wall_s, spent, lambdas, plan, shape = map(course.joined, ("wall_s", "spent", "lambdas", "plan", "shape"))
    if not (bidding := (lambdas > 0) & (plan > 0) & (course.joined("alive") > 0)).any() or not spent[bidding].any():
        return None
    hours = ((wall_s[bidding] + course.step_s / 2 - FIRST_MONDAY_S) // 3600).astype(np.int64)
    count = 168 if np.ptp(hours) >= 2 * 168 - 24 else 24
    powers = (lambdas[bidding] / lambdas[bidding].max()) ** ELASTICITY * shape[bidding] / shape[bidding].mean()
    money, effort, steps = (np.bincount(hours % count, each, count) for each in (spent[bidding], powers, None))
    low, high = course.hours or (0, 24)
    served = (np.arange(count) % 24 + 1 > low) & (np.arange(count) % 24 < high)
    if np.count_nonzero(known := steps * course.step_s >= 900) < FEWEST_HOURS * served.sum():
        return None
    prior = PRIOR_EVENTS * course.cost + 1e-9 * money.sum()
    logs = np.log((money + prior) / (effort + prior / np.median(money[known] / effort[known] + prior / effort.sum())))[
        known
    ]
    chance = np.mean(1.5 * course.cost / (money[known] + prior))
    rates: Floats = np.exp(np.interp(np.arange(count), np.flatnonzero(known), logs, period=count)) * served
    reach = float((rates * np.where(known, steps, steps[known].mean())).sum() / course.planned)
    weights = (
        (rates / rates[served].mean()).clip(LEAST_WEIGHT) if logs.var() - 4 * chance > CLEAR**2 else np.ones(count)
    )
    return SuggestedSchedule([float(f"{weight:.3g}") for weight in np.resize(weights * served, 168)], reach)
