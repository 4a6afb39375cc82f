"""Pacers' scores over the seeds of a user's simulator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.keys import Range


def interval(values: Floats) -> Range:
    """The 95% confidence interval of the mean of `values`, by Student's t."""
    from scipy.special import stdtrit

    reach = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values))
    return float(values.mean() - reach), float(values.mean() + reach)


@dataclass(frozen=True)
class Simulated:
    """The results of several pacers in a user's simulator.

    `days` maps a pacer's name to its scores on each seed. `designs` names the pacers that are designs and not
    baselines, starting with the design that the user asked about.
    """

    days: Mapping[str, Sequence[Mapping[str, float]]]
    designs: Sequence[str]
    settings: Mapping[str, Mapping[str, float]]  # of the baselines
    initial_lambda: float

    def values(self, name: str, score: str) -> Floats:
        return np.array([day[score] for day in self.days[name]])

    def figures(self, name: str) -> dict[str, Any]:
        """The mean of each of a pacer's scores over the seeds, and the 95% interval of that mean."""
        found: dict[str, Any] = {}
        for score in self.days[name][0]:
            values = self.values(name, score)
            found |= {score: float(values.mean()), f"{score}_interval": [max(0.0, end) for end in interval(values)]}
        return found

    @property
    def beaten_by(self) -> list[str]:
        """The pacers with less error than the first design, on the same seeds, by more than chance explains."""
        own = self.values(self.designs[0], "pe")
        gaps = {name: self.values(name, "pe") - own for name in self.days}
        clear = [name for name, gap in gaps.items() if interval(gap)[1] < 0 and gap.mean() < -0.02 * own.mean()]
        return sorted(clear, key=lambda name: gaps[name].mean())

    @property
    def wins(self) -> bool:
        """Whether no other design clearly beats the first design. Baselines do not count."""
        return not set(self.beaten_by) & set(self.designs)

    def to_dict(self) -> dict[str, Any]:
        return {
            "seeds": len(self.days[self.designs[0]]),
            "initial_lambda": self.initial_lambda,
            "controllers": {name: {**self.figures(name), **self.settings.get(name, {})} for name in self.days},
            "beaten_by": self.beaten_by,
            "wins": self.wins,
        }
