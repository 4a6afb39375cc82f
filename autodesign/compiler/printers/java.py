"""One Java class, with the others nested in it."""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Sequence
from typing import ClassVar

from autodesign.base.errors import InputError
from autodesign.compiler import tree as t
from autodesign.compiler.printers.printer import IDENTIFIER, Printer, camel, pascal
from autodesign.compiler.printers.program import Unit

_KEYWORDS = (
    "abstract assert boolean break byte case catch char class const continue default do double else enum extends false "
    "final finally float for goto if implements import instanceof int interface long native new null package private "
    "protected public return short static strictfp super switch synchronized this throw throws transient true try void "
    "volatile while"
)
_NO_CLASS = "Arrays Double DoubleBuffer IllegalArgumentException Math System permits record sealed var yield"


class Java(Printer):
    language, suffixes, infinity = "java", (".java",), "Double.POSITIVE_INFINITY"
    types: ClassVar[dict[str | None, str]] = {
        "float": "double",
        "int": "int",
        "bool": "boolean",
        "Numbers": "double[]",
        None: "void",
    }
    functions: ClassVar[dict[str, str]] = {
        **{name: f"Math.{name}({{}})" for name in ("abs", "exp", "log", "floor", "sqrt")},
        **{name: f"{name}({{}}, {{}})" for name in ("min", "max")},
        **{f"whole_{name}": f"Math.{name}({{}}, {{}})" for name in ("min", "max")},
        "int": "(int) {}",
        "float": "(double) {}",
        "len": "{}.length",
        "power": "Math.pow({}, {})",
        "atan2": "Math.atan2({}, {})",
        "clip": "clip({}, {}, {})",
        "push": "push({}, {})",
        "mean": "mean({})",
        "choose": "{} ? {} : {}",
        "not": "!{}",
        "negative": "-{}",
    }
    reserved = frozenset(_KEYWORDS.split())

    def check_name(self) -> None:
        """A name with dots has a package."""
        if not re.fullmatch(rf"({IDENTIFIER}\.)*{IDENTIFIER}", self.name):
            raise InputError(f'--name is "{self.name}". Give a class, such as Pacer or com.example.ads.Pacer.')
        self.package, _, outer = self.name.rpartition(".")
        self.outer = "Pacer" if outer == "pacer" else outer
        for word in self.package.split("."):
            self.refuse_reserved(word, *["java"] * self.package.startswith(word))
        self.refuse_reserved(
            outer, *_NO_CLASS.split(), *(pascal(unit) for unit in self.program.units if unit != "pacer")
        )

    def class_name(self, unit: str) -> str:
        return self.outer if unit == "pacer" else pascal(unit)

    def constant(self, name: str) -> str:
        return name

    def local(self, name: str) -> str:
        return camel(name)

    def field(self, path: t.Path, name: str) -> str:
        names = [camel(each) for each in (*path, name)]
        return ".".join((["this"] if (*path, name)[0] in self.variables else []) + names)

    def signature(self, unit: str, method: t.Method, parameters: Sequence[t.Parameter]) -> str:
        public = self.program.units[unit].public
        makes = public and method.name == "start"
        name = self.class_name(unit) if makes else f"{self.types[method.result]} {camel(method.name.lstrip('_'))}"
        listed = ", ".join(f"{self.types[p.kind]} {camel(p.name)}" for p in parameters)
        access = "private " if method.name.startswith("_") else ("public " if public else "")
        return "\n    ".join(self.folded(f"{access}{name}({listed})", 3))

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        if method.name == "start" and self.program.units[unit].public:
            return f"{self.field(path[:-1], path[-1])} = new {self.class_name(unit)}({', '.join(arguments)})"
        owner = f"{self.field(path[:-1], path[-1])}." if path else ""
        return f"{owner}{camel(method.name.lstrip('_'))}({', '.join(arguments)})"

    def body(self, unit: Unit, method: t.Method, depth: int) -> str:
        self.width = 100 - 4 * (unit.name != "pacer")  # the others are nested in it
        return super().body(unit, method, depth)

    def javadoc(self, text: str, example: str = "") -> str:
        lines = textwrap.wrap(text, 85)
        if example:
            lines += ["<pre>{@code", *example.splitlines(), "}</pre>"]
        return f"/** {text} */" if len(lines) == 1 else "\n     * ".join(["/**", *lines]) + "\n     */"

    def refusal(self, condition: t.Expression, message: str, depth: int) -> list[str]:
        opening = self.opening("if", t.Builtin("not", (condition,)), depth)
        return [
            *opening,
            f"{self.indent}throw new IllegalArgumentException(",
            f"{3 * self.indent}{json.dumps(message)});",
            "}",
        ]

    def fill(self, queue: t.Field, value: str) -> str:
        return f"Arrays.fill({self.text(queue)}, {value})"
