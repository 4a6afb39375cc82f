"""Python, laid out as Black and Ruff would."""

from __future__ import annotations

from typing import ClassVar

from autodesign.export.languages.printer import RANK, Printer, pascal
from objectives.law.language import tree as t


class Python(Printer):
    language, suffixes, infinity = "python", (".py",), "math.inf"
    operators: ClassVar[dict[str, str]] = {}
    functions: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{}})" for name in ("abs", "int")},
        **{name: f"{name}({{}}, {{}})" for name in ("min", "max")},
        **{name: f"math.{name}({{}})" for name in ("exp", "log", "floor")},
        "power": "math.pow({}, {})",
        "clip": "_clip({}, {}, {})",
        "push": "{0} = [{1}, *{0}[:-1]]",
        "mean": "sum({0}) / {size}",
        "not": "not {}",
    }
    remark, ending, width = "#", "", 88

    def constant(self, name: str) -> str:
        return name

    def field(self, path: t.Path, name: str) -> str:
        return ".".join(("self", *path, name))

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        if method.name == "start":
            return f"{self.field((), path[0])} = {pascal(unit)}({', '.join(arguments)})"
        return f"{self.field(path, method.name)}({', '.join(arguments)})"

    def fill(self, queue: t.Field, value: str) -> str:
        return f"{self.text(queue)} = [{value}] * {self.size(queue)}"

    def declare(self, name: str, kind: t.Kind, value: str) -> str:
        return f"{name} = {value}"

    def signature(self, method: t.Method) -> str:
        """An optional input may be given as None."""
        starts, parameters = method.name == "start", ["self"]
        for name, kind, default in method.parameters:
            optional = f" = {default}" if starts else ' | None" = None'
            parameters.append(
                f"{name}: {kind}" if default is None else f"{name}: {chr(34) * (not starts)}{kind}{optional}"
            )
        head, tail = f"    def {'__init__' if starts else method.name}(", f") -> {method.result}:"
        if len(line := head + ", ".join(parameters) + tail) <= self.width:
            return line
        inside = " " * 8 + ", ".join(parameters)
        inside = inside if len(inside) <= self.width else "\n".join(f"        {each}," for each in parameters)
        return f"{head}\n{inside}\n    {tail}"

    def docstring(self, text: str) -> str:
        lines = [line[2:] for line in self.comment(text, 3)]
        return '        """' + "\n        ".join(lines) + "\n        " * (len(lines) > 1) + '"""'

    def compound(
        self, keyword: str, condition: t.Expression, then: t.Block, otherwise: t.Block, depth: int
    ) -> list[str]:
        lines = [f"{keyword} {self.text(condition)}:", *self.inner(then, depth)]
        return [*lines, *(["else:", *self.inner(otherwise, depth)] if otherwise else [])]

    def simple(self, node: t.Statement, depth: int) -> list[str]:
        """A long sum goes in brackets: on one line if it fits, or else with a line for each term."""
        line, room = self.statement(node), self.width - 4 * depth
        if len(line) <= room or not (isinstance(node, t.Assign) and isinstance(node.value, t.Binary)):
            return [line]
        whole, terms, rest = self.text(node.value), list[str](), node.value
        while len(whole) > room - 4 and isinstance(rest, t.Binary) and RANK[rest.operator] == 4:
            terms.insert(0, f"{rest.operator} {self.operand(rest.right, 5)}")
            rest = rest.left  # type: ignore[assignment]
        return [line.removesuffix(whole) + "(", *(self.indent + term for term in (self.text(rest), *terms)), ")"]

    def binary(self, node: t.Binary, nesting: int) -> str:
        match node:
            case t.Binary(
                "and", t.Binary("<" | "<=", _, middle) as first, t.Binary("<" | "<=" as sign, again, last)
            ) if middle == again:
                return f"{self.text(first)} {sign} {self.text(last)}"
        return super().binary(node, nesting)
