"""Suggests a plan for a campaign: what a constant λ would spend each hour, which buys the most for the money."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.audit.course import FIRST_MONDAY_S, Course
from autodesign.model.arrays import Floats

ELASTICITY = 2.0  # assumed: a log seldom shows the elasticity, and the plan depends little on it
LEAST_WEIGHT = 0.002  # the least weight of an hour, as a share of the mean weight
PRIOR_EVENTS = 2.0  # events added to each hour at the usual rate, to steady an hour that has few
CLEAR = 1.0  # the plan stays even unless the spread of the hours' log rates, less noise, is above this
FEWEST_HOURS = 0.8  # the share of the serving hours that the log must cover


class SuggestedSchedule(NamedTuple):
    """`weights` has a value for each hour of the week, as `set_schedule` takes them.

    `reach` is the share of the budget that would be spent with λ held at the highest value in the log.
    """

    weights: list[float]
    reach: float

    @property
    def is_flat(self) -> bool:
        return len(set(self.weights) - {0.0}) == 1


def schedule_of(course: Course) -> SuggestedSchedule | None:
    """Estimates what a constant λ would spend in each hour. None where the log has no λ, or too little of the day.

    A log of about two weeks gives each hour of the week its own weight. A shorter log gives every day the same.
    """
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
