"""The small part of Python in which laws are written.

A law is a `Part`: plain Python that runs as it stands. `reader` turns its source into a tree, which is printed as
Python, C, Java or Go for export, and as LLVM for the simulation. So there is one definition of each law.

- An attribute in capitals is a constant, and its annotation gives its kind. A `bool` or a `Static` is settled as the
  source is read, so a branch that it rules out is never printed.
- Any other attribute is state, or another part. State is a number or a queue, made with `full`.
- A method may use assignment, `if`, `while`, `for` over a `range`, arithmetic, and the functions below. It returns
  only at its end. Its docstring and its comments are exported with it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

_Method = TypeVar("_Method", bound=Callable[..., Any])

Static = int
Queue = list[float]  # the newest value comes first
# Only the simulation has these. It runs many cases side by side, each in a lane of its own.
Lanes = Any  # a value for each lane
LaneRows = Any  # a table to read, with ROW_LANES columns; further lanes read the same ones again
Results = Any  # a table to write, with a column for each lane

ROW_LANES = 24
INFINITY = math.inf
atan2, exp, log, sqrt, power = math.atan2, math.exp, math.log, math.sqrt, math.pow


class Part:
    """Made from its constants and its inner parts."""

    def __init__(self, **constants: Any) -> None:
        vars(self).update(constants)


@cache
def joined(*laws: Any) -> Any:
    """One law that has the methods of all of these, the first taking precedence."""
    return type(laws[-1].__name__, laws, {})


def spliced(method: _Method) -> _Method:
    """Print this method's body in place of each call. A property is always spliced."""
    method.spliced = True  # type: ignore[attr-defined]
    return method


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
    total = 0.0
    for coefficient, value in zip(coefficients, queue, strict=True):
        total += coefficient * value
    return total


def mean(queue: Queue) -> float:
    return sum(queue) / len(queue)


def anywhere(condition: bool) -> bool:
    """Whether it holds in any lane. The simulation uses this to skip work that no lane needs."""
    return condition
