"""A table of cohorts. A bad row is reported beside the good ones, so that a fleet can carry on."""

from __future__ import annotations

import difflib
import math
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autodesign.base.errors import InputError, suggest
from autodesign.inputs.budgets import Lifetimes
from autodesign.inputs.cells.numbers import CURRENCY, in_micros, is_empty, is_number, without_unit
from autodesign.inputs.formats.source import Limit
from autodesign.inputs.layout.columns import Names, Numbers
from autodesign.inputs.layout.table import TOTAL, Column, Table
from autodesign.inputs.options import TableOptions
from autodesign.inputs.spellings import COHORT_HEADINGS, COHORTS, LIFETIME_BUDGETS

LIMIT = Limit(200_000, "Split the cohorts among several fleets.")
Cells = tuple[str, ...]
# Other tools have headings close to these keys, so a heading that is close is not reported as a misspelling.
_EXACT = ("cost_per_event", "lambda_max", "daily_cap", "cost_cap", "cost_per_result")
_UNIT = re.compile(rf"\W*|{CURRENCY}|[(\[].*[)\]]|\D*(/|\bper\b)\D*|money|currency|number|float")


class CohortRow(NamedTuple):
    """One row of the table. `place` names its file and line, for messages.

    `keys` are those of a [[cohorts]] table. `problem` is what is wrong with the row's text, if anything.
    """

    place: str
    keys: dict[str, Any]
    problem: str | None = None


def read_cohorts(
    path: Path, options: TableOptions, days: int | None = 1, *, ids: bool = False
) -> tuple[list[CohortRow], str]:
    """Reads a table of cohorts. Returns its rows, and a line that says what was read.

    Lifetime budgets are scaled to a plan of `days` days, or left as they are if `days` is None. With `ids`, a row also
    has the key "id" where the table has such a column.
    """
    known = [*LIFETIME_BUDGETS, *(name for names in COHORT_HEADINGS.values() for name in names)]
    table = Table(path, options, known, LIMIT, named_rows=True)
    columns, ignored = _columns(table)
    if ids and (id_columns := _ids(table)):
        columns["id"] = id_columns[0]
    texts: dict[str, Names] = {key: Names(columns[key]) for key in ("name", "traffic", "id") if key in columns}
    numbers = {
        key: Numbers(table, column, lenient=True, money=key == "budget")
        for key, column in columns.items()
        if key not in texts
    }
    whole = [Names(column) for column in table.columns]  # in which to look for labels and units
    lines = table.read([*texts.values(), *numbers.values()], whole).tolist()
    raw = list(zip(*(np.array(sink.names, dtype=object)[sink.take()] for sink in whole), strict=True))
    cells: dict[str, list[Any]] = {}
    for key, names in texts.items():
        known = names.names
        cells[key] = [known[code] or None for code in names.take()]
    for key, sink in numbers.items():
        cells[key] = [
            None if math.isnan(value) else value
            for value in (sink.take() / (1e6 if in_micros(sink.column.heading) else 1)).tolist()
        ]
    rows = []
    for i, line in enumerate(lines):
        keys = {key: values[i] for key, values in cells.items() if values[i] is not None}
        problem = next((sink.complaints[line] for sink in numbers.values() if line in sink.complaints), None)
        rows.append(CohortRow(table.source.place(line), keys, problem))
    first = int(len(rows) > 1 and _holds_units(raw[0], columns))
    kept = _without_totals(rows[first:], [next(filter(TOTAL.fullmatch, row), "") for row in raw[first:]])
    table.skipped += len(lines) - len(kept)
    rows, raw = [rows[first + i] for i in kept], [raw[first + i] for i in kept]
    rows, lifetimes = _over_the_plan(table, rows, raw, columns["budget"], days)
    distinct = _without_breakdowns(table, rows, raw, columns["name"])
    if len(distinct) > LIMIT.rows:
        raise LIMIT.refusal(path)
    return distinct, table.summary(
        f"{len(distinct):,} cohort{'' if len(distinct) == 1 else 's'}",
        ", ".join(columns),
        f"{lifetimes:,} lifetime budgets, taken for the plan's {days} day{'' if days == 1 else 's'}"
        if lifetimes
        else "",
        f"{len(rows) - len(distinct):,} rows that repeat a cohort and its budget dropped"
        if len(distinct) < len(rows)
        else "",
        f"ignored {', '.join(column.key for column in ignored)}" if ignored else "",
    )


def _over_the_plan(
    table: Table, rows: list[CohortRow], raw: list[Cells], column: Column, days: int | None
) -> tuple[list[CohortRow], int]:
    """If the table has any lifetime budget, scales every budget to a plan of `days` days.

    Returns the rows, and the number of lifetime budgets that were scaled.
    """
    lifetimes, decimal_mark = Lifetimes.of(table), table.options.decimal or table.decimal_mark or "."
    amounts = [
        lifetimes.amount(cells, row.keys.get("budget"), column, decimal_mark)
        for row, cells in zip(rows, raw, strict=True)
    ]
    if not any(amounts):
        return rows, 0
    found = []
    for row, cells, amount in zip(rows, raw, amounts, strict=True):
        length = lifetimes.days(cells) if amount else 1.0
        if budget := amount or row.keys.get("budget"):
            row.keys["budget"] = budget * (days / length if days and length else 1.0)
        problem = (
            f"{amount or 0:,g} is a lifetime budget, and the row has no clear dates from which to find a day's. "
            "Add columns headed start and end, with dates like 2026-03-14, or give its daily budget."
        )
        found.append(row._replace(problem=problem) if days == 1 and not length else row)
    return found, sum(bool(amount and days and not row.problem) for amount, row in zip(amounts, found, strict=True))


