"""Finding a table's header among its titles and notes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence

from autodesign.inputs.cells import is_value
from autodesign.inputs.cells.stamps import parse_stamp
from autodesign.inputs.spellings import plain_name


def heads_hours(cells: Sequence[str]) -> bool:
    """Whether these are the 24 headings of a table with a column for each hour."""
    return [stamp and stamp.day_first_s for stamp in (parse_stamp(c + ":00" * c.isdigit()) for c in cells)] == list(
        range(0, 86_400, 3600)
    )


def find_header(rows: list[list[str]], known: Collection[str]) -> tuple[list[str], int]:
    """The header, which may be empty, and the index of the first row of data."""
    values = [{i for i, cell in enumerate(row) if is_value(cell)} for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    for i, row in enumerate(rows[:60]):
        if heads_hours(row[1:25]) or sum(cell.lower()[:3] in ("mon", "tue", "wed", "thu", "fri") for cell in row) == 5:
            return row, i + 1
    if not any(values):
        best = max(range(len(rows)), key=lambda i: sum(plain_name(cell) in known for cell in rows[i]), default=-1)
        return rows[best] if rows else [], best + 1
    usual = Counter(frozenset(columns) for columns in values[len(values) // 2 :] + values[-1:] if columns)
    width = max(
        (filled[i] for i, columns in enumerate(values) if usual and columns == usual.most_common(1)[0][0]),
        default=1,
    )
    for i, row in enumerate(rows[:60]):
        named = sum(plain_name(cell) in known for cell in row)
        # A row of units, or the header once more, can stand between it and the data.
        second = filled[i] >= max(width, 2) > sum(filled[i + 1 : i + 2]) and values[i + 2 : i + 3] != [set()]
        if not values[i] and (
            named > 1
            or (named and second)
            or (named and filled[i] >= width - 1 and values[i + 1 : i + 2] != [set()] and filled[i] >= min(width, 2))
        ):
            return row, i + 1
    common = Counter(column for columns in values for column in sorted(columns))
    first = min(column for column, count in common.items() if count > 0.6 * max(common.values()))
    start = next((i for i, columns in enumerate(values) if first in columns and filled[i] >= min(width, 2)), 0)
    if start and not values[start - 1] and filled[start - 1] >= max(width - 1, min(width, 2)):
        return rows[start - 1], start
    return [], start
