"""Which columns hold the times, and what a bare number in each counts."""

from __future__ import annotations

import re

import numpy as np

from autodesign.inputs.cells.numbers import parse_number
from autodesign.inputs.cells.stamps import CLOCK, DATED, DAY_S, WEEKDAY, parse_stamp
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.spellings import ENDINGS, TIME_ROLES, TIME_UNITS, words_of

_UNIX_RANGE = (3e8, 4.2e9)  # 1979 to 2103
_LARGEST = {"hour": 24, "minute": 59, "weekday": 7}  # for a heading that only has the role's word among others


def unix_scale(value: float) -> float | None:
    """The units in a second (1, 1e3, 1e6 or 1e9) that make `value` a plausible Unix time, or None."""
    return next((scale for scale in (1, 1e3, 1e6, 1e9) if _UNIX_RANGE[0] < value / scale < _UNIX_RANGE[1]), None)


def role_of(column: Column) -> str:
    """The key of TIME_ROLES that the heading suggests, such as "hour" for "Start Hour"; or "" if there is none."""
    if role := next((role for role, names in TIME_ROLES.items() if column.name in names), ""):
        return role
    words, values = column.name.split("_"), [parse_number(cell, ".") for cell in column.sample]
    if set(words) <= {*TIME_ROLES["time"], *TIME_UNITS, "since", "start"} and set(words) & set(TIME_ROLES["time"]):
        return "time"
    for role, largest in _LARGEST.items():
        named = any(f"_{name}_" in f"_{column.name}_" for name in TIME_ROLES[role] if len(name) > 1 and name != "min")
        if named and "per" not in words and values and all(value in range(largest + 1) for value in values):
            return role
    return ""


def unit_of(column: Column) -> float | None:
    """The column's unit of time in seconds, where its heading gives one: t_min, "time (ms)", or minute."""
    units = [TIME_UNITS[word] for word in words_of(column.heading) if word in TIME_UNITS]
    return units[-1] if units else None


def has_short_years(column: Column) -> bool:
    """Whether the column's times are YYMMDDHH. Some would pass for YYYYMMDD, so the whole sample decides."""
    cells = column.sample
    if not (cells and all(re.fullmatch(r"\d{8}", cell) and parse_stamp(f"20{cell}") for cell in cells)):
        return False
    return role_of(column) == "hour" or len({cell[-2:] for cell in cells}) == 24


def is_time(column: Column) -> bool:
    return (
        bool(role_of(column)) or sum(parse_stamp(cell) is not None for cell in column.sample) > len(column.sample) / 2
    )


def find_times(table: Table, columns: list[Column]) -> list[Column]:
    """The columns that together give a row's time: one timestamp, or a day and a time of day."""
    groups: dict[str, list[Column]] = {role: [] for role in (*TIME_ROLES, "moment", "")}
    for column in columns:
        stamps = [stamp for stamp in map(parse_stamp, column.sample) if stamp]
        if has_short_years(column):
            groups["moment"].append(column)
        elif len(stamps) > len(column.sample) / 2:
            timed = any(np.fmax(stamp.month_first_s, stamp.day_first_s) % DAY_S for stamp in stamps)
            role = {DATED: "date", WEEKDAY: "weekday", CLOCK: "hour"}[stamps[0].kind]
            groups["moment" if timed and role != "hour" else role].append(column)
        elif column.numeric:
            groups[role_of(column)].append(column)

    def one(found: list[Column]) -> Column:
        starts = [column for column in found if set(ENDINGS).isdisjoint(words_of(column.heading))] or found
        return table.one_of(starts, "time_column")

    if groups["moment"]:
        return [one(groups["moment"])]
    day = [one(days)] if (days := groups["date"] or groups["weekday"]) else []
    if unix := [column for column in groups["time"] if looks_unix(column)]:
        return [one(unix)]
    if groups["hour"]:
        clock = one(groups["hour"])
        return [*day, clock, *(groups["minute"][:1] if clock.numeric else [])]
    if numbers := groups["time"] or groups["minute"]:
        return [*day, one(numbers)]
    if unix := [column for column in columns if looks_unix(column) and not column.name.endswith("id")]:
        return [one(unix)]
    hours = [c for c in columns[: len(day) + 1] if not c.heading and set(map(str, range(24))) == set(c.sample)]
    return day + hours


def looks_unix(column: Column, *, skip_unset: bool = False) -> bool:
    """Whether the column holds Unix times. With `skip_unset`, some may be 0 or -1, and have a decimal comma."""
    values = [parse_number(cell, ".") or 0.0 for cell in column.sample] or [0.0]
    if skip_unset:
        numbers = (parse_number(cell, ".") or parse_number(cell, ",") or 0.0 for cell in column.sample)
        values = [number for number in numbers if number > 0] or [0.0]
    return bool(unix_scale(min(values))) and max(values) < 1.03 * min(values)
