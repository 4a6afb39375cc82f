"""Lengths of time as programs print them: 1.5s, 250 ms, 1m30s, 00:01:30, 0 days 00:01:30, PT45S."""

from __future__ import annotations

import re
import unicodedata

from autodesign.inputs.cells.numbers import parse_number
from autodesign.inputs.spellings import DURATION_UNITS

_AMOUNT = r"\d+(?:[.,' ]\d+)*(?:e[-+]?\d+)?|[.,]\d+"
_TERM = re.compile(rf"({_AMOUNT})\s*([^\W\d_]+)\.?,?\s*")
_TERMS = re.compile(rf"(?:{_TERM.pattern})+")
_ISO = re.compile(r"p(?:(\d+)d)?(?:t(?:(-?[\d.,]+)h)?(?:(-?[\d.,]+)m)?(?:(-?[\d.,]+)s)?)?")
_CLOCK = re.compile(r"(?:(\d+)(\s*d(?:ays?)?,?\s*\+?|[. ]))?(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)")
_SHORT_CLOCK = re.compile(r"(\d+):([0-5]\d(?:[.,]\d+)?)")


def parse_duration(text: str, decimal_mark: str, unit_s: float | None = None) -> float | None:
    """The seconds in a length of time that shows its own unit. None for other text, and for a bare number.

    01:30 shows no unit, so it needs the column's `unit_s`: it is 90 minutes in a column of hours, and else 90 seconds.

    Example: `parse_duration("1m30s", ".")` is 90.
    """
    text = unicodedata.normalize("NFKC", text).replace("−", "-").strip().lower().removeprefix("'")
    if len(text) > 60:
        return None
    sign = -1 if text.startswith("-") else 1
    text = text.removeprefix("-").removeprefix("+")
    if clock := _CLOCK.fullmatch(text):
        days_s = int(clock[1] or 0) * 86_400
        rest_s = int(clock[3]) * 3600 + int(clock[4]) * 60 + float(clock[5].replace(",", "."))
        # Python and pandas print -2 s as "-1 day, 23:59:58": the sign belongs to the days alone.
        return sign * days_s + rest_s if "d" in (clock[2] or "") else sign * (days_s + rest_s)
    if short := _SHORT_CLOCK.fullmatch(text):
        count = int(short[1]) * 60 + float(short[2].replace(",", "."))
        return sign * count * (60 if unit_s == 3600 else 1) if unit_s else None
    if iso := _ISO.fullmatch(text):
        amounts = zip(iso.groups(), "dhms", strict=True)
        terms, decimal_mark = [(amount.replace(",", "."), unit) for amount, unit in amounts if amount], "."
    else:
        terms = _TERM.findall(text) if _TERMS.fullmatch(text) else []
    total_s = 0.0
    for amount, unit in terms:
        number = parse_number(amount, decimal_mark)
        if number is None or unit not in DURATION_UNITS:
            return None
        total_s += number * DURATION_UNITS[unit]
    return sign * total_s if terms else None


def is_duration(text: str) -> bool:
    return any(parse_duration(text, decimal_mark, 1.0) is not None for decimal_mark in ".,")


def amounts_in(text: str) -> list[str]:
    """The numbers in a cell without their units, from which to tell the decimal mark. Clocks and ISO need no mark."""
    return [] if ":" in text or text.lstrip(" -")[:1] in "Pp" else re.findall(_AMOUNT, text)
