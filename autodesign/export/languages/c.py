"""A header for C99 and C++."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

from autodesign.export.languages.printer import Printer
from autodesign.export.languages.program import Unit
from objectives.law.language import tree as t

# The standard and POSIX headers have a type of each of these names with _t.
_TYPES = (
    "blkcnt blksize char16 char32 char8 clock clockid dev div double float fpos gid id ino int16 int32 int64 int8 "
    "intmax "
    "intptr key ldiv lldiv locale mode nlink nullptr off pid pthread ptrdiff size ssize time timer uid uint16 uint32 "
    "uint64 uint8 uintmax uintptr wchar wint"
)


class C(Printer):
    language, suffixes, infinity = "c", (".h", ".hpp", ".hh", ".hxx", ".c", ".cc", ".cpp", ".cxx"), "HUGE_VAL"
    types: ClassVar[dict[str | None, str]] = {"float": "double", "int": "int", "bool": "int", None: "void"}
    functions: ClassVar[dict[str, str]] = {
        **{name: f"{name}({{}})" for name in ("exp", "log", "floor")},
        **{name: f"f{name}({{}}, {{}})" for name in ("min", "max")},
        "abs": "fabs({})",
        "int": "(int){}",
        "power": "pow({}, {})",
        "clip": "{name}_clip({}, {}, {})",
        "push": "{name}_push({}, {size}, {})",
        "mean": "{name}_mean({}, {size})",
        "not": "!({})",
    }
    reserved = frozenset(_TYPES.split())

    def prefix(self, unit: str) -> str:
        return self.name.lower() + f"_{unit}" * (unit != "pacer")

    def constant(self, name: str) -> str:
        return f"{self.name.upper()}_{name}"

    def field(self, path: t.Path, name: str) -> str:
        return f"{self.unit.name[0]}->" + ".".join((*path, name))

    def function(self, unit: str, name: str, parameters: Sequence[t.Parameter]) -> str:
        return f"{self.prefix(unit)}_{'init' if name == 'start' else self.variant_name(name, parameters)}"

    def signature(self, unit: str, method: t.Method, parameters: Sequence[t.Parameter]) -> str:
        listed = [f"{self.prefix(unit)}_t *{unit[0]}", *(f"{self.types[p.kind]} {p.name}" for p in parameters)]
        head = f"static inline {self.types[method.result]} {self.function(unit, method.name, parameters)}("
        return head + "\n    " * (len(head + ", ".join(listed)) > self.width) + ", ".join(listed) + ")"

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        owner = "&" + self.field((), path[0]) if path else unit[0]
        return f"{self.function(unit, method.name, method.parameters)}({', '.join((owner, *arguments))})"

    def body(self, unit: Unit, method: t.Method, depth: int) -> str:
        stateless = not any(isinstance(node, t.Field | t.Call) for node in t.walk(method.body))
        return f"    (void){unit.name[0]};\n" * stateless + super().body(unit, method, depth)

    def fill(self, queue: t.Field, value: str) -> str:
        return f"for (int i = 0; i < {self.size(queue)}; i++) {self.text(queue)}[i] = {value}"

    def declare(self, name: str, kind: t.Kind, value: str) -> str:
        return "const " * (self.writes[name] == 1) + super().declare(name, kind, value)
