"""Read a part's source into a tree, leaving out all that this part does not use."""

from __future__ import annotations

import ast
import inspect
import math
import operator
import textwrap
from collections.abc import Iterator
from functools import cache, reduce
from itertools import takewhile
from typing import Any, NamedTuple

from objectives.law.language import Part
from objectives.law.language import tree as t

_OPERATORS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.And: "and",
    ast.Or: "or", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_FOLDED = {"+": operator.add, "-": operator.sub, "*": operator.mul, ">": operator.gt}


class _Inner(NamedTuple):
    """What `self`, or `self.pacer`, stands for."""

    path: t.Path


def annotations_of(law: Any) -> dict[str, str]:
    return {name: text for each in reversed(law.__mro__) for name, text in inspect.get_annotations(each).items()}


@cache
def _source(function: Any) -> tuple[ast.FunctionDef, list[str]]:
    text = textwrap.dedent(inspect.getsource(function))
    (definition,) = ast.parse(text).body
    assert isinstance(definition, ast.FunctionDef)
    return definition, [line.strip() for line in text.splitlines()]


class Reader:
    """`methods` grows as they are reached. With `exact`, every whole number is settled too, as suits one design."""

    def __init__(self, root: Part, *, exact: bool) -> None:
        self.root, self.exact = root, exact
        self.methods: dict[tuple[t.Path, str], t.Method] = {}

    def part(self, path: t.Path) -> Any:
        return reduce(getattr, path, self.root)

    def method(self, path: t.Path, name: str) -> t.Method:
        """A parameter that is optional or private goes where the body has no use for it."""
        if (path, name) not in self.methods:
            function = getattr(type(self.part(path)), name)
            _, *signature = inspect.signature(function).parameters.values()
            names = {"self": _Inner(path)} | {each.name: t.Local(each.name) for each in signature}
            body = _Body(self, function, names).read()
            used = {node.name for node in t.walk(body) if isinstance(node, t.Local)}
            parameters = tuple(
                t.Parameter(each.name, each.annotation, None if each.default is each.empty else each.default)
                for each in signature
                if each.name in used or (each.default is each.empty and not name.startswith("_"))
            )
            result, doc = function.__annotations__["return"], " ".join((function.__doc__ or "").split())
            self.methods[path, name] = t.Method(name, doc, parameters, body, None if result == "None" else result)
        return self.methods[path, name]


