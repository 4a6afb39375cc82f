"""An auction log: a price and a predicted CTR for each auction, and perhaps its time and its click."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.base.text import duration
from autodesign.inputs.cells.stamps import DAY_S
from autodesign.inputs.layout.columns import Numbers
from autodesign.inputs.layout.table import Table
from autodesign.inputs.layout.times import TimeReader
from autodesign.inputs.options import ColumnKey, Positive, TimedOptions
from autodesign.inputs.spellings import CLICK_RATES, CLICKS, PRICES, TIME_NAMES
from objectives.model.arrays import Floats
from objectives.model.auctions import Auctions, spread_along

MAX_PERIODS = 5_000_000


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
    window_s: Annotated[float, Field(ge=1, le=DAY_S)] = 900.0
    """Pacing error is measured over windows of this length, since single auctions are lumpy."""


def read_auctions(path: Path, options: AuctionOptions, traffic: Floats, period_s: float) -> tuple[Auctions, str]:
    """A log with no times is spread along `traffic`, which has a value for each period of the plan."""
    table = Table(path, options, {*TIME_NAMES, *PRICES, *CLICK_RATES, *CLICKS})
    price = Numbers(table, table.require(options.price_column, "price_column", PRICES))
    rate = Numbers(table, table.require(options.ctr_column, "ctr_column", CLICK_RATES))
    click_column = table.find(options.click_column, "click_column", CLICKS)
    sinks = [price, rate, *([Numbers(table, click_column)] if click_column else [])]
    reader = TimeReader(table, options, [sink.column for sink in sinks])
    lines = table.read([*reader.sinks, *sinks])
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
    else:
        seconds, when = (
            spread_along(len(lines), traffic, period_s),
            "no times, so spread along the traffic curve",
        )
    columns = [sink.take()[: len(seconds)] for sink in sinks]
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
