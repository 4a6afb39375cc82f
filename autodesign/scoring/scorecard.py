"""Everything that is measured about one design."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add
from typing import Any, NamedTuple

from autodesign.base.html_table import html_table
from autodesign.controllers.adaptations import Adaptation
from autodesign.controllers.design import Design
from autodesign.controllers.families import Family
from autodesign.margins.cost_cap import cap_margins
from autodesign.margins.open_loop import Margins, OpenLoop
from autodesign.model.figures import honest, shown
from autodesign.model.loop import Loop
from autodesign.model.problem import Requirements
from autodesign.scoring.requirements import MOST_REBOUND, Check, feed_checks, margin_checks, simulated_checks
from autodesign.simulation.rebound import rebound
from autodesign.simulation.scores import SCORES, Scores

SCORING_VERSION = 4
LATER_FIGURES = ("crossover_hz", "overshoot", "settling_s")  # fields of Margins that earlier releases lack
ON_BUDGET = (0.95, 1.05)  # the shares of its budget that a scenario may spend with no remark
_IN_HEADLINE = ("gain_margin", "phase_margin", "pe", "swpe")  # the objectives that `headline` shows


class Capped(NamedTuple):
    """The scores of the cohorts that have a cost cap, with the cap in force. A scorecard's other scores ignore caps."""

    cost_ratio: float  # the cost of a result ÷ the cap
    results_ratio: float  # the results bought ÷ the results that the best constant λ buys
    spent_fraction: float
    gm_db: float = math.inf
    pm_deg: float = math.inf


