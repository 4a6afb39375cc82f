"""The scores of a run: their table, their record, and how they are counted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from autodesign.compiler import Lanes, Part, Results, log, sqrt
from autodesign.model.arrays import Floats, Integers
from autodesign.simulation.batch import Batch, PlanTable

GONE = 0.99  # a budget counts as gone once this share of it is spent
NEARLY_GONE = 0.25  # and as nearly gone where a window is left under this share of what was first planned for it
DEEPEST = 1e-6  # of λ's upper limit: a lower λ counts as this in the spread, since 0 has no logarithm


class Score(NamedTuple):
    """Describes a score that a study can use as an objective or as a requirement."""

    label: str
    meaning: str
    higher_is_better: bool = False


SCORES = {
    "spent_fraction": Score("Budget spent", "the share of the budget that is spent", True),
    "cumulative_error": Score(
        "Cumulative error", "the largest gap between the money spent and the first plan's, as a share of the budget"
    ),
    "alive_fraction": Score("Time alive", "the share of the plan that has passed when 99% of the budget is gone", True),
    "lambda_spread": Score("Spread of λ", "the standard deviation of log λ; a steady λ buys the most for the money"),
    "click_loss": Score("Clicks lost", "the expected clicks lost against the constant λ that spends the same money"),
}


@dataclass(frozen=True)
class Scores:
    """The scores of one scenario. All but `pe` are weighted by budget. Those that were not measured are None."""

    pe: float
    weighted_pe: float
    swpe: float
    spent_fraction: float
    saturated_fraction: float
    cumulative_error: float | None = None
    alive_fraction: float | None = None
    lambda_spread: float | None = None
    click_loss: float | None = None

    @classmethod
    def of(cls, weights: Floats, per_cohort: Mapping[str, Floats]) -> Scores:
        """From the `error` of each cohort, and the fields that it has. Repeats of the cohorts are averaged.

        `weights` has two rows: the cohorts that each counts for, and its budget.
        """
        return cls.of_each(weights, per_cohort, 1)[0]

    @classmethod
    def of_each(cls, weights: Floats, per_run: Mapping[str, Floats], scenarios: int) -> list[Scores]:
        """The same for several scenarios at once. The runs go by repeat, then by scenario, then by cohort."""
        names, (counts, budgets) = [name for name in per_run if name in cls.__dataclass_fields__], weights
        runs = np.array([per_run[name] for name in ("error", *names)])
        runs, cohorts = runs.reshape(len(names) + 1, -1, scenarios, len(budgets)), float(counts.sum())
        table = runs[:, 0] if runs.shape[1] == 1 else runs.mean(axis=1)
        weighted = (table.swapaxes(0, 1) @ budgets / budgets.sum()).tolist()
        return [
            cls(error / cohorts, means[0], means[0] / cohorts, **dict(zip(names, means[1:], strict=True)))
            for error, means in zip((table[0] * counts).sum(axis=1).tolist(), weighted, strict=True)
        ]

    def to_dict(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}


def window_error(schedule: PlanTable, budget: float, wanted: Floats, spent: Floats) -> float:
    """A flight's pacing error as the meter counts it, from the money of each period."""
    starts = (
        np.arange(len(wanted)) if schedule.closes is None else np.append(0, np.flatnonzero(schedule.closes)[:-1] + 1)
    )
    return _error(starts, budget * schedule.scored, wanted, spent)


def _error(starts: Integers, plan: Floats, wanted: Floats, spent: Floats) -> float:
    """The mean relative pacing error over the windows that begin at the periods `starts`. Inputs are money a period."""
    wanted, spent, first = (np.add.reduceat(each, starts) for each in (wanted, spent, plan))
    miss = np.divide(abs(wanted - spent), wanted, out=np.ones(len(starts)), where=wanted > 0)
    return float(np.where(wanted < NEARLY_GONE * first, np.minimum(miss, 1.0), miss)[first > 0].mean())


def window_starts(plan: Floats, size: int, least: float) -> Integers:
    """The first period of each scoring window.

    Windows of `size` periods are joined until both the window and the rest of the plan hold `least` money.
    """
    totals, starts, last = np.cumsum(plan), [0], 0.0
    whole = float(totals[-1])
    for i, total in enumerate(totals[size - 1 : -1 : size].tolist(), 1):
        if min(total - last, whole - total) >= least or total == last:
            starts.append(i * size)
            last = total
    return np.array(starts)


def measured(
    budget: float, plan: Floats, wanted: Floats, spent: Floats, lambdas: Floats, starts: Integers
) -> dict[str, float]:
    """The meter's scores of a flight that was logged, from the money of each period. `plan` is the first plan's."""
    total, planned, bid = np.cumsum(spent), np.cumsum(plan), (wanted > 0) & (lambdas > 0) & (plan > 0)
    logs = np.log(lambdas[bid].clip(DEEPEST * lambdas[bid].max(initial=0.0)))
    return {
        "error": _error(starts, plan, wanted, spent),
        "spent_fraction": float(total[-1] / planned[-1]),
        "cumulative_error": float(abs(total - planned).max() / budget),
        "alive_fraction": float(planned[total - spent < GONE * budget][-1] / planned[-1]),
        "lambda_spread": math.sqrt(np.cov(logs, aweights=plan[bid], ddof=0)) if len(logs) > 1 else 0.0,
    }


