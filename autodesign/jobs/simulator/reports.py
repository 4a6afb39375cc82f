"""Spend as a pacer hears of it: late, as the study's delay says."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.delays import Percentiles
from autodesign.model.loop import Loop

ALL_BUT = 1e-12  # the share of events, at the far end of a tail, that is never reported


def _shares(delays: Percentiles, tick_s: float, most: int) -> Floats:
    """Item i is the share of a tick's spend that is heard i ticks after that tick ends. There are at most `most`."""
    needed = math.ceil(float(delays.quantile_s(1 - ALL_BUT)) / tick_s) + 2
    return delays.heard(tick_s, min(needed, most) + 1)[1:]


def reported_total(loop: Loop, periods: int) -> Callable[[list[float]], float]:
    """A function from the true totals at the start of each period so far, to the total that a pacer is told now.

    Call it once in every period, in order, for at most `periods` periods.
    """
    if not loop.percentiles:
        return lambda totals: _total_before(totals, loop.delay_s / loop.period_s)
    shares = _shares(loop.percentiles, loop.period_s, periods)
    arriving, told = np.zeros(periods + len(shares)), 0.0

    def spread(totals: list[float]) -> float:
        nonlocal told
        if now := len(totals) - 1:
            arriving[now : now + len(shares)] += (totals[-1] - totals[-2]) * shares
            told += float(arriving[now])
        return told

    return spread


def _total_before(totals: list[float], periods: float) -> float:
    """The total of so many periods ago, interpolated between periods."""
    whole, part = divmod(max(0.0, len(totals) - 1 - periods), 1)
    return totals[int(whole)] + (part and part * (totals[int(whole) + 1] - totals[int(whole)]))


def reported_velocities(loop: Loop, periods: int, earlier: float) -> Callable[[float], list[float]]:
    """A function from a period's spend velocity to the velocity that a sensor is given in each step of that period.

    Call it once for every period, in order. `earlier` is the velocity before the first period.
    """
    steps = loop.steps
    if not loop.percentiles:
        unheard = deque([earlier] * loop.delay_steps)

        def delayed(velocity: float) -> list[float]:
            unheard.extend([velocity] * steps)
            return [unheard.popleft() for _ in range(steps)]

        return delayed
    of_a_period = np.convolve(_shares(loop.percentiles, loop.step_s, periods * steps), np.ones(steps))
    arriving, now = np.full(periods * steps + len(of_a_period), float(earlier)), 0

    def spread(velocity: float) -> list[float]:
        nonlocal now
        arriving[now : now + len(of_a_period)] += (velocity - earlier) * of_a_period
        now += steps
        return list(map(float, arriving[now - steps : now]))

    return spread
