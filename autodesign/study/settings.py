"""The keys of a study file. Their docstrings are the descriptions in the JSON Schema."""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from autodesign.inputs.auction_log import AuctionOptions
from autodesign.inputs.options import NotNegative, Positive, Section, TableOptions
from autodesign.inputs.traffic import TrafficOptions
from autodesign.search.space import RANGE_NAMES
from autodesign.study.messages import validate
from objectives.goals import OBJECTIVES
from objectives.law.adaptations import ADAPTATIONS, FIXED, Adaptation, Feedforward, Scheduled
from objectives.law.design import Design, build
from objectives.law.families import FAMILIES, PI, PID, Compensator, ZeroPole
from objectives.model.loop import Loop
from objectives.model.sensors import SENSORS, Sensor
from objectives.simulation.scenarios import SCENARIOS

MAX_TRIALS = 1_000_000
MAX_PLAN_DAYS = 92

if TYPE_CHECKING:
    FamilyName = str
    SensorName = str
    AdaptationName = str
    ObjectiveName = str
    ScenarioName = str
    RangeName = str
else:
    FamilyName, SensorName, AdaptationName, ObjectiveName, ScenarioName, RangeName = (
        Literal[tuple(table)] for table in (FAMILIES, SENSORS, ADAPTATIONS, OBJECTIVES, SCENARIOS, RANGE_NAMES)
    )


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("a name is listed twice. List each once.")
    return names


