"""The coefficient file: a design with its loop, written out, checked, and read back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

import autodesign
from autodesign.base.errors import InputError, RefusedError, blame
from autodesign.export.document import Document, Provenance
from autodesign.export.vector import make_vector
from autodesign.inputs.stored import read_stored
from autodesign.study.load import Study
from autodesign.study.messages import validate
from objectives.law.adaptations import ADAPTATIONS
from objectives.law.design import Design, build
from objectives.law.families import FAMILIES
from objectives.law.pacer import Controller, law_of
from objectives.margins.poles import largest_pole
from objectives.model.loop import Loop
from objectives.model.sensors import SENSORS
from objectives.scorecard import Scorecard, finite

FORMAT, VERSION = "autodesign.design", 1
UNITS = {
    "desired": "money a minute",
    "observed": "money a minute",
    "lambda": "bid multiplier",
    "plant_gain": "money a minute per unit of lambda",
    "zeros": "rad/s",
    "poles": "rad/s",
    "time": "s",
}
_CURE = "Export it again from its run. To change a design, give its new values to `autodesign export STUDY`."


@dataclass(frozen=True)
class Coefficients:
    """`loop` holds the sensor that the design runs with."""

    card: Scorecard
    loop: Loop
    provenance: Provenance

    @classmethod
    def of(cls, study: Study, card: Scorecard, trial: int | None = None) -> Coefficients:
        provenance = Provenance(
            tool_version=autodesign.__version__,
            study=study.name,
            study_hash=study.digest,
            seed=study.settings.search.seed,
            trial=trial,
        )
        return cls(card, card.design.placed_in(study.loop), provenance)

    @property
    def design(self) -> Design:
        return self.card.design

    @cached_property
    def sampled(self) -> Scorecard:
        """The scorecard of the loop as it runs."""
        return self.card if self.loop.model == "sampled" else self.card.under(replace(self.loop, model="sampled"))

    @cached_property
    def _pole(self) -> tuple[float, float]:
        return largest_pole(self.loop, self.design)

    def check(self, *, force: bool = False) -> None:
        """Raise unless this design may be exported."""
        radius, gain = self._pole
        if not (radius < 1 and self.sampled.stable):
            raise RefusedError(
                f"The design ({self.design}) is unstable: at plant gain {gain:.4g} the sampled loop has a pole of "
                f"magnitude {radius:.6g}. It is never exported. Lower its gain, or choose another trial"
                + (', or search with model = "sampled".' if self.loop.model == "paper" else ".")
            )
        if not (force or self.card.feasible):
            raise RefusedError(
                f"The design ({self.design}) is infeasible. {'. '.join(self.card.violations)}. "
                "Choose another, or give --force to export it all the same."
            )

    @property
    def warnings(self) -> list[str]:
        return [f"In the loop as it runs: {violation}." for violation in self.sampled.violations]

    def to_dict(self) -> dict[str, Any]:
        loop, design = self.loop, self.design
        recurrence = design.compensator.recurrence(loop.period_s)
        return {
            "format": FORMAT,
            "version": VERSION,
            "compensator": design.compensator.to_dict(),
            "adaptation": design.adaptation.to_dict(),
            "period_s": loop.period_s,
            "lambda_limits": list(loop.lambda_limits),
            "integrator_limits": list(loop.integrator_limits),
            "units": UNITS,
            "recurrence": {"equation": recurrence.equation, "a": list(recurrence.a), "b": list(recurrence.b)},
            "sensor": {**loop.sensor.to_dict(), "step_s": loop.step_s, "a": [*loop.filter.a], "b": [*loop.filter.b]},
            "loop": {
                key: getattr(loop, key) for key in ("gain_min", "gain_max", "auction_interval_s", "delay_s", "model")
            },
            "stability": {
                "largest_pole": float(f"{self._pole[0]:.12g}"),
                "gm_db": finite(self.sampled.gm_db),
                "worst_pm_deg": finite(self.sampled.worst_pm_deg),
            },
            "scorecard": self.card.to_dict(),
            "test_vector": make_vector(design, loop),
            "provenance": self.provenance.model_dump(),
        }


def read_coefficients(path: Path) -> Coefficients:
    """The margins are measured again, so that no edit to the file can make a design look safe."""
    data = read_stored(path, FORMAT, VERSION, "Give a run folder, or a file that `autodesign export` wrote as JSON.")
    file = validate(Document, data, lambda _: str(path))
    try:
        card = Scorecard.from_dict(file.scorecard)
        with blame(str(path)):
            sensor = build(SENSORS, "kind", file.sensor.model_dump(exclude_none=True, exclude={"step_s", "a", "b"}))
            keys = file.model_dump(include={"period_s", "lambda_limits", "integrator_limits"})
            loop = Loop(**file.loop.model_dump(), **keys, sensor=sensor)
            design = Design(
                build(FAMILIES, "family", file.compensator.model_dump()),
                build(ADAPTATIONS, "kind", file.adaptation.model_dump()),
                card.design.sensor and sensor,
            )
            _verify(file, design, loop)
            if design != card.design:
                raise ValueError(f"the scorecard is that of another design. {_CURE}")
            card = card.under(loop)
        card.to_dict()
    except (KeyError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        raise InputError(f"{path}: the scorecard or the sensor is damaged ({error}). {_CURE}") from error
    return Coefficients(card, loop, file.provenance)


def _verify(file: Document, design: Design, loop: Loop) -> None:
    recurrence, sensor, vector = design.compensator.recurrence(loop.period_s), file.sensor, file.test_vector
    if not (_same(file.recurrence.a, recurrence.a) and _same(file.recurrence.b, recurrence.b)):
        raise ValueError(f"the recurrence's coefficients no longer match the compensator and period_s. {_CURE}")
    if not (
        _same(sensor.a, loop.filter.a) and _same(sensor.b, loop.filter.b) and _same([sensor.step_s], [loop.step_s])
    ):
        raise ValueError(f"the sensor's coefficients no longer match its kind and step. {_CURE}")
    controller = Controller(law_of(design, loop), vector.initial_lambda)
    inputs = zip(vector.desired, vector.observed, vector.requests or [0.0] * len(vector.desired), strict=False)
    if not _same(vector.lambdas, [controller.update(*row) for row in inputs], 1e-9):
        raise ValueError(f"the test vector no longer matches the compensator and its limits. {_CURE}")


def _same(stored: Sequence[float], expected: Sequence[float], tolerance: float = 1e-13) -> bool:
    slack = tolerance * max(map(abs, expected), default=0.0)
    return len(stored) == len(expected) and np.allclose(stored, expected, rtol=0, atol=slack)
