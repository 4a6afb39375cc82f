"""A traffic file: counts or single events at any times, folded into days of equal bins."""

from __future__ import annotations

from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.base.text import duration
from autodesign.inputs.columns import Names, Numbers
from autodesign.inputs.options import ColumnKey, TimedOptions
from autodesign.inputs.stamps import DAY_S, WEEKDAY, parse_stamp
from autodesign.inputs.table import Column, Table, heads_hours
from autodesign.inputs.times import TIME_NAMES, TimeReader, Times
from objectives.model.arrays import Flags, Floats, Integers
from objectives.model.traffic import Traffic, peak_hz, usual_range

MAX_BINS = 40_000_000
MAX_DAYS = 3660
WHOLE_DAY = 0.8  # a day with this share of its bins counts as a real day
EVENTS_A_BIN = 100  # single events are counted in the shortest bins that hold this many, on average
_USUAL_STEPS = np.array([1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1200, 1800, 3600, 7200])
_STEPS = np.flatnonzero(DAY_S % np.arange(1, DAY_S // 2 + 1) == 0) + 1
_KNOWN = TIME_NAMES | {"traffic", "requests", "count", "value", "impressions"}
_CURE = "Leave the cell empty to have it interpolated."


class TrafficOptions(TimedOptions):
    """The traffic curve."""

    section: ClassVar[str] = "traffic"

    file: str
    """A table of times and counts, or with a row for each request."""
    column: ColumnKey | None = None
    """The column of counts, where several could be."""
    events: bool = False
    """Count each row as one request, whatever else it holds."""
    duplicates: Literal["sum", "mean"] | None = None
    """What to do with different counts at the same time."""
    gaps: Literal["interpolate", "zero"] = "interpolate"
    """What a missing row or an empty cell means."""
    day: Annotated[date, Field(strict=False)] | None = None
    """Use this day, and not the mean day."""
    peak_hz: Annotated[float, Field(ge=1e-9, le=1e3)] | None = None
    """In place of the FFT's peak."""


class TrafficFile(NamedTuple):
    traffic: Traffic
    summary: str
    warnings: list[str]


class _Bins(NamedTuple):
    """Equal bins on the elapsed clock. NaN is a gap."""

    start_s: float
    step_s: int
    values: Floats


def read_traffic(path: Path, options: TrafficOptions) -> TrafficFile:
    table = Table(path, options, _KNOWN)
    times, bins, facts = _read_grid(table) or _read_rows(table, options)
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
        raise InputError(
            f"{path}: the traffic covers "
            f"{duration(covered.sum() * bins.step_s)}{f' of {options.day}' if options.day else ''}, "
            f"which is less than a day ({times.span()}). Give at least 24 hours, with 0 for hours that have no traffic."
        )
    if not np.nansum(grid):
        raise InputError(f"{path}: the traffic is all zero or empty. Give the requests of each time of day.")
    # 1970 began on a Thursday. Days with no dates count from Monday.
    weekdays = (first_day + 3 * times.dated + np.arange(len(grid))) % 7
    traffic = _traffic(grid, covered, weekdays, offset_s, options.peak_hz)
    facts += [times.span(), f"step {duration(bins.step_s)}", f"{gaps:,} gap{'s' * (gaps != 1)} filled"]
    warnings = []
    if gaps > 0.1 * covered.sum() or (len(traffic.days) > 1 and np.isnan(grid).all(axis=0).any()):
        cure = options.setting("gaps", '"zero"')
        warnings.append(
            f"{path.name}: {gaps:,} bins are missing and were interpolated. If they had no traffic, use {cure}."
        )
    return TrafficFile(traffic, table.summary(*facts, f"peak {traffic.peak_hz * DAY_S:.4g} cycles a day"), warnings)


def _read_grid(table: Table) -> tuple[Times, _Bins, list[str]] | None:
    """A week laid out as a grid, with a column for each hour or for each weekday."""
    by_hour = table.columns[1:25] if heads_hours([column.heading for column in table.columns[1:25]]) else []
    by_day = [c for c in table.columns if (stamp := parse_stamp(c.heading)) and stamp.kind == WEEKDAY]
    if not by_hour and len(by_day) < 7:
        return None
    assert isinstance(table.options, TimedOptions)
    reader = TimeReader(table, table.options.model_copy(update={"time_column": 1, "timezone": None}))
    sinks = [Numbers(table, column, _CURE) for column in by_hour or by_day]
    lines = table.read([*reader.sinks, *sinks])
    rows = reader.take(lines)
    counts = np.concatenate([_counts(sink, lines, len(rows.elapsed_s)) for sink in sinks])
    elapsed = np.concatenate([rows.elapsed_s + i * (3600 if by_hour else DAY_S) for i in range(len(sinks))])
    times = Times(elapsed, np.zeros(len(elapsed)), rows.dated, None)
    series = pd.Series(counts).groupby(elapsed).mean()
    return times, _on_grid(table, series.index.to_numpy(), series.to_numpy()), ["a grid of days and hours"]


def _counts(sink: Numbers, lines: Integers, rows: int) -> Floats:
    counts = sink.take()[:rows]
    sink.refuse(counts < 0, lines, f"is negative. {_CURE}")
    return counts


def _is_label(column: Column) -> bool:
    return not column.numeric or column.name == "id" or column.name.endswith(("_id", "_code"))


def _read_rows(table: Table, options: TrafficOptions) -> tuple[Times, _Bins, list[str]]:
    given = [] if options.column is None else [table.column(options.column, "column")]
    reader = TimeReader(table, options, given).require()
    others = [c for c in table.data_columns if c not in reader.columns + given and c.name not in TIME_NAMES]
    candidates = given or [column for column in others if not _is_label(column)]
    if options.events or not candidates:
        times = reader.take(table.read(reader.sinks))
        return (
            times,
            _count_events(table, times, options),
            [str(reader), f"{len(times.elapsed_s):,} rows, one for each request"],
        )
    sink = Numbers(table, table.one_of(candidates, "column"), _CURE)
    # A label that differs on every row is an identifier, and no breakdown.
    labels = [Names(c) for c in others if _is_label(c) and (len(set(c.sample)) < len(c.sample) or len(c.sample) < 300)]
    lines = table.read([*reader.sinks, sink, *labels])
    times = reader.take(lines)
    rows = pd.DataFrame({"time": times.elapsed_s, "count": _counts(sink, lines, len(times.elapsed_s))})
    facts = [str(reader), f"traffic {sink.column.key}"]
    if rows["time"].duplicated().any():
        keys = {label.column.key: label.take()[: len(rows)] for label in labels}
        rows, fact = _merge_duplicates(
            table, options, rows, {key: codes for key, codes in keys.items() if codes.any()}, lines
        )
        facts.append(fact)
    rows = rows.sort_values("time")
    return times, _on_grid(table, rows["time"].to_numpy(), rows["count"].to_numpy()), facts


def _merge_duplicates(
    table: Table, options: TrafficOptions, rows: pd.DataFrame, labels: dict[str, Integers], lines: Integers
) -> tuple[pd.DataFrame, str]:
    """Rows that repeat are dropped, and those that a label tells apart are parts of one count."""
    fact = f"rows at the same time merged by their {options.duplicates}"
    if options.duplicates is None:
        size, rows = len(rows), rows.assign(**labels).drop_duplicates()
        clash = rows.duplicated(["time", *labels])
        if clash.any():
            how = options.setting("duplicates", '"sum"')
            raise table.error(
                int(lines[clash.idxmax()]),
                f'this time appears above with another count. Use {how} or "mean"; or events = true if each row is one '
                "request; or set timezone if the clocks went back.",
            )
        parts = f"summed over {', '.join(labels)} (keep one with where)" if rows["time"].duplicated().any() else ""
        fact = ", ".join(filter(None, [parts, f"{size - len(rows):,} repeated rows dropped" * (size > len(rows))]))
    groups = rows.groupby("time")["count"]
    return (groups.mean() if options.duplicates == "mean" else groups.sum(min_count=1)).reset_index(), fact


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


def _count_events(table: Table, times: Times, options: TrafficOptions) -> _Bins:
    elapsed, offset = times.elapsed_s, float(times.offset_s[0])
    distinct = np.unique(elapsed)
    if len(distinct) == len(elapsed) and len(np.unique(np.diff(distinct))) <= 1 and not options.events:
        raise InputError(
            f"{table.path}: the times are evenly spaced, and no column holds counts. Add one, or name it with column."
        )
    rate = len(elapsed) / max(np.ptp(elapsed), 1.0)
    step = next((s for s in (60, 300, 900) if rate * s >= EVENTS_A_BIN and (distinct % (5 * s)).any()), 3600)
    start, slots = _slots(table, elapsed + offset, step)
    counts = np.bincount(slots).astype(float)
    # A day's first and last requests come a little after and before midnight.
    before, after = int(start % DAY_S // step), int(-(start + len(counts) * step) % DAY_S // step)
    before, after = (
        n if n * step <= 3600 and edge < 10 else 0 for n, edge in ((before, counts[0]), (after, counts[-1]))
    )
    return _Bins(start - offset - before * step, step, np.pad(counts, (before, after)))


def _on_grid(table: Table, times_s: Floats, counts: Floats) -> _Bins:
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
    return _Bins(start + phase, step, _means(slots, counts, slots.max() + 1))


def _means(slots: Integers, values: Floats, size: int) -> Floats:
    known = ~np.isnan(values)
    rows = np.bincount(slots[known], minlength=size)
    sums = np.bincount(slots[known], values[known], size)
    return np.asarray(np.divide(sums, rows, out=np.full(size, np.nan), where=rows > 0))


def _fold(bins: _Bins, times: Times) -> tuple[int, float, Floats, Flags]:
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
        _means(slots, bins.values, size).reshape(-1, per_day),
        covered.reshape(-1, per_day),
    )


def _filled(day: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(day))
    return np.asarray(np.interp(np.arange(len(day)), known, day[known], period=len(day)))


def _mean_day(grid: Floats) -> Floats:
    return _means(np.tile(np.arange(grid.shape[1]), len(grid)), grid.ravel(), grid.shape[1])


def _traffic(grid: Floats, covered: Flags, weekdays: Integers, offset_s: float, given_peak_hz: float | None) -> Traffic:
    day, week = _filled(_mean_day(grid)), np.array([_mean_day(grid[weekdays == weekday]) for weekday in range(7)])
    whole = covered.all(axis=1) & ((~np.isnan(grid)).mean(axis=1) >= WHOLE_DAY)
    days = np.array([_filled(row) for row in grid[whole]]) if whole.any() else day[None, :]
    traffic = Traffic(day, days, usual_range(grid), given_peak_hz or peak_hz(day), offset_s)
    if (~np.isnan(week)).mean(axis=1).min() < WHOLE_DAY:
        return traffic
    return replace(
        traffic, week=_filled(week.ravel()).reshape(week.shape), weekdays=weekdays[whole] if whole.any() else None
    )
