"""Stress tests: one fault at a time, on the largest cohort in the `traffic` scenario, without noise."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from objectives.law.adaptations import Feedforward
from objectives.law.design import Design
from objectives.law.pacer import law_of
from objectives.margins.open_loop import OpenLoop
from objectives.model.arrays import Flags, Floats
from objectives.model.loop import Loop
from objectives.model.problem import Problem
from objectives.model.traffic import DAY_S
from objectives.simulation.kernel import Batch, Trace, simulate, trace
from objectives.simulation.lifting import lift
from objectives.simulation.scenarios import mean_day_batch

BAND = 0.1  # recovered: the relative error stays within this of what it is with no fault
BUDGET_CHANGE = 0.4
LATE_SIGNAL_S = 600
HOUR_S = 3600


@dataclass(frozen=True)
class Stress:
    """`overspend` is the money spent above the plan from the fault until recovery.

    `recovery_s` counts from the end of the fault's onset, and is infinite where the error does not settle.
    `stable` is the linear loop's stability at the ends of the gain range as the fault leaves it.
    """

    fault: str
    stable: bool
    recovery_s: float
    overspend: float
    overspend_fraction: float
    spent_fraction: float
    pe: float


class _Fault(NamedTuple):
    text: str
    batch: Batch
    loop: Loop
    start: int = 0
    end: int = 0


def stress_tests(problem: Problem, design: Design) -> dict[str, Stress]:
    """Faults strike at noon on the plan's last day, or last all day."""
    problem = problem.largest_cohort()
    loop = design.placed_in(problem.loop)
    batch = mean_day_batch(problem, ["traffic"])
    gain = np.maximum(0.0, batch.base[0] + batch.slope[0] * batch.shape)
    batch = batch._replace(shape=gain, base=np.zeros(1), slope=np.ones(1))
    law, quiet = law_of(design, loop), np.ones((len(gain), loop.steps))
    calm = _errors(trace(law, lift(loop, quiet), batch))
    results = {}
    for name, fault in _faults(batch, loop, isinstance(design.adaptation, Feedforward)).items():
        sensor = lift(fault.loop, quiet)
        signals = trace(law, sensor, fault.batch)
        settled = _settled_at(abs(_errors(signals) - calm) > BAND, fault, loop.period_s)
        above = np.maximum(0.0, signals.actual - signals.desired)[fault.start : settled]
        overspend, budget = float(above.sum()) * loop.period_s / 60, float(batch.budget[0])
        results[name] = Stress(
            fault=fault.text,
            stable=all(end.stable for end in OpenLoop(fault.loop, design).ends(problem.traffic.peak_hz)),
            recovery_s=math.inf if settled is None else (settled - fault.end) * loop.period_s,
            overspend=overspend,
            overspend_fraction=overspend / budget,
            spent_fraction=float(signals.spent[-1]) / (budget * (1 + fault.batch.change)),
            pe=float(simulate(law, sensor, fault.batch)[0, 0]),
        )
    return results


def _faults(batch: Batch, loop: Loop, feedforward: bool) -> dict[str, _Fault]:
    noon = max(0, len(batch.shape) - round(DAY_S / 2 / loop.period_s))
    one_pm = noon + math.ceil(HOUR_S / loop.period_s)

    def gain_times(factor: float, end: int | None = None) -> Batch:
        gain = batch.shape.copy()
        gain[noon:end] *= factor
        return batch._replace(shape=gain)

    def budget(change: float) -> Batch:
        return batch._replace(change_tick=noon, change=change * DAY_S / (len(batch.shape) * loop.period_s))

    later = loop.delay_s * 2 or loop.period_s
    faults = {
        "gain-doubles": _Fault(
            "The gain doubles at noon", gain_times(2), replace(loop, gain_max=2 * loop.gain_max), noon, noon
        ),
        "gain-halves": _Fault(
            "The gain halves at noon", gain_times(0.5), replace(loop, gain_min=loop.gain_min / 2), noon, noon
        ),
        "budget-cut": _Fault(
            f"The day's budget is cut {BUDGET_CHANGE:.0%} at noon", budget(-BUDGET_CHANGE), loop, noon, noon
        ),
        "budget-raised": _Fault(
            f"The day's budget is raised {BUDGET_CHANGE:.0%} at noon", budget(BUDGET_CHANGE), loop, noon, noon
        ),
        "outage": _Fault("No spend for an hour from noon", gain_times(0, one_pm), loop, noon, one_pm),
    }
    text = f"The delay {'doubles to' if loop.delay_s else 'grows from 0 to'} {later:g} s"
    with suppress(ValueError):  # a delay that is already near the longest that can be analysed
        faults["delay-doubles"] = _Fault(text, batch, replace(loop, delay_s=later))
    if feedforward:
        late = np.pad(batch.requests, (math.ceil(LATE_SIGNAL_S / loop.period_s), 0))[: len(batch.requests)]
        faults["signal-late"] = _Fault(f"Requests arrive {LATE_SIGNAL_S} s late", batch._replace(requests=late), loop)
        half = np.sqrt(batch.shape * batch.shape[0])
        faults["gain-half-follows"] = _Fault("The gain follows traffic half as much", batch._replace(shape=half), loop)
    return faults


def _errors(signals: Trace) -> Floats:
    zero = np.zeros_like(signals.desired)
    return np.divide(signals.actual - signals.desired, signals.desired, out=zero, where=signals.desired > 0)


def _settled_at(outside: Flags, fault: _Fault, period_s: float) -> int | None:
    """The period from which the error stays in the band. The last hour's rush to finish does not count."""
    hour = math.ceil(HOUR_S / period_s)
    watched = outside[fault.end : -hour]
    if watched[-hour:].any():
        return None
    return fault.end + (int(np.flatnonzero(watched)[-1]) + 1 if watched.any() else 0)
