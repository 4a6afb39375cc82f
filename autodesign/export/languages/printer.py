"""What printing a law has in common in every language. The defaults are those of the languages with braces."""

from __future__ import annotations

import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from autodesign.base.errors import InputError
from autodesign.export.languages.program import Program, Unit
from objectives.law.language import tree as t

RANK = {"or": 1, "and": 2, **dict.fromkeys(t.COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "//": 5}
IDENTIFIER = r"[A-Za-z][A-Za-z0-9_]*"


def pascal(name: str) -> str:
    return "".join(word.capitalize() for word in name.split("_"))


def camel(name: str) -> str:
    return pascal(name)[0].lower() + pascal(name)[1:]


def literal(value: float) -> str:
    return repr(value).replace("e+", "e")


class Printer(ABC):
    """Prints the methods. The language's frame, a template of its name, sets them among the rest of the file."""

    language: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]
    functions: ClassVar[Mapping[str, str]]  # a format for each function of the law's language
    infinity: ClassVar[str]
    types: ClassVar[Mapping[str | None, str]] = {}
    operators: ClassVar[Mapping[str, str]] = {"and": "&&", "or": "||", "//": "/"}
    reserved: ClassVar[frozenset[str]] = frozenset()  # names with which the file would not compile
    indent, remark, ending, width = "    ", "//", ";", 100

    def __init__(self, program: Program, name: str) -> None:
        self.program, self.name = program, name
        self.check_name()

    def check_name(self) -> None:
        if not re.fullmatch(IDENTIFIER, self.name):
            raise InputError(f'--name is "{self.name}". Give a letter, then letters, digits or underscores.')
        self.refuse_reserved(self.name.lower())

    def refuse_reserved(self, word: str, *more: str) -> None:
        if word in self.reserved or word in more:
            raise InputError(
                f'--name is "{self.name}", and {self.language.title()} code cannot compile with "{word}" as that name. '
                "Give another, such as ad_pacer or AdPacer."
            )

    @abstractmethod
    def constant(self, name: str) -> str: ...

    @abstractmethod
    def field(self, path: t.Path, name: str) -> str:
        """`path` leads from the method's own object to the field's."""

    @abstractmethod
    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str: ...

    @abstractmethod
    def fill(self, queue: t.Field, value: str) -> str: ...

    def local(self, name: str) -> str:
        return name

    def declare(self, name: str, kind: t.Kind, value: str) -> str:
        return f"{self.types[kind]} {self.local(name)} = {value}"

    def opening(self, keyword: str, condition: str) -> str:
        return f"{keyword} ({condition}) {{"

    def variants(self, method: t.Method) -> Iterator[tuple[Sequence[t.Parameter], list[str]]]:
        """For a language with no optional arguments: each shorter list of parameters, and the arguments for all."""
        for count, parameter in enumerate(method.parameters):
            if parameter.default is not None:
                given, rest = method.parameters[:count], method.parameters[count:]
                yield given, [self.local(p.name) for p in given] + [self.number(p.default or 0.0) for p in rest]

    def variant_name(self, name: str, parameters: Sequence[t.Parameter]) -> str:
        """Where a language has no overloading, a variant is named after its last optional argument."""
        optional = name != "start" and parameters and parameters[-1].default is not None
        return name.lstrip("_") + (f"_with_{parameters[-1].name.removesuffix('_s')}" if optional else "")

    def comment(self, text: str, depth: int = 0) -> list[str]:
        return [f"{self.remark} {line}" for line in textwrap.wrap(text, self.width - 3 - 4 * depth)]

    def numbers(self, values: list[float]) -> list[str]:
        text = " ".join(f"{literal(value)}," for value in values)
        return textwrap.wrap(text, self.width - 12)

    def number(self, value: float) -> str:
        return self.infinity if value == math.inf else literal(value)

    def body(self, unit: Unit, method: t.Method, depth: int) -> str:
        self.unit, self.kinds = unit, {parameter.name: parameter.kind for parameter in method.parameters}
        targets = [node.target for node in t.walk(method.body) if isinstance(node, t.Assign)]
        self.writes = Counter(target.name for target in targets if isinstance(target, t.Local))
        return "\n".join(self.indent * depth + line for line in self.block(method.body, depth))

    def block(self, block: t.Block, depth: int) -> Iterator[str]:
        for node in block:
            match node:
                case t.Comment(text):
                    yield from self.comment(text, depth)
                case t.If(condition, then, otherwise):
                    yield from self.compound("if", condition, then, otherwise, depth)
                case t.While(condition, body):
                    yield from self.compound("while", condition, body, (), depth)
                case _:
                    yield from self.simple(node, depth)

    def inner(self, block: t.Block, depth: int) -> list[str]:
        return [self.indent + line for line in self.block(block, depth + 1)]

    def compound(
        self, keyword: str, condition: t.Expression, then: t.Block, otherwise: t.Block, depth: int
    ) -> list[str]:
        lines = [self.opening(keyword, self.text(condition)), *self.inner(then, depth)]
        return [*lines, *(["} else {", *self.inner(otherwise, depth)] if otherwise else []), "}"]

    def simple(self, node: t.Statement, depth: int) -> list[str]:
        return [self.statement(node) + self.ending]

    def statement(self, node: t.Statement) -> str:
        match node:
            case t.Assign(t.Field() as queue, t.Builtin("full", (_, value))):
                return self.fill(queue, self.text(value))
            case t.Assign(t.Local(name), value) if name not in self.kinds:
                self.kinds[name] = self.kind(value)
                return self.declare(name, self.kinds[name], self.text(value))
            case t.Assign(target, value, operator):
                return f"{self.text(target)} {operator}= {self.text(value)}"
            case t.Return(value):
                return f"return {self.text(value)}"
        assert isinstance(node, t.Call | t.Builtin)
        return self.text(node)

    def kind(self, node: t.Expression) -> t.Kind:
        match node:
            case t.Binary(operator, left, right) if RANK[operator] > 3:
                return "int" if self.kind(left) == self.kind(right) == "int" else "float"
            case t.Binary() | t.Builtin("not"):
                return "bool"
            case t.Number(int()) | t.Builtin("int"):
                return "int"
            case t.Local(name):
                return self.kinds[name]
            case t.Call():
                return self.program.method(node).result or "float"
        return "float"

    def size(self, queue: t.Field) -> int:
        return self.program.units[queue.path[-1]].fields[queue.name]

    def own(self, path: t.Path) -> t.Path:
        """The part of a path that lies inside the method's own object."""
        return path[path.index(self.unit.name) + 1 :]

    def text(self, node: t.Expression, nesting: int = 1) -> str:
        """`nesting` is for Go, whose spacing depends on it."""
        match node:
            case t.Number(value):
                return self.number(value)
            case t.Local(name):
                return self.local(name)
            case t.Constant(_, name, _, index):
                return self.constant(name if index is None else f"{name}{index}")
            case t.Field(path, name):
                return self.field(self.own(path), name)
            case t.Item(table, index):
                return f"{self.text(table)}[{self.text(index, nesting + 1)}]"
            case t.Binary():
                return self.binary(node, nesting)
            case t.Builtin("not", (inner,)):
                return self.functions["not"].format(self.text(inner, max(1, nesting - 1)))
        arguments = [self.text(each, nesting + (len(node.arguments) > 1)) for each in node.arguments]
        if isinstance(node, t.Call):
            return self.call(self.own(node.path), node.path[-1], self.program.method(node), arguments)
        size = self.size(node.arguments[0]) if isinstance(node.arguments[0], t.Field) else 0
        return self.functions[node.name].format(*arguments, size=size, name=self.name.lower())

    def binary(self, node: t.Binary, nesting: int) -> str:
        left, right = self.operand(node.left, RANK[node.operator]), self.operand(node.right, RANK[node.operator] + 1)
        return f"{left} {self.operators.get(node.operator, node.operator)} {right}"

    def operand(self, node: t.Expression, rank: int, nesting: int = 1) -> str:
        """In brackets where it binds less tightly than `rank`, so that the order of rounding is kept."""
        if isinstance(node, t.Binary) and RANK[node.operator] < rank:
            return f"({self.text(node, max(1, nesting - 1))})"
        return self.text(node, nesting)
