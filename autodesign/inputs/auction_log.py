"""An auction log: a price and a predicted CTR for each auction, and perhaps its time and its click."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.base.text import duration
from autodesign.inputs.cells.stamps import DAY_S
from autodesign.inputs.layout.columns import Names, Numbers
from autodesign.inputs.layout.table import Column, Table, Wanted
from autodesign.inputs.layout.times import TimeReader
from autodesign.inputs.options import READS_AS_BEFORE, ColumnKey, Positive, TimedOptions
from autodesign.inputs.spellings import CLICK_RATES, CLICKS, LOSSES, PRICES, TIME_NAMES, WINS
from autodesign.model.arrays import Floats
from autodesign.model.auctions import Auctions, spread_along

MAX_PERIODS = 5_000_000
MOST_FREE = 0.05  # the share of the auctions that may have no price before they are taken as lost
_WANTED = {
    "price_column": Wanted(PRICES, r"^(?!.*(bid|floor|reserve)).*price", "the price"),
    "ctr_column": Wanted(CLICK_RATES, r"(^|_)p?ctr(_|$)", "the predicted CTR"),
}


class AuctionOptions(TimedOptions):
    """Logged auctions, for replay."""

    section: ClassVar[str] = "auctions"

    file: str | None = None
    """The log. The --auctions flag overrides it."""
    price_column: ColumnKey | None = None
    """The price to beat. Default: the column headed "price" or the like."""
    ctr_column: ColumnKey | None = None
    """The predicted click probability. Default: the column headed "ctr" or the like."""
    click_column: ColumnKey | None = None
    """The logged click, 0 or 1. Without one, clicks are the sum of the predicted CTR."""
    price_scale: Positive = 1.0
    """Money for each unit of the price column: 0.001 for prices per thousand."""
    max_bid: Positive = 1.0
    """The bid for a click at λ = 1."""
    pricing: Literal["second", "first"] = "second"
    """Whether the winner pays the logged price or its own bid."""
    free_wins: bool = False
    """A price of 0 is a true price, and not that of an auction that was lost."""
    window_s: Annotated[float, Field(ge=1, le=DAY_S)] = 900.0
    """Pacing error is measured over windows of this length, since single auctions are lumpy."""


def read_auctions(path: Path, options: AuctionOptions, traffic: Floats, period_s: float) -> tuple[Auctions, str]:
    """Reads an auction log. Returns its auctions in time order, and a line that says what was read.

    A log with no times is spread along `traffic`, which has a value for each period of the plan.
    """
    table = Table(path, options, {*TIME_NAMES, *PRICES, *CLICK_RATES, *CLICKS})
    price, rate = (Numbers(table, column) for column in table.require(_WANTED))
    outcomes = [Names(column) for column in table.columns if column.name in WINS][:1]
    click_column = table.find(options.click_column, "click_column", CLICKS)
    sinks = [price, rate, *([Numbers(table, click_column)] if click_column else [])]
    reader = TimeReader(table, options, [sink.column for sink in sinks])
    lines = table.read([*reader.sinks, *sinks], outcomes)
    if reader.columns:
        times = reader.take(lines)
        first = times.elapsed_s.argmin()
        seconds = times.elapsed_s + times.offset_s[first]
        seconds -= seconds[first] // DAY_S * DAY_S
        when = f"{reader}; {times.span()}"
        if seconds.max() > MAX_PERIODS * min(period_s, 10):
            raise InputError(
                f"{path}: the times span {duration(seconds.max())}, which is too long to replay. Look for a stray date."
            )
        step_s = _coarse_step(seconds)
        if step_s > period_s and not READS_AS_BEFORE.get():
            seconds = _spread_within(seconds, step_s, traffic, period_s)
            when += f"; timed only to {duration(step_s)}, so each such time's auctions are spread through it"
    else:
        seconds, when = (
            spread_along(len(lines), traffic, period_s),
            "no times, so spread along the traffic curve",
        )
    columns = [sink.take()[: len(seconds)] for sink in sinks]
    if not (options.free_wins or READS_AS_BEFORE.get()):
        _refuse_lost(table, price.column, columns[0], outcomes)
    for sink, values in zip(sinks, columns, strict=True):
        sink.refuse(~(values >= 0), lines, "is empty or negative. Correct it, or delete the row.")
    rate.refuse(
        columns[1] > 1,
        lines,
        "is above 1, so it is no probability. Check ctr_column, or write percentages with %.",
    )
    order = np.argsort(seconds, kind="stable")
    auctions = Auctions(
        times_s=seconds[order],
        price=columns[0][order] * options.price_scale,
        ctr=columns[1][order],
        clicks=columns[-1][order],
        max_bid=options.max_bid,
        first_price=options.pricing == "first",
        window_s=max(1, round(options.window_s / period_s)) * period_s,
    )
    clicks = f"clicks {click_column.key}" if click_column else "clicks expected from the CTR"
    return auctions, table.summary(
        f"{len(seconds):,} auctions", f"price {price.column.key}", f"CTR {rate.column.key}", clicks, when
    )


def _refuse_lost(table: Table, column: Column, prices: Floats, outcomes: list[Names]) -> None:
    """Refuses a log with lost auctions of unknown price, since a replay at a higher bid must know their cost."""
    unknown, most = ~(prices > 0), MOST_FREE * len(prices)
    for outcome in outcomes:
        lost = np.array([name.casefold() in LOSSES for name in outcome.names])[outcome.take()[: len(prices)]]
        unknown, most = (unknown & lost, 0) if lost.any() else (unknown, most)
    if unknown.sum() > max(most, not outcomes):
        raise InputError(
            f"{table.path}: {unknown.sum():,} of {len(prices):,} rows {'look like' if most else 'are'} lost auctions, "
            f"whose price is not known: {column.key} is 0 or empty. Give a log that has the price to beat in every "
            f"auction. If they truly cost nothing, use {table.options.setting('free_wins', 'true')}."
        )


def _coarse_step(seconds: Floats) -> int:
    """The step in seconds to which the times are rounded, if several auctions share each time; or else 0."""
    distinct = np.unique(seconds)
    if len(seconds) < 2 * len(distinct) or (distinct % 1).any():
        return 0
    return int(
        np.gcd.reduce(np.append(distinct.astype(np.int64), DAY_S if len(distinct) > 1 or not distinct[0] else 3600))
    )


def _spread_within(seconds: Floats, step_s: int, traffic: Floats, period_s: float) -> Floats:
    """Spreads auctions that share a rounded time over the next `step_s`, in the file's order and as traffic goes."""
    order, (_, first, counts) = np.argsort(seconds, kind="stable"), np.unique(np.sort(seconds), True, False, True)
    shares = np.empty(len(seconds))
    shares[order] = (np.arange(len(seconds)) - np.repeat(first, counts) + 0.5) / np.repeat(counts, counts)
    edges_s = np.arange(0, seconds.max() + step_s + period_s, period_s)
    totals = np.append(0.0, np.resize(traffic + 1e-3 * traffic.mean(), len(edges_s) - 1).cumsum())
    before, after = (np.interp(seconds + each, edges_s, totals) for each in (0, step_s))
    return np.asarray(np.interp(before + shares * (after - before), totals, edges_s))
