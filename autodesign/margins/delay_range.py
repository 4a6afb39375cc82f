"""The delays at which a range of delays is analysed."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from autodesign.model.delays import DelayRange
from autodesign.model.loop import Loop

PARTS_OF_A_PERIOD = 4
WHOLE_PERIODS = 6


@lru_cache(maxsize=64)
def loops_across(loop: Loop) -> tuple[Loop, ...]:
    """Loops with one delay each, which stand for the loop's range, the longest first. With no range, the loop itself.

    The ends are not enough. A delay of part of a period spreads spend over two ticks, which smooths the loop, so a
    shorter delay of whole periods can be worse. One more whole period only adds lag, so the worst phase margin lies in
    the range's last period, which is covered closely. Whole periods cover the rest.
    """
    if not isinstance(loop.delays, DelayRange):
        return (loop,)
    shortest, longest = (round(seconds / loop.step_s) for seconds in loop.delays.to_setting())
    last_period = np.linspace(longest - loop.steps, longest, PARTS_OF_A_PERIOD + 1)
    first_whole, last_whole = shortest // loop.steps + 1, max(1, longest // loop.steps)
    whole_periods = np.geomspace(first_whole, last_whole, WHOLE_PERIODS).round() * loop.steps
    between = sorted({round(steps) for steps in (*last_period, *whole_periods) if shortest < steps < longest})
    return (*loop.delay_ends, *(loop.with_delay(steps * loop.step_s) for steps in between))
