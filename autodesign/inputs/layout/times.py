"""The times of a table's rows, and their time zone."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from autodesign.base.errors import InputError
from autodesign.inputs.cells.numbers import is_empty, parse_number
from autodesign.inputs.cells.stamps import DATED, DAY_S, NO_YEAR, NUMBER, Stamp, parse_stamp
from autodesign.inputs.layout.roles import find_times, has_short_years, role_of, unit_of, unix_scale
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.options import TimedOptions
from autodesign.inputs.spellings import TIME_UNITS
from autodesign.model.arrays import Floats, Integers

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?(Z|[-+]\d\d:?\d\d)?")
FEW = 10_000  # up to this many cells, parsing them one by one is quicker than importing pandas
STRAY_GAP_S = 25 * DAY_S
SPREADSHEET_EPOCH = 25_569  # 1970-01-01 as a spreadsheet's serial day


@dataclass(frozen=True, eq=False)
class Times:
    """Each row's time in seconds. `elapsed_s` runs on steadily when the clocks change.

    Adding `offset_s` gives the wall clock of the budget's day. `dated` is False where the times have no date.
    """

    elapsed_s: Floats
    offset_s: Floats
    dated: bool
    zone: str | None

    def offsets_at(self, elapsed_s: Floats) -> Floats:
        """The offsets at other moments: by the zone's rules, or else those of the rows just before."""
        if self.zone and self.dated:
            return _zone_offsets(elapsed_s, self.zone)
        if not np.ptp(self.offset_s):
            return np.full(len(elapsed_s), self.offset_s[0])
        order = np.argsort(self.elapsed_s)
        return self.offset_s[order[np.maximum(0, np.searchsorted(self.elapsed_s[order], elapsed_s, "right") - 1)]]

    def span(self) -> str:
        ends = [self.elapsed_s[i] + self.offset_s[i] for i in (self.elapsed_s.argmin(), self.elapsed_s.argmax())]
        if self.dated:
            first, last = (_moment(end).removeprefix(f"{NO_YEAR}-") for end in ends)
        else:
            day = "day {} " if ends[1] >= DAY_S else ""
            first, last = (
                f"{day.format(int(end // DAY_S) + 1)}{end % DAY_S // 3600:02.0f}:{end % 3600 // 60:02.0f}"
                for end in ends
            )
        return f"{first} to {last}" + (f" {self.zone}" if self.zone and self.dated else "")


def _moment(wall_s: float) -> str:
    return f"{datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=wall_s):%Y-%m-%d %H:%M}"


def _factorized(cells: Sequence[str]) -> tuple[Integers, Sequence[str]]:
    """Each cell's index among the distinct cells, and the distinct cells in order of first appearance."""
    if len(cells) > FEW:
        import pandas as pd

        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        return codes, distinct
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return np.array([places[cell] for cell in cells]), list(places)


