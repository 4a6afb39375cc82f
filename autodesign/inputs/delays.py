"""A table of events, which says how late each one was reported."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autodesign.base.errors import InputError
from autodesign.base.text import duration
from autodesign.inputs.cells.durations import is_duration
from autodesign.inputs.cells.stamps import CLOCK, DATED, DAY_S, NUMBER
from autodesign.inputs.delay_columns import DelayOptions, TwoTimes, find_delay_columns, holds_serial_days
from autodesign.inputs.delay_fit import fit_delays
from autodesign.inputs.layout.columns import Durations
from autodesign.inputs.layout.roles import unix_scale
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.layout.times import SPREADSHEET_EPOCH, Stamps, utc_readings
from autodesign.inputs.spellings import DELAY_HEADINGS, DURATION_UNITS, TIME_NAMES, words_of
from autodesign.model.arrays import Floats, Integers
from autodesign.model.delays import Delays, Percentiles

CLOCK_SKEW_S = 60.0  # a delay that is negative by less than this comes from two clocks that disagree
FEW_EVENTS = 200
MANY_LEFT_OUT = 0.05
_UNIT_NAMES = {1e-9: "nanoseconds", 1e-6: "microseconds", 1e-3: "milliseconds", 1: "seconds"}
_UNIT_NAMES |= {60: "minutes", 3600: "hours", DAY_S: "days"}
_GIVE_UNIT = "Give --delay-unit: ns, us, ms, s, min, h or d."


class MeasuredDelays(NamedTuple):
    """The `delay` for a study, with `notes` that say what was read, and `warnings`."""

    delay: float | Delays
    notes: list[str]
    warnings: list[str]


class _Read(NamedTuple):
    """Each row's delay, with NaN where it has none, and the words that say which columns and units gave it."""

    delays_s: Floats
    source: str
    warnings: Sequence[str] = ()


class _Time(NamedTuple):
    """One time of each row. `offset_s` is NaN where it names no zone, and `kind` is DATED, CLOCK or NUMBER."""

    wall_s: Floats
    offset_s: Floats
    kind: int
    name: str


def read_delays(path: Path, options: DelayOptions) -> MeasuredDelays:
    """Measures the delays in a table that has a row for each event, with its delay or its two times.

    Example: `read_delays(Path("events.csv"), DelayOptions(delay_unit="ms")).delay` may be a `Percentiles`.
    """
    table = Table(path, options, {*TIME_NAMES, *DELAY_HEADINGS})
    found = find_delay_columns(table, options)
    read = _from_times(table, options, found) if isinstance(found, TwoTimes) else _from_column(table, options, found)
    delays_s, dealt_with = _usable(read.delays_s, may_be_marked=isinstance(found, Column))
    if not len(delays_s):
        raise InputError(
            f"{path}: no row has a usable delay ({'; '.join([read.source, *dealt_with])}). Check the file."
        )
    delay = fit_delays(delays_s)
    measured = ", ".join(f"p{percent} {_seconds(np.percentile(delays_s, percent))}" for percent in (5, 50, 95, 99))
    notes = [
        table.summary(f"{len(delays_s):,} of {len(read.delays_s):,} events used", read.source, *dealt_with),
        f"Measured: {measured}, longest {_seconds(delays_s.max())}, mean {_seconds(delays_s.mean())}.",
        _described(delay),
    ]
    return MeasuredDelays(delay, notes, [*read.warnings, *_doubts(delays_s, len(read.delays_s), delay)])


def _unit_s(table: Table, options: DelayOptions, column: Column) -> float | None:
    """What a bare number counts: by the flag, the row of units, or the heading. None if none of them says."""
    if options.delay_unit:
        return DURATION_UNITS[options.delay_unit]
    for text in table.unit_under(column), column.heading:
        if short_clock := re.search(r"(?i)(?<![:\w])(h+:mm|m+:ss)(?!:)", text):
            return 3600.0 if short_clock[1][0] in "hH" else 1.0
        words = words_of(text)
        # Before the end of a heading, a short word may mean something else, as in "min_lag" and "US delay".
        plain_words = [word for word in words if len(word) > 3 or word in ("ms", "sec")] + words[-1:]
        if len(units := {DURATION_UNITS[word] for word in plain_words if word in DURATION_UNITS}) == 1:
            return units.pop()
    return None


