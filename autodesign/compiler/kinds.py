"""The kind of each expression, and the operations that mean the same in Python and in every printed language."""

from __future__ import annotations

import math
import operator
from functools import reduce
from typing import Any

from autodesign.compiler import tree as t

SCALARS = ("float", "int", "bool")
LARGEST_WHOLE = 2**31 - 1
_FOLDED = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "//": operator.floordiv,
    "%": operator.mod, "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
    "!=": operator.ne,
}  # fmt: skip
# The number of floats that each takes. It gives a float.
_OF_FLOATS = {"abs": 1, "exp": 1, "log": 1, "sqrt": 1, "floor": 1, "power": 2, "atan2": 2, "clip": 3}


class UnfaithfulError(Exception):
    """Why not. The reader adds the place."""


def insist(condition: object, reason: str) -> None:
    if not condition:
        raise UnfaithfulError(reason)


def kind_of(node: Any) -> t.Kind:
    match node:
        case t.Number(value):
            return type(value).__name__
        case t.Local(_, kind) | t.Field(_, _, kind):
            return kind
        case t.Constant(annotation=annotation):
            return "float" if annotation == "Lanes" else annotation
        case t.Item(table):
            return "int" if kind_of(table) == "Integers" else "float"
        case t.Binary(symbol, left, right):
            if symbol in ("and", "or", *t.COMPARISONS):
                return "bool"
            return "int" if kind_of(left) == kind_of(right) == "int" else "float"
        case t.Builtin("min" | "max", (first, _)):
            return kind_of(first)
        case t.Builtin(name):
            others = {
                "not": "bool",
                "int": "int",
                "len": "int",
                "natural": "int",
                "full": "Queue",
                "push": "None",
                "require": "None",
            }
            return others.get(name, "float")
        case t.Call(result=result):
            return result or "None"
    return "nothing that can be computed with"


def is_natural(node: Any) -> bool:
    """Whether a whole number cannot be negative. No variable can, since each is only ever given such a value."""
    match node:
        case t.Number(value):
            return bool(value >= 0)
        case t.Binary(symbol, left, right):
            return symbol != "-" and is_natural(left) and is_natural(right)
        case t.Builtin("min", arguments):
            return all(map(is_natural, arguments))
        case t.Builtin("max", arguments):
            return any(map(is_natural, arguments))
    return True


def of_kind(node: Any, kind: t.Kind) -> Any:
    """The node, if it may be stored or passed as `kind`."""
    found = kind_of(node)
    insist(found == kind or (kind, found) == ("Numbers", "Floats"), f"a value of kind {kind} is needed, not {found}")
    if kind != "int" or is_natural(node):
        return node
    insist(not isinstance(node, t.Number), "a whole number is negative")
    return t.Builtin("natural", (node,))


def as_float(node: Any) -> Any:
    """As Python converts the whole side of a mixed operation."""
    if kind_of(node) != "int":
        return of_kind(node, "float")
    return t.Number(float(node.value)) if isinstance(node, t.Number) else t.Builtin("float", (node,))


def number(value: float) -> t.Number:
    sound = abs(value) <= LARGEST_WHOLE if isinstance(value, int) else not math.isnan(value)
    insist(sound, "a number is NaN, or is a whole one of over 32 bits")
    return t.Number(value)


def binary(symbol: str, left: Any, right: Any) -> Any:
    """What is known is worked out now, since Go would work it out with more digits than Python."""
    known = [isinstance(side, t.Number) and not side.name for side in (left, right)]
    if symbol in ("and", "or"):
        of_kind(left, "bool"), of_kind(right, "bool")
        if known[0]:
            return right if left.value == (symbol == "and") else left
        if known[1] and right.value == (symbol == "and"):
            return left
        return t.Binary(symbol, left, right)
    kinds = {kind_of(left), kind_of(right)}
    if kinds == {"bool"} and symbol in ("==", "!="):
        return t.Binary(symbol, left, right)
    insist(kinds <= {"float", "int"}, f"{symbol} takes numbers")
    insist(symbol not in ("/", "//", "%") or not (known[1] and right.value == 0), "it divides by 0")
    if all(known):
        return number(_FOLDED[symbol](left.value, right.value))
    if symbol in ("//", "%"):
        return t.Binary(symbol, of_kind(left, "int"), of_kind(right, "int"))
    if kinds == {"int"} and symbol != "/":
        return t.Binary(symbol, left, right)
    # Beside a float, a whole number may stay as it was written.
    sides = [s if own and kinds != {"int"} else as_float(s) for s, own in zip((left, right), known, strict=True)]
    return t.Binary(symbol, *sides)


