"""A Go package, laid out as gofmt would."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import ClassVar

from autodesign.compiler import tree as t
from autodesign.compiler.printers.printer import RANK, Printer, camel, literal, pascal
from autodesign.compiler.printers.program import Named

_KEYWORDS = (
    "break case chan const continue default defer else fallthrough for func go goto if import interface map package "
    "range return select struct switch type var"
)


class Go(Printer):
    language, suffixes, infinity = "go", (".go",), "math.Inf(1)"
    types: ClassVar[dict[str | None, str]] = {
        "float": "float64",
        "int": "int",
        "bool": "bool",
        "Numbers": "[]float64",
        None: "",
    }
    functions: ClassVar[dict[str, str]] = {
        **{name: f"math.{name.title()}({{}})" for name in ("abs", "exp", "log", "floor", "sqrt")},
        "min": "lower({}, {})",
        "max": "higher({}, {})",
        "whole_min": "lowerInt({}, {})",
        "whole_max": "higherInt({}, {})",
        "int": "int({})",
        "float": "float64({})",
        "len": "len({})",
        "power": "math.Pow({}, {})",
        "atan2": "math.Atan2({}, {})",
        "clip": "clip({}, {}, {})",
        "push": "push({}[:], {})",
        "mean": "mean({}[:])",
        "choose": "choose({}, {}, {})",
        "not": "!{}",
        "negative": "-{}",
    }
    has_boolean_fields = False
    reserved = frozenset(_KEYWORDS.split())
    indent, ending, width = "\t", "", 1000

    def comment(self, text: str, depth: int = 0) -> list[str]:
        return [f"// {line}" for line in textwrap.wrap(text, 97 - 4 * depth)]

    def numbers(self, values: list[float]) -> list[str]:
        return textwrap.wrap(" ".join(super().numbers(values)), 88)

    @staticmethod
    def by_type(values: Mapping[str, float]) -> dict[str, dict[str, Named]]:
        kinds = {"float64": float, "int": int}
        return {name: {k: Named(v) for k, v in values.items() if type(v) is kind} for name, kind in kinds.items()}

    def aligned(self, constants: Mapping[str, Named], kind: str = "float64") -> list[str]:
        """A comment has a line of its own, and gofmt lines up the names from each comment to the next."""
        runs: list[list[str]] = []
        for name, constant in constants.items():
            runs += [[]] if not runs or bool(constant.remark) else []
            runs[-1].append(name)
        lines = []
        for run in runs:
            width, remark = max(len(self.constant(name)) for name in run), constants[run[0]].remark
            lines += self.comment(remark, 1)
            lines += [f"{self.constant(name):<{width}} {kind} = {literal(constants[name].value)}" for name in run]
        return lines

    def type_name(self, unit: str) -> str:
        return pascal(unit) if self.program.units[unit].public else camel(unit)

    @staticmethod
    def receiver(unit: str) -> str:
        return unit.rpartition("_")[2][0]

    def constant(self, name: str) -> str:
        """One that a variable would hide is public too."""
        public = self.is_public(name) or name.lower() in self.program.variables
        return pascal(name) if public else camel(name)

    def local(self, name: str) -> str:
        return "e" if name == "error" else camel(name)

    def field(self, path: t.Path, name: str) -> str:
        return ".".join((self.receiver(self.unit.name), *map(pascal, (*path, name))))

    def function(self, unit: str, name: str, parameters: Sequence[t.Parameter]) -> str:
        public = self.program.units[unit].public
        if name == "start" and public:
            return f"New{pascal(unit)}"
        return (pascal if public and not name.startswith("_") else camel)(self.variant_name(name, parameters))

    def signature(self, unit: str, method: t.Method, parameters: Sequence[t.Parameter]) -> str:
        groups = groupby(parameters, key=lambda parameter: self.types[parameter.kind])
        listed = ", ".join(f"{', '.join(self.local(p.name) for p in group)} {kind}" for kind, group in groups)
        name, result = self.function(unit, method.name, parameters), "error" if method.refuses else method.result
        if name.startswith("New"):
            return f"func {name}({listed}) *{pascal(unit)}"
        receiver = f"{self.receiver(unit)} *{self.type_name(unit)}"
        return f"func ({receiver}) {name}({listed}) {self.types.get(result, result)}".rstrip()

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        owner = ".".join((self.receiver(self.unit.name), *map(pascal, path)))
        name = f"{self.function(unit, method.name, method.parameters)}({', '.join(arguments)})"
        return f"{owner} = *{name}" if name.startswith("New") else f"{owner}.{name}"

    def table(self, node: t.Expression, text: str) -> str:
        return text + "[:]" * isinstance(node, t.Constant)

    def refusal(self, condition: t.Expression, message: str, depth: int) -> list[str]:
        opening = self.opening("if", t.Builtin("not", (condition,)), depth)
        return [*opening, f"\treturn errors.New({json.dumps(message)})", "}"]

    def fill(self, queue: t.Field, value: str) -> str:
        return f"fill({self.text(queue)}[:], {value})"

    def declare(self, variable: t.Local, value: str) -> str:
        return f"{self.text(variable)} := {value}"

    def opening(self, keyword: str, condition: t.Expression, depth: int) -> list[str]:
        return [f"{keyword.replace('while', 'for')} {self.text(condition)} {{"]

    def counting(self, counter: str, first: str, stop: str) -> str:
        stop = re.sub(r" ([-+*/%]) ", r"\1", stop)
        return f"for {counter} := {first}; {counter} < {stop}; {counter}++ {{"

    def binary(self, node: t.Binary, nesting: int) -> str:
        """gofmt drops the spaces round arithmetic that is nested, as a product is in a sum."""
        (left, right), operator = self.sides(node, nesting), self.operators.get(node.operator, node.operator)
        space = " " if RANK[node.operator] < 4 or nesting == 1 or operator == right[0] == "-" else ""
        return f"{left}{space}{operator}{space}{right}"
