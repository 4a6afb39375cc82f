"""An objective: a function of a candidate design, which a search makes large or small."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from runpy import run_path

from autodesign.controllers.design import Design
from autodesign.scoring.scorecard import Scorecard


@dataclass(frozen=True)
class Candidate:
    """What an objective is given."""

    scorecard: Scorecard

    @property
    def design(self) -> Design:
        return self.scorecard.design


Measure = Callable[[Candidate], float]


@dataclass(frozen=True)
class Objective:
    """What `objective` makes of a function. It can still be called as that function."""

    function: Measure
    label: str
    maximise: bool
    cap: float
    logarithmic: bool

    def __call__(self, candidate: Candidate) -> float:
        return self.function(candidate)

    def measure(self, card: Scorecard) -> float:
        """NaN where the study did not measure what it reads."""
        return self.function(Candidate(card))


def objective(
    *, maximise: bool, label: str = "", cap: float = 1e300, logarithmic: bool = False
) -> Callable[[Measure], Objective]:
    """Marks a function of a `Candidate` as an objective, which a study names as the function is named.

    A search takes `cap` for any larger value, so that distances along the front stay finite. `logarithmic` is for its
    axis in a plot.
    """
    return lambda function: Objective(function, label or function.__name__, maximise, cap, logarithmic)


def load_objectives(path: Path) -> dict[str, Objective]:
    """Run a Python file, and give the objectives that it defines. It is not imported, so it can have any name."""
    names = run_path(str(path))
    return {name: each for name, each in names.items() if isinstance(each, Objective)}
