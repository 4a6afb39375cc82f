"""What there is to print of one design: its classes with their state and methods, and the constants that they use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from autodesign.base.files import digest
from objectives.law.language import Part
from objectives.law.language import tree as t
from objectives.law.language.reader import Reader

LEAST_ID = 2**52  # above any number of a real state, so that a state with no ID cannot pass for one with
_PUBLIC = {
    "pacer": ("start", "update"),
    "sensor": ("start", "update"),
    "flight": ("start", "update", "set_budget", "set_utc_offset", "renew"),
}
_PUBLISHED = ("PERIOD_S", "STEP_S")  # callers need these, whether or not a law does


class Unit(NamedTuple):
    """A class. A field of size 0 is one number. `methods` has the public ones first, and then the rest as called."""

    name: str
    doc: str
    fields: dict[str, int]
    inner: list[str]
    methods: list[t.Method]
    callees_first: list[t.Method]
    id: int  # tells its saved states from those of another design


class Program:
    def __init__(self, **parts: Part) -> None:
        self._reader = reader = Reader(Part(**parts), exact=True)
        for name in parts:
            for method in _PUBLIC[name]:
                reader.method((name,), method)
        self._methods = {(path[-1], name): method for (path, name), method in reader.methods.items()}
        self.units: dict[str, Unit] = {}
        self.constants: dict[str, float] = {}
        self.tables: dict[str, list[float]] = {}
        for name, part in parts.items():
            self._add(name, part)
        self.functions = {node.name for node in self._nodes() if isinstance(node, t.Builtin)}
        self.id = _identity([self.constants, self.tables, [unit.id for unit in self.units.values()]])

    def method(self, call: t.Call) -> t.Method:
        return self._methods[call.path[-1], call.name]

    def _nodes(self, unit: str | None = None) -> Iterator[Any]:
        return t.walk(tuple(method.body for (owner, _), method in self._methods.items() if unit in (None, owner)))

    def _called(self, unit: str, name: str) -> Iterator[t.Method]:
        """This method, and then each of the unit's that it leads to."""
        yield (method := self._methods[unit, name])
        for node in t.walk(method.body):
            if isinstance(node, t.Call) and node.path[-1] == unit:
                yield from self._called(unit, node.name)

    def _add(self, name: str, part: Part) -> None:
        used = {node.name for node in self._nodes(name) if isinstance(node, t.Constant)}.union(_PUBLISHED)
        constants: dict[str, float] = {}
        for key, value in vars(part).items():
            if key in used and isinstance(value, tuple):
                constants |= {f"{key}{i}": float(each) for i, each in enumerate(value)}
            elif key in used and hasattr(value, "__len__"):
                self.tables[key] = value.tolist()
            elif key in used:
                constants[key] = float(value)
        self.constants |= constants
        fields: dict[str, int] = {}
        for node in t.walk(tuple(method.body for method in self._called(name, "start"))):
            match node:
                case t.Assign(t.Field(_, field), t.Builtin("full", (t.Number(size), _))):
                    fields[field] = int(size)
                case t.Assign(t.Field(_, field)):
                    fields[field] = 0
        inner = [key for key, value in vars(part).items() if isinstance(value, Part)]
        own = [method for (owner, _), method in self._methods.items() if owner == name]
        reached = [method.name for public in _PUBLIC[name] for method in self._called(name, public)]
        order = list(dict.fromkeys([*_PUBLIC[name], *reached, *(method.name for method in own)]))
        doc = next(law.__doc__ for law in reversed(type(part).__mro__[:-2]) if law.__doc__)
        # A margin, rounded up, may differ between machines, and is no part of what a state means.
        settled = {key: value for key, value in constants.items() if key != "OLDEST_REPORT_S"}
        identity = _identity([name, settled, fields, [self.units[each].id for each in inner]])
        self.units[name] = Unit(name, doc, fields, inner, [self._methods[name, each] for each in order], own, identity)


def _identity(value: Any) -> int:
    return LEAST_ID + int(digest(_rounded(value))[:12], 16)


def _rounded(value: Any) -> Any:
    """So that the last bits of a coefficient, which differ between machines, seldom matter."""
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return (
        [_rounded(each) for each in value]
        if isinstance(value, list)
        else f"{value:.10g}"
        if isinstance(value, float)
        else value
    )
