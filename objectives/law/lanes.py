"""Lanes: a vector of doubles that Numba code can use like one number.

A run is a long chain of dependent operations, so speed comes from doing many runs at once. Left to the
auto-vectoriser, the zero-pole loop stays scalar and is several times slower. Lanes compile to LLVM vectors, which
LLVM splits to fit any processor, and each lane rounds exactly as scalar code does.

`where` and `clip` take plain floats too, so the control law is written once for both.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from objectives.model.arrays import inlined

Value = Any  # a float, or lanes of floats
Rows = Any  # a one-dimensional array of Values


class _Wide(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        # LLVM handles a vector of 24 badly, and three of 8 well.
        self.size, self.parts = min(width, 8), max(1, width // 8)
        super().__init__(f"{type(self).__name__}({width})")


class _Lanes(_Wide):
    """`width` doubles."""


class _Mask(_Wide):
    """`width` truth values."""


class _Rows(_Wide):
    """A pointer to consecutive lanes."""


def _vectors(element: Any, wide: _Wide) -> Any:
    return ir.ArrayType(ir.VectorType(element, wide.size), wide.parts)


def _model(kind: type[_Wide], shape: Callable[[_Wide], Any]) -> None:
    register_model(kind)(lambda manager, wide: models.PrimitiveModel(manager, wide, shape(wide)))


_model(_Lanes, lambda wide: _vectors(ir.DoubleType(), wide))
_model(_Mask, lambda wide: _vectors(ir.IntType(1), wide))
_model(_Rows, lambda wide: ir.DoubleType().as_pointer())


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def rows(_typing: Any, array: Any, width: Any) -> Any:
    """View a C-contiguous array of `width` columns as rows of lanes. The caller must keep the array alive."""
    view = _Rows(width.literal_value)

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return view(array, width), generate


def where(condition: Any, yes: Value, no: Value) -> Value:
    return yes if condition else no


@inlined
def clip(value: Value, low: Value, high: Value) -> Value:
    value = where(value > low, value, low)
    return where(value < high, value, high)


def _split(context: Any, builder: Any, value: Any, kind: Any, wide: _Wide) -> list[Any]:
    """The vectors that make up `value`. A scalar is copied into every lane."""
    if isinstance(kind, _Wide):
        return [builder.extract_value(value, part) for part in range(wide.parts)]
    if not isinstance(kind, types.Boolean):
        value = context.cast(builder, value, kind, types.float64)
    empty = ir.Constant(ir.VectorType(value.type, wide.size), ir.Undefined)
    first = builder.insert_element(empty, value, cgutils.int32_t(0))
    everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, wide.size), [0] * wide.size)
    return [builder.shuffle_vector(first, empty, everywhere)] * wide.parts


def _define(function: Any, result: type[_Wide], emit: Callable[..., Any], *signatures: tuple[Any, ...]) -> None:
    """Teach Numba `function` on lanes."""

    def typer(*kinds: Any) -> Any:
        widths = [kind.width for kind in kinds if isinstance(kind, _Wide)]
        return result(widths[0]) if widths else types.float64 if function is where else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = signature.return_type
        if not isinstance(wide, _Wide):
            return emit(builder, *arguments)
        operands = [_split(context, builder, *pair, wide) for pair in zip(arguments, signature.args, strict=True)]
        return cgutils.pack_array(builder, [emit(builder, *part) for part in zip(*operands, strict=True)])

    # Numba reads the number of arguments from the typer's own signature.
    typers = {2: lambda a, b: typer(a, b), 3: lambda a, b, c: typer(a, b, c)}
    type_callable(function)(lambda _context: typers[len(signatures[0])])
    for signature in signatures:
        lower_builtin(function, *signature)(generate)


def _instruction(name: str, *leading: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*leading, *values)


_NUMBERS = ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes))
for _name, _op in (
    ("fadd", operator.add),
    ("fsub", operator.sub),
    ("fmul", operator.mul),
    ("fdiv", operator.truediv),
):
    _define(_op, _Lanes, _instruction(_name), *_NUMBERS)
for _name, _op in (("<", operator.lt), (">", operator.gt)):
    _define(_op, _Mask, _instruction("fcmp_ordered", _name), *_NUMBERS)
_define(operator.and_, _Mask, _instruction("and_"), (_Mask, _Mask), (_Mask, types.Boolean))
_define(where, _Lanes, _instruction("select"), (types.Any, types.Any, types.Any))

type_callable(operator.getitem)(
    lambda _context: lambda view, index: _Lanes(view.width) if isinstance(view, _Rows) else None
)
type_callable(operator.setitem)(
    lambda _context: lambda view, index, value: types.none if isinstance(view, _Rows) else None
)


def _addresses(builder: Any, view: Any, index: Any, wide: _Wide) -> list[Any]:
    row = builder.gep(view, [builder.mul(index, index.type(wide.width))])
    pointer = ir.VectorType(ir.DoubleType(), wide.size).as_pointer()
    return [builder.bitcast(builder.gep(row, [index.type(part * wide.size)]), pointer) for part in range(wide.parts)]


@lower_builtin(operator.getitem, _Rows, types.Integer)  # type: ignore[untyped-decorator]
def _load(_context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _addresses(builder, arguments[0], arguments[1], signature.args[0])
    return cgutils.pack_array(builder, [builder.load(address, align=8) for address in addresses])


@lower_builtin(operator.setitem, _Rows, types.Integer, types.Any)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (view, index, value), (wide, _, kind) = arguments, signature.args
    parts = _split(context, builder, value, kind, wide)
    for part, address in zip(parts, _addresses(builder, view, index, wide), strict=True):
        builder.store(part, address, align=8)
    return context.get_dummy_value()
