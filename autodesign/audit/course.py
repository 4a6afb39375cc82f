"""What a campaign should have spent, beside what it did: each budget in the log is scored as a simulated one is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from autodesign.audit import time_off
from autodesign.audit.series import CampaignSteps
from autodesign.audit.time_off import BudgetSteps
from autodesign.model.arrays import Flags, Floats, Integers
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.plan import Curve, Hours
from autodesign.model.traffic import DAY_S
from autodesign.simulation.scores import GONE, measured, window_starts

SLIVER_S = 3600.0  # a budget with less planned time than this is not scored
FIRST_MONDAY_S = 4 * DAY_S  # in Unix time


class Basis(NamedTuple):
    """What is known of a campaign apart from its rows.

    The plan follows the log's `column`, or else the traffic `curve`, or else is even. `unlogged_s` is how long the log
    goes on after this campaign's last row.
    """

    budget: float | None
    lifetime: bool
    column: str | None
    curve: Curve | None
    hours: Hours | None = None
    unlogged_s: float = 0.0


class BudgetOutcome(NamedTuple):
    """How one budget (a day's, or a lifetime's) was planned and spent. The arrays have a value for each step.

    `opening` is the money spent before the log began, which `budget` leaves out. `plan` is each step's money as planned
    at the start, and `wanted` as planned again from the budget left. `shape` is the plan's relative weight before
    pauses and hours off are taken out.
    """

    budget: float
    opening: float
    wall_s: Floats
    spent: Floats
    plan: Floats
    wanted: Floats
    lambdas: Floats
    alive: Flags  # budget was left when the step began
    shape: Floats


@dataclass(frozen=True, eq=False)
class Course:
    """One campaign's spend beside its plan, with an entry in `outcomes` for each budget in the log.

    `cost` is the mean cost of an event. `budgeted` is False where no budget was given, so that the spend stands in for
    it. `hours` are the first and last serving hour that the log shows. `doubtful_end` is an hour at which spend ends,
    because either serving or the budget did. `lost` is the share of the rows that is missing. If the campaign's rows
    stop before the log does, `stopped` has that time in seconds and the money unspent.
    """

    step_s: float
    cost: float
    budgeted: bool
    outcomes: list[BudgetOutcome]
    has_plan: bool = True
    hours: tuple[float, float] | None = None
    doubtful_end: float | None = None
    lost: float = 0.0
    stopped: tuple[float, float] | None = None

    def joined(self, name: str) -> Floats:
        """The array `name` of every `BudgetOutcome`, end to end."""
        return np.concatenate([getattr(outcome, name) for outcome in self.outcomes])

    @cached_property
    def planned(self) -> float:
        """The money planned for the time that the log covers, plus any spent before the log began."""
        return float(sum(outcome.plan.sum() + outcome.opening for outcome in self.outcomes))

    @cached_property
    def seconds(self) -> float:
        """The length of time for which the plan has spend."""
        return self.step_s * sum(int(np.count_nonzero(outcome.plan)) for outcome in self.outcomes)

    def windows(self, outcome: BudgetOutcome, seconds: float = WINDOW_S) -> Integers:
        """The first step of each window over which errors are measured. Windows grow where events are few."""
        return window_starts(outcome.plan, max(1, round(seconds / self.step_s)), EVENTS_A_WINDOW * self.cost)

    @cached_property
    def each_score(self) -> list[dict[str, float]]:
        return [
            measured(each.budget, each.plan, each.wanted, each.spent, each.lambdas, self.windows(each))
            | {"spent_fraction": float((each.opening + each.spent.sum()) / (each.opening + each.plan.sum()))}
            for each in self.outcomes
        ]

    @cached_property
    def scores(self) -> dict[str, float]:
        """The mean of each score over the campaign's budgets, weighted by their money."""
        weights = [outcome.plan.sum() + outcome.opening for outcome in self.outcomes]
        table = np.average([list(each.values()) for each in self.each_score], axis=0, weights=weights)
        return dict(zip(self.each_score[0], table.tolist(), strict=True))


class _PaddedBudget(NamedTuple):
    """One budget's steps, padded with empty steps to whole days."""

    day: BudgetSteps
    budgets: Floats | None
    logged: Floats | None  # the column that the plan follows
    opening: float
    pauses: list[slice]


