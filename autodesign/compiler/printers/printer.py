"""What printing a part has in common in every language. The defaults are those of the languages with braces."""

from __future__ import annotations

import math
import re
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

from autodesign.base.errors import InputError
from autodesign.compiler import tree as t
from autodesign.compiler.fields import FieldKey
from autodesign.compiler.kinds import kind_of
from autodesign.compiler.printers.booleans import with_booleans_as_numbers
from autodesign.compiler.printers.program import PUBLISHED, Program, Unit

RANK = {"or": 1, "and": 2, **dict.fromkeys(t.COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5, "//": 5, "%": 5}
IDENTIFIER = r"[A-Za-z][A-Za-z0-9_]*"


def pascal(name: str) -> str:
    return "".join(word.capitalize() for word in name.split("_"))


def camel(name: str) -> str:
    return pascal(name)[0].lower() + pascal(name)[1:]


def literal(value: float) -> str:
    return repr(value).replace("e+", "e")


def as_branches(node: t.Assign, condition: t.Expression, first: t.Expression, last: t.Expression) -> t.If:
    """Returns `x = first if condition else last` as an `if`, with no branch for `x = x`, of which compilers warn."""
    then, otherwise = (t.Assign(node.target, side, node.operator) for side in (first, last))
    if last == node.target and not node.operator:
        return t.If(condition, (then,), ())
    if first == node.target and not node.operator:
        return t.If(t.Builtin("not", (condition,)), (otherwise,), ())
    return t.If(condition, (then,), (otherwise,))


class Printer(ABC):
    """Prints the methods. The language's frame, a template of its name, sets them among the rest of the file."""

    language: ClassVar[str]
    suffixes: ClassVar[tuple[str, ...]]
    functions: ClassVar[Mapping[str, str]]  # a format for each function of the subset
    infinity: ClassVar[str]
    types: ClassVar[Mapping[str | None, str]] = {}
    operators: ClassVar[Mapping[str, str]] = {"and": "&&", "or": "||", "//": "/"}
    reserved: ClassVar[frozenset[str]] = frozenset()  # names with which the file would not compile
    truths: ClassVar[tuple[str, str]] = ("false", "true")
    has_boolean_fields: ClassVar[bool] = True  # otherwise such a field is a double that holds 1 or 0
    indent, remark, ending, width = "    ", "//", ";", 100
    continuation = 2 * indent

    def __init__(self, program: Program, name: str) -> None:
        self.program, self.name = program, name
        whole = {n.name for n in program.nodes if isinstance(n, t.Builtin) and kind_of(n) == "int"}
        floats = {n.name for n in program.nodes if isinstance(n, t.Builtin) and kind_of(n) != "int"}
        self.helpers = floats | {f"whole_{each}" for each in whole}  # the functions that the methods call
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

    @abstractmethod
    def refusal(self, condition: t.Expression, message: str, depth: int) -> list[str]:
        """Leaves the method where the condition does not hold."""

    def table(self, node: t.Expression, text: str) -> str:
        """As an argument."""
        return text

    def counting(self, counter: str, first: str, stop: str) -> str:
        return f"for (int {counter} = {first}; {counter} < {stop}; {counter}++) {{"

    def local(self, name: str) -> str:
        return name

    def declare(self, variable: t.Local, value: str) -> str:
        return f"{self.types[variable.kind]} {self.text(variable)} = {value}"

    def opening(self, keyword: str, condition: t.Expression, depth: int) -> list[str]:
        return self.folded(f"{keyword} ({self.text(condition)}) {{", depth)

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

    def wrapped(self, texts: Sequence[str]) -> list[str]:
        return textwrap.wrap(" ".join(f'"{text}",' for text in texts), 80, break_on_hyphens=False)

    @staticmethod
    def key_names(keys: Sequence[FieldKey]) -> list[str]:
        return list(map(str, keys))

    def is_public(self, constant: str) -> bool:
        return constant in (*PUBLISHED, "LAMBDA_MIN", "LAMBDA_MAX", "FIRST_MONDAY_S", "PLAN_CYCLE_S")

    def number(self, value: float) -> str:
        if isinstance(value, bool):
            return self.truths[value]
        return ("-" if value < 0 else "") + self.infinity if abs(value) == math.inf else literal(value)

    def body(self, unit: Unit, method: t.Method, depth: int) -> str:
        self.unit, self.path = unit, unit.paths[method.name]
        nodes = list(t.walk(method.body))
        self.variables = {p.name for p in method.parameters} | {n.name for n in nodes if isinstance(n, t.Local)}
        self.changed = {n.target for n in nodes if isinstance(n, t.Assign) and not n.declares}
        body = method.body if self.has_boolean_fields else with_booleans_as_numbers(method.body)
        return "\n".join(self.indent * depth + line for line in self.block(body, depth))

    def block(self, block: t.Block, depth: int) -> Iterator[str]:
        for node in block:
            match node:
                case t.Comment(text):
                    yield from self.comment(text, depth)
                case t.If():
                    yield from self.choice(node, depth)
                case t.While(condition, body):
                    yield from self.compound(self.opening("while", condition, depth), body, depth)
                case t.For(counter, first, stop, body):
                    ends = self.text(first), self.operand(stop, RANK["+"])
                    yield from self.compound([self.counting(self.text(counter), *ends)], body, depth)
                case t.Builtin("require", (condition, t.Text(message))):
                    yield from self.refusal(condition, message, depth)
                case _:
                    yield from self.simple(node, depth)

    def inner(self, block: t.Block, depth: int) -> list[str]:
        return [self.indent + line for line in self.block(block, depth + 1)]

    def compound(self, opening: list[str], body: t.Block, depth: int) -> list[str]:
        return [*opening, *self.inner(body, depth), "}"]

    def choice(self, node: t.If, depth: int, keyword: str = "if") -> list[str]:
        lines = [*self.opening(keyword, node.condition, depth), *self.inner(node.then, depth)]
        match node.otherwise:
            case (t.If() as other,):
                return lines + self.choice(other, depth, "} else if")
            case ():
                return [*lines, "}"]
        return lines + self.compound(["} else {"], node.otherwise, depth)

    def simple(self, node: t.Statement, depth: int) -> list[str]:
        return self.folded(self.statement(node) + self.ending, depth)

    def folded(self, line: str, depth: int) -> list[str]:
        """A long line breaks at the least nested operator or comma that lets its first part fit."""
        room, nesting, breaks = self.width - 4 * depth, 0, []
        for found in re.finditer(r'"[^"]*"|[([]|[)\]]|(,| &&| \|\|| [-+*/]) ', line):
            nesting += (found[0] in "([") - (found[0] in ")]")
            if found[1] and found.end() <= room:
                breaks.append((nesting, {" ||": 0, " &&": 1}.get(found[1], 2), -found.end()))
        if len(line) <= room or not breaks:
            return [line]
        at = -min(breaks)[2]
        return [line[: at - 1], *(self.continuation + rest.lstrip() for rest in self.folded(line[at:], depth + 2))]

    def statement(self, node: t.Statement) -> str:
        match node:
            case t.Assign(t.Field() as queue, t.Builtin("full", (_, value))):
                return self.fill(queue, self.text(value))
            case t.Assign(t.Local() as variable, value, _, True):
                return self.declare(variable, self.text(value))
            case t.Assign(target, value, operator):
                return f"{self.text(target)} {self.operators.get(operator, operator)}= {self.text(value)}"
            case t.Return(value):
                return f"return {self.text(value)}"
        assert isinstance(node, t.Call | t.Builtin)
        return self.text(node)

    def size(self, queue: t.Field) -> int:
        return self.program.units[self.program.unit_at(queue.path)].fields[queue.name]

    def own(self, path: t.Path) -> t.Path:
        """The part of a path that lies inside the method's own object."""
        return path[len(self.path) :]

    def text(self, node: t.Expression, nesting: int = 1) -> str:
        """`nesting` is for Go, whose spacing depends on it."""
        match node:
            case t.Number(value, name):
                return self.constant(name) if name else self.number(value)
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
            case t.Builtin("not" | "negative" | "int" | "float" as name, (inner,)):
                # Where the format has no brackets of its own, anything but a single term needs them.
                bare = self.functions[name].endswith(")")
                return self.functions[name].format(self.text(inner, nesting) if bare else self.term(inner, nesting))
        assert isinstance(node, t.Call | t.Builtin)
        arguments = self.arguments(node, nesting)
        if isinstance(node, t.Call):
            return self.call(self.own(node.path), self.program.unit_at(node.path), self.program.method(node), arguments)
        size = self.size(first) if isinstance(first := node.arguments[0], t.Field) else 0
        name = f"whole_{node.name}" if node.name in ("min", "max") and kind_of(node) == "int" else node.name
        return self.functions[name].format(*arguments, size=size, name=self.name.lower())

    def arguments(self, node: t.Call | t.Builtin, nesting: int = 1) -> list[str]:
        texts = [self.text(each, nesting + (len(node.arguments) > 1)) for each in node.arguments]
        lists = ("Numbers", "Floats") if isinstance(node, t.Call) else ()
        return [
            self.table(a, text) if kind_of(a) in lists else text for a, text in zip(node.arguments, texts, strict=True)
        ]

    def binary(self, node: t.Binary, nesting: int) -> str:
        left, right = self.sides(node, nesting)
        return f"{left} {self.operators.get(node.operator, node.operator)} {right}"

    def sides(self, node: t.Binary, nesting: int = 1) -> tuple[str, str]:
        """A comparison is never a bare side of another, nor `and` of `or`: a reader would have to think."""
        rank = RANK[node.operator]
        alike = isinstance(node.left, t.Binary) and RANK[node.left.operator] == rank != RANK["<"]
        right = max(rank + 1, RANK["<"])
        left = self.operand(node.left, rank if alike else right, nesting + (not alike))
        return left, self.operand(node.right, right, nesting + 1)

    def operand(self, node: t.Expression, rank: int, nesting: int = 1) -> str:
        """In brackets where it binds less tightly than `rank`, so that the order of rounding is kept."""
        if isinstance(node, t.Binary) and RANK[node.operator] < rank:
            return f"({self.text(node, max(1, nesting - 1))})"
        return self.text(node, nesting)

    def term(self, node: t.Expression, nesting: int = 1) -> str:
        text = self.operand(node, 9, nesting)
        return f"({text})" if text.startswith("-") else text
