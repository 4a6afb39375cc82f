"""Everything that is measured about one design."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from objectives.law.adaptations import Adaptation
from objectives.law.design import Design
from objectives.law.families import Compensator
from objectives.margins.open_loop import Margins, OpenLoop
from objectives.model.arrays import Floats
from objectives.model.loop import Loop
from objectives.requirements import Check, Requirements, check


@dataclass(frozen=True)
class Scores:
    """Pacing error in one scenario. The fractions are weighted by budget."""

    pe: float
    weighted_pe: float
    swpe: float
    spent_fraction: float
    saturated_fraction: float

    @classmethod
    def of(cls, budgets: Floats, per_cohort: Floats) -> Scores:
        """From the rows (error, spent fraction, saturated fraction), with a column for each cohort."""
        weighted, spent, saturated = (per_cohort @ budgets / budgets.sum()).tolist()
        return cls(
            float(per_cohort[0].sum()) / len(budgets),
            weighted,
            weighted / len(budgets),
            min(spent, 1.0),
            saturated,
        )


@dataclass(frozen=True)
class Scorecard:
    """A design's margins at both ends of the gain range, its requirements, and its pacing error."""

    design: Design
    traffic_hz: float
    max: Margins
    min: Margins
    worst_pm_deg: float
    checks: tuple[Check, ...]
    scenarios: Mapping[str, Scores]

    @property
    def compensator(self) -> Compensator:
        return self.design.compensator

    @property
    def adaptation(self) -> Adaptation:
        return self.design.adaptation

    @property
    def violations(self) -> list[str]:
        unstable = [f"The loop is unstable at gain {end.gain:g}" for end in (self.max, self.min) if not end.stable]
        return unstable + [str(c) for c in self.checks if not c.met]

    @property
    def stable(self) -> bool:
        """At both ends: a loop can be stable at its largest gain, and not at its smallest."""
        return self.max.stable and self.min.stable

    @property
    def feasible(self) -> bool:
        return self.stable and all(c.met for c in self.checks)

    @property
    def gm_db(self) -> float:
        """The smallest gain margin, which is that at the largest gain."""
        return self.max.gm_db

    @property
    def bandwidth_hz(self) -> float:
        """The smaller bandwidth of the two ends."""
        return min(self.max.bandwidth_hz, self.min.bandwidth_hz)

    @property
    def pe(self) -> float:
        return self._mean("pe")

    @property
    def weighted_pe(self) -> float:
        return self._mean("weighted_pe")

    @property
    def swpe(self) -> float:
        return self._mean("swpe")

    def _mean(self, name: str) -> float:
        return float(sum(getattr(scores, name) for scores in self.scenarios.values()) / len(self.scenarios))

    def under(self, loop: Loop) -> Scorecard:
        """The same design, requirements and scores, with the margins measured afresh on `loop`."""
        asked = {c.name: c.required for c in self.checks if c.name != "tracking_db"}
        requirements = Requirements(**{"bandwidth_ratio": 0.0, **asked})
        return judge(self.design, loop, requirements, self.traffic_hz, self.scenarios)

    def to_dict(self) -> dict[str, Any]:
        """As JSON, with null for an infinite figure."""
        return {
            **self.design.to_dict(),
            "traffic_hz": self.traffic_hz,
            "feasible": self.feasible,
            "violations": self.violations,
            "worst_pm_deg": finite(self.worst_pm_deg),
            "pe": self.pe,
            "weighted_pe": self.weighted_pe,
            "swpe": self.swpe,
            "max": {key: finite(value) for key, value in vars(self.max).items()},
            "min": {key: finite(value) for key, value in vars(self.min).items()},
            "scenarios": {name: dict(vars(scores)) for name, scores in self.scenarios.items()},
            "requirements": {c.name: {"required": c.required, "measured": finite(c.measured)} for c in self.checks},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scorecard:
        high, low = (Margins(**{key: _restored(value) for key, value in data[end].items()}) for end in ("max", "min"))
        checks = tuple(Check(name, c["required"], _restored(c["measured"])) for name, c in data["requirements"].items())
        scenarios = {name: Scores(**scores) for name, scores in data["scenarios"].items()}
        worst = _restored(data["worst_pm_deg"])
        return cls(Design.from_dict(data), data["traffic_hz"], high, low, worst, checks, scenarios)


def judge(
    design: Design, loop: Loop, requirements: Requirements, traffic_hz: float, scenarios: Mapping[str, Scores]
) -> Scorecard:
    """Measure the margins, and put them beside the requirements and the simulated `scenarios`."""
    response = OpenLoop(loop, design)
    high, low = response.ends(traffic_hz)
    worst = response.worst_phase_margin_deg()
    checks = check(requirements, response, high, low, worst, traffic_hz)
    return Scorecard(design, traffic_hz, high, low, worst, checks, scenarios)


def finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _restored(value: Any) -> Any:
    return math.inf if value is None else value
