"""Serving hours as a study writes them."""

from __future__ import annotations

import re

from autodesign.base.errors import suggest
from autodesign.inputs.cells.stamps import WEEKDAYS
from autodesign.model.plan import Hours
from autodesign.model.traffic import DAY_S

ServingHours = str | list[str] | dict[str, str | list[str]]
_TIME = r"\s*([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)\s*"


def serving_hours(given: ServingHours | None) -> Hours:
    """Parses the `hours` key of [plan] into the times of the week at which ads are served.

    A span that ends before it starts runs into the next day. A weekday that a table leaves out serves all day.
    """
    table = given if isinstance(given, dict) else dict.fromkeys(WEEKDAYS, "00:00-24:00" if given is None else given)
    days: dict[int, str | list[str]] = dict.fromkeys(range(7), "00:00-24:00")
    for name, spans in table.items():
        matches = [i for i, weekday in enumerate(WEEKDAYS) if name.lower() in (weekday, weekday[:3])]
        if not matches:
            raise ValueError(f'hours: "{name}" is no weekday. {suggest(name, (day[:3] for day in WEEKDAYS))}')
        days[matches[0]] = spans
    hours = Hours.of(
        _span(text, day) for day, each in days.items() for text in ([each] if isinstance(each, str) else each)
    )
    if not hours.edges_s:
        raise ValueError('hours is empty on every day, so nothing could be spent. Give some, such as "08:00-22:00".')
    return hours


def _span(text: str, day: int) -> tuple[float, float]:
    """The start and end of a span such as "08:00-22:00" on weekday `day`, in seconds from Monday 00:00."""
    match = re.fullmatch(f"{_TIME}[-–]{_TIME}", text)
    start, stop = (int(match[i]) * 3600 + int(match[i + 1]) * 60 if match else 0 for i in (1, 3))
    if start == stop:
        raise ValueError(
            f'hours: "{text}" is no span of time. Write it like "08:00-22:00", or "00:00-24:00" for all day.'
        )
    stop_day = day + 1 if stop < start else day
    return day * DAY_S + start, stop_day * DAY_S + stop
