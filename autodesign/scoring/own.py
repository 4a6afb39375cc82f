"""A user's own objectives. Their values are stored with each trial, so a run opens without their code."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from autodesign.base import user_code
from autodesign.base.errors import InputError
from autodesign.scoring.goals import OBJECTIVES
from autodesign.scoring.objective import Candidate, Objective, load_objectives
from autodesign.scoring.scorecard import Scorecard

Source = Objective | str | os.PathLike[str]
Sources = Source | Iterable[Source]
_STORED = ("label", "maximise", "cap", "logarithmic", "code")
# Earlier releases left these names to users, so a user's own objective takes the place of the built-in one.
_REPLACEABLE = ("crossover", "overshoot", "settling_time", "value")


class ObjectiveError(InputError):
    """A user's objective raised an exception, or did not return a number."""


@dataclass(frozen=True)
class Own(Objective):
    """A user's own objective. `function` is None if it was read from a run folder, which stores no code."""

    code: str = ""  # a fingerprint of the function's code, to notice when it changes

    def measure(self, scorecard: Scorecard) -> float:
        return scorecard.objectives.get(self.name, math.nan)

    def evaluate(self, candidate: Candidate) -> float | None:
        """Calls the user's function, if there is one. An ObjectiveError names the line of any fault in it."""
        if self.function is None:
            return None
        place = user_code.line_of(self.function)
        try:
            value: Any = self.function(candidate)
        except (Exception, SystemExit) as error:
            place, text = user_code.told(error, place.rpartition(", line")[0])
            raise ObjectiveError(f"{place}: objective {self.name} raised {text}, for {candidate.design}.") from error
        if isinstance(value, np.ndarray | np.generic) and value.size == 1:
            value = value.item()
        if not isinstance(value, Real) or math.isnan(value):
            raise ObjectiveError(
                f"{place}: objective {self.name} returned {value!r:.60}, for {candidate.design}. It must return one "
                "number, which is not NaN."
            )
        return max(-1e300, float(value))

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            return super().__reduce__()
        except Exception as error:
            raise InputError(f"Objective {self.name} cannot be sent to a worker ({error}). Use one worker.") from error

    def to_dict(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in _STORED}


def stored(identity: Mapping[str, Any]) -> dict[str, Own]:
    """The user's objectives that a run's stored identity lists, by name. They have no function to call."""
    return {name: Own(name, None, **keys) for name, keys in identity.get("own_objectives", {}).items()}


def own_objectives(sources: Sources) -> dict[str, Own]:
    """Collects a user's objectives by name, from functions marked with `objective` and from files of them."""
    found: dict[str, Own] = {}
    many = isinstance(sources, Iterable) and not isinstance(sources, str)
    for source in sources if many else [sources]:  # type: ignore[union-attr]
        for each in _objectives_in(source):
            own = each if isinstance(each, Own) else Own(**vars(each), code=user_code.fingerprint(each))
            is_reserved = own.name in OBJECTIVES and own.name not in _REPLACEABLE
            if is_reserved or found.setdefault(own.name, own) != own:
                place = user_code.line_of(own.function or own)
                raise InputError(f"{place}: there is already an objective called {own.name}. Rename this one.")
    return found


def _objectives_in(source: object) -> list[Objective]:
    mark = "@autodesign.objective(maximise=False)"
    if isinstance(source, Objective):
        return [source]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{source!r} is not an objective. Put {mark} above its function.")
    with user_code.loading(path := Path(source)):
        found = load_objectives(path)
    if not found:
        raise InputError(f"{path}: it defines no objective. Put {mark} above each function.")
    return list(found.values())
