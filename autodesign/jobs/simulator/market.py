"""A user's simulator: loading it, calling it, and checking what it returns."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from runpy import run_path
from typing import Any

import numpy as np

from autodesign.base import user_code
from autodesign.base.errors import InputError, suggest
from autodesign.model.arrays import Floats
from autodesign.model.market import EVENTS_A_WINDOW, WINDOW_S
from autodesign.model.problem import Problem
from autodesign.model.traffic import plan_shares
from autodesign.simulation.scores import measured, window_starts

# From the period's number, and the totals of money and of results at the start of each period so far, to λ.
Pace = Callable[[int, list[float], list[float]], float]
HALVINGS = 12
_SHAPE = "reset(self, seed, budget) and step(self, time_s, period_s, multiplier)"


class UserSimulator:
    """Runs pacers on the simulator that `source` names as FILE:CLASS, for the problem's first cohort."""

    def __init__(self, source: str, problem: Problem) -> None:
        file, _, name = source.rpartition(":")
        if not (file and name.isidentifier()):
            raise InputError(f"--simulator {source}: give a file and its class, as in market.py:Market.")
        self._file, self._name, self._problem = str(Path(file)), name, problem
        with user_code.loading(Path(file)):
            names = run_path(self._file)
            self._market: Any = names[name]() if callable(names.get(name)) else names.get(name)
        if name not in names:
            classes = [key for key, each in names.items() if isinstance(each, type)]
            raise InputError(f"{file}: it has no {name}. {suggest(name, classes) if classes else 'Add that class.'}")
        if not all(callable(getattr(self._market, method, None)) for method in ("reset", "step")):
            raise InputError(f"{file}: {name} lacks a method. Give it {_SHAPE}.")

    def _call(self, method: str, *arguments: float) -> Any:
        try:
            return getattr(self._market, method)(*arguments)
        except (Exception, SystemExit) as error:
            place, text = user_code.told(error, self._file)
            raise InputError(f"{place}: {self._name}.{method}{arguments} raised {text}. It needs {_SHAPE}.") from error

    def _step(self, time_s: float, value: float) -> tuple[float, float | None]:
        arguments = time_s, self._problem.loop.period_s, value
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
        problem, totals, results, lambdas, counts = self._problem, [0.0], [0.0], [], False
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

    def _held(self, value: float) -> Floats:
        """Each period's spend, with λ held at `value` in the serving hours."""
        serving = (self._problem.plan > 0).tolist()
        return self.run(lambda k, *_: value * serving[k], self._problem.seed + 1_000_003)[0]

    def check_repeatable(self, value: float) -> None:
        """Raise unless two runs with the same random seed, at λ = `value`, spend the same."""
        one, other = self._held(value), self._held(value)
        if len(differ := np.flatnonzero(~np.isclose(one, other, rtol=1e-9, atol=0))):
            k = differ[0]
            raise InputError(
                f"{self._file}: {self._name} differs on the same seed. At {k * self._problem.loop.period_s:g} s it "
                f"spent {one[k]:.6g}, and then {other[k]:.6g}. In reset, make its random generator from the seed, and "
                "clear all that it keeps."
            )

    def constant_lambda(self) -> float:
        """The constant λ that would spend the budget. It is found on a random seed of its own."""
        problem = self._problem
        top = min(problem.loop.lambda_limits[1], problem.cohorts[0].lambda_max or math.inf)
        if not self._held(top).any():
            raise InputError(
                f"{self._file}: {self._name} spends nothing, even at λ = {top:g}. Check its units, and lambda_limits."
            )
        low, high = max(problem.loop.lambda_limits[0], 1e-6 * top), top
        for _ in range(HALVINGS):
            middle = math.sqrt(low * high)
            low, high = (
                (middle, high) if self._held(middle).sum() < problem.spendable(problem.cohorts[0]) else (low, middle)
            )
        return high

    def scores(self, pace: Pace, seed: int) -> dict[str, float]:
        """Run one pacer on one random seed, and return its pacing error and other scores by name."""
        problem, (spent, lambdas, results) = self._problem, self.run(pace, seed)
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
        return found | ({} if results is None else {"results": results})
