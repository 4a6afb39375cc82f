"""A scored design, and its form in Optuna."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple, cast

import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from autodesign.controllers.design import Design
from autodesign.controllers.families import ZeroPole
from autodesign.model.keys import Genes
from autodesign.scoring import goals
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.space import LINEAR, Space

_CARD = "scorecard"

# Optuna announces every study that it makes, and a search makes one for each generation.
if optuna.logging.get_verbosity() == optuna.logging.INFO:
    optuna.logging.set_verbosity(optuna.logging.WARNING)


class Proposal(NamedTuple):
    """A design to score. One that a study lists has no genes and no space."""

    design: Design
    genes: Genes
    space: Space | None


@dataclass(frozen=True, eq=False)
class Trial:
    """Trials are numbered from 0, as in Optuna."""

    number: int
    scorecard: Scorecard
    genes: Genes = field(default_factory=dict, repr=False)

    @property
    def design(self) -> Design:
        return self.scorecard.design

    def belongs_to(self, space: Space) -> bool:
        """Whether its genes are of this space. The genes of a zero-pole design can give a PI."""
        family = ZeroPole.family if "shape" in self.genes else self.design.compensator.family
        return bool(self.genes) and (family, self.design.adaptation.kind) == space.name


def directions(objectives: goals.Aims) -> list[Literal["minimize", "maximize"]]:
    return ["maximize" if each.maximise else "minimize" for each in objectives.values()]


def distributions(space: Space) -> dict[str, BaseDistribution]:
    return _distributions(tuple(space.ranges.items()), tuple(space.shapes))


@cache
def _distributions(
    ranges: tuple[tuple[str, tuple[float, float]], ...], shapes: tuple[str, ...]
) -> dict[str, BaseDistribution]:
    found: dict[str, BaseDistribution] = {"shape": CategoricalDistribution(shapes)} if shapes else {}
    return found | {name: FloatDistribution(*ends, log=name not in LINEAR) for name, ends in ranges}


def to_optuna(
    scorecard: Scorecard, genes: Genes, space: Space | None, objectives: goals.Aims, *, stored: bool
) -> FrozenTrial:
    """A trial that is to be `stored` carries its whole scorecard, where optuna-dashboard does not load it."""
    constraints = goals.constraints(scorecard) if stored else {"miss": goals.miss(scorecard)}
    return optuna.trial.create_trial(
        params=genes,
        distributions=distributions(space) if space else {},
        values=goals.values(scorecard, objectives),
        constraints=constraints,
        user_attrs=readable(scorecard.design) if stored else {},
        # optuna-dashboard reads only this older form of the constraints.
        system_attrs={"constraints": list(constraints.values()), _CARD: scorecard.to_dict()} if stored else {},
    )


def readable(design: Design) -> dict[str, Any]:
    """What a reader wants beside the genes: the design in words, and its gains as numbers."""
    gains = {key: value for key, value in vars(design.compensator).items() if isinstance(value, float)}
    return {"design": str(design), **gains}


def stored_card(attributes: Mapping[str, Any]) -> dict[str, Any] | None:
    """From a trial's fields or its record. Up to version 3 it was a user attribute. Others' trials have none."""
    return cast("dict[str, Any] | None", attributes["system_attrs"].get(_CARD) or attributes["user_attrs"].get(_CARD))


def card_of(frozen: FrozenTrial) -> dict[str, Any] | None:
    return stored_card({"system_attrs": frozen.system_attrs, "user_attrs": frozen.user_attrs})


def from_optuna(frozen: FrozenTrial, number: int) -> Trial:
    return Trial(number, Scorecard.from_dict(card_of(frozen) or {}), frozen.params)