@dataclass(frozen=True)
class Scorecard:
    """All that was measured of one design: its margins, its requirements and its pacing error.

    Attributes:
        design: The compensator, with its adaptation and sensor.
        traffic_hz: The frequency of the traffic's cycle, in Hz, which the loop must follow.
        max: The margins at the largest plant gain.
        min: The margins at the smallest plant gain.
        worst_pm_deg: The smallest phase margin at any gain in the range, in degrees.
        checks: Each requirement, with the value required and the value measured.
        scenarios: The simulated scores, by the scenario's name. Errors are fractions: 0.02 is 2%.
        rebound: How far λ swings back after a disturbance. None from release 0.1.0.
        scoring_version: The rules of the simulation: 1 in release 0.1.0, 2 in 0.2.0, 3 in 0.3.0, and 4 since.
        cost_cap: The scores under the cost caps, where a cohort has one.
        clamp_safe: Whether the rebound is also small when λ meets a limit. None up to release 0.3.0.
        objectives: The value of each objective that the study aims for or bounds.

    Example:
        scorecard = open_run("runs/demo").trials[0].scorecard
        print(scorecard.feasible, scorecard.gm_db, scorecard.pe)
    """

    design: Design
    traffic_hz: float
    max: Margins
    min: Margins
    worst_pm_deg: float
    checks: tuple[Check, ...]
    scenarios: Mapping[str, Scores]
    rebound: float | None
    scoring_version: int = SCORING_VERSION
    cost_cap: Capped | None = None
    clamp_safe: bool | None = None
    objectives: Mapping[str, float] = field(default_factory=dict)  # those that the study aims for, or bounds

    def __repr__(self) -> str:
        figures = ", ".join(f"{label} {value}" for label, value in self.headline())
        return f"<Scorecard: {'feasible' if self.feasible else 'infeasible'}, {figures}>"

    def _repr_html_(self) -> str:
        rows = [("Feasible", "yes" if self.feasible else "no"), *self.headline()]
        rows += [(name, shown(name, value)) for name, value in self.objectives.items() if name not in _IN_HEADLINE]
        rows += [("Violation", sentence) for sentence in self.violations]
        if self.verdict:
            rows.append(("Warning", self.verdict))
        return html_table(f"Scorecard: {self.design}", rows)

    def headline(self) -> list[tuple[str, str]]:
        """The figures that sum the design up, each as a label and its text."""
        return [
            ("Gain margin", shown("gm_db", self.gm_db)),
            ("Phase margin", shown("pm_deg", honest("pm_deg", self.worst_pm_deg, stable=self.stable))),
            ("PE", shown("pe", self.pe)),
            ("SWPE", shown("swpe", self.swpe)),
            ("Spent", shown("spent_fraction", self.spent_fraction)),
        ]

    def outdated(self, *, flight: bool) -> bool:
        """Whether today's rules would give other scores than the stored ones.

        `flight` says whether the design runs as a flight. Only flights are affected by the latest change of rules.
        """
        return self.scoring_version < (SCORING_VERSION if flight else 2)

    @property
    def compensator(self) -> Family:
        return self.design.compensator

    @property
    def adaptation(self) -> Adaptation:
        return self.design.adaptation

    @property
    def violations(self) -> list[str]:
        """A sentence for each reason that the design is infeasible."""
        if self.feasible:
            return []
        unstable = [f"The loop is unstable at gain {end.gain:g}" for end in (self.max, self.min) if not end.stable]
        return unstable + [str(c) for c in self.checks if not c.met]

    @property
    def stable(self) -> bool:
        """Whether the loop is stable at both the largest and the smallest plant gain. Neither implies the other."""
        return self.max.stable and self.min.stable

    @property
    def rebounds(self) -> bool:
        """Whether λ swings back further after an overspend than the requirements allow."""
        return self.rebound is not None and self.rebound > MOST_REBOUND

    @cached_property
    def feasible(self) -> bool:
        return self.stable and all(c.met for c in self.checks)

    @property
    def gm_db(self) -> float:
        """The gain margin in dB at the largest plant gain, where the margin is smallest."""
        return self.max.gm_db

    @property
    def bandwidth_hz(self) -> float:
        """The bandwidth in Hz at the largest or the smallest plant gain, whichever bandwidth is lower."""
        return min(self.max.bandwidth_hz, self.min.bandwidth_hz)

    @property
    def pe(self) -> float:
        return self._mean("pe")

    @property
    def weighted_pe(self) -> float:
        return self._mean("weighted_pe")

    @cached_property
    def swpe(self) -> float:
        return self._mean("swpe")

    @property
    def spent_fraction(self) -> float:
        return self._mean("spent_fraction")

    @property
    def spending(self) -> str:
        """One of "on-budget", "underspends" and "overspends", by the scenario that is worst."""
        shares = [scores.spent_fraction for scores in self.scenarios.values()]
        if max(shares) > ON_BUDGET[1]:
            return "overspends"
        if min(shares) < ON_BUDGET[0]:
            return "underspends"
        return "on-budget"

    @property
    def verdict(self) -> str:
        """A sentence on how the design misses its budget. Empty where it is on budget."""
        if self.spending == "on-budget":
            return ""
        shares = {name: scores.spent_fraction for name, scores in self.scenarios.items()}
        if self.spending == "overspends":
            fault, worst = "overspends", max(shares, key=shares.__getitem__)
        else:
            always_short = all(share < ON_BUDGET[0] for share in shares.values())
            fault = "cannot spend" if always_short else "can fall short of"
            worst = min(shares, key=shares.__getitem__)
        return f'This design {fault} the budget: it spends {shares[worst]:.1%} of it in the "{worst}" scenario.'

    def score(self, name: str) -> float | None:
        """A simulated score's mean over the scenarios, or None where the study did not measure it."""
        return mean_score(self.scenarios, name)

    def figure(self, name: str) -> float:
        """A simulated score's mean over the scenarios, or NaN where the study did not measure it."""
        return math.nan if (value := self.score(name)) is None else value

    def _mean(self, name: str) -> float:
        return self.score(name) or 0.0

    @property
    def is_complete(self) -> bool:
        """False if an earlier release stored this scorecard without some figure that `completed` adds."""
        return self.clamp_safe is not None and self.max.overshoot is not None

    def completed(self, loop: Loop) -> Scorecard:
        """A copy with `clamp_safe`, crossover, overshoot and settling time measured on `loop`, if they are missing."""
        scorecard = self
        if scorecard.clamp_safe is None:
            scorecard = replace(scorecard, clamp_safe=rebound(self.design, loop, clamped=True) <= MOST_REBOUND)
        if scorecard.max.overshoot is None:
            high, low = OpenLoop(loop, self.design).ends(self.traffic_hz)
            scorecard = replace(
                scorecard, max=_with_later_figures(self.max, high), min=_with_later_figures(self.min, low)
            )
        return scorecard

    def under(self, loop: Loop) -> Scorecard:
        """The same design, requirements and scores, with the margins measured afresh on `loop`."""
        asked: dict[str, Any] = {c.name: c.required for c in self.checks if c.name in (*vars(Requirements()), *SCORES)}
        bounds = {name: asked.pop(name) for name in SCORES if name in asked}
        requirements = Requirements(**{"bandwidth_ratio": 0.0, **asked}, scores=bounds)
        scorecard = judge(self.design, loop, requirements, self.traffic_hz, self.scenarios, self.cost_cap)
        return replace(scorecard, scoring_version=self.scoring_version).filled_from(self)

    def filled_from(self, other: Scorecard) -> Scorecard:
        """A copy that also has the objective values that only `other` has, and the checks of their bounds."""
        lacking = other.objectives.keys() - self.objectives.keys()
        bounds = tuple(check for check in other.checks if check.name.rpartition(".")[0] in lacking)
        return replace(self, objectives={**other.objectives, **self.objectives}, checks=self.checks + bounds)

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
            "max": _end_to_dict(self.max),
            "min": _end_to_dict(self.min),
            "scenarios": {name: scores.to_dict() for name, scores in self.scenarios.items()},
            "requirements": {c.name: {"required": c.required, "measured": finite(c.measured)} for c in self.checks},
            "rebound": self.rebound,
            "clamp_safe": self.clamp_safe,
            "spent_fraction": self.spent_fraction,
            "spending": self.spending,
            "law": self.scoring_version,
            "objectives": {name: finite(value) for name, value in self.objectives.items()},
            **({"cost_cap": self.cost_cap._asdict()} if self.cost_cap else {}),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Scorecard:
        """Reads what `to_dict` wrote, in this release or any earlier one."""
        high, low = _end_from_dict(data["max"]), _end_from_dict(data["min"])
        checks = tuple(Check(name, c["required"], _restored(c["measured"])) for name, c in data["requirements"].items())
        scenarios = {name: Scores(**scores) for name, scores in data["scenarios"].items()}
        worst, bounce = _restored(data["worst_pm_deg"]), data.get("rebound")
        version = data.get("law", 1 if bounce is None else 2)  # "law" is the stored key of the scoring version
        design, capped = Design.from_dict(data), Capped(**data["cost_cap"]) if "cost_cap" in data else None
        safe, named = data.get("clamp_safe"), {key: _restored(v) for key, v in data.get("objectives", {}).items()}
        return cls(
            design, data["traffic_hz"], high, low, worst, checks, scenarios, bounce, version, capped, safe, named
        )


