"""Argument checks shared by the model's records."""

import math
from collections.abc import Iterable

# Wide enough for any currency and period, and narrow enough that no product of them overflows.
SMALLEST, LARGEST = 1e-30, 1e30


def positive(name: str, value: float, *, or_zero: bool = False) -> None:
    """Raise ValueError unless `value` is a usable positive number."""
    if SMALLEST <= value <= LARGEST or (or_zero and value == 0):
        return
    if math.isfinite(value) and value > 0:
        raise ValueError(f"{name} is {value:g}. Give a number from {SMALLEST:g} to {LARGEST:g}.")
    raise ValueError(f"{name} is {value:g}. Give a finite number {'of 0 or more' if or_zero else 'above 0'}.")


def plain_floats(record: object, *names: str) -> None:
    """Make these fields of a frozen record floats, or tuples of them. NumPy's own types print and compare otherwise."""
    for name in names:
        if type(value := getattr(record, name)) is not float:
            object.__setattr__(record, name, tuple(map(float, value)) if isinstance(value, Iterable) else float(value))
