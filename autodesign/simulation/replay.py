"""Logged auctions as batches for the simulation, and the scores that only auctions have."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autodesign.model.arrays import Floats, Integers
from autodesign.model.auctions import SpendCurve
from autodesign.model.problem import Problem
from autodesign.simulation.batch import Batch, PlanTable, settings_of
from autodesign.simulation.cost_caps import cap_ratios
from autodesign.simulation.kernel import Contender, Simulator, Trace, mean_of
from autodesign.simulation.plants import LoggedAuctions


class _Stretch(NamedTuple):
    """The auctions that fall under one budget. `served` are those of them in periods that the plan spends in."""

    batch: Batch
    served: Integers


class Replayer:
    """Replays the logged auctions under a design or a baseline.

    A log longer than the plan is cut into several plans. A part of a plan gets its part of the budget.
    """

    def __init__(self, problem: Problem) -> None:
        assert problem.auctions is not None
        self._problem, self._auctions = problem, problem.auctions
        delays_s = [end.delay_s if end is not problem.loop else None for end in problem.loop.delay_ends]
        self._simulators = [Simulator(problem.loop, all_scores=True, delay_s=delay_s) for delay_s in delays_s]
        start, end = (round(time / problem.loop.period_s) for time in self._auctions.span_s)
        length = len(problem.plan)
        spans = (range(max(start, at), min(max(end, start + 1), at + length)) for at in range(0, max(end, 1), length))
        self._spans = [(span, scored) for span in spans if (scored := self._scored(span))]
        if not self._spans:
            raise ValueError("no auction falls in a period in which the plan spends. Check the time zone.")

    def _scored(self, span: range) -> range | None:
        """The periods of `span` that are scored, counted from its start. None if the plan spends in none of them."""
        first, stop = (time / self._problem.loop.period_s - span.start for time in self._auctions.scored_s)
        scored = range(max(0, round(first)), round(min(stop, len(span))))
        periods = np.arange(scored.start, scored.stop) + span.start
        return scored if self._problem.plan.take(periods, mode="wrap").any() else None

    @cached_property
    def _stretches(self) -> list[_Stretch]:
        return [self._stretch(span, scored) for span, scored in self._spans]

    def _stretch(self, span: range, scored: range) -> _Stretch:
        problem, auctions, loop = self._problem, self._auctions, self._problem.loop
        schedule = PlanTable.of(problem, auctions.window_s, span, scored)
        part = slice(*np.searchsorted(auctions.times_s, (span.start + np.array([0, scored.stop])) * loop.period_s))
        steps = np.floor((auctions.times_s[part] - span.start * loop.period_s) / loop.step_s).clip(0).astype(np.int64)
        periods = np.minimum(steps // loop.steps, scored.stop - 1)
        constants = {
            "STEPS": loop.steps,
            "STEP_OF": np.append(steps, np.iinfo(np.int64).max),
            "NEEDED": auctions.needed[part],
            "COST": np.ascontiguousarray(auctions.cost[part]),
            "PAYS_BID": auctions.pays_bid,
            "CLICKS": np.ascontiguousarray(auctions.clicks[part]),
            "CTR": np.ascontiguousarray(auctions.ctr[part]),
            "STEPS_A_MINUTE": 60 / loop.step_s,
            "REQUESTS": np.append(0.0, np.bincount(periods, minlength=scored.stop)[:-1]),
        }
        share = problem.plan.take(np.arange(span.start, span.stop), mode="wrap").sum() / problem.plan.sum()
        batch = Batch(schedule, problem.budgets * share, self._initial_lambdas, LoggedAuctions, constants)
        batch = batch._replace(settings=settings_of(problem, len(problem.cohorts)), seed=problem.seed)
        return _Stretch(batch, part.start + np.flatnonzero(schedule.weights[periods] > 0))

    @cached_property
    def _initial_lambdas(self) -> Floats:
        """Each cohort's starting λ. By default, the λ that meets the plan on the first tenth of served auctions."""
        problem, auctions = self._problem, self._auctions
        periods = (auctions.times_s // problem.loop.period_s).astype(int)
        served = np.flatnonzero(problem.serves(periods % len(problem.plan)))
        opening = served[: max(1, len(served) // 10)]
        first, last = periods[opening[[0, -1]]] if len(opening) else (0, 0)
        share = problem.plan.take(np.arange(first, last + 1), mode="wrap").sum() / problem.plan.sum()
        spend = problem.budgets * share / max(1, len(opening))
        given = np.array([cohort.initial_lambda for cohort in problem.cohorts], dtype=float)
        found = SpendCurve(auctions, opening).solve(spend, problem.loop.lambda_limits[1])
        return np.where(np.isnan(given), found, given)

    @cached_property
    def _curves(self) -> list[SpendCurve]:
        return [SpendCurve(self._auctions, stretch.served) for stretch in self._stretches]

    def per_cohort(self, contender: Contender, cohorts: Integers | None = None) -> dict[str, Floats]:
        """Each score of each cohort, or of each of `cohorts`, which may repeat.

        For a range of delays, each is the mean of those at both ends.
        """
        return mean_of([self._per_cohort(simulator, contender, cohorts) for simulator in self._simulators])

    def _per_cohort(self, simulator: Simulator, contender: Contender, cohorts: Integers | None) -> dict[str, Floats]:
        batches = [each.batch if cohorts is None else each.batch.runs(cohorts) for each in self._stretches]
        runs = [simulator.scores(contender, batch) for batch in batches]
        table = {name: np.array([run[name] for run in runs]) for name in runs[0]}
        planned = np.array([batch.budget * batch.schedule.planned[-1] for batch in batches])
        spend = table["spent_fraction"] * planned
        ideal = np.sum([curve.clicks_for(money) for curve, money in zip(self._curves, spend, strict=True)], axis=0)
        expected, clicks, windows = (table.pop(name) for name in ("expected_clicks", "clicks", "windows"))
        found = {
            name: np.average(rows, axis=0, weights=windows if name == "error" else planned)
            for name, rows in table.items()
        } | {
            "click_loss": 1 - np.divide(expected.sum(axis=0), ideal, out=np.ones(len(ideal)), where=ideal > 0),
            "spend": spend.sum(axis=0),
            "clicks": clicks.sum(axis=0),
        }
        if (caps := batches[0].settings.get("cost_cap")) is not None:
            caps = np.minimum(caps, 1e100)
            best = np.sum([c.most_clicks(money, caps) for c, money in zip(self._curves, planned, strict=True)], axis=0)
            found |= cap_ratios(found["spend"], expected.sum(axis=0), caps, best)
        return found

    def trace(self, contender: Contender, cohort: int) -> Trace:
        """The signals of the cohort with this index, over the whole log, at the longest delay."""
        traces = [self._simulators[0].trace(contender, each.batch.runs(np.array([cohort]))) for each in self._stretches]
        period_s, *signals = zip(*(vars(trace).values() for trace in traces), strict=True)
        return Trace(period_s[0], *map(np.concatenate, signals))

    def volatility(self, contender: Contender, cohort: int) -> float:
        """The RMS change of λ in a minute, over its mean."""
        trace = self.trace(contender, cohort)
        stride = max(1, round(60 / trace.period_s))
        changes = np.diff(trace.lambdas[::stride], prepend=trace.lambdas[0])
        return math.sqrt((changes**2).mean() * 60 / (stride * trace.period_s)) / float(trace.lambdas.mean() or 1.0)
