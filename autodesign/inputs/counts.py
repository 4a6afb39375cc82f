"""What a traffic table counts: a grid of days and hours, a column of counts or of running totals, or its own rows."""

from __future__ import annotations

from datetime import date
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.inputs.bins import Bins, count_events, means, on_grid, spacing
from autodesign.inputs.cells.stamps import DAY_S, WEEKDAY, parse_stamp
from autodesign.inputs.counters import increments, is_running
from autodesign.inputs.formats import UNSAVED
from autodesign.inputs.layout.columns import Names, Numbers
from autodesign.inputs.layout.header import heads_hours
from autodesign.inputs.layout.roles import is_time
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.layout.times import TimeReader, Times
from autodesign.inputs.options import READS_AS_BEFORE, ColumnKey, TimedOptions
from autodesign.inputs.spellings import COUNT_WORDS, NO_COUNT_WORDS, RUNNING_WORDS, TIME_NAMES
from autodesign.model.arrays import Floats, Integers

_CURE = "Leave the cell empty to have it interpolated."
Reading = tuple[Times, Bins, list[str]]  # with facts for the summary


class TrafficOptions(TimedOptions):
    """The traffic curve."""

    section: ClassVar[str] = "traffic"

    file: str
    """A table of times and counts, or with a row for each request."""
    column: ColumnKey | None = None
    """The column of counts, where several could be."""
    events: bool = False
    """Count each row as one request, whatever else it holds."""
    cumulative: bool | None = None
    """Whether the counts are a running total. Default: detected."""
    duplicates: Literal["sum", "mean"] | None = None
    """What to do with different counts at the same time."""
    gaps: Literal["interpolate", "zero"] = "interpolate"
    """What a missing row or an empty cell means."""
    day: Annotated[date, Field(strict=False)] | None = None
    """Use this day, and not the mean day."""
    peak_hz: Annotated[float, Field(ge=1e-9, le=1e3)] | None = None
    """In place of the FFT's peak."""


def read_grid(table: Table) -> Reading | None:
    """Reads a week laid out as a grid, with a column for each hour or each weekday. None for any other table."""
    by_hour = table.columns[1:25] if heads_hours([column.heading for column in table.columns[1:25]]) else []
    by_day = [c for c in table.columns if (stamp := parse_stamp(c.heading)) and stamp.kind == WEEKDAY]
    if not by_hour and len(by_day) < 7:
        return None
    assert isinstance(table.options, TimedOptions)
    reader = TimeReader(table, table.options.model_copy(update={"time_column": 1, "timezone": None}))
    sinks = [Numbers(table, column, _CURE, counts=True) for column in by_hour or by_day]
    lines = table.read([*reader.sinks, *sinks])
    rows = reader.take(lines)
    counts = np.concatenate([_counts(sink, lines, len(rows.elapsed_s)) for sink in sinks])
    elapsed = np.concatenate([rows.elapsed_s + i * (3600 if by_hour else DAY_S) for i in range(len(sinks))])
    times = Times(elapsed, np.zeros(len(elapsed)), rows.dated, None)
    distinct, places = np.unique(elapsed, return_inverse=True)
    return times, on_grid(table, distinct, means(places, counts, len(distinct))), ["a grid of days and hours"]


def _counts(sink: Numbers, lines: Integers, rows: int) -> Floats:
    counts = sink.take()[:rows]
    sink.refuse(counts < 0, lines, f"is negative. {_CURE}")
    return counts


def _is_label(column: Column) -> bool:
    return not column.numeric or column.name == "id" or column.name.endswith(("_id", "_code"))


def _named_counts(columns: list[Column]) -> list[Column]:
    """The columns whose headings say most plainly that they count traffic."""
    for words in COUNT_WORDS:
        named = [
            c for c in columns if set(words) & set(own := c.name.split("_")) and not set(NO_COUNT_WORDS) & set(own)
        ]
        # "request" can head the text of a request as well as a count of them.
        if named := [column for column in named if _may_count(column)]:
            return [column for column in named if column.name in words] or named
    return []


def _may_count(column: Column) -> bool:
    """Whether a column could hold counts: its first cells are empty, or some start with a digit or are formulas."""
    return (
        not column.sample
        or any(cell[0].isdigit() or cell.endswith(UNSAVED) for cell in column.sample)
        or column.numeric
    )


def read_rows(table: Table, options: TrafficOptions) -> Reading:
    """Reads a table that has either a count in each row or a row for each request, and works out which."""
    given = [] if options.column is None else [table.column(options.column, "column")]
    reader = TimeReader(table, options, given).require()
    others = [
        c for c in table.data_columns if c not in reader.columns + given and c.name not in TIME_NAMES and not is_time(c)
    ]
    numeric = [column for column in others if not _is_label(column)]
    counted = given or _named_counts(others)
    # A column of 0 and 1, such as a click, says something of each row, and seldom counts anything.
    likely = counted or [column for column in numeric if not set(column.sample) <= {"0", "1", "0.0", "1.0"}]
    if options.events or table.source.format == "access log":
        return _events(table, reader, reader.take(table.read(reader.sinks)))
    if not counted and len(likely) != 1:
        times = reader.take(table.read(reader.sinks))
        if (found := spacing(times.elapsed_s)) == "scattered" or (found == "stepped" and not likely):
            return _events(table, reader, times)
        likely = likely or numeric or list(filter(_may_count, others))
        if not likely:
            raise InputError(
                f"{table.path}: the times are evenly spaced, so the rows are no requests, and no column holds counts. "
                "Add one."
            )
        if found == "stepped" and len(times.elapsed_s) > 2 * len(np.unique(times.elapsed_s)):
            raise InputError(
                f"{table.path}: if each row is one request, use {options.setting('events', 'true')}. Otherwise name "
                f"the counts with column, from {', '.join(column.key for column in likely[:8])}."
            )
        reader = TimeReader(table, options, given)
    return _counted(table, options, reader, table.one_of(likely, "column"), others, sure=bool(counted))


