"""Whether each budget of a table is a day's or a lifetime's, and what it comes to over a plan."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from autodesign.inputs.cells.numbers import parse_number, without_currency
from autodesign.inputs.cells.stamps import DATED, DAY_S, parse_stamp
from autodesign.inputs.layout.table import Column, Table
from autodesign.inputs.spellings import LIFETIME_BUDGETS

_LIFETIME = re.compile(r"(?i)life.?time|total|custom.?period|flight|whole")
_KIND = r"budget.*(type|mode|period|kind)|(type|mode|period|kind).*budget"
_START, _END = (rf"^(?!.*report)(.*_)?({words})(_|$)" for words in ("starts?|begins?", "ends?|stops?"))


class Lifetimes(NamedTuple):
    """The columns of a cohort table that describe lifetime budgets. Each is None where the table lacks it.

    `kind` says whether a row's budget is daily or lifetime, `whole` holds lifetime amounts, and `start` and `end` hold
    the flight's dates.
    """

    kind: Column | None
    whole: Column | None
    start: Column | None
    end: Column | None

    @classmethod
    def of(cls, table: Table) -> Lifetimes:
        patterns = (_KIND, f"^({'|'.join(LIFETIME_BUDGETS)})$", _START, _END)
        return cls(*(next((c for c in table.columns if re.search(each, c.name)), None) for each in patterns))

    def amount(self, cells: Sequence[str], budget: float | None, column: Column, decimal_mark: str) -> float | None:
        """A row's lifetime budget, or None if it has none. `budget` is the row's number in the budget `column`."""
        if column == self.whole or (self.kind and budget and _LIFETIME.search(cells[self.kind.index])):
            return budget
        found = self.whole and not budget and parse_number(without_currency(cells[self.whole.index]), decimal_mark)
        return found if isinstance(found, float) and found > 0 else None

    def days(self, cells: Sequence[str]) -> float | None:
        """The length of a row's flight in days, or None if its dates are missing or ambiguous.

        An end date with no time of day counts as a whole day.
        """
        first, last = (column and parse_stamp(cells[column.index]) for column in (self.start, self.end))
        if not (first and last and first.kind == last.kind == DATED):
            return None
        readings = (first.month_first_s, last.month_first_s), (first.day_first_s, last.day_first_s)
        spans = {
            (end - start) / DAY_S + (end % DAY_S == 0 and ":" not in cells[self.end.index if self.end else 0])
            for start, end in readings
            if end >= start
        }
        return spans.pop() or None if len(spans) == 1 else None