def _rising(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError(f"{pair[0]:g} is above {pair[1]:g}. Give the lower end first.")
    return pair


_CHOICE = (Field(min_length=1), AfterValidator(_distinct))
_PAIR = (Field(min_length=2, max_length=2), AfterValidator(_rising))
Seed = Annotated[int, Field(ge=0, lt=2**63)]


class _GainRange(Section):
    gain_min: Positive | None = None
    """The smallest plant gain, in money a minute per unit of λ."""
    gain_max: Positive | None = None
    """The largest plant gain."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.gain_min and self.gain_max and self.gain_min > self.gain_max:
            raise ValueError(f"gain_min ({self.gain_min:g}) is above gain_max ({self.gain_max:g}). Swap them.")
        return self


class LoopSettings(_GainRange):
    """The loop around the compensator. The gain range can be left to the cohorts, or to an auction log."""

    period_s: Annotated[float, Field(ge=0.01, le=21_600)] = 10.0
    """How often λ is updated."""
    auction_interval_s: Positive = 0.87
    """How often the sensor is updated."""
    delay_s: NotNegative = 0.0
    """How late spend is reported."""
    model: Literal["sampled", "paper"] = "sampled"
    """The margins of the loop as it runs, or as the paper approximates it."""
    lambda_limits: Annotated[list[float], *_PAIR] = [0.0, 1.0]
    integrator_limits: Annotated[list[float], *_PAIR] = [0.0, 0.5]
    """For PI and PID."""


class SensorSettings(Section):
    """The filter on the spend velocity."""

    kind: SensorName = "lowpass"
    time_constant_s: Positive | None = None
    """For lowpass and lowpass2. Default: 10/2π."""
    beta: Positive | None = None
    """For exponential."""
    window_s: Positive | None = None
    """For moving-average."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        (key,) = inspect.signature(SENSORS[self.kind]).parameters
        for other in self.model_dump(exclude_none=True).keys() - {"kind", key}:
            raise ValueError(f'{other} does not go with kind = "{self.kind}". Give {key}, or change kind.')
        if key != "time_constant_s" and getattr(self, key) is None:
            raise ValueError(f'kind = "{self.kind}" needs {key}. Add it.')
        self.sensor()
        return self

    def sensor(self) -> Sensor:
        return build(SENSORS, "kind", self.model_dump(exclude_none=True))


class PlanSettings(Section):
    """How a budget should be spread."""

    shape: Literal["traffic", "even"] = "traffic"
    days: Annotated[int, Field(ge=1, le=MAX_PLAN_DAYS)] = 1
    """A budget covers all the days."""


class CohortSettings(_GainRange):
    """One budget with its own λ."""

    name: Annotated[str, Field(min_length=1)] | None = None
    budget: Annotated[float, Field(gt=0, le=1e30)]
    initial_lambda: NotNegative | None = None
    """Default: the λ that meets the plan at the first tick."""
    traffic: str | None = None
    """This cohort's own traffic file, for `fleet`."""


class SimulationSettings(Section):
    """What pacing error is measured on."""

    noise: Annotated[float, Field(ge=0, le=10)] = 0.05
    """The standard deviation of each step's spend, over its mean."""
    scenarios: Annotated[list[ScenarioName], *_CHOICE] = ["max", "min", "traffic"]
    seed: Seed = 0


class RequirementSettings(Section):
    """A design that misses one of these is infeasible."""

    gain_margin_db: Annotated[float, Field(ge=0, le=200)] = 6.0
    phase_margin_deg: Annotated[float, Field(ge=0, lt=180)] = 45.0
    """The worst over the gain range."""
    bandwidth_ratio: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    """The smaller bandwidth of the two ends over the traffic peak. 0 turns it off."""
    peak_sensitivity: Annotated[float, Field(gt=1, le=1e6)] | None = None
    estimate_error: Annotated[float, Field(ge=1, le=1e6)] = 2.0
    """A scheduled design must keep its margins with its estimate of the gain wrong by this factor."""


class DesignSettings(Section):
    """One design: kp and ki (with kd and filter_s for PID), or gain with zeros, poles and integrator."""

    family: FamilyName | None = None
    """Default: told from the other keys."""
    kp: NotNegative | None = None
    ki: NotNegative | None = None
    kd: Positive | None = None
    filter_s: Positive | None = None
    """The time constant of the derivative's filter. Default: one period."""
    gain: Positive | None = None
    zeros: list[Positive] = []
    """In rad/s."""
    poles: list[Positive] = []
    """In rad/s."""
    integrator: bool = False
    adaptation: AdaptationName = "fixed"
    smoothing_s: NotNegative | None = None
    """Of the gain estimate (default: ten periods), or of the requests (default: none)."""
    strength: NotNegative | None = None
    """Of the feedforward: how closely the gain follows requests. Default: 1."""

    def design(self, loop: Loop, estimate_error: float) -> Design:
        compensator = self._compensator(loop.period_s)
        if self.family not in (None, compensator.family):
            raise ValueError(f'these keys make a "{compensator.family}" compensator. Correct or remove family.')
        compensator.recurrence(loop.period_s)
        return Design(compensator, self._adaptation(loop, estimate_error))

    def _compensator(self, period_s: float) -> Compensator:
        parallel = any(value is not None for value in (self.kp, self.ki, self.kd, self.filter_s))
        if self.gain is not None and not parallel:
            return ZeroPole(self.gain, tuple(self.zeros), tuple(self.poles), self.integrator)
        if self.kp is None or self.ki is None or self.gain or self.zeros or self.poles or self.integrator:
            raise ValueError("give both kp and ki, or else gain with any zeros, poles and integrator.")
        if self.kd is None and self.filter_s:
            raise ValueError("the filter is that of the derivative. Give kd too.")
        return PID(self.kp, self.ki, self.kd, self.filter_s or period_s) if self.kd else PI(self.kp, self.ki)

    def _adaptation(self, loop: Loop, estimate_error: float) -> Adaptation:
        if self.adaptation == "feedforward":
            return Feedforward(1.0 if self.strength is None else self.strength, self.smoothing_s or 0.0, loop.lag_s)
        if self.strength is not None or (self.adaptation == "fixed" and self.smoothing_s is not None):
            raise ValueError(
                "strength goes with the feedforward adaptation, and smoothing with that or scheduled. Set adaptation."
            )
        if self.adaptation == "scheduled":
            smoothing_s = 10 * loop.period_s if self.smoothing_s is None else self.smoothing_s
            return Scheduled(smoothing_s, loop.lag_s, loop.gain_min, loop.gain_max, estimate_error)
        return FIXED


class SearchSettings(Section):
    """What is searched, and how."""

    families: Annotated[list[FamilyName], *_CHOICE] = ["pi", "zero-pole"]
    objectives: Annotated[list[ObjectiveName], *_CHOICE] = ["gain_margin", "phase_margin", "swpe"]
    trials: Annotated[int, Field(ge=1, le=MAX_TRIALS)] = 2000
    sampler: Literal["nsga2", "tpe", "grid"] = "nsga2"
    seed: Seed = 0
    adaptations: Annotated[list[AdaptationName], *_CHOICE] = ["fixed"]
    tune_sensor: bool = False
    """Search the sensor's time constant or window too."""
    holdout: Annotated[float, Field(ge=0, le=0.9)] = 0.5
    """The last part of the real days and of the auction log, which the search does not see."""
    ranges: dict[RangeName, Annotated[list[Positive], *_PAIR]] = {}
    """In place of the ranges that are derived from the loop."""
    include: list[DesignSettings] = []
    """Designs to score first."""


def _cohort_form(value: Any) -> str:
    return "(file)" if isinstance(value, str) else "(list)"


class Settings(Section):
    """An autodesign study. Paths are relative to the study file."""

    name: Annotated[str, Field(min_length=1)] | None = None
    """Default: the file's stem."""
    cohorts: Annotated[
        Annotated[str, Tag("(file)")] | Annotated[list[CohortSettings], Field(min_length=1), Tag("(list)")],
        Discriminator(_cohort_form),
    ]
    """The cohorts, or the path of a table of them."""
    cohort_table: TableOptions = TableOptions()
    loop: LoopSettings = LoopSettings()
    sensor: SensorSettings = SensorSettings()
    traffic: TrafficOptions
    plan: PlanSettings = PlanSettings()
    simulation: SimulationSettings = SimulationSettings()
    requirements: RequirementSettings = RequirementSettings()
    search: SearchSettings = SearchSettings()
    current: DesignSettings | None = None
    """The design in production, for comparison."""
    auctions: AuctionOptions | None = None

    def with_trials(self, trials: int | None) -> Self:
        keys = self.search.model_dump() | ({} if trials is None else {"trials": trials})
        return self.model_copy(update={"search": validate(SearchSettings, keys, lambda _: "--trials")})
