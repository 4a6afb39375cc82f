"""The subset of Python in which parts are written.

A `Part` is plain Python that runs as it stands. `reader` turns its source into a tree, which is printed as
Python, C, Java or Go for export, and as LLVM for the simulation. So there is one definition of each part. Wherever
Python gives a result, each of them gives the same. The reader refuses, with the line, all that it cannot promise.

- An attribute in capitals is a constant, and its annotation gives its kind. A `bool` or a `Static` is settled as the
  source is read, so a branch that it rules out is never printed. A name in capitals is a number of the part's module.
  A float keeps its name in every export, with the comment above or beside it. Use those for stages and for "none".
- Any other attribute is state, or another part. State is a float, a queue that is made with `full`, or a boolean if
  the class annotates it as `bool`. A boolean is saved as 0 or 1.
- A method may use assignment, `if`, `while`, `for` over a `range`, arithmetic, and the functions below. A whole
  value may be `a if condition else b`. It returns only at its end. Its docstring and its comments are exported with it.
- A variable keeps its kind, and lives only in the block that first sets it.
- Whole numbers are counters and indexes, and are never negative. Exported code must show that, as `max(0, i - 1)`
  does. A simulation checks it as it runs, and that each index is within its table.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

_Method = TypeVar("_Method", bound=Callable[..., Any])

Static = int
Count = int  # exported by its name, where a plain `int` constant is written in place
Queue = list[float]  # the newest value comes first
Numbers = Sequence[float]  # a list that a caller passes in
# Only the simulation has these. It runs many cases side by side, each in a lane of its own.
Lanes = Any  # a value for each lane
LaneRows = Any  # a table to read, with ROW_LANES columns; further lanes read the same ones again
Results = Any  # a table to write, with a column for each lane

ROW_LANES = 24
INFINITY = math.inf
atan2, exp, log, sqrt, power = math.atan2, math.exp, math.log, math.sqrt, math.pow


class NoExecutableMemoryError(RuntimeError):
    """The system forbids what every compiled part needs."""


class Part:
    """Made from its constants and its inner parts."""

    def __init__(self, **constants: Any) -> None:
        vars(self).update(constants)


@cache
def joined(*classes: Any) -> Any:
    """One part that has the methods of all of these, the first taking precedence."""
    return type(classes[-1].__name__, classes, {})


def spliced(method: _Method) -> _Method:
    """Print this method's body in place of each call. A property is always spliced."""
    method.spliced = True  # type: ignore[attr-defined]
    return method


def provided(method: _Method) -> _Method:
    """Each language's template has its own body for this method."""
    method.provided = True  # type: ignore[attr-defined]
    return method


def require(condition: bool, message: str) -> None:
    """Refuse the call, in each language's usual way. It stands at the top level of a method that returns nothing."""
    if not condition:
        raise ValueError(message)


def clip(value: float, low: float, high: float) -> float:
    """A NaN gives `low`."""
    return min(high, max(low, value))


def floor(value: float) -> float:
    return float(math.floor(value))


def full(size: int, value: float) -> Queue:
    return [value] * size


def push(queue: Queue, newest: float) -> None:
    queue[:] = [newest, *queue[:-1]]


def dot(coefficients: Sequence[float], queue: Queue) -> float:
    total = coefficients[0] * queue[0]
    for coefficient, value in zip(coefficients[1:], queue[1:], strict=False):
        total += coefficient * value
    return total


def mean(queue: Queue) -> float:
    return sum(queue) / len(queue)
