"""The coefficient file: a design with its loop, written out, checked, and read back."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import autodesign
from autodesign.base.errors import InputError, RefusedError, blame
from autodesign.base.processes import NO_HELPER, Helper
from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.controllers.design import Design
from autodesign.controllers.families import FAMILIES
from autodesign.export.bare import bare_controller_lacks
from autodesign.export.document import Document, LoopKeys, Provenance
from autodesign.export.steps import sensor_steps_of, steps_of
from autodesign.export.vector import (
    TOLERANCE,
    flight_vector,
    pacer_vector,
    sensor_vector,
)
from autodesign.export.verify import CURE, verify_design, verify_flight
from autodesign.flight import Flight, design_numbers, flight_of
from autodesign.inputs.stored import read_stored
from autodesign.margins.poles import largest_pole
from autodesign.model.delays import delay_of
from autodesign.model.keys import build
from autodesign.model.loop import Loop
from autodesign.model.plan import Curve
from autodesign.model.problem import Problem
from autodesign.model.sensors import SENSORS
from autodesign.scoring.readiness import Assessment, assess
from autodesign.scoring.requirements import CLAMP_WARNING, MOST_REBOUND
from autodesign.scoring.scorecard import SCORING_VERSION, Scorecard, finite
from autodesign.simulation.rebound import rebound
from autodesign.study.load import Study
from autodesign.study.messages import validate

FORMAT, VERSION = "autodesign.design", 4
NEWEST_VERSION = 5  # only for delays or gates, so that an older release refuses the file, and does not misread it
UNITS = {
    "desired": "money a minute",
    "observed": "money a minute",
    "lambda": "bid multiplier",
    "plant_gain": "money a minute per unit of lambda",
    "zeros": "rad/s",
    "poles": "rad/s",
    "time": "s",
}


@dataclass(frozen=True)
class Coefficients:
    """A design, with all that is needed to check it and export it.

    `loop` holds the sensor that the design runs with. `curve` is the plan of the design's flight, if it has a flight.
    `found_under` is the scoring version under which the design was found or stored. `tested_on` is the problem to
    stress-test the design on. For a design read from a file, `tested_on` is the stored result of those tests.
    """

    card: Scorecard
    loop: Loop
    provenance: Provenance
    curve: Curve | None = None
    found_under: int = SCORING_VERSION
    tested_on: Problem | Assessment | None = field(default=None, compare=False)
    helper: Helper = field(default=NO_HELPER, compare=False)  # finds the poles, which needs a slow import

    @classmethod
    def of(cls, study: Study, card: Scorecard, trial: int | None = None) -> Coefficients:
        provenance = Provenance(
            tool_version=autodesign.__version__,
            study=study.name,
            study_hash=study.digest,
            seed=study.settings.search.seed,
            trial=trial,
        )
        loop = card.design.placed_in(study.loop)
        curve = study.problem.curve if loop.sensor.reads_totals else None
        return cls(study.in_full(card), loop, provenance, curve, card.scoring_version, study.problem)

    @property
    def design(self) -> Design:
        return self.card.design

    @cached_property
    def sampled(self) -> Scorecard:
        """The scorecard of the loop as it runs."""
        return self.card if self.loop.model == "sampled" else self.card.under(replace(self.loop, model="sampled"))

    @property
    def clamp_safe(self) -> bool:
        return bool(self.card.completed(self.loop).clamp_safe)

    def flight(self) -> Flight:
        assert self.curve
        return flight_of(self.design, self.loop, self.curve)

    @property
    def numbers(self) -> list[float]:
        """What a flight's `set_design` takes. Only a relative design with a flight has any."""
        return design_numbers(self.design, self.loop) if self.curve and self.design.adaptation.scale_free else []

    @cached_property
    def _pole(self) -> tuple[float, float]:
        """The largest magnitude of a closed-loop pole, and the plant gain at which it occurs."""
        return self.helper.start(largest_pole, self.loop, self.design)()

    def check(self, *, force: bool = False) -> None:
        """Raise unless this design may be exported."""
        radius, gain = self._pole
        if not (radius < 1 and self.sampled.stable):
            raise RefusedError(
                f"The design ({self.design}) is unstable: at plant gain {gain:.4g} the sampled loop has a pole of "
                f"magnitude {radius:.6g}. It is never exported. Lower its gain, or choose another trial"
                + (', or search with model = "sampled".' if self.loop.model == "paper" else ".")
            )
        if (factor := rebound(self.design, self.loop)) > MOST_REBOUND:
            raise RefusedError(
                f"The design ({self.design}) rebounds: after an overspend it raises λ to {factor:.3g} times its start, "
                f"and {MOST_REBOUND:g} is the most allowed. It is never exported. Weaken its derivative or its lead, "
                "or "
                + (
                    "repeat `autodesign run`, which scores every trial again."
                    if self.found_under == 1
                    else "choose another."
                )
            )
        if not (force or self.card.feasible):
            raise RefusedError(
                f"The design ({self.design}) is infeasible. {'. '.join(self.card.violations)}. "
                "Choose another, or give --force to export it all the same."
            )

    @property
    def remarks(self) -> list[str]:
        """Warnings about how well the design paces: its verdict, and each requirement that it misses."""
        found = [f"In the loop as it runs: {violation}." for violation in self.sampled.violations]
        return [self.card.verdict, *found] if self.card.verdict else found

    @property
    def warnings(self) -> list[str]:
        """The remarks, and what else a person who deploys the design must know."""
        found = self.remarks
        if self.found_under == 1 and self.design.compensator.version_1_law:
            found.append(
                "This design comes from autodesign 0.1.0, whose zero-pole law could answer an overspend by raising λ. "
                "This export has the same coefficients and the safe law, which differs at λ's limits. Replace any code "
                "that 0.1.0 exported. Scores stored by 0.1.0 are those of the old law: `autodesign run` or `analyze` "
                "gives the new ones."
            )
        if self.found_under == 3 and self.curve:
            found.append(
                "This design comes from autodesign 0.3.0, whose Flight could lose several budgets in a long stall of "
                "the feed. Replace any that you deployed with this export, which restores its saved states."
            )
        if self.found_under == 2 and self.curve:
            found.append(
                "This design comes from autodesign 0.2.0, whose Flight could lose the budget after an outage or one "
                "wrong total. Replace any that you deployed with this export, which restores its saved states."
            )
            if self.loop.market:
                found.append(
                    f"It takes an event to cost {self.loop.cost_per_event:.3g}, which is a guess where the design came "
                    "from a coefficient file. If that is far off, call set_cost_per_event."
                )
        return [each for each in (self.readiness_warning, *found, self.narrow_integrator) if each]

    @cached_property
    def assessment(self) -> Assessment | None:
        """The stress tests' verdict on the design. None for an old file, which holds too little to be tested again."""
        if isinstance(self.tested_on, Assessment):
            return self.tested_on if self.card.feasible else replace(self.tested_on, readiness="infeasible")
        problem = self.tested_on
        if problem is None and self.curve and self.loop.market:
            problem = Problem.of_flight(self.loop, self.curve)
        return assess(problem, self.design, feasible=self.card.feasible) if problem else None

    @property
    def readiness_warning(self) -> str:
        """A warning that the design's verdict is not "ready", or is unknown. Empty if the design is ready."""
        if not self.card.feasible:
            return f"The verdict on this design is infeasible. {'. '.join(self.card.violations)}."
        if self.assessment is None:
            return (
                "This file does not say whether its design passes the stress tests. To find out, run "
                "`autodesign analyze STUDY --design FILE --check`."
            )
        return self.assessment.warning

    @property
    def narrow_integrator(self) -> str:
        """A warning that the integrator cannot hold every λ within λ's limits. Empty if it can."""
        (low, high), limits = self.design.reach(self.loop), self.loop.lambda_limits
        if (low, high) == limits:
            return ""
        return (
            f"The integrator holds λ only from {low:g} to {high:g}, so a pacer that starts outside that range jumps to "
            f"it. To allow all of it, search with integrator_limits = [{limits[0]:g}, {limits[1]:g}]."
        )

    def to_dict(self) -> dict[str, Any]:
        loop, design = self.loop, self.design
        recurrence = design.compensator.recurrence(loop.period_s)
        sensor = loop.exported_filter
        found = {
            "format": FORMAT,
            "version": NEWEST_VERSION if loop.delays or loop.gates else VERSION,
            "bare_controller_lacks": bare_controller_lacks(has_flight=self.curve is not None),
            "compensator": design.compensator.to_dict(),
            "adaptation": design.adaptation.to_dict(),
            "period_s": loop.period_s,
            "lambda_limits": list(loop.lambda_limits),
            "integrator_limits": list(loop.integrator_limits),
            "units": UNITS,
            "recurrence": {"equation": recurrence.equation, "a": list(recurrence.a), "b": list(recurrence.b)}
            | {"clamp_safe": self.clamp_safe, **({} if self.clamp_safe else {"warning": CLAMP_WARNING})},
            "steps": steps_of(design, loop),
            "sensor": {**loop.sensor.to_dict(), "step_s": sensor.period_s, "a": [*sensor.a], "b": [*sensor.b]},
            "sensor_steps": sensor_steps_of(loop),
            "loop": _loop_keys(loop),
            "stability": {
                "largest_pole": float(f"{self._pole[0]:.12g}"),
                "gm_db": finite(self.sampled.gm_db),
                "worst_pm_deg": finite(self.sampled.worst_pm_deg),
            },
            "scorecard": self.card.to_dict(),
            "test_tolerance": TOLERANCE,
            "test_vector": pacer_vector(design, loop),
            "sensor_test_vector": sensor_vector(loop),
            "provenance": self.provenance.model_dump(),
        }
        if self.assessment:
            found["assessment"] = asdict(self.assessment)
        if self.curve:
            found["plan"] = {"times_s": self.curve.times_s.tolist(), "rates": self.curve.rates.tolist()}
            found["flight_test_vector"] = flight_vector(self.flight(), design, loop)
        if self.numbers:
            found["flight"] = self.numbers
        return found


