"""Print a law as one LLVM function that runs many cases side by side.

A run is a long chain of dependent operations, so speed comes from doing many at once, each in a lane of a vector. A
value stays a plain number until something that differs between lanes flows into it. An `if` on such a value runs both
branches, and each lane keeps its own. Arithmetic rounds exactly as exported code does; `exp` and `log` of a
vector are within a few units of the last place.
"""

from __future__ import annotations

from itertools import count
from typing import Any, NamedTuple

from objectives.law.language import ROW_LANES
from objectives.law.language import tree as t
from objectives.law.language.instructions import Instructions, Value, number
from objectives.law.language.reader import Reader


class _Ring(NamedTuple):
    """A queue whose length is not known until the run. Its room is a power of 2, and `wrap` is that less 1."""

    memory: Value
    wrap: Value
    size: Value


class Printed(NamedTuple):
    """`run` takes two arrays. The first holds `floats`. The second holds `words`: each a whole number or an address.

    A word is a constant, or ("memory" or "wrap", the constant that gives a queue's length).
    """

    text: str
    floats: list[t.Constant]
    words: list[Any]


def print_kernel(reader: Reader, width: int, vector: int) -> Printed:
    """Each pass finds more variables that must be vectors, until one finds none."""
    wide: set[Any] = set()
    while True:
        known, printer = len(wide), _Printer(reader, width, vector, wide)
        printer.inline(t.Call((), "run", ()))
        if len(wide) == known:
            return printer.finish()


