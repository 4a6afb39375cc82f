"""Boolean fields for C and Go, whose structs hold only doubles so that callers can copy and store them."""

from __future__ import annotations

from dataclasses import is_dataclass, replace
from typing import Any

from autodesign.compiler import tree as t

_TRUE = t.Number(1.0)
_FALSE = t.Number(0.0)


def with_booleans_as_numbers(node: Any) -> Any:
    """The same tree or block, in which each boolean field holds 1 or 0."""
    match node:
        case t.Assign(t.Field(path, name, "bool"), value):
            field = t.Field(path, name, "float")
            if isinstance(value, t.Number):
                return t.Assign(field, _TRUE if value.value else _FALSE)
            return t.If(with_booleans_as_numbers(value), (t.Assign(field, _TRUE),), (t.Assign(field, _FALSE),))
        case t.Builtin("not", (t.Field(path, name, "bool"),)):
            return t.Binary("==", t.Field(path, name, "float"), t.Number(0))
        case t.Field(path, name, "bool"):
            return t.Binary("!=", t.Field(path, name, "float"), t.Number(0))
        case tuple():
            return tuple(map(with_booleans_as_numbers, node))
    if is_dataclass(node) and not isinstance(node, type):
        return replace(node, **{name: with_booleans_as_numbers(value) for name, value in vars(node).items()})
    return node
