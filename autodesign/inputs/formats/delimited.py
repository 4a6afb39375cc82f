"""Text whose cells are parted by commas, tabs, semicolons, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from autodesign.base.errors import InputError
from autodesign.inputs.cells import value_test
from autodesign.inputs.cells.durations import is_duration
from autodesign.inputs.cells.numbers import is_number
from autodesign.inputs.cells.stamps import parse_stamp
from autodesign.inputs.formats import Row

_SPACES, _SPACES_IN_TIMES = " ", "  "
_WORD = r'"[^"]*"|\S+(?: [AaPp][Mm]\b)?'
_HEADINGS = re.compile(r"[^\t;|,]*(,[^\s\d][^\t;|,]*){2,},*\n?")
_WORDS = {
    _SPACES: re.compile(_WORD),
    _SPACES_IN_TIMES: re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+(?: [AaPp][Mm]\b)?|" + _WORD),
}


def delimited_rows(path: Path, text: Iterable[str], delimiter: str) -> Iterator[Row]:
    if delimiter in _WORDS:
        yield from enumerate((_words(line, delimiter) for line in text), 1)
        return
    reader, line = csv.reader(text, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for cells in reader:
            # A cell may hold a line break, but one that holds whole rows has lost its closing quote.
            if reader.line_num > line + 1 and any(c.count("\n") and delimiter in c.partition("\n")[2] for c in cells):
                raise csv.Error
            line = reader.line_num
            yield line, cells
    except csv.Error as error:
        raise InputError(f"{path}, line {line + 1}: a quote opens here and does not close. Remove it.") from error


def _words(line: str, delimiter: str) -> list[str]:
    return [word.strip('"') for word in _WORDS[delimiter].findall(line)]


def _is_column_of_durations(lines: list[str]) -> bool:
    """Whether each line is one length of time, though it may hold a space or a comma, as "1 min 5 s" and "1,5" do."""
    cells = [line.strip().strip('"') for line in lines[:100]]
    headings = [cell for cell in cells[:10] if cell[:1].isalpha() and not is_duration(cell)]
    one_heading = bool(headings) and not re.search(r"[\t;|,]", headings[-1])
    whole = [is_duration(cell) or (one_heading and " " not in cell and is_number(cell)) for cell in cells]
    return sum(whole) >= 0.8 * (len(cells) - len(headings)) > 0 and (one_heading or not headings)


def find_delimiter(lines: list[str], *, durations: bool = False) -> str:
    """The delimiter that cuts the most lines into the most numbers and times, and with `durations`, lengths of time."""
    is_value = value_test(durations=durations)
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\n', lines[0])):
        return declared[1]
    if durations and _is_column_of_durations(lines):
        return "\t"
    # One column, of times. In 13:00:00,229 the comma is a delimiter, though it could be a decimal mark.
    if sum(not re.search(r"[\t;|]|,\S", line) and parse_stamp(line) is not None for line in lines) > len(lines) / 2:
        return "\t"

    def merit(delimiter: str) -> float:
        try:
            rows = [
                _words(line, delimiter) if delimiter in _WORDS else next(csv.reader([line], delimiter=delimiter))
                for line in lines[:100]
            ]
        except csv.Error:
            return 0.0
        rows = [[cell for cell in row if cell.strip()] or ["x"] for row in rows if len(row) > 1]
        alike = max(Counter(map(len, rows)).values(), default=0)
        total = sum(0.5 + sum(map(is_value, row)) / len(row) for row in rows) + 0.01 * alike
        return total * (0.9 if delimiter in _WORDS else 1.0)

    # A comma may be a decimal mark, and a space part of a name. Tabs or semicolons in even numbers are neither.
    for delimiter in "\t;":
        counts = Counter(re.sub(r'"[^"]*"', "", line).strip().count(delimiter) for line in lines[:100])
        even = any(count > 1 and rows > max(2, counts.total() / 3) for count, rows in counts.items())
        if even and any(is_value(cell.strip()) for line in lines[:100] for cell in line.split(delimiter)[1:-1]):
            return delimiter
    # Times and titles have spaces, but a line of headings has none round its commas. It cuts as the rows below do.
    first = next((i for i, line in enumerate(lines[:20]) if _HEADINGS.fullmatch(line)), None)
    below = [] if first is None else [line.count(",") for line in lines[first:100]]
    if below and sum(count >= below[0] for count in below) > len(below) / 2:
        return ","
    return max(["\t", ";", ",", "|", _SPACES_IN_TIMES, _SPACES], key=merit)