class _Printer(Instructions):
    """Every call is inlined, and every variable is a slot of the stack, which LLVM moves into registers."""

    def __init__(self, reader: Reader, width: int, vector: int, wide: set[Any]) -> None:
        super().__init__(width, vector)
        self._reader, self._wide = reader, wide
        self._slots: dict[Any, tuple[Value, Value | None]] = {}  # with the mask under which each was made
        self._queues: dict[t.Field, int | _Ring] = {}
        self._floats: dict[Any, Value] = {}
        self._words: dict[Any, Value] = {}
        self._mask: Value | None = None
        self._frames, self._frame = count(), 0

    def finish(self) -> Printed:
        body = "\n".join([*self.entry, *self.lines, "ret void"])
        text = "\n".join(sorted(self.declared)) + f"\ndefine void @run(ptr %floats, ptr %words) {{\n{body}\n}}\n"
        return Printed(text, list(self._floats), list(self._words))

    def inline(self, call: t.Call) -> Value:
        method, arguments = self._reader.method(call.path, call.name), list(map(self._value, call.arguments))
        outer, self._frame = self._frame, next(self._frames)
        for parameter, value in zip(method.parameters, arguments, strict=True):
            floating = parameter.kind == "float"
            self._set(t.Local(parameter.name), self.make(value, "double", False) if floating else value)
        self._block(method.body)
        result = self._value(t.Local("return")) if method.result else number(0)
        self._frame = outer
        return result

    def _argument(self, key: Any, element: str) -> Value:
        known, array = (self._floats, "%floats") if element == "double" else (self._words, "%words")
        if key not in known:
            address = self.emit(f"getelementptr i64, ptr {array}, i64 {len(known)}", "ptr", first=True)
            known[key] = self.emit(f"load {element}, ptr {address.text}", element, first=True)
        return known[key]

    def _key(self, variable: Any) -> Any:
        return (self._frame, variable.name) if isinstance(variable, t.Local) else variable

    def _value(self, node: Any) -> Value:
        match node:
            case t.Number(value):
                return number(value)
            case t.Constant(annotation="Lanes"):
                return self.load(self._argument(node, "ptr"), "double", True)
            case t.Constant(annotation=annotation):
                return self._argument(node, "i64" if annotation == "int" else "double")
            case t.Binary(operator, left, right):
                return self.binary(operator, self._value(left), self._value(right))
            case t.Builtin(name, arguments):
                return self.function(name, *map(self._value, arguments))
            case t.Call():
                return self.inline(node)
            case t.Item(table) if not isinstance(self._queues.get(table), int):  # type: ignore[arg-type]
                return self.load(*self._place(node))
        slot = self._slots[self._key(node)][0]
        return self.load(slot, slot.element, slot.wide)

    def _place(self, item: t.Item) -> tuple[Value, str, bool]:
        """The address of an item of a table or a ring, with its element and whether it is wide."""
        table, index = item.table, self._value(item.index)
        assert not index.wide, "an index must be the same in every lane"
        if isinstance(table, t.Field):
            ring = self._queues[table]
            assert isinstance(ring, _Ring)
            row = self.binary("and", self.binary("+", self._value(table), index), ring.wrap)
            return self.address(ring.memory, self.binary("*", row, self.width)), "double", True
        stride = {"LaneRows": ROW_LANES, "Results": self.width}.get(table.annotation, 1)
        address = self.address(self._argument(table, "ptr"), self.binary("*", index, stride))
        return address, "i64" if table.annotation == "Integers" else "double", stride > 1

    def _set(self, target: Any, value: Value) -> None:
        if isinstance(target, t.Item) and not isinstance(self._queues.get(target.table), int):  # type: ignore[arg-type]
            value = self.select(self._mask, value, self._value(target)) if self._mask else value
            address, element, wide = self._place(target)
            self.store(self.make(value, element, wide), address)
            return
        key = self._key(target)
        if key not in self._slots:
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
        for node in block:
            match node:
                case t.Assign(t.Field() as queue, t.Builtin("full", (size, value))):
                    self._fill(queue, size, self._value(value))
                case t.Assign(target, value, operator):
                    self._set(target, self._value(t.Binary(operator, target, value) if operator else value))
                case t.Return(value):
                    self._set(t.Local("return"), self._value(value))
                case t.Builtin("push", (t.Field() as queue, value)):
                    self._push(queue, self._value(value))
                case t.If():
                    self._branch(node)
                case t.While(condition, body):
                    top = self._jump()
                    self._choose(self._value(condition), body, (), top)
                case t.Call():
                    self.inline(node)

    def _jump(self) -> str:
        label = f"b{next(self.names)}"
        self.lines += [f"br label %{label}", f"{label}:"]
        return label

    def _choose(self, condition: Value, then: t.Block, otherwise: t.Block, again: str | None = None) -> None:
        yes, no, end = (f"b{next(self.names)}" for _ in range(3))
        self.lines += [f"br {self.typed(condition)}, label %{yes}, label %{no}", f"{yes}:"]
        self._block(then)
        self.lines += [f"br label %{again or end}", f"{no}:"]
        self._block(otherwise)
        self.lines += [f"br label %{end}", f"{end}:"]

    def _branch(self, node: t.If) -> None:
        condition, outer = self._value(node.condition), self._mask
        if not condition.wide:
            self._choose(condition, node.then, node.otherwise)
            return
        for mask, block in ((condition, node.then), (self.function("not", condition), node.otherwise)):
            self._mask = self.binary("and", outer, mask) if outer else mask
            self._block(block)
        self._mask = outer

    def _fill(self, queue: t.Field, size: t.Expression, value: Value) -> None:
        if isinstance(size, t.Number):
            self._queues[queue] = int(size.value)
            for i in range(int(size.value)):
                self._set(t.Item(queue, t.Number(i)), value)
            return
        memory, wrap = self._argument(("memory", size, queue), "ptr"), self._argument(("wrap", size, queue), "i64")
        self._queues[queue] = _Ring(memory, wrap, self._value(size))
        self._set(queue, number(0))  # where the newest value is
        self._set(filler := t.Local(f"filler {next(self._frames)}"), value)
        self._each_row(queue, 0, filler)

    def _push(self, queue: t.Field, value: Value) -> None:
        """A ring turns, unless only some lanes push. Then its rows move, as those of a short queue do."""
        ring = self._queues[queue]
        if isinstance(ring, int):
            for i in range(ring - 1, 0, -1):
                self._set(t.Item(queue, t.Number(i)), self._value(t.Item(queue, t.Number(i - 1))))
        elif self._mask:
            self._each_row(queue, 1)
        else:
            self._set(queue, self.binary("-", self._value(queue), 1))
        self._set(t.Item(queue, t.Number(0)), value)

    def _each_row(self, queue: t.Field, last: int, filler: t.Expression | None = None) -> None:
        """From a ring's oldest row down to `last`, give each a value: by default, that of the next newer row."""
        ring, row = self._queues[queue], t.Local(f"row {next(self._frames)}")
        assert isinstance(ring, _Ring)
        self._set(row, self.binary("-", ring.size, 1))
        value = filler or t.Item(queue, t.Binary("-", row, t.Number(1)))
        body = (t.Assign(t.Item(queue, row), value), t.Assign(row, t.Number(1), "-"))
        self._block((t.While(t.Binary(">=", row, t.Number(last)), body),))
