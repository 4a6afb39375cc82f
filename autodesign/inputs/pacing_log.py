"""A pacing log: the time, λ and spend of each row, and perhaps its cohort, requests and budget."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import Field

from autodesign.base.errors import InputError
from autodesign.base.progress import working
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
_CURE = "Correct it, or leave the cell empty."
FEW = 0.02  # the share of the rows that may be refunds, or give one time two λs, before the log is refused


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
    """A pacing log as it was read: each cohort's rows, the `kind` of its spend, and a `summary` line for the user."""

    cohorts: dict[str, CohortLog]
    kind: SpendKind
    summary: str
    warnings: list[str]
    guessed_seconds: bool  # the times are bare numbers with no unit
    headings: dict[str, str]  # the heading of each extra column, and of λ's
    dated: bool
    refunds: dict[str, float]  # what each cohort's negative rows add up to
    aliases: dict[str, str]  # a cohort's id, where the log has that as well as its name


def read_pacing_log(
    path: Path, options: PacingOptions, wanted: Extras = PACING_EXTRAS, *, auditing: bool = False
) -> PacingLog:
    """Reads the log at `path` into one series for each cohort, with times in seconds.

    `wanted` has the usual headings of each other column that is read, where the log has it. For `auditing`, the log
    need have no λ, and no spend is made up for a replica's row that is missing.

        log = read_pacing_log(Path("pacing.csv"), PacingOptions(spend_kind="row"))
    """
    known = {*TIME_NAMES, *LAMBDAS, *COHORTS}.union(*SPENDS.values(), *PACING_EXTRAS.values())
    table = Table(path, options, known)
    columns = _LogColumns(table, options, wanted, auditing)
    rows = _LogRows(table, columns, path.name.partition(".")[0] or "cohort")

    cohorts, replicas, aliases, refunds = {}, {}, {}, {}
    for label, key, own in rows.by_cohort():
        working(f"Sorting the rows of {label}")
        cohorts[label] = rows.log_of(own)
        aliases[label] = key
        refunds[label] = float(rows.refunded[rows.cohort_codes[own[0]]])
        if found := replicas_of(cohorts[label].times_s, rows.replica_codes[own] if columns.replica else None):
            replicas[label] = found._replace(exact=auditing)

    kind = options.spend_kind or _kind(table, columns.spend.column, _spend_of_first_replicas(cohorts, replicas))
    for label, found in replicas.items():
        cohorts[label] = _summed(table, cohorts[label], found, kind, named=bool(columns.replica))
    mend = with_true_totals if kind == "cumulative" else with_empty_rows
    cohorts = {label: _with_pauses(mend(log), kind) for label, log in cohorts.items()}

    most_replicas = max((int(found.senders.max()) + 1 for found in replicas.values()), default=0)
    warnings = list(rows.warnings)
    if replicas and columns.lambdas and not columns.replica:
        warnings.append(
            f"Each tick has up to {most_replicas} rows, which are taken as replicas, and their spend is summed. If "
            "they are copies of one row, the gains are that many times too high: remove the copies."
        )
    summary = table.summary(
        *_column_facts(columns, rows, kind), *_row_facts(columns, rows, len(cohorts), most_replicas)
    )
    guessed_seconds = columns.time.guessed_seconds
    return PacingLog(
        cohorts, kind, summary, warnings, guessed_seconds, columns.headings(), rows.times.dated, refunds, aliases
    )


class _LogColumns:
    """The columns of a pacing log, found by their headings. Those that the log lacks are None."""

    def __init__(self, table: Table, options: PacingOptions, wanted: Extras, auditing: bool) -> None:
        required = [Numbers(table, column, _CURE) for column in table.require(_wanted(table, options, auditing))]
        self.lambdas = required[0] if len(required) > 1 else None
        self.spend = required[-1]
        self.extras: dict[str, Numbers] = {}
        for name, headings in wanted.items():
            key = f"{name}_column"
            if column := table.find(getattr(options, key, None), key, _with_units(table, headings)):
                self.extras[name] = Numbers(table, column, _CURE)
        cohort, title = _cohort_columns(table, options)
        replica = table.find(options.replica_column, "replica_column", REPLICAS)
        status = table.find(options.status_column, "status_column", STATUSES)
        texts = [Names(column) if column else None for column in (cohort, title, replica, status)]
        self.cohort, self.title, self.replica, self.status = texts
        self.sinks: list[Numbers | Names] = [*required, *self.extras.values(), *(each for each in texts if each)]
        self.time = TimeReader(table, options, [sink.column for sink in self.sinks]).require()

    def headings(self) -> dict[str, str]:
        headings = {name: sink.column.name for name, sink in self.extras.items()}
        if self.lambdas:
            headings["lambda"] = self.lambdas.column.name
        return headings


