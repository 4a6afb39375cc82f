"""A user's simulator: loading it, calling it, and checking what it returns."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from pathlib import Path
from runpy import run_path
from statistics import fmean
from typing import Any

import numpy as np

from autodesign.base import user_code
from autodesign.base.errors import InputError, suggest
from autodesign.base.files import digest
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.problem import Problem
from autodesign.model.traffic import plan_shares
from autodesign.simulation.scores import measured, window_starts

# From the period's number, and the totals of money and of results at the start of each period so far, to λ.
Pace = Callable[[int, list[float], list[float]], float]
Starter = Callable[[Loop], Pace]  # it gives a new pacer, whose reports are as late as that loop says
Source = str | object  # FILE:CLASS, a class, or an instance
HALVINGS = 12
# Each of these is added to the study's simulation.seed. `replay` counts up from 0, and so meets the new seeds.
NEW_SEEDS = range(6)
SEARCH_SEEDS = range(1_000_000, 1_000_003)
CALIBRATION_SEED = 1_000_003
_SHAPE = "reset(self, seed, budget) and step(self, time_s, period_s, multiplier)"


def _from_file(source: str) -> tuple[str, str, Any]:
    """The file and the class that FILE:CLASS names, and an instance of that class."""
    file, _, name = source.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"--simulator {source}: give a file and its class, as in market.py:Market.")
    with user_code.loading(Path(file)):
        names = run_path(str(Path(file)))
        market = names[name]() if callable(names.get(name)) else names.get(name)
    if name not in names:
        classes = [key for key, each in names.items() if isinstance(each, type)]
        raise InputError(f"{file}: it has no {name}. {suggest(name, classes) if classes else 'Add that class.'}")
    return str(Path(file)), name, market


def _from_object(source: object) -> tuple[str, str, Any]:
    """The file that defines a simulator, the name of its class, and an instance."""
    kind = source if isinstance(source, type) else type(source)
    if not callable(step := getattr(source, "step", None)):
        raise InputError(f'simulator is {source!r:.60}. Give "market.py:Market", or a class with {_SHAPE}.')
    file = user_code.line_of(step).rpartition(", line")[0] or kind.__name__
    try:
        return file, kind.__name__, kind() if source is kind else source
    except Exception as error:
        place, text = user_code.told(error, file)
        raise InputError(f"{place}: {kind.__name__}() raised {text}. Correct it, or give an instance.") from error


class UserSimulator:
    """Runs pacers on a user's simulator, for the problem's first cohort."""

    def __init__(self, source: Source, problem: Problem) -> None:
        self._is_file, self.problem = isinstance(source, str), problem
        self._file, self._name, self._market = _from_file(source) if isinstance(source, str) else _from_object(source)
        if not all(callable(getattr(self._market, method, None)) for method in ("reset", "step")):
            raise InputError(f"{self._file}: {self._name} lacks a method. Give it {_SHAPE}.")
        self.name = f"{Path(self._file).name}:{self._name}" if self._is_file else self._name
        self._held_totals: dict[tuple[float, int], tuple[float, float | None]] = {}

    def _call(self, method: str, *arguments: float) -> Any:
        try:
            return getattr(self._market, method)(*arguments)
        except (Exception, SystemExit) as error:
            place, text = user_code.told(error, self._file)
            raise InputError(f"{place}: {self._name}.{method}{arguments} raised {text}. It needs {_SHAPE}.") from error

    def _step(self, time_s: float, value: float) -> tuple[float, float | None]:
        arguments = time_s, self.problem.loop.period_s, value
        found = self._call("step", *arguments)
        parts = list(found) if isinstance(found, tuple | list) else [found]
        sound = all(isinstance(x, Real) and not isinstance(x, bool) and 0 <= float(x) < 1e100 for x in parts)
        if not (sound and len(parts) in (1, 2)):
            raise InputError(
                f"{user_code.line_of(self._market.step)}: {self._name}.step{arguments} returned {found!r:.60}. It must "
                "return the money spent in the period, or (money, results), each a number of 0 or more."
            )
        return float(parts[0]), float(parts[1]) if parts[1:] else None

    def run(self, pace: Pace, seed: int) -> tuple[Floats, Floats, float | None]:
        """Run one pacer. Returns each period's spend, each period's λ, and the total of results (None if none are
        counted).
        """
        problem, totals, results, lambdas, counts = self.problem, [0.0], [0.0], [], False
        self._call("reset", seed, problem.cohorts[0].budget)
        for k in range(len(problem.plan)):
            lambdas.append(float(pace(k, totals, results)))
            money, gained = self._step(k * problem.loop.period_s, lambdas[-1])
            totals.append(totals[-1] + money)
            results.append(results[-1] + (gained or 0.0))
            counts = counts or gained is not None
        if problem.cohorts[0].cost_cap and not counts:
            raise InputError(
                f"{self._file}: the study has a cost cap, so {self._name}.step must return (money, results)."
            )
        return np.diff(totals), np.array(lambdas), results[-1] if counts else None

    def _held(self, value: float, seed: int) -> tuple[Floats, Floats, float | None]:
        """As `run`, with λ held at `value` in the serving hours."""
        serving = (self.problem.plan > 0).tolist()
        return self.run(lambda k, *_: value * serving[k], seed)

    def _bought(self, value: float, seed: int) -> tuple[float, float | None]:
        """The money and the results of a constant λ. Each λ is simulated once on a seed."""
        if (value, seed) not in self._held_totals:
            spent, _, results = self._held(value, seed)
            self._held_totals[value, seed] = float(spent.sum()), results
        return self._held_totals[value, seed]

    @property
    def _calibration_seed(self) -> int:
        return self.problem.seed + CALIBRATION_SEED

    @property
    def _top(self) -> float:
        return min(self.problem.loop.lambda_limits[1], self.problem.cohorts[0].lambda_max or math.inf)

    @property
    def counts_results(self) -> bool:
        return self._bought(self._top, self._calibration_seed)[1] is not None

    def calibrate(self) -> float:
        """Check the simulator, and return the λ at which every pacer starts. `problem` then has that λ."""
        cohort = self.problem.cohorts[0]
        start = self._constant_lambda() if cohort.initial_lambda is None else cohort.initial_lambda
        self._check_repeatable(start or self.problem.loop.lambda_limits[1])
        self.problem = replace(self.problem, cohorts=(replace(cohort, initial_lambda=start),))
        return start

    def identity(self) -> dict[str, str]:
        """Hashes of the simulator's code, and of what it sells at two constant λs, which also shows changed data."""
        if self._is_file:
            code = [self._name, user_code.file_fingerprint(Path(self._file))]
        else:
            methods = inspect.getmembers(type(self._market), inspect.isfunction)
            code = [user_code.code_of(method) for _, method in methods]
        lambdas = self.problem.cohorts[0].initial_lambda or self._top, self._top
        totals = [total or 0.0 for value in lambdas for total in self._bought(value, self._calibration_seed)]
        return {"code": digest(code), "behaviour": digest([f"{total:.6g}" for total in totals])}

    def _check_repeatable(self, value: float) -> None:
        """Raise unless two runs with the same random seed, at λ = `value`, spend the same."""
        one, other = (self._held(value, self._calibration_seed)[0] for _ in range(2))
        if len(differ := np.flatnonzero(~np.isclose(one, other, rtol=1e-9, atol=0))):
            k = differ[0]
            raise InputError(
                f"{self._file}: {self._name} differs on the same seed. At {k * self.problem.loop.period_s:g} s it "
                f"spent {one[k]:.6g}, and then {other[k]:.6g}. In reset, make its random generator from the seed, and "
                "clear all that it keeps."
            )

    def _constant_lambda(self) -> float:
        """The constant λ that would spend the budget. It is found on a random seed of its own."""
        if not self._bought(self._top, self._calibration_seed)[0]:
            raise InputError(
                f"{self._file}: {self._name} spends nothing, even at λ = {self._top:g}. Check its units, and "
                "lambda_limits."
            )
        return self._lambdas_around(self.problem.spendable(self.problem.cohorts[0]), self._calibration_seed)[1]

    def _lambdas_around(self, money: float, seed: int) -> tuple[float, float]:
        """Two constant λs, close together, between which spend first reaches `money`."""
        low, high = max(self.problem.loop.lambda_limits[0], 1e-6 * self._top), self._top
        for _ in range(HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if self._bought(middle, seed)[0] < money else (low, middle)
        return low, high

    def _value(self, money: float, results: float, seed: int) -> float:
        """`results` ÷ the results of the lowest constant λ that spends the same money. 0 if that buys none."""
        # A simulator that stops at the budget spends the same at every higher λ, give or take rounding.
        ends = [self._bought(value, seed) for value in self._lambdas_around(money * (1 - 1e-9), seed)]
        best = float(np.interp(money, [spent for spent, _ in ends], [bought or 0.0 for _, bought in ends]))
        return results / best if best else 0.0

    def scores(self, start: Starter, seed: int, *, with_value: bool = False) -> dict[str, float]:
        """Run a pacer on one random seed, and return its pacing error and other scores by name.

        With a range of delays, each score is the mean of those at both ends.
        """
        with np.errstate(all="ignore"):
            ends = [self._scores(start(feed), seed, with_value) for feed in self.problem.loop.delay_ends]
        return {name: fmean(end.get(name, 0.0) for end in ends) for name in ends[0]}

    def _scores(self, pace: Pace, seed: int, with_value: bool) -> dict[str, float]:
        problem, (spent, lambdas, results) = self.problem, self.run(pace, seed)
        budget = problem.spendable(problem.cohorts[0])
        plan, totals = budget * problem.plan / problem.plan.sum(), np.cumsum(spent)
        wanted = np.maximum(0.0, budget - totals + spent) * plan_shares(problem.plan)
        size = max(1, round(WINDOW_S / problem.loop.period_s))
        starts = window_starts(plan, size, EVENTS_A_WINDOW * problem.cohorts[0].cost_per_event)
        found = measured(budget, plan, wanted, spent, lambdas, starts)
        found = {
            "pe": found.pop("error"),
            **found,
            "lead_fraction": max(0.0, (totals - np.cumsum(plan)).max() / budget),
        }
        if results is None and not (with_value and self.counts_results):
            return found
        found["results"] = results or 0.0
        if with_value:
            found["value"] = self._value(float(totals[-1]), found["results"], seed)
        return found
