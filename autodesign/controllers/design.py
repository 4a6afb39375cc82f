"""A design: everything that a search may choose."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from autodesign.base.html_table import html_table
from autodesign.compiler import joined
from autodesign.controllers.adaptations import ADAPTATIONS, FIXED, Adaptation
from autodesign.controllers.families import FAMILIES, Family
from autodesign.controllers.families.zero_pole import ClippedRecurrenceLaw, recurrence_constants
from autodesign.controllers.pacer import LARGEST_INPUT, Pacer
from autodesign.model.keys import Range, build
from autodesign.model.loop import Loop
from autodesign.model.sensors import SENSORS, SensorModel


@dataclass(frozen=True)
class Design:
    """A compensator, how it adapts, and its own sensor where it does not use the loop's."""

    compensator: Family
    adaptation: Adaptation = FIXED
    sensor: SensorModel | None = None

    def __post_init__(self) -> None:
        if self.adaptation.scale_free and not self.compensator.factors().integrator:
            raise ValueError(
                f"a {self.adaptation.kind} pacer needs an integrator, or λ would drift to 1. Give ki above 0, or set "
                "integrator."
            )

    def pacer(self, loop: Loop, *, version_1: bool = False) -> Pacer:
        """Builds the design's pacer, not yet started. `version_1` selects the control law of version 1 files."""
        family = self.compensator
        return self._pacer(loop, (version_1 and family.version_1_law) or family.law, family.constants(loop))

    def clamped_pacer(self, loop: Loop) -> Pacer:
        """Builds a pacer that runs the design's recurrence and simply clips λ at its limits, for comparison."""
        return self._pacer(loop, ClippedRecurrenceLaw, recurrence_constants(self.compensator.recurrence(loop.period_s)))

    def _pacer(self, loop: Loop, law: type[Pacer], constants: dict[str, Any]) -> Pacer:
        low, high = loop.lambda_limits
        shared = {"PERIOD_S": loop.period_s, "LAMBDA_MIN": low, "LAMBDA_MAX": high, "LARGEST_INPUT": LARGEST_INPUT}
        laws: list[Any] = [law] if self.adaptation.law is Pacer else [self.adaptation.law, law]
        return cast(Pacer, joined(*laws)(**shared | constants | self.adaptation.constants(loop)))

    def replace(self, **keys: Any) -> Design:
        """The same design with other values for some keys of its compensator or its adaptation, such as `zeros`."""
        parts: list[Any] = [self.compensator, self.adaptation]
        known = [name for part in parts for name in part.keys]
        for name in keys.keys() - set(known):
            raise ValueError(f"this design has no {name}. It has {', '.join(known)}.")
        compensator, adaptation = (replace(part, **{k: keys[k] for k in part.keys if k in keys}) for part in parts)
        return Design(compensator, adaptation, self.sensor)

    @property
    def size(self) -> int:
        """The number of parameters in the design. A design with fewer is simpler."""
        values = [value for value in vars(self.compensator).values() if not isinstance(value, bool)]
        return sum(len(value) if isinstance(value, tuple) else 1 for value in values) + len(self.adaptation.keys)

    def loop_gains(self, loop: Loop) -> Range:
        """The least and the most gain that its compensator meets. Margins, poles and figures all use this range."""
        return self.adaptation.loop_gains(loop)

    def open_loop(self, loop: Loop, gain: float | None) -> Any:
        """The open loop as a python-control system. `Loop.to_control` explains `gain`."""
        return self.compensator.open_loop(self.placed_in(loop), self.loop_gains(loop)[1] if gain is None else gain)

    def reach(self, loop: Loop) -> Range:
        """The range of λ that the design can hold with no steady error."""
        return loop.lambda_limits if self.adaptation.scale_free else self.compensator.reach(loop)

    def placed_in(self, loop: Loop) -> Loop:
        """`loop`, with the design's own sensor if the design has one."""
        return loop if self.sensor is None or self.sensor == loop.sensor else replace(loop, sensor=self.sensor)

    def parameters(self) -> dict[str, Any]:
        """Every choice in the design as one number, word or switch, by name. Zeros and poles count from the lowest."""
        found: dict[str, Any] = {"family": self.compensator.family}
        for name, value in vars(self.compensator).items():
            if isinstance(value, tuple):
                found |= {f"{name.removesuffix('s')}_{n}": each for n, each in enumerate(sorted(value), 1)}
            else:
                found[name] = value
        found["adaptation"] = self.adaptation.kind
        found |= {name: getattr(self.adaptation, name) for name in self.adaptation.keys}
        if self.sensor:
            found |= {f"sensor_{name}": value for name, value in self.sensor.to_dict().items()}
        return found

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

    # The dataclass's own `repr` stays: it is exact, so a run notices a change in a design that an objective reads.
    def _repr_html_(self) -> str:
        rows = [
            (key, f"{value:.6g}" if isinstance(value, float) else value) for key, value in self.parameters().items()
        ]
        return html_table("Design", rows)

    def __str__(self) -> str:
        parts = [str(self.compensator)]
        if self.adaptation != FIXED:
            parts.append(str(self.adaptation))
        if self.sensor:
            parts.append(f"sensor {self.sensor}")
        return "; ".join(parts)
