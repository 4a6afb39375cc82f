"""What there is to print of one design: its classes with their state and methods, and the constants that they use."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from autodesign.compiler import Part
from autodesign.compiler import tree as t
from autodesign.compiler.fields import FieldKey, booleans_of, fields_of, identity, keys_of
from autodesign.compiler.reader import Reader
from autodesign.compiler.source import source_of

# Callers need these, whether or not a part does.
PUBLISHED = ("PERIOD_S", "STEP_S", "DELAY_S", "OLDEST_REPORT_S")


class Unit(NamedTuple):
    """A class. A field of size 0 is one number. `methods` are in the order of the part's source."""

    name: str
    doc: str
    fields: dict[str, int]
    booleans: set[str]  # the fields that are true or false
    inner: dict[str, str]  # the unit of each of its parts
    methods: list[t.Method]
    callees_first: list[t.Method]
    paths: dict[str, t.Path]  # from where each method was read
    keys: list[FieldKey]
    public: bool
    id: int  # tells its saved states from those of another design


class Named(NamedTuple):
    value: float
    remark: str = ""


class Program:
    """`parts` have been started. `entries` names the methods of each that callers, or a template, need."""

    def __init__(self, parts: Mapping[str, Part], entries: Mapping[str, Sequence[str]]) -> None:
        self._parts, self._reader = parts, Reader(Part(**parts), exact=True)
        for name in parts:
            for method in entries[name]:
                self._reader.method((name,), method)
        self.units: dict[str, Unit] = {}
        self.design: dict[str, float] = {}  # the constants that differ from one design to another
        self.constants: dict[str, dict[str, Named]] = {}  # the others, by the unit that first uses each
        self.tables: dict[str, list[float]] = {}
        for name in parts:
            self._add((name,))
        nodes = list(t.walk(tuple(method.body for method in self._reader.methods.values())))
        self.variables = {node.name for node in nodes if isinstance(node, t.Local)}
        self.nodes = nodes
        self.id = identity(
            [self.design, [*self.constants.values()], self.tables, [unit.id for unit in self.units.values()]]
        )

    def method(self, call: t.Call) -> t.Method:
        return self._reader.methods[call.path, call.name]

    def is_boolean(self, unit: str, key: FieldKey) -> bool:
        """Whether this field of a unit, or of a part inside it, is true or false."""
        return key.path[-1] in self.units[self.unit_at((unit, *key.path[:-1]))].booleans

    def unit_at(self, path: t.Path) -> str:
        """A part that is of a public class, or adds only spliced methods to one, has that class."""
        own = self._reader.part(path)
        public = (name for name, part in self._parts.items() if isinstance(own, type(part)))
        return next(public, f"{path[0]}_{path[-1]}")

    def _add(self, path: t.Path) -> None:
        part, name = self._reader.part(path), self.unit_at(path)
        if name in self.units:
            return
        inner = {key: self.unit_at((*path, key)) for key, value in vars(part).items() if isinstance(value, Part)}
        for key in inner:
            self._add((*path, key))
        own = {m.name: (at, m) for (at, _), m in self._reader.methods.items() if self.unit_at(at) == name}
        methods, fields = [method for _, method in own.values() if not method.provided], fields_of(part)
        constants = self._constants(name, part, methods)
        doc = next(cls.__doc__ for cls in reversed(type(part).__mro__[:-2]) if cls.__doc__)
        self.units[name] = Unit(
            name=name,
            doc=" ".join(doc.split()),
            fields=fields,
            booleans=booleans_of(part),
            inner=inner,
            methods=sorted(methods, key=lambda method: _place(type(part), method.name)),
            callees_first=methods,
            paths={key: at for key, (at, _) in own.items()},
            keys=list(keys_of(part)),
            public=name in self._parts,
            id=identity([name, constants, fields, [self.units[each].id for each in inner.values()]]),
        )

    def _constants(self, unit: str, part: Part, methods: list[t.Method]) -> dict[str, float]:
        """Lists those that the unit uses, and returns the ones that are the design's."""
        nodes = list(t.walk(tuple(method.body for method in methods)))
        used = {node.name for node in nodes if isinstance(node, t.Constant)}.union(PUBLISHED)
        own: dict[str, float] = {}
        for key, value in vars(part).items():
            if key in used and isinstance(value, tuple):
                own |= {f"{key}{i}": float(each) for i, each in enumerate(value)}
            elif key in used and hasattr(value, "__len__"):
                self.tables[key] = value.tolist()
            elif key in used:
                own[key] = float(value)
        self.design |= own
        for node in nodes:  # a spliced method brings its own part's constants
            if isinstance(node, t.Constant) and node.annotation in ("float", "int") and node.index is None:
                value = getattr(self._reader.part(node.path), node.name)
                assert self.design.get(node.name, value) == value, f"{node.name} has two values"
                self.design[node.name] = int(value) if node.annotation == "int" else float(value)
        # A part's own constants stand with it, whichever part uses them.
        everywhere = t.walk(tuple(method.body for method in self._reader.methods.values()))
        module = vars(sys.modules[type(part).__module__])
        nodes += [node for node in everywhere if isinstance(node, t.Number) and node.name in module]
        named = sorted((node for node in nodes if isinstance(node, t.Number) and node.name), key=lambda n: n.order)
        found = {node.name: Named(node.value, node.remark) for node in named}
        known = {key: value for group in self.constants.values() for key, value in group.items()}
        assert all(known.get(key, each).value == each.value for key, each in found.items()), "a name has two values"
        self.constants[unit] = {key: each for key, each in found.items() if key not in known}
        return own


def _place(cls: Any, name: str) -> tuple[bool, bool, int, int]:
    """The public methods come first. Those of a base class come before those that are added to it."""
    depth, owner = next((i, each) for i, each in enumerate(cls.__mro__) if name in vars(each))
    return name != "start", name.startswith("_"), -depth, source_of(vars(owner)[name]).first_line
