"""Each figure has one format, wherever it is shown. The report's script has the same rules."""

from __future__ import annotations

import math

_SHARES = ("pe", "weighted_pe", "cumulative_error", "click_loss", "cost_ratio", "results_ratio", "overshoot")
NO_PHASE_MARGIN_DEG = -180.0  # a lower phase margin only counts whole turns of lag, so it is shown as "none"


def kind_of(name: str) -> str:
    """How the figure called `name` is formatted: "share", "dB", "degrees" or "plain"."""
    if name in _SHARES or name.endswith("_fraction"):
        return "share"
    if name.endswith("_db") or "gain_margin" in name:
        return "dB"
    return "degrees" if name.endswith("_deg") or "phase_margin" in name else "plain"


def shown(name: str, value: float | None, *, signed: bool = False) -> str:
    """A figure as text, with its unit if that is %, dB or degrees. For example, `shown("pe", 0.09)` is "9.0%"."""
    if value is None or not math.isfinite(value):
        return "–" if value is None else "∞"
    sign, kind = "+" if signed else "", kind_of(name)
    if kind == "degrees" and value <= NO_PHASE_MARGIN_DEG:
        return "none"
    if kind == "share":
        return f"{value:{sign},.{0 if abs(value) >= 2 else 2 if 0 < abs(value) < 0.01 else 1}%}"
    if kind == "plain":
        return f"{value:{sign},.0f}" if 1000 <= abs(value) < 1e12 else f"{value:{sign}.3g}"
    return f"{value:{sign}.2f} dB" if kind == "dB" else f"{value:{sign}.1f}°"


def honest(name: str, value: float, *, stable: bool) -> float:
    """A figure as pages and tables take it. Only a phase margin changes, where it would mislead.

    A loop whose gain is over 1 at every frequency is unstable, and yet its phase margin is infinite. And one of
    thousands of degrees under 0 would stretch an axis. Both become `NO_PHASE_MARGIN_DEG`.
    """
    if kind_of(name) != "degrees":
        return value
    return NO_PHASE_MARGIN_DEG if value > 0 and not stable else max(value, NO_PHASE_MARGIN_DEG)


def from_to(low: str, high: str) -> str:
    """A range, from the text of its ends: "1 to 5". Where both ends read the same, it is that one figure."""
    return low if low == high else f"{low} to {high}"
