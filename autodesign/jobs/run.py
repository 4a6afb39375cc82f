"""Search a study into a run folder, and write its results."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from optuna.samplers import BaseSampler

from autodesign.base import files, outputs
from autodesign.base.errors import InputError
from autodesign.base.processes import NO_HELPER, Helper
from autodesign.export import render
from autodesign.jobs.notebook_progress import progress_or_bar
from autodesign.jobs.simulator.search import SimulatorSearch
from autodesign.runs import decision, folder
from autodesign.runs.claim import claim
from autodesign.runs.folder import Run
from autodesign.runs.journal import Journal
from autodesign.runs.results import trials_csv
from autodesign.runs.setup import prepare, write_marker
from autodesign.runs.simulator import refuse_another
from autodesign.scoring.own import ObjectiveError, Sources
from autodesign.search.engine import Progress, Score, Store, search, spaces_of
from autodesign.search.on_simulator import for_the_model
from autodesign.search.samplers import UserSampler
from autodesign.search.trials import Proposal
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
    objectives: Sources = (),
    sampler: BaseSampler | None = None,
    simulator: str | object | None = None,
) -> Run:
    """Search for designs, and save them in a run folder. The same call resumes a search that was stopped.

    Args:
        study: A loaded study, or the path of a study file.
        out: The run folder. Default: runs/NAME, after the study's name.
        trials: How many trials the folder should hold in all. Default: the study's setting.
        workers: How many local processes score trials.
        storage: A PostgreSQL URL, to share the search with other machines.
        report: Whether to write report.html and its figures.
        progress: A function that is called with the number of trials done and the number wanted. Without one, a
            notebook shows a progress bar.
        force: Replace the folder's files even if they have been edited.
        objectives: Your own objectives, as for `load_study`.
        sampler: An Optuna sampler, in place of the study's.
        simulator: Your own market, as "market.py:Market", a class or an instance. The model's best designs are then
            refined on it, and its scores choose the recommendation. `progress` counts again from 1 for that part.

    Returns:
        The run. Its `recommended` is None if no trial is feasible.

    Example:
        run = autodesign.run_study("study.toml", "runs/mine", trials=500)
        print(run.readiness, run.recommended)
    """
    with progress_or_bar(progress) as shown:
        return search_and_save(
            study,
            out,
            NO_HELPER,
            trials=trials,
            workers=workers,
            storage=storage,
            report=report,
            progress=shown,
            force=force,
            objectives=objectives,
            sampler=sampler,
            simulator=simulator,
            simulator_progress=shown,
        )


def search_and_save(
    study: Study | str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    helper: Helper,
    *,
    trials: int | None,
    workers: int,
    storage: str | None,
    report: bool,
    progress: Progress | None,
    force: bool,
    objectives: Sources = (),
    sampler: BaseSampler | None = None,
    simulator: str | object | None = None,
    simulator_progress: Progress | None = None,
) -> Run:
    """Do the work of `run_study`. The `helper` shares the work of writing the design and the report."""
    if workers < 1:
        raise InputError(f"workers is {workers}. Give 1 or more.")
    if not isinstance(sampler, BaseSampler | None):
        raise InputError(f"sampler is {sampler!r}. Give one of Optuna's, such as optuna.samplers.TPESampler().")
    study = as_study(study, objectives)
    if name := next((name for name, each in study.own.items() if not each.function), None):
        raise InputError(f"{study.source}: a run holds no code of objective {name}. Load the study with objectives=.")
    study = replace(study, settings=study.settings.with_trials(trials))
    on_simulator = None if simulator is None else SimulatorSearch(study, simulator)
    if not on_simulator:
        study.check_model_can_score()
    study = for_the_model(study)
    path = Path(out or Path("runs", files.slug(study.name)))
    make = partial(UserSampler, sampler) if sampler else None
    if storage:
        from autodesign.runs import shared

        address = shared.parse_address(storage)
    with claim(path, folder.MARKER):
        refuse_another(path, on_simulator.identity if on_simulator else None)
        mended = prepare(path, study, force=force)
        with ExitStack() as stack:
            score = stack.enter_context(scoring(study.seen, workers))
            stack.enter_context(_mendable(path, study))
            journal = _current_journal(path, study, score, mended=mended)
            remote = stack.enter_context(shared.share(address, study, journal)) if storage else None
            store: Store = remote or journal
            search(study, score, store, progress=progress, salt=remote.salt if remote else 0, sampler=make)
        if not (decided := decision.load(path / folder.DECISION, study, journal.trials)):
            decided = decision.decide(study, journal.trials)
            decision.save(path / folder.DECISION, decided, study, journal.trials)
        if on_simulator and decided.choice.recommended:
            on_simulator.run(path, journal.trials, decided.choice, workers, simulator_progress)
        run = Run(path, journal.trials, study, helper)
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


@contextmanager
def _mendable(path: Path, study: Study) -> Iterator[None]:
    """If a user's objective fails inside the block, mark the run so that it can resume with corrected code."""
    try:
        yield
    except ObjectiveError as error:
        write_marker(path, study, mending=True)
        cure = f"Correct it, and repeat the command. The trials in {path} are kept, and are then scored again."
        raise ObjectiveError(f"{error}\n{cure}") from error


def _current_journal(path: Path, study: Study, score: Score, *, mended: bool) -> Journal:
    """Open the journal. If its scores are outdated, or an objective has failed since, score every trial again."""
    own, objectives = path / folder.JOURNAL, study.aims
    journal = Journal(own)
    old_versions = [
        t.scorecard.scoring_version
        for t in journal.trials
        if t.scorecard.scoring_version < study.oldest_scoring_version
    ]
    if old_versions or mended:
        spaces, fresh = spaces_of(study), Journal(files.partial_of(own))
        candidates = [Proposal(t.design, t.genes, next(filter(t.belongs_to, spaces), None)) for t in journal.trials]
        fresh.begin(study.name, objectives)
        fresh.add(list(zip(candidates, score([each.design for each in candidates]), strict=True)))
        if old_versions:
            files.copy(own, path / folder.OLD_JOURNAL.format(version=min(old_versions)))
        with files.writing_to(own):
            files.move(files.partial_of(own), own)
        write_marker(path, study, mending=False)
        journal = Journal(own)
    journal.begin(study.name, objectives)
    return journal
