"""The hard requirements, and how far a design is from each."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from autodesign.controllers.design import Design
from autodesign.margins.delay import with_delays_times
from autodesign.margins.open_loop import Margins, OpenLoop
from autodesign.model.figures import kind_of, shown
from autodesign.model.loop import FASTER_FEED, SLOWER_FEED, Loop
from autodesign.model.problem import Requirements
from autodesign.simulation.scores import SCORES

TRACKING_DB = -3.0  # the least closed-loop gain at the required bandwidth
MOST_REBOUND = 1.05
FEED_CHECKS = {"halved_delays_gm_db": FASTER_FEED, "doubled_delays_gm_db": SLOWER_FEED}  # the factor on every delay
CLAMP_WARNING = (
    "This recurrence is not clamp-safe: if your code only clips y at the limits, an overspend can drive λ up. Follow "
    'the "steps" of the coefficient file, or use exported code.'
)


class _Rule(NamedTuple):
    """How one requirement is shown and judged. `at_least` is True for a lower bound, and False for an upper bound."""

    label: str
    unit: str
    at_least: bool
    scale: float  # a miss of this size counts as 1 when misses are added up; 0 for a miss measured as a ratio


RULES = {
    "gain_margin_db": _Rule("Gain margin", " dB", True, 6.0),
    "phase_margin_deg": _Rule("Worst phase margin", "°", True, 45.0),
    "bandwidth_ratio": _Rule("Bandwidth ÷ traffic peak", "", True, 0.0),
    "tracking_db": _Rule("Closed-loop gain at the required bandwidth", " dB", True, 6.0),
    "peak_sensitivity": _Rule("Peak sensitivity", "", False, 0.0),
    "cap_gain_margin_db": _Rule("Cost cap's gain margin", " dB", True, 6.0),
    "cap_phase_margin_deg": _Rule("Cost cap's phase margin", "°", True, 45.0),
    "halved_delays_gm_db": _Rule("Gain margin with every delay halved", " dB", True, 6.0),
    "doubled_delays_gm_db": _Rule("Gain margin with every delay doubled", " dB", True, 6.0),
    "rebound": _Rule("Rebound of λ after an overspend", "×", False, 0.0),
    "clamp_safe": _Rule("Rebound of λ under a plain clip", "×", False, 0.0),
} | {name: _Rule(score.label, "", score.higher_is_better, 0.1) for name, score in SCORES.items()}


class Check(NamedTuple):
    """One requirement beside the value that a design reaches. A bound on an objective is called NAME.min or .max."""

    name: str
    required: float
    measured: float

    @property
    def rule(self) -> _Rule:
        name, _, side = self.name.partition(".")
        return _Rule(name, "", side == "min", abs(self.required) or 1.0) if side else RULES[name]

    @property
    def shortfall(self) -> float:
        """How far the requirement is missed, with no unit, from -100 to 100. It is met at 0 or below."""
        rule = self.rule
        ratio = self.required / max(self.measured, 1e-300)
        miss = (self.required - self.measured) / rule.scale if rule.scale else math.log(max(ratio, 1e-300))
        return max(-100.0, min(100.0, miss if rule.at_least else -miss))

    @property
    def met(self) -> bool:
        return self.shortfall <= 0

    def cells(self) -> tuple[str, str, str]:
        """The label, the requirement and the measured value, as text."""
        rule, name = self.rule, self.name.partition(".")[0]
        required = f"{100 * self.required:g}%" if kind_of(name) == "share" else f"{self.required:g}{rule.unit}"
        measured = shown(name, self.measured)
        if kind_of(name) == "plain":
            measured += rule.unit
        return rule.label, f"{'≥' if rule.at_least else '≤'} {required}", measured

    def __str__(self) -> str:
        label, required, measured = self.cells()
        return f"{label} is {measured}, and must be {required}"


def margin_checks(
    requirements: Requirements,
    loop: OpenLoop,
    high: Margins,
    low: Margins,
    worst_pm_deg: float,
    traffic_hz: float,
) -> tuple[Check, ...]:
    """Checks the required margins, bandwidth and peak sensitivity.

    `high` and `low` are the margins at the largest and smallest plant gain. `traffic_hz` is the frequency of the
    traffic's cycle.
    """
    checks = [
        Check("gain_margin_db", requirements.gain_margin_db, high.gm_db),
        Check("phase_margin_deg", requirements.phase_margin_deg, worst_pm_deg),
    ]
    if ratio := requirements.bandwidth_ratio:
        # Bandwidth is relative to DC, so even a loop with almost no gain can have a high bandwidth.
        # The closed-loop gain at the required frequency is therefore checked too.
        tracking = min(loop.closed_loop_db(gain, ratio * traffic_hz) for gain in (loop.gain_min, loop.gain_max))
        checks.append(Check("bandwidth_ratio", ratio, min(high.bandwidth_hz, low.bandwidth_hz) / traffic_hz))
        checks.append(Check("tracking_db", TRACKING_DB, tracking))
    if requirements.peak_sensitivity:
        worst = max(high.peak_sensitivity, low.peak_sensitivity)
        checks.append(Check("peak_sensitivity", requirements.peak_sensitivity, worst))
    return tuple(checks)


def feed_checks(design: Design, loop: Loop) -> tuple[Check, ...]:
    """With percentiles, checks that the design stays stable when the feed gets faster, and when it gets slower.

    A design that cancels the tail of the delays relies on that tail, so a faster feed is a risk too. A gain margin over
    0 dB means that the loop is stable at every gain in the range.
    """
    if not loop.percentiles:
        return ()
    responses = {name: OpenLoop(with_delays_times(loop, factor), design) for name, factor in FEED_CHECKS.items()}
    return tuple(Check(name, 0.0, each.gain_margin_db(each.gain_max)) for name, each in responses.items())


def simulated_checks(requirements: Requirements, rebound: float, scores: Mapping[str, float | None]) -> list[Check]:
    """Checks the rebound of λ and the bounds on simulated scores. A score that was not measured has no check."""
    bounds = ((name, bound, scores[name]) for name, bound in requirements.scores.items())
    return [
        Check("rebound", MOST_REBOUND, rebound),
        *(Check(n, b, value) for n, b, value in bounds if value is not None),
    ]