def _from_column(table: Table, options: DelayOptions, column: Column) -> _Read:
    unit_s = _unit_s(table, options, column)
    sink = Durations(table, column, unit_s, _GIVE_UNIT)
    table.read([sink])
    own_units = unit_s is None or (column.sample and all(map(is_duration, column.sample)))
    unit = "the units in its cells" if own_units else _UNIT_NAMES[unit_s or 1]
    return _Read(sink.take(), f"delay in column {column.key}, in {unit}")


def _from_times(table: Table, options: DelayOptions, columns: TwoTimes) -> _Read:
    sinks = [[Stamps(table, column) for column in time] for time in (columns.event, columns.report)]
    lines = table.read([*sinks[0], *sinks[1]])
    event, report = (_time_of(table, options, time, lines) for time in sinks)
    if event.kind != report.kind:
        raise InputError(
            f"{table.path}: {event.name} and {report.name} are not the same kind of time. Give both with their dates. "
            "Where a date has a column of its own, repeat --event-column or --report-column to name it too."
        )
    known = ~np.isnan(event.wall_s + report.wall_s)
    unzoned = np.isnan([event.offset_s[known], report.offset_s[known]])
    zone = options.timezone if event.kind == DATED else None
    if (unzoned[0] != unzoned[1]).any() and not zone:
        raise table.error(
            int(lines[known][(unzoned[0] != unzoned[1]).argmax()]),
            f"only one of {event.name} and {report.name} says which time zone it is in. Give the other's zone, as in "
            "--timezone UTC.",
        )
    delays_s = _between(event, report, zone)
    if event.kind == CLOCK:  # with no dates, a report just after midnight belongs to the next day
        delays_s = (delays_s + DAY_S / 2) % DAY_S - DAY_S / 2
    if _runs_backwards(delays_s[known], CLOCK_SKEW_S if columns.in_order else 0.0):
        if columns.in_order:
            raise InputError(
                f"{table.path}: {report.name} is mostly before {event.name}. Write both in one time zone, or say "
                "which is which with --event-column and --report-column."
            )
        event, report, delays_s = report, event, -delays_s
    warnings = _zone_doubts(delays_s[known]) if unzoned.any() else []
    return _Read(delays_s, f"delay from column {event.name} to column {report.name}", warnings)


def _time_of(table: Table, options: DelayOptions, sinks: list[Stamps], lines: Integers) -> _Time:
    """Adds up the columns of one time, such as a date and a time of day."""
    wall_s, offset_s = np.zeros(len(lines)), np.full(len(lines), np.nan)
    kinds, names = [], []
    for sink in sinks:
        values, own_offset_s = sink.take(options, lines)
        kind, name = sink.kind, sink.column.key
        if kind is None:
            raise InputError(f"{table.path}: column {name} is empty. Export events that have both times.")
        if kind == NUMBER and (scale := unix_scale(float(np.median(values[values > 0])) if (values > 0).any() else 0)):
            values, own_offset_s, kind = values / scale, np.zeros(len(lines)), DATED
            name += f" (Unix {_UNIT_NAMES[1 / scale]})"
        elif kind == NUMBER and holds_serial_days(sink.column):
            values, kind = np.round((values - SPREADSHEET_EPOCH) * DAY_S, 3), DATED
            name += " (a spreadsheet's days)"
        elif kind == NUMBER:
            if not (unit_s := _unit_s(table, options, sink.column)):
                raise InputError(f"{table.path}: the times in column {name} are numbers with no unit. {_GIVE_UNIT}")
            values, name = values * unit_s, f"{name} ({_UNIT_NAMES[unit_s]})"
        if kind == DATED:  # programs write a time that was never set as 0, 1970, year 1 or year 9999
            values = np.where((values > DAY_S) & (values < 7e9), values, np.nan)
        wall_s += values
        offset_s = np.where(np.isnan(own_offset_s), offset_s, own_offset_s)
        kinds.append(kind)
        names.append(name)
    return _Time(wall_s, offset_s, DATED if DATED in kinds else kinds[0], " + ".join(names))


