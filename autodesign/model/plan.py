"""How a budget is spread over time: serving hours, and the curve that a flight carries."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from autodesign.model.arrays import Flags, Floats
from autodesign.model.traffic import DAY_S, WEEK_S, read_cycle

MOST_BINS = 336  # in a flight's curve: 5 minutes of a day, or 30 of a week. People read the exported table.


@dataclass(frozen=True)
class Hours:
    """Serving hours, as the rising times at which serving starts and stops, in seconds from Monday 00:00."""

    edges_s: tuple[float, ...] = (0.0, WEEK_S)

    @classmethod
    def of(cls, spans: Iterable[tuple[float, float]]) -> Hours:
        """From (start, stop) pairs in seconds from Monday 00:00. They may overlap, or run past the week's end."""
        pieces = [(max(0.0, a - turn), min(WEEK_S, b - turn)) for a, b in spans for turn in (0, WEEK_S)]
        edges: list[float] = []
        for start, stop in sorted(piece for piece in pieces if piece[0] < piece[1]):
            if edges and start <= edges[-1]:
                edges[-1] = max(edges[-1], stop)
            else:
                edges += [start, stop]
        return cls(tuple(edges))

    def serves(self, times_s: Floats) -> Flags:
        return np.asarray(np.searchsorted(self.edges_s, times_s % WEEK_S, side="right") % 2 == 1)

    @property
    def daily(self) -> bool:
        """Whether every day has the same hours."""
        moments = np.add.outer(np.arange(7) * DAY_S, np.array(self.edges_s) % DAY_S)
        return bool((self.serves(moments) == self.serves(moments[0])).all())

    def sharpened(self, bins: Floats, cycle_s: float, offset_s: float) -> Floats:
        """The traffic `bins`, with each empty bin outside serving hours set to its larger neighbour.

        Otherwise interpolation would slope the traffic down towards the start and the end of serving.
        """
        centres = offset_s + (np.arange(len(bins)) + 0.5) * cycle_s / len(bins)
        closed = (bins == 0) & ~self.serves(np.add.outer(np.arange(0, WEEK_S, cycle_s), centres)).any(axis=0)
        return np.where(closed, np.maximum(np.roll(bins, 1), np.roll(bins, -1)), bins)


@dataclass(frozen=True, eq=False)
class Curve:
    """The plan's rate through a day or a week, linear between its points. A time stands twice where the rate jumps."""

    times_s: Floats
    rates: Floats

    def __post_init__(self) -> None:
        times, rates = self.times_s, self.rates
        sound = len(times) == len(rates) > 1 and times[0] == 0 and times[-1] in (DAY_S, WEEK_S)
        if not (sound and (np.diff(times) >= 0).all() and times[-2] < times[-1] and (rates >= 0).all()):
            raise ValueError("the plan's times must rise from 0 to a day or a week, each with a rate of 0 or more.")
        if not self.totals[-1] > 0:
            raise ValueError("the plan has no traffic in its serving hours. Widen the hours, or check the time zone.")

    @classmethod
    def through(cls, bins: Floats, cycle_s: float, offset_s: float, hours: Hours) -> Curve:
        """The curve through the centres of a day's or a week's bins, and 0 outside the hours."""
        if cycle_s < WEEK_S and not hours.daily:
            bins, cycle_s = np.tile(bins, 7), WEEK_S
        size = next(n for n in range(math.ceil(len(bins) / MOST_BINS), len(bins) + 1) if len(bins) % n == 0)
        bins = bins.reshape(-1, size).mean(axis=1)
        centres = (offset_s + (np.arange(len(bins)) + 0.5) * cycle_s / len(bins)) % cycle_s
        knots = np.unique([0.0, cycle_s, *centres, *(edge for edge in hours.edges_s if edge < cycle_s)])
        levels = np.array([float(f"{x:.5g}") for x in read_cycle(bins / bins.mean(), cycle_s, offset_s, knots)])
        served = hours.serves((knots[:-1] + knots[1:]) / 2)
        points = np.stack([knots[:-1], levels[:-1] * served, knots[1:], levels[1:] * served], axis=1).reshape(-1, 2)
        points = points[np.append(True, np.diff(points, axis=0).any(axis=1))]
        level = np.diff(points[:, 1]) == 0
        times, rates = points[np.concatenate([[True], ~(level[:-1] & level[1:]), [True]])].T
        return cls(times.copy(), rates.copy())

    @property
    def cycle_s(self) -> float:
        return float(self.times_s[-1])

    @cached_property
    def totals(self) -> Floats:
        """The area up to each point."""
        return np.append(0.0, np.cumsum(np.diff(self.times_s) * (self.rates[:-1] + self.rates[1:]) / 2))

    def between(self, edges_s: Floats) -> Floats:
        """The area between each time and the next. Times count from a Monday's 00:00."""
        cycles, clock = np.divmod(edges_s, self.cycle_s)
        i = np.searchsorted(self.times_s, clock, side="right") - 1
        since = clock - self.times_s[i]
        slope = (self.rates[i + 1] - self.rates[i]) / (self.times_s[i + 1] - self.times_s[i])
        within = self.totals[i] + since * (self.rates[i] + slope * since / 2)
        areas = np.diff(cycles) * self.totals[-1] + np.diff(within)
        return np.where(areas > 1e-12 * self.totals[-1], areas, 0.0)
