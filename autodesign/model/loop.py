"""The pacing loop around the compensator: plant gain, timing, sensor and limits."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.model.checks import plain_floats, positive
from autodesign.model.delays import DelayRange, Delays, Percentiles
from autodesign.model.sensors import Lowpass, SensorModel
from autodesign.model.transfer import Recurrence

HEADROOM = 1000.0  # by default, a market can spend at most this many times the plan
MAX_LAG_PERIODS = 2000
MAX_MEMORY_STEPS = 100_000
MAX_STEPS_A_PERIOD = 1_000_000
FASTER_FEED, SLOWER_FEED = 0.5, 2.0  # with percentiles, a design must be stable with every delay multiplied by each


class HasOpenLoop(Protocol):
    """A design, or a bare compensator."""

    def open_loop(self, loop: Loop, gain: float | None) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Loop:
    """Everything in the pacing loop but the compensator.

    Gains are in money a minute per unit of λ, and times in seconds. In a `market` the gains are the slopes at the
    starting λ. For a relative pacer the plant gain is the `elasticity`, which is 1 on the linear plant.

    `cost_per_event` is the cost for which a relative pacer's floor is stated. `least_velocity` is the lowest velocity
    that the plan asks for at that cost, in money a minute.
    """

    gain_min: float
    gain_max: float
    period_s: float = 10.0
    auction_interval_s: float = 0.87
    delay_s: float = 0.0  # with `delays`, the one delay that stands for them, which a flight is told
    delays: Delays | None = None  # a range or percentiles; set both fields with `with_delay`
    model: str = "sampled"
    lambda_limits: tuple[float, float] = (0.0, 1.0)
    integrator_limits: tuple[float, float] = (0.0, 0.5)
    sensor: SensorModel = field(default_factory=Lowpass)
    market: bool = False
    elasticity: tuple[float, float] = (1.0, 1.0)
    least_velocity: float = 1.0
    cost_per_event: float = 0.0
    headroom: float = HEADROOM
    gates: bool = False  # whether the bidders stop at their share of each grant

    def __post_init__(self) -> None:
        plain_floats(self, "gain_min", "gain_max", "period_s", "delay_s", "lambda_limits", "integrator_limits")
        plain_floats(self, "elasticity", "least_velocity", "cost_per_event", "headroom")
        for name in ("gain_min", "gain_max", "period_s", "auction_interval_s"):
            positive(name, getattr(self, name))
        positive("delay_s", self.delay_s, or_zero=True)
        if self.gain_min > self.gain_max:
            raise ValueError(f"gain_min ({self.gain_min:g}) is above gain_max ({self.gain_max:g}). Swap them.")
        if self.model not in ("sampled", "paper"):
            raise ValueError(f'model is "{self.model}". Use "sampled" or "paper".')
        if self.model == "paper" and self.percentiles:
            raise ValueError('model = "paper" has one delay, and delay_s gives percentiles. Use model = "sampled".')
        assert self.delays is None or self.delay_s == self.delays.nominal_s, "change the delay with with_delay"
        self._check_limits()
        self._check_size()

    def _check_limits(self) -> None:
        for name in ("lambda_limits", "integrator_limits"):
            low, high = getattr(self, name)
            if not low < high:
                raise ValueError(f"{name} is [{low:g}, {high:g}]. Give the lower limit, then a higher one.")
        if self.lambda_limits[0] < 0:
            raise ValueError("lambda_limits starts under 0, and a bid cannot be negative. Start it at 0.")
        if self.integrator_limits[1] <= self.lambda_limits[0] or self.integrator_limits[0] >= self.lambda_limits[1]:
            raise ValueError("integrator_limits lies outside lambda_limits, so λ would stick. Make them overlap.")

    def _check_size(self) -> None:
        if self.steps > MAX_STEPS_A_PERIOD:
            raise ValueError(f"a period has over {MAX_STEPS_A_PERIOD:,} steps. Raise auction_interval_s.")
        window_s = self.sensor.span_s
        if self.delay_span_s + window_s > MAX_LAG_PERIODS * self.period_s:
            raise ValueError(
                f"delay_s and the sensor's window span over {MAX_LAG_PERIODS:,} periods. Raise period_s: "
                "a loop this slow gains nothing from fast ticks."
            )
        if (
            max(window_s, self.period_s * self.sensor.reads_totals) > MAX_MEMORY_STEPS * self.step_s
            or self.filter.denominator.sum() < 1e-11
        ):
            raise ValueError("the sensor remembers too many steps. Shorten it, or raise auction_interval_s.")

    def with_delay(self, delay: float | Delays) -> Loop:
        """The same loop with another delay: a number of seconds, a range or percentiles."""
        if isinstance(delay, Percentiles):
            self._check_room_for(delay)
        if isinstance(delay, DelayRange | Percentiles):
            return replace(self, delay_s=delay.nominal_s, delays=delay)
        return replace(self, delay_s=delay, delays=None)

    def _check_room_for(self, delays: Percentiles) -> None:
        """Percentiles are also analysed at twice their length, so they must fit the limit on lag at that length."""
        most_s = (MAX_LAG_PERIODS * self.period_s - self.sensor.span_s) / SLOWER_FEED
        if delays.span_s > most_s:
            raise ValueError(
                f"delay_s is too long to analyse at this period: its mean, and every percentile but the last, must be "
                f"within {most_s:g} s. Raise period_s, or leave out the last percentile."
            )

    def with_delay_times(self, factor: float) -> Loop:
        """The same loop with every delay multiplied by this factor."""
        delays = self.delays.scaled(factor) if self.delays else None
        return replace(self, delay_s=delays.nominal_s if delays else self.delay_s * factor, delays=delays)

    @property
    def percentiles(self) -> Percentiles | None:
        """None where every event has the same delay."""
        return self.delays if isinstance(self.delays, Percentiles) else None

    @property
    def delay_ends(self) -> list[Loop]:
        """For a range of delays, a loop with the longest and a loop with the shortest. Otherwise this loop alone."""
        if isinstance(self.delays, DelayRange):
            return [self.with_delay(self.delays.longest_s), self.with_delay(self.delays.shortest_s)]
        return [self]

    @property
    def delay_text(self) -> str:
        """The delay as the study gave it: "120 s", "30 to 300 s" or "min 0 s, p50 40 s, p95 280 s"."""
        return str(self.delays) if self.delays else f"{self.delay_s:g} s"

    @property
    def delay_span_s(self) -> float:
        """The longest delay that the analysis has to follow period by period."""
        return self.percentiles.span_s if self.percentiles else self.delay_s

    @property
    def dead_ticks(self) -> int:
        """The first tick at which a change of λ can be read. `plant.b` starts with this many zeros."""
        if self.percentiles:
            return int(self.percentiles.min_s // self.period_s) + 1
        return self.delay_steps // self.steps + 1

    @property
    def steps(self) -> int:
        """Sensor steps in a period."""
        return max(1, round(self.period_s / self.auction_interval_s))

    @property
    def step_s(self) -> float:
        return self.period_s / self.steps

    @property
    def delay_steps(self) -> int:
        return round(self.delay_s / self.step_s)

    @cached_property
    def filter(self) -> Recurrence:
        """The sensor at this loop's step."""
        return self.sensor.recurrence(self.step_s, self.period_s)

    @property
    def exported_filter(self) -> Recurrence:
        """The sensor as exported code runs it. A sensor that reads totals gets a whole period's velocity at once."""
        return Recurrence((), (1.0,), self.period_s) if self.sensor.reads_totals else self.filter

    @property
    def ends(self) -> tuple[float, float]:
        """The range that the study states: of elasticity in a market, and of gain otherwise."""
        return self.elasticity if self.market else (self.gain_min, self.gain_max)

    @property
    def later(self) -> Loop | None:
        """This loop with twice the delay, or with one period of delay if it had none. None if too long to analyse."""
        try:
            return self.with_delay_times(2) if self.delay_s else self.with_delay(self.period_s)
        except ValueError:
            return None

    def periods_in(self, lag_s: float) -> int:
        """`lag_s` seconds as a whole number of periods, from 1 to MAX_LAG_PERIODS."""
        return min(max(1, round(lag_s / self.period_s)), MAX_LAG_PERIODS)

    @cached_property
    def plant(self) -> Recurrence:
        """The sampled path from the spend velocity to the sensor's reading, with the delay: of a range, the longest.

        It is exactly Σ h[m]·z^−m, where h[m] is the reading at tick m after one period of unit velocity.
        """
        # Once the pulse has passed, the readings decay with the filter's poles raised to the period.
        poles = np.roots(self.filter.denominator) ** self.steps
        if self.percentiles:
            readings = self._spread_readings(self.percentiles)
            poles = np.append(poles, math.exp(-self.percentiles.rates[-1] * self.period_s))
        else:
            readings = self._steady_readings()
        denominator = np.atleast_1d(np.poly(poles)).real
        numerator = np.convolve(readings, denominator)[: len(readings)]
        b = (0.0,) * self.dead_ticks + tuple(np.trim_zeros(numerator, "b").tolist())
        return Recurrence(tuple((-denominator[1:]).tolist()), b, self.period_s)

    def _steady_readings(self) -> Floats:
        """h[m] under one delay, from the end of the dead time until the filter's poles explain the rest."""
        sensor, steps = self.filter, self.steps
        late_steps = self.delay_steps % steps
        ticks = len(sensor.b) // steps + len(sensor.a) + 3
        if sensor.a:
            pulse = np.zeros(ticks * steps)
            pulse[late_steps : late_steps + steps] = 1
            return sensor.apply(pulse)[steps - 1 :: steps][: len(sensor.a) + 2]
        since = np.arange(1, ticks + 1) * steps - late_steps
        inside = np.clip(since, 0, len(sensor.b)) - np.clip(since - steps, 0, len(sensor.b))
        return np.asarray(inside * sensor.b[0])

    def _spread_readings(self, delays: Percentiles) -> Floats:
        """h[m] under percentiles, from the end of the dead time until the tail's pole and the filter's explain it."""
        sensor, steps = self.filter, self.steps
        start_s = (self.dead_ticks - 1) * self.period_s
        ticks = math.ceil((delays.tail_from_s - start_s) / self.period_s + len(sensor.b) / steps) + len(sensor.a) + 2
        # The spend reported by each step, of one period at unit velocity, less a constant.
        times_s = start_s + np.arange(ticks * steps + 1) * self.step_s
        reported = delays.waiting_s(times_s) - delays.waiting_s(times_s - self.period_s)
        if sensor.a:
            return sensor.apply(np.diff(reported) / self.step_s)[steps - 1 :: steps]
        ends = np.arange(1, ticks + 1) * steps
        return np.asarray((reported[ends] - reported[np.maximum(0, ends - len(sensor.b))]) * sensor.b[0] / self.step_s)

    @cached_property
    def lag_s(self) -> float:
        """The mean time from a change of λ to its being read, in whole periods."""
        b, a = np.array(self.plant.b), self.plant.denominator
        periods = np.arange(len(b)) @ b / b.sum() - np.arange(len(a)) @ a / a.sum()
        return min(max(1, round(float(periods))), MAX_LAG_PERIODS) * self.period_s

    def to_control(self, compensator: HasOpenLoop | None = None, *, gain: float | None = None) -> Any:
        """The sampled open loop L(z) as a python-control system, even if the study's `model` is not the sampled one.

        Use it for poles and responses. Take margins from a scorecard: python-control's misjudge sampled loops.
        With a range of delays it has the longest. For another, call `with_delay(seconds)` first.

        Args:
            compensator: A design or a bare compensator. Without one, the result is the rest of the loop.
            gain: The plant gain W_n, in money a minute for each unit of λ, or in a market the elasticity.
                By default, the largest that the margins cover.

        Example:
            open_loop = load_study("studies/table-1.toml").loop.to_control(PI(0.005, 0.0005))
            print(open_loop.feedback().poles())
        """
        if compensator:
            return compensator.open_loop(self, gain)
        return (self.ends[1] if gain is None else gain) * self.plant.to_control()
