"""A design: everything that a search may choose."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from objectives.law.adaptations import ADAPTATIONS, FIXED, Adaptation
from objectives.law.families import FAMILIES, Compensator
from objectives.model.loop import Loop
from objectives.model.sensors import SENSORS, Sensor

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Design:
    """A compensator, how it adapts, and its own sensor where it does not use the loop's."""

    compensator: Compensator
    adaptation: Adaptation = FIXED
    sensor: Sensor | None = None

    def placed_in(self, loop: Loop) -> Loop:
        """The loop as this design runs it."""
        return loop if self.sensor is None or self.sensor == loop.sensor else replace(loop, sensor=self.sensor)

    def to_dict(self) -> dict[str, Any]:
        return {
            "compensator": self.compensator.to_dict(),
            "adaptation": self.adaptation.to_dict(),
            "tuned_sensor": self.sensor and self.sensor.to_dict(),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Design:
        sensor = data["tuned_sensor"]
        return cls(
            build(FAMILIES, "family", data["compensator"]),
            build(ADAPTATIONS, "kind", data["adaptation"]),
            sensor and build(SENSORS, "kind", sensor),
        )

    def __str__(self) -> str:
        parts = [str(self.compensator)]
        if self.adaptation != FIXED:
            parts.append(str(self.adaptation))
        if self.sensor:
            parts.append(f"sensor {self.sensor}")
        return "; ".join(parts)


def build(table: Mapping[str, type[_Part]], tag: str, fields: Mapping[str, Any]) -> _Part:
    """Make the record that `fields[tag]` names in `table`, from the other fields."""
    return table[fields[tag]](**{key: value for key, value in fields.items() if key != tag})