def _between(event: _Time, report: _Time, zone: str | None) -> Floats:
    """The seconds from each event to its report. Where an hour happens twice, the nearest reading is taken."""
    readings_s = np.array([end - start for start in _utc_s(event, zone) for end in _utc_s(report, zone)])
    return np.asarray(np.choose(abs(readings_s).argmin(axis=0), readings_s)).round(6)


def _utc_s(time: _Time, zone: str | None) -> list[Floats]:
    """The possible readings of the times in UTC. Those that name no zone are in `zone`, or else count as written."""
    utc_s = time.wall_s - np.nan_to_num(time.offset_s)
    unzoned = np.isnan(time.offset_s) & ~np.isnan(time.wall_s)
    if not (zone and unzoned.any()):
        return [utc_s]
    return [np.where(unzoned, reading_s, utc_s) for reading_s in utc_readings(np.nan_to_num(time.wall_s), zone)]


def _runs_backwards(delays_s: Floats, skew_s: float) -> bool:
    """Whether the two times are the wrong way round. Large delays decide, since small ones may be clock skew."""
    if not len(delays_s):
        return False
    early_s, late_s = np.percentile(delays_s, [10, 90])
    return bool(-early_s > max(late_s, skew_s))


def _zone_doubts(delays_s: Floats) -> list[str]:
    """A warning where the delays start or end at a whole number of hours, as they do between two time zones."""
    ends_h = np.percentile(delays_s, [2, 98]) / 3600 if len(delays_s) else np.zeros(2)
    if ends_h[0] < 0.5 or (abs(ends_h - np.round(ends_h)) > 0.03).all():
        return []
    return [
        f"Nearly every delay is over {duration(ends_h[0] * 3600)}, and the times name no zone. If they are in two "
        "zones, export them in one."
    ]


def _usable(delays_s: Floats, *, may_be_marked: bool) -> tuple[Floats, list[str]]:
    """The delays to measure, and what was done with the missing and the negative ones.

    Where `may_be_marked`, and all negative delays are one value such as -1, that value is a mark for "not known".
    """
    missing, negative = np.isnan(delays_s), delays_s < 0
    is_mark = may_be_marked and negative.sum() > 1 and not np.ptp(delays_s[negative])
    impossible = negative if is_mark else delays_s < -CLOCK_SKEW_S
    why = 'all one value, taken to mean "not known"' if is_mark else f"by over {CLOCK_SKEW_S:g} s"
    outcomes = {
        "missing, left out": missing,
        "slightly negative, taken as clock skew and counted as 0": negative & ~impossible,
        f"negative ({why}), left out": impossible,
    }
    said = [f"{rows.sum():,} {outcome}" for outcome, rows in outcomes.items() if rows.any()]
    return np.maximum(delays_s[~missing & ~impossible], 0.0), said or ["none missing or negative"]


def _seconds(value_s: float) -> str:
    return f"{value_s:.0f} s" if value_s >= 100 else f"{value_s:.3g} s"


def _described(delay: float | Delays) -> str:
    if isinstance(delay, Percentiles):
        return f"The study gets these percentiles: {delay}. Their mean is {_seconds(delay.nominal_s)}."
    value = f"one delay: {delay:g} s" if isinstance(delay, float) else f"a range: {delay}"
    return f"Nearly all events are about equally late, so the study gets {value}."


def _doubts(delays_s: Floats, rows: int, delay: float | Delays) -> list[str]:
    """Warnings about delays that may not be those of the feed."""
    warnings = []
    if len(delays_s) < FEW_EVENTS:
        warnings.append(f"So few events ({len(delays_s)}) say little about the late ones. Give a thousand or more.")
    if (left_out := 1 - len(delays_s) / rows) > MANY_LEFT_OUT:
        warnings.append(
            f"{left_out:.0%} of the rows were left out. If those events are still to be reported, the true delays are "
            "longer. Export events that are old enough for all their reports to have come."
        )
    if np.median(delays_s) > DAY_S / 4:
        warnings.append(f"The median delay is {duration(np.median(delays_s))}. Check the columns and the unit.")
    if delays_s.mean() > 1.25 * (delay if isinstance(delay, float) else delay.nominal_s) + 1:
        warnings.append(
            f"A few very late events, up to {duration(delays_s.max())}, raise the measured mean above the study's. If "
            "they are real and carry much spend, give a later last percentile with --delay."
        )
    return warnings