def course_of(series: CampaignSteps, cost: float, basis: Basis) -> Course:
    """Splits a campaign's steps by budget, and works out the plan of each. `cost` is the mean cost of an event."""
    budgets = series.extras.get("budget") if basis.budget is None else np.full(len(series.spent), basis.budget)
    slices, opening = list(_slices(series, basis)), series.opening
    if budgets is None and "budget_left" in series.extras:
        budgets, opening = np.concatenate([np.full(p.stop - p.start, _left(series, p)) for p in slices]), 0.0
    budgets = budgets if budgets is not None and (budgets > 0).all() else None
    # A total that is far over the budget, or that never restarts, holds earlier days too.
    if budgets is None or opening > 2 * budgets[0] or (len(slices) > 1 and opening > 1.02 * budgets[0]):
        opening = 0.0
    parts = [_part(series, each, budgets, basis, cost, opening * (not each.start)) for each in slices]
    hours, doubtful = (None, None) if basis.hours or basis.lifetime else _hours(parts, series, cost)
    serving = basis.hours or (
        hours and Hours.of((d * DAY_S + 3600 * hours[0], d * DAY_S + 3600 * hours[1]) for d in range(7))
    )
    outcomes = [_flown(part, series.step_s, basis, serving or Hours(), first=part is parts[0]) for part in parts]
    last, stopped = parts[-1], None
    rest = last.day.wall_s[last.day.wall_s > series.wall_s[-1]] - FIRST_MONDAY_S
    due_s = min(
        basis.unlogged_s, series.step_s * np.count_nonzero((serving or Hours()).serves(rest + series.step_s / 2))
    )
    rate = series.spent.mean() / series.step_s
    if (
        due_s >= max(SLIVER_S, 2 * series.step_s)
        and last.day.alive[-1]
        and due_s * rate > time_off.UNSOLD_EVENTS * cost
    ):
        left = np.nan if last.budgets is None else last.budgets[-1] - last.day.spent.sum()
        stopped = float(series.wall_s[-1] + series.step_s), float(left)
    budgeted, planned = budgets is not None or basis.column == "desired", bool(basis.column or basis.curve)
    lost = float(series.lost.sum() / max(1, np.count_nonzero(series.lost | (series.spent > 0))))
    return Course(series.step_s, cost, budgeted, list(filter(None, outcomes)), planned, hours, doubtful, lost, stopped)


def _left(series: CampaignSteps, part: slice) -> float:
    """The budget that was left when this part began."""
    spent = series.spent[part]
    return float(np.median((series.extras["budget_left"][part] + spent.cumsum() - spent / 2)[:30]))


def _slices(series: CampaignSteps, basis: Basis) -> Iterator[slice]:
    """The steps of each budget: a slice for each day, or a single slice for a lifetime budget."""
    days = (series.wall_s + series.step_s / 2) // DAY_S * (not basis.lifetime)
    edges = [0, *(np.flatnonzero(np.diff(days) > 0) + 1).tolist(), len(days)]
    return map(slice, edges, edges[1:])


