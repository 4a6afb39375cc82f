"""One cell that holds a date, a time of day, a weekday, or several of them."""

from __future__ import annotations

import math
import re
import unicodedata
from datetime import date, datetime
from typing import NamedTuple

from autodesign.inputs.spellings import MONTHS, ZONES

DAY_S = 86_400
NO_YEAR = 1972  # stands for the year of a date that gives none. It is a leap year, and older than any log.
DATED, CLOCK, WEEKDAY, NUMBER = range(4)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_EPOCH = date(1970, 1, 1).toordinal()

_TIME = r"(\d\d?)(?:[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?)?h?\s*(?:([ap])\.?m\.?)?"
_ZONE = rf"\s*\(?({'|'.join(ZONES)})?\s*(?:([-+])(\d\d?):?(\d\d)?)?\)?(?:\s*\([a-z ]+\)|\s+[a-z]{{3,4}}(?<=t))?"
_CLOCK = re.compile(_TIME + _ZONE)
_RANGE = re.compile(rf"({_TIME})\s*(?:-|–|to)\s*{_TIME}")
_COMPACT = re.compile(r"((?:199|20\d)\d)(\d\d)(\d\d)(?:(\d\d)(?:(\d\d)(?:(\d\d)(\d{3})?)?)?)?")
_DATE = re.compile(
    r"(\d{1,4}|[^\W\d_]{3,10})(?:st|nd|rd|th)?[-/. ]+(\d\d?|[^\W\d_]{3,10})(?:st|nd|rd|th)?[-/., ]+"
    r"(\d{4}|\d\d?)(?!\d)[t,:@|·\s]*(?:at |- )?(.*)"
)
# Mar 16 13:00, 16 Mar 1 PM, or Mar 16 13:00:00 UTC 2026
_YEAR_LAST = re.compile(
    r"([^\W\d_]{3,10}\.? +\d\d?(?:st|nd|rd|th)?|\d\d?[-. ]+[^\W\d_]{3,10}\.?)"
    r"(?:[,@\s]+(?:at )?(\d\d?(?::|\s*[ap]\.?m).*?))?"
    r"(?: (\d{4}))?"
)
_DAY_NAME = re.compile(r"([a-z]{3,9})\.?[,\s]*(.*)")


class Stamp(NamedTuple):
    """A time in wall-clock seconds: since 1970 for a date, since Monday for a weekday, else since midnight.

    A date like 03/04/2026 has two readings, and an impossible reading is NaN. `offset_s` is the time zone's offset from
    UTC, or NaN where the text names no zone.
    """

    kind: int
    month_first_s: float
    day_first_s: float
    offset_s: float = math.nan


def parse_stamp(text: str) -> Stamp | None:
    """Parses a date, a time of day or a weekday. None for other text, and for a bare number, which needs its column."""
    text = text.strip()
    if text[4:5] == "-" == text[7:8] and len(text) != 15:
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            pass
        else:
            wall = (moment.toordinal() - _EPOCH) * DAY_S + moment.hour * 3600 + moment.minute * 60 + moment.second
            offset, seconds = moment.utcoffset(), wall + moment.microsecond / 1e6
            return Stamp(DATED, seconds, seconds, math.nan if offset is None else offset.total_seconds())
    if text.isdigit():
        return _compact(text)
    text = unicodedata.normalize("NFKC", text).lower().removeprefix("'")
    if len(text) > 80:
        return None
    if named := _DAY_NAME.fullmatch(text):
        for index, name in enumerate(WEEKDAYS):
            if name.startswith(named[1]):
                clock = _clock(named[2] or "0")
                return Stamp(WEEKDAY, *[index * DAY_S + clock[0]] * 2) if clock else _dated(named[2])
    if stamp := _dated(text):
        return stamp
    clock = _clock(text)
    return Stamp(CLOCK, clock[0], clock[0], clock[1]) if clock else None


def _clock(text: str) -> tuple[float, float] | None:
    """(seconds since midnight, zone offset). A range such as 00 - 01 stands for its start."""
    # In 13:00:00-05:00, the last part is a zone.
    if (span := _RANGE.fullmatch(text)) and (not span[4] or span[8] or " - " in text):
        text = span[1]
        if span[9] and not span[5]:  # 11 - 12 PM starts in the morning, and 12 - 1 PM does not
            crosses = int(span[2]) % 12 > int(span[6]) % 12
            text += "am" if (span[9] == "a") != crosses else "pm"
    match = _CLOCK.fullmatch(text)
    if not match:
        return None
    hour, minute, second = int(match[1]), int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour > (12 if match[4] else 24):
        return None
    if match[4]:
        hour = hour % 12 + 12 * (match[4] == "p")
    hours = ZONES.get(match[5])
    offset = math.nan if hours is None else hours * 3600.0
    if match[6]:
        offset = int(match[6] + "1") * (int(match[7]) * 3600 + int(match[8] or 0) * 60)
    return hour * 3600 + minute * 60 + second, offset


def _midnight(year: int, month: int, day: int) -> float:
    try:
        return (date(year + (year < 100) * (2000 if year < 70 else 1900), month, day).toordinal() - _EPOCH) * DAY_S
    except ValueError:
        return math.nan


def _compact(text: str) -> Stamp | None:
    """Parses a date of digits alone, such as 20260314 or 202603141300."""
    match = _COMPACT.fullmatch(text)
    if not match:
        return None
    year, month, day, hour, minute, second, milli = (int(part or 0) for part in match.groups())
    seconds = _midnight(year, month, day) + hour * 3600 + minute * 60 + second + milli / 1000
    return None if math.isnan(seconds) or hour > 23 or minute > 59 else Stamp(DATED, seconds, seconds)


def _dated(text: str) -> Stamp | None:
    """Parses a date in lower case, with any time of day that follows it."""
    if (late := _YEAR_LAST.fullmatch(text)) and (late[2] or late[3] or text[0].isalpha()):
        text = f"{late[1]} {late[3] or NO_YEAR} {late[2] or ''}".strip()
    match = _DATE.fullmatch(text)
    if not match:
        return None
    # After a date, -05:00 is a zone and not the end of a range.
    clock = _clock(re.sub(r"^([\d:]{5})-(\d\d:\d\d)$", r"\1:00-\2", match[4]) or "0")
    parts = [int(p) if p.isdigit() else MONTHS.get(p[:4]) or MONTHS.get(p[:3], 0) for p in match.groups()[:3]]
    first, second, third = parts
    if len(match[1]) == 4 and match[1].isdigit():
        readings = [_midnight(first, second, third)] * 2
    elif len(match[3]) == 1:
        return None
    elif not match[1].isdigit():
        readings = [_midnight(third, first, second)] * 2
    elif not match[2].isdigit():
        readings = [_midnight(third, second, first)] * 2
    else:
        readings = [_midnight(third, first, second), _midnight(third, second, first)]
    if not clock or all(map(math.isnan, readings)):
        return None
    return Stamp(DATED, readings[0] + clock[0], readings[1] + clock[0], clock[1])