def _events(table: Table, reader: TimeReader, times: Times) -> Reading:
    return times, count_events(table, times), [str(reader), f"{len(times.elapsed_s):,} rows, one for each request"]


def _counted(
    table: Table, options: TrafficOptions, reader: TimeReader, column: Column, others: list[Column], *, sure: bool
) -> Reading:
    """Reads the counts in `column`, summed over any breakdown such as by region.

    `sure` says that the user or the heading named it as the counts. If not, the rows may prove to be single requests.
    """
    sink = Numbers(table, column, _CURE, counts=True)
    # A label that differs on every row is an identifier, and no breakdown.
    breakdowns = [c for c in others if c != column and c.sample and _is_label(c)]
    labels = [Names(c) for c in breakdowns if len(set(c.sample)) < len(c.sample) or len(c.sample) < 300]
    lines = table.read([*reader.sinks, sink], labels)
    times = reader.take(lines)
    if not sure and spacing(times.elapsed_s) == "scattered":
        return _events(table, reader, times)
    seconds, counts = times.elapsed_s, _counts(sink, lines, len(times.elapsed_s))
    facts, (distinct, places) = [str(reader), f"traffic {column.key}"], np.unique(seconds, return_inverse=True)
    series = np.zeros(len(seconds), dtype=np.int64)
    if repeated := len(distinct) < len(seconds):
        keys = {label.column.key: codes for label in labels if (codes := label.take()[: len(seconds)]).any()}
        for codes in keys.values():
            series = np.unique(series * (codes.max() + 1) + codes, return_inverse=True)[1]
    # Counts by region or device have about one row for each series and time. Other rows are requests, with codes.
    coded = len(seconds) > 2 * len(distinct) and not 0.25 <= len(seconds) / len(distinct) / (series.max() + 1) <= 1.2
    if coded and not (sure or options.duplicates or READS_AS_BEFORE.get()) and spacing(seconds) != "even":
        return _events(table, reader, times)
    order = np.lexsort((counts, places, series)) if repeated else np.argsort(places)
    if repeated and options.duplicates is None:
        order = _without_repeats(table, options, order, series * len(distinct) + places, counts, lines)
        if len(order) > len(distinct):
            facts.append(f"summed over {', '.join(keys)} (keep one with where)")
        if len(order) < len(seconds):
            facts.append(f"{len(seconds) - len(order):,} repeated rows dropped")
    elif repeated:
        facts.append(f"rows at the same time merged by their {options.duplicates}")
    if _settle_series(seconds, counts, np.split(order, np.flatnonzero(np.diff(series[order])) + 1), options, column):
        facts.append(
            f"a running total, so its differences are taken (if not, use {options.setting('cumulative', 'false')})"
        )
    places, counts = places[order], counts[order]
    merged = means(places, counts, len(distinct))
    if options.duplicates != "mean":
        merged = np.where(np.isnan(merged), np.nan, np.bincount(places, np.nan_to_num(counts), len(distinct)))
    return times, on_grid(table, distinct, merged), facts


def _without_repeats(
    table: Table, options: TrafficOptions, order: Integers, keys: Integers, counts: Floats, lines: Integers
) -> Integers:
    """`order` without its repeated rows. `keys` encodes each row's series and time, and `order` sorts by `keys`."""
    again, (before, after) = np.diff(keys[order]) == 0, (counts[order[:-1]], counts[order[1:]])
    if (clash := again & (before != after) & ~(np.isnan(before) & np.isnan(after))).any():
        how = options.setting("duplicates", '"sum"')
        raise table.error(
            int(lines[np.maximum(order[:-1], order[1:])[clash].min()]),
            f'this time appears above with another count. Use {how} or "mean"; or events = true if each row is one '
            "request; or set timezone if the clocks went back.",
        )
    return np.asarray(order[np.append(True, ~again)])


def _settle_series(
    times: Floats, counts: Floats, series: list[Integers], options: TrafficOptions, column: Column
) -> bool:
    """If most series are running totals, replaces `counts` by their differences in place, and returns True.

    With several series, an empty cell is interpolated within its own series, or their sum would dip there.
    """
    running = options.cumulative
    if running is None:
        named = not set(RUNNING_WORDS).isdisjoint(column.name.split("_"))
        moving = [own for own in series[:200] if np.count_nonzero(abs(np.diff(counts[own])) > 0) > 2]
        running = sum(is_running(times[own], counts[own], named=named) for own in moving) > len(moving) / 2
    for own in series if running else ():
        counts[own] = increments(times[own], counts[own])
    if len(series) > 1 and options.gaps == "interpolate" and np.isnan(counts).any():
        for own in series:
            if (known := own[~np.isnan(counts[own])]).size and len(known) < len(own):
                filled = np.interp(times[own], times[known], counts[known], np.nan, np.nan)
                counts[own] = np.where(np.isnan(counts[own]), filled, counts[own])
    return running