def _part(
    series: CampaignSteps, rows: slice, budgets: Floats | None, basis: Basis, cost: float, opening: float
) -> _PaddedBudget:
    """Pads one budget's `rows` to whole days, and finds its pauses and when its money ran out."""
    step_s, wall_s = series.step_s, series.wall_s[rows]
    before, after = ((wall_s[i] + step_s / 2) % DAY_S for i in (0, -1))
    more = (int(before // step_s), int(np.ceil((DAY_S - after) / step_s)) - 1)
    wall_s = np.concatenate(
        [wall_s[0] - step_s * np.arange(more[0], 0, -1), wall_s, wall_s[-1] + step_s * np.arange(1, more[1] + 1)]
    )
    spent, logged = np.pad(series.spent[rows], more), np.pad(np.ones(rows.stop - rows.start, dtype=bool), more)
    own = None if budgets is None else np.pad(budgets[rows], more, mode="edge") - opening
    alive = (
        np.ones(len(spent), dtype=bool) if own is None else spent.cumsum() - spent < GONE * (own + opening) - opening
    )
    day = BudgetSteps(wall_s, spent, np.pad(series.lambdas[rows], more, constant_values=np.nan), logged, alive)
    column = np.pad(series.extras[basis.column][rows], more) if basis.column else None
    return _PaddedBudget(day, own, column, opening, time_off.pauses(day, series, cost))


def _hours(
    parts: list[_PaddedBudget], series: CampaignSteps, cost: float
) -> tuple[tuple[float, float] | None, float | None]:
    """The serving hours that the log shows, and a doubtful end. Both are in hours of the day, or None.

    The doubtful end is an hour at which spend ends, where the log cannot tell whether serving or the budget did.
    """
    step_s, starts, ends = series.step_s, [], []
    for day, *_, pauses in parts:
        sold = np.flatnonzero(day.spent)
        if len(sold) and ((pauses and pauses[0].stop > sold[0] - 2 and pauses[0].start < sold[0]) or not day.logged[0]):
            bidding = np.flatnonzero(
                (day.lambdas > 0)
                & (np.arange(len(day.spent)) >= (pauses[0].stop - 30 if pauses and pauses[0].start < sold[0] else 0))
            )
            starts.append(np.floor(day.wall_s[min([sold[0], *bidding[:1]])] % DAY_S / 1800 + 0.05) / 2)
        elif len(sold):
            starts.append(0.0)
        if len(sold) and (len(day.spent) - sold[-1] - 1) * step_s >= SLIVER_S / 2:
            if day.logged[sold[-1] + 1 :].any() or not day.alive[-1]:
                ends.append(time_off.end_on_the_hour(day, step_s, cost, starts[-1]))
        elif len(sold):
            ends.append(24.0)
    start, end = min(starts, default=0.0), Counter(ends).most_common(1)[0][0] if ends else 24.0
    end = end if end and ends.count(end) > len(ends) / 2 and end >= max(filter(None, ends)) else None
    known = series.lambdas[series.lambdas > 0]
    rests = len(known) > 0 and max(np.mean(known <= 1.002 * known.min()), np.mean(known >= 0.998 * known.max())) > 0.4
    # A late start counts as the start of serving only if it is not just where the log begins.
    opens = start > 0 and (len(starts) > 1 or parts[0].day.logged[0])
    if not end or end == 24 or rests:
        return (start, 24.0) if opens else None, None
    if (opens and (len(known) or len(ends) > 1)) or (len(known) and len(ends) > 1):
        return (start * opens, end), None
    return (start, 24.0) if opens else None, end


def _ideal(weights: Floats, to_come: Floats, budgets: Floats) -> Floats:
    """Each step's spend under a perfect pacer, which spreads the budget left over the rest of the plan.

    `weights` is each step's weight, and `to_come` the weight that the pacer expects from that step to the end.
    """
    shares = (weights / np.maximum(to_come, 1e-9)).clip(0, 1 - 1e-12)
    kept = np.append(1.0, np.cumprod(1 - shares)[:-1]).clip(1e-200)
    return np.asarray(shares * (kept * np.cumsum(np.diff(budgets, prepend=0.0) / kept)).clip(0))


def _flown(part: _PaddedBudget, step_s: float, basis: Basis, hours: Hours, *, first: bool) -> BudgetOutcome | None:
    """Works out the plan that best fits one budget's spend. None where there is too little to score."""
    day, budgets, logged = part.day, part.budgets, part.logged
    edges_s = np.maximum.accumulate(np.append(day.wall_s, day.wall_s[-1] + step_s)) - FIRST_MONDAY_S
    shape = basis.curve.between(edges_s) if basis.curve else np.diff(edges_s)
    if logged is not None:
        told = day.alive & day.logged & (day.spent + np.nan_to_num(day.lambdas) + logged > 0)
        usual = logged[told].mean() if told.any() else 0.0
        shape = np.where(day.alive & day.logged, logged, usual) * step_s / (usual or 1.0)
    expected = shape * (hours.serves(edges_s[:-1] + step_s / 2) | (day.spent > 0) & (hours == Hours()))
    weights, begun = expected.copy(), np.arange(len(shape)) >= np.argmax(day.logged)
    off = list(part.pauses)
    if first:
        off.append(time_off.cold_start(day, step_s))
    for spell in off:
        weights[spell] = 0.0
    # A campaign that has run out often logs no more.
    kept = day.logged | (begun & ~day.alive[-1])
    weights *= kept
    if np.count_nonzero(weights) * step_s < SLIVER_S or (budgets is None and logged is None and not day.spent.any()):
        return None
    # A pacer may have known of a pause, and planned round it; or not. It may have had all its budget when the log
    # began, or only the rest. The reading that fits best is taken.
    inner = [s for s in part.pauses if weights[: s.start].any() and weights[s.stop :].any()]
    readings = []
    for foreseen in (
        product((False, True), repeat=len(inner)) if len(inner) < 4 else ([each] * len(inner) for each in (0, 1))
    ):
        ahead = expected.copy()
        for spell in (spell for spell, known in zip(inner, foreseen, strict=True) if known):
            ahead[spell] = 0.0
        to_come = np.cumsum(ahead[::-1])[::-1]
        share = to_come[np.argmax(begun)] / to_come[0]
        if budgets is None:
            known = logged if logged is not None and basis.column == "desired" else day.spent
            sizes = [np.full(len(shape), known.sum() / _ideal(weights, to_come, np.ones(len(shape))).sum())]
        else:
            least = 1e-3 * (budgets + part.opening)
            sizes = [np.maximum(budgets * each, least) for each in ({1.0} if part.opening else {1.0, share})]
        readings += [(_ideal(weights, to_come, size), to_come, size) for size in sizes]
    plan, to_come, size = min(readings, key=lambda each: abs(np.cumsum(each[0] - day.spent)[kept]).mean())
    before = day.spent.cumsum() - day.spent
    if not (size[-1] > 0 and plan.any()):
        return None
    wanted = weights * (size - before).clip(0) / np.maximum(to_come, 1e-9)
    if logged is not None and basis.column == "desired":
        wanted = logged * (before < size) * (weights > 0)
    alive = day.alive if budgets is None else before < GONE * size
    arrays = (each[kept] for each in (day.wall_s, day.spent, plan, wanted, day.lambdas))
    wall_s, spent, plan, wanted, lambdas = arrays
    return BudgetOutcome(
        float(max(size[-1], plan.sum())), part.opening, wall_s, spent, plan, wanted, lambdas, alive[kept], shape[kept]
    )
