"""The pacers that teams run. docs/replay.md gives each rule and its source.

They get the same planner as a design, so the same serving hours and the same stop at the budget. Each compares spend
with the plan of the time that its reports cover, so that a delay misleads it no more than it must.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from autodesign.compiler import Lanes, Part, clip, exp, power, spliced
from autodesign.controllers.adaptations import Relative
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI
from autodesign.controllers.pacer import Pacer
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.model.market import START_SHARE
from autodesign.model.problem import Problem
from autodesign.model.sensors import Period
from autodesign.simulation.batch import Batch
from autodesign.simulation.planners import Planner, planner_for

DEPTH = 1e-4  # every baseline keeps λ above this share of its upper limit


class Baseline(NamedTuple):
    """A pacing rule that teams commonly run, with one parameter.

    `knob` names the parameter, and `tried` lists the values that tuning tries. `every_s` lists the seconds between
    moves of λ, the published interval first.
    """

    knob: str
    published: Callable[[int], float]  # from the number of periods in the plan
    tried: tuple[float, ...]
    every_s: tuple[float, ...] = (60.0,)


def _spread(low: float, high: float) -> tuple[float, ...]:
    return tuple(float(f"{value:.2g}") for value in np.geomspace(low, high, 23))


_STEPS = (0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3)
_SLOTS_S = (900.0, 60.0, 120.0, 300.0, 600.0, 1800.0, 3600.0)
BASELINES = {  # in the order of `_Moving._move`
    "step-velocity": Baseline("step", lambda _: 0.1, _STEPS),
    "step-cumulative": Baseline("step", lambda _: 0.1, _STEPS),
    "mystique": Baseline("factor", lambda _: 1.0, _spread(1e-3, 10)),
    "smart-pacing": Baseline("power", lambda _: 1.0, (0.02, 0.035, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7), _SLOTS_S),
    # It has no published η, so it takes the rate of the theory: one over the root of the number of steps.
    "dual-descent": Baseline("eta", lambda periods: periods**-0.5, _spread(2e-4, 1), (0.0,)),
}


class Legacy(NamedTuple):
    """A baseline with its parameter set: `knob` is one value, or a value for each run."""

    name: str
    knob: float | Floats
    every_s: float

    @classmethod
    def published(cls, name: str, periods: int) -> Legacy:
        return cls(name, BASELINES[name].published(periods), BASELINES[name].every_s[0])

    def linear(self, problem: Problem) -> OpenLoop | None:
        """The baseline's loop in a market, linearised near the plan.

        None outside a market, and for the step pacers and Mystique, which always oscillate.
        """
        loop, gain = problem.loop, float(self.knob)
        if not problem.market or self.name not in ("dual-descent", "smart-pacing"):
            return None
        if self.name == "dual-descent":  # its gain follows the traffic, and is highest where λ is low
            start = min(c.initial_lambda or START_SHARE * loop.lambda_limits[1] for c in problem.cohorts)
            gain *= max(1 - start / loop.lambda_limits[1], 1e-3) * float(problem.plan.max() / problem.plan.mean())
        period_s = max(1, round(self.every_s / loop.period_s)) * loop.period_s
        loop = replace(loop, period_s=period_s, sensor=Period(), auction_interval_s=period_s / 120)
        return OpenLoop(loop, Design(PI(gain / 2, gain / period_s), Relative(0.0, loop.lag_s)))

    @property
    def setting(self) -> dict[str, float]:
        baseline = BASELINES[self.name]
        return {baseline.knob: float(self.knob)} | ({"slot_s": self.every_s} if baseline.every_s[1:] else {})


class _Held(Pacer):
    """A λ that only the baseline moves."""

    @spliced
    def settle(self, output: float) -> None:
        """Does nothing, since there is no compensator."""

    @spliced
    def step(self, desired: float, observed: float, requests: float) -> None:
        """Does nothing, so that the planner leaves λ to the baseline."""


class _Moving(Part):
    """All five rules in one kernel, so that it is compiled once. The reading is the total reported."""

    inner: Planner
    pacer: Pacer
    KIND: int
    EVERY: int
    FIRST_MOVE: int
    KNOB: Lanes
    BUDGET: Lanes
    MINUTES: float  # between moves
    PERIODS: int
    PLAN_MINUTES: float
    PLANNED: Floats
    HEARD: Floats  # the part of the first plan that the report covers
    KNOWN: Floats  # the part of the first plan that the planner's own total covers

    def begin(self) -> None:
        self.inner.begin()
        self.pacer.value = self.inner.pacer.value
        self.heard = 0.0

    def tick(self, k: int, reading: float, requests: float) -> float:
        bid = self.inner.tick(k, reading, requests)
        self.wanted = self.inner.wanted
        if k % self.EVERY == 0:
            if k >= self.FIRST_MOVE:
                plan = self.HEARD[k] - self.HEARD[k - self.EVERY]
                if bid > 0 and self.wanted > 0 and (plan > 0 or self.KIND == 1):
                    moved = self._move(k, reading - self.heard, plan * self.BUDGET)
                    bid = clip(moved, self.pacer.LAMBDA_MIN, self.pacer.LAMBDA_MAX)
                    self.pacer.value = bid
                    self.inner.pacer.value = bid
            self.heard = reading
        return bid

    def log_lambda(self) -> float:
        return self.pacer.logarithm

    def is_free(self) -> bool:
        return self.pacer.is_free

    def spendable(self) -> float:
        return self.inner.spendable()

    def pay(self, spent: float) -> None:
        self.inner.pay(spent)

    def _move(self, k: int, spend: float, plan: float) -> float:
        """The next λ, from the spend that was reported since the last move and its plan."""
        ahead = self.inner.known_spend() / self.BUDGET - self.KNOWN[k]
        value = self.pacer.value
        if self.KIND == 0:
            value *= self._step(spend < self.wanted * self.EVERY)
        elif self.KIND == 1:
            value *= self._step(ahead < 0)
        elif self.KIND == 2:
            value = self._mystique(ahead, (spend - plan) / self.MINUTES * self.PLAN_MINUTES / self.BUDGET)
        elif self.KIND == 3:
            value *= self._smart_pacing(k, spend, ahead)
        else:
            dual = max(self.pacer.LAMBDA_MAX / value - 1, 1e-4)
            dual *= exp(min(600.0, self.KNOB * (spend - plan) / (self.BUDGET / self.PERIODS)))
            value = self.pacer.LAMBDA_MAX / (1 + dual)
        return value

    def _step(self, behind: bool) -> float:
        factor = 1 - self.KNOB
        if behind:
            factor = 1 + self.KNOB
        return power(factor, self.MINUTES)

    def _mystique(self, error: float, gradient: float) -> float:
        """Mystique's next λ. `error` is the share of the budget spent ahead of plan, and `gradient` its slope."""
        # The minutes that the error would take to close at this gradient.
        closing = 0 - self.PLAN_MINUTES * error / gradient
        weight = 0.5
        if closing >= 0:
            weight = min(0.9, 0.2 * closing)
        change = weight * 0.025 * min(1.0, abs(error) / 0.25) * self._sign(error)
        change += (1 - weight) * max(0.01, min(1.0, abs(gradient)) / 60) * self._sign(gradient)
        value = self.pacer.value - self.KNOB * self.MINUTES * self.pacer.LAMBDA_MAX * change
        if error > 0 and gradient > 12:
            value = 0.0
        return value

    def _sign(self, value: float) -> float:
        return clip(value * 1e300, -1.0, 1.0)

    def _smart_pacing(self, k: int, spend: float, ahead: float) -> float:
        """Smart Pacing's factor on λ. In a slot with no spend, target ÷ spend is taken as 10."""
        slots = (self.PERIODS - k + self.EVERY - 1) // self.EVERY
        target = self.BUDGET * (self.PLANNED[k + self.EVERY] - self.PLANNED[k] - ahead / slots)
        ratio = 10.0
        if spend > 0:
            ratio = target / spend
        if target <= 0:
            ratio = 1e-4
        return power(ratio, self.KNOB)


