"""One cell as a number or a time."""

from collections.abc import Callable

from autodesign.inputs.cells.durations import is_duration
from autodesign.inputs.cells.numbers import is_empty, is_number
from autodesign.inputs.cells.stamps import parse_stamp

ValueTest = Callable[[str], bool]


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time, and so is no heading."""
    return is_number(cell) or parse_stamp(cell) is not None


def value_test(*, durations: bool) -> ValueTest:
    """`is_value`, which with `durations` also passes a length of time such as 250ms, and a word such as null."""
    return _is_value_or_duration if durations else is_value


def _is_value_or_duration(cell: str) -> bool:
    return is_value(cell) or is_duration(cell) or (is_empty(cell) and cell.strip("-–—") != "")
