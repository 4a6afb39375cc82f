"""How one log differs from another, with intervals from resampling their campaigns."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from autodesign.audit import Audit
from objectives.model.arrays import Floats

LEVEL = 0.95
LABELS = {"swpe": "SWPE", "weighted_pe": "PE weighted by budget", "pe": "PE", "spent_fraction": "Budget spent"}


class Change(NamedTuple):
    """`interval` is None where there are too few campaigns to give one."""

    value: float
    against: float
    interval: tuple[float, float] | None

    @property
    def change(self) -> float:
        return self.value - self.against

    @property
    def could_be_chance(self) -> bool:
        return self.interval is None or self.interval[0] <= 0 <= self.interval[1]

    def to_dict(self) -> dict[str, Any]:
        return self._asdict() | {"change": self.change, "could_be_chance": self.could_be_chance}


def changes(audit: Audit, other: Audit) -> dict[str, Change]:
    """By the jackknife, which leaves out each campaign in turn: from both logs at once, where both have it."""
    names = list(audit.scored | other.scored)
    found = {}
    for name in LABELS:
        (pull, freedom), (other_pull, other_freedom) = (_pulls(each, name, names) for each in (audit, other))
        value, against, interval = getattr(audit.scores, name), getattr(other.scores, name), None
        if min(len(audit.scored), len(other.scored)) > 1:
            reach = stdtrit(max(1.0, min(freedom, other_freedom)), (1 + LEVEL) / 2) * np.linalg.norm(pull - other_pull)
            interval = (value - against - float(reach), value - against + float(reach))
        found[name] = Change(value, against, interval)
    return found


def _pulls(audit: Audit, score: str, names: list[str]) -> tuple[Floats, float]:
    """How far the score moves without each campaign, and its degrees of freedom, which a few large budgets lower."""
    rows = [audit.scored.get(name) for name in names]
    values = np.array([row.scores["error" if score.endswith("pe") else score] if row else 0.0 for row in rows])
    weights = np.array([0.0 if not row else 1.0 if score == "pe" else row.planned for row in rows])
    weights /= weights.sum()
    pulls = weights * (values - weights @ values) / np.maximum(1 - weights, 1e-9) * np.sqrt(1 - 1 / len(audit.scored))
    return pulls / (len(audit.scored) if score == "swpe" else 1), float(1 / (weights**2).sum() - 1)
