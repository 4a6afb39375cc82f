"""Python, laid out as Black and Ruff would."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterator
from typing import ClassVar

from autodesign.compiler import tree as t
from autodesign.compiler.printers.printer import RANK, Printer, pascal


class Python(Printer):
    language, suffixes, infinity = "python", (".py",), "math.inf"
    operators: ClassVar[dict[str, str]] = {}
    types: ClassVar[dict[str | None, str]] = {"Numbers": "Sequence[float]"}
    functions: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{}})" for name in ("abs", "int", "float", "len")},
        **{whole + name: f"{name}({{}}, {{}})" for name in ("min", "max") for whole in ("", "whole_")},
        **{name: f"math.{name}({{}})" for name in ("exp", "log", "sqrt")},
        "floor": "_floor({})",
        "power": "math.pow({}, {})",
        "atan2": "math.atan2({}, {})",
        "clip": "_clip({}, {}, {})",
        "push": "{0} = [{1}, *{0}[:-1]]",
        "mean": "(sum({0}) / {size})",
        "choose": "{1} if {0} else {2}",
        "not": "not {}",
        "negative": "-{}",
    }
    truths = ("False", "True")
    remark, ending, width = "#", "", 88

    def class_name(self, unit: str) -> str:
        return pascal(unit) if self.program.units[unit].public else f"_{pascal(unit.partition('_')[2])}"

    def constant(self, name: str) -> str:
        return name

    def field(self, path: t.Path, name: str) -> str:
        return ".".join(("self", *path, name))

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        if method.name == "start" and self.program.units[unit].public:
            return f"{self.field(path[:-1], path[-1])} = {pascal(unit)}({', '.join(arguments)})"
        return f"{self.field(path, method.name)}({', '.join(arguments)})"

    def fill(self, queue: t.Field, value: str) -> str:
        return f"{self.text(queue)} = [{value}] * {self.size(queue)}"

    def declare(self, variable: t.Local, value: str) -> str:
        return f"{variable.name} = {value}"

    def signature(self, name: str, method: t.Method) -> str:
        """An optional input may be given as None."""
        parameters = ["self"]
        for each, kind, default in method.parameters:
            annotation = self.types.get(kind, kind)
            parameters.append(f"{each}: {annotation}" if default is None else f"{each}: {kind} | None = None")
        lines = self._bracketed(f"def {name}(", parameters, f") -> {method.result}:", 1)
        return "\n".join(self.indent + line for line in lines)

    def conversions(self, method: t.Method) -> list[str]:
        """A public method takes any kind of number, such as NumPy's, and keeps only floats."""
        plain = [name for name, kind, default in method.parameters if kind == "float" and default is None]
        lines = [f"{name} = float({name})" for name in plain]
        if len(plain) in (2, 3):
            lines = [f"{', '.join(plain)} = float({'), float('.join(plain)})"]
        for name, kind, default in method.parameters:
            if default is not None:
                lines.append(f"{name} = {self.number(default)} if {name} is None else float({name})")
            elif kind == "bool":
                lines.append(f"{name} = bool({name})")
            elif kind == "Numbers":
                lines.append(f"{name} = _floats({name})")
        return lines

    def grouped(self, names: list[str]) -> list[str]:
        """Lines of a text that gives each part once, before its fields."""
        words, last = [], ""
        for part, _, name in (each.rpartition(".") for each in names):
            words += ([f"{part}."] if part != last else []) + [name]
            last = part
        return textwrap.wrap(" ".join(words), self.width - 4)

    def docstring(self, text: str, depth: int = 2, example: str = "") -> str:
        lines = textwrap.wrap(text, self.width - 6 - 4 * depth)
        if example:
            lines += ["", "Example:", *textwrap.indent(example, self.indent).splitlines()]
        closing = '\n"""' if len(lines) > 1 else '"""'
        return textwrap.indent('"""' + "\n".join(lines) + closing, self.indent * depth)

    def opening(self, keyword: str, condition: t.Expression, depth: int) -> list[str]:
        return self._laid_out(f"{keyword} {self.text(condition)}:", f"{keyword} ", condition, ":", depth)

    def counting(self, counter: str, first: str, stop: str) -> str:
        return f"for {counter} in range({(f'{first}, ' if first != '0' else '')}{stop}):"

    def compound(self, opening: list[str], body: t.Block, depth: int) -> list[str]:
        return [*opening, *(self.inner(body, depth) or [f"{self.indent}pass"])]

    def choice(self, node: t.If, depth: int, keyword: str = "if") -> list[str]:
        lines = self.compound(self.opening(keyword, node.condition, depth), node.then, depth)
        match node.otherwise:
            case (t.If() as other,):
                return lines + self.choice(other, depth, "elif")
            case ():
                return lines
        return lines + self.compound(["else:"], node.otherwise, depth)

    def refusal(self, condition: t.Expression, message: str, depth: int) -> list[str]:
        lines = self._bracketed("raise ValueError(", [json.dumps(message)], ")", depth + 1)
        return [*self.opening("if", t.Builtin("not", (condition,)), depth), *(self.indent + line for line in lines)]

    def block(self, block: t.Block, depth: int) -> Iterator[str]:
        """Neighbouring fields that are set to one number or variable share a line."""
        run: list[t.Assign] = []
        for node in (*block, None):
            plain = isinstance(node, t.Assign) and isinstance(node.target, t.Field) and not node.operator
            plain = plain and isinstance(node.value, t.Number | t.Local)  # type: ignore[union-attr]
            if run and not (plain and self._joins([*run, node], depth)):  # type: ignore[list-item]
                yield self._chain(run)
                run = []
            if plain:
                run.append(node)  # type: ignore[arg-type]
            elif node:
                yield from super().block((node,), depth)

    def _chain(self, run: list[t.Assign]) -> str:
        return " = ".join([*(self.text(each.target) for each in run), self.text(run[0].value)])

    def _joins(self, run: list[t.Assign], depth: int) -> bool:
        same = self.text(run[0].value) == self.text(run[-1].value)
        return same and len(self._chain(run)) <= self.width - 4 * depth

    def simple(self, node: t.Statement, depth: int) -> list[str]:
        line, value = self.statement(node), node.value if isinstance(node, t.Assign | t.Return) else node
        if getattr(value, "name", "") in ("full", "push"):
            return [line]
        if getattr(value, "name", "") == "mean":  # alone, it needs no brackets
            return [line.replace("(sum", "sum")[:-1]]
        return self._laid_out(line, line.removesuffix(self.text(value)), value, "", depth)  # type: ignore[arg-type]

    def _laid_out(self, line: str, head: str, value: t.Expression, tail: str, depth: int) -> list[str]:
        """What is too long goes in brackets: on one line if it fits, or else with a line for each term."""
        room, whole = self.width - 4 * depth, self.text(value)
        if len(line) <= room:
            return [line]
        called = isinstance(value, t.Builtin) and re.match(r"[\w.]+\(", self.functions[value.name])
        if isinstance(value, t.Call) or (isinstance(value, t.Builtin) and called):
            return self._bracketed(f"{head}{whole.partition('(')[0]}(", self.arguments(value), f"){tail}", depth)
        terms = list[str]()
        rest: t.Expression = value
        rank = RANK[value.operator] if isinstance(value, t.Binary) and len(whole) > room - 4 else 0
        while isinstance(rest, t.Binary) and RANK[rest.operator] == rank and not self._chained(rest):
            if terms and rank == RANK["<"]:  # without its brackets, an inner comparison would be a chain
                break
            terms.insert(0, f"{rest.operator} {self.sides(rest)[1]}")
            first, rest = self.sides(rest)[0], rest.left
        return [f"{head}(", *(self.indent + term for term in (first if terms else whole, *terms)), f"){tail}"]

    def _bracketed(self, head: str, items: list[str], tail: str, depth: int) -> list[str]:
        room, inside = self.width - 4 * depth, ", ".join(items)
        if len(head + inside + tail) <= room:
            return [head + inside + tail]
        lines = [inside] if len(inside) <= room - 4 or len(items) == 1 else [f"{each}," for each in items]
        return [head, *(self.indent + line for line in lines), tail]

    def _chained(self, node: t.Expression) -> str:
        """`a < b < c`, where the node is that."""
        match node:
            case t.Binary("and", t.Binary("<" | "<=") as first, t.Binary("<" | "<=" as sign, again) as second):
                if first.right == again:
                    return f"{self.text(first)} {sign} {self.sides(second)[1]}"
        return ""

    def binary(self, node: t.Binary, nesting: int) -> str:
        return self._chained(node) or super().binary(node, nesting)

    def operand(self, node: t.Expression, rank: int, nesting: int = 1) -> str:
        """`not` binds less tightly than a comparison."""
        if self._chained(node) and rank <= RANK["<"]:
            return self._chained(node)
        if isinstance(node, t.Builtin) and node.name == "not" and rank > RANK["<"]:
            return f"({self.text(node)})"
        return super().operand(node, rank, nesting)

    def text(self, node: t.Expression, nesting: int = 1) -> str:
        if isinstance(node, t.Builtin) and node.name == "not":
            return f"not {self.operand(node.arguments[0], RANK['<'])}"
        return super().text(node, nesting)