def _without_breakdowns(table: Table, rows: list[CohortRow], raw: list[Cells], name: Column) -> list[CohortRow]:
    """Drops the rows that repeat a cohort and its budget, as in a report by age or device. Rows with other ids stay."""
    ids = [c.index for c in table.columns if c.name in ("id", name.name.removesuffix("name").rstrip("_") + "_id")]
    seen: dict[object, Cells] = {}
    return [
        row
        for row, cells in zip(rows, raw, strict=True)
        if seen.setdefault((*row.keys.items(), *(cells[i] for i in ids)), cells) == cells
    ]


def _holds_units(cells: Sequence[str], columns: dict[str, Column]) -> bool:
    """Whether a row gives the columns' units: it has no number, and either no name or a unit in place of a budget."""
    name, budget = (cells[columns[key].index] for key in ("name", "budget"))
    return not any(map(is_number, cells)) and (
        is_empty(name) or (not is_empty(budget) and bool(_UNIT.fullmatch(budget)))
    )


def _without_totals(rows: list[CohortRow], labels: list[str]) -> list[int]:
    """The indices of the rows that are not totals. `labels` has each row's cell like "Total" or "Total: Search", or "".

    A real cohort may be named "Total". So a row of that name counts as a total only if it comes at the end, has no
    budget, or has a budget that is the sum of other rows.
    """
    kept: list[int] = []
    whole = part = 0.0
    last = max((i for i, label in enumerate(labels) if not label), default=-1)
    everything = sum(row.keys.get("budget", 0.0) for row, label in zip(rows, labels, strict=True) if not label)
    for i, (row, label) in enumerate(zip(rows, labels, strict=True)):
        name, budget = row.keys.get("name", ""), row.keys.get("budget", 0.0)
        sums = [whole, part] if len(kept) > 1 else []
        if ":" in label:
            sums.append(everything)
        adds_up = any(math.isclose(budget, total, rel_tol=1e-3) for total in sums)
        closing = bool(kept) and (i == len(rows) - 1 or (i > last and ":" in label))
        if label and label != name:
            is_total = is_empty(name) or ":" in label
        else:
            is_total = (adds_up and (bool(label) or not name)) or (bool(label) and (closing or not budget))
        if is_total:
            part = 0.0
        else:
            kept.append(i)
            whole, part = whole + budget, part + budget
    return kept


def _columns(table: Table) -> tuple[dict[str, Column], list[Column]]:
    """The column of each cohort key, and the columns that are ignored. A heading that looks misspelt is refused."""
    if not any(column.heading for column in table.columns):
        if len(table.columns) > 3:  # the third could be initial_lambda or gain_min
            raise InputError(f"{table.path}: there is no header. Add one, from: {', '.join(COHORT_HEADINGS)}.")
        return dict(zip(COHORT_HEADINGS, table.columns, strict=False)), []
    columns = {}
    for key, names in COHORT_HEADINGS.items():
        found = [c for c in table.columns if c.name == key] or [c for c in table.columns if c.name in names]
        found = found or _alike(table, key)
        if len(found) > 1:
            raise InputError(
                f'{table.path}: {" and ".join(c.key for c in found)} could both be "{key}". Rename or delete one.'
            )
        if found:
            columns[key] = found[0]
    if lacking := " or ".join(f'"{key}"' for key in ("name", "budget") if key not in columns):
        raise InputError(f"{table.path}: no column is headed {lacking}. Add what is lacking, or rename what holds it.")
    ignored = [column for column in table.data_columns if column not in columns.values()]
    for column in ignored:
        if near := difflib.get_close_matches(column.name, COHORT_HEADINGS.keys() - {*columns, *_EXACT}, cutoff=0.8):
            raise InputError(f"{table.path}: column {column.key} is unknown. {suggest(column.name, near)}")
    return columns, ignored


def _alike(table: Table, key: str) -> list[Column]:
    """The columns that could hold `key`, where none has a usual heading.

    For the budget, they are a budget with a unit, or else a lifetime budget. For the name, they are the column of names
    with the most distinct values, or else an id.
    """
    if key not in ("name", "budget"):
        return []
    if key == "budget":
        units = [column for column in table.columns if without_unit(column.name) in COHORT_HEADINGS["budget"]]
        return units or [column for column in table.columns if column.name in LIFETIME_BUDGETS]
    sizes = {c: len(set(c.sample)) for c in table.columns if c.name.endswith("name") and "budget" not in c.name}
    return [column for column, size in sizes.items() if size == max(sizes.values())] or _ids(table)


def _ids(table: Table) -> list[Column]:
    return [column for column in table.columns if column.name.endswith("id") and column.name in ("id", *COHORTS)]


def reject_duplicate_names(rows: list[CohortRow]) -> list[CohortRow]:
    """Sets `problem` on each row that shares its name with another, since results could not tell them apart."""
    counts = Counter(row.keys.get("name") for row in rows)
    problem = 'the name "{}" is used more than once. Give each cohort its own.'
    return [
        row._replace(problem=problem.format(name)) if (name := row.keys.get("name")) and counts[name] > 1 else row
        for row in rows
    ]
