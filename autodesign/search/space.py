"""What the search may vary, with ranges derived from the loop.

A gene is one value that the search picks, such as the frequency of a zero. Optuna calls it a parameter.

Unless a study gives ranges for the gains, the search does not pick a gain directly. It picks the compensator's zeros
and poles, and `backoff`, which says how far to lower the gain: 0 gives the highest gain that keeps the required
margins, and 1 the lowest that keeps the required bandwidth. So no trial is wasted on an unstable design, the extreme
designs lie at the ends of the ranges, and the genes mean the same in any unit of money.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from autodesign.controllers.adaptations import ADAPTATIONS, FIXED, Adaptation
from autodesign.controllers.design import Design
from autodesign.controllers.families import FAMILIES, PI, Family
from autodesign.controllers.families.base import ANY_SHAPE, ShapeLimits
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.keys import Genes, Range
from autodesign.model.loop import FASTER_FEED, MAX_LAG_PERIODS, MAX_MEMORY_STEPS, SLOWER_FEED, Loop
from autodesign.model.problem import Problem
from autodesign.model.traffic import DAY_S
from autodesign.scoring.requirements import TRACKING_DB

# The other genes are searched by their logarithm.
LINEAR = ("backoff", *(name for kind in ADAPTATIONS.values() for name in kind.linear_genes))
LATER_MARGINS = (1.0, 8.0)  # in dB and degrees: enough for a loop with other delays to come to rest
SLACK = 1.0005  # covers the error of the margins' frequency grid, so that a design on a limit truly meets it


def pi_ranges(loop: Loop, adaptation: Adaptation, traffic_hz: float) -> tuple[Range, Range]:
    """The ranges to search for Kp and for Ki. Each ends where that term alone would make the loop unstable."""
    if adaptation.scale_free:  # such an adaptation needs an integrator, so use a fixed loop with the same gains
        low, high = adaptation.loop_gains(loop)
        loop, adaptation = replace(loop, gain_min=low, gain_max=high), FIXED
    unit = 1 / loop.gain_max
    kp, ki = (
        unit * OpenLoop(loop, Design(c, adaptation)).largest_factor(0, 0, None) for c in (PI(unit, 0), PI(0, unit))
    )
    return (kp / 1000, kp), (min(ki / 1000, math.pi * traffic_hz / loop.gain_min), ki)


@dataclass(frozen=True, eq=False)
class Space:
    """The designs of one family and one adaptation. With `direct`, PI and PID gains are searched as they are.

    With `gives_pi`, a zero-pole design that is a PI becomes one before it is scored, with a PI's rule at λ's limits.
    """

    problem: Problem
    family: str
    adaptation: str
    overrides: Mapping[str, Sequence[float]]
    tune_sensor: bool
    direct: bool = False
    limits: ShapeLimits = ANY_SHAPE
    gives_pi: bool = False

    @property
    def name(self) -> tuple[str, str]:
        return self.family, self.adaptation

    @property
    def kind(self) -> type[Family]:
        return FAMILIES[self.family]

    @cached_property
    def shapes(self) -> list[str]:
        """The structures (zeros, poles, integrator) that the search may choose. Empty for a family with only one."""
        needs_integrator = ADAPTATIONS[self.adaptation].scale_free
        return self.kind.shapes(self.limits._replace(integrator=True) if needs_integrator else self.limits)

    @cached_property
    def ranges(self) -> dict[str, Range]:
        """The range of each numeric gene."""
        family, adaptation = self.kind, ADAPTATIONS[self.adaptation]
        derived = self._derived() | family.ranges(self.problem.loop) | adaptation.ranges(self.problem)
        slowest = adaptation.slowest_corner(self.problem.loop)
        derived |= {name: (max(slowest, derived[name][0]), derived[name][1]) for name in family.corners}
        if any(name in self.overrides for name in family.required) or (self.direct and family.ratio_genes):
            derived |= self._gain_ranges()
            genes = {name: name for name in family.required}
        else:
            genes = {"backoff": "backoff", **family.ratio_genes}
        genes |= family.other_genes | {
            name: name for name in adaptation.keys if name in derived or name in self.overrides
        }
        genes |= {"sensor_s": "sensor_s"} if self.tune_sensor else {}
        derived |= {name: (low, high) for name, (low, high) in self.overrides.items()}
        return {gene: derived[name] for gene, name in genes.items() if self._is_used(gene)}

    def _is_used(self, gene: str) -> bool:
        return not self.shapes or any(gene not in self.kind.unused_genes(shape) for shape in self.shapes)

    def _derived(self) -> dict[str, Range]:
        """The default ranges of `backoff`, and of the sensor's time constant or window in seconds."""
        loop = self.problem.loop
        delay_s = SLOWER_FEED * loop.delay_span_s if loop.percentiles else loop.delay_s
        longest_s = min(
            30 * max(loop.lag_s, 10.0),
            MAX_MEMORY_STEPS * loop.step_s / 2,
            (MAX_LAG_PERIODS * loop.period_s - delay_s) / 2,
        )
        return {
            "backoff": (-0.05, 1.1),  # clipped to 0 and 1, so that trials land on both limits
            "sensor_s": (loop.step_s, max(loop.step_s, longest_s)),
        }

    def _gain_ranges(self) -> dict[str, Range]:
        loop = self.problem.loop
        adaptation = self._adaptation({}, loop)
        kp, ki = pi_ranges(loop, adaptation, self.problem.traffic.peak_hz)
        return {"kp": kp, "ki": ki, "kd": (kp[0] * loop.period_s, kp[1] * loop.lag_s)}

    def _adaptation(self, genes: Genes, loop: Loop) -> Adaptation:
        return ADAPTATIONS[self.adaptation].from_keys(genes, self.problem, loop)

    @cached_property
    def _other_feeds(self) -> list[Loop]:
        """The loops with other delays in which a design must also be stable.

        With percentiles, the scorecard requires them halved and doubled. In a market, a stress test doubles any delay.
        """
        loop = self.problem.loop
        if loop.percentiles:
            return [loop.with_delay_times(factor) for factor in (FASTER_FEED, SLOWER_FEED)]
        return [loop.later] if self.problem.market and loop.later else []

    def _compensator(self, genes: Genes) -> Family:
        """The compensator that the genes describe, in its simplest form.

        Its gain is set after it is simplified, so that the margins are those of the design that is kept.
        """
        compensator = self.kind.from_genes(genes).without_cancelling_pairs(self.limits)
        return (compensator.as_pi() or compensator) if self.gives_pi else compensator

    def design(self, genes: Genes) -> Design:
        """The design that one trial's genes describe."""
        loop = self.problem.loop
        sensor = loop.sensor.with_memory(genes["sensor_s"], loop.step_s) if self.tune_sensor else None
        loop = replace(loop, sensor=sensor) if sensor else loop
        design = Design(self._compensator(genes), self._adaptation(genes, loop), sensor)
        if "backoff" not in genes:
            return design
        about_right = 1.0 if design.adaptation.scale_free else 1 / loop.gain_max
        unit = replace(design, compensator=design.compensator.scaled(about_right))
        response = OpenLoop(loop, unit)
        top = self._highest_factor(response, unit)
        bottom = self._lowest_factor(response, top)
        factor = top * (bottom / top) ** min(max(genes["backoff"], 0.0), 1.0)
        return replace(unit, compensator=unit.compensator.scaled(factor))

    def _highest_factor(self, response: OpenLoop, design: Design) -> float:
        """The most that the design's gain can be multiplied by, and still keep the required margins."""
        needs = self.problem.requirements
        highest = response.largest_factor(needs.gain_margin_db, needs.phase_margin_deg, needs.peak_sensitivity) / SLACK
        others = [OpenLoop(loop, design).largest_factor(*LATER_MARGINS, None) for loop in self._other_feeds]
        return min([highest, *others])

    def _lowest_factor(self, response: OpenLoop, highest: float) -> float:
        """The least that the gain can be multiplied by, and still keep the required bandwidth. At most `highest`."""
        ratio = self.problem.requirements.bandwidth_ratio
        bandwidth_hz = ratio * self.problem.traffic.peak_hz or 1 / DAY_S
        lowest = SLACK * response.least_factor(bandwidth_hz, TRACKING_DB)
        return min(lowest, highest if ratio else highest / 4)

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
