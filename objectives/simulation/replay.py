"""Run a controller on logged auctions, one auction at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from objectives.law import pacer as control
from objectives.law.design import Design
from objectives.law.pacer import FEEDFORWARD, FIXED, INTEGRAL, PI_FORM, Law, law_of
from objectives.model.arrays import Floats, Integers, compiled
from objectives.model.auctions import SpendCurve
from objectives.model.problem import Problem
from objectives.model.traffic import plan_shares
from objectives.scorecard import Scores
from objectives.simulation.kernel import Trace
from objectives.simulation.lifting import biquad

_LAW, _VELOCITY, _CUMULATIVE = range(3)


@dataclass(frozen=True)
class Stepper:
    """A legacy pacer: once a minute, λ moves by `step` on the sign of the velocity or cumulative error.

    The velocity is the last minute's reported spend, which serves it better than a short filter would.
    """

    cumulative: bool
    step: float = 0.1


@dataclass(frozen=True)
class ReplayScores(Scores):
    """`lambda_volatility` is the RMS change of λ in a minute, over its mean."""

    spend: float
    clicks: float
    cost_per_click: float
    lambda_volatility: float


class _Stretch(NamedTuple):
    """The auctions that fall under one budget, on a clock that starts with the stretch."""

    share: Floats
    planned: Floats  # the part of the budget that the first plan has spent before each period
    steps: Integers  # the sensor step of each auction
    price: Floats
    value: Floats
    clicks: Floats
    first_price: bool
    budget_share: float
    first_scored: int  # a period
    period_s: float
    steps_a_period: int


class _Run(NamedTuple):
    desired: Floats
    actual: Floats
    lambdas: Floats
    clicks: Floats
    saturated: Floats


class Replayer:
    """A log longer than the plan is cut into plans, and part of a plan gets its part of the budget."""

    def __init__(self, problem: Problem) -> None:
        assert problem.auctions is not None
        self._problem, self._auctions = problem, problem.auctions
        self._window = max(1, round(self._auctions.window_s / problem.loop.period_s))
        start, end = (round(time / problem.loop.period_s) for time in self._auctions.span_s)
        length = len(problem.plan)
        stretches = (
            self._stretch(max(start, at), min(max(end, start + 1), at + length)) for at in range(0, max(end, 1), length)
        )
        self._stretches = [stretch for stretch in stretches if stretch]
        if not self._stretches:
            raise ValueError("no auction falls in a period in which the plan spends. Check the time zone.")

    def _stretch(self, start: int, end: int) -> _Stretch | None:
        loop, auctions, plan = self._problem.loop, self._auctions, self._problem.plan
        weights = plan.take(np.arange(start, end), mode="wrap")
        scored_from, scored_to = (time / loop.period_s - start for time in auctions.scored_s)
        first, periods = max(0, round(scored_from)), round(min(scored_to, end - start))
        if periods <= first or not weights[first:periods].any():
            return None
        part = slice(*np.searchsorted(auctions.times_s, np.array([start, start + periods]) * loop.period_s))
        return _Stretch(
            share=plan_shares(weights)[:periods],
            planned=np.append(0.0, np.cumsum(weights))[: periods + 1] / weights.sum(),
            steps=np.floor((auctions.times_s[part] - start * loop.period_s) / loop.step_s).clip(0).astype(np.int64),
            price=np.array(auctions.price[part]),
            value=auctions.max_bid * auctions.ctr[part],
            clicks=np.array(auctions.clicks[part]),
            first_price=auctions.first_price,
            budget_share=1.0 if end - start == len(plan) else float(weights.sum() / plan.sum()),
            first_scored=first,
            period_s=float(loop.period_s),
            steps_a_period=loop.steps,
        )

    @cached_property
    def _initial_lambdas(self) -> list[float]:
        """Where a cohort has none: the λ that meets the plan on the log's opening auctions."""
        problem, auctions = self._problem, self._auctions
        count = max(1, len(auctions.price) // 10)
        periods = np.arange(*(auctions.times_s[[0, count - 1]] // problem.loop.period_s + (0, 1)).astype(int))
        share = problem.plan.take(periods, mode="wrap").sum() / problem.plan.sum()
        found = SpendCurve(auctions, slice(count)).solve(problem.budgets * share / count, problem.loop.lambda_limits[1])
        return [
            float(guess if c.initial_lambda is None else c.initial_lambda)
            for c, guess in zip(problem.cohorts, found, strict=True)
        ]

    def _runs(self, pacer: Design | Stepper, cohort: int) -> list[_Run]:
        loop = self._problem.loop
        if isinstance(pacer, Stepper):
            law = Law(PI_FORM, FIXED, *loop.lambda_limits, -math.inf, math.inf)
            mode, step = _CUMULATIVE if pacer.cumulative else _VELOCITY, pacer.step
        else:
            loop = pacer.placed_in(loop)
            law, mode, step = law_of(pacer, loop), _LAW, 0.0
        coefficients, taps, settled = biquad(loop)
        sensor = (*coefficients, *settled, 0.0 if len(taps) == 1 else -1.0)
        runs = []
        for stretch in self._stretches:
            budget, initial = (
                self._problem.budgets[cohort] * stretch.budget_share,
                self._initial_lambdas[cohort],
            )
            runs.append(_Run(*_replay(law, mode, step, sensor, taps[0][0], taps[-1][0], stretch, budget, initial)))
        return runs

    def _measure(self, runs: list[_Run], budget: float) -> tuple[float, float, float]:
        """The error over windows, the spend as a share of what was planned, and the share of time saturated."""
        errors, saturated, spent, planned = [], [], 0.0, 0.0
        for run, stretch in zip(runs, self._stretches, strict=True):
            starts = np.arange(stretch.first_scored, len(stretch.share), self._window)
            desired, actual, share = (np.add.reduceat(x, starts) for x in (run.desired, run.actual, stretch.share))
            errors.append(
                np.divide(abs(desired - actual), desired, out=np.ones(len(starts)), where=desired > 0)[share > 0]
            )
            saturated.append(run.saturated[stretch.first_scored :])
            spent += run.actual.sum() * stretch.period_s / 60
            planned += budget * stretch.budget_share * stretch.planned[-1]
        return float(np.concatenate(errors).mean()), spent / planned, float(np.concatenate(saturated).mean())

    def per_cohort(self, pacer: Design | Stepper) -> Floats:
        """The rows (error, spent fraction, saturated fraction), with a column for each cohort."""
        return np.array([self._measure(self._runs(pacer, i), b) for i, b in enumerate(self._problem.budgets)]).T

    def scores(self, pacer: Design | Stepper) -> tuple[ReplayScores, list[ReplayScores]]:
        """The scores over all the cohorts, and those of each."""
        budgets, period_s = self._problem.budgets, self._problem.loop.period_s
        stride, rows = max(1, round(60 / period_s)), []
        for i, budget in enumerate(budgets):
            runs = self._runs(pacer, i)
            whole = _Run(*np.concatenate(runs, axis=1))
            changes = np.diff(whole.lambdas[::stride], prepend=whole.lambdas[0])
            volatility = math.sqrt((changes**2).mean() * 60 / (stride * period_s)) / (whole.lambdas.mean() or 1.0)
            rows.append(
                (
                    *self._measure(runs, budget),
                    whole.actual.sum() * period_s / 60,
                    whole.clicks.sum(),
                    volatility,
                )
            )
        table = np.array(rows).T
        return _summary(budgets, table), [_summary(budgets[[i]], table[:, [i]]) for i in range(len(budgets))]

    def trace(self, pacer: Design | Stepper, cohort: int) -> Trace:
        run = _Run(*np.concatenate(self._runs(pacer, cohort), axis=1))
        return Trace(self._problem.loop.period_s, run.desired, run.actual, run.lambdas)


def _summary(budgets: Floats, table: Floats) -> ReplayScores:
    spend, clicks = float(table[3].sum()), float(table[4].sum())
    return ReplayScores(
        **vars(Scores.of(budgets, table[:3])),
        spend=spend,
        clicks=clicks,
        cost_per_click=spend / clicks if clicks else math.inf,
        lambda_volatility=float(table[5].mean()),
    )


@compiled
def _replay(
    law: Law,
    mode: int,
    step: float,
    sensor: tuple[float, ...],
    enters: int,
    leaves: int,
    log: _Stretch,
    budget: float,
    initial_lambda: float,
) -> Floats:
    a1, a2, b0, b1, b2, one, two, leaving = sensor
    steps, rate = log.steps_a_period, 60 / log.period_s
    ticks_a_move = max(1, round(rate))
    record = np.zeros((5, len(log.share)))
    state = np.zeros(control.state_rows(law))
    control.start(law, state, initial_lambda)
    value, left = state[control.LAMBDA], budget

    # With no W to go by, the sensor and the delay line start settled on the plan.
    observed = budget * log.share[0] * rate
    one, two = one * observed, two * observed
    velocities = np.full(leaves + len(log.share) * steps, observed)
    auction, requests, smoothed, traffic, reported = 0, 0, 0.0, 0.0, 0.0

    for k in range(len(log.share)):
        desired = left * (log.share[k] * rate)
        if mode == _LAW:
            if law.adaptation == FEEDFORWARD:
                smoothed, traffic = control.sense_traffic(law, smoothed, float(requests))
            value = control.update(law.form, law.adaptation, law, state, k, desired, observed, traffic)
        elif k > 0 and k % ticks_a_move == 0:
            behind = (
                reported < desired * ticks_a_move * steps
                if mode == _VELOCITY
                else budget - left < budget * log.planned[k]
            )
            value *= (1 + step if behind else 1 - step) ** (ticks_a_move / rate)
            value = min(max(value, law.lambda_min, 1e-9 * law.lambda_max), law.lambda_max)  # 0 would be for ever
            reported = 0.0

        opening, first = left, auction
        for j in range(k * steps, (k + 1) * steps):
            spent = 0.0
            while auction < len(log.steps) and log.steps[auction] <= j:
                bid = value * log.value[auction]
                cost = bid if log.first_price else log.price[auction]
                if bid > 0 and bid >= log.price[auction] and cost <= left:
                    left -= cost
                    spent += cost
                    record[3, k] += log.clicks[auction]
                auction += 1
            velocities[leaves + j] = spent * rate * steps
            late = velocities[leaves + j - enters]
            reported += late
            late += leaving * velocities[j]
            observed = b0 * late + one
            one, two = b1 * late + a1 * observed + two, b2 * late + a2 * observed
        requests = auction - first
        record[0, k], record[1, k], record[2, k] = desired, (opening - left) * rate, value
        free = law.lambda_min < value < law.lambda_max and (law.form > 0 or state[INTEGRAL] < law.integral_max)
        record[4, k] = 0.0 if free else 1.0
    return record
