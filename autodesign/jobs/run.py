"""Search a study into a run folder, and write its results."""

from __future__ import annotations

import os
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from autodesign.base import files, outputs
from autodesign.base.errors import InputError
from autodesign.export import render
from autodesign.runs import folder
from autodesign.runs.claim import claim
from autodesign.runs.folder import Run
from autodesign.runs.journal import Journal
from autodesign.runs.results import trials_csv
from autodesign.search.engine import Progress, Score, Store, search, spaces_of
from autodesign.search.trials import Candidate
from autodesign.search.workers import scoring
from autodesign.study.load import Study, as_study


def run_study(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    trials: int | None = None,
    workers: int = 1,
    storage: str | None = None,
    report: bool = True,
    progress: Progress | None = None,
    force: bool = False,
) -> Run:
    """Search until `out` (default: runs/NAME) holds `trials` in all. `progress` is told the trials done and wanted.

    With `force`, files of the folder are replaced even where they have been edited.
    """
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    study = as_study(study)
    study = replace(study, settings=study.settings.with_trials(trials))
    path = Path(out or Path("runs", files.slug(study.name)))
    if storage:
        from autodesign.runs import shared

        address = shared.parse_address(storage)
    with claim(path, folder.MARKER):
        folder.prepare(path, study, force=force)
        with ExitStack() as stack:
            score = stack.enter_context(scoring(study.seen, workers))
            journal = _current_journal(path, study, score)
            remote = stack.enter_context(shared.share(address, study, journal)) if storage else None
            store: Store = remote or journal
            search(study, score, store, progress=progress, salt=remote.salt if remote else 0)
        run = Run(path, journal.trials, study)
        outputs.write({path / folder.FRONT: trials_csv(run, run.front)}, force=True)
        try:
            with files.writing_to(path):
                if not run.recommended:  # as where every design of release 0.1.0 rebounds
                    (path / folder.DESIGN).unlink(missing_ok=True)
            if run.recommended:
                outputs.write({path / folder.DESIGN: render(run)}, force=True)
        finally:  # a design that fails the pole check still deserves its report
            if report:
                from autodesign.report.design import write_report

                write_report(run, force=True)
    return run


def _current_journal(path: Path, study: Study, score: Score) -> Journal:
    """Trials of an earlier release's law are all scored again before any is added, and their journal is kept."""
    own, objectives = path / folder.JOURNAL, study.settings.search.objectives
    journal = Journal(own)
    if laws := [t.scorecard.law for t in journal.trials if t.scorecard.law < study.oldest_law]:
        spaces, fresh = spaces_of(study), Journal(files.partial_of(own))
        candidates = [Candidate(t.design, t.genes, next(filter(t.belongs_to, spaces), None)) for t in journal.trials]
        fresh.begin(study.name, objectives)
        fresh.add(list(zip(candidates, score([each.design for each in candidates]), strict=True)))
        files.copy(own, path / folder.OLD_JOURNAL.format(law=min(laws)))
        with files.writing_to(own):
            files.move(files.partial_of(own), own)
        journal = Journal(own)
    journal.begin(study.name, objectives)
    return journal
