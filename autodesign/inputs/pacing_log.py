"""A pacing log: the time, λ and spend of each row, and perhaps its cohort, requests and budget."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.base.text import some
from autodesign.inputs.cells.numbers import in_micros, without_unit
from autodesign.inputs.happened import CohortLog, is_off, runs_on, same_name, with_empty_rows, with_true_totals
from autodesign.inputs.layout.columns import Names, Numbers
from autodesign.inputs.layout.table import Column, Table, Wanted
from autodesign.inputs.layout.times import TimeReader
from autodesign.inputs.options import ColumnKey, NotNegative, TimedOptions
from autodesign.inputs.replicas import Replicas, replicas_of
from autodesign.inputs.spellings import COHORTS, LAMBDAS, PACING_EXTRAS, REPLICAS, SPENDS, STATUSES, TIME_NAMES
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
    status_column: ColumnKey | None = None
    period: Annotated[float, Field(ge=0.01, le=21_600)] | None = None
    delay: Annotated[float, Field(ge=0, le=86_400)] | None = None
    lambda_limits: Annotated[list[NotNegative], Field(min_length=2, max_length=2)] | None = None

    def setting(self, key: str, value: str) -> str:
        return f"--{key.replace('_', '-')} {value}"


class PacingLog(NamedTuple):
    cohorts: dict[str, CohortLog]
    kind: SpendKind
    summary: str
    warnings: list[str]
    guessed_seconds: bool  # the times are bare numbers with no unit
    headings: dict[str, str]  # of the extras
    dated: bool
    refunds: dict[str, float]  # what each cohort's negative rows add up to
    aliases: dict[str, str]  # a cohort's id, where the log has that as well as its name


def read_pacing_log(
    path: Path, options: PacingOptions, wanted: Extras = PACING_EXTRAS, *, auditing: bool = False
) -> PacingLog:
    """`wanted` has the usual headings of each other column that is read, where the log has it.

    For `auditing`, the log need have no λ, and no spend is made up for a replica's row that is missing.
    """
    known = {*TIME_NAMES, *LAMBDAS, *COHORTS}.union(*SPENDS.values(), *PACING_EXTRAS.values())
    table = Table(path, options, known)
    cure = "Correct it, or leave the cell empty."
    *knob, spend = (Numbers(table, column, cure) for column in table.require(_wanted(table, options, auditing)))
    keys = {name: getattr(options, f"{name}_column", None) for name in wanted}
    columns = {
        name: table.find(keys[name], f"{name}_column", _with_units(table, names)) for name, names in wanted.items()
    }
    extras = {name: Numbers(table, column, cure) for name, column in columns.items() if column}
    cohort, title = _cohort_columns(table, options)
    replica = table.find(options.replica_column, "replica_column", REPLICAS)
    status = table.find(options.status_column, "status_column", STATUSES)
    texts = {"cohort": cohort, "title": title, "replica": replica, "status": status}
    names = {key: Names(column) for key, column in texts.items() if column}
    sinks: list[Numbers | Names] = [*knob, spend, *extras.values(), *names.values()]
    reader = TimeReader(table, options, [sink.column for sink in sinks]).require()
    lines = table.read([*reader.sinks, *sinks])
    times = reader.take(lines)
    size = len(times.elapsed_s)
    values = [knob[0].take()[:size] if knob else np.full(size, np.nan), _money(spend)[:size]]
    refunds = values[1] < 0
    for sink in knob:
        sink.refuse(values[0] < 0, lines, f"is negative. {cure}")
    spend.refuse(refunds & (refunds.mean() > FEW), lines, f"is negative, as many are. {cure}")
    codes, senders, titles, statuses = (
        names[key].take()[:size] if key in names else np.broadcast_to(np.int64(0), size)
        for key in ("cohort", "replica", "title", "status")
    )
    # A report's status is often today's, on every row. So it counts only where nothing was spent.
    off = is_off(names["status"].names)[statuses] if status else np.zeros(size, dtype=bool)
    labels = names["cohort"].names if cohort else [path.name.partition(".")[0] or "cohort"]
    codes, warnings = _joined(labels, codes, times.elapsed_s)
    refunded = np.bincount(codes[refunds], values[1][refunds], len(labels))
    values[1][refunds] = np.nan
    order = np.lexsort((senders, times.elapsed_s, codes) if replica else (times.elapsed_s, codes))
    order = _without_repeats(table, order, [times.elapsed_s, codes, senders], values, lines, named=bool(replica))
    more = {name: _money(sink) for name, sink in extras.items()} | ({"off": off.astype(float)} if off.any() else {})
    parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    ids = [labels[codes[rows[0]]] or "(no name)" for rows in parts]
    titled = [names["title"].names[titles[rows[-1]]] for rows in parts] if title else ids
    counts, cohorts, groups, aliases, given_back = Counter(titled), {}, {}, {}, {}
    for rows, key, label in zip(parts, ids, titled, strict=True):
        label = label if label and counts[label] == 1 else f"{label} ({key})".lstrip()
        elapsed, own = times.elapsed_s[rows], {name: column[rows] for name, column in more.items()}
        cohorts[label] = CohortLog(elapsed, elapsed + times.offset_s[rows], values[0][rows], values[1][rows], own)
        aliases[label], given_back[label] = key, float(refunded[codes[rows[0]]])
        if found := replicas_of(elapsed, senders[rows] if replica else None):
            groups[label] = found._replace(exact=auditing)
    firsts = ((log, groups[name].senders == 0 if name in groups else slice(None)) for name, log in cohorts.items())
    kind = options.spend_kind or _kind(table, spend.column, [(log.times_s[own], log.spend[own]) for log, own in firsts])
    for label, found in groups.items():
        cohorts[label] = _summed(table, cohorts[label], found, kind, named=bool(replica))
    mend = with_true_totals if kind == "cumulative" else with_empty_rows
    cohorts = {label: _with_pauses(mend(log), kind) for label, log in cohorts.items()}
    most = max((int(found.senders.max()) + 1 for found in groups.values()), default=0)
    warnings += [
        f"Each tick has up to {most} rows, which are taken as replicas, and their spend is summed. If they are copies "
        "of one row, the gains are that many times too high: remove the copies."
    ] * (bool(groups) and not replica and bool(knob))
    meaning = {"row": "per row", "cumulative": "cumulative", "velocity": "money a minute"}[kind]
    summary = table.summary(
        f"{size:,} rows",
        str(reader),
        f"λ {knob[0].column.key}" if knob else "no λ (if it has one, give --lambda-column)",
        f"spend {spend.column.key}, taken as {meaning}" + ", in millionths" * in_micros(spend.column.heading),
        *(f"{name} {sink.column.key}" for name, sink in extras.items()),
        f"status {status.key}" if status else "",
        f"{len(cohorts):,} cohorts by {cohort.key}" if cohort else "",
        f"spend summed over {most} {'replicas' if knob else 'rows of one time'}" * bool(most),
        times.span(),
        f"{refunds.sum():,} negative spends taken as refunds" * bool(refunds.any()),
        f"{size - len(order):,} repeated rows dropped" * (size > len(order)),
    )
    headings = {name: sink.column.name for name, sink in extras.items()}
    headings |= {"lambda": knob[0].column.name} if knob else {}
    return PacingLog(
        cohorts, kind, summary, warnings, reader.guessed_seconds, headings, times.dated, given_back, aliases
    )


def _money(sink: Numbers) -> Floats:
    return sink.take() / 1e6 if in_micros(sink.column.heading) else sink.take()


def _with_units(table: Table, names: Sequence[str]) -> list[str]:
    """The headings that are one of these, or else one of these and a unit of money."""
    plain = [column.name for column in table.columns if column.name in names]
    return plain or [column.name for column in table.columns if without_unit(column.name) in names]


def _cohort_columns(table: Table, options: PacingOptions) -> tuple[Column | None, Column | None]:
    """That which tells cohorts apart; and where that is an id, the one that names them."""
    found = [column for column in table.columns if column.name in COHORTS]
    ids, titles = ([c for c in found if c.name.endswith("_id") == wanted] for wanted in (True, False))
    paired = options.cohort_column is None and len(ids) == len(titles) == 1
    if paired and titles[0].name.removesuffix("_name") in (ids[0].name.removesuffix("_id"), "name"):
        return ids[0], titles[0]
    return table.find(options.cohort_column, "cohort_column", COHORTS), None


def _joined(labels: list[str], codes: Integers, times_s: Floats) -> tuple[Integers, list[str]]:
    """Names that differ only in case or spacing are one cohort, unless their rows run side by side."""
    spellings: dict[str, list[int]] = {}
    for code, label in enumerate(labels):
        spellings.setdefault(same_name(label), []).append(code)
    into, warnings = np.arange(len(labels)), []
    for alike in (each for each in spellings.values() if len(each) > 1):
        own, named = times_s[np.isin(codes, alike)], some([labels[code] for code in alike])
        apart = len(np.unique(own)) < 0.98 * len(own)
        into[alike] = alike if apart else alike[0]
        reading = "kept apart, since they have rows at the same times" if apart else "taken as one campaign"
        warnings.append(f"{named} differ only in case or spacing. They are {reading}.")
    return (into[codes] if warnings else codes), warnings


def _with_pauses(log: CohortLog, kind: SpendKind) -> CohortLog:
    """λ is 0 wherever a status says that the campaign was off, and nothing was spent."""
    if "off" not in log.extras:
        return log
    spent = np.diff(log.spend, prepend=log.spend[0]) if kind == "cumulative" else log.spend
    extras = {name: values for name, values in log.extras.items() if name != "off"}
    return log._replace(lambdas=np.where((log.extras["off"] > 0) & ~(spent > 0), 0.0, log.lambdas), extras=extras)


_CLASH = (
    "this time appears elsewhere with another λ, as many do. If the log has several cohorts or replicas, name their "
    "column with --cohort-column or --replica-column; if the clocks went back, give --timezone."
)


def _without_repeats(
    table: Table, order: Integers, keys: list[Any], values: list[Floats], lines: Integers, *, named: bool
) -> Integers:
    """Where most rows repeat and no column names a replica, they are replicas with equal spend, and are kept. So are
    those of a report with no λ, which may be broken down by age or by device.
    """
    repeats = np.ones(len(order) - 1, dtype=bool)
    for key in keys:
        repeats &= np.diff(key[order]) == 0
    if not repeats.any():
        return order
    clashes = repeats & (abs(np.diff(values[0][order])) > 0)
    if clashes.sum() > FEW * len(order):
        raise table.error(int(lines[order[clashes.argmax() + 1]]), _CLASH)
    if np.isnan(values[0]).all() or (repeats.mean() > 0.4 and not named):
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


def _wanted(table: Table, options: PacingOptions, auditing: bool) -> dict[str, Wanted]:
    """Columns of different kinds of spend say the same thing, so the plainest is taken."""
    kinds = [*filter(None, [options.spend_kind]), *get_args(SpendKind)]
    headings = {column.name for column in table.columns}
    names = next(filter(None, (_with_units(table, SPENDS[kind]) for kind in kinds)), [])
    likes = [_SPENT.format(other) for other in ("|cum|total|to_date|today", "")]
    like = next((each for each in likes if any(re.search(each, heading) for heading in headings)), likes[0])
    knob = options.lambda_column or any(heading in LAMBDAS or re.search(_LAMBDA, heading) for heading in headings)
    wanted = {"lambda_column": Wanted(LAMBDAS, _LAMBDA, "λ")} if knob or not auditing else {}
    return wanted | {"spend_column": Wanted(names, like, "the spend")}


def _kind(table: Table, column: Column, series: list[tuple[Floats, Floats]]) -> SpendKind:
    """By the heading where that says, and otherwise by whether the values only rise."""
    name, running = without_unit(column.name), runs_on(series)
    if name in SPENDS["velocity"]:
        return "velocity"
    if re.search(r"(^|_)(cum|running|to_date|so_far|today)", name):
        return "cumulative"
    if running is None and name not in SPENDS["cumulative"]:
        raise InputError(
            f"{table.path}: column {column.key} could be a running total, or each row's own spend. Give --spend-kind "
            "cumulative, or --spend-kind row."
        )
    return "row" if running is False else "cumulative"
