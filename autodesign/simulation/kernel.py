"""The closed loop in time: any pacer, under either planner, on any plant."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from autodesign.compiler import Lanes, Part, Results
from autodesign.compiler.native import KernelCall, launch, prepare, run_all
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import Pacer
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.simulation.baselines import Legacy, legacy_planner
from autodesign.simulation.batch import Batch
from autodesign.simulation.feeds import Feed, PeriodFilter, StepFilter, TailFilter, TailTotals, Totals
from autodesign.simulation.lifting import RUNNING_SUM, biquad, sensor_per_period
from autodesign.simulation.planners import Planner, planner_for
from autodesign.simulation.plants import Plant
from autodesign.simulation.scores import ROWS, Meter
from autodesign.simulation.tail import Additions, tail_of

Contender = Design | Legacy | Pacer
_SIGNALS = 5
LUMPS = 4  # a period's events are delayed as this many lumps, whose sum is near enough to normal


class _Run(Part):
    """The kernel of the closed loop. In each period the planner reads the feed and sets λ, and the plant spends."""

    planner: Planner
    plant: Plant
    meter: Meter
    PERIODS: int
    FIRST_VELOCITY: Lanes
    CLICKS: Results
    RECORDED: int  # the periods that SIGNALS has room for
    SIGNALS: Results

    def run(self) -> None:
        self.planner.begin()
        self.plant.begin(self.planner.pacer.value, self.FIRST_VELOCITY)
        self.meter.begin()
        for k in range(self.PERIODS):
            reading = self.plant.feed.reading(k)
            if self.plant.CAPPED:
                self.planner.count(self.plant.results.reading(k))
            bid = self.planner.tick(k, reading, self.plant.REQUESTS[k])
            log_value = self.planner.log_lambda()
            spent = self.plant.spend(k, bid, log_value, self.planner.spendable())
            self.planner.pay(spent)
            free = self.planner.is_free()
            self.meter.add(k, self.planner.wanted, spent, log_value, free)
            if k < self.RECORDED:
                self.SIGNALS[5 * k] = self.planner.wanted
                self.SIGNALS[5 * k + 1] = spent
                self.SIGNALS[5 * k + 2] = bid
                self.SIGNALS[5 * k + 3] = self.planner.pacer.memory
                self.SIGNALS[5 * k + 4] = reading
        self.meter.finish()
        self.CLICKS[0] = self.plant.clicks()
        self.CLICKS[1] = self.plant.expected_clicks()


@dataclass(frozen=True, eq=False)
class Trace:
    """One value a period, for one run. Velocities are in money a minute."""

    period_s: float
    desired: Floats
    actual: Floats
    lambdas: Floats
    integral: Floats  # 0 where none is kept apart
    readings: Floats  # what the pacer was told at each tick: a velocity, or under a flight the total spend

    @property
    def spent(self) -> Floats:
        return np.cumsum(self.actual) * (self.period_s / 60)


class Simulator:
    """Simulates a contender (a design, a baseline or a bare pacer) on one loop.

    With a range of delays, scores are the mean of those at both ends, and a trace is at the longest delay.
    `delay_s` is the feed's true delay, where that is not the loop's. A pacer is always told the loop's.
    """

    def __init__(self, loop: Loop, *, all_scores: bool = False, delay_s: float | None = None) -> None:
        self._loop, self._all_scores, self._delay = loop, all_scores, delay_s
        self._feeds: dict[bool, tuple[object, Floats | None, Feed]] = {}
        self._others = []
        if delay_s is None:
            self._others = [Simulator(loop, all_scores=all_scores, delay_s=end.delay_s) for end in loop.delay_ends[1:]]

    def scores(self, contender: Contender, batch: Batch) -> dict[str, Floats]:
        """The meter's rows and the clicks, each with a value for each run."""
        calls, read = self.prepared(contender, batch)
        run_all(calls)
        return read()

    def prepared(self, contender: Contender, batch: Batch) -> tuple[list[KernelCall], Callable[[], dict[str, Floats]]]:
        """`scores` in two steps. Returns the kernel calls to run, and a function that then reads their results."""
        runs = [end._run(contender, batch, 0) for end in (self, *self._others)]
        large = batch.schedule.curve is not None
        calls = [call for run in runs for call in prepare(run, len(batch.budget), large=large)]
        return calls, lambda: mean_of([self._read(run, batch) for run in runs])

    @staticmethod
    def _read(run: _Run, batch: Batch) -> dict[str, Floats]:
        found = dict(zip(ROWS, run.meter.RESULTS, strict=False))
        if batch.schedule.curve is None and not batch.change:  # spend stops at the budget; the rest is rounding
            found["spent_fraction"] = np.minimum(found["spent_fraction"], 1 / batch.schedule.planned[-1])
        return found | {"clicks": run.CLICKS[0], "expected_clicks": run.CLICKS[1]}

    def trace(self, contender: Contender, batch: Batch) -> Trace:
        """The signals of the batch's first run."""
        run = self._run(contender, batch.runs(np.zeros(1, dtype=int)), len(batch.schedule.share))
        launch(run, 1)
        wanted, spent, *others = run.SIGNALS.reshape(-1, _SIGNALS).T
        rate = 60 / self._loop.period_s
        return Trace(self._loop.period_s, wanted * rate, spent * rate, *others)

    def _run(self, contender: Contender, batch: Batch, recorded: int) -> _Run:
        loop, runs = self._loop, len(batch.budget)
        if isinstance(contender, Design):
            loop = contender.placed_in(loop)
        if isinstance(contender, Legacy):
            batch = batch._replace(settings={key: each for key, each in batch.settings.items() if key != "cost_cap"})
            planner = legacy_planner(contender, loop, batch)
        else:
            planner = planner_for(contender, loop, batch)
        feed = self._feed(loop, batch, totals=isinstance(contender, Legacy) or batch.schedule.curve is not None)
        capped = "cost_cap" in batch.settings
        results = {"results": self._feed(loop, batch, totals=True)} if capped else {}
        return _Run(
            planner=planner,
            plant=batch.plant(**batch.constants, **results, feed=feed, CAPPED=capped),
            meter=Meter.of(batch, loop.lambda_limits[1], self._all_scores),
            PERIODS=len(batch.schedule.share),
            FIRST_VELOCITY=batch.budget * (batch.schedule.share[0] * 60 / loop.period_s),
            CLICKS=np.empty((2, runs)),
            RECORDED=recorded,
            SIGNALS=np.empty((recorded * _SIGNALS, runs)),
        )

    def _feed(self, loop: Loop, batch: Batch, *, totals: bool) -> Feed:
        """The feed for the loop's sensor, or for its totals. It is kept for the next design."""
        key = totals, loop.sensor, len(batch.schedule.share), batch.plant, batch.is_lumpy, batch.seed
        known = self._feeds.get(totals)  # read once, since another thread may replace it
        if known is None or known[0] != key or known[1] is not batch.noise:
            delayed = loop if self._delay is None else loop.with_delay(self._delay)
            self._feeds[totals] = known = key, batch.noise, _feed_of(delayed, batch, totals=totals)
        return known[2]


