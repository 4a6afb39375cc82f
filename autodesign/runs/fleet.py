"""A fleet's results: a row for each cohort."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autodesign.runs.rows import CARD_COLUMNS, LATER_COLUMNS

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


@dataclass(frozen=True)
class Fleet:
    """`rows` are those of fleet.csv. `reused` of them were already done."""

    name: str
    path: Path
    rows: list[dict[str, Any]]
    reused: int

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(row["status"] for row in self.rows)
        return {status: found[status] for status in (OK, INFEASIBLE, INVALID, FAILED)}

    @property
    def attention(self) -> list[dict[str, Any]]:
        """The cohorts with no design, and then those with a warning."""
        return sorted((row for row in self.rows if row["reason"]), key=lambda row: row["status"] == OK)

    def to_dict(self) -> dict[str, Any]:
        attention = [
            {key: row.get(key) for key in (*COLUMNS[:3], "spending", "spent_fraction")} for row in self.attention
        ]
        return {
            "cohorts": len(self.rows),
            **self.counts,
            "reused": self.reused,
            "attention": attention,
            "out": str(self.path),
        }
