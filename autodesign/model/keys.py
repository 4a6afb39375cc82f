"""How a family, an adaptation or a sensor tells the study file, the flags and the search about its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeVar

Range = tuple[float, float]
# The values that a search picks for one trial, by name: Optuna's `params`. `Space.design` makes a design of them.
Genes = dict[str, Any]
_Record = TypeVar("_Record")


class Key(NamedTuple):
    """A key that a user may give. Its flag is its name without a unit, unless `flag` says otherwise."""

    doc: str
    kind: Literal["positive", "not negative", "list", "switch"] = "positive"
    flag: str = ""


def all_keys(owners: Iterable[Any]) -> dict[str, Key]:
    """The keys of all these families, adaptations or sensors, by name."""
    return {name: key for owner in owners for name, key in owner.keys.items()}


def build(table: Mapping[str, type[_Record]], tag: str, fields: Mapping[str, Any]) -> _Record:
    """Make the record that `fields[tag]` names in `table`, from the other fields."""
    return table[fields[tag]](**{key: value for key, value in fields.items() if key != tag})
