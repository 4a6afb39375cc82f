"""The fields of a part that has been started, and the numbers that tell one design's saved states from another's."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from autodesign.base.files import digest
from autodesign.compiler import Part
from autodesign.compiler.source import annotations_of

LEAST_ID = 4503599627370496.0  # the number of a design is above any other in a state
ID_SLACK = 1000.0  # JSON that keeps 14 digits moves such a number by less than this


class FieldKey(NamedTuple):
    """A field, by the attributes that lead to it. One of size 0 is a single number."""

    path: tuple[str, ...]
    size: int

    def __str__(self) -> str:
        name = ".".join(self.path)
        return f"{name}:{self.size}" if self.size else name


def fields_of(part: Part) -> dict[str, int]:
    """The size of each of its own fields."""
    own = {name: value for name, value in vars(part).items() if not (name.isupper() or isinstance(value, Part))}
    return {name: len(value) if isinstance(value, list) else 0 for name, value in own.items()}


def booleans_of(part: Part) -> set[str]:
    """Those of its own fields that are booleans."""
    part_type: Any = type(part)
    return {name for name in fields_of(part) if annotations_of(part_type).get(name) == "bool"}


def keys_of(part: Part, path: tuple[str, ...] = ()) -> Iterator[FieldKey]:
    """Its own fields, and those of the parts inside it."""
    yield from (FieldKey((*path, name), size) for name, size in fields_of(part).items())
    for name, inner in vars(part).items():
        if isinstance(inner, Part):
            yield from keys_of(inner, (*path, name))


def count(keys: Sequence[FieldKey]) -> int:
    return sum(key.size or 1 for key in keys)


def identity(value: Any) -> int:
    return int(LEAST_ID) + int(digest(_rounded(value))[:12], 16)


def _rounded(value: Any) -> Any:
    """So that the last bits of a coefficient, which differ between machines, seldom matter."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(each) for each in value]
    return f"{value:.10g}" if isinstance(value, float) else value
