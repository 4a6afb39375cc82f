"""A design's controller and sensor as lines of pseudo-code, printed from the source of the code that is exported."""

from __future__ import annotations

import textwrap
from typing import ClassVar

from autodesign.compiler import Part
from autodesign.compiler import tree as t
from autodesign.compiler.printers.printer import literal
from autodesign.compiler.printers.program import Program
from autodesign.compiler.printers.python import Python
from autodesign.controllers.design import Design
from autodesign.controllers.sensor import sensor_of
from autodesign.model.loop import Loop

_NOTATION = (
    "[x] * 3 is a list of three, counted from 0. push(list, x) puts x at the front, and drops the last item. "
    "`memory` lasts from call to call."
)


class _Steps(Python):
    """Prints pseudocode. The text is also valid Python, given the functions that its first lines define."""

    functions: ClassVar[dict[str, str]] = Python.functions | {
        "exp": "exp({})",
        "log": "log({})",
        "power": "pow({}, {})",
        "clip": "clip({}, {}, {})",
        "push": "push({}, {})",
    }
    width = 110

    def field(self, path: t.Path, name: str) -> str:
        return f"memory.{name}"

    def call(self, path: t.Path, unit: str, method: t.Method, arguments: list[str]) -> str:
        return f"{method.name.lstrip('_')}({', '.join(arguments)})"


def steps_of(design: Design, loop: Loop) -> list[str]:
    """The bare controller's `start` and `update`, with its constants."""
    (pacer := design.pacer(loop)).start(0.0)
    notes = [
        f"Call start once, and then update every {loop.period_s:g} s. It returns lambda. Its arguments are the planned "
        "spend and the sensor's output, both in money a minute.",
        f"In the recurrence, {design.adaptation.signals}. Below, u is `error`.",
        f"clip(x, low, high) is min(high, max(low, x)). {_NOTATION}",
    ]
    return _printed("pacer", pacer, notes)


def sensor_steps_of(loop: Loop) -> list[str]:
    """The sensor's `start` and `update`, with its constants."""
    (sensor := sensor_of(loop)).start()
    notes = [
        f"Call start once, and then update every {sensor.STEP_S:g} s with the spend of that step, in money a minute. "
        "It returns the controller's `observed`.",
        f"{_NOTATION} The sensor's memory is apart from the controller's.",
    ]
    return _printed("sensor", sensor, notes)


def _printed(name: str, part: Part, notes: list[str]) -> list[str]:
    program = Program({name: part}, {name: ("start", "update")})
    code, unit = _Steps(program, name), program.units[name]
    lines = [f"# {line}" for note in notes for line in textwrap.wrap(note, code.width - 2)]
    lines += [f"{name} = {literal(value)}" for name, value in program.design.items()]
    for method in unit.methods:
        lines.append(f"def {method.name.lstrip('_')}({', '.join(each.name for each in method.parameters)}):")
        lines += code.body(unit, method, 1).splitlines()
    return [line.replace("λ", "lambda").replace("−", "-").replace("÷", "/") for line in lines]
