"""A traffic file: its bins, folded into days by the wall clock."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autodesign.base.errors import InputError
from autodesign.base.text import duration
from autodesign.inputs.bins import Bins, means
from autodesign.inputs.cells.stamps import DAY_S, NO_YEAR
from autodesign.inputs.counts import TrafficOptions, read_grid, read_rows
from autodesign.inputs.layout.table import Table
from autodesign.inputs.layout.times import TimeReader, Times
from autodesign.inputs.spellings import COUNT_WORDS, TIME_NAMES
from autodesign.model.arrays import Flags, Floats, Integers
from autodesign.model.traffic import Traffic, peak_hz, usual_range

WHOLE_DAY = 0.8  # a day with this share of its bins counts as a real day
_KNOWN = TIME_NAMES.union(*COUNT_WORDS)


class TrafficFile(NamedTuple):
    traffic: Traffic
    summary: str
    warnings: list[str]


def read_traffic(path: Path, options: TrafficOptions) -> TrafficFile:
    """Reads a traffic file into its mean day and its single days, with a line that says what was read."""
    table = Table(path, options, _KNOWN)
    try:
        times, bins, facts = read_grid(table) or read_rows(table, options)
    except InputError:
        _refuse_short(table, options)  # report this first, since no setting can cure a file that is too short
        raise
    first_day, offset_s, grid, covered = _fold(bins, times)
    if options.gaps == "zero":
        covered |= not times.dated
        grid[covered & np.isnan(grid)] = 0.0
    gaps = int((covered & np.isnan(grid)).sum())
    if options.day:
        row = (options.day - date(1970, 1, 1)).days - first_day
        if not (times.dated and 0 <= row < len(grid)):
            raise InputError(
                f"{path}: it has no day {options.day}, since it runs from {times.span()}. Change day in [traffic]."
            )
        grid, covered, first_day = grid[row : row + 1], covered[row : row + 1], first_day + row
    if not covered.any(axis=0).all():
        raise _too_short(path, f"{options.day}" if options.day else times.span(), covered.sum() * bins.step_s)
    if not np.nansum(grid):
        raise InputError(f"{path}: the traffic is all zero or empty. Give the requests of each time of day.")
    # 1970 began on a Thursday. Days with no dates count from Monday.
    weekdays = (first_day + 3 * times.dated + np.arange(len(grid))) % 7
    traffic = _traffic(grid, covered, weekdays, offset_s, options.peak_hz)
    if times.dated and (date(1970, 1, 1) + timedelta(first_day)).year == NO_YEAR:
        traffic = replace(traffic, week=None, weekdays=None)
    facts += [times.span(), f"step {duration(bins.step_s)}", "1 gap filled" if gaps == 1 else f"{gaps:,} gaps filled"]
    warnings = []
    if gaps > 0.1 * covered.sum() or (len(traffic.days) > 1 and np.isnan(grid).all(axis=0).any()):
        cure = options.setting("gaps", '"zero"')
        warnings.append(
            f"{path.name}: {gaps:,} bins are missing and were interpolated. If they had no traffic, use {cure}."
        )
    return TrafficFile(traffic, table.summary(*facts, f"peak {traffic.peak_hz * DAY_S:.4g} cycles a day"), warnings)


def _too_short(path: Path, span: str, seconds: float) -> InputError:
    return InputError(
        f"{path}: it covers less than a day ({f'{duration(seconds)}: ' if seconds else ''}{span}). Give at least 24 "
        "hours, with 0 for hours that have no traffic."
    )


def _refuse_short(table: Table, options: TrafficOptions) -> None:
    """Raises an error if the table's times clearly cover less than a day."""
    try:
        reader = TimeReader(table, options).require()
        times = reader.take(table.read(reader.sinks))
    except InputError:
        return
    distinct = np.unique(times.elapsed_s)
    # A date alone may be a day's total, and bare numbers may have another unit.
    plain = times.dated and (len(distinct) > 1 or distinct[0] % DAY_S or len(times.elapsed_s) > 24)
    if plain and np.ptp(distinct) + np.diff(distinct).max(initial=0) < 0.9 * DAY_S:
        raise _too_short(table.path, times.span(), float(np.ptp(distinct)))


def _fold(bins: Bins, times: Times) -> tuple[int, float, Floats, Flags]:
    """The first day's number, the start of bin 0, a row for each day, and which bins the file spans.

    Bins go by the wall clock. So an hour that happens twice is averaged, and one that is skipped is a gap.
    """
    step, per_day = bins.step_s, DAY_S // bins.step_s
    elapsed = bins.start_s + np.arange(len(bins.values)) * step
    wall = elapsed + times.offsets_at(elapsed + step / 2 * (times.zone is None))
    offset = float(wall[0] % step)
    slots = np.rint((wall - offset) / step).astype(np.int64)
    first_day = int(slots.min() // per_day)
    slots -= first_day * per_day
    size = (slots.max() // per_day + 1) * per_day
    covered = (np.arange(size) >= slots.min()) & (np.arange(size) <= slots.max())
    return (
        first_day,
        offset,
        means(slots, bins.values, size).reshape(-1, per_day),
        covered.reshape(-1, per_day),
    )


def _filled(day: Floats) -> Floats:
    """Interpolates the NaN values, wrapping round from the end to the start."""
    known = np.flatnonzero(~np.isnan(day))
    return np.asarray(np.interp(np.arange(len(day)), known, day[known], period=len(day)))


def _mean_day(grid: Floats) -> Floats:
    return means(np.tile(np.arange(grid.shape[1]), len(grid)), grid.ravel(), grid.shape[1])


def _traffic(grid: Floats, covered: Flags, weekdays: Integers, offset_s: float, given_peak_hz: float | None) -> Traffic:
    """Builds the mean day, the whole days and, if every weekday is covered, the mean week. `grid` has a row a day."""
    day, week = _filled(_mean_day(grid)), np.array([_mean_day(grid[weekdays == weekday]) for weekday in range(7)])
    whole = covered.all(axis=1) & ((~np.isnan(grid)).mean(axis=1) >= WHOLE_DAY)
    days = np.array([_filled(row) for row in grid[whole]]) if whole.any() else day[None, :]
    traffic = Traffic(day, days, usual_range(grid), given_peak_hz or peak_hz(day), offset_s)
    if (~np.isnan(week)).mean(axis=1).min() < WHOLE_DAY:
        return traffic
    return replace(
        traffic, week=_filled(week.ravel()).reshape(week.shape), weekdays=weekdays[whole] if whole.any() else None
    )
