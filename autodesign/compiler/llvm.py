"""Print a part as one LLVM function that runs many cases side by side.

A run is a long chain of dependent operations, so speed comes from doing many at once, each in a lane of a vector. A
value stays a plain number until something that differs between lanes flows into it. An `if` on such a value runs each
branch that any lane takes, and each lane keeps its own. Arithmetic rounds exactly as exported code does; `exp` and
`log` of a vector are within a few units of the last place. With one lane there are no vectors.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from autodesign.compiler import ROW_LANES
from autodesign.compiler import tree as t
from autodesign.compiler.instructions import Instructions, Value, number
from autodesign.compiler.kinds import UnfaithfulError, insist, kind_of
from autodesign.compiler.reader import Reader

_IN_REGISTERS = 8  # a queue no longer than this, if every index into it is known
_BRIEF = 24  # nodes of a branch that is quicker to run than to skip


class _Ring(NamedTuple):
    """A queue in memory. Its room is a power of 2, and `wrap` is that less 1."""

    memory: Value
    wrap: Value
    size: Value
    wide: bool


class PrintedKernel(NamedTuple):
    """`run` takes two arrays. The first holds `floats`. The second holds `words`: each a whole number or an address.

    A word is a constant, or ("length", a table), or ("memory" or "wrap", the constant that gives a queue's length).
    Before them stands one that is 0. A run that fails a check stops, and sets it to 1 more than its place in `faults`.
    """

    text: str
    floats: list[t.Constant]
    words: list[Any]
    faults: list[str]


def print_kernel(reader: Reader, width: int, vector: int) -> PrintedKernel:
    """Each pass finds more variables that must be vectors, until one finds none."""
    wide: set[Any] = set()
    nodes = t.walk((reader.method((), "run").body, *(method.body for method in reader.methods.values())))
    indexed = {node.table for node in nodes if isinstance(node, t.Item) and not isinstance(node.index, t.Number)}
    while True:
        known, printer = len(wide), _Printer(reader, width, vector, wide, indexed)
        try:
            printer.inline(t.Call((), "run", ()))
        except UnfaithfulError as error:
            raise t.CompileError(f"{printer.place}: {error}.") from None
        if len(wide) == known:
            return printer.finish()


def _is_brief(tree: Any) -> bool:
    """Whether it is also safe to run for no lane."""
    nodes = list(t.walk(tree))
    risky = (t.Call, t.Item, t.While, t.For)
    return len(nodes) <= _BRIEF and not any(isinstance(n, risky) or kind_of(n) in ("int", "Queue") for n in nodes
                                            if not isinstance(n, t.Number))  # fmt: skip


class _Printer(Instructions):
    """Every call is inlined, and every variable is a slot of the stack, which LLVM moves into registers."""

    def __init__(self, reader: Reader, width: int, vector: int, wide: set[Any], indexed: set[Any]) -> None:
        super().__init__(width, vector)
        self._reader, self._wide, self._indexed, self.place = reader, wide, indexed, ""
        self._slots: dict[Any, tuple[Value, Value | None]] = {}  # with the mask under which each was made
        self._queues: dict[t.Field, int | _Ring] = {}
        self._floats: dict[Any, Value] = {}
        self._words: dict[Any, Value] = {}
        self._mask: Value | None = None
        self._scope: dict[str, Any] = {}  # each variable's key, or the table that it stands for
        self._keys, self._faults = count(), list[str]()

    def finish(self) -> PrintedKernel:
        body = "\n".join([*self.entry, *self.lines, "ret void"])
        text = "\n".join(sorted(self.declared)) + f"\ndefine void @run(ptr %floats, ptr %words) {{\n{body}\n}}\n"
        return PrintedKernel(text, list(self._floats), list(self._words), self._faults)

    def inline(self, call: t.Call) -> Value:
        method = self._reader.method(call.path, call.name)
        insist(not method.provided, "the simulation has no such method")
        given = [self._table(a) if kind_of(a) in ("Numbers", "Floats") else self._value(a) for a in call.arguments]
        outer, self._scope, place = self._scope, {}, self.place
        for parameter, value in zip(method.parameters, given, strict=True):
            if isinstance(value, Value):
                self._declare(parameter.name, value)
            else:
                self._scope[parameter.name] = value
        self._block(method.body)
        result = self._value(t.Local("return", "")) if method.result else number(0)
        self._scope, self.place = outer, place
        return result

    def _argument(self, key: Any, element: str) -> Value:
        known, array = (self._floats, "%floats") if element == "double" else (self._words, "%words")
        if key not in known:
            address = self.emit(
                f"getelementptr i64, ptr {array}, i64 {len(known) + (known is self._words)}", "ptr", first=True
            )
            known[key] = self.emit(f"load {element}, ptr {address.text}", element, first=True)
        return known[key]

    def _table(self, variable: Any) -> Any:
        return self._scope[variable.name] if isinstance(variable, t.Local) else variable

    def _declare(self, name: str, value: Value) -> t.Local:
        self._scope[name] = next(self._keys)
        self._set(variable := t.Local(name, ""), value)
        return variable

    def _value(self, node: Any) -> Value:
        match node:
            case t.Number(value):
                return number(value)
            case t.Constant(annotation="Lanes"):
                return self.load(self._argument(node, "ptr"), "double", self.width > 1)
            case t.Constant(annotation=annotation):
                return self._argument(node, "i64" if annotation == "int" else "double")
            case t.Binary("and" | "or" as operator, left, right) if not _is_brief(right):
                result = self._declare(f"result {next(self._keys)}", self._value(left))
                unsettled = result if operator == "and" else t.Builtin("not", (result,))
                self._branch(t.If(unsettled, (t.Assign(result, right),), ()))
                return self._value(result)
            case t.Binary(operator, left, right):
                return self.binary(operator, self._value(left), self._value(right))
            case t.Builtin("len", (table,)):
                return self._argument(("length", self._table(table)), "i64")
            case t.Builtin("natural", (t.Builtin("int", (inner,)),)):
                inside = self.binary(">=", checked := self._value(inner), 0.0)
                self._check(
                    self.binary("and", inside, self.binary("<", checked, 2.0**62)), "no whole number stands for it"
                )
                return self.function("int", checked)
            case t.Builtin("natural", (inner,)):
                self._check(self.binary(">=", checked := self._value(inner), 0), "a whole number is negative")
                return checked
            case t.Builtin(name, arguments):
                insist(name != "mean", "the simulation has no mean")
                return self.function(name, *map(self._value, arguments))
            case t.Call():
                return self.inline(node)
            case t.Item() if self._in_memory(node):
                return self.load(*self._place(node))
        insist((key := self._table(node)) in self._slots, "this is read before it is set")
        slot = self._slots[key][0]
        return self.load(slot, slot.element, slot.wide)

    def _check(self, condition: Value, fault: str) -> None:
        insist(not condition.wide, "this whole number must be the same in every lane")
        self._faults.append(f"{self.place}: {fault}.")
        good, bad = f"b{next(self.names)}", f"b{next(self.names)}"
        self.lines += [f"br {self.typed(condition)}, label %{good}, label %{bad}", f"{bad}:"]
        self.lines += [f"store i64 {len(self._faults)}, ptr %words", "ret void", f"{good}:"]

    def _in_memory(self, item: t.Item) -> bool:
        insist(not isinstance(item.table, t.Field) or item.table in self._queues, "the queue has not been made")
        return not isinstance(self._queues.get(item.table), int)  # type: ignore[arg-type]

    def _place(self, item: t.Item) -> tuple[Value, str, bool]:
        """The address of an item of a table or a ring, with its element and whether it is wide."""
        table, index = self._table(item.table), self._value(item.index)
        insist(not index.wide, "an index must be the same in every lane")
        if isinstance(table, t.Field):
            ring = self._queues[table]
            assert isinstance(ring, _Ring)
            if not isinstance(item.index, t.Number):
                self._check(self.binary("<", index, ring.size), "the index is past the end")
            row = self.binary("and", self.binary("+", self._value(table), index), ring.wrap)
            return self.address(ring.memory, self.binary("*", row, self.width if ring.wide else 1)), "double", ring.wide
        self._check(self.binary("<", index, self._argument(("length", table), "i64")), "the index is past the end")
        stride = {"LaneRows": ROW_LANES, "Results": self.width}.get(table.annotation, 1)
        address = self.address(self._argument(table, "ptr"), self.binary("*", index, stride))
        return address, "i64" if table.annotation == "Integers" else "double", min(stride, self.width) > 1

    def _set(self, target: Any, value: Value) -> None:
        if isinstance(target, t.Item) and self._in_memory(target):
            value = self.select(self._mask, value, self._value(target)) if self._mask else value
            address, element, wide = self._place(target)
            if value.wide and not wide:
                insist(isinstance(target.table, t.Field), "this table has one value for all the lanes")
                self._wide.add(target.table)
            self.store(self.make(value, element, wide), address)
            return
        key = self._table(target)
        if key not in self._slots:
            insist(isinstance(key, int) or not self._mask, "state is first set where only some lanes come")
            wide = value.wide or key in self._wide
            slot = self.emit(f"alloca {self.type(value.element, wide)}", value.element, wide, first=True)
            self._slots[key] = slot, self._mask
        slot, made_under = self._slots[key]
        if self._mask and self._mask != made_under:
            value = self.select(self._mask, value, self._value(target))
        if value.wide and not slot.wide:
            self._wide.add(key)
            self._slots[key] = slot._replace(wide=True), made_under  # this pass's text is thrown away
        self.store(self.make(value, slot.element, slot.wide), slot)

    def _block(self, block: t.Block) -> None:
        for i, node in enumerate(block):
            match node:
                case t.Line(place):
                    self.place = place
                case t.Assign(t.Field() as queue, t.Builtin("full", (size, value))):
                    self._fill(queue, size, self._value(value))
                case t.Assign(t.Local(name), value, _, True):
                    self._declare(name, self._value(value))
                case t.Assign(target, value, operator):
                    self._set(target, self._value(t.Binary(operator, target, value) if operator else value))
                case t.Return(value):
                    self._declare("return", self._value(value))
                case t.Builtin("push", (t.Field() as queue, value)):
                    self._push(queue, self._value(value))
                case t.Builtin("require", (condition, _)):  # as in C, a call that is refused does no more
                    self._branch(t.If(condition, block[i + 1 :], ()))
                    return
                case t.If():
                    self._branch(node)
                case t.While(condition, body):
                    self._loop(condition, body)
                case t.For(counter, first, stop, body):
                    self._declare(counter.name, self._value(first))
                    self._loop(t.Binary("<", counter, stop), (*body, t.Assign(counter, t.Number(1), "+")))
                case t.Call():
                    self.inline(node)

    def _loop(self, condition: t.Expression, body: t.Block) -> None:
        top = f"b{next(self.names)}"
        self.lines += [f"br label %{top}", f"{top}:"]
        insist(not (going := self._value(condition)).wide, "a loop must end at once in every lane")
        self._choose(going, partial(self._block, body), again=top)

    def _choose(self, condition: Value, then: Callable[[], None], otherwise: t.Block = (), again: str = "") -> None:
        yes, no, end = (f"b{next(self.names)}" for _ in range(3))
        self.lines += [f"br {self.typed(condition)}, label %{yes}, label %{no}", f"{yes}:"]
        then()
        self.lines += [f"br label %{again or end}", f"{no}:"]
        self._block(otherwise)
        self.lines += [f"br label %{end}", f"{end}:"]

    def _branch(self, node: t.If) -> None:
        condition, outer = self._value(node.condition), self._mask
        if not condition.wide:
            self._choose(condition, partial(self._block, node.then), node.otherwise)
            return
        for taken, block in ((True, node.then), (False, node.otherwise)):
            if block:
                mask = condition if taken else self.function("not", condition)
                self._mask = self.binary("and", outer, mask) if outer else mask
                if _is_brief(block):
                    self._block(block)
                else:
                    self._choose(self.anywhere(self._mask), partial(self._block, block))
        self._mask = outer

    def _fill(self, queue: t.Field, size: t.Expression, value: Value) -> None:
        known = int(size.value) if isinstance(size, t.Number) else 0
        if 0 < known <= _IN_REGISTERS and queue not in self._indexed:
            self._queues[queue] = known
            for i in range(known):
                self._set(t.Item(queue, t.Number(i)), value)
            return
        if queue not in self._queues:
            wide, room = queue in self._wide, 1 << (known - 1).bit_length()
            if known:
                memory = self.emit(f"alloca double, i64 {room * self.width**wide}, align 64", "ptr", first=True)
            else:
                memory = self._argument(("memory", size, queue), "ptr")
            wrap = number(room - 1) if known else self._argument(("wrap", size, queue), "i64")
            self._queues[queue] = _Ring(memory, wrap, self._value(size), wide)
            insist(not self._mask, "state is first set where only some lanes come")
            self._slots[queue] = self.emit("alloca i64", "i64", first=True), None  # where the newest value is
            self.entry.append(f"store i64 0, ptr {self._slots[queue][0].text}")
        self._each_row(queue, 0, self._declare("the filler", value))

    def _push(self, queue: t.Field, value: Value) -> None:
        """A ring turns, unless only some lanes push. Then its rows move, as those of a short queue do."""
        if not self._in_memory(t.Item(queue, t.Number(0))):
            for i in range(self._queues[queue] - 1, 0, -1):  # type: ignore[operator]
                self._set(t.Item(queue, t.Number(i)), self._value(t.Item(queue, t.Number(i - 1))))
        elif self._mask:
            self._each_row(queue, 1)
        else:
            self._set(queue, self.binary("-", self._value(queue), 1))
        self._set(t.Item(queue, t.Number(0)), value)

    def _each_row(self, queue: t.Field, last: int, filler: t.Expression | None = None) -> None:
        """From a ring's oldest row down to `last`, give each a value: by default, that of the next newer row."""
        ring = self._queues[queue]
        assert isinstance(ring, _Ring)
        row = self._declare("the row", self.binary("-", ring.size, 1))
        value = filler or t.Item(queue, t.Binary("-", row, t.Number(1)))
        body = (t.Assign(t.Item(queue, row), value), t.Assign(row, t.Number(1), "-"))
        self._loop(t.Binary(">=", row, t.Number(last)), body)
