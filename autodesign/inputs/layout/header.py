"""Finding a table's header among its titles and notes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from autodesign.inputs.cells import ValueTest, value_test
from autodesign.inputs.cells.stamps import parse_stamp
from autodesign.inputs.spellings import plain_name

SEARCHED_ROWS = 60
_WORKDAYS = ("mon", "tue", "wed", "thu", "fri")


def heads_hours(cells: Sequence[str]) -> bool:
    """Whether these are the 24 headings of a table with a column for each hour."""
    stamps = (parse_stamp(f"{cell}:00" if cell.isdigit() else cell) for cell in cells)
    return [stamp and stamp.day_first_s for stamp in stamps] == list(range(0, 86_400, 3600))


def find_header(rows: list[list[str]], known: Collection[str], *, durations: bool = False) -> tuple[list[str], int]:
    """The header, which may be empty, and the index of the first row of data. `known` are the usual headings.

    In a table of `durations`, 250ms is a value, and the first rows of data may lack some of their values.
    """
    for i, row in enumerate(rows[:SEARCHED_ROWS]):
        if heads_hours(row[1:25]) or _heads_weekdays(row):
            return row, i + 1
    if not rows:
        return [], 0
    shape = _RowShapes(rows, value_test(durations=durations))
    if not any(shape.value_columns):
        best = max(range(len(rows)), key=lambda i: _count_known(rows[i], known))
        return rows[best], best + 1
    for i, row in enumerate(rows[:SEARCHED_ROWS]):
        if shape.is_header(i, _count_known(row, known)):
            return row, i + 1
    start = shape.first_data_row()
    if start > 0 and shape.could_head_data(start - 1):
        return rows[start - 1], start
    for i in reversed(range(start if durations else 0)):
        heads_an_index = len(rows[i]) == shape.width > 1 and not rows[i][0] and not shape.value_columns[i]
        if shape.could_head_data(i) or heads_an_index:
            return rows[i], i + 1
    return [], start


def _heads_weekdays(row: list[str]) -> bool:
    return sum(cell.lower()[:3] in _WORKDAYS for cell in row) == len(_WORKDAYS)


def _count_known(row: list[str], known: Collection[str]) -> int:
    return sum(plain_name(cell) in known for cell in row)


class _RowShapes:
    """For each row, how many cells are filled, and which columns hold a value: a number or a time."""

    def __init__(self, rows: list[list[str]], is_value: ValueTest) -> None:
        self.value_columns = [frozenset(i for i, cell in enumerate(row) if is_value(cell)) for row in rows]
        self.filled = [sum(map(bool, row)) for row in rows]
        self.width = self._data_width()

    def is_header(self, i: int, known_headings: int) -> bool:
        """Whether row `i` is the header.

        Two known headings are enough. With one, it must be wide and just above the data.
        """
        if self.value_columns[i] or not known_headings:
            return False
        if known_headings > 1:
            return True
        if self.could_head_data(i) and not self._is_text(i + 1):
            return True
        # A shorter row, such as one of units, can stand between the header and the data.
        next_filled = self.filled[i + 1] if i + 1 < len(self.filled) else 0
        return self.filled[i] >= max(self.width, 2) > next_filled and not self._is_text(i + 2)

    def could_head_data(self, i: int) -> bool:
        """Whether the row is all text, with a heading for every column of the data but one at most."""
        return self._is_text(i) and self.filled[i] >= max(self.width - 1, min(self.width, 2))

    def first_data_row(self) -> int:
        """The first row, other than a title of one cell, with a value in the leftmost column that usually has one."""
        counts = Counter(column for columns in self.value_columns for column in columns)
        leftmost = min(column for column, count in counts.items() if count > 0.6 * max(counts.values()))
        for i, columns in enumerate(self.value_columns):
            if leftmost in columns and self.filled[i] >= min(self.width, 2):
                return i
        return 0

    def _is_text(self, i: int) -> bool:
        return i < len(self.value_columns) and not self.value_columns[i]

    def _data_width(self) -> int:
        """The most filled cells in a row of data. The later half of the rows shows what such a row looks like."""
        later = self.value_columns[len(self.value_columns) // 2 :] + self.value_columns[-1:]
        patterns = Counter(columns for columns in later if columns)
        if not patterns:
            return 1
        usual, _ = patterns.most_common(1)[0]
        return max(filled for filled, columns in zip(self.filled, self.value_columns, strict=True) if columns == usual)
