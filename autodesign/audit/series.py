"""A campaign's rows, put into equal steps of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.inputs.happened import CohortLog, step_of
from autodesign.inputs.pacing_log import SpendKind
from autodesign.model.arrays import Flags, Floats, Integers

MOST_STEPS = 2_000_000
SHORT_GAP_S, SHORT_GAP = 900.0, 5  # a gap within both (seconds, steps) is lost rows; a longer gap is a pause
FEWEST_ROWS = 4


class CampaignSteps(NamedTuple):
    """One campaign's log in equal steps of `step_s` seconds. The arrays have a value for each step.

    `wall_s` is the start of each step on the clock of the budget's day. λ is NaN during a pause in the log. `spent`
    holds only money that is in the file, and no estimates. `opening` is what a running total held before the first row.
    """

    step_s: float
    wall_s: Floats
    spent: Floats
    lambdas: Floats
    extras: dict[str, Floats]
    lost: Flags  # the steps whose row, and so whose spend, is missing
    opening: float


def file_total(log: CohortLog, kind: SpendKind) -> float:
    """The money that a campaign's rows add up to, whichever `kind` of spend they hold."""
    values = log.spend[~np.isnan(log.spend)]
    if kind == "cumulative":
        return float(values[:-1][values[1:] < values[:-1] / 2].sum() + values[-1:].sum())
    return float(values.sum() * (step_of(log.times_s) / 60 if kind == "velocity" else 1))


def series_of(log: CohortLog, kind: SpendKind, desired_kind: SpendKind) -> CampaignSteps | None:
    """Resamples a campaign's rows to equal steps. None where there are too few rows.

    `kind` says how to read the column of spend, and `desired_kind` the column of planned spend.
    """
    times = log.times_s
    if len(gaps := (each := np.diff(times))[each > 0]) < FEWEST_ROWS - 1:
        return None
    usual = step_of(times)
    # Rows at uneven times go several to a step, so that no step is empty by chance.
    ratios = gaps[:5000] / usual
    steady = bool(np.mean(abs(ratios - 1) < 0.3) > 0.6 or np.mean(abs(ratios - np.rint(ratios)) < 0.1) > 0.95)
    step_s = (
        float(f"{usual:.2g}") if abs(usual / 60 - round(usual / 60)) > 0.05 or usual < 30 else round(usual / 60) * 60
    )
    step_s = max(step_s if steady else 10 * step_s, float(np.ptp(times)) / MOST_STEPS)
    slots = np.floor((times - times[0]) / step_s + 0.5 * steady).astype(np.int64)
    steps = np.arange(slots[-1] + 1)
    newest = np.searchsorted(slots, steps, side="right") - 1
    silence, empty = np.append(np.diff(slots), 1)[newest] - 1, slots[newest] < steps
    paused = empty & ((silence > SHORT_GAP) | (silence * step_s > SHORT_GAP_S))

    def held(values: Floats) -> Floats:
        known = np.flatnonzero(~np.isnan(values))
        return values[known[np.maximum(0, np.searchsorted(known, newest, side="right") - 1)] if len(known) else newest]

    def planned(values: Floats, kind: SpendKind) -> Floats:
        found, known = _money(values, kind, slots, step_s, paused)[0], ~empty | (kind == "cumulative")
        return np.asarray(np.interp(steps, steps[known], found[known]))

    kinds: dict[str, SpendKind] = {"desired": desired_kind, "requests": "row"}
    extras = {
        name: planned(each, kinds[name]) if name in kinds else held(_mended(each, name))
        for name, each in log.extras.items()
    }
    wall_s = times[0] + steps * step_s + (log.wall_s - times)[newest]
    if step_s >= 900:  # a row that is stamped just before the hour ends that hour
        wall_s -= wall_s[0] % step_s * (wall_s[0] % step_s > 0.9 * step_s)
    spent, opening = _money(log.spend, kind, slots, step_s, paused)
    # With about as many rows as steps, an empty step means that its row slipped into the next, and was not lost.
    strays = len(times) > 0.99 * np.count_nonzero(~paused)
    lost = (empty & ~paused & (not strays)) | (np.bincount(slots, np.isnan(log.spend)) > 0)
    lambdas = np.where(paused & (spent == 0), np.nan, held(log.lambdas))
    return CampaignSteps(step_s, wall_s, spent, lambdas, extras, lost & (kind != "cumulative"), opening)


def _mended(values: Floats, name: str) -> Floats:
    """Replaces glitches in the budget's column by NaN: a 0, or a lone value between two equal neighbours."""
    if name != "budget":
        return values
    odd = np.pad((values[:-2] == values[2:]) & (values[1:-1] != values[2:]), 1)
    return np.where(odd | ~(values > 0), np.nan, values)


def _money(values: Floats, kind: SpendKind, slots: Integers, step_s: float, paused: Flags) -> tuple[Floats, float]:
    """The money of each step, and the money spent before the first step. `slots` is the step of each row.

    What a running total gained during a gap is spread over the gap.
    """
    count, known = len(paused), ~np.isnan(values)
    slots, values = slots[known], values[known]
    if kind != "cumulative" or not known.any():
        sums = np.bincount(slots, values, count).astype(float)
        return (sums / np.bincount(slots, None, count).clip(1) * step_s / 60 if kind == "velocity" else sums), 0.0
    added = np.diff(values, prepend=0.0)
    restarted = values < (values - added) / 2
    added = np.where(restarted, values, added.clip(0))
    opening = float(added[0]) * (added[0] > 5 * added[1:20].max(initial=0.0) or added[0] > 2 * added[1:].max(initial=0))
    added[0] -= opening
    last = np.flatnonzero(np.append(np.diff(slots) > 0, True))
    gained, lengths = np.diff(np.cumsum(added)[last], prepend=0.0), np.diff(slots[last], prepend=slots[0] - 1)
    # After a pause or a restart, a gain that is no more than usual is that of the last step alone.
    alone = (paused[slots[last] - 1] & (gained <= 3 * np.quantile(gained, 0.9))) | restarted[last] & (
        lengths > SHORT_GAP
    )
    spent = np.zeros(count)
    spent[slots[0] : slots[-1] + 1] = np.repeat(np.where(alone, 0.0, gained / lengths), lengths)
    spent[slots[last][alone]] = gained[alone]
    return spent, opening


def event_cost(series: CampaignSteps) -> float:
    """Estimates the mean cost of an event from how spend scatters from step to step.

    Spend that alternates high and low is the pacer's oscillation, and does not count as scatter.
    """
    spent = series.spent
    if not spent.any():
        return 0.0
    # The largest few are left out too, since a stalled feed or a burst would outweigh all the rest.
    steps = [np.sort((spent[2 * k :] - 2 * spent[k:-k] + spent[: -2 * k]) ** 2) for k in (1, 2) if len(spent) > 2 * k]
    lumps = np.count_nonzero(spent)
    kept = min(each[: len(each) - lumps // 200].sum() for each in steps)
    return float(min(kept / (6 * 1.5 * spent.sum()), spent.sum() / lumps))
