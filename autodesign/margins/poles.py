"""The closed-loop poles of the sampled loop, from python-control: a check that shares nothing with `margins`."""

from __future__ import annotations

from typing import Any

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.loop import Loop
from autodesign.model.transfer import Recurrence

GAINS_CHECKED = 5


def largest_pole(loop: Loop, design: Design) -> tuple[float, float]:
    """The largest closed-loop pole magnitude over the gain range, and the plant gain at which it occurs.

    The loop is stable if the magnitude is under 1. A range of delays is checked at both ends.
    """
    return max(_largest_pole(each, design) for each in design.placed_in(loop).delay_ends)


def _largest_pole(loop: Loop, design: Design) -> tuple[float, float]:
    import control

    recurrence, plant = design.compensator.recurrence(loop.period_s), _state_space(loop.plant, 1.0)
    loop_gains = np.geomspace(*design.loop_gains(loop), GAINS_CHECKED)
    radii = []
    for gain in loop_gains:
        # The plant has no direct term, so unit feedback gives A − B·C. control.feedback would need a static system,
        # which NumPy 2.5 deprecates.
        system = _state_space(recurrence, gain) * plant
        radii.append(np.abs(control.ss(system.A - system.B @ system.C, system.B, system.C, 0, system.dt).poles()).max())
    return float(max(radii)), float(np.geomspace(*loop.ends, GAINS_CHECKED)[np.argmax(radii)])


def _state_space(recurrence: Recurrence, gain: float) -> Any:
    """`gain` times the recurrence, as a python-control state-space system.

    Multiplying transfer functions would round poles near z = 1 across the unit circle. State-space form avoids that.
    """
    import control

    order = max(len(recurrence.a), len(recurrence.b) - 1, 1)
    a = np.pad(recurrence.a, (0, order - len(recurrence.a)))
    b = np.pad(recurrence.b, (0, order + 1 - len(recurrence.b))) * gain
    dynamics = np.eye(order, k=-1)
    dynamics[0] = a
    return control.ss(dynamics, np.eye(order, 1), [b[1:] + b[0] * a], b[0], recurrence.period_s)
