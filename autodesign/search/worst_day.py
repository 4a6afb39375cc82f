"""Searches for the faults that make a design overspend the most in a day."""

from __future__ import annotations

import random
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.model.traffic import DAY_S
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.calls import Bidder
from autodesign.simulation.stress.faults import KINDS, LENGTHS_S, Strike, together

CLIMBS = 30  # random changes to the worst day so far
ELASTICITIES = 3  # how many elasticities are tried, across the market's range


@dataclass(frozen=True)
class BadDay:
    """What one day of faults costs.

    `overspend` is the most money by which spend gets ahead of plan, and `overspend_fraction` is that amount as a share
    of a day's budget.
    """

    fault: str
    elasticity: float
    overspend: float
    overspend_fraction: float
    spent_fraction: float


@dataclass(frozen=True)
class WorstDay:
    """The worst day that was found for each kind of bidder.

    `free` is for a bidder that obeys only λ. `set_by_market` is True if only the market's size limits that overspend.

    `gated` and `allowed` are None unless the design runs as a flight. `gated` is for bidders with gates. It leaves out
    faults that report less than was really spent, as the gates' guarantee does. `allowed` includes those faults, and is
    for a bidder that keeps to the allowance but has no gate to notice a wrong clock.
    """

    free: BadDay
    set_by_market: bool
    gated: BadDay | None
    allowed: BadDay | None
    days_tried: int

    def to_dict(self) -> dict[str, Any]:
        return vars(self.free) | {
            "set_by_market": self.set_by_market,
            "with_gates": self.gated and vars(self.gated),
            "with_allowance": self.allowed and vars(self.allowed),
            "days_tried": self.days_tried,
        }


class Fault(NamedTuple):
    """One fault: its kind, how severe it is, how long it lasts and when it starts.

    Each number is 0 to 1 of its range.
    """

    kind: str
    depth: float = 0.0
    length: float = 1.0
    time: float = 0.01


class Trouble(NamedTuple):
    """The faults of one day, and the market's elasticity as an index into the elasticities that are tried."""

    faults: tuple[Fault, ...]
    elasticity: int = -1  # the steepest


