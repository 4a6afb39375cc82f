"""When a campaign was not meant to spend: outside its hours, paused, or still finding the price."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.audit.series import CampaignSteps
from autodesign.model.arrays import Flags, Floats
from autodesign.model.traffic import DAY_S

PAUSE_S = 900.0  # a shorter spell with no spend is no pause
MOST_PAUSES = 4  # in a day; more than this means that the pacer itself keeps stopping
UNSOLD_EVENTS = 12.0  # with no λ to show a pause, so many events must be missing
COLD_RISE, COLD_S = 10.0, 4 * 3600.0  # a cold start raises λ at least so many times, within this time
EARLY_S, LATE_S = 600.0, 420.0  # spend ends this near the end of its serving hours


class BudgetSteps(NamedTuple):
    """One budget's steps, padded to whole days. `logged` is true from the step of its first row to that of its last."""

    wall_s: Floats
    spent: Floats
    lambdas: Floats
    logged: Flags
    alive: Flags  # budget was left when the step began


def spells(flags: Flags) -> list[slice]:
    """A slice for each run of true values."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def pauses(day: BudgetSteps, series: CampaignSteps, cost: float) -> list[slice]:
    """The steps in which the campaign was paused.

    A pause has no spend though budget is left, and λ is 0, is not logged, or stands still where it could have risen.
    """
    spent, lambdas, known = day.spent, day.lambdas, series.lambdas[series.lambdas > 0]
    usual, found = spent[spent > 0].sum() / max(1, np.count_nonzero(day.alive & day.logged)), []
    for spell in spells((spent == 0) & day.alive & day.logged):
        steps = spell.stop - spell.start
        if steps * series.step_s < PAUSE_S:
            continue
        own, telling = lambdas[spell], steps * usual > UNSOLD_EVENTS * cost
        caught_up = spell.stop < len(spent) and spent[spell.stop] > max(4, steps / 3) * usual + UNSOLD_EVENTS * cost
        middle = own[steps // 3 : steps - steps // 3]
        frozen = len(known) > 0 and np.ptp(middle) == 0 and known.min() < middle[0] < known.max()
        stopped = np.mean(~(own > 0)) > 0.5 and (
            len(known) > 0 or telling or (series.step_s >= 1800 and usual > 3 * cost)
        )
        if (own == 0).mean() > 0.5 or ((stopped or (frozen and telling)) and not caught_up):
            found.append(spell)
    days = max(1.0, len(spent) * series.step_s / DAY_S)
    return (
        found if len(found) <= MOST_PAUSES * days else [s for s in found if (s.stop - s.start) * series.step_s >= 7200]
    )


def cold_start(day: BudgetSteps, step_s: float) -> slice:
    """The first steps, in which λ climbs from far too low until spend is near its usual rate."""
    bidding = np.flatnonzero(day.lambdas > 0)
    if not len(bidding) or not day.spent.any():
        return slice(0)
    first, size = int(bidding[0]), max(1, round(300 / step_s))
    rates = np.convolve(day.spent[first:], np.ones(size))[size - 1 :] / size
    found = first + int(np.argmax(rates >= 0.5 * day.spent[bidding].mean())) + size // 2
    found = min(found, len(day.spent) - 1)
    climbed = day.lambdas[found] > COLD_RISE * day.lambdas[first] and (found - first) * step_s <= COLD_S
    return slice(first, found) if climbed else slice(0)


def end_on_the_hour(day: BudgetSteps, step_s: float, cost: float, start: float) -> float | None:
    """The hour of the day at which spend ended, if that looks like the end of the serving hours; or else None.

    Serving is taken to end a whole number of hours after `start`, which is also an hour of the day.
    """
    sold = np.flatnonzero(day.spent)
    if len(sold) < 3:
        return None
    spent = day.spent[sold[0] : sold[-1] + 1]
    end_s, events = day.wall_s[sold[-1]] + step_s, spent.sum() / (cost or 1e-300)
    if step_s >= 1800:  # a budget that runs out leaves its last step short, and a late report spills into the next
        usual = np.median(spent[-4:])
        spilt = int(spent[-1] < 0.2 * usual)
        return float((end_s - spilt * step_s) % DAY_S / 3600) if spent[-1 - spilt] > 0.6 * usual else None
    early_s = EARLY_S + 4 * len(spent) * step_s / events
    hour_s = (np.ceil((end_s - LATE_S) / 3600 - start) + start) * 3600
    return float(hour_s % DAY_S / 3600) if hour_s - end_s <= early_s else None
