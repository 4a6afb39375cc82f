"""A run's trials, as an Optuna journal that survives a kill at any moment.

Optuna's own file backend syncs every record, spins on a stale lock, and appends to a torn last line. This one
appends in batches, leaves locking to the run folder, and drops a torn line first. The file format is Optuna's.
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

from autodesign.base.errors import InputError
from autodesign.base.files import writing_to
from autodesign.search.trials import Candidate, Trial, directions, from_optuna, to_optuna
from objectives.scorecard import Scorecard

_DELETE_STUDY = 1  # Optuna's code for that record


class _File(BaseJournalBackend):
    def __init__(self, path: Path) -> None:
        self._path, self._whole_bytes = path, 0
        self._unread: list[dict[str, Any]] = []
        self._unsaved: list[str] = []
        self.line = self.deleted_at = 0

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
                        yield record
        unread, self._unread = self._unread, []
        yield from unread

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._unread += logs
        self._unsaved += [json.dumps(log, separators=(",", ":")) + "\n" for log in logs]

    def drop_torn_line(self) -> None:
        with writing_to(self._path), self._path.open("ab") as stream:
            stream.truncate(self._whole_bytes)

    def save(self) -> None:
        data, self._unsaved = "".join(self._unsaved).encode(), []
        if data:
            with writing_to(self._path), self._path.open("ab") as stream:
                stream.write(data)
                stream.flush()
                os.fsync(stream.fileno())


class Journal:
    """Anyone may read. Only the holder of the run's lock may call `begin`, and then `add` or `append`."""

    def __init__(self, path: Path) -> None:
        self._file = _File(path)
        self._objectives: Sequence[str] = ()
        try:
            self._storage = JournalStorage(self._file)
            self._study = self._find_study()
            self.trials = [from_optuna(frozen, frozen.number) for frozen in self.frozen()]
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Check its permissions.") from error
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise InputError(
                f"{path}, line {self._file.line} or above: a record is damaged. Restore the file from a copy, or "
                "delete that line and those after it, and the search resumes from there."
            ) from error
        if self._study is None and self._file.deleted_at:
            raise InputError(
                f"{path}, line {self._file.deleted_at}: the study was deleted here, as by optuna-dashboard. Delete "
                "that line to get its trials back, or the whole file to search afresh."
            )

    def _find_study(self) -> int | None:
        """optuna-dashboard renames a study by copying it to a new id, and can add studies of its own."""
        names = [study.study_name for study in self._storage.get_all_studies()]
        return max(map(self._storage.get_study_id_from_name, names), key=lambda i: len(self._scored(i)), default=None)

    def _scored(self, study: int) -> list[FrozenTrial]:
        """Others may add trials, as `enqueue_trial` does. Those keep their numbers, and are passed over."""
        return [t for t in self._storage.get_all_trials(study, deepcopy=False) if "scorecard" in t.user_attrs]

    def frozen(self) -> list[FrozenTrial]:
        return [] if self._study is None else self._scored(self._study)

    def begin(self, name: str, objectives: Sequence[str]) -> None:
        self._objectives = objectives
        self._file.drop_torn_line()
        if self._study is None:
            self._study = self._storage.create_new_study(
                [StudyDirection[d.upper()] for d in directions(objectives)], name
            )
        if not self._storage.get_study_system_attrs(self._study):
            self._storage.set_study_system_attr(self._study, "study:metric_names", list(objectives))
        self._file.save()

    def add(self, scored: Sequence[tuple[Candidate, Scorecard]]) -> None:
        numbers = self._save(to_optuna(card, c.genes, c.space, self._objectives, stored=True) for c, card in scored)
        self.trials += [Trial(n, card, c.genes) for n, (c, card) in zip(numbers, scored, strict=True)]

    def append(self, frozen: Sequence[FrozenTrial]) -> None:
        """Save trials that were made elsewhere."""
        self.trials += map(from_optuna, frozen, self._save(frozen))

    def _save(self, frozen: Iterable[FrozenTrial]) -> list[int]:
        """Returns the number of each."""
        assert self._study is not None
        ids = [self._storage.create_new_trial(self._study, trial) for trial in frozen]
        self._file.save()
        return list(map(self._storage.get_trial_number_from_id, ids))
