"""The study-file keys that describe a design or a sensor. Each family, adaptation and sensor declares its own keys."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from autodesign.controllers.adaptations import ADAPTATIONS, FIXED, Adaptation
from autodesign.controllers.design import Design
from autodesign.controllers.families import FAMILIES, FAMILY_KEYS, Family
from autodesign.controllers.families.parallel import integral_gain
from autodesign.inputs.options import NotNegative, Positive, Section
from autodesign.model.keys import Key, all_keys, build
from autodesign.model.problem import Problem
from autodesign.model.sensors import SENSORS, SensorModel

ADAPTATION_KEYS = all_keys(ADAPTATIONS.values())
_RANGES = [name for family in FAMILIES.values() for name in (*family.required, *family.other_genes.values())]
_ONLY_IF_SET = ("ti_s",)  # left out of a dump unless they are set, so that no other study's hash changes
_FORMS: dict[str, tuple[Any, Any]] = {
    "positive": (Positive | None, None),
    "not negative": (NotNegative | None, None),
    "list": (list[Positive], []),
    "switch": (bool, False),
}

if TYPE_CHECKING:
    FamilyName = str
    SensorName = str
    AdaptationName = str
    RangeName = str
else:
    FamilyName, SensorName, AdaptationName, RangeName = (
        Literal[tuple(table)] for table in (FAMILIES, SENSORS, ADAPTATIONS, [*_RANGES, *ADAPTATION_KEYS, "sensor_s"])
    )


def with_keys(name: str, base: type[Section], keys: Mapping[str, Key]) -> Any:
    """Makes a pydantic model called `name`, which has the fields of `base` and an optional field for each of `keys`."""
    forms: Any = {}
    for key_name, key in keys.items():
        annotation, default = _FORMS[key.kind]
        exclude_if = (lambda value: value is None) if key_name in _ONLY_IF_SET else None
        forms[key_name] = annotation, Field(default, description=key.doc, exclude_if=exclude_if)
    return create_model(name, __base__=base, __doc__=base.__doc__, __module__=base.__module__, **forms)


class _Sensor(Section):
    """The filter on the spend velocity."""

    kind: SensorName = "lowpass"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Refuses a key of another kind of sensor, and a missing key that this kind needs."""
        sensor: Any = SENSORS[self.kind]
        given = self.model_dump(exclude_none=True, exclude={"kind"})
        for other in given.keys() - sensor.keys:
            cure = f"Give {' and '.join(sensor.keys)}" if sensor.keys else "Remove it"
            raise ValueError(f'{other} does not go with kind = "{self.kind}". {cure}, or change kind.')
        for needed in (f.name for f in fields(sensor) if f.default is MISSING and f.name not in given):
            raise ValueError(f'kind = "{self.kind}" needs {needed}. Add it.')
        self.sensor()
        return self

    def sensor(self) -> SensorModel:
        return build(SENSORS, "kind", self.model_dump(exclude_none=True))


class _Design(Section):
    """One design: kp and ki or ti_s (with kd and filter_s for PID), or gain with zeros, poles and integrator."""

    family: FamilyName | None = None
    """Default: told from the other keys."""
    adaptation: AdaptationName = FIXED.kind

    def design(self, problem: Problem) -> Design:
        """Builds the design that these keys describe. Raises ValueError if the keys do not fit together."""
        compensator = self._compensator(problem.loop.period_s)
        if self.family not in (None, compensator.family):
            raise ValueError(f'these keys make a "{compensator.family}" compensator. Correct or remove family.')
        compensator.recurrence(problem.loop.period_s)
        return Design(compensator, self._adaptation(problem))

    def _given(self, keys: Mapping[str, Key]) -> dict[str, Any]:
        return self.model_dump(include=set(keys), exclude_defaults=True)

    def _compensator(self, period_s: float) -> Family:
        given = self._given(FAMILY_KEYS)
        if "kp" in given and "ti_s" in given:
            given["ki"] = integral_gain(given["kp"], given.get("ki"), given.pop("ti_s"))
        for family in FAMILIES.values():
            if set(family.required) <= given.keys() <= family.keys.keys():
                return family.from_keys(given, period_s)
        raise ValueError(
            "give both kp and ki (and kd, if you give its filter), or else gain with any zeros, poles and integrator. "
            "The integral time Ti can stand for ki."
        )

    def _adaptation(self, problem: Problem) -> Adaptation:
        given, kind = self._given(ADAPTATION_KEYS), ADAPTATIONS[self.adaptation]
        for stray in given.keys() - kind.keys:
            owners = " or ".join(f'"{name}"' for name, other in ADAPTATIONS.items() if stray in other.keys)
            raise ValueError(f"{stray} goes with the adaptation {owners}. Set adaptation.")
        return kind.from_keys(given, problem, problem.loop)


if TYPE_CHECKING:
    SensorSettings = _Sensor
    DesignSettings = _Design
else:
    SensorSettings = with_keys("SensorSettings", _Sensor, all_keys(SENSORS.values()))
    DesignSettings = with_keys("DesignSettings", _Design, FAMILY_KEYS | ADAPTATION_KEYS)
