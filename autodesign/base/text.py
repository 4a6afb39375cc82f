"""Figures as people read them."""


def duration(seconds: float) -> str:
    for size, unit in ((86_400, "days"), (3600, "h"), (60, "min")):
        if seconds >= size * (1 + (unit == "days")):
            return f"{_short(seconds / size)} {unit}"
    return f"{_short(seconds)} s"


def _short(value: float) -> str:
    """Three digits, or every whole one, so that a figure just over a limit does not read as the limit."""
    return f"{value:.3g}" if value < 100 else f"{value:,.2f}".rstrip("0").rstrip(".")
