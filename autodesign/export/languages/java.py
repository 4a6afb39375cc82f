"""One Java class, with the others nested in it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import ClassVar

from autodesign.base.errors import InputError
from autodesign.export.languages.printer import IDENTIFIER, Printer, camel, pascal
from objectives.law.language import tree as t

_KEYWORDS = (
    "abstract assert boolean break byte case catch char class const continue default do double else enum extends false "
    "final finally float for goto if implements import instanceof int interface long native new null package private "
    "protected public return short static strictfp super switch synchronized this throw throws transient true try void "
    "volatile while"
)
_NO_CLASS = "Arrays Double DoubleBuffer IllegalArgumentException Math System permits record sealed var yield"


class Java(Printer):
    language, suffixes, infinity = "java", (".java",), "Double.POSITIVE_INFINITY"
    types: ClassVar[dict[str | None, str]] = {"float": "double", "int": "int", "bool": "boolean", None: "void"}
    functions: ClassVar[dict[str, str]] = {
        **{name: f"Math.{name}({{}})" for name in ("abs", "exp", "log", "floor")},
        **{name: f"Math.{name}({{}}, {{}})" for name in ("min", "max")},
        "int": "(int) {}",
        "power": "Math.pow({}, {})",
        "clip": "clip({}, {}, {})",
        "push": "push({}, {})",
        "mean": "Arrays.stream({}).sum() / {size}",
        "not": "!({})",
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
        hidden = not path and (name in self.kinds or name in self.writes)
        return ".".join((*["this"] * hidden, *path, camel(name)))

    def signature(self, unit: str, method: t.Method, parameters: Sequence[t.Parameter]) -> str:
        name = self.class_name(unit) if method.name == "start" else f"{self.types[method.result]} {camel(method.name)}"
        listed = ", ".join(f"{self.types[p.kind]} {camel(p.name)}" for p in parameters)
        return f"{'private' if method.name.startswith('_') else 'public'} {name}({listed})"

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        if method.name == "start":
            return f"{path[0]} = new {self.class_name(unit)}({', '.join(arguments)})"
        return f"{'.'.join((*path, camel(method.name)))}({', '.join(arguments)})"

    def fill(self, queue: t.Field, value: str) -> str:
        return f"Arrays.fill({self.text(queue)}, {value})"
