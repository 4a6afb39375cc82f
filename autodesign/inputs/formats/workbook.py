"""One sheet of an xlsx file."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from autodesign.base.errors import InputError, missing_extra, suggest
from autodesign.inputs.cells import value_test
from autodesign.inputs.formats import UNSAVED, Row
from autodesign.inputs.options import TableOptions


def workbook_rows(path: Path, options: TableOptions, check_size: Callable[[int], None]) -> Iterator[Row]:
    """The rows of the chosen sheet. A formula gives the value that the spreadsheet stored with it.

    A file written by a library stores no such values. There a formula gives its own text, followed by `UNSAVED`.
    """
    try:
        import openpyxl
    except ImportError as error:
        raise missing_extra(f"{path}: xlsx", "xlsx") from error
    with path.open("rb") as one, path.open("rb") as other:
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
                stored, written = (openpyxl.load_workbook(s, read_only=True, data_only=s is one) for s in (one, other))
            sheet = _sheet(path, options, stored)
            (twin := written[sheet.title]).reset_dimensions()
            formulas = enumerate(twin.iter_rows(), 1)  # read only as far as a row with an empty cell needs
            for line, cells in enumerate(sheet.iter_rows(), 1):
                check_size(line)
                texts = [_as_text(cell.value, exact=options.holds_durations) for cell in cells]
                if empty := [i for i, cell in enumerate(cells) if cell.value is None and cell.data_type == "n"]:
                    row = next(row for number, row in formulas if number == line)
                    for i in (i for i in empty if row[i].data_type == "f"):
                        texts[i] = f"{getattr(row[i].value, 'text', row[i].value)}{UNSAVED}"
                yield line, texts
        except InputError:
            raise
        except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
            raise InputError(f"{path}: this is not a sound xlsx file ({error}). Unzip it, or save it again.") from error


def _sheet(path: Path, options: TableOptions, book: Any) -> Any:
    """The sheet that the options name, or else the only visible sheet with data."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # some writers declare a wrong size
    if (name := options.sheet) is not None:
        if name not in sheets:
            raise InputError(f'{path}: there is no sheet "{name}". {suggest(name, sheets)}')
        return sheets[name]
    is_value = value_test(durations=options.holds_durations)
    tables = [
        name
        for name, sheet in sheets.items()
        if sheet.sheet_state == "visible"
        and any(is_value(_as_text(cell)) for row in sheet.iter_rows(max_row=50, values_only=True) for cell in row)
    ]
    if len(tables) > 1:
        cure = options.setting("sheet", f'"{tables[0]}"')
        raise InputError(f"{path}: several sheets hold data ({', '.join(tables)}). Choose one with {cure}.")
    return sheets[tables[0]] if tables else book.worksheets[0]


def _as_text(cell: Any, *, exact: bool = False) -> str:
    """With `exact`, a cell in a duration format is a length of time, and keeps its sign and its milliseconds."""
    if isinstance(cell, timedelta):
        if exact:
            return f"{cell.total_seconds():.3f} s"
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)
