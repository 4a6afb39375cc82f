"""How the plant behaves in each scenario, laid out as batches for the simulation."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from autodesign.compiler import ROW_LANES
from autodesign.model.arrays import Floats
from autodesign.model.market import (
    EVENTS_A_WINDOW,
    FEW_EVENTS,
    START_SHARE,
    WINDOW_S,
    Market,
    draw_chances,
    draw_market,
)
from autodesign.model.problem import Problem
from autodesign.simulation.batch import Batch, PlanTable, settings_of
from autodesign.simulation.lifting import noise_factors
from autodesign.simulation.plants import Linear, LumpyLinear, PowerLaw

SCENARIOS = ("max", "min", "traffic", "days", "auctions")
ON_THE_MEAN_DAY = SCENARIOS[:3]
_RUN_PERIODS = 72_000  # sets of random draws are added while a trial stays under this many periods in all
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly round a circle


class Scenarios:
    """A batch has a run for each set of random draws, scenario and cohort, in order.

    The linear plant has one set, unless its spend comes in events.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._schedule = PlanTable.of(problem, WINDOW_S if problem.windowed else 0.0)

    def mean_day(self, names: list[str]) -> Batch:
        """The batch of the named scenarios, on the mean day's traffic."""
        traffic = self._problem.mean_traffic
        return self._batch(names, traffic, float(traffic.min()), float(traffic.max()))

    def steady(self, elasticity: float) -> Batch:
        """The first cohort alone in the `traffic` scenario, with smooth spend. SHAPE is all that varies in time."""
        batch = self.mean_day(["traffic"]).runs(np.zeros(1, dtype=int))
        own, one = batch.constants, np.ones(1)
        if self._problem.market:
            changes: dict[str, Any] = {"ELASTICITY": elasticity * one}
        else:
            changes = {
                "SHAPE": np.maximum(0.0, own["BASE"] + own["SLOPE"] * own["SHAPE"]),
                "BASE": 0 * one,
                "SLOPE": one,
            }
        if batch.is_lumpy:
            changes["LUMPY"] = False
        return batch._replace(constants={**own, **changes}, least_window=None)

    def real_days(self) -> list[Batch]:
        """A batch of the `traffic` scenario for each real day, or for each run of days in a longer plan."""
        return [self._batch(["traffic"], days, *self._problem.traffic.usual) for days in self._problem.real_traffic()]

    def _batch(self, names: list[str], traffic: Floats, quiet: float, busy: float) -> Batch:
        batch = self._market(names, traffic) if self._problem.market else self._linear(names, traffic, quiet, busy)
        # Only the previous period's count is known at a tick.
        constants = {**batch.constants, "REQUESTS": np.append(0.0, traffic[:-1])}
        return batch._replace(
            constants=constants, settings=settings_of(self._problem, len(batch.budget)), seed=self._problem.seed
        )

    def _column(self, name: str, runs: int) -> Floats:
        """The cohorts' field `name`, repeated to give a value per run. NaN where a cohort does not give it."""
        return np.resize(np.array([getattr(cohort, name) for cohort in self._problem.cohorts], dtype=float), runs)

    @cached_property
    def _noise(self) -> Floats:
        problem = self._problem
        return noise_factors(problem.loop, len(problem.plan), problem.noise, problem.seed)

    def _linear(self, names: list[str], traffic: Floats, quiet: float, busy: float) -> Batch:
        """A batch on the linear plant. The gain is lowest at the traffic `quiet`, and highest at `busy`."""
        loop, schedule = self._problem.loop, self._schedule
        has_events = self._problem.windowed
        low, high = (self._column(name, len(self._problem.cohorts)) for name in ("gain_min", "gain_max"))
        if busy - quiet <= 1e-12 * busy:
            shape, following = np.zeros_like(traffic), (np.sqrt(low * high), 0 * low)
        else:
            shape, following = (traffic - quiet) / (busy - quiet), (low, high - low)
        lines = {"max": (high, 0 * high), "min": (low, 0 * low), "traffic": following}
        base, slope = map(np.concatenate, zip(*(lines[name] for name in names), strict=True))
        if has_events:
            base, slope = (np.resize(each, self._with_repeats(len(base), traffic)) for each in (base, slope))
        budget, given = self._column("budget", len(base)), self._column("initial_lambda", len(base))
        # Outside serving hours the controller waits, so it starts from the λ that suits the first period served.
        first = int(np.argmax(schedule.serving > 0 if schedule.curve is None else schedule.weights > 0))
        gain = base + slope * shape[first]
        # Where nothing can be spent at that tick, start from the λ that would suit the highest gain.
        gain = np.where(gain > 0, gain, base + slope)
        initial = np.where(np.isnan(given), budget * schedule.share[first] * (60 / loop.period_s) / gain, given)
        constants = {"BASE": base, "SLOPE": slope, "SHAPE": shape}
        if has_events:
            return self._with_events(LumpyLinear, constants, budget, initial)
        constants["UNIT_SPEND"] = np.einsum("ks->k", self._noise) * (loop.step_s / 60)
        return Batch(schedule, budget, initial, Linear, constants, self._noise)

    @staticmethod
    def _with_repeats(cases: int, traffic: Floats) -> int:
        """The number of runs. Spare room repeats the cases with other draws, so that a search cannot overfit one."""
        return cases * max(1, min(ROW_LANES, _RUN_PERIODS // len(traffic)) // cases)

    def _with_events(self, plant: Any, constants: dict[str, Any], budget: Floats, initial: Floats) -> Batch:
        """A batch of a plant that draws events, with the constants for that and the windows that the events need."""
        cost, minutes = self._column("cost_per_event", len(budget)), self._problem.loop.period_s / 60
        least_cost = np.maximum(cost, 1e-24 * budget)
        events = self._draws | {
            "COST": least_cost,
            "EVENTS_A_UNIT": minutes / least_cost,
            "ARC_START": FEW_EVENTS * (np.arange(len(budget)) * _GOLDEN % 1),
            "MINUTES": minutes,
            "LUMPY": bool(cost.any()),
        }
        return Batch(self._schedule, budget, initial, plant, events | constants, None, EVENTS_A_WINDOW * cost / budget)

    @cached_property
    def _draws(self) -> dict[str, Any]:
        problem = self._problem
        market = problem.market or Market(drift=0.0)
        draws = draw_market(market, len(problem.plan), problem.loop.period_s, ROW_LANES, problem.seed)
        tables = {name.upper(): table for name, table in draws._asdict().items() if problem.market or name != "drift"}
        return tables | {"DRAWN_PERIODS": len(draws.drift), "FEW_EVENTS": FEW_EVENTS}

    def _results(self, elasticity: Floats) -> dict[str, Any]:
        """The market's constants for the cost and the count of results, which a cost cap needs."""
        problem = self._problem
        assert problem.market
        periods = self._draws["DRAWN_PERIODS"] if problem.market.counted else 0
        normal, chance = draw_chances(periods, ROW_LANES, problem.seed)
        return {
            "RESULT_COST": np.nan_to_num(self._column("cost_per_result", len(elasticity)), nan=1.0),
            "COST_SLOPE": problem.market.slopes(elasticity),
            "COUNTED": problem.market.counted,
            "COUNT_NORMAL": normal,
            "COUNT_CHANCE": chance,
        }

    def _market(self, names: list[str], traffic: Floats) -> Batch:
        """A batch in a market."""
        problem, minutes = self._problem, self._problem.loop.period_s / 60
        (low, high), cases = problem.loop.elasticity, len(names) * len(problem.cohorts)
        runs = self._with_repeats(cases, traffic)
        steepness = [{"max": high, "min": low, "traffic": math.sqrt(low * high)}[name] for name in names]
        budget = self._column("budget", runs)
        initial = np.nan_to_num(self._column("initial_lambda", runs), nan=START_SHARE * problem.loop.lambda_limits[1])
        scale = budget / (minutes * problem.mean_traffic[problem.plan > 0].sum())
        constants: dict[str, Any] = {
            "SCALE": scale,
            "SHAPE": traffic,
            "ELASTICITY": np.resize(np.repeat(steepness, len(problem.cohorts)), runs),
            "LOG_REFERENCE": np.log(initial),
            "MOST": problem.loop.headroom * scale,
            "COUNTED": False,
        }
        if problem.capped():
            constants |= self._results(constants["ELASTICITY"])
        return self._with_events(PowerLaw, constants, budget, initial)
