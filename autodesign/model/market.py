"""A market: spend that is steeper than λ, drifts, and comes in lumps."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autodesign.model.arrays import Floats, Integers

ELASTICITIES = (0.5, 5.0)  # the default range. A 6 dB gain margin then covers the steepest market measured.
FEW_EVENTS = 5.0  # a period that expects fewer gets single events; one that expects more, a skewed normal
COST_SHAPE = 2.0  # of the gamma distribution of an event's cost
EVENTS_A_WINDOW, WINDOW_S = 25, 900.0  # the least events and seconds in a window over which the error is scored
START_SHARE = 0.1  # of λ's upper limit: where a cohort starts unless it says otherwise
MOST_PERIODS = 60_480  # the random draws repeat after this many, which is a week of 10 s periods


@dataclass(frozen=True)
class Market:
    """Expected velocity is level · λ^elasticity · exp(drift). The loop holds the range of the elasticity.

    The cost of a result goes as λ^slope. Results are predicted, or else `counted`, with Poisson noise.
    """

    throttle: bool = False
    drift: float = 0.3
    drift_s: float = 3600.0
    cost_slope: float | None = None
    counted: bool = False

    def slopes(self, elasticity: Floats) -> Floats:
        """The power of λ by which a result's cost rises, for each elasticity.

        Without a `cost_slope` it is half the elasticity, and at most 1, which is the slope where the whole bid is paid.
        """
        return np.minimum(1.0, elasticity / 2) if self.cost_slope is None else np.full_like(elasticity, self.cost_slope)


class MarketDraws(NamedTuple):
    """All that is random in a market, drawn once so that every design is scored on the same draws. A row is a period.

    Period k has the events `first[k]` to `first[k + 1]`, at `places` on a circle of length FEW_EVENTS. A run that
    expects m events takes those on an arc of length m. Costs have a mean of 1.
    """

    drift: Floats
    normal: Floats
    first: Integers
    places: Floats
    costs: Floats


@lru_cache(maxsize=1)  # each design that is stress-tested asks again
def draw_market(market: Market, periods: int, period_s: float, columns: int, seed: int) -> MarketDraws:
    """Draws a market's drift and events from `seed`. The tables have `columns` independent sets of draws."""
    random, periods = np.random.default_rng(seed), min(periods, MOST_PERIODS)
    keep = math.exp(-period_s / market.drift_s)
    drift = market.drift * random.standard_normal((periods, columns))
    for before, row in pairwise(drift):
        row[:] = keep * before + math.sqrt(1 - keep**2) * row
    first = np.append(0, np.cumsum(random.poisson(FEW_EVENTS, periods)))
    places, costs = random.uniform(0, FEW_EVENTS, first[-1]), random.gamma(COST_SHAPE, 1 / COST_SHAPE, first[-1])
    return MarketDraws(drift, random.standard_normal((periods, columns)), first, places, costs)


def draw_chances(periods: int, columns: int, seed: int) -> tuple[Floats, Floats]:
    """Random draws for counting results: standard normal values, and the cumulative probability of each."""
    normal = np.random.default_rng([seed, 1]).standard_normal((periods, columns))
    return normal, np.vectorize(math.erfc, otypes=[float])(-normal / math.sqrt(2)) / 2
