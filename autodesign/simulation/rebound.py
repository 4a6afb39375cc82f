"""Rebound: how far too much spend can drive λ up, with the controller run alone."""

from __future__ import annotations

import numpy as np

from autodesign.compiler import Lanes, Part, Results
from autodesign.compiler.native import prepare
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import Pacer
from autodesign.model.loop import Loop

START = 0.03  # the starting λ, as a share of λ's range
AFTER = 600  # periods for which λ is watched after a burst, with spend back on target
_LENGTHS, _SIZES = np.repeat([1.0, 6.0, 60.0], 3), np.tile([2.5, 30.0, 2500.0], 3)


class _Bursts(Part):
    """The kernel that feeds the pacer a burst of overspend, and records the highest λ that follows."""

    pacer: Pacer
    START: float
    DESIRED: float
    FIRST: int
    PERIODS: int
    AFTER: float
    LENGTH: Lanes
    SIZE: Lanes
    HIGHEST: Results

    def run(self) -> None:
        self.pacer.start(self.START)
        highest = 0.0
        for k in range(self.PERIODS):
            since = float(k - self.FIRST)
            observed = self.DESIRED
            if 0 <= since < self.LENGTH:
                observed = self.DESIRED * self.SIZE
            self.pacer.step(self.DESIRED, observed, 1.0)
            if self.LENGTH <= since < self.LENGTH + self.AFTER:
                highest = max(highest, self.pacer.value)
        self.HIGHEST[0] = highest


def rebound(design: Design, loop: Loop, *, clamped: bool = False) -> float:
    """The highest λ ÷ the starting λ in the periods after a burst, over nine bursts.

    With `clamped`, that of its recurrence under a plain clip, in place of its own rule at the limits.
    """
    low, high = loop.lambda_limits
    start, first = max(low + START * (high - low), design.reach(loop)[0]), design.adaptation.blind_periods(loop)
    bursts = _Bursts(
        pacer=design.clamped_pacer(loop) if clamped else design.pacer(loop),
        START=start,
        DESIRED=design.adaptation.steady_velocity(loop, start),
        FIRST=first,
        PERIODS=first + int(_LENGTHS.max()) + AFTER,
        AFTER=AFTER,
        LENGTH=_LENGTHS,
        SIZE=_SIZES,
        HIGHEST=np.empty((1, len(_SIZES))),
    )
    for call in prepare(bursts, len(_SIZES)):
        call()
    return float(bursts.HIGHEST.max()) / start
