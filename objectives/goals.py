"""The objectives that a study can list."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from objectives.scorecard import Scorecard
from objectives.simulation.scores import SCORES

STEADY = 0.3  # a spread of λ that costs about half a per cent of the clicks


class Objective(NamedTuple):
    label: str
    measure: Callable[[Scorecard], float]
    maximise: bool = True
    cap: float = 1e300  # stands for an infinite figure, so that distances along the front stay finite
    logarithmic: bool = False


def _score(name: str, card: Scorecard) -> float:
    """NaN where it was not measured. To spend over the budget is as bad as to leave as much."""
    value = card.score(name)
    return math.nan if value is None else 1 - abs(1 - value) if name == "spent_fraction" else value


OBJECTIVES = {
    "gain_margin": Objective("Gain margin (dB)", attrgetter("gm_db"), cap=200),
    "phase_margin": Objective("Worst phase margin (°)", attrgetter("worst_pm_deg"), cap=360),
    "swpe": Objective("SWPE", attrgetter("swpe"), maximise=False, logarithmic=True),
    "pe": Objective("PE", attrgetter("pe"), maximise=False, logarithmic=True),
    "bandwidth": Objective("Bandwidth (Hz)", attrgetter("bandwidth_hz"), logarithmic=True),
    "gain_margin_at_max": Objective("Gain margin at max gain (dB)", attrgetter("max.gm_db"), cap=200),
    "gain_margin_at_min": Objective("Gain margin at min gain (dB)", attrgetter("min.gm_db"), cap=200),
    "phase_margin_at_max": Objective("Phase margin at max gain (°)", attrgetter("max.pm_deg"), cap=360),
    "phase_margin_at_min": Objective("Phase margin at min gain (°)", attrgetter("min.pm_deg"), cap=360),
} | {name: Objective(each.label, partial(_score, name), each.higher_is_better) for name, each in SCORES.items()}


def values(card: Scorecard, names: Sequence[str]) -> list[float]:
    return [min(OBJECTIVES[name].measure(card), OBJECTIVES[name].cap) for name in names]


def costs(card: Scorecard, names: Sequence[str]) -> list[float]:
    """The objectives, signed so that lower is better."""
    return [
        -value if OBJECTIVES[name].maximise else value for name, value in zip(names, values(card, names), strict=True)
    ]


def constraints(card: Scorecard) -> dict[str, float]:
    """Optuna's constraints: a trial is feasible where none is above 0."""
    return {"stable": float(not card.stable)} | {c.name: c.shortfall for c in card.checks}


def miss(card: Scorecard) -> float:
    """How far a design is from feasible."""
    return 0.0 if card.feasible else sum(max(0.0, value) for value in constraints(card).values())


def price(card: Scorecard) -> float:
    """What a recommendation keeps low: SWPE, with a charge for a jumpy λ wherever its spread is measured.

    Past STEADY, a λ that is 10% jumpier must buy about 3% less error. Under it there is no charge, or the search would
    earn its steadiness by not following the market.
    """
    return card.swpe * math.cbrt(max(1.0, (card.score("lambda_spread") or 0.0) / STEADY))
