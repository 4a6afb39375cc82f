"""A fleet's results: a row for each cohort."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autodesign.runs.rows import CARD_COLUMNS, LATER_COLUMNS, STEP_COLUMNS
from autodesign.scoring.readiness import BEST_FIRST, Readiness

OK, INFEASIBLE, INVALID, FAILED = "ok", "infeasible", "invalid", "failed"
COLUMNS: tuple[str, ...] = (
    "name",
    "status",
    "reason",
    "file",
    "budget",
    "gain_min",
    "gain_max",
    *CARD_COLUMNS,
    "current_swpe",
)
COLUMNS += (*LATER_COLUMNS, "clamp_safe")
LAST_COLUMNS = (*STEP_COLUMNS, "readiness")  # after those of a user's objectives


@dataclass(frozen=True)
class Fleet:
    """A fleet's results. `rows` are the rows of fleet.csv, and `reused` counts the cohorts that an earlier run had
    done. `title` is the study's title, if it has one.
    """

    name: str
    path: Path
    rows: list[dict[str, Any]]
    reused: int
    title: str | None = None

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(row["status"] for row in self.rows)
        return {status: found[status] for status in (OK, INFEASIBLE, INVALID, FAILED)}

    @property
    def verdicts(self) -> dict[Readiness, int]:
        """How many cohorts have each verdict. A cohort that is invalid, or whose search failed, has no verdict."""
        found = Counter(row.get("readiness") for row in self.rows)
        return {readiness: found[readiness] for readiness in BEST_FIRST}

    @property
    def attention(self) -> list[dict[str, Any]]:
        """The cohorts with no design, then those that are not ready, and then those with a warning."""

        def urgency(row: dict[str, Any]) -> int:
            return BEST_FIRST.index(row["readiness"] if row["status"] == OK else "infeasible")

        return sorted((row for row in self.rows if row["reason"] or urgency(row)), key=urgency, reverse=True)

    def to_dict(self) -> dict[str, Any]:
        attention = [
            {key: row.get(key) for key in (*COLUMNS[:3], "spending", "spent_fraction", "readiness")}
            for row in self.attention
        ]
        return {
            "cohorts": len(self.rows),
            **self.counts,
            "readiness": self.verdicts,
            "reused": self.reused,
            "attention": attention,
            "out": str(self.path),
        }
