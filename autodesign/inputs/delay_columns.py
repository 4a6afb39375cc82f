"""Which columns of a table of events give the delay: one column of delays, or two times."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.inputs.cells.durations import is_duration
from autodesign.inputs.cells.numbers import is_number, parse_number
from autodesign.inputs.cells.stamps import CLOCK, DATED, DAY_S, parse_stamp
from autodesign.inputs.layout.roles import looks_unix
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.options import ColumnKey, TimedOptions
from autodesign.inputs.spellings import (
    DELAY_WORDS,
    DURATION_UNITS,
    REPORT_WORDS,
    SUMMARY_HEADINGS,
    WHOLE_COUNTS,
    words_of,
)

_PLAIN_WORDS = {*DELAY_WORDS, *DURATION_UNITS, *REPORT_WORDS, "in", "event", "spend", "time"}
_NAME_THEM = "Name the column of delays with --delay-column, or the two times with --event-column and --report-column."


class DelayOptions(TimedOptions):
    """The flags of `init` that say how to read the table of --delays."""

    holds_durations: ClassVar[bool] = True

    delay_column: ColumnKey | None = None
    delay_unit: Literal["ns", "us", "ms", "s", "min", "h", "d"] | None = None
    event_column: list[ColumnKey] = Field(default_factory=list)
    report_column: list[ColumnKey] = Field(default_factory=list)

    def setting(self, key: str, value: str) -> str:
        return f"--{key.replace('_', '-')} {value}"


class TwoTimes(NamedTuple):
    """The columns of two times. Each time is one column, or a date and a time of day.

    With `in_order`, the flags or the headings say that `event` is the earlier. Otherwise the values must show it.
    """

    event: list[Column]
    report: list[Column]
    in_order: bool


def find_delay_columns(table: Table, options: DelayOptions) -> Column | TwoTimes:
    """The column of delays, or the two times. Raises an error that names the flags where the choice is not plain."""
    if named := _named_by_flags(table, options):
        return named
    columns = [column for column in table.data_columns if not column.name.endswith("_id") and column.name != "id"]
    for column in (column for column in columns if _summarises(column)):
        raise InputError(
            f"{table.path}: column {column.key} suggests a summary, and not a row for each event. Export the events, "
            f"or give their percentiles, as in --delay p50=40,p95=280. Or is each row one event? {_NAME_THEM}"
        )
    delays = [column for column in columns if _has_word(column, DELAY_WORDS) and _may_hold_delays(column)]
    times = _times_among([column for column in columns if column not in delays])
    plain_delays = [column for column in delays if set(column.name.split("_")) <= _PLAIN_WORDS]
    if plain_delays or (delays and len(times) < 2):
        return table.one_of(delays, "delay_column")
    if len(times) == 2 and not delays:
        first, second = sorted(times, key=_is_report)
        return TwoTimes(first, second, in_order=_is_report(second) and not _is_report(first))
    with_units = [column for column in columns if _mostly(column, _shows_a_unit)]
    if len(times) < 2 and len(with_units) == 1:
        return with_units[0]
    if len(columns) == 1 and _may_hold_delays(columns[0]) and not (times and columns[0].heading):
        return columns[0]
    if len(times) >= 2:
        listed = ", ".join(column.key for column in [*delays, *(time[-1] for time in times)][:8])
        raise InputError(f"{table.path}: several columns could give the delay ({listed}). {_NAME_THEM}")
    listed = ", ".join(column.key for column in table.data_columns[:12])
    raise InputError(f"{table.path}: no column plainly holds delays, and no two hold times ({listed}). {_NAME_THEM}")


def _named_by_flags(table: Table, options: DelayOptions) -> Column | TwoTimes | None:
    event = [table.column(key, "--event-column") for key in options.event_column]
    report = [table.column(key, "--report-column") for key in options.report_column]
    if options.delay_column is not None:
        if event or report:
            raise InputError("--delay-column does not go with --event-column or --report-column. Leave one out.")
        return table.column(options.delay_column, "--delay-column")
    if bool(event) != bool(report) or (event and event == report):
        raise InputError("--event-column and --report-column go together. Give each a column of its own.")
    return TwoTimes(event, report, in_order=True) if event else None


def _has_word(column: Column, words: tuple[str, ...]) -> bool:
    return not set(words).isdisjoint(words_of(column.heading))


def _summarises(column: Column) -> bool:
    """Whether the column shows that a row stands for several events, as in a histogram."""
    return column.name in (*SUMMARY_HEADINGS, *WHOLE_COUNTS) and _mostly(column, lambda cell: cell not in ("0", "1"))


def _is_report(time: list[Column]) -> bool:
    return _has_word(time[-1], REPORT_WORDS)


def _mostly(column: Column, test: Callable[[str], bool]) -> bool:
    return sum(map(test, column.sample)) > len(column.sample) / 2


def _shows_a_unit(cell: str) -> bool:
    """Whether a cell is a length of time, and could not be a time of day."""
    return is_duration(cell) and not (":" in cell and parse_stamp(cell))


def _may_hold_delays(column: Column) -> bool:
    if not column.sample:
        return True
    return _mostly(column, lambda cell: is_number(cell) or is_duration(cell)) and _time_kind(column) != "moment"


def holds_serial_days(column: Column) -> bool:
    """Whether the column holds times as a spreadsheet stores them: days since 1900, as in 46095.375."""
    days = [parse_number(cell, ".") or parse_number(cell, ",") or 0.0 for cell in column.sample]
    headed_as_a_time = _has_word(column, ("at", "date", "time", "timestamp", *REPORT_WORDS))
    if not headed_as_a_time or _has_word(column, (*DELAY_WORDS, *DURATION_UNITS)):
        return False
    return any(day % 1 for day in days) and 40_000 < min(days) <= max(days) < min(days) + 400 < 60_000


def _time_kind(column: Column) -> Literal["moment", "date", "clock"] | None:
    stamps = [stamp for cell in column.sample if not _shows_a_unit(cell) and (stamp := parse_stamp(cell))]
    if len(stamps) <= len(column.sample) / 2:
        return "moment" if looks_unix(column, skip_unset=True) or holds_serial_days(column) else None
    if stamps[0].kind == DATED:
        timed = any(np.fmax(stamp.month_first_s, stamp.day_first_s) % DAY_S for stamp in stamps)
        return "moment" if timed else "date"
    return "clock" if stamps[0].kind == CLOCK else None


def _times_among(columns: list[Column]) -> list[list[Column]]:
    """The times in a row. Each is a column of moments, or a time of day with its date if it has one of its own."""
    kinds = [(column, _time_kind(column)) for column in columns]
    moments, dates, clocks = ([c for c, kind in kinds if kind == wanted] for wanted in ("moment", "date", "clock"))
    if len(dates) == len(clocks):
        return [[moment] for moment in moments] + [list(pair) for pair in zip(dates, clocks, strict=True)]
    return [[column] for column in moments or clocks]
