"""Running totals, turned back into what was added at each time."""

from __future__ import annotations

import numpy as np

from autodesign.inputs.cells.stamps import DAY_S
from autodesign.model.arrays import Floats

FEWEST_RISES = 10


def is_running(times_s: Floats, values: Floats, *, named: bool) -> bool:
    """Whether a series in time order is a running total: it only rises, apart from a few restarts.

    `named` says that its heading suggests a total. Without that, a day that rises by equal steps is taken as traffic
    that ramps up.
    """
    known = ~np.isnan(values)
    if len(steps := np.diff(values := values[known])) < FEWEST_RISES:
        return False
    falls, days = steps < 0, np.ptp(times_s[known]) / DAY_S
    restarts = falls.sum() <= max(days + 1, 0.02 * len(steps)) and (values[1:][falls] < values[:-1][falls] / 2).all()
    rises = steps[steps > 0]
    if not restarts or len(rises) < max(FEWEST_RISES, len(steps) / 4):
        return False
    return bool(named or np.ptp(rises) > 1e-6 * rises.max() or (days > 1.5 and not falls.any()))


def increments(times_s: Floats, totals: Floats) -> Floats:
    """Turns running totals into each row's own count. A rise across missing rows is divided by the steps it spans."""
    counts, known = np.full(len(totals), np.nan), np.flatnonzero(~np.isnan(totals))
    if len(known) < 2:
        return counts
    values, gaps = totals[known], np.diff(times_s[known])
    steps, usual = np.diff(values), float(np.median(gaps))
    restarts = np.flatnonzero(steps < 0)
    steps = np.where(steps < 0, values[1:], steps) / np.maximum(1, np.rint(gaps / (usual or 1.0)))
    # A total that restarts at 0, and at once rises, is read at the start of its bin and not at the end.
    if len(restarts) and not values[restarts + 1].any() and steps.take(restarts + 1, mode="clip").all():
        steps[restarts] = np.nan
        counts[known[:-1]] = steps
    else:
        counts[known[1:]] = steps
        counts[known[0]] = values[0] if 0 < values[0] <= 2 * np.max(steps[:3]) else np.nan
    return counts
