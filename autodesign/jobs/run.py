"""Search a study into a run folder, and write its results."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.export import export_design
from autodesign.runs import folder
from autodesign.runs.claim import claim
from autodesign.runs.folder import Run
from autodesign.runs.journal import Journal
from autodesign.runs.results import trials_csv
from autodesign.search.engine import Progress, Store, search
from autodesign.search.workers import scoring
from autodesign.study.load import Study


def run_study(
    study: Study,
    out: str | os.PathLike[str] | None = None,
    *,
    trials: int | None = None,
    workers: int = 1,
    storage: str | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Search until `out` (default: runs/NAME) holds `trials` in all. `progress` is told the trials done and wanted."""
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    study = replace(study, settings=study.settings.with_trials(trials))
    path = Path(out or Path("runs", files.slug(study.name)))
    if storage:
        from autodesign.runs import shared

        url = shared.parse_url(storage)
    with claim(path, folder.MARKER):
        folder.prepare(path, study)
        journal = Journal(path / folder.JOURNAL)
        journal.begin(study.name, study.settings.search.objectives)
        with ExitStack() as stack:
            remote = stack.enter_context(shared.share(url, study, journal)) if storage else None
            store: Store = remote or journal
            score = stack.enter_context(scoring(study.seen, workers))
            search(study, score, store, progress=progress, salt=remote.slot if remote else 0)
        run = Run(path, journal.trials, study)
        files.write(path / folder.FRONT, trials_csv(run, run.front))
        try:
            if run.recommended:
                files.write(path / folder.DESIGN, export_design(run))
        finally:  # a design that fails the pole check still deserves its report
            if report:
                from autodesign.report.design import write_report

                write_report(run)
    return run
