"""A law as a tree, which every printer starts from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Path = tuple[str, ...]  # the attributes that lead from the outermost part to an inner one
Kind = Literal["float", "int", "bool"]
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Local:
    name: str


@dataclass(frozen=True)
class Constant:
    """`annotation` is that of the attribute. `index` picks one number of a tuple."""

    path: Path
    name: str
    annotation: str
    index: int | None = None


@dataclass(frozen=True)
class Field:
    path: Path
    name: str


@dataclass(frozen=True)
class Item:
    table: Constant | Field
    index: Expression


@dataclass(frozen=True)
class Binary:
    """The operator is spelt as in Python."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Builtin:
    """A function of the language, or "not"."""

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Call:
    path: Path
    name: str
    arguments: tuple[Expression, ...]


Expression = Number | Local | Constant | Field | Item | Binary | Builtin | Call


@dataclass(frozen=True)
class Assign:
    """With an `operator`, this is `target += value` or the like."""

    target: Local | Field | Item
    value: Expression
    operator: str = ""


@dataclass(frozen=True)
class If:
    condition: Expression
    then: Block
    otherwise: Block


@dataclass(frozen=True)
class While:
    condition: Expression
    body: Block


@dataclass(frozen=True)
class Return:
    value: Expression


@dataclass(frozen=True)
class Comment:
    text: str


Statement = Assign | If | While | Return | Comment | Builtin | Call
Block = tuple[Statement, ...]


class Parameter(NamedTuple):
    name: str
    kind: Kind
    default: float | None


class Method(NamedTuple):
    name: str
    doc: str
    parameters: tuple[Parameter, ...]
    body: Block
    result: Kind | None


def walk(node: Any) -> Iterator[Any]:
    """Every node at or under `node`, which may be a block."""
    if isinstance(node, tuple):
        for each in node:
            yield from walk(each)
    elif hasattr(node, "__dataclass_fields__"):
        yield node
        yield from walk(tuple(vars(node).values()))
