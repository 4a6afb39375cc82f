"""The linear loop's answer to a step in the desired velocity."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from objectives.law.adaptations import FIXED
from objectives.law.design import Design
from objectives.law.pacer import law_of
from objectives.model.arrays import Floats
from objectives.model.loop import Loop
from objectives.simulation.kernel import Batch, trace
from objectives.simulation.lifting import lift

_ENDLESS = 1e200  # a budget that spending does not dent, so that the target stays put


def step_response(loop: Loop, design: Design, gain: float, ticks: int) -> Floats:
    """The spend velocity in each period after the target steps from 0 to 1, with no limits and no adaptation."""
    loop = design.placed_in(loop)
    law = law_of(replace(design, adaptation=FIXED), loop)._replace(
        lambda_min=-math.inf, lambda_max=math.inf, integral_min=-math.inf, integral_max=math.inf
    )
    flat, one = np.zeros(ticks), np.ones(1)
    share = flat + loop.period_s / 60 / _ENDLESS
    batch = Batch(share, flat, flat, gain * one, 0 * one, _ENDLESS * one, 0 * one, float(loop.period_s))
    return trace(law, lift(loop, np.broadcast_to(1.0, (ticks, loop.steps))), batch).actual
