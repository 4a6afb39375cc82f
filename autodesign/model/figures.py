"""Each figure has one format, wherever it is shown. The report's script has the same rules."""

from __future__ import annotations

import math

_SHARES = ("pe", "weighted_pe", "cumulative_error", "click_loss", "cost_ratio", "results_ratio")


def kind_of(name: str) -> str:
    if name in _SHARES or name.endswith("_fraction"):
        return "share"
    if name.endswith("_db") or "gain_margin" in name:
        return "dB"
    return "degrees" if name.endswith("_deg") or "phase_margin" in name else "plain"


def shown(name: str, value: float | None, *, signed: bool = False) -> str:
    """With its unit, where that is %, dB or degrees."""
    if value is None or not math.isfinite(value):
        return "–" if value is None else "∞"
    sign, kind = "+" * signed, kind_of(name)
    if kind == "share":
        return f"{value:{sign},.{0 if abs(value) >= 2 else 2 if 0 < abs(value) < 0.01 else 1}%}"
    if kind == "plain":
        return f"{value:{sign},.0f}" if 1000 <= abs(value) < 1e12 else f"{value:{sign}.3g}"
    return f"{value:{sign}.2f} dB" if kind == "dB" else f"{value:{sign}.1f}°"
