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
    """A design to score. A design from [[search.include]] has no genes and no space."""

    design: Design
    genes: Genes
    space: Space | None


@dataclass(frozen=True, eq=False)
class Trial:
    """One scored design of a search, with the genes that gave it. Trials are numbered from 0, as in Optuna."""

    number: int
    scorecard: Scorecard
    genes: Genes = field(default_factory=dict, repr=False)

    @property
    def design(self) -> Design:
        return self.scorecard.design

    def belongs_to(self, space: Space) -> bool:
        """Whether the trial was proposed in `space`. The genes decide, since zero-pole genes can give a PI design."""
        family = ZeroPole.family if "shape" in self.genes else self.design.compensator.family
        return bool(self.genes) and (family, self.design.adaptation.kind) == space.name


def directions(objectives: goals.Aims) -> list[Literal["minimize", "maximize"]]:
    return ["maximize" if each.maximise else "minimize" for each in objectives.values()]


def distributions(space: Space) -> dict[str, BaseDistribution]:
    """Optuna's distribution for each gene of a search space."""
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
    """Builds a finished Optuna trial from a scorecard and its genes.

    With `stored`, the trial is for saving. It then carries the whole scorecard as a system attribute, which
    optuna-dashboard does not load.
    """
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
    """The user attributes of a stored trial, for people to read: the design in words, and its gains as numbers."""
    gains = {key: value for key, value in vars(design.compensator).items() if isinstance(value, float)}
    return {"design": str(design), **gains}


def stored_card(attributes: Mapping[str, Any]) -> dict[str, Any] | None:
    """The scorecard, as JSON, in an Optuna trial's attributes. None for a trial that another program wrote.

    Up to version 3 the scorecard was a user attribute. It is now a system attribute.
    """
    return cast("dict[str, Any] | None", attributes["system_attrs"].get(_CARD) or attributes["user_attrs"].get(_CARD))


def card_of(frozen: FrozenTrial) -> dict[str, Any] | None:
    return stored_card({"system_attrs": frozen.system_attrs, "user_attrs": frozen.user_attrs})


def from_optuna(frozen: FrozenTrial, number: int) -> Trial:
    return Trial(number, Scorecard.from_dict(card_of(frozen) or {}), frozen.params)
