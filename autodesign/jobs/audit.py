"""Audit a pacing log, perhaps against another, and write its page and its table."""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from autodesign.audit import Audit, AuditOptions, BudgetsAndPlan, CampaignLog, audit
from autodesign.audit.changes import Change, changes
from autodesign.base import files, outputs
from autodesign.base.errors import InputError
from autodesign.inputs.cohorts import read_cohorts, reject_duplicate_names
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.happened import same_name
from autodesign.inputs.options import TableOptions
from autodesign.inputs.pacing_log import PacingOptions
from autodesign.inputs.traffic import read_traffic
from autodesign.model.plan import Curve, Hours
from autodesign.model.traffic import DAY_S

PAGE, TABLE = "audit.html", "audit.csv"


class Audited(NamedTuple):
    """An audit, and its comparison with any `other` log. `commands` are the shell commands to suggest next."""

    audit: Audit
    other: Audit | None
    changes: dict[str, Change]
    commands: list[str]

    def to_dict(self) -> dict[str, Any]:
        against = {name: change.to_dict() for name, change in self.changes.items()}
        return self.audit.to_dict() | ({"against": against} if against else {}) | {"next": self.commands}


def audit_log(
    path: Path, options: AuditOptions, *, against: Path | None, budgets: Path | None, traffic: Path | None
) -> Audited:
    """Audits the pacing log at `path`. The optional files are another log, a table of budgets and a traffic curve."""
    given, notes = _given(budgets, traffic, lifetime=options.lifetime)
    logged = CampaignLog.read(path, options)
    commands = _commands(path, options, steered="lambda" in logged.log.headings)
    if against is None:
        (found := audit(logged, options, given)).notes.extend(notes)
        return Audited(found, None, {}, commands)
    # A campaign's errors are taken over the same windows in both logs. Swings only ever add to the cost that is found.
    other_log = CampaignLog.read(against, options)
    costs = {name: min(cost, logged.costs[name]) for name, cost in other_log.costs.items() if name in logged.costs}
    found, other = (audit(each, options, given, costs) for each in (logged, other_log))
    found.notes.extend([other.notes[0], *notes])
    found.warnings.extend(f"{against.name}: {each}" for each in other.warnings)
    if len(found.scored) != len(other.scored):
        found.warnings.append(
            f"SWPE is divided by the number of campaigns, which is {len(found.scored):,} in one log and "
            f"{len(other.scored):,} in the other. Compare the PE weighted by budget."
        )
    return Audited(found, other, changes(found, other), commands)


def _given(budgets: Path | None, traffic: Path | None, *, lifetime: bool) -> tuple[BudgetsAndPlan, list[str]]:
    """Reads the files of --budgets and --traffic. Also returns notes that say what was read."""
    found, notes = BudgetsAndPlan(), []
    if budgets:
        rows, summary = read_cohorts(budgets, TableOptions(), None if lifetime else 1, ids=True)
        # Campaigns that share a name are told apart by their ids.
        for row in rows if all("id" in row.keys for row in rows) else reject_duplicate_names(rows):
            if row.problem or not (row.keys.keys() & {"name", "id"} and row.keys.get("budget", 0) >= 0):
                raise InputError(f"{row.place}: {row.problem or 'give the campaign a name, and a budget above 0.'}")
        rows = [row for row in rows if row.keys.get("budget")]
        listed = [list(dict.fromkeys(row.keys[key] for key in ("name", "id") if key in row.keys)) for row in rows]
        counts = Counter(same_name(name) for names in listed for name in names)
        pairs = (
            (same_name(name), row.keys["budget"]) for names, row in zip(listed, rows, strict=True) for name in names
        )
        found, notes = (
            BudgetsAndPlan({name: budget for name, budget in pairs if counts[name] == 1}, None, listed),
            [summary],
        )
    if traffic:
        day, summary, warnings = read_traffic(traffic, TrafficOptions(file=str(traffic)))
        found = found._replace(curve=Curve.through(day.day, DAY_S, day.offset_s, Hours()))
        notes += [summary, *warnings]
    return found, notes


def _commands(path: Path, options: AuditOptions, *, steered: bool) -> list[str]:
    """The commands that lead from this log to a new pacer.

    If the log has λ (`steered`), they start with `identify` and the same flags for reading it; otherwise with `init`.
    """
    words: list[str] = []
    for key, value in options.model_dump(exclude_defaults=True, include=set(PacingOptions.model_fields)).items():
        values = [f"{name}={each}" for name, wanted in value.items() for each in wanted] if key == "where" else value
        for each in [values] if key == "lambda_limits" or not isinstance(values, list) else values:
            words += [f"--{key.replace('_', '-')}", *map(str, each if isinstance(each, list) else [each])]
    measure = " ".join(
        ["autodesign identify", *map(files.shell_word, [str(path), *words]), "--write better/study.toml"]
    )
    return [
        measure if steered else "autodesign init better --budget 500 --period 60 --delay 120 --cpm 4",
        "autodesign run better/study.toml --out runs/better",
        "autodesign export runs/better --out pacer.py",
    ]


def write_audit(found: Audited, out: Path, *, force: bool) -> None:
    from autodesign.report.audit import audit_page

    rows = [{"name": each.name, **each.to_dict()} for each in found.audit.campaigns]
    table = files.to_csv(
        row | {"schedule": " ".join(f"{weight:g}" for weight in row["schedule"] or ())} for row in rows
    )
    page = audit_page(found.audit, found.other, found.changes, found.commands)
    outputs.write({out / TABLE: table, out / PAGE: page}, force=force)
