"""A table of cohorts. A bad row is reported beside the good ones, so that a fleet can carry on."""

from __future__ import annotations

import difflib
import math
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from autodesign.base.errors import InputError, suggest
from autodesign.inputs.columns import Names, Numbers
from autodesign.inputs.options import TableOptions
from autodesign.inputs.table import TOTAL, Column, Table

MAX_COHORTS = 200_000
_HEADINGS = {
    "name": ("name", "cohort", "ad_set", "ad_set_name", "campaign", "campaign_name"),
    "budget": ("budget", "daily_budget"),
    "initial_lambda": ("initial_lambda", "initial_λ"),
    "gain_min": ("gain_min", "min_gain"),
    "gain_max": ("gain_max", "max_gain"),
    "traffic": ("traffic", "traffic_file"),
    "cost_per_event": ("cost_per_event",),
}


class CohortRow(NamedTuple):
    """`keys` are those of a [[cohorts]] table. `problem` is what is wrong with the row's text, if anything."""

    place: str
    keys: dict[str, Any]
    problem: str | None = None


def read_cohorts(path: Path, options: TableOptions) -> tuple[list[CohortRow], str]:
    table = Table(path, options, [name for names in _HEADINGS.values() for name in names], MAX_COHORTS, named_rows=True)
    columns, ignored = _columns(table)
    texts: dict[str, Names] = {key: Names(columns[key]) for key in ("name", "traffic") if key in columns}
    numbers = {key: Numbers(table, column, lenient=True) for key, column in columns.items() if key not in texts}
    lines = table.read([*texts.values(), *numbers.values()]).tolist()
    cells: dict[str, list[Any]] = {}
    for key, names in texts.items():
        known = names.names
        cells[key] = [known[code] or None for code in names.take()]
    for key, sink in numbers.items():
        cells[key] = [None if math.isnan(value) else value for value in sink.take().tolist()]
    rows = []
    for i, line in enumerate(lines):
        keys = {key: values[i] for key, values in cells.items() if values[i] is not None}
        problem = next((sink.complaints[line] for sink in numbers.values() if line in sink.complaints), None)
        rows.append(CohortRow(f"{path}, line {line}", keys, problem))
    rows = _without_totals(rows)
    table.skipped += len(lines) - len(rows)
    ignoring = f"ignored {', '.join(column.key for column in ignored)}" if ignored else ""
    return rows, table.summary(f"{len(rows):,} cohort{'s' * (len(rows) != 1)}", ", ".join(columns), ignoring)


def _without_totals(rows: list[CohortRow]) -> list[CohortRow]:
    """A cohort may be called "Total" or "Sum". It is a total only at the end, or where its budget is the sum above."""
    kept: list[CohortRow] = []
    whole = part = 0.0
    for row in rows:
        name, budget = row.keys.get("name"), row.keys.get("budget", 0.0)
        adds_up = len(kept) > 1 and any(math.isclose(budget, total, rel_tol=1e-3) for total in (whole, part))
        labelled = bool(name and TOTAL.fullmatch(name))
        if (labelled and kept and (row is rows[-1] or not budget)) or (adds_up and (labelled or not name)):
            part = 0.0
        else:
            kept.append(row)
            whole, part = whole + budget, part + budget
    return kept


def _columns(table: Table) -> tuple[dict[str, Column], list[Column]]:
    if not any(column.heading for column in table.columns):
        if len(table.columns) > 3:  # the third could be initial_lambda or gain_min
            raise InputError(f"{table.path}: there is no header. Add one, from: {', '.join(_HEADINGS)}.")
        return dict(zip(_HEADINGS, table.columns, strict=False)), []
    columns = {}
    for key, names in _HEADINGS.items():
        found = [c for c in table.columns if c.name == key] or [c for c in table.columns if c.name in names]
        if len(found) > 1:
            raise InputError(
                f'{table.path}: {" and ".join(c.key for c in found)} could both be "{key}". Rename or delete one.'
            )
        if found:
            columns[key] = found[0]
        elif key in ("name", "budget"):
            raise InputError(f'{table.path}: no column is headed "{key}". Add it, or rename the one that holds it.')
    ignored = [column for column in table.data_columns if column not in columns.values()]
    for column in ignored:
        if near := difflib.get_close_matches(column.name, _HEADINGS.keys() - columns.keys(), cutoff=0.8):
            raise InputError(f"{table.path}: column {column.key} is unknown. {suggest(column.name, near)}")
    return columns, ignored


def mark_repeats(rows: list[CohortRow]) -> list[CohortRow]:
    """Two cohorts of one name could not be told apart in the results."""
    counts = Counter(row.keys.get("name") for row in rows)
    problem = 'the name "{}" is used more than once. Give each cohort its own.'
    return [
        row._replace(problem=problem.format(name)) if (name := row.keys.get("name")) and counts[name] > 1 else row
        for row in rows
    ]