def _feed_of(loop: Loop, batch: Batch, *, totals: bool) -> Feed:
    periods, by_step = len(batch.schedule.share), batch.plant.by_step
    if delays := loop.percentiles:
        lumps = LUMPS if batch.is_lumpy else 0
        if by_step:
            additions = Additions(periods * loop.steps, 1, loop.step_s, None, 1, batch.seed)
        elif totals:
            additions = Additions(periods, 1, loop.period_s, None, lumps, batch.seed)
        else:
            additions = Additions(periods, loop.steps, loop.step_s, batch.noise, lumps, batch.seed)
        if totals:
            return TailTotals(tail=tail_of(delays, RUNNING_SUM, additions))
        a_minute = 60 / (additions.steps * additions.step_s)
        return TailFilter(tail=tail_of(delays, biquad(loop), additions), ADDITIONS_A_MINUTE=a_minute)
    if totals:
        return Totals.of(loop.delay_s / loop.period_s, loop.steps if by_step else 1)
    if by_step:
        return StepFilter.of(loop)
    noise = np.broadcast_to(1.0, (periods, loop.steps)) if batch.noise is None else batch.noise
    return PeriodFilter.of(sensor_per_period(loop, noise))


def mean_of(tables: Sequence[dict[str, Floats]]) -> dict[str, Floats]:
    """The mean of each row over several tables of scores."""
    if len(tables) == 1:
        return tables[0]
    return {name: np.mean([table[name] for table in tables], axis=0) for name in tables[0]}
