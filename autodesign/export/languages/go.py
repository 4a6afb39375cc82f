"""A Go package, laid out as gofmt would."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from autodesign.export.languages.printer import RANK, Printer, camel, pascal
from objectives.law.language import tree as t

_KEYWORDS = (
    "break case chan const continue default defer else fallthrough for func go goto if import interface map package "
    "range return select struct switch type var"
)


class Go(Printer):
    language, suffixes, infinity = "go", (".go",), "math.Inf(1)"
    types: ClassVar[dict[str | None, str]] = {"float": "float64", "int": "int", "bool": "bool", None: ""}
    functions: ClassVar[dict[str, str]] = {
        **{name: f"math.{name.title()}({{}})" for name in ("abs", "exp", "log", "floor")},
        **{name: f"math.{name.title()}({{}}, {{}})" for name in ("min", "max")},
        "int": "int({})",
        "power": "math.Pow({}, {})",
        "clip": "clip({}, {}, {})",
        "push": "push({}[:], {})",
        "mean": "mean({}[:])",
        "not": "!({})",
    }
    reserved = frozenset(_KEYWORDS.split())
    indent, ending = "\t", ""

    def constant(self, name: str) -> str:
        return pascal(name) if name.endswith("_S") or name.startswith("LAMBDA") else camel(name)

    def local(self, name: str) -> str:
        return "e" if name == "error" else camel(name)

    def field(self, path: t.Path, name: str) -> str:
        return ".".join((self.unit.name[0], *map(pascal, (*path, name))))

    def function(self, name: str, parameters: Sequence[t.Parameter]) -> str:
        return (camel if name.startswith("_") else pascal)(self.variant_name(name, parameters))

    def signature(self, unit: str, method: t.Method, parameters: Sequence[t.Parameter]) -> str:
        listed = f"({', '.join(self.local(p.name) for p in parameters)} float64)"
        if method.name == "start":
            return f"func New{pascal(unit)}{listed} *{pascal(unit)}"
        name = self.function(method.name, parameters)
        return f"func ({unit[0]} *{pascal(unit)}) {name}{listed} {self.types[method.result]}".rstrip()

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        owner = ".".join((self.unit.name[0], *map(pascal, path)))
        if method.name == "start":
            return f"{owner} = *New{pascal(unit)}({', '.join(arguments)})"
        return f"{owner}.{self.function(method.name, method.parameters)}({', '.join(arguments)})"

    def fill(self, queue: t.Field, value: str) -> str:
        return f"fill({self.text(queue)}[:], {value})"

    def declare(self, name: str, kind: t.Kind, value: str) -> str:
        return f"{self.local(name)} := {value}"

    def opening(self, keyword: str, condition: str) -> str:
        return f"{keyword.replace('while', 'for')} {condition} {{"

    def binary(self, node: t.Binary, nesting: int) -> str:
        """gofmt drops the spaces round arithmetic that is nested, as a product is in a sum."""
        rank = RANK[node.operator]
        tight = rank >= 4 and nesting > 1
        alike = isinstance(node.left, t.Binary) and RANK[node.left.operator] == rank
        left = self.operand(node.left, rank, nesting + (not alike))
        space, operator = " " * (not tight), self.operators.get(node.operator, node.operator)
        return f"{left}{space}{operator}{space}{self.operand(node.right, rank + 1, nesting + 1)}"
