"""Read a part's source into a tree. Leave out what it does not use, and refuse what is outside the subset."""

from __future__ import annotations

import ast
import builtins
import inspect
import math
import re
from collections.abc import Iterator
from functools import reduce
from typing import Any, NamedTuple

from autodesign import compiler
from autodesign.compiler import Part, kinds
from autodesign.compiler import tree as t
from autodesign.compiler.kinds import UnfaithfulError, insist, kind_of, of_kind
from autodesign.compiler.source import annotations_of, constant_of, queues_of, source_of

_OPERATORS = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%", ast.And: "and",
    ast.Or: "or", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_MOST_UNROLLED = {True: 2, False: 8}  # in exported code, and in a kernel


class _Inner(NamedTuple):
    """What `self`, or `self.pacer`, stands for."""

    path: t.Path


class Reader:
    """`methods` grows as they are reached. With `exact`, every whole number is settled too, as suits one design."""

    def __init__(self, root: Part, *, exact: bool) -> None:
        self.root, self.exact = root, exact
        self.methods: dict[tuple[t.Path, str], t.Method] = {}
        self.sizes: dict[t.Field, int] = {}  # of the queues, where they are known
        self._open: set[tuple[t.Path, str]] = set()

    def part(self, path: t.Path) -> Any:
        return reduce(getattr, path, self.root)

    def method(self, path: t.Path, name: str) -> t.Method:
        """A parameter that is optional or private goes where the body has no use for it."""
        if (path, name) not in self.methods:
            insist((path, name) not in self._open, "a method cannot call itself")
            self._open.add((path, name))
            function = getattr(type(self.part(path)), name)
            _, *signature = inspect.signature(function).parameters.values()
            names = {"self": _Inner(path)} | {each.name: t.Local(each.name, each.annotation) for each in signature}
            provided = hasattr(function, "provided")
            body = () if provided else _Body(self, function, names, set(names)).read()
            body = self._pruned(body, body) if self.exact else body
            used = {node.name for node in t.walk(body) if isinstance(node, t.Local)}
            parameters = tuple(
                t.Parameter(each.name, each.annotation, None if each.default is each.empty else each.default)
                for each in signature
                if provided or each.name in used or (each.default is each.empty and not name.startswith("_"))
            )
            result, doc = function.__annotations__["return"], " ".join((function.__doc__ or "").split())
            self.methods[path, name] = t.Method(
                name,
                doc,
                parameters,
                body,
                None if result == "None" else result,
                provided or self.writes(body),
                provided,
            )
        return self.methods[path, name]

    def _pruned(self, block: t.Block, body: t.Block) -> t.Block:
        return tuple(
            t.If(node.condition, self._pruned(node.then, body), self._pruned(node.otherwise, body))
            if isinstance(node, t.If)
            else node
            for node in block
            if not self._is_unused(node, body)
        )

    def _is_unused(self, node: t.Statement, body: t.Block) -> bool:
        """Whether it sets a variable that nothing reads, as for an argument that this design has no use for."""
        if not (isinstance(node, t.Assign) and node.declares and not self.writes(node)):
            return False
        return sum(each == node.target for each in t.walk(body) if isinstance(each, t.Local)) == 1

    def writes(self, tree: Any) -> bool:
        """Whether it changes any state."""
        return any(
            (isinstance(node, t.Assign) and not isinstance(node.target, t.Local))
            or (isinstance(node, t.Builtin) and node.name == "push")
            or (isinstance(node, t.Call) and self.methods[node.path, node.name].writes)
            for node in t.walk(tree)
        )


def _assigned(block: t.Block) -> set[Any]:
    return {node.target for node in t.walk(block) if isinstance(node, t.Assign)}


def _reads_state(tree: Any) -> bool:
    return any(isinstance(node, t.Field | t.Call) for node in t.walk(tree))


