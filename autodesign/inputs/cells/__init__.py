"""One cell as a number or a time."""

from autodesign.inputs.cells.numbers import is_number
from autodesign.inputs.cells.stamps import parse_stamp


def is_value(cell: str) -> bool:
    """Whether a cell holds a number or a time, and so is no heading."""
    return is_number(cell) or parse_stamp(cell) is not None
