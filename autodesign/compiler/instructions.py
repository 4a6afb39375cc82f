"""LLVM's instructions as text, on values that are plain numbers or vectors of them."""

from __future__ import annotations

import math
import struct
import sys
from functools import reduce
from itertools import count
from typing import Any, NamedTuple

from autodesign.compiler import tree as t

_FLOAT = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "<": "fcmp olt", "<=": "fcmp ole", ">": "fcmp ogt"}
_FLOAT |= {">=": "fcmp oge", "==": "fcmp oeq", "!=": "fcmp une"}
_WHOLE = {"+": "add", "-": "sub", "*": "mul", "//": "sdiv", "%": "srem", "<": "icmp slt", "<=": "icmp sle"}
_WHOLE |= {">": "icmp sgt", ">=": "icmp sge", "==": "icmp eq", "and": "and", "or": "or", "!=": "icmp ne"}
_WHOLE |= {"<<": "shl", ">>": "ashr"}
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
EACH = "§"
_ROUNDER = 1.5 * 2**52  # adding this leaves a number's nearest whole part in the low bits


class Value(NamedTuple):
    text: str
    element: str  # double, i64 or i1
    wide: bool = False


def number(value: float) -> Value:
    if isinstance(value, int):
        return Value(str(int(value)), "i1" if isinstance(value, bool) else "i64")
    return Value("0x" + struct.pack(">d", value).hex(), "double")