def judge(
    design: Design,
    loop: Loop,
    requirements: Requirements,
    traffic_hz: float,
    scenarios: Mapping[str, Scores],
    capped: Capped | None = None,
) -> Scorecard:
    """Measure the margins and the rebound, and put them beside the requirements and the simulated `scenarios`."""
    response = OpenLoop(loop, design)
    high, low = response.ends(traffic_hz)
    worst = response.worst_phase_margin_deg()
    bounce, means = rebound(design, loop), {name: mean_score(scenarios, name) for name in requirements.scores}
    checks = margin_checks(requirements, response, high, low, worst, traffic_hz) + feed_checks(design, loop)
    checks += tuple(simulated_checks(requirements, bounce, means))
    clamped = Check("clamp_safe", MOST_REBOUND, rebound(design, loop, clamped=True))
    if requirements.clamp_safe:
        checks += (clamped,)
    if capped:
        gm_db, pm_deg = cap_margins(design, replace(loop, model="sampled"))
        capped = capped._replace(gm_db=gm_db, pm_deg=pm_deg)
        checks += (
            Check("cap_gain_margin_db", requirements.gain_margin_db, gm_db),
            Check("cap_phase_margin_deg", requirements.phase_margin_deg, pm_deg),
        )
    return Scorecard(
        design, traffic_hz, high, low, worst, checks, scenarios, bounce, SCORING_VERSION, capped, clamped.met
    )


def mean_score(scenarios: Mapping[str, Scores], name: str) -> float | None:
    """The mean of the score `name` over the scenarios that have it, or None if none does.

    It avoids the built-in `sum`, which rounds differently from Python 3.12 on.
    """
    values = [value for scores in scenarios.values() if (value := getattr(scores, name)) is not None]
    return float(reduce(add, values) / len(values)) if values else None


def _with_later_figures(stored: Margins, measured: Margins) -> Margins:
    return replace(stored, **{name: getattr(measured, name) for name in LATER_FIGURES})


def _end_to_dict(end: Margins) -> dict[str, Any]:
    """The margins at one end of the gain range, as JSON.

    A figure that was never measured is left out, since null would be read back as infinite.
    """
    unmeasured = LATER_FIGURES if end.overshoot is None else ()
    return {key: None if value is None else finite(value) for key, value in vars(end).items() if key not in unmeasured}


def _end_from_dict(data: Mapping[str, Any]) -> Margins:
    """Reads what `_end_to_dict` wrote. Null means an infinite figure, or a crossover that does not exist."""
    return Margins(**{key: value if key == "crossover_hz" else _restored(value) for key, value in data.items()})


def finite(value: float) -> float | None:
    """The value, or None if it is infinite or NaN, which JSON cannot hold."""
    return value if math.isfinite(value) else None


def _restored(value: Any) -> Any:
    return math.inf if value is None else value
