"""The keys of a study file. Their docstrings are the descriptions in the JSON Schema."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from autodesign.controllers.adaptations import Relative
from autodesign.controllers.families import ZeroPole
from autodesign.controllers.families.base import MOST_SEARCHED, ShapeLimits
from autodesign.inputs.auction_log import AuctionOptions
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.options import NotNegative, Positive, Section, TableOptions
from autodesign.model.delays import delay_of
from autodesign.model.keys import Key
from autodesign.model.loop import HEADROOM
from autodesign.model.market import ELASTICITIES
from autodesign.model.sensors import Period
from autodesign.scoring.goals import OBJECTIVES
from autodesign.simulation.scenarios import SCENARIOS
from autodesign.simulation.scores import SCORES
from autodesign.simulation.stress import STRESS_TESTS
from autodesign.study.designs import AdaptationName, DesignSettings, FamilyName, RangeName, SensorSettings, with_keys
from autodesign.study.messages import validate
from autodesign.study.plan import PlanSettings

MAX_TRIALS = 1_000_000

LEAST_SPENT = 0.5  # a design that spends less of the budget is infeasible, unless the study says otherwise

if TYPE_CHECKING:
    ScenarioName = str
    StressTestName = str
else:
    ScenarioName = Literal[tuple(SCENARIOS)]
    StressTestName = Literal[STRESS_TESTS]


def _distinct(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("a name is listed twice. List each once.")
    return names


def _rising(pair: list[float]) -> list[float]:
    if pair[0] > pair[1]:
        raise ValueError(f"{pair[0]:g} is above {pair[1]:g}. Give the lower end first.")
    return pair


def _delay_form(value: Any) -> str:
    if isinstance(value, dict):
        return "(percentiles)"
    return "(range)" if isinstance(value, list) else "(number)"


def _meaningful_delay(value: Any) -> Any:
    delay_of(value)  # which raises where it is not
    return value


Delay = Annotated[
    Annotated[NotNegative, Tag("(number)")]
    | Annotated[list[NotNegative], Tag("(range)")]
    | Annotated[dict[str, NotNegative], Tag("(percentiles)")],
    Discriminator(_delay_form),
    AfterValidator(_meaningful_delay),
]
_CHOICE = (Field(min_length=1), AfterValidator(_distinct))
_PAIR = (Field(min_length=2, max_length=2), AfterValidator(_rising))
Money = Annotated[float, Field(ge=1e-30, le=1e30)]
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
    delay_s: Delay = 0.0
    """How late spend is reported: a number, a range as in [30, 300], or percentiles as in { p50 = 40, p95 = 280 }."""
    model: Literal["sampled", "paper"] = "sampled"
    """The margins of the loop as it runs, or as the paper approximates it."""
    lambda_limits: Annotated[list[float], *_PAIR] = [0.0, 1.0]
    integrator_limits: Annotated[list[float], *_PAIR] = [0.0, 0.5]
    """For PI and PID."""


class MarketSettings(Section):
    """A plant that is steep, drifts and spends in lumps. It takes the place of a gain range."""

    cost_per_event: NotNegative | None = None
    """The mean price of what is paid for, an impression or a click; 0 for smooth spend."""
    control: Literal["bid", "throttle"] = "bid"
    """Whether λ scales the bid, or is the chance of entering an auction."""
    elasticity: Annotated[list[Annotated[float, Field(ge=0.01, le=50)]], *_PAIR] | None = None
    """The range of the slope of log spend against log λ. Default: [0.5, 5], or [1, 1] for a throttle."""
    drift: Annotated[float, Field(ge=0, le=3)] = 0.3
    """The standard deviation of log spend at a constant λ."""
    drift_s: Annotated[float, Field(ge=1, le=1e9)] = 3600.0
    """The drift's time constant."""
    headroom: Annotated[float, Field(ge=1, le=1e12)] = HEADROOM
    """The most that the market takes ÷ the plan."""
    gates: Annotated[bool, Field(exclude_if=lambda value: not value)] = False
    """Whether the bidders use gates. The stress tests then do too."""
    cost_per_result: Money | None = None
    """For a cost cap: what a result costs with no cap. Default: 1.25 times the cap, so that the cap binds."""
    cost_slope: Annotated[float, Field(ge=0.01, le=50)] | None = None
    """The slope of a result's log cost against log λ. Default: half of the elasticity, and at most 1."""
    results: Literal["predicted", "counted"] = "predicted"
    """Counted results come in whole numbers, with Poisson noise."""

    @property
    def elasticities(self) -> tuple[float, float]:
        low, high = self.elasticity or ((1.0, 1.0) if self.control == "throttle" else ELASTICITIES)
        return low, high


