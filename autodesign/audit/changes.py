"""How one log differs from another, with intervals from resampling their campaigns."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from autodesign.audit import Audit
from autodesign.model.arrays import Floats

LEVEL = 0.95
DRAWS, MOST_CELLS = 999, 10_000_000
LABELS = {"swpe": "SWPE", "weighted_pe": "PE weighted by budget", "pe": "PE", "spent_fraction": "Budget spent"}


class Change(NamedTuple):
    """One score in this log (`value`) and in the other (`against`).

    `interval` is the confidence interval of their difference, or None where there are too few campaigns.
    """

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
    """Compares each score of two audits. Resampling is paired: a campaign in both logs is drawn for both at once."""
    names, found = list(audit.scored | other.scored), {}
    for name in LABELS:
        value, against, interval = getattr(audit.scores, name), getattr(other.scores, name), None
        if min(len(audit.scored), len(other.scored)) > 1:
            below, above = _reach([_sample(each, name, names) for each in (audit, other)])
            interval = (value - against - below, value - against + above)
        found[name] = Change(value, against, interval)
    return found


def _sample(audit: Audit, score: str, names: list[str]) -> tuple[Floats, Floats]:
    """Each campaign's value of `score`, and its weight in that score. A campaign that this log lacks has weight 0."""
    rows = [audit.scored.get(name) for name in names]
    values = np.array([row.scores["error" if score.endswith("pe") else score] if row else 0.0 for row in rows])
    weights = np.array([0.0 if not row else 1.0 if score == "pe" else row.planned for row in rows])
    return values / (len(audit.scored) if score == "swpe" else 1), weights / weights.sum()


def _reach(samples: list[tuple[Floats, Floats]]) -> tuple[float, float]:
    """How far the confidence interval extends below and above the measured change.

    Each side is the wider of Student's t interval and the bootstrap-t interval, both on the jackknife's standard error.
    Student's allows for a few large budgets, and for a badly paced campaign that the logs happen to lack. The bootstrap
    allows for the skew from the badly paced campaigns that they do have.
    """
    count = len(samples[0][0])
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), min(DRAWS, MOST_CELLS // count))
    times = np.vstack([np.ones(count), drawn])  # how often each campaign is in each draw; row 0 is the real sample
    change, pulls = np.zeros(len(times)), np.zeros(times.shape)
    for sign, (values, weights) in zip((1, -1), samples, strict=True):
        shares = weights / np.maximum(times @ weights, 1e-300)[:, None]
        means = (times * shares) @ values
        change += sign * means
        pulls += sign * shares * (values - means[:, None]) / np.maximum(1 - shares, 1e-3)
    errors = np.sqrt((times * pulls**2).sum(axis=1))
    freedom = min(1 / (weights**2).sum() for _, weights in samples) - 1
    unseen = max(np.ptp(values[weights > 0]) / np.count_nonzero(weights) for values, weights in samples)
    student = stdtrit(max(1.0, freedom), (1 + LEVEL) / 2) * np.hypot(errors[0], unseen)
    drawn_errors = np.clip((change[1:] - change[0]) / np.maximum(errors[1:], 1e-300), -1e3, 1e3)
    low, high = errors[0] * np.quantile(drawn_errors, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    return float(max(student, high)), float(max(student, -low))