def _loop_keys(loop: Loop) -> dict[str, Any]:
    keys = {key: getattr(loop, key) for key in LoopKeys.model_fields if key != "delays"}
    return keys | {"delays": loop.delays.to_setting()} if loop.delays else keys


def _with_stored_delays(loop: Loop, file: Document) -> Loop:
    """`loop` with the file's range or percentiles, if it has any."""
    if file.loop.delays is not None and file.version < NEWEST_VERSION:
        raise ValueError(f"loop.delays goes with version {NEWEST_VERSION}, and only with that. {CURE}")
    if file.loop.delays is None and not file.loop.gates and file.version == NEWEST_VERSION:
        raise ValueError(f"loop.delays goes with version {NEWEST_VERSION}, unless loop.gates is true. {CURE}")
    if file.loop.delays is None:
        return loop
    loop = loop.with_delay(delay_of(file.loop.delays))
    if not math.isclose(loop.delay_s, file.loop.delay_s):
        raise ValueError(f"loop.delay_s no longer matches loop.delays. {CURE}")
    return loop


def read_coefficients(path: Path) -> Coefficients:
    """Read a coefficient file. Margins and rebound are measured again, so no edit can make a design look safe."""
    cure = "Give a run folder, or a file that `autodesign export` wrote as JSON."
    data = read_stored(path, FORMAT, NEWEST_VERSION, cure)
    file = validate(Document, data, lambda _: str(path))
    try:
        card = Scorecard.from_dict(file.scorecard)
        with blame(str(path)):
            sensor = build(SENSORS, "kind", file.sensor.model_dump(exclude={"step_s", "a", "b"}))
            keys = file.model_dump(include={"period_s", "lambda_limits", "integrator_limits"})
            loop = _with_stored_delays(Loop(**file.loop.model_dump(exclude={"delays"}), **keys, sensor=sensor), file)
            if file.version == 2 and loop.market:
                loop = replace(loop, cost_per_event=_likely_cost(getattr(file.adaptation, "floor", 0.0), loop))
            design = Design(
                build(FAMILIES, "family", file.compensator.model_dump()),
                build(ADAPTATIONS, "kind", file.adaptation.model_dump()),
                card.design.sensor and sensor,
            )
            verify_design(file, design, loop)
            if design != card.design:
                raise ValueError(f"the scorecard is that of another design. {CURE}")
            curve = Curve(np.array(file.plan.times_s), np.array(file.plan.rates)) if file.plan else None
            assessment = file.assessment.built() if file.assessment else None
            found = Coefficients(card.under(loop), loop, file.provenance, curve, card.scoring_version, assessment)
            # An older file's flight did not know of its gates.
            as_written = replace(loop, gates=loop.gates and file.version == NEWEST_VERSION)
            verify_flight(file, replace(found, loop=as_written), VERSION)
        found.card.to_dict()
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path}: the scorecard or the sensor is damaged ({error}). {CURE}") from error
    return found


def _likely_cost(floor: float, loop: Loop) -> float:
    """Guess the cost of an event for a version 2 file, which does not store it.

    Where the cost matters, a search sets the floor (money a minute) to about a tenth of an event a minute. The guess is
    at most a day's spend at the plan's lowest rate.
    """
    return min(10 * floor, loop.least_velocity * 1440)