class Instructions:
    """A wide value is several vectors of `vector` lanes, which fill a register, since LLVM splits longer ones badly.

    So a line that is about one stands for a line for each vector, with its number in place of EACH.
    """

    def __init__(self, width: int, vector: int) -> None:
        self.width, self.vector, self.names = width, vector, count()
        self.entry: list[str] = []
        self.lines: list[str] = []
        self.declared: set[str] = set()

    def type(self, element: str, wide: bool) -> str:
        return f"<{self.vector} x {element}>" if wide else element

    def typed(self, value: Value) -> str:
        return f"{self.type(value.element, value.wide)} {value.text}"

    def emit(self, text: str, element: str, wide: bool = False, *, first: bool = False) -> Value:
        name = f"%v{next(self.names)}" + (f".{EACH}" if EACH in text or (wide and first) else "")
        (self.entry if first else self.lines).extend(self._each(f"{name} = {text}"))
        return Value(name, element, wide)

    def _each(self, text: str) -> list[str]:
        return [text.replace(EACH, str(i)) for i in range(self.width // self.vector)] if EACH in text else [text]

    def cast(self, how: str, value: Value, element: str) -> Value:
        return self.emit(f"{how} {self.typed(value)} to {self.type(element, value.wide)}", element, value.wide)

    def make(self, value: Value, element: str, wide: bool) -> Value:
        if value.element == "i64" and element == "double":
            value = self.cast("sitofp", value, element)
        if value.wide or not wide:
            return value
        vector = self.type(element, True)
        one = self.emit(f"insertelement {vector} poison, {self.typed(value)}, i32 0", element, True)
        return self.emit(
            f"shufflevector {vector} {one.text}, {vector} poison, <{self.vector} x i32> zeroinitializer", element, True
        )

    def alike(self, *given: Value | float) -> list[Value]:
        values = [each if isinstance(each, Value) else number(each) for each in given]
        element = "double" if any(each.element == "double" for each in values) else values[0].element
        return [self.make(each, element, any(other.wide for other in values)) for each in values]

    def binary(self, operator: str, left: Value | float, right: Value | float) -> Value:
        one, other = self.alike(left, right, *([0.0] if operator == "/" else []))[:2]
        name = (_FLOAT if one.element == "double" else _WHOLE)[operator]
        element = "i1" if operator in t.COMPARISONS else one.element
        return self.emit(f"{name} {self.typed(one)}, {other.text}", element, one.wide)

    def select(self, condition: Value, yes: Value | float, no: Value | float) -> Value:
        one, other = (self.make(each, each.element, condition.wide) for each in self.alike(yes, no))
        return self.emit("select " + ", ".join(map(self.typed, (condition, one, other))), one.element, one.wide)

    def intrinsic(self, name: str, *given: Value | float) -> Value:
        values = self.alike(*given, 0.0)[:-1]
        kind, suffix = self.type("double", values[0].wide), (f"v{self.vector}" if values[0].wide else "")
        self.declared.add(f"declare {kind} @llvm.{name}.{suffix}f64({', '.join([kind] * len(values))})")
        call = f"call {kind} @llvm.{name}.{suffix}f64({', '.join(map(self.typed, values))})"
        return self.emit(call, "double", values[0].wide)

    def address(self, base: Value, offset: Value | int, element: str = "double") -> Value:
        return self.emit(f"getelementptr {element}, ptr {base.text}, {self.typed(*self.alike(offset))}", "ptr")

    def load(self, address: Value, element: str, wide: bool) -> Value:
        return self.emit(f"load {self.type(element, wide)}, ptr {self._vector(address, wide)}, align 8", element, wide)

    def store(self, value: Value, address: Value) -> None:
        self.lines += self._each(f"store {self.typed(value)}, ptr {self._vector(address, value.wide)}, align 8")

    def _vector(self, address: Value, wide: bool) -> str:
        """Where each vector of a row is. A variable has a slot for each."""
        if not wide or EACH in address.text:
            return address.text
        return self.emit(f"getelementptr {self.type('double', True)}, ptr {address.text}, i64 {EACH}", "ptr").text

    def polynomial(self, x: Value, coefficients: list[float]) -> Value:
        """Estrin's scheme, whose chain of dependent steps is short."""
        terms: list[Any] = list(coefficients)
        while len(terms) > 1:
            pairs = [terms[i : i + 2] for i in range(0, len(terms), 2)]
            terms = [self.intrinsic("fmuladd", x, pair[1], pair[0]) if pair[1:] else pair[0] for pair in pairs]
            x = self.binary("*", x, x)
        return self.alike(terms[0])[0]

    def exp(self, x: Value) -> Value:
        """For x within ±700: 2^n times a series in what is left."""
        rounded = self.intrinsic("fmuladd", x, 1 / math.log(2), _ROUNDER)
        n = self.binary("-", rounded, _ROUNDER)
        rest = self.intrinsic("fmuladd", n, -_LN2_LOW, self.intrinsic("fmuladd", n, -_LN2_HIGH, x))
        series = self.cast("bitcast", self.polynomial(rest, [1 / math.factorial(i) for i in range(13)]), "i64")
        exponent = self.binary("<<", self.cast("bitcast", rounded, "i64"), 52)
        return self.cast("bitcast", self.binary("+", series, exponent), "double")

    def log(self, x: Value) -> Value:
        """For an ordinary x above 0: n·log 2, and the series of 2·atanh for a factor between √½ and √2."""
        bits, (root,) = self.cast("bitcast", x, "i64"), struct.unpack("q", struct.pack("d", math.sqrt(0.5)))
        biased = self.binary("and", self.binary("+", bits, (1023 << 52) - root), 2047 << 52)
        factor = self.cast("bitcast", self.binary("+", self.binary("-", bits, biased), 1023 << 52), "double")
        as_double = self.cast("bitcast", self.binary("or", self.binary(">>", biased, 52), 1075 << 52), "double")
        n = self.binary("-", as_double, 2.0**52 + 1023)
        s = self.binary("/", self.binary("-", factor, 1.0), self.binary("+", factor, 1.0))
        series = self.polynomial(self.binary("*", s, s), [2 / (2 * i + 1) for i in range(10)])
        return self.intrinsic("fmuladd", n, math.log(2), self.binary("*", s, series))

    def anywhere(self, condition: Value) -> Value:
        """Whether it holds in any lane."""
        vectors = [condition._replace(text=text) for text in self._each(condition.text)]
        joint = reduce(lambda one, other: self.binary("or", one, other), vectors)
        bits = self.emit(f"bitcast {self.typed(joint)} to i{self.vector}", f"i{self.vector}")
        return self.emit(f"icmp ne {self.typed(bits)}, 0", "i1")

    def _quickly(self, name: str, x: Value, low: float, high: float) -> Value:
        """By our own series, but for lanes outside its range. Those get the C library, which takes one at a time."""
        slot = self.emit(f"alloca {self.type('double', True)}", "double", True, first=True)
        self.store(quick := getattr(self, name)(x), slot)
        inside = self.binary("and", self.binary(">=", x, low), self.binary("<=", x, high))
        odd, slow, end = self.anywhere(self.function("not", inside)), f"b{next(self.names)}", f"b{next(self.names)}"
        self.lines += [f"br {self.typed(odd)}, label %{slow}, label %{end}", f"{slow}:"]
        self.store(self.select(inside, quick, self.intrinsic(name, x)), slot)
        self.lines += [f"br label %{end}", f"{end}:"]
        return self.load(slot, "double", True)

    def function(self, name: str, *values: Value) -> Value:
        match name, values:
            case "min" | "max", (one, other):  # as in Python, the first stays unless the second beats it
                return self.select(self.binary("<" if name == "min" else ">", other, one), other, one)
            case "choose", (condition, one, other):
                return self.select(condition, one, other)
            case "clip", (value, low, high):
                return self.function("min", high, self.function("max", low, value))
            case "exp", (value,) if value.wide:
                return self._quickly(name, value, -700.0, 700.0)
            case "log", (value,) if value.wide:
                return self._quickly(name, value, sys.float_info.min, sys.float_info.max)
            case "int", (value,):
                return self.cast("fptosi", value, "i64")
            case "float", (value,):
                return self.cast("sitofp", value, "double")
            case "negative", (value,):
                return self.emit(f"fneg {self.typed(value)}", "double", value.wide)
            case "not", (value,):
                return self.select(value, False, True)
        return self.intrinsic({"abs": "fabs", "power": "pow"}.get(name, name), *values)