@lru_cache(maxsize=4)  # each setting of each baseline asks again
def _heard_plan(loop: Loop, planned_bytes: bytes) -> Floats:
    """The part of the plan that reports are expected to cover at each tick, from the part planned before it."""
    planned = np.frombuffer(planned_bytes)
    count = len(planned) - 1
    if not loop.percentiles:
        return np.interp(np.arange(count) - loop.delay_s / loop.period_s, np.arange(count + 1), planned)
    longest = math.ceil(float(loop.percentiles.quantile_s(1 - 1e-12)) / loop.period_s) + 2
    shares = loop.percentiles.heard(loop.period_s, min(count, longest))
    return np.cumsum(np.convolve(np.diff(planned), shares)[:count])


def legacy_planner(legacy: Legacy, loop: Loop, batch: Batch) -> Part:
    """Builds the planner that runs this baseline on the batch, in place of a design's."""
    (low, high), schedule = loop.lambda_limits, batch.schedule
    limits = {"LAMBDA_MIN": max(low, DEPTH * high), "LAMBDA_MAX": high}
    kind, every = list(BASELINES).index(legacy.name), max(1, round(legacy.every_s / loop.period_s))
    count, late = len(schedule.share), loop.delay_s / loop.period_s
    heard = _heard_plan(loop, schedule.planned[: count + 1].tobytes())
    at_once = schedule.curve is None  # the ideal planner's own total is never late
    periods = round((schedule.end_s - schedule.start_s) / loop.period_s)
    return _Moving(
        inner=planner_for(_Held(**limits), loop, batch),
        pacer=_Held(**limits),
        KIND=kind,
        EVERY=every,
        FIRST_MOVE=every + (0 if at_once and legacy.name == "step-cumulative" else math.ceil(late)),
        KNOB=np.broadcast_to(legacy.knob, batch.budget.shape),
        BUDGET=batch.budget,
        MINUTES=every * loop.period_s / 60,
        PERIODS=periods,
        PLAN_MINUTES=periods * loop.period_s / 60,
        PLANNED=np.pad(schedule.planned, (0, every), mode="edge"),
        HEARD=heard,
        KNOWN=schedule.planned if at_once else heard,
    )
