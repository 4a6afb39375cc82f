"""Argument checks shared by the model's records."""

import math

# Wide enough for any currency and period, and narrow enough that no product of them overflows.
SMALLEST, LARGEST = 1e-30, 1e30


def positive(name: str, value: float, *, or_zero: bool = False) -> None:
    """Raise ValueError unless `value` is a usable positive number."""
    if SMALLEST <= value <= LARGEST or (or_zero and value == 0):
        return
    if math.isfinite(value) and value > 0:
        raise ValueError(f"{name} is {value:g}. Give a number from {SMALLEST:g} to {LARGEST:g}.")
    raise ValueError(f"{name} is {value:g}. Give a finite number {'of 0 or more' if or_zero else 'above 0'}.")
