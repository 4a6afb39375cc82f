"""A whole pacer: from the time and the money spent to λ. Each part has one job, and `Flight` joins them."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from autodesign.compiler import joined
from autodesign.controllers.design import Design
from autodesign.controllers.pacer import LARGEST_INPUT, Pacer
from autodesign.flight import controller
from autodesign.flight.accounts import FIRST_MONDAY_S
from autodesign.flight.calendar import Calendar
from autodesign.flight.clock import Clock
from autodesign.flight.cost_cap import CostCap
from autodesign.flight.finder import Finder
from autodesign.flight.flight import Flight
from autodesign.flight.guard import Guard
from autodesign.flight.history import History
from autodesign.flight.ledger import Ledger
from autodesign.flight.plan import Plan
from autodesign.flight.purse import Purse
from autodesign.flight.steering import Steering, as_steering
from autodesign.flight.tail import GROUPS, Tail, gaps_of
from autodesign.flight.usage import GATES_MARK, Usage
from autodesign.model.loop import Loop
from autodesign.model.plan import Curve

__all__ = ["FIRST_MONDAY_S", "Flight", "design_numbers", "flight_of"]


def design_numbers(design: Design, loop: Loop) -> list[float]:
    """What `set_design` takes, for a relative design. Percentiles add their own numbers at the end, then gates."""
    recurrence, limits = design.compensator.recurrence(loop.period_s), design.adaptation.constants(loop)
    a, b = (list(each) + [0.0] * (size - len(each)) for each, size in ((recurrence.a, 5), (recurrence.b, 6)))
    numbers = [controller.DESIGN_FORMAT, loop.period_s, loop.delay_s, limits["LAMBDA_MIN"], loop.lambda_limits[1]]
    numbers += [loop.elasticity[1], limits["FLOOR"], loop.cost_per_event, *a, *b]
    numbers.append(controller.DesignNumbers().checksum_of(numbers, 0))
    if loop.percentiles:
        numbers += gaps_of(loop.percentiles)
        numbers.append(Tail().checksum_of(numbers, controller.DESIGN_SIZE))
    if loop.gates:
        numbers.append(GATES_MARK)
    return numbers


def flight_of(design: Design | Pacer, loop: Loop, curve: Curve, *mixins: Any, **constants: Any) -> Flight:
    """The one way to make a flight, for the simulation and for export. It is not yet started.

    `mixins` add methods to it, and `constants` are theirs. A bare `Pacer` is moved by something else.
    """
    period = {"PERIOD_S": loop.period_s}
    calendar = Calendar(
        PLAN_CYCLE_S=curve.cycle_s,
        PLAN_TIMES=curve.times_s,
        PLAN_RATES=curve.rates,
        PLAN_TOTALS=curve.totals,
        LAST_KNOT=len(curve.times_s) - 1,
    )
    constants = {"CAPS": True, "GRANTS": True, "TAILS": True} | constants
    constants |= period | {
        "DELAY_S": loop.delay_s,
        "OLDEST_REPORT_S": loop.delay_s + max(loop.delay_s, 1.5 * loop.period_s),
        "PLAN_CYCLE_S": curve.cycle_s,
        "LARGEST_INPUT": LARGEST_INPUT,
        "STEERS": isinstance(design, Design),
        "purse": Purse(**period),
        "clock": Clock(**period),
        "history": History(GRANTS=constants["GRANTS"]),
        "usage": Usage(BUILT_IN_GATES=float(loop.gates)),
        "tail": Tail(BUILT_IN_GAPS=np.array(gaps_of(loop.percentiles) if loop.percentiles else [0.0] * GROUPS)),
        "ledger": Ledger(),
        "guard": Guard(**period),
        "finder": Finder(),
        "cost_cap": CostCap(ledger=Ledger()),
        "plan": Plan(**period, calendar=calendar),
    }
    pacer: Steering
    if relative := isinstance(design, Design) and design.adaptation.scale_free:
        assert isinstance(design, Design)
        built_in = np.array(design_numbers(design, loop)[: controller.DESIGN_SIZE])
        pacer = controller.Controller(design=controller.DesignNumbers(BUILT_IN=built_in))
    else:
        pacer = as_steering(design.pacer(loop) if isinstance(design, Design) else design, loop)
    return cast(Flight, joined(*mixins, Flight)(**constants, RELATIVE=relative, pacer=pacer))
