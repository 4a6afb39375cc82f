"""What to do when nothing is feasible. A cure is offered only once a search with it has found a design."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from autodesign.base.errors import InputError
from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.scoring.requirements import Check
from autodesign.search.engine import finds_a_design
from autodesign.search.front import best
from autodesign.search.trials import Trial
from autodesign.study.load import Study

TRIALS = 100  # a cure must work within this many, so that it works with room to spare
_BANDWIDTH = ("bandwidth_ratio", "tracking_db")


class Cure(NamedTuple):
    key: str
    value: Any

    def __str__(self) -> str:
        return f"{self.key} = {json.dumps(self.value)}"


class Diagnosis(NamedTuple):
    cause: str
    cures: list[Cure]
    tried: bool = True  # False where the study has an objective whose code is not at hand

    def __str__(self) -> str:
        if not self.tried:
            return f"{self.cause} To look for a cure, repeat its `autodesign run` command."
        if not self.cures:
            return (
                f"{self.cause} No change of one key that was tried gave a design. Relax several requirements at once."
            )
        listed = "; or ".join(map(str, self.cures))
        return f"{self.cause} A search found a design with {listed}."


def diagnose(study: Study, trials: Sequence[Trial], *, most: int | None = None) -> Diagnosis:
    """Why the nearest miss misses, and up to `most` cures."""
    card = best(trials).scorecard
    missed = sorted((check for check in card.checks if not check.met), key=lambda check: -check.shortfall)
    if any(check.name == "spent_fraction" for check in missed) and card.verdict:
        cause = f"no design can spend the budget, and the nearest spends {card.spent_fraction:.1%} of it. Lower the "
        cause += "budget or raise the bids, or check the gain range"
    elif missed:
        cause = f"{'bandwidth' if missed[0].name in _BANDWIDTH else missed[0].name} binds. {missed[0]}"
    else:
        cause = card.violations[0]
    cures: list[Cure] = []
    if not all(each.function for each in study.own.values()):
        return Diagnosis(f"No design meets the requirements: {cause}.", cures, tried=False)
    for key, values in _candidates(study, trials, missed):
        if len(cures) != most:
            cures += next(([Cure(key, value)] for value in values if _works(study, key, value)), [])
    return Diagnosis(f"No design meets the requirements: {cause}.", cures)


def _works(study: Study, key: str, value: Any) -> bool:
    with suppress(InputError, ValueError):
        return finds_a_design(study.changed(key, value), TRIALS)
    return False


def _candidates(study: Study, trials: Sequence[Trial], missed: list[Check]) -> Iterator[tuple[str, list[Any]]]:
    """Each key with the values to try, the smallest change first."""
    loop, search = study.loop, study.settings.search
    names = dict.fromkeys(_BANDWIDTH[0] if check.name in _BANDWIDTH else check.name for check in missed)
    if "spent_fraction" in names:  # to ask for less would cure nothing
        yield "loop.integrator_limits", [list(loop.lambda_limits)] * (loop.integrator_limits != loop.lambda_limits)
    for name in [name for name in names if name not in ("rebound", "spent_fraction")]:
        yield f"requirements.{name}", [False] if name == "clamp_safe" else _relaxed(name, trials)
    if _BANDWIDTH[0] in names:
        others = [kind for kind in ADAPTATIONS if kind not in search.adaptations]
        yield "search.adaptations", [[*search.adaptations, kind] for kind in others]
        yield "loop.delay_s", [float(f"{loop.delay_s * share:.2g}") for share in (0.5, 0.25, 0.1, 0) if loop.delay_s]
        if not study.problem.auctions:  # which were read at this period
            yield "loop.period_s", [float(f"{loop.period_s * share:.2g}") for share in (0.5, 0.2)]
    if search.ranges:
        yield "search.ranges", [{}]


def _relaxed(name: str, trials: Sequence[Trial]) -> list[float]:
    """Round values, from what the best trial that misses nothing else reaches."""
    excused, higher = _BANDWIDTH if name in _BANDWIDTH else (name,), Check(name, 0, 0).rule.at_least
    cards = [trial.scorecard for trial in trials]
    sound = [card for card in cards if card.stable and all(c.met or c.name in excused for c in card.checks)] or cards
    checks = [check for card in sound for check in card.checks if check.name == name]
    reached, required = (max if higher else min)(check.measured for check in checks), checks[0].required
    factors = (1, 0.8, 0.6, 0.4, 0.25, 0.15, 0.05) if higher else (1, 1.1, 1.25, 1.5, 2, 4)
    reached = min(reached, required) if higher else max(reached, required)
    values = [_rounded(reached * factor, down=higher) for factor in factors if 0 < reached < math.inf] + [0.0] * higher
    return [value for value in dict.fromkeys(values) if value != required]


def _rounded(value: float, *, down: bool) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{(math.floor if down else math.ceil)(value / unit) * unit:.2g}")
