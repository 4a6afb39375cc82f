"""The keys of a coefficient file. Their docstrings are the descriptions in the JSON Schema."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import ConfigDict, Field, create_model

from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.controllers.families import FAMILIES
from autodesign.inputs.options import NotNegative, Positive, Section
from autodesign.model.loop import HEADROOM
from autodesign.model.sensors import SENSORS
from autodesign.scoring.readiness import Assessment, Failure, Readiness

Pair = Annotated[list[float], Field(min_length=2, max_length=2)]


class _Keys(Section):
    # A later release may add keys within one format version.
    model_config = ConfigDict(extra="ignore")


_TYPES: dict[str, Any] = {"float": NotNegative, "bool": bool, "tuple[float, ...]": list[Positive]}


def _keys_of(table: Mapping[str, Any], tag: str, **more: Any) -> Any:
    """A pydantic union with a model for each dataclass in `table`. The key `tag` says which model applies.

    The models check the keys and their types. Each dataclass checks its own values when it is built.
    """
    models = []
    for name, record in table.items():
        keys: Any = {tag: (Literal[name], ...)} | {f.name: (_TYPES[str(f.type)], ...) for f in fields(record)} | more
        models.append(create_model(f"{record.__name__}Keys", __base__=_Keys, **keys))
    return Annotated[reduce(or_, models), Field(discriminator=tag)]


if TYPE_CHECKING:
    FamilyKeys = Any
    AdaptationKeys = Any
    SensorKeys = Any
else:
    FamilyKeys, AdaptationKeys = _keys_of(FAMILIES, "family"), _keys_of(ADAPTATIONS, "kind")
    SensorKeys = _keys_of(SENSORS, "kind", step_s=(Positive, ...), a=(list[float], ...), b=(list[float], ...))


class RecurrenceKeys(_Keys):
    """y[k] = Σ a[i]·y[k−1−i] + Σ b[i]·u[k−i], where u is the error and y is λ, or the adaptation's forms of them."""

    equation: str
    a: list[float]
    b: list[float]
    clamp_safe: bool | None = None
    """Whether it is safe even in a port that only clips y at the limits. Releases up to 0.3.0 did not say."""
    warning: str | None = None
    """Where it is not."""


class LoopKeys(_Keys):
    """The plant that the design was checked on."""

    gain_min: Positive
    gain_max: Positive
    auction_interval_s: Positive
    delay_s: NotNegative
    """With `delays`, the one delay that stands for them: the longest of a range, or the mean of percentiles."""
    delays: Pair | dict[str, float] | None = None
    """A range or percentiles, in seconds, as a study's delay_s has them. Only version 5 has this key."""
    model: Literal["sampled", "paper"]
    """The model behind the scorecard's margins."""
    market: bool = False
    elasticity: Annotated[list[Positive], Field(min_length=2, max_length=2)] = Field(default=[1.0, 1.0])
    least_velocity: Positive = 1.0
    """The lowest that the plan asks for, in money a minute."""
    cost_per_event: NotNegative = 0.0
    """The cost for which a relative pacer's floor, and least_velocity, are stated."""
    headroom: Positive = HEADROOM
    """The most that the market takes ÷ the plan."""
    gates: bool = False
    """Whether the bidders use gates."""


class Stability(_Keys):
    """The sampled loop over the gain range, whatever the model. An infinite margin is null."""

    largest_pole: float
    gm_db: float | None
    worst_pm_deg: float | None


class Vector(_Keys):
    """A controller made from initial_lambda and fed these inputs must return these values of lambda."""

    initial_lambda: float
    desired: list[float]
    observed: list[float]
    requests: list[float] | None = None
    """For a design that takes them. 0 stands for no signal."""
    lambdas: list[float] = Field(alias="lambda")


class SensorVector(_Keys):
    """A sensor made from initial_velocity and fed each velocity must return these values of observed."""

    initial_velocity: float
    velocity: list[float]
    observed: list[float]


