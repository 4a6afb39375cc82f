"""Counts or single events at any times, put into equal bins."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from autodesign.base.errors import InputError
from autodesign.base.text import duration
from autodesign.inputs.cells.stamps import DAY_S
from autodesign.inputs.layout.table import Table
from autodesign.inputs.layout.times import Times
from autodesign.model.arrays import Floats, Integers

MAX_BINS = 40_000_000
MAX_DAYS = 3660
EVENTS_A_BIN = 100  # single events are counted in the shortest bins that hold this many, on average
_USUAL_STEPS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200])
_STEPS = np.flatnonzero(DAY_S % np.arange(1, DAY_S // 2 + 1) == 0) + 1


class Bins(NamedTuple):
    """Counts in equal bins of time. `start_s` is on the clock of `Times.elapsed_s`. NaN is a bin with no data."""

    start_s: float
    step_s: int
    values: Floats


def _slots(table: Table, times_s: Floats, step_s: int) -> tuple[float, Integers]:
    """The start of the first bin, and the bin of each time."""
    slots = np.floor(times_s / step_s).astype(np.int64)
    if np.ptp(slots) > min(MAX_BINS, MAX_DAYS * DAY_S / step_s):
        raise InputError(
            f"{table.path}: the times span {duration(np.ptp(times_s))} in steps of "
            f"{duration(step_s)}, over the limit of "
            f"{MAX_DAYS:,} days or {MAX_BINS:,} steps. Look for a stray date."
        )
    return float(slots.min() * step_s), slots - slots.min()


def spacing(times_s: Floats) -> Literal["even", "stepped", "scattered"]:
    """How the rows are spaced in time, which tells a table of counts from a log of single requests.

    "even" rows come at a steady step, with as many at each time. "stepped" rows lie on a grid, but less steadily. Any
    others are "scattered".
    """
    distinct, rows = np.unique(times_s, return_counts=True)
    if len(distinct) < 3:
        return "even"
    gaps, steady = np.diff(distinct), np.mean(np.diff(rows) == 0) > 0.8
    usual = float(np.median(gaps))
    if steady and np.mean(abs(gaps / usual - 1) < 0.2) > 0.7:
        return "even"
    on_a_grid = gaps.min() >= 10 and not (gaps % gaps.min()).any()
    return "stepped" if on_a_grid or np.mean(gaps == usual) > 0.7 else "scattered"


def count_events(table: Table, times: Times) -> Bins:
    """Counts rows that are single requests, in bins of a minute to an hour."""
    elapsed, offset = times.elapsed_s, float(times.offset_s[0])
    distinct = np.unique(elapsed)
    rate = len(elapsed) / max(np.ptp(elapsed), 1.0)
    step = next((s for s in (60, 300, 900) if rate * s >= EVENTS_A_BIN and (distinct % (5 * s)).any()), 3600)
    start, slots = _slots(table, elapsed + offset, step)
    counts = np.bincount(slots).astype(float)
    # A day's first and last requests come a little after and before midnight.
    before, after = int(start % DAY_S // step), int(-(start + len(counts) * step) % DAY_S // step)
    before, after = (
        n if n * step <= 3600 and edge < 10 else 0 for n, edge in ((before, counts[0]), (after, counts[-1]))
    )
    return Bins(start - offset - before * step, step, np.pad(counts, (before, after)))


def on_grid(table: Table, times_s: Floats, counts: Floats) -> Bins:
    """Find the step and the phase of sorted times, and put each count in its nearest bin."""
    gaps = np.diff(times_s)
    usual = float(np.quantile(gaps, 0.25, method="lower")) if len(gaps) else DAY_S
    usual = float(np.median(gaps[gaps < 1.75 * usual])) if len(gaps) else usual
    if usual > 0.75 * DAY_S:
        raise InputError(
            f"{table.path}: there is at most one row a day, which shows no daily curve. Export by the hour or finer."
        )
    steps = _USUAL_STEPS if abs(np.log(_USUAL_STEPS / usual)).min() < 0.1 else _STEPS
    step = int(steps[abs(np.log(steps / usual)).argmin()])
    phases, repeats = np.unique(times_s % step, return_counts=True)
    phase = float(phases[repeats.argmax()])
    if repeats.max() < len(times_s) / 2:  # jitter: keep the phase only where it is clearly not 0
        phase = float(np.angle(np.exp(2j * np.pi * times_s / step).mean()) / (2 * np.pi) * step)
        phase = 0.0 if abs(phase) < 0.2 * step else phase
    start, slots = _slots(table, times_s - phase + step / 2, step)
    if np.mean(np.diff(slots) == 0) > 0.15 and usual >= 0.9:
        cure = table.options.setting("events", "true")
        raise InputError(f"{table.path}: the times have no regular step. If each row is one request, use {cure}.")
    return Bins(start + phase, step, means(slots, counts, slots.max() + 1))


def means(slots: Integers, values: Floats, size: int) -> Floats:
    """The mean of the `values` in each of `size` bins, ignoring NaN. `slots` is the bin of each value."""
    known = ~np.isnan(values)
    rows = np.bincount(slots[known], minlength=size)
    sums = np.bincount(slots[known], values[known], size)
    return np.asarray(np.divide(sums, rows, out=np.full(size, np.nan), where=rows > 0))
