"""How late spend can be reported before a design goes unstable."""

from __future__ import annotations

import math
from dataclasses import replace

from autodesign.controllers.design import Design
from autodesign.margins.open_loop import Margins, OpenLoop
from autodesign.model.loop import MAX_LAG_PERIODS, Loop
from autodesign.model.traffic import DAY_S

STRIDE = 1.25  # each delay that is tried is this many times the last, until one is unstable
PRECISION = 0.001  # the delay is found to within this share of itself, or one sensor step if that is more


def longest_delay_s(loop: Loop) -> float:
    """The longest delay at which this loop can be analysed, in seconds."""
    return (MAX_LAG_PERIODS - 1) * loop.period_s - loop.sensor.span_s


def unstable_delay_s(loop: Loop, design: Design) -> float:
    """The shortest delay of the reports at which the design is unstable at either end of the loop's gain range.

    The result is the whole delay in seconds, and not what is added to `loop.delay_s`. It is `loop.delay_s` for a design
    that is unstable already, and infinity for one that is still stable at `longest_delay_s`.

    The delay margin only estimates this, since a delay of part of a period also smooths a sampled loop. So the loop
    that runs is analysed afresh at each delay, whatever `loop.model` is.

    Example: `unstable_delay_s(Loop(gain_min=1, gain_max=10), Design(PI(0.005, 0.002)))`.
    """
    loop = replace(design.placed_in(loop), model="sampled")

    def ends_at(steps: int) -> tuple[Margins, Margins]:
        return OpenLoop(loop.with_delay(steps * loop.step_s), design).ends(1 / DAY_S)

    def is_stable(steps: int) -> bool:
        return all(end.stable for end in ends_at(steps))

    stable, longest = loop.delay_steps, int(longest_delay_s(loop) / loop.step_s)
    if not is_stable(stable):
        return loop.delay_s
    margin_steps = min(end.delay_margin_s for end in ends_at(stable)) / loop.step_s
    added = max(1.0, min(margin_steps / 2, longest))
    while is_stable(unstable := min(loop.delay_steps + math.ceil(added), longest)):
        if unstable == longest:
            return math.inf
        stable, added = unstable, added * STRIDE
    while unstable - stable > max(1, PRECISION * stable):
        middle = (stable + unstable) // 2
        if is_stable(middle):
            stable = middle
        else:
            unstable = middle
    return unstable * loop.step_s
