"""A table inside a file: its header among title rows, its columns, and its rows without totals and notes."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from autodesign.base.errors import InputError, suggest
from autodesign.base.progress import working
from autodesign.inputs.cells import value_test
from autodesign.inputs.cells.numbers import evident_decimal_mark, is_empty, is_number, parse_number
from autodesign.inputs.formats import UNSAVED, Row
from autodesign.inputs.formats.source import Limit, RowSource
from autodesign.inputs.layout.header import find_header
from autodesign.inputs.options import ColumnKey, Match, TableOptions
from autodesign.inputs.spellings import DURATION_UNITS, TOTALS, plain_name, words_of
from autodesign.model.arrays import Integers

MAX_COLUMNS = 2000
_USUAL_LIMIT = Limit()
_SAMPLE_ROWS = 300
_CHUNK_CELLS = 200_000
_LAST_ROWS = 50
TOTAL = re.compile(rf"(grand |sub-?|overall )?({'|'.join(TOTALS)})(\s*[:(].*|\s+[-–]\s.*| général)?", re.I)


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    sample: tuple[str, ...]  # the first cells that are not empty

    @property
    def name(self) -> str:
        return plain_name(self.heading)

    @property
    def key(self) -> str:
        """How to name this column in a setting."""
        return f'"{self.heading}"' if self.heading else str(self.index + 1)

    @cached_property
    def numeric(self) -> bool:
        return sum(map(is_number, self.sample)) > len(self.sample) / 2


class Wanted(NamedTuple):
    """How to find a required column: by a heading in `names`, or else as the only numeric column that matches `like`.

    `meaning` names the column in the error if none is found.
    """

    names: Collection[str]
    like: str
    meaning: str


class Sink(Protocol):
    """Converts one column, a chunk of cells at a time, so that no text is kept."""

    column: Column

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None: ...


class Table:
    """Finds the header and the columns of a file's table. `read` then streams its rows.

    `known` holds the usual headings of this kind of table, which tell the header from a title. With `named_rows`, a row
    may have any name, even "Total", so the caller must drop the totals.
    """

    def __init__(
        self,
        path: Path,
        options: TableOptions,
        known: Collection[str],
        limit: Limit = _USUAL_LIMIT,
        *,
        named_rows: bool = False,
    ) -> None:
        self.path, self.options, self._named_rows = path, options, named_rows
        self.source = RowSource(path, options, limit)
        self.skipped = 0
        self._is_value = value_test(durations=options.holds_durations)
        self._units: list[str] = []
        with closing(self.source.rows()) as rows:
            head = [(line, [_trim(cell) for cell in cells]) for line, cells in islice(rows, _SAMPLE_ROWS)]
        head = [(line, cells) for line, cells in head if any(cells)]
        if head and max(len(cells) for _, cells in head) > MAX_COLUMNS:
            raise InputError(f"{path}: there are over {MAX_COLUMNS:,} columns. Give a row for each time.")
        header, start = find_header([cells for _, cells in head], known, durations=options.holds_durations)
        if header and not named_rows and start + 1 < len(head) and not any(map(self._is_value, head[start][1])):
            self._units = head[start][1]
            # Among durations, a row with no value and no unit is one whose duration is missing.
            names_a_unit = any(word in DURATION_UNITS for cell in self._units for word in words_of(cell))
            start += names_a_unit or not options.holds_durations or self._units[-1] != ""
        if start >= len(head):
            raise InputError(f"{path}: it has no rows of data. Check that the export is not empty.")
        self._first_line = head[start][0]
        self._titles = start - bool(header)
        rows_of_data = [cells for _, cells in head[start:]]
        self._usual_values = Counter(sum(map(self._is_value, cells)) for cells in rows_of_data).most_common(1)[0][0]
        body = [cells for cells in rows_of_data if not self._is_total(cells)]
        self._has_subtotals = len(body) < len(rows_of_data)
        if header and body and len(body[0]) == len(header) + 1 and _counts_up([row[0] for row in body]):
            header = ["", *header]  # R leaves its row names out of the header
        self._header = header
        self._width = len(header) or max(map(len, body), default=1)
        self.columns = [
            Column(
                i,
                header[i] if header else "",
                tuple(row[i] for row in body if i < len(row) and not is_empty(row[i])),
            )
            for i in range(self._width)
        ]
        self._filters = [(self.column(key, "where"), wanted) for key, wanted in options.where.items()]

    @cached_property
    def decimal_mark(self) -> str | None:
        """The decimal mark that the numbers in the first rows show, if they show one."""
        return evident_decimal_mark(cell for column in self.columns if column.numeric for cell in column.sample)

    @property
    def data_columns(self) -> list[Column]:
        """The columns that are not blank, a row index or fixed by `where`. One with a heading may start empty."""
        return [
            column
            for column in self.columns
            if (column.sample or column.heading)
            and all(column is not fixed for fixed, _ in self._filters)
            and not (
                self._header and re.fullmatch(r"|unnamed_\d+|index|row", column.name) and _counts_up(column.sample)
            )
        ]

    def unit_under(self, column: Column) -> str:
        """The column's cell in a row of units under the header, or "" if there is none."""
        return self._units[column.index] if column.index < len(self._units) else ""

    def column(self, key: ColumnKey, setting: str) -> Column:
        """The column with this heading, or at this position from 1."""
        found = [c for c in self.columns if c.heading == key] or [
            c for c in self.columns if c.heading and isinstance(key, str) and c.name == plain_name(key)
        ]
        if len(found) > 1:
            raise InputError(f'{self.path}: several columns are headed "{key}". Give {setting} as a position from 1.')
        if found:
            return found[0]
        if str(key).isdecimal() and 1 <= int(key) <= self._width:
            return self.columns[int(key) - 1]
        headings = [column.heading for column in self.columns if column.heading]
        cure = (
            suggest(key, headings) if headings and isinstance(key, str) else f"Give a position from 1 to {self._width}."
        )
        raise InputError(f'{self.path}: there is no column "{key}", which {setting} asks for. {cure}')

    def find(self, key: ColumnKey | None, setting: str, names: Collection[str]) -> Column | None:
        """The column that the setting names, or else the one with a usual heading."""
        if key is not None:
            return self.column(key, setting)
        found = [column for column in self.columns if column.name in names]
        return self.one_of(found, setting) if found else None

    def require(self, wanted: Mapping[str, Wanted]) -> list[Column]:
        """A column for each setting in `wanted`. One error names all the columns that are missing."""
        found: dict[str, Column | None] = {}
        for setting, (names, like, _) in wanted.items():
            key, free = getattr(self.options, setting), [c for c in self.data_columns if c not in found.values()]
            alike = [column for column in free if column.numeric and re.search(like, column.name)]
            found[setting] = self.find(key, setting, names) or (alike[0] if len(alike) == 1 else None)
        if lacking := [setting for setting, column in found.items() if not column]:
            raise InputError(
                f"{self.path}: no column is plainly {', nor '.join(wanted[setting].meaning for setting in lacking)}. "
                f"Give {' and '.join(self.options.setting(setting, 'NAME or POSITION') for setting in lacking)}."
            )
        return list(filter(None, found.values()))

    def one_of(self, candidates: Sequence[Column], setting: str) -> Column:
        if len(candidates) > 1:
            listed = ", ".join(column.key for column in candidates[:8])
            cure = self.options.setting(setting, candidates[0].key)
            raise InputError(f"{self.path}: several columns could be meant ({listed}). Choose one, as in {cure}.")
        return candidates[0]

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.source.place(line)}: {problem}")

    def read(self, sinks: Sequence[Sink], labels: Sequence[Sink] = ()) -> Integers:
        """Feed every row to the sinks, and return the line number of each. `labels` only tell rows apart."""
        numbers = []
        for lines, rows in self._chunks():
            if self.source.format == "xlsx":
                self._refuse_formulas(lines, rows, [*(sink.column for sink in sinks), *(c for c, _ in self._filters)])
            for column, wanted in self._filters:
                keep = {cell for cell in {row[column.index] for row in rows} if _matches(cell, wanted)}
                chosen = [i for i, row in enumerate(rows) if row[column.index] in keep]
                lines, rows = [lines[i] for i in chosen], [rows[i] for i in chosen]
            if rows:
                working(f"Reading {self.path}: line {lines[-1]:,}")
                numbers.append(np.array(lines))
                for sink in (*sinks, *labels):
                    index = sink.column.index
                    sink.add([row[index] for row in rows], lines)
        if numbers:
            return np.concatenate(numbers)
        seen = "".join(
            f" Column {c.key} starts with: {', '.join(list(dict.fromkeys(c.sample))[:5])}." for c, _ in self._filters
        )
        raise InputError(f"{self.path}: no rows {'match where' if seen else 'hold data'}. Check the file.{seen}")

    def _refuse_formulas(self, lines: list[int], rows: list[list[str]], columns: list[Column]) -> None:
        for line, row in zip(lines, rows, strict=True):
            for column in (column for column in columns if row[column.index].endswith(UNSAVED)):
                raise self.error(
                    line,
                    f'"{row[column.index].removesuffix(UNSAVED)[:40]}" in column {column.key} is a formula with no '
                    "stored "
                    "value. Open the file in a spreadsheet and save it, or write the number itself.",
                )

    def _is_total(self, cells: list[str]) -> bool:
        """Whether a row is a total: a label such as "Total" stands in place of one of its times or numbers.

        A table of durations may have no times, so there the label is enough.
        """
        if not any(map(TOTAL.fullmatch, cells)):
            return False
        return self.options.holds_durations or sum(map(self._is_value, cells)) < self._usual_values

    def _chunks(self) -> Iterator[tuple[list[int], list[list[str]]]]:
        """The rows of data in batches, each with its line numbers. Titles, notes and totals are skipped."""
        width, size = self._width, _CHUNK_CELLS // self._width
        lines: list[int] = []
        rows: list[list[str]] = []
        last_kept, self.skipped = self._first_line - 1, self._titles
        quick = not self._has_subtotals
        with closing(self.source.rows()) as source:
            for line, cells in source:
                if line < self._first_line:
                    continue
                usual = quick and len(cells) == width and cells[0][:1].isdigit() and cells[-1][-1:].isdigit()
                if usual or self._tidy((line, cells), after_break=line > last_kept + 1):
                    if len(rows) >= size:
                        yield lines, rows
                        lines, rows = [], []
                    lines.append(line)
                    rows.append(cells)
                    last_kept = line
        for i in reversed(range(len(rows))[-_LAST_ROWS:]):  # a total can start and end with a digit too
            if not self._named_rows and self._is_total(rows[i]):
                del lines[i], rows[i]
                self.skipped += 1
        yield lines, rows

    def _tidy(self, row: Row, after_break: bool) -> bool:
        """Trims and pads a row in place. Returns False if the row holds no data."""
        line, cells = row
        cells[:] = map(_trim, cells)
        filled = [cell for cell in cells if cell]
        if not filled:
            return False
        lone_text = len(filled) == 1 and cells[0] != "" and not self._is_value(cells[0]) and not cells[0][0].isdigit()
        # Under a column of names, lone text may be a row that lacks its numbers, unless it is marked as a note.
        note = lone_text and (self._values_first or cells[0][0] in "#*©`" or (after_break and cells[0].count(" ") > 2))
        comment = cells[0].startswith("#") and not any(map(self._is_value, filled))
        if note or comment or (not self._named_rows and self._is_total(filled)) or cells == self._header:
            self.skipped += 1
            return False
        if any(cells[self._width :]):
            raise self.error(
                line,
                f"there are {len(cells)} cells, and {self._width} columns. Put quotes round a cell "
                "that holds the delimiter.",
            )
        cells[:] = (cells + [""] * self._width)[: self._width]
        return True

    @cached_property
    def _values_first(self) -> bool:
        sample = self.columns[0].sample
        return sum(map(self._is_value, sample)) > len(sample) / 2

    def summary(self, *facts: str) -> str:
        """One line that says what was read."""
        parts = [fact for fact in facts if fact]
        if self.skipped:
            parts.append(f"{self.skipped} title, total or note row{'s' if self.skipped > 1 else ''} skipped")
        if encoding := self.source.guessed_encoding:
            parts.append(
                f"text taken as {encoding} (if names look wrong, use {self.options.setting('encoding', 'NAME')})"
            )
        return f"{self.path.name}: {'; '.join(parts)}"


def _trim(cell: str) -> str:
    return cell.strip().strip("\ufeff\u200b\x1a\0")


def _counts_up(cells: Sequence[str]) -> bool:
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _matches(cell: str, wanted: Match | list[Match]) -> bool:
    options = wanted if isinstance(wanted, list) else [wanted]
    return any(cell.strip().casefold() == str(one).casefold() or parse_number(cell, ".") == one for one in options)
