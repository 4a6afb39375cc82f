"""The delays at which a range of delays is analysed."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from autodesign.model.delays import DelayRange
from autodesign.model.loop import Loop
from autodesign.model.transfer import Factors

PARTS_OF_A_PERIOD = 4
WHOLE_PERIODS = 6
PARTS_TRIED = 32  # of a period, to find the delay that smooths the loop least
MOST_PARTS = 40  # of the whole range, for a compensator whose gain rises with frequency


def loops_for(loop: Loop, compensator: Factors) -> tuple[Loop, ...]:
    """`loops_across`, as closely as this compensator needs.

    Where its gain rises with frequency, the worst gain margin is at whichever delay turns that peak towards −1.
    """
    if not isinstance(loop.delays, DelayRange):
        return (loop,)
    omega = np.geomspace(0.1 / loop.lag_s, 100 / loop.period_s, 40)
    gains = np.abs(compensator.at(1j * omega))
    return loops_across(loop, closely=bool((np.diff(gains) > 0).any()))


@lru_cache(maxsize=64)
def loops_across(loop: Loop, *, closely: bool = False) -> tuple[Loop, ...]:
    """Loops with one delay each, which stand for the loop's range, the longest first. With no range, the loop itself.

    The ends are not enough. A delay of part of a period spreads spend over two ticks, which smooths the loop, so a
    shorter delay of whole periods can be worse. One more whole period only adds lag, so the worst phase margin lies in
    the range's last period, which is covered closely. Whole periods cover the rest, and with `closely`, so do
    evenly spaced delays.
    """
    if not isinstance(loop.delays, DelayRange):
        return (loop,)
    shortest, longest = (round(seconds / loop.step_s) for seconds in loop.delays.to_setting())
    last_period = np.linspace(longest - loop.steps, longest, PARTS_OF_A_PERIOD + 1)
    first_whole, last_whole = shortest // loop.steps + 1, max(1, longest // loop.steps)
    whole_periods = np.geomspace(first_whole, last_whole, WHOLE_PERIODS).round() * loop.steps
    # Spend that swings from tick to tick is the worst at one of the last two delays that smooth it least.
    sharpest = longest - (longest - _sharpest_steps(loop)) % loop.steps
    chosen = [*last_period, *whole_periods, sharpest, sharpest - loop.steps]
    if closely:
        quarter = loop.steps / PARTS_OF_A_PERIOD
        stride = quarter * math.ceil((longest - shortest + 1) / quarter / MOST_PARTS)
        chosen += np.arange(0, longest, stride).tolist()
    between = sorted({round(steps) for steps in chosen if shortest < steps < longest})
    return (*loop.delay_ends, *(loop.with_delay(steps * loop.step_s) for steps in between))


def _sharpest_steps(loop: Loop) -> int:
    """The part of a period, in steps, at which a delay smooths the loop least. It depends on the sensor."""

    def gain_at_nyquist(steps: int) -> float:
        terms = loop.with_delay(steps * loop.step_s).plant.b
        return abs(sum(terms[::2]) - sum(terms[1::2]))

    return max(range(0, loop.steps, math.ceil(loop.steps / PARTS_TRIED)), key=gain_at_nyquist)
