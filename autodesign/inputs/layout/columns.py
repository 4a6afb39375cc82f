"""Columns of numbers, of lengths of time and of names, converted as the rows stream past."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from autodesign.base.files import unguarded
from autodesign.inputs.cells.durations import amounts_in, is_duration, parse_duration
from autodesign.inputs.cells.numbers import (
    counted_decimal_mark,
    customary_decimal_mark,
    evident_decimal_mark,
    parse_number,
    time_unit,
    without_currency,
)
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.spellings import WHOLE_COUNTS, words_of
from autodesign.model.arrays import Flags, Floats, Integers
from autodesign.model.checks import LARGEST


class Numbers:
    """Collects a column of numbers from `Table.read`, for `take` to return. NaN stands for an empty cell.

    A bad cell raises an error that ends with `cure`. With `lenient` it becomes NaN instead, and the message is kept in
    `complaints` by line. `counts` and `money` say what the column holds, which helps to parse it.
    """

    def __init__(
        self,
        table: Table,
        column: Column,
        cure: str = "Correct it.",
        *,
        lenient: bool = False,
        counts: bool = False,
        money: bool = False,
    ) -> None:
        self._counts, self._money, self._per = counts, money, set[str | None]()
        self.column, self._table, self._cure, self._lenient = column, table, cure, lenient
        self.complaints: dict[int, str] = {}
        self._decimal_mark: str | None = table.options.decimal if table.source.delimiter else None
        self._parts: list[Floats] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        joined = "".join(cells)
        if self._money and joined != joined.lower():
            joined = "".join(cells := [without_currency(cell) for cell in cells])
        if self._decimal_mark is None and ("." in joined or "," in joined):
            self._decimal_mark = self._find_decimal_mark(cells, lines)
        if "_" not in joined and (self._decimal_mark != "," or "." not in joined):
            try:
                values = np.array(cells, dtype=float)
            except ValueError:
                pass
            else:
                if (abs(values) <= LARGEST).all():
                    self._parts.append(values)
                    return
        parsed = {cell: parse_number(cell, self._decimal_mark or ".") for cell in set(cells)}
        if "/" in joined or "per" in joined:
            self._refuse_mixed_rates(cells, lines)
        bad = {cell for cell, value in parsed.items() if value is None or abs(value) > LARGEST}
        for cell, line in zip(cells, lines, strict=True) if bad else ():
            if cell in bad:
                self.complaints[line] = (
                    f'"{cell[:40]}" in column {self.column.key} is not a usable number. {self._cure}'
                )
                if not self._lenient:
                    raise self._table.error(line, self.complaints[line])
        self._parts.append(np.array([None if cell in bad else parsed[cell] for cell in cells], dtype=float))

    def _refuse_mixed_rates(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        for cell in dict.fromkeys(cells):
            self._per |= {time_unit(cell)} - {None}
            if len(self._per) > 1:
                problem = f'"{cell}" in column {self.column.key} has another unit than those above. Give them all one.'
                raise self._table.error(lines[cells.index(cell)], problem)

    def _find_decimal_mark(self, cells: Sequence[str], lines: Sequence[int]) -> str | None:
        """The column's decimal mark, or None if no number here has one. Raises an error where it would be a guess."""
        table = self._table
        marked = [cell for cell in dict.fromkeys(cells) if "." in cell or "," in cell]
        if decimal_mark := evident_decimal_mark(marked[:2000]):
            return decimal_mark
        unclear = [cell for cell in marked[:2000] if parse_number(cell, ".") is not None]
        if not unclear:
            return None
        stored_as_number = not table.source.delimiter and "," not in unclear[0]
        decimal_mark = "." if stored_as_number else table.options.decimal or table.decimal_mark
        if self._counts:
            whole = not set(WHOLE_COUNTS).isdisjoint(words_of(self.column.heading))
            decimal_mark = decimal_mark or counted_decimal_mark(list(cells), whole=whole)
        if decimal_mark := decimal_mark or customary_decimal_mark(list(cells), table.source.delimiter):
            return decimal_mark
        raise table.error(
            lines[cells.index(unclear[0])],
            f'"{unclear[0]}" in column {self.column.key} could be {parse_number(unclear[0], "."):g} or '
            f"{parse_number(unclear[0], ','):g}. Give the decimal mark: "
            f"{table.options.setting('decimal', _DOT)} for the first, "
            'or "," for the second.',
        )

    def take(self) -> Floats:
        values = np.concatenate(self._parts)
        self._parts.clear()
        return values

    def refuse(self, wrong: Flags, lines: Integers, problem: str) -> None:
        """Raise for the first row that is `wrong`."""
        if wrong.any():
            raise self._table.error(int(lines[wrong.argmax()]), f"the value in column {self.column.key} {problem}")


class Durations(Numbers):
    """Collects a column of lengths of time, in seconds. NaN stands for an empty cell.

    A cell's own unit comes first. A bare number counts `unit_s` seconds. If that is None, a bare number other than 0
    raises an error that ends with `unit_cure`.
    """

    def __init__(self, table: Table, column: Column, unit_s: float | None, unit_cure: str) -> None:
        super().__init__(table, column, "Write it like 1.5, 250ms or 00:01:30, or leave the cell empty.")
        self._unit_s, self._unit_cure = unit_s, unit_cure

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        if self._unit_s and not re.search(r"[^-\d., ]", "".join(cells)):
            super().add(cells, lines)
            self._parts[-1] *= self._unit_s
            return
        line_of = dict(zip(reversed(cells), reversed(lines), strict=True))
        if self._decimal_mark is None:
            amounts = {amount: line_of[cell] for cell in dict.fromkeys(cells) for amount in amounts_in(cell)}
            self._decimal_mark = self._find_decimal_mark(list(amounts), list(amounts.values()))
        seconds = {cell: self._seconds(cell, line_of[cell]) for cell in dict.fromkeys(cells)}
        self._parts.append(np.array([seconds[cell] for cell in cells]))

    def _seconds(self, cell: str, line: int) -> float:
        decimal_mark, place = self._decimal_mark or ".", f'"{cell[:40]}" in column {self.column.key}'
        seconds = parse_duration(cell, decimal_mark, self._unit_s)
        if seconds is None and self._unit_s is None and ":" in cell and is_duration(cell):
            cure = self._table.options.setting("delay_unit", "min")
            raise self._table.error(line, f"{place} could be mm:ss or hh:mm. Give {cure} for the first, or h.")
        if seconds is None and (number := parse_number(cell, decimal_mark)) is not None:
            if self._unit_s is None and abs(number) > 0:
                raise self._table.error(line, f"{place} has no unit, nor has its heading. {self._unit_cure}")
            seconds = number * (self._unit_s or 1.0)
        if seconds is None or abs(seconds) > LARGEST:
            raise self._table.error(line, f"{place} is not a length of time. {self._cure}")
        return seconds


_DOT = '"."'


class Names:
    """Collects a column of text from `Table.read`. `take` returns each row's index into `names`, the distinct texts."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self._codes: dict[str, int] = {}
        self._parts: list[Integers] = []

    def add(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        codes = self._codes
        seen = {
            cell: codes.setdefault(unguarded(unicodedata.normalize("NFC", cell.strip())), len(codes))
            for cell in dict.fromkeys(cells)
        }
        self._parts.append(np.array([seen[cell] for cell in cells], dtype=np.int32))

    @property
    def names(self) -> list[str]:
        return list(self._codes)

    def take(self) -> Integers:
        codes = np.concatenate(self._parts)
        self._parts.clear()
        return codes