class Stamps:
    """Collects one column of times from `Table.read`. `kind` is None while every cell is empty."""

    def __init__(self, table: Table, column: Column) -> None:
        self.column, self._table = column, table
        self.kind: int | None = None
        self._decimal_marks = ",." if (table.options.decimal or table.decimal_mark) == "," else ".,"
        self._century = "20" if has_short_years(column) else ""
        self._parts: tuple[list[Floats], list[Floats], list[Floats]] = ([], [], [])

    def _parse(self, cell: str) -> Stamp | None:
        if stamp := parse_stamp(self._century + cell if cell.isdigit() else cell):
            return stamp
        number = next(
            (n for decimal_mark in self._decimal_marks if (n := parse_number(cell, decimal_mark)) is not None), math.inf
        )
        if math.isnan(number):
            return Stamp(NUMBER if self.kind is None else self.kind, math.nan, math.nan)
        return Stamp(NUMBER, number, number) if math.isfinite(number) else None

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        codes, distinct = _factorized(cells)
        self._one_by_one(distinct[:1], cells, lines)  # the first cell settles the kind
        rows = self._in_bulk(cells, distinct)
        for parts, values in zip(self._parts, rows or self._one_by_one(distinct, cells, lines), strict=True):
            parts.append(values[codes])

    def _in_bulk(self, cells: Sequence[str], distinct: Sequence[str]) -> list[Floats] | None:
        """Parses bare numbers or ISO times all at once, for speed. None where the cells must be parsed one by one."""
        with suppress(ValueError):
            if (
                self.kind == NUMBER
                and self._decimal_marks[0] == "."
                and np.isfinite(numbers := np.array(distinct, dtype=float)).all()
            ):
                return [numbers, numbers, np.full(len(numbers), np.nan)]
            if self.kind == DATED and len(cells) > FEW and all(map(_ISO.fullmatch, distinct)):
                import pandas as pd

                moments = pd.to_datetime(distinct, format="ISO8601").as_unit("us")
                wall = moments.tz_localize(None).asi8
                offsets = (wall - moments.asi8) / 1e6 if moments.tz else np.full(len(wall), np.nan)
                return [wall / 1e6, wall / 1e6, offsets]
        return None

    def _one_by_one(self, distinct: Sequence[str], cells: Sequence[str], lines: Sequence[int]) -> list[Floats]:
        stamps = []
        for cell in distinct:
            stamp = self._parse(cell)
            if stamp and self.kind is None and not is_empty(cell.strip()):
                self.kind = stamp.kind
            if not stamp or self.kind not in (None, stamp.kind):
                problem = "is not the same kind of time as those above" if stamp else "is not a time"
                raise self._table.error(
                    lines[cells.index(cell)],
                    f'"{cell[:40]}" in column {self.column.key} {problem}. Write it like 2026-03-14 13:00, or 13:00.',
                )
            stamps.append(stamp[1:])
        return list(np.array(stamps).T)

    def take(self, options: TimedOptions, lines: Integers) -> tuple[Floats, Floats]:
        """Wall-clock seconds or bare numbers, and zone offsets."""
        month_first, day_first, offsets = (_drain(parts) for parts in self._parts)
        empty = np.isnan(month_first) & np.isnan(day_first)
        failures = {False: np.isnan(month_first) & ~empty, True: np.isnan(day_first) & ~empty}
        order = options.day_first
        if order is None:
            order = bool(failures[False].sum() > failures[True].sum())
            if not failures[not order].any() and (differ := (month_first != day_first) & ~empty).any():
                raise self._table.error(
                    int(lines[differ.argmax()]),
                    f"the date in column {self.column.key} reads both as day/month and as month/day, and no row tells "
                    f"which. Say so with {options.setting('day_first', 'true')}, or false.",
                )
        if failures[order].any():
            raise self._table.error(
                int(lines[failures[order].argmax()]),
                f"the date in column {self.column.key} is impossible as {'day/month' if order else 'month/day'}. "
                f"Write all the dates one way, and check {options.setting('day_first', str(order).lower())}.",
            )
        return day_first if order else month_first, offsets


def _drain(parts: list[Floats]) -> Floats:
    whole = np.concatenate(parts)
    parts.clear()
    return whole


