"""A scorecard as one row of a table."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from autodesign.scoring.scorecard import LATER_FIGURES, Scorecard
from autodesign.simulation.scores import SCORES
from autodesign.study.designs import ADAPTATION_KEYS

_COMPENSATOR = ("family", "kp", "ki", "kd", "filter_s", "gain", "zeros", "poles", "integrator")
_MARGINS = ("gm_db", "pm_deg", "bandwidth_hz", "cog_db", "peak_sensitivity", "delay_margin_s")
_FIGURES = ("feasible", "swpe", "pe", "weighted_pe", "gm_db", "worst_pm_deg", "bandwidth_hz")
CARD_COLUMNS = (
    *_FIGURES,
    *_COMPENSATOR,
    "adaptation",
    "smoothing_s",
    "strength",
    "tuned_sensor",
    *(f"{end}_{name}" for end in ("max", "min") for name in _MARGINS),
)
# A table's columns only grow at its end, so these come after any of its own.
LATER_COLUMNS = ("rebound", "spending", *SCORES, *(key for key in ADAPTATION_KEYS if key not in CARD_COLUMNS))
STEP_COLUMNS = tuple(f"{end}_{name}" for end in ("max", "min") for name in LATER_FIGURES)
TRIAL_COLUMNS = ("trial", "recommended", *CARD_COLUMNS, *LATER_COLUMNS, "clamp_safe")
LAST_TRIAL_COLUMNS = (*STEP_COLUMNS, "on_front")  # after those of a user's objectives


def own_column(name: str) -> str:
    """The CSV column of a user's objective, named so that it cannot clash with a built-in column."""
    taken = (*TRIAL_COLUMNS, "name", "status", "reason", "file", "budget", "gain_min", "gain_max", "current_swpe")
    return f"objective_{name}" if name in (*taken, *LAST_TRIAL_COLUMNS, "readiness") else name


def card_row(card: Scorecard, own: Iterable[str] = ()) -> dict[str, Any]:
    """The cells of the columns above that apply to this design, and of the `own` objectives."""
    row = {name: getattr(card, name) for name in _FIGURES}
    for key, value in card.compensator.to_dict().items():
        row[key] = " ".join(map(repr, value)) if isinstance(value, list) else value
    row |= {name: getattr(card.adaptation, name) for name in card.adaptation.keys}
    row |= {own_column(name): card.objectives.get(name) for name in own}
    row["clamp_safe"] = card.clamp_safe
    row |= {"rebound": card.rebound, "spending": card.spending} | {name: card.score(name) for name in SCORES}
    row |= {"adaptation": card.adaptation.kind, "tuned_sensor": card.design.sensor and str(card.design.sensor)}
    names = (*_MARGINS, *LATER_FIGURES)
    return row | {f"{end}_{name}": getattr(getattr(card, end), name) for end in ("max", "min") for name in names}
