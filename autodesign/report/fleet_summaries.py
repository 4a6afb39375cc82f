"""A fleet's results as tables of text."""

from __future__ import annotations

from typing import Any

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.figures import shown
from autodesign.report.summaries import ERRORS_DEFINED, Summary
from autodesign.runs.fleet import FAILED, INVALID, OK, Fleet

_FIGURES = {
    "swpe": "SWPE",
    "spent_fraction": "Share of the budget spent",
    "gm_db": "Gain margin (dB)",
    "worst_pm_deg": "Worst phase margin (°)",
    "bandwidth_hz": "Bandwidth (Hz)",
}


def _designed(fleet: Fleet) -> list[dict[str, Any]]:
    return [row for row in fleet.rows if row["status"] == OK]


def figures(fleet: Fleet) -> dict[str, Floats]:
    rows = _designed(fleet)
    return {label: np.array([row[key] for row in rows]) for key, label in _FIGURES.items() if rows}


def spread(fleet: Fleet) -> Summary:
    rows = [
        [label, *(shown(key, value) for value in np.percentile(values, [0, 5, 50, 95, 100], method="nearest"))]
        for key, (label, values) in zip(_FIGURES, figures(fleet).items(), strict=False)
    ]
    return Summary("Spread over the designs", ["", "Least", "5%", "Median", "95%", "Most"], rows, ERRORS_DEFINED)


def worst(fleet: Fleet) -> Summary:
    rows = sorted(_designed(fleet), key=lambda row: -row["swpe"])[:5]
    cells = [[row["name"], *(shown(key, row[key]) for key in _FIGURES)] for row in rows]
    return Summary("The largest errors", ["Cohort", *_FIGURES.values()], cells)


def headline(fleet: Fleet) -> str:
    """How many cohorts have each verdict."""
    counts = fleet.verdicts
    text = f"{counts['ready']:,} of {len(fleet.rows):,} cohorts are ready."
    others = [*counts.items(), (INVALID, fleet.counts[INVALID]), (FAILED, fleet.counts[FAILED])]
    listed = [f"{count:,} {name}" for name, count in others if count and name != "ready"]
    return f"{text} The rest: {', '.join(listed)}." if listed else text


def attention(fleet: Fleet, limit: int) -> Summary:
    rows = [[row["name"], row.get("readiness", row["status"]), row["reason"]] for row in fleet.attention]
    note = f"fleet.csv has the other {len(rows) - limit:,}." if len(rows) > limit else ""
    return Summary("Cohorts that need attention", ["Cohort", "Verdict", "Reason"], rows[:limit], note)
