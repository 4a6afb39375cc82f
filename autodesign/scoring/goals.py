"""The built-in objectives, and the numbers that a search reads from a scorecard to rank designs."""

from __future__ import annotations

import math
from collections.abc import Mapping

from autodesign.base.bundled import OBJECTIVE_FILES
from autodesign.scoring.objective import Candidate, Objective, load_objectives
from autodesign.scoring.scorecard import Scorecard


class _OnSimulator(Objective):
    """An objective that only a user's simulator can measure. The model's scorecards do not have it."""

    def measure(self, scorecard: Scorecard) -> float:
        return scorecard.objectives.get(self.name, math.nan)

    def evaluate(self, candidate: Candidate) -> None:
        return None


VALUE = _OnSimulator("value", None, "Value on your simulator", maximise=True)
Aims = Mapping[str, Objective]  # what a search aims for, by name
STEADY = 0.3  # a spread of λ that costs about half a per cent of the clicks
_LOADED = {
    name: each
    for file in ("margins", "pacing_error", "bandwidth", "spending")
    for name, each in load_objectives(OBJECTIVE_FILES / f"{file}.py").items()
}
# The usual ones come first, wherever they are listed.
OBJECTIVES = {name: _LOADED[name] for name in ("gain_margin", "phase_margin", "swpe", "pe", "bandwidth")} | _LOADED
OBJECTIVES[VALUE.name] = VALUE


def built_in(*names: str) -> Aims:
    return {name: OBJECTIVES[name] for name in names}


def values(scorecard: Scorecard, aims: Aims) -> list[float]:
    """The value of each objective in `aims`, limited to that objective's `cap`."""
    return [min(each.measure(scorecard), each.cap) for each in aims.values()]


def costs(scorecard: Scorecard, aims: Aims) -> list[float]:
    """The objectives, signed so that lower is better."""
    return [
        -value if each.maximise else value for each, value in zip(aims.values(), values(scorecard, aims), strict=True)
    ]


def constraints(scorecard: Scorecard) -> dict[str, float]:
    """Optuna's constraints: a trial is feasible where none is above 0."""
    return {"stable": float(not scorecard.stable)} | {c.name: c.shortfall for c in scorecard.checks}


def miss(scorecard: Scorecard) -> float:
    """How far a design is from feasible: the sum of its shortfalls, which have no unit. 0 if it is feasible."""
    return 0.0 if scorecard.feasible else sum(max(0.0, value) for value in constraints(scorecard).values())


def penalised_swpe(scorecard: Scorecard) -> float:
    """The error by which designs are recommended: SWPE, raised for a jumpy λ where the spread of λ is measured.

    Above a spread of STEADY, a λ that is 10% jumpier must give about 3% less error to rank the same. Below STEADY there
    is no penalty, or the search would favour designs that keep λ steady by not following the market.
    """
    return scorecard.swpe * math.cbrt(max(1.0, (scorecard.score("lambda_spread") or 0.0) / STEADY))