def negative(node: Any) -> Any:
    if isinstance(node, t.Number) and not node.name and kind_of(node) != "bool":
        return t.Number(-node.value)
    return t.Builtin("negative", (of_kind(node, "float"),))


def negation(node: Any) -> Any:
    of_kind(node, "bool")
    return t.Number(not node.value) if isinstance(node, t.Number) else t.Builtin("not", (node,))


def choice(condition: Any, one: Any, other: Any) -> Any:
    """Go and the simulation work out both sides, so neither may be able to fail."""
    inner = [node for node in t.walk((one, other)) if not isinstance(node, t.Number)]
    plain = not any(isinstance(node, t.Call | t.Item) or kind_of(node) == "int" for node in inner)
    insist(plain, "a side has a call, an index or a whole number. Use an if statement")
    of_kind(one, "float"), of_kind(other, "float")
    if isinstance(of_kind(condition, "bool"), t.Number):
        return one if condition.value else other
    return t.Builtin("choose", (condition, one, other))


def item(table: Any, index: Any) -> Any:
    index = of_kind(index, "int")
    if isinstance(table, list):
        insist(isinstance(index, t.Number) and index.value < len(table), "a tuple takes a known index within it")
        return table[index.value]
    insist(isinstance(table, t.Constant | t.Field | t.Local) and kind_of(table) not in SCALARS, "it is not a table")
    return t.Item(table, index)


def builtin(name: str, arguments: list[Any]) -> Any:
    match name, arguments:
        case "min" | "max", [one, other]:
            kind = kind_of(one)
            insist(kind == kind_of(other) and kind in ("float", "int"), f"{name} takes two floats or two whole numbers")
            if kind == "int" and isinstance(one, t.Number) and isinstance(other, t.Number):
                return t.Number({"min": min, "max": max}[name](one.value, other.value))
        case "float", [whole]:
            return as_float(whole)
        case "int", [value]:
            whole = t.Builtin(name, (of_kind(value, "float"),))
            return whole if _is_bounded(value) else t.Builtin("natural", (whole,))
        case "len", [table]:
            insist(kind_of(table) in ("Numbers", "Floats"), "len takes a list that was passed in")
        case "full", [size, value]:
            insist(isinstance(size, t.Number | t.Constant), "the size of a queue is a constant")
            of_kind(size, "int"), of_kind(value, "float")
        case "push", [queue, value]:
            of_kind(queue, "Queue"), of_kind(value, "float")
        case "mean", [queue]:
            of_kind(queue, "Queue")
        case "require", [condition, t.Text()]:
            of_kind(condition, "bool")
        case "dot", [list() as coefficients, queue] if coefficients:
            terms = [t.Binary("*", c, item(queue, t.Number(i))) for i, c in enumerate(coefficients)]
            return reduce(lambda a, b: t.Binary("+", a, b), terms)
        case _:
            insist(_OF_FLOATS.get(name) == len(arguments), f"the language has no {name} with these arguments")
            for each in arguments:
                of_kind(each, "float")
    return t.Builtin(name, tuple(arguments))


def _is_bounded(node: Any) -> bool:
    match node:
        case t.Builtin("clip", (_, t.Number(low), t.Number(high))):
            return bool(0 <= low <= high <= LARGEST_WHOLE)
        case t.Builtin("clip", (_, t.Number(low), t.Builtin("float", (whole,)))):
            return low >= 0 and is_natural(whole)
    return False
