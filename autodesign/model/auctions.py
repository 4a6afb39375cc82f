"""Logged auctions, and the plant gain that they imply."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from autodesign.model.arrays import Floats, Integers
from autodesign.model.traffic import usual_range

SLOPE_SPAN = 1.25  # a slope is taken from λ/1.25 to λ·1.25, which smooths over single auctions
AUCTIONS_A_CURVE = 4000  # the fewest auctions that a spend curve is drawn from, where the log has more


@dataclass(frozen=True, eq=False, kw_only=True)
class Auctions:
    """Auctions in time order, in seconds from the start of the first day. A bid is λ · max_bid · ctr.

    With `throttle` the bid is max_bid · ctr, and λ is the chance of entering.
    """

    times_s: Floats
    price: Floats
    ctr: Floats
    clicks: Floats  # the logged clicks, or the predicted CTR where the log has none
    max_bid: float
    first_price: bool = False
    throttle: bool = False
    window_s: float = 900.0
    scored_s: tuple[float, float] = (0.0, math.inf)

    @property
    def span_s(self) -> tuple[float, float]:
        """The time that the log covers, in whole windows."""
        first, last = self.times_s[[0, -1]] // self.window_s
        return float(first * self.window_s), float((last + 1) * self.window_s)

    @cached_property
    def needed(self) -> Floats:
        """The least λ that wins each auction."""
        value = self.max_bid * self.ctr
        needed = np.divide(self.price, value, out=np.full(len(value), math.inf), where=value > 0)
        return np.where(needed <= 1, np.random.default_rng(0).random(len(value)), math.inf) if self.throttle else needed

    @property
    def cost(self) -> Floats:
        """What each auction costs its winner. Where `pays_bid`, that is per unit of λ."""
        return self.max_bid * self.ctr if self.first_price else self.price

    @property
    def pays_bid(self) -> bool:
        return self.first_price and not self.throttle

    def split(self, holdout: float) -> tuple[Auctions, Auctions] | None:
        """Two copies of the log: one scored before a cut, and one after it. None if the log is too short to cut.

        The later part has about the share `holdout` of the auctions.
        """
        cut = round(self.times_s[int(len(self.times_s) * (1 - holdout))] / self.window_s) * self.window_s
        if not self.span_s[0] < cut < self.span_s[1]:
            return None
        return replace(self, scored_s=(0.0, cut)), replace(self, scored_s=(cut, math.inf))


def spread_along(count: int, traffic: Floats, period_s: float) -> Floats:
    """Makes up times (seconds) for `count` auctions that have none, as dense as the traffic of each period."""
    total = np.append(0.0, np.cumsum(traffic))
    wanted = (np.arange(count) + 0.5) / count * total[-1]
    period = np.searchsorted(total, wanted) - 1
    return np.asarray((period + (wanted - total[period]) / traffic[period]) * period_s)


class SpendCurve:
    """The mean spend of an auction against λ, over a stretch of the log."""

    def __init__(self, auctions: Auctions, part: slice | Integers) -> None:
        order = np.argsort(needed := auctions.needed[part])
        self._needed, self._pays_bid, self._count = needed[order], auctions.pays_bid, max(1, len(order))
        self._total, self._clicks = (
            np.append(0.0, np.cumsum(each[part][order])) / self._count for each in (auctions.cost, auctions.ctr)
        )

    def at(self, lambdas: Floats) -> Floats:
        """The mean money spent per auction, at each λ."""
        total = self._total[np.searchsorted(self._needed, lambdas, side="right")]
        return np.asarray(total * lambdas if self._pays_bid else total)

    @cached_property
    def _spends(self) -> Floats:
        """The total money spent on the stretch when λ wins 0, 1, 2… of its auctions."""
        winnable = self._needed[np.isfinite(self._needed)]
        bids = np.append(0.0, winnable) if self._pays_bid else 1.0
        return np.asarray(self._total[: len(winnable) + 1] * bids * self._count)

    def clicks_for(self, money: Floats) -> Floats:
        """The expected clicks of the constant λ that spends this much on the whole stretch."""
        return np.asarray(np.interp(money, self._spends, self._clicks[: len(self._spends)]) * self._count)

    def most_clicks(self, money: Floats, caps: Floats) -> Floats:
        """The expected clicks of the best constant λ that spends at most `money`, and at most `caps` a click."""
        spends, clicks = self._spends, self._clicks[: len(self._spends)] * self._count
        allowed = (clicks[(spends <= most) & (spends <= cap * clicks)] for most, cap in zip(money, caps, strict=True))
        return np.array([each.max(initial=0.0) for each in allowed])

    def solve(self, spend: Floats, lambda_max: float) -> Floats:
        """The least λ that spends `spend` per auction. If no λ can, the least λ that spends the most."""
        lambdas = np.geomspace(1e-9 * lambda_max, lambda_max, 4000)
        curve = self.at(lambdas)
        return np.asarray(lambdas[np.searchsorted(curve, np.minimum(spend, curve[-1]))])

    def slope(self, lambdas: Floats) -> Floats:
        """The rise in the mean spend per auction for each unit of λ, at each λ."""
        above, below = lambdas * SLOPE_SPAN, lambdas / SLOPE_SPAN
        return (self.at(above) - self.at(below)) / (above - below)


def gain_ranges(
    auctions: Auctions, budgets: Floats, plan: Floats, period_s: float, lambda_max: float
) -> list[tuple[float, float] | None]:
    """For each budget, the 1st and 99th percentile over the log's windows of the slope of velocity against λ.

    In each window the slope is taken at the λ that meets the plan. None where no λ changes the spend.
    """
    windows, first, counts = np.unique(auctions.times_s // auctions.window_s, return_index=True, return_counts=True)
    per_minute = counts * 60 / auctions.window_s
    middles = ((windows + 0.5) * auctions.window_s // period_s).astype(int)
    wanted = np.outer(budgets, plan.take(middles, mode="wrap") / plan.sum() * 60 / period_s)
    curves = max(1, min(len(windows), len(auctions.price) // AUCTIONS_A_CURVE))
    edges = np.linspace(0, len(auctions.price), curves + 1).astype(int)
    nearest = np.searchsorted(edges, first + counts // 2, side="right") - 1
    gains = np.zeros_like(wanted)
    for i in np.unique(nearest):
        curve, here = SpendCurve(auctions, slice(edges[i], edges[i + 1])), nearest == i
        gains[:, here] = curve.slope(curve.solve(wanted[:, here] / per_minute[here], lambda_max)) * per_minute[here]
    return [usual_range(row[row > 0]) if row.any() else None for row in gains]