class TimeReader:
    """Finds and reads a table's columns of times. Give `sinks` to `Table.read`, then call `take`.

    `sinks` is empty where the table has no times. The columns in `taken` are known to hold something else.
    """

    def __init__(self, table: Table, options: TimedOptions, taken: Sequence[Column] = ()) -> None:
        self._table, self._options = table, options
        keys = options.time_column
        if keys is None:
            self.columns = find_times(table, [column for column in table.data_columns if column not in taken])
        else:
            self.columns = [table.column(key, "time_column") for key in (keys if isinstance(keys, list) else [keys])]
        self.guessed_seconds = False  # whether bare numbers were taken as seconds, for want of a unit
        self.sinks = [Stamps(table, column) for column in self.columns]

    def require(self) -> TimeReader:
        if not self.columns:
            cure = self._options.setting("time_column", "NAME or POSITION")
            raise InputError(f"{self._table.path}: no column holds times. Name it with {cure}.")
        return self

    def __str__(self) -> str:
        keys = " + ".join(column.key for column in self.columns)
        return f"time {keys}, taken as seconds" if self.guessed_seconds else f"time {keys}"

    def take(self, lines: Integers) -> Times:
        """The time of each row.

        A last row with no time is a total and is left out, so there may be one time too few.
        """
        wall, offsets, dated = np.zeros(len(lines)), np.full(len(lines), np.nan), False
        for sink in self.sinks:
            values, own_offsets = sink.take(self._options, lines)
            if sink.kind == NUMBER and not np.isnan(values).all():
                role, unit_s = role_of(sink.column), unit_of(sink.column)
                if sink is self.sinks[-1] and self._options.time_unit:
                    role, unit_s = "time", TIME_UNITS[self._options.time_unit]
                counted, may_be_hours = values, len(self.sinks) == 1 or sink is not self.sinks[0]
                values, has_date, is_utc = _as_seconds(counted, role, unit_s, may_be_hours)
                self.guessed_seconds = values is counted
                dated |= has_date
                own_offsets[:] = 0.0 if is_utc else np.nan
            wall += values
            np.copyto(offsets, own_offsets, where=~np.isnan(own_offsets))
            dated |= sink.kind == DATED
        if len(wall) > 1 and np.isnan(wall[-1]):
            wall, offsets = wall[:-1], offsets[:-1]
            self._table.skipped += 1
        if (missing := ~(abs(wall) < 7e9)).any():
            raise self._table.error(
                int(lines[missing.argmax()]),
                "the time is missing or out of range. Correct it, or delete the row.",
            )
        if dated and np.ptp(wall) > STRAY_GAP_S:
            self._refuse_stray(wall, lines)
        return self._localise(wall, offsets, dated, lines)

    def _refuse_stray(self, wall: Floats, lines: Integers) -> None:
        """Raises an error if a few rows are dated weeks away from all the rest."""
        days, counts = np.unique(wall // DAY_S, return_counts=True)
        spell = np.append(0, np.cumsum(np.diff(days) * DAY_S > STRAY_GAP_S))
        sizes = np.bincount(spell, counts)
        if sizes.max() > 10 and (stray := days[sizes[spell] <= max(2, 0.002 * len(wall))]).size:
            row, main = int(np.isin(wall // DAY_S, stray).argmax()), days[spell == sizes.argmax()] * DAY_S
            raise self._table.error(
                int(lines[row]),
                f"{_moment(wall[row])} is a stray date: most rows run from {_moment(main[0])[:10]} to "
                f"{_moment(main[-1])[:10]}. Correct it, or delete the row.",
            )

    def _localise(self, wall: Floats, offsets: Floats, dated: bool, lines: Integers) -> Times:
        zone, naive = self._options.timezone, np.isnan(offsets)
        cure = self._options.setting("timezone", '"Europe/Paris"')
        if not dated or (naive.all() and not zone):
            return Times(wall, np.broadcast_to(0.0, wall.shape), dated, zone)
        if not zone and (naive.any() or np.ptp(offsets) > 3600):
            line = int(lines[(offsets != offsets[0])[1:].argmax() + 1])
            raise self._table.error(
                line, f"the times change zone here. Say where the budget's day starts, as in {cure}."
            )
        elapsed = wall - offsets
        if not zone:
            return Times(elapsed, offsets, dated, zone)
        if naive.any():
            elapsed[naive] = _to_utc(wall[naive], zone)
        return Times(elapsed, _zone_offsets(elapsed, zone), dated, zone)


def _index(seconds: Floats) -> Any:
    import pandas as pd

    return pd.DatetimeIndex(np.floor(seconds).astype("datetime64[s]"))


def _zone_offsets(utc_s: Floats, zone: str) -> Floats:
    index = _index(utc_s)
    return np.asarray(index.tz_localize("UTC").tz_convert(zone).tz_localize(None).asi8 - index.asi8, dtype=float)


def utc_readings(wall: Floats, zone: str) -> list[Floats]:
    """The earlier and the later UTC time of wall-clock seconds in `zone`. They differ when the clocks go back."""
    index = _index(wall)
    readings = (
        index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="shift_forward")
        for summer in (True, False)
    )
    return [reading.as_unit("s").asi8 + wall % 1 for reading in readings]


def _to_utc(wall: Floats, zone: str) -> Floats:
    """Converts wall-clock seconds in `zone` to UTC.

    When the clocks go back, a time's second row is the later moment.
    """
    import pandas as pd

    early, late = utc_readings(wall, zone)
    twice = np.flatnonzero(early != late)
    repeated = pd.Series(wall[twice])
    again = repeated.duplicated() if (repeated.value_counts() == 2).all() else repeated < repeated.cummax()
    early[twice[again.to_numpy()]] = late[twice[again.to_numpy()]]
    return early


def _as_seconds(values: Floats, role: str, unit_s: float | None, may_be_hours: bool) -> tuple[Floats, bool, bool]:
    """Converts bare numbers to seconds. Also returns whether they include a date, and whether they are in UTC."""
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if scale := unix_scale(float(np.nanmedian(values))):
        return values / scale, True, True
    if unit_s and role != "hour":
        return values * unit_s, False, False
    if 30_000 < low <= high < 80_000 and (role == "date" or (high - low < 4000 and np.nanmax(values % 1) > 0)):
        return np.round((values - SPREADSHEET_EPOCH) * DAY_S), True, False
    if role in ("weekday", "date") or not (may_be_hours or role == "hour"):
        return (values - low) * DAY_S, False, False
    if role == "hour" or 1 < high <= 24:
        # Hours 1 to 24 are named by their end.
        return (values - ((low, high) == (1, 24))) * 3600, False, False
    return np.round(values * DAY_S) if high <= 1 else values, False, False
