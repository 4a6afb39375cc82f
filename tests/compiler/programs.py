"""Laws that are written at random, or from a few lines, and loaded from a file as real ones are."""

import importlib.util
import itertools
import sys
from pathlib import Path

_NUMBERS = itertools.count()
_MODULE = """from __future__ import annotations
from autodesign.compiler import *
LIMIT = 2.5

class Law(Part):
    "A made-up law."
    LAMBDA_MAX: float
    X: Lanes
    Y: Lanes
    OUT: Results

    def start(self, first: float) -> None:
        "Starts."
        self.value = min(first, self.LAMBDA_MAX)
        self.few = full(3, first)
        self.many = full(12, 1.5)

    def _mix(self, one: float, other: float = 2.0) -> float:
        "Mixes."
        return one * 0.5 - other

    def _bump(self, step: float) -> float:
        "Changes the state."
        self.value = clip(self.value + step, -9.0, 9.0)
        return self.value

    def run(self) -> None:
        self.start(0.25)
        for k in range(len(self.OUT_ROWS)):
            self.OUT[k] = self.update(self.X + k, self.Y)

    OUT_ROWS: Floats

    def update(self, x: float, y: float) -> float:
        "Updates."
{body}
"""
FIRST_LINE = _MODULE.count("\n")


def law_of(lines):
    """The class whose `update(x, y)` has these lines, the first of them at FIRST_LINE."""
    path = Path(f"law_{next(_NUMBERS)}.py").resolve()
    path.write_text(_MODULE.format(body="\n".join(" " * 8 + line for line in lines)))
    sys.modules[path.stem] = module = importlib.util.module_from_spec(
        spec := importlib.util.spec_from_file_location(path.stem, path)
    )
    spec.loader.exec_module(module)
    return module.Law


class Writer:
    """Writes programs that never raise in Python, though NaN, infinity and -0.0 flow through them."""

    def __init__(self, random):
        self._random, self._names = random, (f"v_{a}{b}" for a, b in itertools.product("abcdefghijklm", repeat=2))

    def _pick(self, *choices):
        choice = choices[self._random.integers(len(choices))]
        return choice() if callable(choice) else choice

    def _whole(self, scope, depth=2):
        if not depth:
            return self._pick("0", "3", "7", *scope["int"] * 3)
        one, other = (self._whole(scope, depth - 1) for _ in range(2))
        return self._pick(
            one,
            f"({one} + {other})",
            f"({one} // 2)",
            f"({one} * 3 % 5)",
            f"max(0, {one} - {other})",
            f"min({one}, {other})",
        )

    def _float(self, scope, depth=3):
        if not depth:
            item = f"self.many[{self._whole(scope, 1)} % 12]"
            return self._pick("0.1", "-3.0", "LIMIT", "self.value", "self.few[2]", item, *scope["float"] * 2)
        one, other, third = (self._float(scope, int(self._random.integers(depth))) for _ in range(3))
        return self._pick(
            *(f"({one} {sign} {other})" for sign in "+-*-"),
            f"({one} / (abs({other}) + 1))",
            f"(-{one})",
            f"min({one}, {other})",
            f"max({one}, {other})",
            f"clip({one}, {other}, {third})",
            f"floor(clip({one}, -9.0, 9.0))",
            f"sqrt(abs({one}))",
            f"({one} * {self._whole(scope)})",
            f"({self._whole(scope)} / 4)",
            f"float({self._whole(scope, 0)} - 5)",
            f"self._mix({one})",
            f"self._mix({one}, {other})",
        )

    def _truth(self, scope, depth=2):
        one, other, third = (self._float(scope, 1) for _ in range(3))
        if not depth:
            compared = f"x + {one} {self._pick('<', '<=', '>', '>=', '==', '!=')} {other}"
            return self._pick(compared, compared, f"{one} < y <= {third}", *scope["bool"])
        left, right = (self._truth(scope, depth - 1) for _ in range(2))
        return self._pick(
            left, f"({left} and {right})", f"({left} or {right})", f"not ({left})", f"({left}) != ({right})"
        )

    def block(self, scope, depth):
        scope, lines = {kind: list(names) for kind, names in scope.items()}, []
        for _ in range(self._random.integers(2, 6)):
            name, target = next(self._names), self._pick("self.value", "self.few[1]", *scope["float"])
            match self._random.integers(10 if depth else 7):
                case 0:
                    one, other = (self._pick("0.1", "LIMIT", "-self.value", *scope["float"]) for _ in range(2))
                    value = self._pick(self._float(scope), f"{one} * 2 if {self._truth(scope)} else {other} - 1")
                    lines += [f"{name} = {value}", f"total += clip({name}, -9.0, 9.0)"]
                    scope["float"].append(name)
                case 1:
                    lines += [f"{name} = {self._truth(scope)}", f"if {name}:", "    total += 1"]
                    scope["bool"].append(name)
                case 2:
                    lines += [f"{name} = {self._whole(scope)}", f"total += {name}"]
                    scope["int"].append(name)
                case 3:
                    lines += [f"{target} {self._pick('=', '+=', '-=', '*=')} {self._float(scope)}"]
                case 4:
                    lines += [f"push(self.{self._pick('few', 'many')}, {self._float(scope)})"]
                case 5:
                    lines += [f"total -= self._bump({self._pick('x', 'y')})"]
                case 6:
                    lines += [f"if {self._pick('x < y', 'y > 0')} and self._bump(x) > 0:", "    total += 2"]
                case 7 | 8:
                    lines += [f"if {self._truth(scope)}:", *self.block(scope, depth - 1)]
                    lines += [self._pick("else:", f"elif {self._truth(scope)}:"), *self.block(scope, depth - 1)]
                case 9:
                    inner = scope | {"int": [*scope["int"], name]}
                    lines += [f"for {name} in range({self._pick('2', '1, 4', '10')}):", *self.block(inner, depth - 1)]
        return ["    " + line for line in lines]

    def program(self):
        lines = [line[4:] for line in self.block({"float": ["x", "y"], "int": [], "bool": []}, 2)]
        last = "total + clip(self.value, -9.0, 9.0) + exp(clip(x, -9.0, 2.0)) + log(clip(y, 0.5, 9.0)) + self._mix(1.0)"
        return ["total = 0.0", *lines, f"result = {last}", "return result + self._bump(0.0)"]
