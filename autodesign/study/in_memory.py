"""A study's tables and traffic that come from Python, put into the forms that files have."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from autodesign.base.errors import InputError
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.traffic import TrafficFile, read_traffic

SERIES = "traffic Series"  # stands for the name of the traffic file, in the settings and in messages
_EXAMPLE = 'pd.Series(counts, index=pd.date_range("2026-03-02", periods=len(counts), freq="15min"))'


def as_toml(value: Any) -> Any:
    """A copy of `value` in the types that a TOML file gives. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        return {key: as_toml(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple):
        return [as_toml(each) for each in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def with_traffic(tables: dict[str, Any], traffic: Any, place: str) -> tuple[dict[str, Any], str | None]:
    """The tables with `traffic`, a path or a Series, as the file of [traffic]. For a Series, also its CSV text."""
    options = tables.get("traffic", {})
    if not isinstance(options, dict):
        raise InputError(f"{place}: traffic is given twice. Keep traffic=, and remove the one in the tables.")
    if isinstance(traffic, str | os.PathLike):
        return tables | {"traffic": options | {"file": os.fspath(traffic)}}, None
    text = _csv_of(traffic, place, has_unit="time_unit" in options)
    return tables | {"traffic": options | {"file": SERIES}}, text


def _csv_of(series: Any, place: str, *, has_unit: bool) -> str:
    """A Series of counts as the text of a traffic file."""
    import pandas as pd

    if not isinstance(series, pd.Series):
        raise InputError(
            f"{place}: traffic is a {type(series).__name__}. Give the path of a file, or a pandas Series of counts "
            f"by time, such as {_EXAMPLE}."
        )
    counts = pd.to_numeric(series, errors="coerce").astype(float)
    is_wrong = series.notna() & ~(np.isfinite(counts) & (counts >= 0))
    if is_wrong.any():
        time, value = next(iter(series[is_wrong].items()))
        raise InputError(
            f'{place}: the traffic at {time} is "{value}". Give a count of 0 or more, or NaN to have it interpolated.'
        )
    times = series.index
    is_row_numbers = times.name is None and times.equals(pd.RangeIndex(len(times)))
    if is_row_numbers and not has_unit and len(times) != 24:  # 24 rows are the hours of a day
        raise InputError(f"{place}: the index of the traffic holds row numbers, not times. Give times: {_EXAMPLE}.")
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if isinstance(times, pd.DatetimeIndex):
        times = times.rename("time")
    elif isinstance(times, pd.TimedeltaIndex):
        times = times.total_seconds().rename("time_s")
    headings = [name or "time" for name in times.names]  # a name such as "hour" gives bare numbers their unit
    return str(counts.set_axis(times).to_csv(index_label=headings, header=["requests"], lineterminator="\n"))


def read_series(text: str, options: TrafficOptions) -> TrafficFile:
    """Reads the CSV text of a Series with the reader of files, so that a run folder's copy of it reads the same."""
    with tempfile.TemporaryDirectory(prefix="autodesign-") as folder:
        path = Path(folder, SERIES)
        path.write_text(text, "utf-8")
        try:
            return read_traffic(path, options)
        except InputError as error:
            raise InputError(str(error).replace(str(path), SERIES)) from None
