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

_STUDY = 0  # a journal holds one study


class _File(BaseJournalBackend):
    def __init__(self, path: Path) -> None:
        self._path, self._whole_bytes = path, 0
        self._unread: list[dict[str, Any]] = []
        self._unsaved: list[str] = []
        self.line = 0

    def read_logs(self, log_number_from: int) -> Iterable[dict[str, Any]]:
        if log_number_from == 0 and not self._unread and self._path.exists():
            with self._path.open("rb") as stream:
                for line in stream:
                    if line.endswith(b"\n"):
                        self.line += 1
                        self._whole_bytes += len(line)
                        yield json.loads(line)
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
            self.trials = [from_optuna(frozen, number) for number, frozen in enumerate(self.frozen())]
        except OSError as error:
            raise InputError(f"{path}: cannot read it ({error.strerror}). Check its permissions.") from error
        except (ValueError, KeyError, TypeError, AssertionError) as error:
            raise InputError(
                f"{path}, line {self._file.line} or above: a record is damaged. Restore the file from a copy, or "
                "delete that line and those after it, and the search resumes from there."
            ) from error

    def frozen(self) -> list[FrozenTrial]:
        if not self._storage.get_all_studies():
            return []
        return [t for t in self._storage.get_all_trials(_STUDY, deepcopy=False) if "scorecard" in t.user_attrs]

    def begin(self, name: str, objectives: Sequence[str]) -> None:
        self._objectives = objectives
        self._file.drop_torn_line()
        if not self._storage.get_all_studies():
            self._storage.create_new_study([StudyDirection[d.upper()] for d in directions(objectives)], name)
        if not self._storage.get_study_system_attrs(_STUDY):
            self._storage.set_study_system_attr(_STUDY, "study:metric_names", list(objectives))
        self._file.save()

    def add(self, scored: Sequence[tuple[Candidate, Scorecard]]) -> None:
        self._save(to_optuna(card, c.genes, c.space, self._objectives, stored=True) for c, card in scored)
        self.trials += [Trial(n, card, c.genes) for n, (c, card) in enumerate(scored, len(self.trials))]

    def append(self, frozen: Sequence[FrozenTrial]) -> None:
        """Save trials that were made elsewhere."""
        self._save(frozen)
        self.trials += [from_optuna(trial, number) for number, trial in enumerate(frozen, len(self.trials))]

    def _save(self, frozen: Iterable[FrozenTrial]) -> None:
        for trial in frozen:
            self._storage.create_new_trial(_STUDY, trial)
        self._file.save()
