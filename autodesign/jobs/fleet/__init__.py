"""A design for each cohort of a table."""

from __future__ import annotations

from itertools import chain
from pathlib import Path

from autodesign.base import files, outputs
from autodesign.export.spreadsheet import coefficient_table
from autodesign.jobs.fleet import work
from autodesign.jobs.fleet.executors import Mapper, executing
from autodesign.jobs.fleet.ledger import MARKER, FleetLedger
from autodesign.jobs.fleet.tasks import Job, Logs, Roster
from autodesign.runs.claim import claim
from autodesign.runs.fleet import COLUMNS, FAILED, INVALID, LAST_COLUMNS, Fleet
from autodesign.runs.rows import own_column
from autodesign.search.engine import Progress

TABLE, COEFFICIENTS, SUMMARY = "fleet.csv", "coefficients.csv", "summary.html"
COHORTS_A_TASK = 5


def design_fleet(
    roster: Roster,
    out: Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    report: bool = True,
    force: bool = False,
    progress: Progress = lambda done, total: None,
) -> Fleet:
    """Design each cohort that has no up-to-date result in `out`, then write the fleet's tables and its summary page."""
    entries = roster.entries
    jobs = [entry.job for entry in entries if entry.job]
    with claim(out, MARKER):
        ledger = FleetLedger(out)
        # Retry failed and invalid rows too: a failure may be temporary, and an error's line number may have changed.
        missing = [
            job
            for job in jobs
            if not ledger.has(job.key) or ledger.records[job.key]["row"]["status"] in (FAILED, INVALID)
        ]
        outputs.check(out / TABLE, out / COEFFICIENTS, out / SUMMARY, force=force)
        if not force:
            ledger.refuse_edits(str(job.cohort.name) for job in missing)
        if missing:
            with executing(workers, scheduler) as mapper:
                progress(done := len(jobs) - len(missing), len(jobs))
                _find_starts(missing, roster.logs, ledger, mapper)
                pairs = [(job, ledger.records[job.kind]["seeds"]) for job in missing]
                tasks = [pairs[i : i + COHORTS_A_TASK] for i in range(0, len(pairs), COHORTS_A_TASK)]
                sent = [(task, _logs_of([job for job, _ in task], roster.logs)) for task in tasks]
                for index, outcomes in mapper(work.design_cohorts, sent):
                    for (job, _), outcome in zip(tasks[index], outcomes, strict=True):
                        ledger.add_outcome(job.key, str(job.cohort.name), outcome)
                    progress(done := done + len(outcomes), len(jobs))
        records = [
            ledger.records[e.job.key] if e.job else {"row": {"status": INVALID, "reason": e.problem}} for e in entries
        ]
        rows = [{"name": entry.name, **record["row"]} for entry, record in zip(entries, records, strict=True)]
        table = coefficient_table(r["coefficients"] for r in records if "coefficients" in r)
        columns = (*COLUMNS, *map(own_column, roster.own), *LAST_COLUMNS)
        outputs.write({out / TABLE: files.to_csv(rows, columns), out / COEFFICIENTS: table}, force=True)
        ledger.keep_only(set(chain.from_iterable((job.key, job.kind) for job in jobs)))
        fleet = Fleet(roster.name, out, rows, len(jobs) - len(missing), roster.title)
        if report:
            from autodesign.report.fleet import fleet_page

            outputs.write({out / SUMMARY: fleet_page(fleet)}, force=True)
    return fleet


def _logs_of(jobs: list[Job], logs: Logs) -> Logs:
    return {job.log: logs[job.log] for job in jobs if job.log}


def _find_starts(jobs: list[Job], logs: Logs, ledger: FleetLedger, mapper: Mapper) -> None:
    """Run a full search for each kind of cohort that needs one, and record the designs that its cohorts start from."""
    kinds: dict[str, list[Job]] = {}
    for job in jobs:
        if not ledger.has(job.kind):
            kinds.setdefault(job.kind, []).append(job)
    tasks = [members[:COHORTS_A_TASK] for members in kinds.values()]
    for index, starts in mapper(work.find_starts, [(task, _logs_of(task, logs)) for task in tasks]):
        ledger.add(tasks[index][0].kind, seeds=starts)
