"""Numbers as people write them: 1,234.5, 1.234,5, US$0.40, 12%, and -- for none."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable

EMPTY = frozenset({"", "-", "--", "---", "–", "—"})

_CURRENCY = (
    r"(?:[A-Z]{0,3}[$€£¥₹₽₩₺₪]|USD|EUR|GBP|JPY|CNY|INR|CHF|CAD|AUD|BRL|MXN|SEK|NOK|DKK|PLN|RUB|KRW|kr\.?|zł|円|元)"
)
_DRESSED = re.compile(rf"([-+]?)\s*{_CURRENCY}?\s*([-+]?)([\d.,][\d.,' ]*?)([eE][-+]?\d+)?\s*(?:{_CURRENCY}|(%))?")
_DIGITS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+|[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}})(?:[{mark}]\d*)?"
    )
    for mark, group in (".,", ",.")
}


def parse_number(text: str, mark: str) -> float | None:
    """The number with `mark` as its decimal mark, NaN for an empty cell, or None for anything else."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").strip()
    if text in EMPTY:
        return math.nan
    text = text[2:-1] if text.startswith('="') else text.removeprefix("'")  # how spreadsheets keep digits as text
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    match = _DRESSED.fullmatch(text) if len(text) < 80 else None
    if not match or not _DIGITS[mark].fullmatch(match[3]) or match[3] == mark:
        return None
    digits = re.sub(rf"[^\d{mark}]", "", match[3]).replace(",", ".")
    value = float(
        f"{'-' if '-' in match[1] + match[2] else ''}{digits}e{int((match[4] or 'e0')[1:]) - 2 * bool(match[5])}"
    )
    return value if math.isfinite(value) else None


def is_number(text: str) -> bool:
    return any((value := parse_number(text, mark)) is not None and not math.isnan(value) for mark in ".,")


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells need. 1,234 and 1.234 tell nothing."""
    votes = sum((parse_number(cell, ",") is None) - (parse_number(cell, ".") is None) for cell in cells)
    return "." if votes > 0 else "," if votes < 0 else None


def customary_mark(cells: list[str], delimiter: str) -> str | None:
    """The decimal mark of a column in which no cell tells, or None where it would be a guess."""
    if delimiter in (",", ""):
        return "."
    if delimiter == ";" or any("," in cell for cell in cells):
        return None
    # 628 among 3.041 and 10.244 looks like thousands, since a fixed format would have written 628.000.
    return None if any(re.fullmatch(r"[1-9]\d\d", cell.strip()) for cell in cells) else "."
