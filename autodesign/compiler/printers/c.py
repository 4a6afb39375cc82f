"""A header for C99 and C++."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import ClassVar

from autodesign.compiler import tree as t
from autodesign.compiler.printers.printer import Printer, as_branches
from autodesign.compiler.printers.program import Unit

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
        **{name: f"{name}({{}})" for name in ("exp", "log", "floor", "sqrt")},
        **{name: f"{{name}}_{name}({{}}, {{}})" for name in ("min", "max", "whole_min", "whole_max")},
        "abs": "fabs({})",
        "int": "(int){}",
        "float": "(double){}",
        "len": "{}_count",
        "power": "pow({}, {})",
        "atan2": "atan2({}, {})",
        "clip": "{name}_clip({}, {}, {})",
        "push": "{name}_push({}, {size}, {})",
        "mean": "{name}_mean({}, {size})",
        "not": "!{}",
        "negative": "-{}",
    }
    has_boolean_fields = False
    truths = ("0", "1")
    reserved = frozenset(_TYPES.split())

    def prefix(self, unit: str) -> str:
        return self.name.lower() + (f"_{unit}" if unit != "pacer" else "")

    @staticmethod
    def receiver(unit: str) -> str:
        return "self" if "_" in unit else unit[0]

    def constant(self, name: str) -> str:
        return f"{self.name.upper()}_{name}"

    def field(self, path: t.Path, name: str) -> str:
        return f"{self.receiver(self.unit.name)}->" + ".".join((*path, name))

    def function(self, unit: str, name: str, parameters: Sequence[t.Parameter]) -> str:
        return f"{self.prefix(unit)}_{'init' if name == 'start' else self.variant_name(name, parameters)}"

    def signature(self, unit: str, method: t.Method, parameters: Sequence[t.Parameter]) -> str:
        listed = [f"{('const ' if not method.writes else '')}{self.prefix(unit)}_t *{self.receiver(unit)}"]
        for name, kind, _ in parameters:
            listed += [f"const double *{name}, int {name}_count" if kind == "Numbers" else f"{self.types[kind]} {name}"]
        result = "int" if method.refuses else self.types[method.result]
        head = f"static inline {result} {self.function(unit, method.name, parameters)}("
        rest = ", ".join(listed) + ")"
        return head + (rest if len(head + rest) < self.width - 2 else "\n    " + "\n".join(self.folded(rest, 1)))

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        owner = "&" + self.field(path[:-1], path[-1]) if path else self.receiver(unit)
        return f"{self.function(unit, method.name, method.parameters)}({', '.join((owner, *arguments))})"

    def table(self, node: t.Expression, text: str) -> str:
        return f"{text}, {len(self.program.tables[node.name]) if isinstance(node, t.Constant) else text + '_count'}"

    def body(self, unit: Unit, method: t.Method, depth: int) -> str:
        """Whatever the body has no use for is cast to void, for compilers that warn."""
        text = super().body(unit, method, depth)
        names = [
            self.receiver(unit.name),
            *(p.name + ("_count" if p.kind == "Numbers" else "") for p in method.parameters),
        ]
        code = re.sub(r"//.*", "", text)
        unused = "".join(f"    (void){name};\n" for name in names if not re.search(rf"(?<![\w.>]){name}\b", code))
        return unused + text + ("\n    return 0;" if method.refuses else "")

    def refusal(self, condition: t.Expression, message: str, depth: int) -> list[str]:
        opening = self.opening("if", t.Builtin("not", (condition,)), depth)
        return [*opening, f"{self.indent}return -1;  // {message}", "}"]

    def simple(self, node: t.Statement, depth: int) -> list[str]:
        """Where a build assumes no NaN or infinity, Clang assumes it of `a ? b : c`, whatever the pragma says."""
        match node:
            case t.Assign(value=t.Builtin("choose", (condition, *sides))):
                declared = [f"double {self.text(node.target)};"] if node.declares else []
                return declared + self.choice(as_branches(node, condition, *sides), depth)
            case t.Return(t.Builtin("choose", (condition, first, last))):
                return self.choice(t.If(condition, (t.Return(first),), ()), depth) + self.simple(t.Return(last), depth)
        return super().simple(node, depth)

    def fill(self, queue: t.Field, value: str) -> str:
        return f"{self.name.lower()}_fill({self.text(queue)}, {self.size(queue)}, {value})"

    def declare(self, variable: t.Local, value: str) -> str:
        return ("const " if variable not in self.changed else "") + super().declare(variable, value)