class CohortSettings(_GainRange):
    """One budget with its own λ."""

    name: Annotated[str, Field(min_length=1)] | None = None
    budget: Annotated[float, Field(gt=0, le=1e30)]
    initial_lambda: NotNegative | None = None
    """Default: the λ that meets the plan at the first tick, or in a market a tenth of λ's upper limit."""
    traffic: str | None = None
    """This cohort's own traffic file, for `fleet`."""
    cost_per_event: NotNegative | None = None
    """In place of the market's."""
    lambda_max: Annotated[float, Field(ge=1e-30, le=1e30)] | None = None
    """This campaign's own ceiling on λ."""
    daily_cap: Money | None = None
    """The most to spend in a day."""
    cost_cap: Money | None = None
    """The most to pay for a result, over the flight. On auctions, results are the predicted clicks."""
    cost_per_result: Money | None = None
    """In place of the market's."""


class SimulationSettings(Section):
    """What pacing error is measured on."""

    noise: Annotated[float, Field(ge=0, le=10)] = 0.05
    """The standard deviation of each step's spend, over its mean."""
    cost_per_event: Annotated[NotNegative, Field(exclude_if=lambda value: not value)] = 0.0
    """With a gain range: spend comes in events of this mean cost, in place of `noise`. 0 for smooth spend."""
    scenarios: Annotated[list[ScenarioName], *_CHOICE] = ["max", "min", "traffic"]
    seed: Seed = 0


class Bound(Section):
    """On an objective."""

    min: float | None = None
    max: float | None = None

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if not (ends := [end for end in (self.min, self.max) if end is not None]):
            raise ValueError("this bound is empty. Give min or max, as in { max = 0.01 }.")
        _rising([ends[0], ends[-1]])
        return self


class _Requirements(Section):
    """A design that misses one of these is infeasible. Any objective can be bounded too, as NAME = { max = 0.01 }."""

    model_config = ConfigDict(json_schema_extra={"additionalProperties": {"type": ["number", "object"]}})

    gain_margin_db: Annotated[float, Field(ge=0, le=200)] = 6.0
    phase_margin_deg: Annotated[float, Field(ge=0, lt=180)] = 45.0
    """The worst over the gain range."""
    bandwidth_ratio: Annotated[float, Field(ge=0, le=1e9)] = 1.0
    """The smaller bandwidth of the two ends over the traffic peak. 0 turns it off."""
    peak_sensitivity: Annotated[float, Field(gt=1, le=1e6)] | None = None
    estimate_error: Annotated[float, Field(ge=1, le=1e6)] = 2.0
    """A design that estimates the gain must keep its margins with the estimate wrong by this factor."""
    clamp_safe: Annotated[bool, Field(exclude_if=lambda value: not value)] = False  # so that no study's hash changes
    """The recurrence must not rebound even where a port of it only clips y at the limits."""
    accept: Annotated[list[StressTestName], AfterValidator(_distinct), Field(exclude_if=lambda value: not value)] = []
    """Stress tests whose failure is known and accepted."""
    objectives: Annotated[dict[str, Bound], Field(exclude_if=lambda value: not value)] = {}
    """Where the bounds on objectives are gathered."""

    @model_validator(mode="before")
    @classmethod
    def _gather_bounds(cls, data: Any) -> Any:
        """Moves each bound on an objective from the top of [requirements] into `objectives`.

        A bare number is a minimum for an objective that is maximised, and a maximum otherwise.
        """
        if not isinstance(data, dict) or not isinstance(data.get("objectives", {}), dict):
            return data
        bounds = {key: value for key, value in data.items() if isinstance(value, dict) and key != "objectives"}
        for name in data.keys() & OBJECTIVES.keys() - cls.model_fields.keys() - bounds.keys():
            bounds[name] = {"min" if OBJECTIVES[name].maximise else "max": data[name]}
        rest = {key: value for key, value in data.items() if key not in bounds}
        return rest | {"objectives": data.get("objectives", {}) | dict(sorted(bounds.items()))}

    @property
    def bounds(self) -> dict[str, float]:
        """The bound on each simulated score that has one, by the score's name."""
        return {"spent_fraction": LEAST_SPENT} | self.model_dump(include=set(SCORES), exclude_none=True)


_BOUNDS = {
    name: Key(f"The {'least' if score.higher_is_better else 'most'} for {score.meaning}.", "not negative")
    for name, score in SCORES.items()
}
if TYPE_CHECKING:
    RequirementSettings = _Requirements
else:
    RequirementSettings = with_keys("RequirementSettings", _Requirements, _BOUNDS)


def _count_form(value: Any) -> str:
    return "(range)" if isinstance(value, list) else "(count)"


def _count_range(count: int | list[int] | None) -> tuple[int, int]:
    if count is None:
        return 0, MOST_SEARCHED
    return (count, count) if isinstance(count, int) else (count[0], count[1])


SHAPE_KEYS = ("zeros", "poles", "integrator")
_Count = Annotated[int, Field(ge=0, le=MOST_SEARCHED)]
_Counts = Annotated[
    Annotated[_Count, Tag("(count)")] | Annotated[list[_Count], *_PAIR, Tag("(range)")], Discriminator(_count_form)
]
_ONLY_IF_SET = Field(exclude_if=lambda value: value is None)  # so that no other study's hash changes


