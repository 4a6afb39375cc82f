"""Durations, money and lists of names, formatted for people to read."""

from collections.abc import Sequence


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= size * (1 + (unit == "days")):
            return f"{_short(seconds / size)} {unit}"
    return f"{_short(seconds)} s"


def _short(value: float) -> str:
    """Three significant digits, or two decimals from 100 up, so that a value just over a limit does not read as the
    limit.
    """
    return f"{value:.3g}" if value < 100 else f"{value:,.2f}".rstrip("0").rstrip(".")


def money(value: float) -> str:
    if abs(value) >= 100 or abs(value) < 1e-4:
        return f"{value:,.0f}"
    return f"{value:.2f}" if abs(value) >= 0.01 else f"{value:.2g}"


def some(names: Sequence[str]) -> str:
    """The first five names in quotes, and a count of the rest."""
    listed = ", ".join(f'"{name}"' for name in names[:5])
    return f"{listed} and {len(names) - 5:,} more" if len(names) > 5 else listed
