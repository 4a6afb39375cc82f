"""A day to put a design through. Each stress test is the calm day with one thing changed."""

from __future__ import annotations

from typing import NamedTuple

from objectives.model.arrays import Floats
from objectives.model.loop import Loop


class Day(NamedTuple):
    """`level` is the plant gain of each period, or a market's level. `requests` is what the pacer is told at a tick.

    The fault strikes at period `start`, and its onset is over at `end`.
    """

    text: str
    loop: Loop
    level: Floats
    requests: Floats
    start: int = 0
    end: int = 0
    lambda_factor: float = 1.0  # on the starting λ
    budget_change: float = 0.0  # at `start`, as a share of the budget
    stalled: bool = False  # reports stop from `start` to `end`
    dated: bool = True  # each report says what time it covers
