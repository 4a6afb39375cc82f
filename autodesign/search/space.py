"""What the search may vary, with ranges derived from the loop.

Unless a study gives ranges for the gains, a gain is not searched as such. The genes set a compensator's shape and
its `backoff`: 0 for the highest gain that keeps the required margins, and 1 for the lowest that keeps the required
bandwidth. Then no trial is wasted on an unstable design, the ends of the front lie on faces of the box, and the genes
mean the same in any unit of money.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from objectives.law.adaptations import FIXED, Adaptation, Feedforward, Scheduled
from objectives.law.design import Design
from objectives.law.families import PI, PID, Compensator, ZeroPole
from objectives.margins.open_loop import OpenLoop
from objectives.model.loop import MAX_LAG_PERIODS, MAX_MEMORY_STEPS, Loop
from objectives.model.problem import Problem
from objectives.model.traffic import DAY_S
from objectives.requirements import TRACKING_DB

Range = tuple[float, float]
Genes = dict[str, Any]

RANGE_NAMES = ("kp", "ki", "kd", "gain", "zero", "pole", "filter_s", "smoothing_s", "strength", "sensor_s")
LINEAR = ("backoff", "strength")  # the other genes are searched by their logarithm
SLACK = 1.0005  # over the error of the margins' frequency grid, so that a design on the limit truly meets it

# The zeros, poles and integrator of each zero-pole shape, by name.
SHAPES = {
    f"{zeros}z{poles}p{'+i' * integrator}": (zeros, poles, integrator)
    for integrator in (True, False)
    for poles in range(3)
    for zeros in range(3)
    if zeros <= poles + integrator and poles + integrator
}


class _Family(NamedTuple):
    """Genes are named with the range that they take."""

    gains: tuple[str, ...]  # searched as they are where a study gives a range for one
    ratios: dict[str, str]  # searched in their place otherwise, with backoff
    others: dict[str, str]
    build: Callable[[Genes], Compensator]


def _pi(genes: Genes) -> PI:
    return PI(genes["kp"], genes["ki"]) if "kp" in genes else PI(1.0, genes["ki_over_kp"])


def _pid(genes: Genes) -> PID:
    pi = _pi(genes)
    return PID(pi.kp, pi.ki, genes["kd"] if "kd" in genes else genes["kd_over_kp"], genes["filter_s"])


def _zero_pole(genes: Genes) -> ZeroPole:
    zeros, poles, integrator = SHAPES[genes["shape"]]
    corners = [sorted(genes[f"{kind}_{i + 1}"] for i in range(n)) for kind, n in (("zero", zeros), ("pole", poles))]
    return ZeroPole(genes.get("gain", 1.0), tuple(corners[0]), tuple(corners[1]), integrator)


_FAMILIES = {
    "pi": _Family(("kp", "ki"), {"ki_over_kp": "corner"}, {}, _pi),
    "pid": _Family(
        ("kp", "ki", "kd"), {"ki_over_kp": "corner", "kd_over_kp": "lead_s"}, {"filter_s": "filter_s"}, _pid
    ),
    "zero-pole": _Family(
        ("gain",), {}, {"zero_1": "zero", "zero_2": "zero", "pole_1": "pole", "pole_2": "pole"}, _zero_pole
    ),
}
_ADAPTATION_GENES = {"fixed": (), "scheduled": ("smoothing_s",), "feedforward": ("strength", "smoothing_s")}


def pi_ranges(loop: Loop, adaptation: Adaptation, traffic_hz: float) -> tuple[Range, Range]:
    """Of Kp and Ki, up to the edge of stability of P alone and of I alone."""
    unit = 1 / loop.gain_max
    kp, ki = (unit * OpenLoop(loop, Design(c, adaptation)).headroom(0, 0, None) for c in (PI(unit, 0), PI(0, unit)))
    return (kp / 1000, kp), (min(ki / 1000, math.pi * traffic_hz / loop.gain_min), ki)


@dataclass(frozen=True, eq=False)
class Space:
    """The designs of one family and one adaptation. With `direct`, PI and PID gains are searched as they are."""

    problem: Problem
    family: str
    adaptation: str
    overrides: Mapping[str, Sequence[float]]
    tune_sensor: bool
    estimate_error: float
    direct: bool = False

    @property
    def name(self) -> tuple[str, str]:
        return self.family, self.adaptation

    @property
    def shapes(self) -> list[str]:
        return list(SHAPES) if self.family == "zero-pole" else []

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """The range of each numeric gene."""
        family = _FAMILIES[self.family]
        derived = self._derived()
        if any(name in self.overrides for name in family.gains) or (self.direct and family.ratios):
            derived |= self._gain_ranges()
            genes = {name: name for name in family.gains}
        else:
            genes = {"backoff": "backoff", **family.ratios}
        genes |= family.others | {name: name for name in _ADAPTATION_GENES[self.adaptation]}
        genes |= {"sensor_s": "sensor_s"} if self.tune_sensor else {}
        derived |= {name: (low, high) for name, (low, high) in self.overrides.items()}
        return {gene: derived[name] for gene, name in genes.items()}

    def unused(self, shape: str | None) -> set[str]:
        """The genes that have no effect in this shape."""
        zeros, poles, _ = SHAPES[shape] if shape else (2, 2, False)
        return {f"{kind}_{i + 1}" for kind, count in (("zero", zeros), ("pole", poles)) for i in range(count, 2)}

    def _derived(self) -> dict[str, Range]:
        loop = self.problem.loop
        period, lag = loop.period_s, loop.lag_s
        slowest = max(min(2 * math.pi / DAY_S, 0.01 / lag), 2e-6 / period)
        longest_s = min(
            30 * max(lag, 10.0),
            MAX_MEMORY_STEPS * loop.step_s / 2,
            (MAX_LAG_PERIODS * period - loop.delay_s) / 2,
        )
        return {
            "backoff": (-0.05, 1.1),  # clipped to 0 and 1, so that trials land on both limits
            "corner": (0.01 / lag, 100 / period),
            "zero": (slowest, 20 / period),
            "pole": (slowest, 20 / period),
            "lead_s": (0.01 * period, 10 * lag),
            "filter_s": (0.25 * period, 10 * lag),
            "smoothing_s": (period, 100 * lag) if self.adaptation == "scheduled" else (0.1 * period, 30 * period),
            "strength": (0.0, 1.5),
            "sensor_s": (loop.step_s, max(loop.step_s, longest_s)),
        }

    def _gain_ranges(self) -> dict[str, Range]:
        loop = self.problem.loop
        adaptation = self._adaptation({"smoothing_s": loop.lag_s, "strength": 1.0}, loop)
        kp, ki = pi_ranges(loop, adaptation, self.problem.traffic.peak_hz)
        return {"kp": kp, "ki": ki, "kd": (kp[0] * loop.period_s, kp[1] * loop.lag_s)}

    def _adaptation(self, genes: Genes, loop: Loop) -> Adaptation:
        if self.adaptation == "scheduled":
            return Scheduled(genes["smoothing_s"], loop.lag_s, loop.gain_min, loop.gain_max, self.estimate_error)
        if self.adaptation == "feedforward":
            return Feedforward(genes["strength"], genes["smoothing_s"], loop.lag_s)
        return FIXED

    def design(self, genes: Genes) -> Design:
        loop, needs = self.problem.loop, self.problem.requirements
        sensor = loop.sensor.with_memory(genes["sensor_s"], loop.step_s) if self.tune_sensor else None
        loop = replace(loop, sensor=sensor) if sensor else loop
        design = Design(_FAMILIES[self.family].build(genes), self._adaptation(genes, loop), sensor)
        if "backoff" not in genes:
            return design
        unit = replace(design, compensator=design.compensator.scaled(1 / loop.gain_max))
        response = OpenLoop(loop, unit)
        top = response.headroom(needs.gain_margin_db, needs.phase_margin_deg, needs.peak_sensitivity) / SLACK
        bottom = SLACK * response.least_factor(
            needs.bandwidth_ratio * self.problem.traffic.peak_hz or 1 / DAY_S, TRACKING_DB
        )
        bottom = min(bottom, top if needs.bandwidth_ratio else top / 4)
        factor = top * (bottom / top) ** min(max(genes["backoff"], 0.0), 1.0)
        return replace(unit, compensator=unit.compensator.scaled(factor))

    def position(self, genes: Genes) -> list[float]:
        """The numeric genes as a point of the unit cube."""
        point = []
        for name, (low, high) in self.ranges.items():
            scale = float if name in LINEAR else math.log
            point.append((scale(genes[name]) - scale(low)) / (scale(high) - scale(low) or 1.0))
        return point

    def genes(self, point: Sequence[float], shape: str | None) -> Genes:
        """The inverse of `position`. A point outside the cube moves to its surface."""
        genes: Genes = {"shape": shape} if shape else {}
        for share, (name, (low, high)) in zip(point, self.ranges.items(), strict=True):
            value = low + (high - low) * share if name in LINEAR else low * (high / low) ** share
            genes[name] = min(max(float(value), low), high)
        return genes
