"""The sensor as it is exported."""

from __future__ import annotations

from autodesign.compiler import Part, dot, full, mean, push
from autodesign.controllers.pacer import LARGEST_INPUT
from autodesign.model.loop import Loop


class Sensor(Part):
    """Smooths the spend velocity."""

    STEP_S: float
    LARGEST_INPUT: float
    SENSOR_A: tuple[float, ...]
    SENSOR_B: tuple[float, ...]
    INPUTS: int
    OUTPUTS: int
    RECURSIVE: bool

    def start(self, initial_velocity: float = 0.0) -> None:
        """Starts settled at the given velocity."""
        if not 0 <= initial_velocity < self.LARGEST_INPUT:
            initial_velocity = 0.0
        self.inputs = full(self.INPUTS, initial_velocity)
        self.outputs = full(self.OUTPUTS, initial_velocity)

    def update(self, velocity: float) -> float:
        """Returns the observed velocity, which is never negative."""
        # A NaN or a negative velocity, as from a counter that reset, changes nothing.
        if 0 <= velocity < self.LARGEST_INPUT:
            push(self.inputs, velocity)
            if self.RECURSIVE:
                fed_back = dot(self.SENSOR_A, self.outputs)
                fed_in = dot(self.SENSOR_B, self.inputs)
                push(self.outputs, fed_back + fed_in)
            else:
                self.outputs[0] = mean(self.inputs)
        return max(0.0, self.outputs[0])


def sensor_of(loop: Loop) -> Sensor:
    """Builds the loop's sensor in the form that is exported, not yet started."""
    a, b = loop.exported_filter.a, loop.exported_filter.b
    return Sensor(
        STEP_S=loop.exported_filter.period_s,
        LARGEST_INPUT=LARGEST_INPUT,
        SENSOR_A=a,
        SENSOR_B=b,
        INPUTS=len(b),
        OUTPUTS=max(1, len(a)),
        RECURSIVE=bool(a),
    )
