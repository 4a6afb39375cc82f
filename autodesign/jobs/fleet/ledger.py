"""What a fleet's folder already holds, so that a rerun does only what is missing or changed."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from autodesign.base import files, outputs
from autodesign.inputs.stored import read_stored
from autodesign.jobs.fleet.work import Outcome

FORMAT, VERSION = "autodesign.fleet", 1
MARKER, LEDGER, DESIGNS = "fleet.json", "ledger.jsonl", "designs"


def _file_of(name: str) -> str:
    return f"{DESIGNS}/{files.slug(name)}.json"


class FleetLedger:
    """The results so far, a JSON line each. A half-written line is skipped, and its work is done again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.records: dict[str, dict[str, Any]] = {}
        self._written: set[str | None] = set()
        if (folder / MARKER).exists():
            read_stored(folder / MARKER, FORMAT, VERSION, "Give a new folder for --out.")
        else:
            files.write(folder / MARKER, files.to_json({"format": FORMAT, "version": VERSION}))
        with files.writing_to(folder / LEDGER), (folder / LEDGER).open("a+b") as stream:
            stream.seek(0)
            for line in stream:
                with suppress(ValueError, KeyError, TypeError):
                    record = json.loads(line)
                    self.records[record["key"]] = record
                    self._written.add(record.get("sha256"))

    def has(self, key: str) -> bool:
        """Whether this key has a result, and the result's coefficient file, if any, is unchanged."""
        return key in self.records and ("sha256" not in self.records[key] or self._intact(self.records[key]))

    def _intact(self, record: dict[str, Any]) -> bool:
        path = self._folder / record["row"]["file"]
        return path.is_file() and outputs.sha256(path) == str(record["sha256"])

    def refuse_edits(self, names: Iterable[str]) -> None:
        """Raise if any of these cohorts has a coefficient file whose content the fleet did not write."""
        for path in (self._folder / _file_of(name) for name in names):
            if path.is_file() and outputs.sha256(path) not in self._written:
                raise outputs.refusal(path)

    def add(self, key: str, **content: Any) -> None:
        self.records[key] = {"key": key, **content}
        with files.writing_to(self._folder / LEDGER), (self._folder / LEDGER).open("a") as stream:
            stream.write("\n" + json.dumps(self.records[key]))
            stream.flush()
            os.fsync(stream.fileno())

    def add_outcome(self, key: str, name: str, outcome: Outcome) -> None:
        if outcome.text is None:
            self.add(key, row=outcome.row)
            return
        file, digest = _file_of(name), outputs.sha256(outcome.text)
        self.add(key, row=outcome.row | {"file": file}, coefficients=outcome.coefficients, sha256=digest)
        files.write(self._folder / file, outcome.text)

    def keep_only(self, keys: Collection[str]) -> None:
        """Drop the records of all other keys. Delete their coefficient files too, which a service could take for
        current.
        """
        kept = {key: record for key, record in self.records.items() if key in keys}
        current = {record["row"]["file"] for record in kept.values() if "sha256" in record}
        with files.writing_to(self._folder / DESIGNS):
            for record in self.records.values():
                if "sha256" in record and record["row"]["file"] not in current and self._intact(record):
                    (self._folder / record["row"]["file"]).unlink()
        self.records = kept
        files.write(self._folder / LEDGER, "\n".join(map(json.dumps, kept.values())))
