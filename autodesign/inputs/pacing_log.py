"""A pacing log: the time, λ and spend of each row, and perhaps its cohort, requests and budget."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from autodesign.inputs.columns import Names, Numbers
from autodesign.inputs.options import ColumnKey, NotNegative, TimedOptions
from autodesign.inputs.table import Column, Table
from autodesign.inputs.times import TIME_NAMES, TimeReader
from objectives.model.arrays import Floats

SpendKind = Literal["row", "cumulative", "velocity"]

_LAMBDAS = ("lambda", "λ", "lam", "lmbda", "pacing_lambda", "multiplier", "bid_multiplier", "pacing_multiplier")
_SPENDS: dict[SpendKind, tuple[str, ...]] = {
    "row": ("spend", "spent", "cost", "amount_spent", "period_spend", "spend_usd"),
    "cumulative": ("cumulative_spend", "cum_spend", "spend_cumulative", "cumulative", "total_spend", "spend_to_date"),
    "velocity": ("velocity", "spend_velocity", "observed_velocity", "spend_rate", "spend_per_minute", "spend_per_min"),
}
_GROUPS = ("cohort", "name", "ad_set", "adset", "campaign", "line_item", "ad_group")
_COHORTS = tuple(name + suffix for name in _GROUPS for suffix in ("", "_id", "_name"))
_OPTIONAL = {
    "requests": ("requests", "request_count", "traffic", "auctions"),
    "budget": ("budget", "daily_budget"),
    "budget_left": ("budget_left", "remaining_budget", "budget_remaining"),
}


class PacingOptions(TimedOptions):
    """The flags of `identify`."""

    lambda_column: ColumnKey | None = None
    spend_column: ColumnKey | None = None
    spend_kind: SpendKind | None = None
    cohort_column: ColumnKey | None = None
    requests_column: ColumnKey | None = None
    period: Annotated[float, Field(ge=0.01, le=21_600)] | None = None
    delay: Annotated[float, Field(ge=0, le=86_400)] | None = None
    lambda_limits: Annotated[list[NotNegative], Field(min_length=2, max_length=2)] | None = None

    def setting(self, key: str, value: str) -> str:
        return f"--{key.replace('_', '-')} {value}"


class CohortLog(NamedTuple):
    """One cohort's rows in time order. NaN is an empty cell."""

    times_s: Floats
    wall_s: Floats
    lambdas: Floats
    spend: Floats
    extras: dict[str, Floats]  # those of requests, budget and budget_left that the log has


class PacingLog(NamedTuple):
    cohorts: dict[str, CohortLog]
    kind: SpendKind
    summary: str


def read_pacing_log(path: Path, options: PacingOptions) -> PacingLog:
    known = {*TIME_NAMES, *_LAMBDAS, *_COHORTS}.union(*_SPENDS.values(), *_OPTIONAL.values())
    table = Table(path, options, known)
    cure = "Correct it, or leave the cell empty."
    lambdas = Numbers(table, table.require(options.lambda_column, "lambda_column", _LAMBDAS), cure)
    spend = Numbers(table, _spend_column(table, options), cure)
    keys = {"requests": options.requests_column}
    columns = {name: table.find(keys.get(name), f"{name}_column", names) for name, names in _OPTIONAL.items()}
    extras = {name: Numbers(table, column, cure) for name, column in columns.items() if column}
    cohort = table.find(options.cohort_column, "cohort_column", _COHORTS)
    names = [Names(cohort)] if cohort else []
    sinks: list[Numbers | Names] = [lambdas, spend, *extras.values(), *names]
    reader = TimeReader(table, options, [sink.column for sink in sinks]).require()
    lines = table.read([*reader.sinks, *sinks])
    times = reader.take(lines)
    size = len(times.elapsed_s)
    values = [sink.take()[:size] for sink in (lambdas, spend)]
    for sink, column in zip((lambdas, spend), values, strict=True):
        sink.refuse(column < 0, lines, f"is negative. {cure}")
    codes = names[0].take()[:size] if names else np.zeros(size, dtype=np.int8)
    order = np.lexsort((times.elapsed_s, codes))
    repeats = (np.diff(times.elapsed_s[order]) == 0) & (np.diff(codes[order]) == 0)
    if repeats.any():
        clashes = repeats & (abs(np.diff(values[0][order])) > 0)
        if clashes.sum() > 0.02 * size:
            raise table.error(
                int(lines[order[clashes.argmax() + 1]]),
                "this time appears elsewhere with another λ, as many do. If the log has several cohorts, name their "
                "column with --cohort-column; if the clocks went back, give --timezone.",
            )
        repeats &= (np.diff(values[1][order]) == 0) | clashes
        order = order[np.append(True, ~repeats)]
    more = {name: sink.take() for name, sink in extras.items()}
    labels = names[0].names if names else [path.name.partition(".")[0] or "cohort"]
    cohorts = {}
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        elapsed, own = times.elapsed_s[rows], {name: column[rows] for name, column in more.items()}
        label = labels[codes[rows[0]]] or "(no name)"
        cohorts[label] = CohortLog(elapsed, elapsed + times.offset_s[rows], values[0][rows], values[1][rows], own)
    kind = options.spend_kind or _kind(spend.column, list(cohorts.values()))
    meaning = {"row": "per row", "cumulative": "cumulative", "velocity": "money a minute"}[kind]
    summary = table.summary(
        f"{size:,} rows",
        str(reader),
        f"λ {lambdas.column.key}",
        f"spend {spend.column.key}, taken as {meaning}",
        *(f"{name} {sink.column.key}" for name, sink in extras.items()),
        f"{len(cohorts):,} cohorts by {cohort.key}" if cohort else "",
        times.span(),
        f"{size - len(order):,} repeated rows dropped" * (size > len(order)),
    )
    return PacingLog(cohorts, kind, summary)


def _spend_column(table: Table, options: PacingOptions) -> Column:
    """Columns of different kinds say the same thing, so the plainest is taken."""
    for kind in [options.spend_kind] * bool(options.spend_kind) + list(_SPENDS):
        if kind and (column := table.find(options.spend_column, "spend_column", _SPENDS[kind])):
            return column
    return table.require(None, "spend_column", _SPENDS["row"])


def _kind(column: Column, cohorts: list[CohortLog]) -> SpendKind:
    """By the heading; but a plain "spend" that almost never falls is a running total."""
    for kind in ("cumulative", "velocity"):
        if column.name in _SPENDS[kind]:
            return kind
    rises, falls = (sum(int((sign * np.diff(log.spend) > 0).sum()) for log in cohorts) for sign in (1, -1))
    return "cumulative" if rises > 10 * (falls + 1) else "row"
