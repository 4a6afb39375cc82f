"""Numbers as people write them: 1,234.5, 1.234,5, US$0.40, 12%, 1.2 K, 722 req/s, and -- or null for none."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

from autodesign.inputs.spellings import COUNTED, CURRENCIES, MULTIPLIERS, NOTHING

CURRENCY = rf"(?:[A-Z]{{0,3}}[$¢-¥฿₠-₿]|{'|'.join(map(re.escape, CURRENCIES))})"
_PER = r"(?:\s*(?:/|per )\s*(?P<per>[smhd])[a-z]{0,6})"
_DRESSED = re.compile(
    rf"(?P<sign>[-+]?\s*{CURRENCY}?\s*[-+]?)(?P<digits>[\d.,][\d.,' ]*?)(?:[eE](?P<power>[-+]?\d+))?\s*"
    rf"(?P<multiplier>{'|'.join(MULTIPLIERS)})?\s*(?:{CURRENCY}|(?P<percent>%)|(?i:{'|'.join(COUNTED)})\.?)?{_PER}?"
)
_DIGITS = {
    decimal: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})(?:[{decimal}]\d*)?"
    )
    for decimal, group in (".,", ",.")
}


def without_currency(text: str) -> str:
    """Strips a currency from the front of an amount of money, as in Rs.1200, RM 40 or S/ 25."""
    return re.sub(r"^\s*(?:[A-Z]{1,3}|[A-Z][a-z]{1,2})[./]?\s*(?=\d)", "", text)


def is_empty(text: str) -> bool:
    return text.lower() in NOTHING


def time_unit(text: str) -> str | None:
    """The first letter of a rate's unit of time, such as "s" for 722 req/s. None for text that is no rate."""
    return match["per"] if (match := _DRESSED.fullmatch(text.strip()[:80])) else None


def parse_number(text: str, decimal_mark: str) -> float | None:
    """The number with `decimal_mark` as its decimal mark, NaN for an empty cell, or None for anything else."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").strip()
    if is_empty(text):
        return math.nan
    text = text[2:-1] if text.startswith('="') else text.removeprefix("'")  # how spreadsheets keep digits as text
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(text) if len(text) < 80 else None
    if not match or not _DIGITS[decimal_mark].fullmatch(match["digits"]) or match["digits"] == decimal_mark:
        return None
    digits = re.sub(rf"[^\d{decimal_mark}]", "", match["digits"]).replace(",", ".")
    power = int(match["power"] or 0) + MULTIPLIERS.get(match["multiplier"], 0) - 2 * bool(match["percent"])
    sign = "-" if "-" in match["sign"] else ""
    value = float(f"{sign}{digits}e{power}")
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any(
        (value := parse_number(text, decimal_mark)) is not None and not math.isnan(value) for decimal_mark in ".,"
    )


def evident_decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, by a vote of the cells that parse with only one mark.

    1,234 parses with both, so has no vote.
    """
    votes = sum((parse_number(cell, ",") is None) - (parse_number(cell, ".") is None) for cell in cells)
    return "." if votes > 0 else "," if votes < 0 else None


def customary_decimal_mark(cells: list[str], delimiter: str) -> str | None:
    """The decimal mark that is usual with `delimiter`, for a column whose cells are all ambiguous. None if unsure."""
    if delimiter in (",", ""):
        return "."
    if delimiter == ";" or any("," in cell for cell in cells):
        return None
    # 628 among 3.041 and 10.244 looks like thousands, since a fixed format would have written 628.000.
    return None if any(re.fullmatch(r"[1-9]\d\d", cell.strip()) for cell in cells) else "."


def counted_decimal_mark(cells: list[str], *, whole: bool) -> str | None:
    """The decimal mark of a column of counts whose cells are all ambiguous. None if unsure.

    A comma in a count is taken to separate thousands. So is a dot, if the heading names `whole` things such as clicks,
    or if a bare number such as 628 is among the cells.
    """
    decimal_marks = {
        decimal_mark
        for cell in cells
        if re.fullmatch(r"[\d.,]+", cell.strip())
        for decimal_mark in ".,"
        if decimal_mark in cell
    }
    short = any(re.fullmatch(r"[1-9]\d\d", cell.strip()) for cell in cells)
    return "." if decimal_marks == {","} else "," if decimal_marks == {"."} and (whole or short) else None


def in_micros(heading: str) -> bool:
    """Whether a column's money is in millionths."""
    return bool(re.search(r"(?i)(^|[\W_])micros?($|[\W_])", heading) or re.search(r"[a-z]Micros?$", heading))


def without_unit(name: str) -> str:
    """A plain heading without its currency, or "micros"."""
    stem, _, last = name.rpartition("_")
    return (
        without_unit(stem) if stem and (last in ("micro", "micros") or re.fullmatch(CURRENCY, last.upper())) else name
    )