class Days:
    """Simulates days of faults for one kind of bidder, and keeps each result in `tried`.

    Faults strike on the plan's last day but one, so that their effect on the next day is seen too.
    """

    def __init__(self, problem: Problem, design: Design, bidder: Bidder) -> None:
        steepest = Bench.each(problem.uncapped(), design)[0]
        problem, flying = steepest.problem, steepest.problem.loop.sensor.reads_totals
        renewed = flying and problem.plan_days == 1 and not problem.campaign.edits
        elasticities = dict.fromkeys(np.geomspace(*problem.loop.elasticity, ELASTICITIES).tolist())
        ends = range(len(problem.loop.delay_ends))
        self._benches = [[Bench(problem, design, each, renewed, end) for end in ends] for each in elasticities]
        self._bidder = bidder
        served = np.flatnonzero(problem.plan)
        days = served * problem.loop.period_s // DAY_S
        self._served = served[days == np.unique(days)[-2:][0]]
        kinds = (name for name, kind in KINDS.items() if flying or not kind.of_calls)
        self.kinds = [name for name in kinds if not (bidder == "gates" and KINDS[name].fools_gates)]
        self.tried: dict[Trouble, BadDay] = {}

    @property
    def worst(self) -> Trouble:
        return max(self.tried, key=self.loss)

    def loss(self, trouble: Trouble) -> float:
        """The most money by which spend gets ahead of plan under these faults, at either end of a range of delays."""
        # A stalled spend total that then jumps looks fresh, but is less than was really spent.
        # The gates' guarantee does not cover that.
        if self._bidder == "gates" and {"stall", "high-total"} <= {fault.kind for fault in trouble.faults}:
            return 0.0
        if trouble not in self.tried:
            days = (self._bad_day(bench, trouble.faults) for bench in self._benches[trouble.elasticity])
            self.tried[trouble] = max(days, key=lambda day: day.overspend)
        return self.tried[trouble].overspend

    def _bad_day(self, bench: Bench, faults: tuple[Fault, ...]) -> BadDay:
        days = []
        for kind, depth, length, time in faults:
            strike = Strike(bench, int(self._served[round(time * (len(self._served) - 1))]))
            days.append(KINDS[kind].make(strike, _within(KINDS[kind].depths, depth), _within(LENGTHS_S, length)))
        day = together(bench.calm, days)
        money = bench.lead(day, signals := bench.run(day, bidder=self._bidder))
        totals = np.append(0.0, signals.spent)
        spent = float(max(totals[day.renews], totals[-1] - totals[day.renews])) / bench.budget
        return BadDay(day.text, bench.elasticity, money, money / bench.days_budget, spent)

    def at_random(self, chance: random.Random) -> Trouble:
        faults = tuple(Fault(kind, *(chance.random() for _ in range(3))) for kind in chance.sample(self.kinds, 2))
        return Trouble(faults[: chance.randint(1, 2)], chance.randrange(len(self._benches)))

    def search(self, seed: int) -> BadDay:
        """Finds the worst day: tries each fault at its extremes, then pairs, then random changes to the worst."""
        extremes = [
            max(
                (Fault(kind, depth) for depth in {0, KINDS[kind].depths != (1, 1)}),
                key=lambda f: self.loss(Trouble((f,))),
            )
            for kind in self.kinds
        ]
        troubles = [Trouble(pair) for pair in combinations(extremes, 2)]
        # Gates hold any pair of faults to the same limit. A slow loop nears that limit late in the day,
        # so single late faults are tried in place of pairs.
        if self._bidder == "gates":
            troubles = [Trouble((fault._replace(time=0.7),), 0) for fault in extremes]
        for trouble in troubles:
            self.loss(trouble)
        chance = random.Random(seed)
        for _ in range(CLIMBS):
            faults, other = self.worst.faults, self.at_random(chance)
            new, i = other.faults[0], chance.randrange(len(faults))
            changed = faults[i]._replace(**{(name := chance.choice(Fault._fields[1:])): getattr(new, name)})
            choices = [(*faults[:i], changed, *faults[i + 1 :])] * 3 + [(faults[i], new)]
            self.loss(Trouble(chance.choice(choices), chance.choice([self.worst.elasticity] * 4 + [other.elasticity])))
        # A second fault that adds next to nothing is left out.
        worst = self.worst
        alone = (Trouble((fault,), worst.elasticity) for fault in worst.faults)
        return self.tried[next((each for each in alone if self.loss(each) >= 0.99 * self.loss(worst)), worst)]


def _within(limits: tuple[float, float], share: float) -> float:
    """The value at `share` (0 to 1) of the way between `limits`, on a logarithmic scale."""
    return float(limits[0] * (limits[1] / limits[0]) ** share)


def worst_day(problem: Problem, design: Design) -> WorstDay:
    """Searches for the design's worst day in the problem's market, for each kind of bidder that it can have."""
    free = Days(problem, design, "free")
    worst = free.search(problem.seed)
    larger = replace(problem, loop=replace(problem.loop, headroom=10 * problem.loop.headroom))
    unlimited = Days(larger, design, "free").loss(free.worst) > 2 * worst.overspend
    if not design.placed_in(problem.loop).sensor.reads_totals:
        return WorstDay(worst, unlimited, None, None, len(free.tried))
    gated, allowed = Days(problem, design, "gates"), Days(problem, design, "allowance")
    within_gates = gated.search(problem.seed)
    for fault in (Fault("clock", 0.995), Fault("clock", 0.9), Fault("low-total"), Fault("restart", time=0.5)):
        for others in ((), (Fault("surge", 1, time=fault.time),)):
            allowed.loss(Trouble((fault, *others)))
    allowed.loss(Trouble((Fault("stall", time=0.5), Fault("high-total", length=0, time=0.8))))
    within_allowance = max(within_gates, allowed.tried[allowed.worst], key=lambda day: day.overspend)
    return WorstDay(worst, unlimited, within_gates, within_allowance, sum(len(d.tried) for d in (free, gated, allowed)))
