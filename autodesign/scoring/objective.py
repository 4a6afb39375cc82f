"""An objective: a function of a candidate design, which a search makes large or small."""

from __future__ import annotations

import platform
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from runpy import run_path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from autodesign.base.errors import InputError
from autodesign.controllers.design import Design
from autodesign.model.arrays import Floats
from autodesign.scoring.scorecard import Scorecard

if TYPE_CHECKING:
    from autodesign.scoring.scorer import Scorer
    from autodesign.simulation.kernel import Trace


class Day(NamedTuple):
    """One simulated day. Each array has a value per period: its start in seconds, money planned, money spent, and λ."""

    time_s: Floats
    desired: Floats
    spent: Floats
    multiplier: Floats


def day_of(trace: Trace) -> Day:
    """A simulation's signals, with money for each period in place of money a minute."""
    times_s, minutes = np.arange(len(trace.actual), dtype=float) * trace.period_s, trace.period_s / 60
    return Day(times_s, trace.desired * minutes, trace.actual * minutes, trace.lambdas)


class _Days(Mapping[str, Day]):
    """A design's `Day` in each scenario, by the scenario's name. A day is simulated when it is first read."""

    def __init__(self, scorer: Scorer, design: Design) -> None:
        self._scorer, self._design, self._known = scorer, design, dict[str, Day]()

    def __getitem__(self, scenario: str) -> Day:
        if scenario not in self._scorer.problem.scenarios:
            raise KeyError(f"the study has no scenario {scenario}. It has {', '.join(self)}")
        if scenario not in self._known:
            self._known[scenario] = day_of(self._scorer.largest.trace(self._design, scenario))
        return self._known[scenario]

    def __iter__(self) -> Iterator[str]:
        return iter(self._scorer.problem.scenarios)

    def __len__(self) -> int:
        return len(self._scorer.problem.scenarios)


@dataclass(frozen=True)
class Candidate:
    """A design that is being scored. The search passes one to each objective.

    Attributes:
        scorecard: Its margins and simulated errors.
        design: Its compensator, adaptation and sensor.
        days: A simulated `Day` for each scenario, by name: times in seconds, money for each period, and λ.
        loop: Its open loop, in python-control.

    Example:
        @objective(maximise=True)
        def phase_margin(candidate):
            return candidate.scorecard.worst_pm_deg
    """

    scorecard: Scorecard
    _scorer: Scorer | None = field(default=None, repr=False)

    @property
    def design(self) -> Design:
        return self.scorecard.design

    @cached_property
    def days(self) -> Mapping[str, Day]:
        """The largest cohort in each scenario. Each is simulated only if it is read."""
        assert self._scorer
        return _Days(self._scorer, self.design)

    @cached_property
    def loop(self) -> Any:
        """The sampled open loop at the largest gain, in python-control."""
        assert self._scorer
        return self._scorer.problem.loop.to_control(self.design)


Measure = Callable[[Candidate], float]


@dataclass(frozen=True)
class Objective:
    """A function that the `objective` decorator has marked, with its options. It can be called like the function."""

    name: str
    function: Measure | None
    label: str
    maximise: bool
    cap: float = 1e300
    logarithmic: bool = False

    def __call__(self, candidate: Candidate) -> float:
        assert self.function
        return self.function(candidate)

    def measure(self, scorecard: Scorecard) -> float:
        """The objective's value for a finished scorecard. NaN if it needs a score that the study did not measure."""
        return self(Candidate(scorecard))

    def evaluate(self, candidate: Candidate) -> float | None:
        """The value for a design that is being scored. None if the objective came from a run folder, without code."""
        return self(candidate)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickles the function by value, because a worker process cannot import the file that defines it."""
        import cloudpickle

        return _unpickled, (type(self), cloudpickle.dumps(vars(self)), _python_version())


def _python_version() -> str:
    return ".".join(platform.python_version_tuple()[:2])


def _unpickled(kind: type[Objective], fields: bytes, python: str) -> Objective:
    """Rebuilds an objective on a worker. It holds bytecode, which can crash any Python but the version that made it."""
    import cloudpickle

    if python != _python_version():
        raise RuntimeError(
            f"a worker has Python {_python_version()}, and your objectives were loaded in Python {python}. Run the "
            "workers and this command with the same version"
        )
    return kind(**cloudpickle.loads(fields))


def objective(
    unbracketed: None = None,
    /,
    *,
    maximise: bool | None = None,
    label: str = "",
    cap: float = 1e300,
    logarithmic: bool = False,
) -> Callable[[Measure], Objective]:
    """Marks a function of a `Candidate` as an objective. A study refers to it by the function's name.

    Args:
        unbracketed: Leave it out. It only catches `@objective` without brackets, to explain the mistake.
        maximise: True if a larger value is better, and False if a smaller one is. It must be given.
        label: Its name in tables and plots. By default, the function's name.
        cap: The search counts any larger value as this one, so that distances along the front stay finite.
        logarithmic: Whether its axis in a plot is logarithmic.

    Example:
        @objective(maximise=False, label="Highest λ")
        def highest_lambda(candidate):
            return max(day.multiplier.max() for day in candidate.days.values())
    """
    if unbracketed is not None or maximise is None:
        raise InputError(
            "an objective must say which way is better. Write @autodesign.objective(maximise=False) for a value to "
            "make small, or maximise=True for one to make large."
        )
    return lambda f: Objective(f.__name__, f, label or f.__name__, bool(maximise), cap, logarithmic)


def load_objectives(path: Path) -> dict[str, Objective]:
    """Run a Python file, and give the objectives that it defines. It is not imported, so it can have any name."""
    names = run_path(str(path))
    return {name: each for name, each in names.items() if isinstance(each, Objective)}
