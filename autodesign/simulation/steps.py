"""The linear loop's answer to a step in the desired velocity."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from autodesign.controllers.adaptations import FIXED
from autodesign.controllers.design import Design
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.simulation.batch import Batch, PlanTable
from autodesign.simulation.kernel import Simulator
from autodesign.simulation.plants import Linear

_ENDLESS = 1e200  # a budget that spending does not dent, so that the target stays put


def steady_target(loop: Loop, gain: float, initial_lambda: float, ticks: int) -> Batch:
    """One run on a linear plant with no noise, in which the desired velocity is always 1."""
    flat, one, minutes = np.ones(ticks), np.ones(1), loop.period_s / 60
    schedule = PlanTable(flat, flat * minutes / _ENDLESS, np.linspace(0, 1, ticks + 1), flat, flat / ticks, None)
    constants = {"BASE": gain * one, "SLOPE": 0 * one, "SHAPE": flat, "UNIT_SPEND": flat * minutes, "REQUESTS": flat}
    return Batch(schedule, _ENDLESS * one, initial_lambda * one, Linear, constants)


def step_response(loop: Loop, design: Design, gain: float, ticks: int) -> Floats:
    """The spend velocity in each period after the target steps from 0 to 1, with no limits and no adaptation."""
    loop = design.placed_in(loop)
    pacer = replace(design, adaptation=FIXED).pacer(loop)
    vars(pacer).update(LAMBDA_MIN=-math.inf, LAMBDA_MAX=math.inf, INTEGRAL_MIN=-math.inf, INTEGRAL_MAX=math.inf)
    return Simulator(loop).trace(pacer, steady_target(loop, gain, 0.0, ticks)).actual