class _LogRows:
    """The log's values, in the file's order. `order` sorts them by cohort and time, and leaves out repeated rows."""

    def __init__(self, table: Table, columns: _LogColumns, default_name: str) -> None:
        self._columns = columns
        lines = table.read([*columns.time.sinks, *columns.sinks])
        self.times = columns.time.take(lines)
        elapsed_s = self.times.elapsed_s
        self.count = len(elapsed_s)
        self.lambdas = columns.lambdas.take()[: self.count] if columns.lambdas else np.full(self.count, np.nan)
        self.spend = _money(columns.spend)[: self.count]
        self.is_refund = self.spend < 0
        self._refuse_negatives(lines)

        codes = self._codes(columns.cohort)
        self.replica_codes = self._codes(columns.replica)
        self._title_codes = self._codes(columns.title)
        # A report's status is often today's, on every row. So `_with_pauses` heeds it only where nothing was spent.
        status_codes = self._codes(columns.status)
        off = is_off(columns.status.names)[status_codes] if columns.status else np.zeros(self.count, dtype=bool)
        self._names = columns.cohort.names if columns.cohort else [default_name]
        self.cohort_codes, self.warnings = _joined(self._names, codes, elapsed_s)

        self.refunded = np.bincount(self.cohort_codes[self.is_refund], self.spend[self.is_refund], len(self._names))
        self.spend[self.is_refund] = np.nan
        self.order = self._sorted(table, lines)
        self.extras = {name: _money(sink) for name, sink in columns.extras.items()}
        if off.any():
            self.extras["off"] = off.astype(float)

    def by_cohort(self) -> Iterator[tuple[str, str, Integers]]:
        """Each cohort's label, id and row numbers. The label is its name, with its id if another has that name."""
        parts = np.split(self.order, np.flatnonzero(np.diff(self.cohort_codes[self.order])) + 1)
        ids = [self._names[self.cohort_codes[rows[0]]] or "(no name)" for rows in parts]
        title = self._columns.title
        names = [title.names[self._title_codes[rows[-1]]] for rows in parts] if title else ids
        uses = Counter(names)
        for rows, key, name in zip(parts, ids, names, strict=True):
            label = name if name and uses[name] == 1 else f"{name} ({key})".lstrip()
            yield label, key, rows

    def log_of(self, rows: Integers) -> CohortLog:
        elapsed_s = self.times.elapsed_s[rows]
        extras = {name: values[rows] for name, values in self.extras.items()}
        return CohortLog(elapsed_s, elapsed_s + self.times.offset_s[rows], self.lambdas[rows], self.spend[rows], extras)

    def _refuse_negatives(self, lines: Integers) -> None:
        if self._columns.lambdas:
            self._columns.lambdas.refuse(self.lambdas < 0, lines, f"is negative. {_CURE}")
        if self.is_refund.mean() > FEW:
            self._columns.spend.refuse(self.is_refund, lines, f"is negative, as many are. {_CURE}")

    def _codes(self, column: Names | None) -> Integers:
        """For each row, the index of its text among the column's names; 0 if there is no such column."""
        return column.take()[: self.count] if column else np.broadcast_to(np.int64(0), self.count)

    def _sorted(self, table: Table, lines: Integers) -> Integers:
        elapsed_s, cohorts, replicas = self.times.elapsed_s, self.cohort_codes, self.replica_codes
        named = bool(self._columns.replica)
        order = np.lexsort((replicas, elapsed_s, cohorts) if named else (elapsed_s, cohorts))
        keys = [elapsed_s, cohorts, replicas]
        return _without_repeats(table, order, keys, [self.lambdas, self.spend], lines, named=named)


def _spend_of_first_replicas(
    cohorts: dict[str, CohortLog], replicas: dict[str, Replicas]
) -> list[tuple[Floats, Floats]]:
    """Each cohort's times and spend. Mixing its replicas would hide a running total, so only the first is taken."""
    series = []
    for label, log in cohorts.items():
        rows = replicas[label].senders == 0 if label in replicas else slice(None)
        series.append((log.times_s[rows], log.spend[rows]))
    return series


