"""A part as a tree, which every printer starts from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

Path = tuple[str, ...]  # the attributes that lead from the outermost part to an inner one
Kind = str  # "float", "int" or "bool"; "Queue" or "Numbers"; or a table's annotation
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


class CompileError(SyntaxError):
    """Python that cannot be compiled faithfully."""


@dataclass(frozen=True)
class Number:
    """One with a `name` is a constant of the part's module, and `remark` is the comment on it there."""

    value: float
    name: str = ""
    remark: str = ""
    order: tuple[str, int] = ("", 0)  # its module, and its place there


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Local:
    name: str
    kind: Kind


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
    kind: Kind


@dataclass(frozen=True)
class Item:
    table: Constant | Field | Local
    index: Expression


@dataclass(frozen=True)
class Binary:
    """The operator is spelt as in Python. Both sides are of one kind, but for a whole number written out."""

    operator: str
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Builtin:
    """A function of the language, or "not", or "negative". "natural" marks a whole number that needs a check."""

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Call:
    path: Path
    name: str
    arguments: tuple[Expression, ...]
    result: Kind | None = None


Expression = Number | Text | Local | Constant | Field | Item | Binary | Builtin | Call


@dataclass(frozen=True)
class Assign:
    """With an `operator`, this is `target += value` or the like. `declares` marks a variable's first value."""

    target: Local | Field | Item
    value: Expression
    operator: str = ""
    declares: bool = False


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
class For:
    counter: Local
    first: Expression
    stop: Expression
    body: Block


@dataclass(frozen=True)
class Return:
    value: Expression


@dataclass(frozen=True)
class Comment:
    text: str


@dataclass(frozen=True)
class Line:
    """Where the statements that follow stand in the source."""

    place: str


Statement = Assign | If | While | For | Return | Comment | Line | Builtin | Call
Block = tuple[Statement, ...]


class Parameter(NamedTuple):
    name: str
    kind: Kind
    default: float | None


class Method(NamedTuple):
    """One that `writes` changes some state. One that is `provided` has no body here."""

    name: str
    doc: str
    parameters: tuple[Parameter, ...]
    body: Block
    result: Kind | None
    writes: bool
    provided: bool

    @property
    def refuses(self) -> bool:
        return any(isinstance(node, Builtin) and node.name == "require" for node in self.body)


def walk(node: Any) -> Iterator[Any]:
    """Every node at or under `node`, which may be a block."""
    waiting = [node]
    while waiting:
        if isinstance(node := waiting.pop(), tuple):
            waiting += reversed(node)
        elif hasattr(node, "__dataclass_fields__"):
            yield node
            waiting += reversed(vars(node).values())
