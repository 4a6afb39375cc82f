"""The delays that a study assumes, and how far they may change, in words."""

from __future__ import annotations

import math

from autodesign.base.text import duration
from autodesign.margins.delay import FeedLimit, longest_delay_s
from autodesign.model.delays import DelayRange, Percentiles
from autodesign.model.loop import Loop
from autodesign.search.review import Review


def lateness(loop: Loop) -> str:
    """How late spend is reported, as in "2 min late" or "30 s to 5 min late". Empty where there is no delay."""
    if isinstance(loop.delays, DelayRange):
        return f"{duration(loop.delays.shortest_s)} to {duration(loop.delays.longest_s)} late"
    if loop.percentiles:
        return f"late ({_shares(loop.percentiles)})"
    return f"{duration(loop.delay_s)} late" if loop.delay_s else ""


def _shares(delays: Percentiles) -> str:
    shares = [f"{percent:g}% within {duration(seconds)}" for percent, seconds in delays.points]
    return ", ".join([f"none before {duration(delays.min_s)}", *shares] if delays.min_s else shares)


def assumed(loop: Loop) -> str:
    """What a range or percentiles mean for the report's figures. Empty for a single delay."""
    if loop.percentiles:
        return (
            f"Each event is reported after a delay of its own: {_shares(loop.percentiles)}. The mean is "
            f"{duration(round(loop.delay_s, 1))}. The margins and the plots are those of these delays."
        )
    if loop.delays:
        return (
            f"Spend is reported {lateness(loop)}, by a steady delay. Each margin is the worst over that range, and "
            "the error is the mean of those at its ends. The Bode and step plots show the longest delay."
        )
    return ""


def limits(review: Review) -> str:
    """How far the delays can change before the design goes unstable. The design must be stable as it is."""
    if review.problem.loop.percentiles and review.feed_limits:
        return _feed_limits(*review.feed_limits)
    loop, delay_s = review.card.design.placed_in(review.problem.loop), review.unstable_delay_s
    if math.isinf(delay_s):
        return f"It stays stable with reports up to {duration(longest_delay_s(loop))} late, the most that was tried."
    late = f"{delay_s:.3g} s" if delay_s < 600 else duration(delay_s)
    return f"It goes unstable at a delay of {late}: with reports that late, spend can swing ever wider."


def _feed_limits(fastest: FeedLimit, slowest: FeedLimit) -> str:
    faster, slower = _times(1 / fastest.factor, fastest), _times(slowest.factor, slowest)
    text = f"It stays stable if the feed gets faster by up to {faster}, or slower by up to {slower}."
    if fastest.is_edge or slowest.is_edge:
        text += " Past that, spend can swing ever wider."
    return text


def _times(ratio: float, limit: FeedLimit) -> str:
    """The ratio is rounded down, so that the design is stable at the figure that is shown."""
    text = f"{math.floor(10 * ratio) / 10:g} times"
    return text if limit.is_edge else f"{text} (the most that was tried)"