class Tolerance(_Keys):
    """A port passes a test vector where |its answer − the vector's| ≤ absolute + relative × |the vector's|."""

    relative: NotNegative
    absolute: NotNegative


class PlanKeys(_Keys):
    """A flight's plan: its rate at seconds from 00:00, or from Monday 00:00 where it spans a week, linear between."""

    times_s: list[float]
    rates: list[float]


class FlightVector(_Keys):
    """A flight made from the first five keys and called with the next three must return these values of lambda."""

    budget: float
    start_s: float
    end_s: float
    initial_lambda: float
    utc_offset_s: float
    now_s: list[float]
    spent: list[float]
    as_of_s: list[float | None]
    """null where it is not given."""
    lambdas: list[float] = Field(alias="lambda")


class FailureKeys(_Keys):
    """A stress test that the design fails."""

    test: str
    fault: str
    effect: str


class AssessmentKeys(_Keys):
    """The verdict on the design when it was exported, and the stress tests of its study."""

    readiness: Readiness
    tests: int
    """How many stress tests it must pass."""
    failures: list[FailureKeys]
    """As the study deploys it, the costliest first."""
    failures_with_gates: list[FailureKeys] | None
    """null where the study has gates or cannot have them, or nothing fails."""
    accepted: list[FailureKeys]
    """The failures that the study accepts."""
    lead_fraction: NotNegative
    """The most that spend ran ahead of plan in the tests, as a share of a day's budget."""

    def built(self) -> Assessment:
        def failures(listed: list[FailureKeys]) -> tuple[Failure, ...]:
            return tuple(Failure(each.test, each.fault, each.effect) for each in listed)

        return Assessment(
            readiness=self.readiness,
            tests=self.tests,
            failures=failures(self.failures),
            failures_with_gates=None if self.failures_with_gates is None else failures(self.failures_with_gates),
            accepted=failures(self.accepted),
            lead_fraction=self.lead_fraction,
        )


class Provenance(_Keys):
    tool_version: str
    study: str
    study_hash: str
    """SHA-256 of the study's settings and of its inputs as they were read."""
    seed: int
    trial: int | None


class Document(_Keys):
    """An autodesign coefficient file."""

    format: Literal["autodesign.design"]
    version: Literal[1, 2, 3, 4, 5]
    """In version 1, a zero-pole design's scores and test vector are those of a law that could overspend. In version
    2, a flight's are those of one with no ledger and no guards, and in version 3 of one that raised λ in silence.
    Version 5 is version 4 with loop.delays, or with a flight that knows of its gates. Any other design is still
    written as version 4."""
    compensator: FamilyKeys
    adaptation: AdaptationKeys
    period_s: Positive
    lambda_limits: Pair
    integrator_limits: Pair
    """For PI and PID, unless the adaptation sets its own."""
    units: dict[str, str]
    recurrence: RecurrenceKeys
    bare_controller_lacks: list[str] | None = None
    """What a port of `steps` must add before it spends money. Older files do not say, but lack the same."""
    steps: list[str] | None = None
    """The bare controller's update as pseudo-code, with its starting memory. Releases up to 0.3.0 had none."""
    sensor: SensorKeys
    """The filter on the spend velocity: the same recurrence, run once every step_s."""
    sensor_steps: list[str] | None = None
    """The sensor's update as pseudo-code, with its starting memory. Older files have none."""
    loop: LoopKeys
    stability: Stability
    scorecard: dict[str, Any]
    """What `autodesign analyze --json` prints."""
    test_tolerance: Tolerance | None = None
    """For every test vector in the file. Older files have none."""
    test_vector: Vector
    sensor_test_vector: SensorVector | None = None
    provenance: Provenance
    assessment: AssessmentKeys | None = None
    """Older files have none."""
    plan: PlanKeys | None = None
    """With the period sensor."""
    flight_test_vector: FlightVector | None = None
    flight: list[float] | None = None
    """What a flight's set_design takes, for a relative design with the period sensor."""
