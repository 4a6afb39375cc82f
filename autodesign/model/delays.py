"""The two forms of delay that are not one number: a range, and percentiles."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from autodesign.model.arrays import Floats

MOST_PERCENTILES = 6
_EXAMPLE = "{ min = 0, p50 = 40, p95 = 280 }"
_PERCENTILE = re.compile(r"p(\d{1,2}(?:[._]\d+)?)")


@dataclass(frozen=True)
class DelayRange:
    """Every report is equally late, by a delay that is somewhere in this range."""

    shortest_s: float
    longest_s: float

    def __post_init__(self) -> None:
        if not 0 <= self.shortest_s <= self.longest_s < math.inf:
            raise ValueError(
                f"the range of delays is [{self.shortest_s:g}, {self.longest_s:g}]. Give the shortest delay and then "
                "the longest, in seconds from 0, as in [30, 300]."
            )

    @property
    def nominal_s(self) -> float:
        """The one delay that stands for the range. A flight that expects the longest never misses spend in flight."""
        return self.longest_s

    def scaled(self, factor: float) -> DelayRange:
        return DelayRange(self.shortest_s * factor, self.longest_s * factor)

    def to_setting(self) -> list[float]:
        """As a study file has it."""
        return [self.shortest_s, self.longest_s]

    def __str__(self) -> str:
        return f"{self.shortest_s:g} to {self.longest_s:g} s"


@dataclass(frozen=True)
class Percentiles:
    """Each event is reported after a delay of its own.

    No event is reported before `min_s`. `points` are pairs of a percentage and the seconds within which that many
    events are reported. The share that is still unreported falls exponentially from each point to the next, and
    carries on at the last rate.

    Example: `Percentiles(0, ((50, 40), (95, 280)))` has a median of 40 s, and a mean of about 76 s.
    """

    min_s: float
    points: tuple[tuple[float, float], ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.points) <= MOST_PERCENTILES:
            raise ValueError(
                f"the delay has {len(self.points)} percentiles. Give 1 to {MOST_PERCENTILES}, as in {_EXAMPLE}."
            )
        named = [("min", self.min_s), *((_name(percent), seconds) for percent, seconds in self.points)]
        for name, seconds in named:
            if not 0 <= seconds < math.inf:
                raise ValueError(f"the delay's {name} is {seconds:g}. Give a number of seconds, from 0.")
        for (lower, _), (higher, _) in pairwise([(0.0, 0.0), *self.points]):
            if not lower < higher < 100:
                raise ValueError(f"the delay has a {_name(higher)}. Give each percentile once, above 0 and under 100.")
        for (earlier, before_s), (name, seconds) in pairwise(named):
            if seconds <= before_s:
                raise ValueError(
                    f"the delay's {name} ({seconds:g} s) is not above its {earlier} ({before_s:g} s). Each percentile "
                    "must be later than the one before. For events that come at once, give a small delay such as 1 s."
                )

    @cached_property
    def times_s(self) -> Floats:
        """Where each exponential piece starts."""
        return np.array([self.min_s, *(seconds for _, seconds in self.points)], dtype=float)

    @cached_property
    def levels(self) -> Floats:
        """The share of events that is unreported at each of those times."""
        return np.array([1.0, *(1 - percent / 100 for percent, _ in self.points)])

    @cached_property
    def rates(self) -> Floats:
        """How fast that share falls in each piece, per second. The last piece has no end."""
        between = -np.diff(np.log(self.levels)) / np.diff(self.times_s)
        return np.append(between, between[-1])

    @property
    def tail_from_s(self) -> float:
        """The time from which that share falls at its last rate, like a first-order lag."""
        return float(self.times_s[-2])

    @property
    def span_s(self) -> float:
        """The start of the tail or the mean, whichever is later. The work of analysing a loop grows with it."""
        return max(self.tail_from_s, self.nominal_s)

    def unreported(self, after_s: ArrayLike) -> Floats:
        """The share of events that is not yet reported so long after they happened."""
        times_s = np.maximum(after_s, self.min_s)
        piece = np.searchsorted(self.times_s, times_s, side="right") - 1
        return np.asarray(self.levels[piece] * np.exp(-self.rates[piece] * (times_s - self.times_s[piece])))

    def waiting_s(self, after_s: ArrayLike) -> Floats:
        """The integral of `unreported` from that time on: the mean of the part of a delay that lies past it."""
        times_s = np.maximum(after_s, self.min_s)
        piece = np.searchsorted(self.times_s, times_s, side="right") - 1
        next_levels = np.append(self.levels[1:], 0.0)
        whole_pieces = (self.levels - next_levels) / self.rates
        later_pieces = np.append(np.cumsum(whole_pieces[::-1])[::-1][1:], 0.0)
        own_piece = (self.unreported(times_s) - next_levels[piece]) / self.rates[piece]
        return np.asarray(times_s - after_s + own_piece + later_pieces[piece])

    def heard(self, period_s: float, count: int) -> Floats:
        """Item m is the share of one period's even spend that is first heard m ticks after the period starts."""
        return np.maximum(0.0, np.diff(self.waiting_s(np.arange(-2, count) * period_s), 2) / period_s)

    def quantile_s(self, share: ArrayLike) -> Floats:
        """The delay within which this share of events is reported. Uniform random shares give random delays."""
        left = 1 - np.asarray(share, dtype=float)
        piece = np.searchsorted(-self.levels, -left, side="right") - 1
        return np.asarray(self.times_s[piece] + np.log(self.levels[piece] / left) / self.rates[piece])

    @cached_property
    def nominal_s(self) -> float:
        """The one delay that stands for them all: their mean."""
        return float(self.waiting_s(0.0))

    def scaled(self, factor: float) -> Percentiles:
        return Percentiles(self.min_s * factor, tuple((percent, seconds * factor) for percent, seconds in self.points))

    def to_setting(self) -> dict[str, float]:
        """As a study file has it."""
        return {"min": self.min_s, **{_name(percent): seconds for percent, seconds in self.points}}

    def __str__(self) -> str:
        return ", ".join(f"{name} {seconds:g} s" for name, seconds in self.to_setting().items())


Delays = DelayRange | Percentiles


def _name(percent: float) -> str:
    """A bare key of TOML cannot hold a dot, so the 99.9th percentile is p99_9."""
    return f"p{percent:g}".replace(".", "_")


def delay_of(setting: float | Sequence[float] | Mapping[str, float]) -> float | Delays:
    """What a study's `delay_s` means. It raises ValueError, with the cure, for a value that means nothing."""
    if isinstance(setting, Mapping):
        return _percentiles_of(setting)
    if not isinstance(setting, Sequence):
        return float(setting)
    if len(setting) != 2:
        raise ValueError(f"the range of delays has {len(setting)} numbers. Give two, as in [30, 300].")
    found = DelayRange(float(setting[0]), float(setting[1]))
    return found if found.shortest_s < found.longest_s else found.longest_s


def _percentiles_of(keys: Mapping[str, Any]) -> Percentiles:
    points = []
    for name, seconds in keys.items():
        if name == "min":
            continue
        if not (match := _PERCENTILE.fullmatch(name)):
            raise ValueError(f'"{name}" is neither min nor a percentile from p1 to p99_9. Write it as in {_EXAMPLE}.')
        points.append((float(match[1].replace("_", ".")), float(seconds)))
    return Percentiles(float(keys.get("min", 0.0)), tuple(sorted(points)))
