"""A campaign's rows, put into equal steps of time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.inputs.pacing_log import CohortLog, SpendKind
from autodesign.model.arrays import Floats, Integers

MOST_STEPS = 2_000_000
SHORT_GAP = 5  # steps with no row that are taken as lost rows, and not as a pause
FEWEST_ROWS = 12


class Series(NamedTuple):
    """`wall_s` is the start of each step on the clock of the budget's day. λ is NaN during a pause in the log."""

    step_s: float
    wall_s: Floats
    spent: Floats
    lambdas: Floats
    extras: dict[str, Floats]
    lost: int  # rows whose spend was filled in


def series_of(log: CohortLog, kind: SpendKind, desired_kind: SpendKind) -> Series | None:
    """None where there are too few rows."""
    times = log.times_s
    if len(gaps := (each := np.diff(times))[each > 0]) < FEWEST_ROWS - 1:
        return None
    usual = float(np.median(gaps[:5000]))
    # Rows at uneven times go several to a step, so that no step is empty by chance.
    steady = bool(np.mean(abs(gaps[:5000] / usual - 1) < 0.3) > 0.6)
    step_s = (
        float(f"{usual:.2g}") if abs(usual / 60 - round(usual / 60)) > 0.05 or usual < 30 else round(usual / 60) * 60
    )
    step_s = max(step_s if steady else 10 * step_s, float(np.ptp(times)) / MOST_STEPS)
    slots = np.floor((times - times[0]) / step_s + 0.5 * steady).astype(np.int64)
    newest = np.searchsorted(slots, np.arange(slots[-1] + 1), side="right") - 1
    silence = np.append(np.diff(slots), 1)[newest]
    paused = (silence > SHORT_GAP + 1) & (slots[newest] < np.arange(len(newest)))

    def money(values: Floats, kind: SpendKind) -> Floats:
        return np.where(paused & (kind != "cumulative"), 0.0, _money(values, kind, slots, step_s, steady=steady))

    def held(values: Floats) -> Floats:
        known = np.flatnonzero(~np.isnan(values))
        return (
            values[known[np.maximum(0, np.searchsorted(known, newest, side="right") - 1)]]
            if len(known)
            else values[newest]
        )

    kinds: dict[str, SpendKind] = {"desired": desired_kind, "requests": "row"}
    extras = {name: money(each, kinds[name]) if name in kinds else held(each) for name, each in log.extras.items()}
    wall_s = times[0] + np.arange(len(newest)) * step_s + (log.wall_s - times)[newest]
    lost = int(np.count_nonzero(~paused & (slots[newest] < np.arange(len(newest))))) * (kind != "cumulative")
    return Series(step_s, wall_s, money(log.spend, kind), np.where(paused, np.nan, held(log.lambdas)), extras, lost)


def _money(values: Floats, kind: SpendKind, slots: Integers, step_s: float, *, steady: bool) -> Floats:
    """That of each step. A step with no reading gets its neighbours' mean, or its share of what the total gained."""
    steps, known = np.arange(slots[-1] + 1), ~np.isnan(values)
    if not known.any():
        return np.zeros(len(steps))
    slots, values = slots[known], values[known]
    if kind == "cumulative":
        added = np.diff(values, prepend=0.0)
        added = np.where(added >= 0, added, np.where(values < (values - added) / 2, values, 0.0))
        added[0] *= added[0] <= 5 * added[1:20].max(initial=0.0)  # more was spent before the log began
        last = np.append(np.diff(slots) > 0, True)
        return np.asarray(np.diff(np.interp(steps, slots[last], np.cumsum(added)[last]), prepend=0.0))
    rows, sums = (np.bincount(slots, each, len(steps)) for each in (None, values))
    filled = np.flatnonzero(rows)
    each = sums[filled] / rows[filled] * step_s / 60 if kind == "velocity" else sums[filled]
    if steady and kind == "row":  # a row that strays into the next step leaves its own empty
        each = each / rows[filled] * np.median(rows[filled])
    return np.asarray(np.interp(steps, filled, each))


def event_cost(series: Series) -> float:
    """The mean cost of an event, from how spend scatters from step to step. A swing of two steps is left out."""
    spent = series.spent
    if not spent.any():
        return 0.0
    # The largest few are left out too, since a stalled feed or a burst would outweigh all the rest.
    steps = [np.sort((spent[2 * k :] - 2 * spent[k:-k] + spent[: -2 * k]) ** 2) for k in (1, 2) if len(spent) > 2 * k]
    lumps = np.count_nonzero(spent)
    kept = min(each[: len(each) - lumps // 200].sum() for each in steps)
    return float(min(kept / (6 * 1.5 * spent.sum()), spent.sum() / lumps))