class _Body:
    """One function's statements.

    `names` holds what each name in scope stands for. `taken` holds the variables of the method that is being printed,
    which has more of them than this function where this one is spliced into it.
    """

    def __init__(self, reader: Reader, function: Any, names: dict[str, Any], taken: set[str]) -> None:
        self._reader, self._function, self._names, self._taken = reader, function, names, taken
        self._source = source_of(function)
        self._own = {node.id for node in ast.walk(self._source.definition) if isinstance(node, ast.Name)}
        self._fixed = {name for name, value in names.items() if value != t.Local(name, kind_of(value))}

    def read(self) -> t.Block:
        definition, result = self._source.definition, self._function.__annotations__.get("return")
        plain = not (definition.args.vararg or definition.args.kwarg or hasattr(self._function, "__wrapped__"))
        if not plain or isinstance(definition.body[-1], ast.Return) == (result == "None"):
            raise t.CompileError(
                f"{self._source.place(definition)}: give plain parameters, and return what is annotated."
            )
        return self._block(definition.body[bool(self._function.__doc__) :])

    def _block(self, nodes: list[ast.stmt]) -> t.Block:
        found: list[t.Statement] = []
        for node in nodes:
            try:
                statements = list(self._statement(node))
                if self._reader.exact:
                    unsure = any(getattr(each, "name", "") == "natural" for each in t.walk(tuple(statements)))
                    insist(not unsure, "a whole number could be negative. Put it in max(0, ...) or int(clip(...))")
            except UnfaithfulError as error:
                raise t.CompileError(f"{self._source.place(node)}: {error}.") from None
            if statements and not self._reader.exact:
                found.append(t.Line(self._source.place(node)))
            elif statements and (comment := self._source.comment_above(node)):
                found.append(t.Comment(comment))
            found += statements
        return tuple(found)

    def _scoped(self, nodes: list[ast.stmt], **counter: Any) -> t.Block:
        names, taken, fixed = self._names, self._taken, self._fixed
        self._names, self._taken, self._fixed = names | counter, taken | set(counter), fixed | set(counter)
        block = self._block(nodes)
        self._names, self._taken, self._fixed = names, taken, fixed
        return block

    def _statement(self, node: ast.stmt) -> Iterator[t.Statement]:
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=value) if name not in self._names:
                found = self._whole(value)
                insist(kind_of(found) in kinds.SCALARS, "a variable holds a number or a truth value")
                self._names[name] = variable = self._variable(name, kind_of(found))
                self._taken.add(name)
                yield t.Assign(variable, of_kind(found, variable.kind), declares=True)
            case ast.Assign(targets=[target], value=value):
                yield self._assignment(self._target(target), self._whole(value))
            case ast.AugAssign(target=target, op=op, value=value):
                own = self._target(target)
                result = self._ordered(kinds.binary(self._operator(op), own, self._value(value)))
                plain = self._assignment(own, result)
                checked = isinstance(plain.value, t.Builtin)
                yield plain if checked else t.Assign(own, result.right, result.operator)
            case ast.If(test=test, body=then, orelse=otherwise):
                if isinstance(condition := of_kind(self._whole(test), "bool"), t.Number):
                    yield from self._block(then if condition.value else otherwise)
                else:
                    yield t.If(condition, self._scoped(then), self._scoped(otherwise))
            case ast.While(test=test, body=body, orelse=[]):
                yield t.While(of_kind(self._whole(test), "bool"), self._scoped(body))
            case ast.For(ast.Name(id=name), ast.Call(ast.Name(id="range"), [_] | [_, _] as ends, []), body, []):
                yield from self._loop(name, [t.Number(0), *map(self._whole, ends)][-2:], body)
            case ast.Return(value=ast.expr() as value) if node is self._source.definition.body[-1]:
                yield t.Return(of_kind(self._whole(value), self._function.__annotations__["return"]))
            case ast.Expr(value=ast.Call() as call):
                if isinstance(done := self._value(call), tuple):
                    yield from done
                    return
                insist(isinstance(done, t.Call) or kind_of(done) == "None", "its result is not used")
                if isinstance(done, t.Builtin) and done.name == "require":
                    on_top = node in self._source.definition.body and not hasattr(self._function, "spliced")
                    insist(on_top and self._function.__annotations__["return"] == "None", "require cannot stand here")
                yield self._ordered(done)
            case _:
                raise UnfaithfulError("a part has no such statement")

    def _variable(self, name: str, kind: t.Kind) -> t.Local:
        insist(re.fullmatch(r"[a-z]+(_[a-z]+)*", name), "a variable's name is small letters, joined by _")
        insist(name not in self._taken, f"{name} is already a variable here")
        return t.Local(name, kind)

    def _target(self, node: ast.expr) -> Any:
        insist(not (isinstance(node, ast.Name) and node.id in self._fixed), "a counter or a spliced argument is fixed")
        target = self._value(node)
        writable = ("Queue",) if self._reader.exact else ("Queue", "Results", "Floats")
        owner = kind_of(target.table) if isinstance(target, t.Item) else "Queue"
        insist(isinstance(target, t.Local | t.Field | t.Item) and owner in writable, "it cannot be changed")
        return target

    def _assignment(self, target: Any, value: Any) -> t.Assign:
        value = of_kind(value, kind_of(target))
        if isinstance(target, t.Item):  # C may find the place before it works out the value
            calls = self._reader.writes(value) and (kind_of(target.table) == "Queue" or _reads_state(target.index))
            insist(not (calls or self._reader.writes(target)), "a call could move this item. Set a variable first")
        if kind_of(target) not in kinds.SCALARS:
            insist(isinstance(value, t.Builtin), "a queue is made with full, and is never shared")
            if isinstance(size := value.arguments[0], t.Number):
                known = self._reader.sizes.setdefault(target, int(size.value))
                insist(known == size.value > 0, "a queue has one size, above 0")
        return t.Assign(target, value)

    def _loop(self, name: str, ends: list[Any], body: list[ast.stmt]) -> Iterator[t.Statement]:
        first, stop = of_kind(ends[0], "int"), ends[1]
        insist(kind_of(stop) == "int", "a range takes whole numbers")
        counter = self._variable(name, "int")
        known = isinstance(first, t.Number) and isinstance(stop, t.Number)
        if known and stop.value - first.value <= _MOST_UNROLLED[self._reader.exact]:
            blocks = [self._scoped(body, **{name: t.Number(i)}) for i in range(int(first.value), int(stop.value))]
            if not (self._reader.exact and any(getattr(node, "declares", False) for node in t.walk(tuple(blocks)))):
                yield from (node for block in blocks for node in block)
                return
        block = self._scoped(body, **{name: counter})
        insist(not (_reads_state(stop) or _assigned(block) & set(t.walk(stop))), "the end of the range could change")
        yield t.For(counter, first, stop, block)

    def _whole(self, node: ast.expr) -> Any:
        if not isinstance(node, ast.IfExp):
            return self._ordered(self._value(node))
        condition, *sides = map(self._value, (node.test, node.body, node.orelse))
        insist(not self._reader.writes(condition), "its condition changes state. Use an if statement")
        return kinds.choice(condition, *sides)

    def _ordered(self, tree: Any) -> Any:
        """C does not say which side of an operation comes first, so nothing beside a call may see what it changes."""
        outer = tree.arguments if isinstance(tree, t.Call) else tree
        for call in (node for node in t.walk(outer) if isinstance(node, t.Call) and self._reader.writes(node)):
            reads = [sum(isinstance(n, t.Field | t.Call) for n in t.walk(part)) for part in (outer, call)]
            insist(reads[0] == reads[1], f"{call.name} changes state that is read beside it. Set a variable first")
        return tree

    @staticmethod
    def _operator(node: ast.AST) -> str:
        insist(type(node) in _OPERATORS, "a part has no such operator")
        return _OPERATORS[type(node)]

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as value):
                return kinds.number(value)
            case ast.Constant(value=str() as text):
                return t.Text(text)
            case ast.Name(id=name):
                return self._named(name)
            case ast.Attribute(value=owner, attr=name):
                return self._attribute(self._path(owner), name)
            case ast.Subscript(table, ast.Slice(ast.Constant(value=int() as first), None, None)):
                insist(isinstance(items := self._value(table), list), "only a tuple can be sliced")
                return items[first:]
            case ast.Subscript(value=table, slice=index):
                items, place = self._value(table), self._value(index)
                size = self._reader.sizes.get(items, math.inf) if isinstance(items, t.Field) else math.inf
                insist(not isinstance(place, t.Number) or place.value < size, "the index is past the end")
                return kinds.item(items, place)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return kinds.negative(self._value(operand))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return kinds.negation(self._value(operand))
            case ast.BinOp(left=left, op=op, right=right):
                return kinds.binary(self._operator(op), self._value(left), self._value(right))
            case ast.BoolOp(op=op, values=values):
                return reduce(lambda a, b: kinds.binary(self._operator(op), a, b), map(self._value, values))
            case ast.Compare(left=left, ops=ops, comparators=others):
                sides = [self._value(side) for side in (left, *others)]
                insist(not self._reader.writes(tuple(sides[1:-1])), "the middle of a comparison would run twice")
                pairs = [kinds.binary(self._operator(op), *sides[i : i + 2]) for i, op in enumerate(ops)]
                return reduce(lambda a, b: kinds.binary("and", a, b), pairs)
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                known = getattr(compiler, name, None) or getattr(builtins, name, None)
                own = name not in self._names and self._function.__globals__.get(name, known) is known
                insist(own, f"{name} is not the language's own")
                return kinds.builtin(name, [self._value(each) for each in arguments])
            case ast.Call(func=ast.Attribute(value=owner, attr=name), args=arguments, keywords=[]):
                return self._call(self._path(owner), name, [self._value(each) for each in arguments])
        raise UnfaithfulError(f"a part cannot hold `{ast.unparse(node)}`")

    def _named(self, name: str) -> Any:
        if name in self._names:
            return self._names[name]
        value = self._function.__globals__.get(name) if name.isupper() else None
        insist(type(value) in (float, int), f"{name} is not set on every way here, and is no constant of the module")
        if value == math.inf or isinstance(value, int):
            return kinds.number(value)
        return t.Number(kinds.number(value).value, name, *constant_of(self._function, name))  # type: ignore[arg-type]

    def _path(self, owner: ast.expr) -> t.Path:
        insist(isinstance(inner := self._value(owner), _Inner), f"`{ast.unparse(owner)}` is not a part")
        return tuple(inner.path)

    def _attribute(self, path: t.Path, name: str) -> Any:
        part = self._reader.part(path)
        cls: Any = type(part)
        if isinstance(found := getattr(cls, name, None), property):
            return self._splice(found.fget, {"self": _Inner(path)})
        annotation = annotations_of(cls).get(name, "")
        if isinstance(getattr(part, name, None), Part):
            return _Inner((*path, name))
        if not name.isupper():
            insist(found is None, f"{name} belongs to the class")
            if annotation == "bool":
                return t.Field(path, name, "bool")
            counts = annotation == "int" and not self._reader.exact
            return t.Field(path, name, "Queue" if name in queues_of(cls) else "int" if counts else "float")
        insist(annotation and hasattr(part, name), f"{name} needs an annotation and a value")
        value = getattr(part, name)
        if annotation in ("bool", "Static") or (annotation == "int" and self._reader.exact):
            return kinds.number(bool(value) if annotation == "bool" else int(value))
        if annotation == "Count":
            return t.Constant(path, name, "int")
        if annotation.startswith("tuple"):
            return [t.Constant(path, name, "float", index) for index in range(len(value))]
        return t.Constant(path, name, annotation)

    def _call(self, path: t.Path, name: str, arguments: list[Any]) -> Any:
        function = getattr(type(self._reader.part(path)), name, None)
        insist(inspect.isfunction(function), f"there is no method {name}")
        _, *parameters = inspect.signature(function).parameters.values()  # type: ignore[arg-type]
        rest = parameters[len(arguments) :]
        insist(len(arguments) <= len(parameters) and all(p.default is not p.empty for p in rest), "wrong arguments")
        arguments += [t.Number(each.default) for each in rest]
        given = {p.name: of_kind(value, p.annotation) for p, value in zip(parameters, arguments, strict=True)}
        if hasattr(function, "spliced"):
            return self._splice(function, {"self": _Inner(path)} | given)
        method = self._reader.method(path, name)
        kept = {each.name: given.pop(each.name) for each in method.parameters}
        insist(not self._reader.writes(tuple(given.values())), "an argument that is not used changes state")
        insist(not (method.refuses and self._reader.exact), "a method that can refuse is for the caller alone")
        return t.Call(path, name, tuple(kept.values()), method.result)

    def _splice(self, function: Any, names: dict[str, Any]) -> Any:
        """Each argument is worked out where the body uses it, so the body must not be able to change it."""
        body = _Body(self._reader, function, dict(names), self._taken | self._own)
        body._fixed = set(names)
        block, given = body.read(), tuple(value for name, value in names.items() if name != "self")
        code = [node for node in block if not isinstance(node, t.Line | t.Comment)]
        read = {node for node in t.walk(given) if isinstance(node, t.Field | t.Call)}
        direct = all(isinstance(node, t.Field) and node.kind == "float" for node in read)
        direct = direct and not any(isinstance(node, t.Call) for node in t.walk(block))
        safe = not (read and self._reader.writes(block)) or (direct and not read & _assigned(block))
        insist(safe and not self._reader.writes(given), "a spliced argument could change. Set a variable first")
        if code and isinstance(code[-1], t.Return):
            plain = len(code) == 1 and getattr(code[-1].value, "name", "") != "choose"
            insist(plain, "a spliced method with a result is one return, with no if")
            return code[0].value  # type: ignore[union-attr]
        self._taken |= {node.target.name for node in code if isinstance(node, t.Assign) and node.declares}  # type: ignore[union-attr]
        return block
