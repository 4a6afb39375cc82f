"""A pacing log: the time, λ and spend of each row, and perhaps its cohort, requests and budget."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.inputs.layout.columns import Names, Numbers
from autodesign.inputs.layout.table import Column, Table, Wanted
from autodesign.inputs.layout.times import TimeReader
from autodesign.inputs.options import ColumnKey, NotNegative, TimedOptions
from autodesign.inputs.replicas import Replicas, replicas_of
from autodesign.inputs.spellings import COHORTS, LAMBDAS, PACING_EXTRAS, REPLICAS, SPENDS, TIME_NAMES
from autodesign.model.arrays import Floats, Integers

SpendKind = Literal["row", "cumulative", "velocity"]
Extras = Mapping[str, Sequence[str]]

_LAMBDA = r"(^|_)(lambda|λ|mult|multiplier|throttle)(_|$)"
_SPENT = r"^(?!.*(target|desired|plan|expect|ideal|budget|left|remain|error|ratio|pct|share|rate|per_{})).*spen[dt]"
FEW = 0.02  # of the rows: so many may be refunds, or clash, before the log is refused


class PacingOptions(TimedOptions):
    """The flags of `identify`."""

    lambda_column: ColumnKey | None = None
    spend_column: ColumnKey | None = None
    spend_kind: SpendKind | None = None
    cohort_column: ColumnKey | None = None
    replica_column: ColumnKey | None = None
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
    extras: dict[str, Floats]  # such as requests, budget and budget_left, where the log has them


class PacingLog(NamedTuple):
    cohorts: dict[str, CohortLog]
    kind: SpendKind
    summary: str
    warnings: list[str]
    guessed_seconds: bool  # the times are bare numbers with no unit
    headings: dict[str, str]  # of the extras
    dated: bool


def read_pacing_log(path: Path, options: PacingOptions, wanted: Extras = PACING_EXTRAS) -> PacingLog:
    """`wanted` has the usual headings of each other column that is read, where the log has it."""
    known = {*TIME_NAMES, *LAMBDAS, *COHORTS}.union(*SPENDS.values(), *PACING_EXTRAS.values())
    table = Table(path, options, known)
    cure = "Correct it, or leave the cell empty."
    lambdas, spend = (Numbers(table, column, cure) for column in table.require(_wanted(table, options)))
    keys = {name: getattr(options, f"{name}_column", None) for name in wanted}
    columns = {name: table.find(keys[name], f"{name}_column", names) for name, names in wanted.items()}
    extras = {name: Numbers(table, column, cure) for name, column in columns.items() if column}
    cohort = table.find(options.cohort_column, "cohort_column", COHORTS)
    replica = table.find(options.replica_column, "replica_column", REPLICAS)
    names = {key: Names(column) for key, column in (("cohort", cohort), ("replica", replica)) if column}
    sinks: list[Numbers | Names] = [lambdas, spend, *extras.values(), *names.values()]
    reader = TimeReader(table, options, [sink.column for sink in sinks]).require()
    lines = table.read([*reader.sinks, *sinks])
    times = reader.take(lines)
    size = len(times.elapsed_s)
    values = [sink.take()[:size] for sink in (lambdas, spend)]
    refunds = values[1] < 0
    lambdas.refuse(values[0] < 0, lines, f"is negative. {cure}")
    spend.refuse(refunds & (refunds.mean() > FEW), lines, f"is negative, as many are. {cure}")
    values[1][refunds] = np.nan
    codes, senders = (
        names[key].take()[:size] if key in names else np.broadcast_to(np.int64(0), size)
        for key in ("cohort", "replica")
    )
    order = np.lexsort((senders, times.elapsed_s, codes) if replica else (times.elapsed_s, codes))
    order = _without_repeats(table, order, [times.elapsed_s, codes, senders], values, lines, named=bool(replica))
    more = {name: sink.take() for name, sink in extras.items()}
    labels = names["cohort"].names if cohort else [path.name.partition(".")[0] or "cohort"]
    cohorts, groups = {}, {}
    for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
        elapsed, own = times.elapsed_s[rows], {name: column[rows] for name, column in more.items()}
        label = labels[codes[rows[0]]] or "(no name)"
        cohorts[label] = CohortLog(elapsed, elapsed + times.offset_s[rows], values[0][rows], values[1][rows], own)
        if found := replicas_of(elapsed, senders[rows] if replica else None):
            groups[label] = found
    series = [log.spend[groups[name].senders == 0] if name in groups else log.spend for name, log in cohorts.items()]
    kind = options.spend_kind or _kind(spend.column, series)
    for label, found in groups.items():
        cohorts[label] = _summed(table, cohorts[label], found, kind, named=bool(replica))
    most = max((int(found.senders.max()) + 1 for found in groups.values()), default=0)
    warnings = [
        f"Each tick has up to {most} rows, which are taken as replicas, and their spend is summed. If they are copies "
        "of one row, the gains are that many times too high: remove the copies."
    ] * (bool(groups) and not replica)
    meaning = {"row": "per row", "cumulative": "cumulative", "velocity": "money a minute"}[kind]
    summary = table.summary(
        f"{size:,} rows",
        str(reader),
        f"λ {lambdas.column.key}",
        f"spend {spend.column.key}, taken as {meaning}",
        *(f"{name} {sink.column.key}" for name, sink in extras.items()),
        f"{len(cohorts):,} cohorts by {cohort.key}" if cohort else "",
        f"spend summed over {most} replicas" * bool(most),
        times.span(),
        f"{refunds.sum():,} negative spends left out, as refunds" * bool(refunds.any()),
        f"{size - len(order):,} repeated rows dropped" * (size > len(order)),
    )
    headings = {name: sink.column.name for name, sink in extras.items()}
    return PacingLog(cohorts, kind, summary, warnings, reader.guessed_seconds, headings, times.dated)


_CLASH = (
    "this time appears elsewhere with another λ, as many do. If the log has several cohorts or replicas, name their "
    "column with --cohort-column or --replica-column; if the clocks went back, give --timezone."
)


def _without_repeats(
    table: Table, order: Integers, keys: list[Any], values: list[Floats], lines: Integers, *, named: bool
) -> Integers:
    """Where most rows repeat and no column names a replica, they are replicas with equal spend, and are kept."""
    repeats = np.ones(len(order) - 1, dtype=bool)
    for key in keys:
        repeats &= np.diff(key[order]) == 0
    if not repeats.any():
        return order
    clashes = repeats & (abs(np.diff(values[0][order])) > 0)
    if clashes.sum() > FEW * len(order):
        raise table.error(int(lines[order[clashes.argmax() + 1]]), _CLASH)
    if repeats.mean() > 0.4 and not named:
        return order
    repeats &= (np.diff(values[1][order]) == 0) | clashes
    return np.asarray(order[np.append(True, ~repeats)])


def _summed(table: Table, log: CohortLog, replicas: Replicas, kind: SpendKind, *, named: bool) -> CohortLog:
    """One row a tick: the replicas' mean λ, and their spend and requests together."""
    lambdas = replicas.mean(log.lambdas)
    if not named and np.mean(abs(log.lambdas - lambdas[replicas.ticks]) > 0.05 * log.lambdas) > 0.2:
        raise InputError(f"{table.path}: {_CLASH}")
    spend = replicas.running_total(log.spend) if kind == "cumulative" else replicas.total(log.spend)
    extras = {
        name: (replicas.total if name in ("requests", "desired") else replicas.mean)(each)
        for name, each in log.extras.items()
    }
    return CohortLog(replicas.first(log.times_s), replicas.first(log.wall_s), lambdas, spend, extras)


def _wanted(table: Table, options: PacingOptions) -> dict[str, Wanted]:
    """Columns of different kinds of spend say the same thing, so the plainest is taken."""
    kinds = [*filter(None, [options.spend_kind]), *get_args(SpendKind)]
    headings = {column.name for column in table.columns}
    names = next((SPENDS[kind] for kind in kinds if not headings.isdisjoint(SPENDS[kind])), ())
    likes = [_SPENT.format(other) for other in ("|cum|total|to_date|today", "")]
    like = next((each for each in likes if any(re.search(each, heading) for heading in headings)), likes[0])
    return {"lambda_column": Wanted(LAMBDAS, _LAMBDA, "λ"), "spend_column": Wanted(names, like, "the spend")}


def _kind(column: Column, series: list[Floats]) -> SpendKind:
    """By the heading; but a plain "spend" that almost never falls is a running total."""
    if column.name in SPENDS["cumulative"] or re.search(r"(^|_)cum", column.name):
        return "cumulative"
    if column.name in SPENDS["velocity"]:
        return "velocity"
    rises, falls = (sum(int((sign * np.diff(spend) > 0).sum()) for spend in series) for sign in (1, -1))
    return "cumulative" if rises > 10 * (falls + 1) else "row"
