"""A flight as it is printed: its parts, with the numbers that tell its saved states apart, and their layout."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from autodesign.compiler.fields import count, identity
from autodesign.compiler.printers.printer import Printer
from autodesign.compiler.printers.program import Program
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import LARGEST_INPUT
from autodesign.flight import FIRST_MONDAY_S, Flight, design_numbers, flight_of
from autodesign.flight.layout import Layout
from autodesign.flight.reasons import REASONS
from autodesign.flight.saving import FIRST_FIELDS, FIRST_FORMAT, GAPS_AT, HEADER_SIZE, Saved, old_memory
from autodesign.model.loop import Loop
from autodesign.model.plan import Curve

_OLD_FIELDS = (
    "utc_offset_s budget start_s end_s stepped_s next_s slot serving covered_s reported planned highest committed "
    "bases: rates: weight_shift"
)


class PrintedFlight(NamedTuple):
    """What a template needs beside the parts. `shared` counts the header too, and `tail` what follows the weights."""

    root: Flight
    layout: Layout
    shared: int
    pacer_size: int
    tail: int
    old_names: list[str]
    reasons: tuple[str, ...] = REASONS
    first_fields: int = FIRST_FIELDS
    gaps_at: int = GAPS_AT

    @property
    def entries(self) -> list[str]:
        """The methods that callers and the templates use."""
        setters = [name for name in dir(self.root) if name.startswith("set_")]
        setters = [name for name in setters if self.root.RELATIVE or name != "set_design"]
        for_status = ["_reason", "_held", "_gates_ran_out"]
        for_grants = ["_share", "_demand", "_portion", "_until_s"]
        return ["start", "update", "allowance", "renew", *setters, *for_status, *for_grants, "_open"]


def printed_flight(design: Design, loop: Loop, curve: Curve, alone: Program) -> PrintedFlight:
    """`alone` is the design's program with no flight."""
    flight, pacer, relative = flight_of(design, loop, curve, Saved), alone.units["pacer"], design.adaptation.scale_free
    flight.start(1.0, 0.0, 1.0)
    layout, slots = Layout.of(flight), math.ceil(loop.delay_s / loop.period_s) + 2
    shared, pacer_size, design_size = HEADER_SIZE + count(layout.shared), count(layout.pacer), count(layout.design)
    # Release 0.2.0 numbered a flight by these.
    old_constants = {"PERIOD_S": loop.period_s, "DELAY_S": loop.delay_s, "LARGEST_INPUT": LARGEST_INPUT}
    old_constants |= {"FIRST_MONDAY_S": FIRST_MONDAY_S, "PLAN_CYCLE_S": curve.cycle_s}
    old_fields = {name.rstrip(":"): slots * name.endswith(":") for name in _OLD_FIELDS.split()}
    old_id = identity(["flight", old_constants, old_fields, [pacer.id]])
    # A design with gates and the same one without them open each other's states.
    own_numbers = design_numbers(design, replace(loop, gates=False)) if relative else []
    vars(flight).update(
        STATE_FORMAT=FIRST_FORMAT - (shared - HEADER_SIZE - FIRST_FIELDS),
        FLIGHT_ID=identity([old_id, own_numbers[:-1]]),
        CONTROLLER_ID=identity(layout.pacer) if relative else pacer.id,
        PACER_SIZE=pacer_size,
        DESIGN_SIZE=design_size,
        OLD_FLIGHT_ID=old_id,
        OLD_SIZE=count(pacer.keys) + sum(size or 1 for size in old_fields.values()),
        OLD_PACER_SIZE=count(pacer.keys),
        **old_memory(pacer.fields, flight),
    )
    old_names = [f"pacer.{name}" for name in Printer.key_names(pacer.keys)] + ["pacer.design", *_OLD_FIELDS.split()]
    plain = [name.replace("_", "") for name in (*old_names, "design")]
    return PrintedFlight(flight, layout, shared, pacer_size, pacer_size + design_size, plain)
