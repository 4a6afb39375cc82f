"""A run's trials, as an Optuna journal that survives a kill at any moment.

Optuna's own file backend syncs every record, spins on a stale lock, and appends to a half-written last line. The
backend here appends in batches, leaves locking to the run folder, and drops such a line first. The format is Optuna's.

Optuna's API and dashboard may append at any time. So each save checks the file's size, and if another program has
written, the file is read again. Trial numbers therefore always match the file's.
"""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from optuna.storages import JournalStorage
from optuna.storages.journal import BaseJournalBackend
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial
from pydantic_core import to_json

from autodesign.base.errors import InputError
from autodesign.base.files import writing_to
from autodesign.controllers.design import Design
from autodesign.scoring import goals
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.trials import Proposal, Trial, card_of, directions, from_optuna, stored_card, to_optuna

_DELETE_STUDY, _CREATE_TRIAL = 1, 4  # Optuna's codes for those records


class _File(BaseJournalBackend):
    """The journal's file, as an Optuna backend. Appended records stay in memory until `save`."""

    def __init__(self, path: Path) -> None:
        self._path, self._whole_bytes = path, 0
        self._unread: list[dict[str, Any]] = []
        self._unsaved: list[bytes] = []
        self.line = self.deleted_at = 0
        self.scored: list[dict[str, Any]] = []  # the records of our trials, in whatever study

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        if log_number_from == 0 and not self._unread and self._path.exists():
            with self._path.open("rb") as stream:
                for line in stream:
                    if line.endswith(b"\n"):
                        self.line += 1
                        self._whole_bytes += len(line)
                        record = json.loads(line)
                        if record["op_code"] == _DELETE_STUDY:
                            self.deleted_at = self.line
                        elif record["op_code"] == _CREATE_TRIAL and "user_attrs" in record and stored_card(record):
                            self.scored.append(record)
                        yield record
        unread, self._unread = self._unread, []
        yield from unread

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._unread += logs
        self._unsaved += [to_json(log) + b"\n" for log in logs]  # several times as fast as json.dumps

    def drop_torn_line(self) -> None:
        with writing_to(self._path), self._path.open("a+b") as stream:
            stream.seek(self._whole_bytes)
            if (rest := stream.read()) and not rest.endswith(b"\n"):
                stream.truncate(self._whole_bytes + rest.rfind(b"\n") + 1)

    def save(self) -> bool:
        """Write the pending records. Returns False if another program has also written to the file."""
        data, self._unsaved = b"".join(self._unsaved), []
        with writing_to(self._path), self._path.open("ab") as stream:
            if data:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())
            self._whole_bytes += len(data)
            return os.fstat(stream.fileno()).st_size == self._whole_bytes


class Journal:
    """A run's trials. Anyone may read. Only the holder of the run's lock may `begin`, then `add` or `append`."""

    def __init__(self, path: Path) -> None:
        self._path, self.trials = path, list[Trial]()
        self._objectives: goals.Aims = {}
        self._study: int | None = None
        self._read()

    def _read(self) -> None:
        path, self._file = self._path, _File(self._path)
        try:
            self._storage = JournalStorage(self._file)
            self._study = self._find_study()
            self.opened_with = [] if self._study is None else self._scored(self._study)
            self.trials[:] = [from_optuna(frozen, frozen.number) for frozen in self.opened_with]
            self._count = 0 if self._study is None else self._storage.get_n_trials(self._study)
            self.stranded = self._stranded() if self._file.deleted_at else []
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Check its permissions.") from error
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise InputError(
                f"{path}, line {self._file.line} or above: a record is damaged. Restore the file from a copy, or "
                "delete that line and those after it, and the search resumes from there."
            ) from error
        self._file.scored.clear()
        if self._file.deleted_at and (self._study is None or (self.stranded and not self.trials)):
            raise InputError(
                f"{path}, line {self._file.deleted_at}: the study was deleted here, as by optuna-dashboard. Delete "
                "that line to get its trials back, or the whole file to search afresh."
            )

    def _find_study(self) -> int | None:
        """The id of the run's Optuna study: the id already in use, or else that of the study with the most scored
        trials.

        The id can change, since optuna-dashboard renames a study by copying it. The dashboard can also add studies.
        """
        ids = [self._storage.get_study_id_from_name(study.study_name) for study in self._storage.get_all_studies()]
        return self._study if self._study in ids else max(ids, key=lambda i: len(self._scored(i)), default=None)

    def _stranded(self) -> list[dict[str, Any]]:
        """The records of trials that went to the old study while it was being renamed."""
        known = {trial.design for trial in self.trials}
        records = {Design.from_dict(stored_card(record) or {}): record for record in self._file.scored}
        return [record for design, record in records.items() if design not in known]

    def _scored(self, study: int) -> list[FrozenTrial]:
        """The trials that have a scorecard. Others, as from `enqueue_trial`, are skipped but use up a number."""
        return [t for t in self._storage.get_all_trials(study, deepcopy=False) if card_of(t)]

    def begin(self, name: str, objectives: goals.Aims) -> None:
        """Prepare for writing: drop a half-written last line, and create the Optuna study if there is none."""
        self._objectives = objectives
        self._file.drop_torn_line()
        if self._study is None:
            self._study = self._storage.create_new_study(
                [StudyDirection[d.upper()] for d in directions(objectives)], name
            )
        if not self._storage.get_study_system_attrs(self._study):
            self._storage.set_study_system_attr(self._study, "study:metric_names", list(objectives))
        if not self._file.save() or self.stranded:
            self._catch_up()

    def add(self, scored: Sequence[tuple[Proposal, Scorecard]]) -> None:
        frozen = [to_optuna(card, c.genes, c.space, self._objectives, stored=True) for c, card in scored]
        self._save(frozen, [Trial(n, card, c.genes) for n, (c, card) in enumerate(scored, self._count)])

    def append(self, frozen: Sequence[FrozenTrial]) -> None:
        """Save trials that were made elsewhere."""
        self._save(frozen, [from_optuna(each, n) for n, each in enumerate(frozen, self._count)])

    def _save(self, frozen: Sequence[FrozenTrial], numbered: list[Trial]) -> None:
        assert self._study is not None
        for trial in frozen:
            self._storage.create_new_trial(self._study, trial)
        if self._file.save():
            self._count += len(frozen)
            self.trials += numbered
        else:
            self._catch_up()

    def _catch_up(self) -> None:
        """Read what other programs wrote. Copy into the renamed study any trials that went to the old study."""
        self._read()
        while self.stranded:
            self._file.append_logs([record | {"study_id": self._study} for record in self.stranded])
            self._file.save()
            self._read()