ROWS = (
    "error",
    "windows",
    "spent_fraction",
    "saturated_fraction",
    "cumulative_error",
    "alive_fraction",
    "lambda_spread",
)


class Meter(Part):
    """Adds up each run's scores, period by period, and writes them to RESULTS in the order of ROWS.

    The last three rows are written only with ALL. A run is saturated while λ or its integrator is at a limit.
    """

    BUDGET: Lanes
    LEAST_WINDOW: Lanes
    PLANNED: Floats
    SCORED: Floats
    CLOSES: Integers
    LAST: int
    GONE: float
    LEAST_LOG: float
    WINDOWED: bool
    FLYING: bool
    NEARLY_GONE: float
    ALL: bool
    RESULTS: Results

    @classmethod
    def of(cls, batch: Batch, lambda_max: float, all_scores: bool) -> Meter:
        schedule = batch.schedule
        return cls(
            BUDGET=batch.budget,
            LEAST_WINDOW=0 * batch.budget if batch.least_window is None else batch.least_window,
            PLANNED=schedule.planned,
            SCORED=schedule.scored,
            CLOSES=schedule.closes,
            LAST=len(schedule.scored) - 1,
            GONE=GONE,
            LEAST_LOG=log(DEEPEST * lambda_max),
            WINDOWED=schedule.closes is not None,
            FLYING=schedule.curve is not None,
            NEARLY_GONE=NEARLY_GONE,
            ALL=all_scores,
            RESULTS=np.empty((len(ROWS) if all_scores else 4, len(batch.budget))),
        )

    def begin(self) -> None:
        self.error = 0.0
        self.windows = 0.0
        self.periods = 0.0
        self.saturated = 0.0
        self.spent = 0.0
        self.window_wanted = 0.0
        self.window_spent = 0.0
        self.window_weight = 0.0
        self.gap = 0.0
        self.alive = 0.0
        self.weight = 0.0
        self.logs = 0.0
        self.squares = 0.0

    def add(self, k: int, wanted: float, spent: float, log_value: float, free: bool) -> None:
        """Counts period k, which should spend `wanted` money and spent `spent`.

        `log_value` is the log of the controller's λ, even while no budget is left to bid. `free` means not saturated.
        """
        weight = self.SCORED[k]
        if self.ALL:
            if self.spent < self.GONE * self.BUDGET:
                self.alive = self.PLANNED[k + 1]
            self.gap = max(self.gap, abs(self.spent + spent - self.BUDGET * self.PLANNED[k + 1]))
            if wanted > 0:
                size = max(log_value, self.LEAST_LOG)
                self.weight += weight
                self.logs += weight * size
                self.squares += weight * size * size
        self.spent += spent
        if weight > 0:
            self.periods += 1
            if not free:
                self.saturated += 1
            if not self.WINDOWED:
                self._count(wanted, spent, weight)
        if self.WINDOWED:
            self._gather(k, wanted, spent)

    def _gather(self, k: int, wanted: float, spent: float) -> None:
        """Adds period k to the window. Closes it where CLOSES allows, if it and the plan left are large enough."""
        self.window_wanted += wanted
        self.window_spent += spent
        self.window_weight += self.SCORED[k]
        if self.CLOSES[k] > 0:
            long = min(self.window_weight, 1 - self.PLANNED[k + 1]) >= self.LEAST_WINDOW
            if long or self.window_weight == 0 or k == self.LAST:
                if self.window_weight > 0:
                    self._count(self.window_wanted, self.window_spent, self.window_weight)
                self.window_wanted = 0.0
                self.window_spent = 0.0
                self.window_weight = 0.0

    def _count(self, wanted: float, spent: float, weight: float) -> None:
        """With the budget gone the error is 1, so that burning out is never rewarded.

        A flight spends on while little is left, and an error as a share of almost nothing has no bound. So there it is
        at most 1 too.
        """
        miss = 1.0
        if wanted > 0:
            miss = abs(wanted - spent) / wanted
        if self.FLYING and wanted < self.NEARLY_GONE * self.BUDGET * weight:
            miss = min(miss, 1.0)
        self.error += miss
        self.windows += 1

    def finish(self) -> None:
        self.RESULTS[0] = self.error / self.windows
        self.RESULTS[1] = self.windows
        self.RESULTS[2] = self.spent / (self.BUDGET * self.PLANNED[self.LAST + 1])
        self.RESULTS[3] = self.saturated / self.periods
        if self.ALL:
            weight = max(self.weight, 1e-300)
            middle = self.logs / weight
            self.RESULTS[4] = self.gap / self.BUDGET
            self.RESULTS[5] = min(1.0, self.alive / self.PLANNED[self.LAST + 1])
            self.RESULTS[6] = sqrt(max(0.0, self.squares / weight - middle * middle))
