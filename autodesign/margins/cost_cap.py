"""The margins of the cost cap's loop, while the cap binds and the flight is near its end, where its gain is highest.

With x the log of λ, the log of a result's cost is read as y = slope·P·x, where P is the plant. The flight takes the
cost at λ = 1 to be F·(y − D·x), where D is the age of a report and F = α/(1 − (1 − α)·z⁻¹). It pays back what is owed
at the rate r. So L = slope·P·(F + r/(1 − z⁻¹)) / (1 − F·D).
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from autodesign.controllers.design import Design
from autodesign.flight import design_numbers
from autodesign.flight.controller import DesignNumbers
from autodesign.flight.cost_cap import CAP_LEARNING, CostCap
from autodesign.margins.delay_range import loops_across
from autodesign.margins.response import respond
from autodesign.model.loop import Loop

POINTS = 4000


def cap_margins(design: Design, loop: Loop) -> tuple[float, float]:
    """The gain margin in dB at the steepest slope, and the worst phase margin in degrees."""
    most = 1.0
    if design.adaptation.scale_free:
        (numbers := DesignNumbers()).take(design_numbers(design, loop), 0)
        most = numbers.gain()
    gain = min(most, CostCap().gain(loop.delay_s / loop.period_s, loop.elasticity[1]))
    gm_db, pm_deg = zip(*(_margins(each, gain, loop.delay_s) for each in loops_across(loop)), strict=True)
    return min(gm_db), min(pm_deg)


def slope_range(loop: Loop) -> tuple[float, float]:
    """The least and most slope of a result's cost, which rises as λ^slope.

    The slope is the elasticity of spend less the elasticity of results.
    """
    return min(1.0, loop.elasticity[0] / 2), loop.elasticity[1]


@lru_cache(maxsize=256)
def _margins(loop: Loop, gain: float, assumed_delay_s: float) -> tuple[float, float]:
    """The margins of a cost cap with this gain, in a flight that assumes this delay. The module gives L."""
    low, high = slope_range(loop)
    angle = np.geomspace(min(0.01 * gain * low, 1e-3), math.pi, POINTS)
    back, alpha = np.exp(-1j * angle), CAP_LEARNING * gain
    learning = alpha / (1 - (1 - alpha) * back)
    curve = respond(loop, angle / loop.period_s).path * (learning + (gain - alpha) / (1 - back))
    curve /= 1 - learning * back ** (assumed_delay_s // loop.period_s + 1)
    size, phase = np.abs(curve), np.degrees(np.unwrap(np.angle(-curve)))  # the phase is 0 at −1
    critical = size[np.argmax(phase <= 1e-9) :].max() if (phase <= 1e-9).any() else size[-1]
    crossing = (size * high >= 1) & (size * low <= 1)
    return -20 * math.log10(critical * high), float(phase[crossing].min(initial=phase[np.argmin(size * high >= 1)]))
