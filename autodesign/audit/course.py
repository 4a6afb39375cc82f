"""What a campaign should have spent, beside what it did: each budget in the log is scored as a simulated one is."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autodesign.audit.series import Series
from autodesign.model.arrays import Flags, Floats, Integers
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.plan import Curve
from autodesign.model.traffic import DAY_S
from autodesign.simulation.scores import GONE, measured, window_starts

OFF_S = 7200.0  # with λ at 0 for this long and budget left, the campaign is off: outside its hours, or paused
SLIVER_S = 3600.0  # a part of a day that is shorter is not scored


class Basis(NamedTuple):
    """What is known beside the campaign's rows. The plan follows `column`, or else `curve`, or else is even."""

    budget: float | None
    lifetime: bool
    column: str | None
    curve: Curve | None


class Flown(NamedTuple):
    """One budget. The arrays have a value for each step; `plan` is the first plan's money."""

    budget: float
    wall_s: Floats
    spent: Floats
    plan: Floats
    wanted: Floats
    lambdas: Floats
    alive: Flags  # budget was left when the step began


@dataclass(frozen=True, eq=False)
class Course:
    """`budgeted` is False where each budget had to be taken from the spend itself."""

    step_s: float
    cost: float
    budgeted: bool
    flights: list[Flown]

    def joined(self, name: str) -> Floats:
        return np.concatenate([getattr(flight, name) for flight in self.flights])

    @cached_property
    def planned(self) -> float:
        """The money, for the time that the log covers."""
        return float(sum(flight.plan.sum() for flight in self.flights))

    @cached_property
    def seconds(self) -> float:
        """For which it was planned to spend."""
        return self.step_s * sum(int(np.count_nonzero(flight.plan)) for flight in self.flights)

    def windows(self, flight: Flown, seconds: float = WINDOW_S) -> Integers:
        return window_starts(flight.plan, max(1, round(seconds / self.step_s)), EVENTS_A_WINDOW * self.cost)

    @cached_property
    def each_score(self) -> list[dict[str, float]]:
        return [measured(f.budget, f.plan, f.wanted, f.spent, f.lambdas, self.windows(f)) for f in self.flights]

    @cached_property
    def scores(self) -> dict[str, float]:
        """The means over its budgets, weighted by their money."""
        weights = [flight.plan.sum() for flight in self.flights]
        table = np.average([list(each.values()) for each in self.each_score], axis=0, weights=weights)
        return dict(zip(self.each_score[0], table.tolist(), strict=True))


def course_of(series: Series, cost: float, basis: Basis) -> Course:
    budgets = series.extras.get("budget") if basis.budget is None else np.full(len(series.spent), basis.budget)
    if budgets is None and "budget_left" in series.extras:
        budgets = np.concatenate([np.full(p.stop - p.start, _opening(series, p)) for p in _parts(series, basis)])
    budgets = budgets if budgets is not None and (budgets > 0).all() else None
    found = (_flown(series, part, None if budgets is None else budgets[part], basis) for part in _parts(series, basis))
    return Course(series.step_s, cost, budgets is not None or basis.column == "desired", list(filter(None, found)))


def _opening(series: Series, part: slice) -> float:
    """The budget that was left when this part began."""
    spent = series.spent[part]
    return float(np.median((series.extras["budget_left"][part] + spent.cumsum() - spent / 2)[:30]))


def _parts(series: Series, basis: Basis) -> Iterator[slice]:
    days = (series.wall_s + series.step_s / 2) // DAY_S * (not basis.lifetime)
    edges = [0, *(np.flatnonzero(np.diff(days) > 0) + 1).tolist(), len(days)]
    return map(slice, edges, edges[1:])


def _flown(series: Series, part: slice, budgets: Floats | None, basis: Basis) -> Flown | None:
    step_s, wall_s, spent, lambdas = series.step_s, series.wall_s[part], series.spent[part], series.lambdas[part]
    start_s, end_s = (wall_s[0] + step_s / 2) // DAY_S * DAY_S, ((wall_s[-1] + step_s / 2) // DAY_S + 1) * DAY_S
    logged = series.extras[basis.column][part] if basis.column else None
    # A campaign that has run out often logs no more.
    if budgets is not None and spent.sum() >= GONE * budgets[-1]:
        more = (0, max(0, round((end_s - wall_s[-1]) / step_s) - 1))
        wall_s = np.append(wall_s, wall_s[-1] + step_s * np.arange(1, more[1] + 1))
        spent, lambdas, budgets = np.pad(spent, more), np.pad(lambdas, more), np.pad(budgets, more, mode="edge")
        logged = None if logged is None else np.pad(logged, more)
    before = spent.cumsum() - spent
    alive = np.ones(len(spent), dtype=bool) if budgets is None else before < GONE * budgets
    edges_s = np.concatenate(
        [[min(start_s, wall_s[0])], wall_s, [wall_s[-1] + step_s, max(end_s, wall_s[-1] + step_s)]]
    )
    # Mondays start 4 days after Unix time does.
    weights = (
        basis.curve.between(np.maximum.accumulate(edges_s) - 4 * DAY_S) if basis.curve else np.diff(edges_s).clip(0)
    )
    if logged is not None:
        usual = logged[alive].mean()
        weights = np.concatenate([weights[:1], np.where(alive, logged, usual) * step_s / (usual or 1.0), weights[-1:]])
    idle = ~(lambdas > 0) & alive & (spent == 0)
    spell = np.cumsum(~idle)
    weights[1:-1][idle & (np.bincount(spell, idle)[spell] * step_s >= OFF_S)] = 0.0
    if np.count_nonzero(weights[1:-1]) * step_s < SLIVER_S or (budgets is None and logged is None and not spent.any()):
        return None
    to_come = np.cumsum(weights[:0:-1])[:0:-1]
    earlier, weights = weights[0], weights[1:-1]
    if budgets is None:
        known = logged if logged is not None and basis.column == "desired" else spent
        budgets = np.full(len(spent), known.sum() * to_come[0] / weights.sum())
    else:
        # A campaign that starts late may have all of its budget; or the log may start late, with a part of it gone.
        whole, share = budgets[0] * weights.sum() / to_come[0], to_come[0] / (to_come[0] + earlier)
        budgets = budgets * min((1.0, share), key=lambda each: abs(each * whole - spent.sum()))
        alive = before < GONE * budgets
    if not budgets[-1] > 0:
        return None
    to_come = np.maximum(to_come, 1e-9)
    plan = weights * np.cumsum(np.diff(budgets, prepend=0.0) / to_come).clip(0)
    wanted = weights * (budgets - before).clip(0) / to_come
    if logged is not None and basis.column == "desired":
        wanted = logged * (before < budgets)
    return Flown(float(budgets[-1]), wall_s, spent, plan, wanted, lambdas, alive)
