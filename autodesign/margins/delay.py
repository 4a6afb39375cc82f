"""How much the delay of the spend reports can change before a design goes unstable."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from autodesign.controllers.design import Design
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.loop import MAX_LAG_PERIODS, Loop
from autodesign.model.traffic import DAY_S

STRIDE = 1.25  # each delay that is tried is this many times the last, until one is unstable
PRECISION = 0.001  # the delay is found to within this share of itself, or one sensor step if that is more
MOST_FACTOR = 16.0  # percentiles are tried up to this many times as long, and as short
FACTOR_STRIDE = 2**0.125  # each factor that is tried is this many times the last
FACTOR_PRECISION = 0.01


def longest_delay_s(loop: Loop) -> float:
    """The longest delay at which this loop can be analysed, in seconds."""
    return (MAX_LAG_PERIODS - 1) * loop.period_s - loop.sensor.span_s


def unstable_delay_s(loop: Loop, design: Design) -> float:
    """The shortest delay of the reports at which the design is unstable at either end of the loop's gain range.

    The result is the whole delay in seconds, and not what is added to `loop.delay_s`. It is `loop.delay_s` for a design
    that is unstable already, and infinity for one that is still stable at `longest_delay_s`. With a range of delays,
    the scan starts at the longest. For percentiles, use `stable_factors`.

    The delay margin only estimates this, since a delay of part of a period also smooths a sampled loop. So the loop
    that runs is analysed afresh at each delay, whatever `loop.model` is.

    Example: `unstable_delay_s(Loop(gain_min=1, gain_max=10), Design(PI(0.005, 0.002)))`.
    """
    loop = replace(design.placed_in(loop), model="sampled")

    def response_at(steps: int) -> OpenLoop:
        return OpenLoop(loop.with_delay(steps * loop.step_s), design)

    def is_stable(steps: int) -> bool:
        return response_at(steps).is_stable()

    stable, longest = loop.delay_steps, int(longest_delay_s(loop) / loop.step_s)
    if not is_stable(stable):
        return loop.delay_s
    margin_steps = min(end.delay_margin_s for end in response_at(stable).ends(1 / DAY_S)) / loop.step_s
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


@lru_cache(maxsize=64)
def with_delays_times(loop: Loop, factor: float) -> Loop:
    """`loop.with_delay_times(factor)`, kept so that its plant is worked out once and not for every design."""
    return loop.with_delay_times(factor)


class FeedLimit(NamedTuple):
    """A factor on every delay up to which a design is stable. `is_edge` is False if nothing beyond it was tried."""

    factor: float
    is_edge: bool


def stable_factors(loop: Loop, design: Design) -> tuple[FeedLimit, FeedLimit] | None:
    """How much faster, and how much slower, the feed may get before the design is unstable. None if it already is.

    Example: factors of 0.3 and 2.5 mean that it is stable while every delay is 0.3 to 2.5 times what the loop says.
    """
    loop = design.placed_in(loop)
    if not OpenLoop(loop, design).is_stable():
        return None
    slowest = min(MOST_FACTOR, longest_delay_s(loop) / loop.delay_span_s)
    return _feed_limit(loop, design, 1 / MOST_FACTOR), _feed_limit(loop, design, slowest)


def _feed_limit(loop: Loop, design: Design, furthest: float) -> FeedLimit:
    """Walks from a factor of 1 towards `furthest` until the design is unstable, and then bisects."""

    def is_stable(factor: float) -> bool:
        return OpenLoop(loop.with_delay_times(factor), design).is_stable()

    strides = max(1, round(abs(math.log(furthest, FACTOR_STRIDE))))
    for stable, unstable in pairwise(furthest ** (stride / strides) for stride in range(strides + 1)):
        if not is_stable(unstable):
            return FeedLimit(_last_stable(is_stable, stable, unstable), is_edge=True)
    return FeedLimit(furthest, is_edge=False)


def _last_stable(is_stable: Callable[[float], bool], stable: float, unstable: float) -> float:
    while abs(unstable / stable - 1) > FACTOR_PRECISION:
        middle = (stable + unstable) / 2
        stable, unstable = (middle, unstable) if is_stable(middle) else (stable, middle)
    return stable