class SearchSettings(Section):
    """What is searched, and how."""

    families: Annotated[list[FamilyName], *_CHOICE] = ["pi", "zero-pole"]
    """Where zeros, poles or integrator is given, the default is zero-pole alone."""
    zeros: Annotated[_Counts | None, _ONLY_IF_SET] = None
    """How many zeros a zero-pole design has: a count, or a range. Default: [0, 2]."""
    poles: Annotated[_Counts | None, _ONLY_IF_SET] = None
    """How many poles it has beside the integrator: a count, or a range. Default: [0, 2]."""
    integrator: Annotated[bool | None, _ONLY_IF_SET] = None
    """Whether it has an integrator. By default both are tried."""
    objectives: Annotated[list[Annotated[str, Field(examples=list(OBJECTIVES))]], *_CHOICE] = [
        "gain_margin",
        "phase_margin",
        "swpe",
    ]
    """Built-in ones, or your own from --objectives."""
    recommend: Annotated[str | None, Field(exclude_if=lambda value: value is None)] = None
    """One of the objectives, or "balanced". Default: "swpe", or "balanced" where an objective is your own."""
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

    @model_validator(mode="before")
    @classmethod
    def _family_of_a_shape(cls, data: Any) -> Any:
        """Makes zero-pole the default family where zeros, poles or integrator is given."""
        if isinstance(data, dict) and any(data.get(key) is not None for key in SHAPE_KEYS):
            return {"families": [ZeroPole.family]} | data
        return data

    @property
    def shape_limits(self) -> ShapeLimits:
        return ShapeLimits(_count_range(self.zeros), _count_range(self.poles), self.integrator)


class LoggedScores(Section):
    """What today's pacer scored in its log. `identify` writes them, and they are only shown."""

    pe: NotNegative
    weighted_pe: NotNegative
    swpe: NotNegative
    spent_fraction: NotNegative
    cumulative_error: NotNegative
    alive_fraction: NotNegative
    lambda_spread: NotNegative


def _cohort_form(value: Any) -> str:
    return "(file)" if isinstance(value, str) else "(list)"


class Settings(Section):
    """An autodesign study. Paths are relative to the study file."""

    name: Annotated[str, Field(min_length=1)] | None = None
    """Of the run folder, and of a shared study. Default: the file's stem."""
    title: Annotated[str, Field(min_length=1)] | None = None
    """Of the report. Default: the name, or for a file called study.toml its folder's."""
    cohorts: Annotated[
        Annotated[str, Tag("(file)")] | Annotated[list[CohortSettings], Field(min_length=1), Tag("(list)")],
        Discriminator(_cohort_form),
    ]
    """The cohorts, or the path of a table of them."""
    cohort_table: TableOptions = TableOptions()
    loop: LoopSettings = LoopSettings()
    sensor: SensorSettings = SensorSettings()
    market: MarketSettings | None = None
    traffic: TrafficOptions | None = None
    """Optional in a market, where it is flat by default."""
    plan: PlanSettings = PlanSettings()
    simulation: SimulationSettings = SimulationSettings()
    requirements: RequirementSettings = RequirementSettings()
    search: SearchSettings = SearchSettings()
    current: DesignSettings | None = None
    """The design in production, for comparison."""
    logged: LoggedScores | None = None
    auctions: AuctionOptions | None = None

    @model_validator(mode="before")
    @classmethod
    def _market_defaults(cls, data: Any) -> Any:
        """Gives a study with a [market] its own defaults for the adaptation, the sensor and the bandwidth."""
        if not isinstance(data, dict) or data.get("market") is None:
            return data
        defaults: dict[str, dict[str, Any]] = {
            "search": {"adaptations": [Relative.kind]},
            "sensor": {"kind": Period.kind},
            "requirements": {"bandwidth_ratio": 0.0},
        }
        tables = {name: data.get(name, {}) for name in defaults}
        return data | {name: defaults[name] | table for name, table in tables.items() if isinstance(table, dict)}

    def changed(self, key: str, value: Any) -> Self:
        """A copy of the settings with another value for one key, such as "loop.delay_s"."""
        name, _, field = key.partition(".")
        table = getattr(self, name)
        if name == "requirements" and "." in field:  # a bound, which keeps its other end
            field, _, side = field.partition(".")
            value = table.objectives[field].model_dump() | {side: value}
        return self.model_copy(update={name: type(table).model_validate(table.model_dump() | {field: value})})

    def with_trials(self, trials: int | None) -> Self:
        """A copy of the settings with the number of trials from `--trials`. None keeps the study's number."""
        keys = self.search.model_dump() | ({} if trials is None else {"trials": trials})
        return self.model_copy(update={"search": validate(SearchSettings, keys, lambda _: "--trials")})
