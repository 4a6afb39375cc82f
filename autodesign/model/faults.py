"""A day to put a design through. Each stress test is the calm day with one thing changed."""

from __future__ import annotations

from typing import NamedTuple

from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop


class Calls(NamedTuple):
    """What goes wrong with the calls to a flight. The first five hold from a day's `start` to its `end`."""

    stalled: bool = False  # the reported total of spend stops rising
    total_factor: float = 1.0
    total_extra: float = 0.0  # money
    clock_ahead_s: float = 0.0
    missed: bool = False
    restarts: bool = False  # from `start` on, the total counts from 0
    dated: bool = False  # each report says what time it covers
    feed_delay_s: float | None = None  # in place of the loop's
    late_s: float | None = None  # every call is this late, in place of a jitter


class StressDay(NamedTuple):
    """One simulated day, usually with a fault. `text` describes the fault to the user.

    `level` is the plant gain of each period, or a market's level. `requests` is the count that the pacer is told at
    each tick. The fault strikes at period `start`, and its onset is over at `end`.

    `advice` is set where a user can avoid the fault and no design can. A design need not pass such a test.
    """

    text: str
    loop: Loop
    level: Floats
    requests: Floats
    start: int = 0
    end: int = 0
    lambda_factor: float = 1.0  # on the starting λ; 0 for a cold start
    budget_change: float = 0.0  # at `start`, as a share of the budget
    calls: Calls = Calls()
    advice: str = ""
    result_calls: Calls = Calls()  # what goes wrong with the total of results
    result_cost: Floats | float = 1.0  # a factor on the cost of a result
    floor: Floats | float = 0.0  # nothing sells under this many times the λ that would spend the plan
    others: tuple[StressDay, ...] = ()  # further faults of the calls, each with its own start and end
    event_seed: int | None = None  # spend comes as single events, drawn with this seed; None for smooth spend
    renews: int = 0  # the period at which a second flight begins, if one does