class _Body:
    """One function's statements. `names` holds what its parameters, and the counters of unrolled loops, stand for."""

    def __init__(self, reader: Reader, function: Any, names: dict[str, Any]) -> None:
        self._reader, self._function, self._names = reader, function, names
        self._definition, self._lines = _source(function)

    def read(self) -> t.Block:
        return self._block(self._definition.body[bool(self._function.__doc__) :])

    def _block(self, nodes: list[ast.stmt]) -> t.Block:
        found: list[t.Statement] = []
        for node in nodes:
            statements = list(self._statement(node))
            above = list(takewhile(lambda line: line.startswith("#"), reversed(self._lines[: node.lineno - 1])))
            if above and statements:
                found.append(t.Comment(" ".join(line[2:] for line in reversed(above))))
            found += statements
        return tuple(found)

    def _statement(self, node: ast.stmt) -> Iterator[t.Statement]:
        match node:
            case ast.Assign(targets=[target], value=value):
                yield t.Assign(self._value(target), self._value(value))
            case ast.AugAssign(target=target, op=op, value=value):
                yield t.Assign(self._value(target), self._value(value), _OPERATORS[type(op)])
            case ast.If(test=test, body=then, orelse=otherwise):
                if isinstance(condition := self._value(test), t.Number):
                    yield from self._block(then if condition.value else otherwise)
                else:
                    yield t.If(condition, self._block(then), self._block(otherwise))
            case ast.While(test=test, body=body):
                yield t.While(self._value(test), self._block(body))
            case ast.For(target=ast.Name(id=name), iter=ast.Call(func=ast.Name(id="range"), args=ends), body=body):
                yield from self._loop(name, [t.Number(0), *map(self._value, ends)][-2:], body)
            case ast.Return(value=ast.expr() as value) if node is self._definition.body[-1]:
                yield t.Return(self._value(value))
            case ast.Expr(value=ast.Call() as call):
                done = self._value(call)
                yield from done if isinstance(done, tuple) else [done]
            case _:
                raise self._unknown(node)

    def _loop(self, name: str, ends: list[Any], body: list[ast.stmt]) -> Iterator[t.Statement]:
        first, stop = ends
        if isinstance(first, t.Number) and isinstance(stop, t.Number):
            for index in range(int(first.value), int(stop.value)):
                self._names[name] = t.Number(index)
                yield from self._block(body)
        else:
            counter = t.Local(name)
            yield t.Assign(counter, first)
            yield t.While(t.Binary("<", counter, stop), (*self._block(body), t.Assign(counter, t.Number(1), "+")))

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return t.Number(value)
            case ast.Name(id="INFINITY"):
                return t.Number(math.inf)
            case ast.Name(id=name):
                return self._names.get(name, t.Local(name))
            case ast.Attribute(value=owner, attr=name):
                return self._attribute(self._value(owner).path, name)
            case ast.Subscript(value=table, slice=ast.Slice(lower=ast.Constant(value=int() as first))):
                return self._value(table)[first:]
            case ast.Subscript(value=table, slice=index):
                items, place = self._value(table), self._value(index)
                return items[place.value] if isinstance(items, list) else t.Item(items, place)
            case ast.UnaryOp(op=ast.USub(), operand=ast.Constant(value=int() | float() as value)):
                return t.Number(-value)
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                inner = self._value(operand)
                return t.Number(not inner.value) if isinstance(inner, t.Number) else t.Builtin("not", (inner,))
            case ast.BinOp(left=left, op=op, right=right):
                return _binary(_OPERATORS[type(op)], self._value(left), self._value(right))
            case ast.BoolOp(op=op, values=values):
                return reduce(lambda a, b: _binary(_OPERATORS[type(op)], a, b), map(self._value, values))
            case ast.Compare(left=left, ops=ops, comparators=others):
                sides = [self._value(side) for side in (left, *others)]
                pairs = [_binary(_OPERATORS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)]
                return reduce(lambda a, b: _binary("and", a, b), pairs)
            case ast.Call(func=ast.Name(id="dot"), args=[coefficients, queue]):
                items = self._value(queue)
                terms = [t.Binary("*", c, t.Item(items, t.Number(i))) for i, c in enumerate(self._value(coefficients))]
                return reduce(lambda a, b: _binary("+", a, b), terms)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                return t.Builtin(name, tuple(map(self._value, arguments)))
            case ast.Call(func=ast.Attribute(value=owner, attr=name), args=arguments):
                return self._call(self._value(owner).path, name, [self._value(each) for each in arguments])
        raise self._unknown(node)

    def _attribute(self, path: t.Path, name: str) -> Any:
        part = self._reader.part(path)
        if isinstance(found := getattr(type(part), name, None), property):
            return self._splice(found.fget, {"self": _Inner(path)})
        if not name.isupper():
            return _Inner((*path, name)) if isinstance(getattr(part, name, None), Part) else t.Field(path, name)
        annotation, value = annotations_of(type(part))[name], getattr(part, name)
        if annotation in ("bool", "Static") or (annotation == "int" and self._reader.exact):
            return t.Number(value)
        if annotation.startswith("tuple"):
            return [t.Constant(path, name, "float", index) for index in range(len(value))]
        return t.Constant(path, name, annotation)

    def _call(self, path: t.Path, name: str, arguments: list[Any]) -> Any:
        function = getattr(type(self._reader.part(path)), name)
        given: dict[str, Any] = dict(
            zip(inspect.signature(function).parameters, [_Inner(path), *arguments], strict=False)
        )
        if hasattr(function, "spliced"):
            return self._splice(function, given)
        wanted = self._reader.method(path, name).parameters
        return t.Call(path, name, tuple(given.get(each.name, t.Number(each.default or 0.0)) for each in wanted))

    def _splice(self, function: Any, names: dict[str, Any]) -> Any:
        block = _Body(self._reader, function, names).read()
        return block[0].value if block and isinstance(block[0], t.Return) else block

    def _unknown(self, node: ast.AST) -> SyntaxError:
        return SyntaxError(f"{self._function.__qualname__}: a law cannot hold `{ast.unparse(node)}`")


def _binary(symbol: str, left: Any, right: Any) -> Any:
    """Whole numbers and truth values that are known are worked out now."""
    known = [isinstance(side, t.Number) and isinstance(side.value, int) for side in (left, right)]
    if all(known) and symbol in _FOLDED:
        return t.Number(_FOLDED[symbol](left.value, right.value))
    if any(known) and symbol in ("and", "or"):
        settled, other = (left, right) if known[0] else (right, left)
        return other if bool(settled.value) == (symbol == "and") else settled
    return t.Binary(symbol, left, right)
