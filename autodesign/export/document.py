"""The keys of a coefficient file. Their docstrings are the descriptions in the JSON Schema."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from autodesign.inputs.options import NotNegative, Positive, Section

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Part(Section):
    # A later release may add keys within one format version.
    model_config = ConfigDict(extra="ignore")


class PIKeys(_Part):
    family: Literal["pi"]
    kp: NotNegative
    ki: NotNegative


class PIDKeys(_Part):
    family: Literal["pid"]
    kp: NotNegative
    ki: NotNegative
    kd: Positive
    filter_s: Positive


class ZeroPoleKeys(_Part):
    family: Literal["zero-pole"]
    gain: Positive
    zeros: list[Positive]
    poles: list[Positive]
    integrator: bool


class FixedKeys(_Part):
    kind: Literal["fixed"]


class ScheduledKeys(_Part):
    kind: Literal["scheduled"]
    smoothing_s: Positive
    lag_s: Positive
    gain_min: Positive
    gain_max: Positive
    error_factor: Positive


class FeedforwardKeys(_Part):
    kind: Literal["feedforward"]
    strength: NotNegative
    smoothing_s: NotNegative
    lag_s: Positive


class RecurrenceKeys(_Part):
    """y[k] = Σ a[i]·y[k−1−i] + Σ b[i]·u[k−i], where u is desired − observed and y is λ."""

    equation: str
    a: list[float]
    b: list[float]


class SensorKeys(_Part):
    """The filter on the spend velocity: the same recurrence, run once every step_s."""

    kind: Literal["lowpass", "lowpass2", "exponential", "moving-average"]
    time_constant_s: Positive | None = None
    beta: Positive | None = None
    window_s: Positive | None = None
    step_s: Positive
    a: list[float]
    b: list[float]


class LoopKeys(_Part):
    """The plant that the design was checked on."""

    gain_min: Positive
    gain_max: Positive
    auction_interval_s: Positive
    delay_s: NotNegative
    model: Literal["sampled", "paper"]
    """The model behind the scorecard's margins."""


class Stability(_Part):
    """The sampled loop over the gain range, whatever the model. An infinite margin is null."""

    largest_pole: float
    gm_db: float | None
    worst_pm_deg: float | None


class Vector(_Part):
    """A controller made from initial_lambda and fed these inputs must return these values of lambda."""

    initial_lambda: float
    desired: list[float]
    observed: list[float]
    requests: list[float] | None = None
    """For a feedforward design. 0 stands for no signal."""
    lambdas: list[float] = Field(alias="lambda")


class Provenance(_Part):
    tool_version: str
    study: str
    study_hash: str
    """SHA-256 of the study's settings and of its inputs as they were read."""
    seed: int
    trial: int | None


class Document(_Part):
    """An autodesign coefficient file."""

    format: Literal["autodesign.design"]
    version: Literal[1]
    compensator: Annotated[PIKeys | PIDKeys | ZeroPoleKeys, Field(discriminator="family")]
    adaptation: Annotated[FixedKeys | ScheduledKeys | FeedforwardKeys, Field(discriminator="kind")]
    period_s: Positive
    lambda_limits: Pair
    integrator_limits: Pair
    """For PI and PID."""
    units: dict[str, str]
    recurrence: RecurrenceKeys
    sensor: SensorKeys
    loop: LoopKeys
    stability: Stability
    scorecard: dict[str, Any]
    """What `autodesign analyze --json` prints."""
    test_vector: Vector
    provenance: Provenance