def _column_facts(columns: _LogColumns, rows: _LogRows, kind: SpendKind) -> Iterator[str]:
    """For the summary: how many rows were read, and from which columns."""
    yield f"{rows.count:,} rows"
    yield str(columns.time)
    yield f"λ {columns.lambdas.column.key}" if columns.lambdas else "no λ (if it has one, give --lambda-column)"
    meaning = {"row": "per row", "cumulative": "cumulative", "velocity": "money a minute"}[kind]
    unit = ", in millionths" if in_micros(columns.spend.column.heading) else ""
    yield f"spend {columns.spend.column.key}, taken as {meaning}{unit}"
    for name, sink in columns.extras.items():
        yield f"{name} {sink.column.key}"
    if columns.status:
        yield f"status {columns.status.column.key}"


def _row_facts(columns: _LogColumns, rows: _LogRows, cohorts: int, most_replicas: int) -> Iterator[str]:
    """For the summary: how the rows were grouped, their span, and which were set aside."""
    if columns.cohort:
        yield f"{cohorts:,} cohorts by {columns.cohort.column.key}"
    if most_replicas:
        yield f"spend summed over {most_replicas} {'replicas' if columns.lambdas else 'rows of one time'}"
    yield rows.times.span()
    if rows.is_refund.any():
        yield f"{rows.is_refund.sum():,} negative spends taken as refunds"
    if repeats := rows.count - len(rows.order):
        yield f"{repeats:,} repeated rows dropped"


def _money(sink: Numbers) -> Floats:
    return sink.take() / 1e6 if in_micros(sink.column.heading) else sink.take()


def _with_units(table: Table, names: Sequence[str]) -> list[str]:
    """The headings that are one of these, or else one of these and a unit of money."""
    plain = [column.name for column in table.columns if column.name in names]
    return plain or [column.name for column in table.columns if without_unit(column.name) in names]


def _cohort_columns(table: Table, options: PacingOptions) -> tuple[Column | None, Column | None]:
    """The column that tells cohorts apart and, if that holds ids, the column of their names."""
    found = [column for column in table.columns if column.name in COHORTS]
    ids, titles = ([c for c in found if c.name.endswith("_id") == wanted] for wanted in (True, False))
    paired = options.cohort_column is None and len(ids) == len(titles) == 1
    if paired and titles[0].name.removesuffix("_name") in (ids[0].name.removesuffix("_id"), "name"):
        return ids[0], titles[0]
    return table.find(options.cohort_column, "cohort_column", COHORTS), None


def _joined(labels: list[str], codes: Integers, times_s: Floats) -> tuple[Integers, list[str]]:
    """Merges cohorts whose names differ only in case or spacing, unless they have rows at the same times.

    Returns each row's cohort code, and a warning for each such group of names.
    """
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
    """Sets λ to 0 wherever a status says that the campaign was off, and nothing was spent."""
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
    """`order` without the rows that repeat the row before. `values` holds the rows' λ and their spend.

    Repeats are kept in two cases. If many rows repeat and no column names a replica (`named` is False), they are
    replicas with equal spend. If the log has no λ, it may be a report broken down by age or by device.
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
    """Merges the replicas' rows into one for each period, with their mean λ and their summed spend and requests."""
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
    """How to find the columns of λ and spend.

    Of several kinds of spend, --spend-kind's is preferred, then each row's.
    """
    kinds = [*filter(None, [options.spend_kind]), *get_args(SpendKind)]
    headings = {column.name for column in table.columns}
    names = next(filter(None, (_with_units(table, SPENDS[kind]) for kind in kinds)), [])
    likes = [_SPENT.format(other) for other in ("|cum|total|to_date|today", "")]
    like = next((each for each in likes if any(re.search(each, heading) for heading in headings)), likes[0])
    has_lambda = options.lambda_column or any(heading in LAMBDAS or re.search(_LAMBDA, heading) for heading in headings)
    wanted = {"lambda_column": Wanted(LAMBDAS, _LAMBDA, "λ")} if has_lambda or not auditing else {}
    return wanted | {"spend_column": Wanted(names, like, "the spend")}


def _kind(table: Table, column: Column, series: list[tuple[Floats, Floats]]) -> SpendKind:
    """The kind of spend in `column`: by its heading where that says, and otherwise by whether the values only rise."""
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
