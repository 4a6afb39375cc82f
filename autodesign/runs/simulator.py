"""What a run folder keeps of a search on a user's simulator. It is all data: reading it never runs the simulator."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.controllers.design import Design
from autodesign.inputs.stored import read_stored
from autodesign.model.figures import shown
from autodesign.scoring.scorecard import SCORING_VERSION, Scorecard
from autodesign.search.on_simulator import Days
from autodesign.search.trials import Trial
from autodesign.study.load import Study

FORMAT, VERSION = "autodesign.simulator", 1
RECORD, LEDGER = "simulator.json", "simulator.jsonl"
COLUMNS = {"simulator_pe": "pe", "simulator_spent_fraction": "spent_fraction", "simulator_value": "value"}
_SUMMARISED = ("pe", "spent_fraction", "lead_fraction")
_RESTORE = "Restore it from a copy, or delete it and repeat the `autodesign run --simulator` command."


@dataclass(frozen=True)
class Outcome:
    """The result of a search on a simulator. Trials are named by their numbers.

    Attributes:
        name: The simulator's name.
        added: The trials that this search added. Their scorecards, like every scorecard, are the model's.
        picks: The picks by the simulator's scores, such as "recommended".
        models_choice: The trial that the model's scores alone would recommend.
        unseen: For the shortlist and the model's choice, each score's mean and 95% interval on `new_seeds`.
        designs: How many designs were scored on `search_seeds`.
        rule: What the recommendation went by: an objective, or "balanced".
    """

    name: str
    added: list[Trial]
    picks: dict[str, int]
    models_choice: int
    unseen: dict[int, dict[str, Any]]
    designs: int
    search_seeds: list[int]
    new_seeds: list[int]
    rule: str

    def to_dict(self) -> dict[str, Any]:
        rows = [{"trial": number, **figures} for number, figures in self.unseen.items()]
        return {key: value for key, value in vars(self).items() if key != "added"} | {"unseen": rows}

    @property
    def summary(self) -> str:
        """Sentences that give the simulator's error, and say which figures are the model's."""
        ours = {name: shown(name, self.unseen[self.picks["recommended"]][name]) for name in _SUMMARISED}
        models = shown("pe", self.unseen[self.models_choice]["pe"])
        return (
            f"The picks were chosen on your simulator, {self.name}. There, on new seeds, the recommended design has an "
            f"error of {ours['pe']}, spends {ours['spent_fraction']} of the budget, and runs {ours['lead_fraction']} "
            f"of it ahead of plan. The model's choice, trial {self.models_choice}, has an error of {models} there. "
            "The verdict, and every figure that does not name the simulator, come from the study's model."
        )

    @property
    def reason(self) -> str:
        """Why the recommended design was chosen."""
        merit = {"swpe": "has about the least error", "balanced": "is the most balanced"}
        return (
            f"Of the {self.designs} designs that were tried on your simulator, it "
            f"{merit.get(self.rule, f'is the best by {self.rule}')} there. Each of them meets the study's "
            "requirements, and passes the stress tests that the model's choice had to pass."
        )


def _record(folder: Path) -> dict[str, Any]:
    return read_stored(folder / RECORD, FORMAT, VERSION, _RESTORE) if (folder / RECORD).exists() else {}


def _write(folder: Path, name: str, identity: Mapping[str, Any], **more: Any) -> None:
    record = {"format": FORMAT, "version": VERSION, "name": name, "identity": identity}
    files.write(folder / RECORD, files.to_json(record | more))


def refuse_another(folder: Path, identity: Mapping[str, Any] | None) -> None:
    """Raise if the folder was searched on a simulator other than that of `identity`, which is None for no simulator.

    A simulator that has failed may change.
    """
    if not (record := _record(folder)):
        return
    place = f"{folder}: it was searched on the simulator {record.get('name')}"
    afresh = f"To keep only the model's trials, delete {folder / RECORD}. Or give another --out."
    if identity is None:
        raise InputError(f"{place}. Give that as --simulator to resume. {afresh}")
    if record.get("identity") != identity and not record.get("failed"):
        same_code = record.get("identity", {}).get("code") == identity["code"]
        change = "It now spends otherwise on the same seed" if same_code else "The simulator's code has changed"
        raise InputError(f"{place}. {change}. Undo the change to resume. {afresh}")


class Ledger:
    """Every score that a simulator gave, one design to a line. Lines of other simulators, or torn ones, are skipped."""

    def __init__(self, path: Path, identity: Mapping[str, Any]) -> None:
        self._path, self._identity = path, identity
        self._days: dict[str, Days] = {}
        with files.writing_to(path), path.open("a+b") as stream:
            stream.seek(0)
            content = stream.read()
            if content and not content.endswith(b"\n"):
                stream.write(b"\n")
        for line in content.splitlines():
            with suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                self._days[entry["key"]] = entry["days"]

    def _key(self, design: Design, seeds: Sequence[int]) -> str:
        return files.digest([self._identity, SCORING_VERSION, design.to_dict(), list(seeds)])

    def days(self, design: Design, seeds: Sequence[int]) -> Days:
        """The design's scores on these seeds. Empty if they have not been measured."""
        return self._days.get(self._key(design, seeds), [])

    def add(self, design: Design, seeds: Sequence[int], days: Days) -> None:
        entry = {"key": (key := self._key(design, seeds)), "design": str(design), "seeds": list(seeds), "days": days}
        with files.writing_to(self._path), self._path.open("a", encoding="utf-8") as stream:
            stream.write(json.dumps(entry) + "\n")
        self._days[key] = days


@contextmanager
def ledger(folder: Path, name: str, identity: Mapping[str, Any]) -> Iterator[Ledger]:
    """Mark the search on the simulator as unfinished, and give its ledger. A failure in the block is recorded."""
    if not (folder / RECORD).exists():  # the user deleted it, to start again
        with files.writing_to(folder):
            (folder / LEDGER).unlink(missing_ok=True)
    _write(folder, name, identity)
    try:
        yield Ledger(folder / LEDGER, identity)
    except InputError:
        _write(folder, name, identity, failed=True)
        raise


def save(folder: Path, outcome: Outcome, identity: Mapping[str, Any], study: Study, trials: Sequence[Trial]) -> None:
    added = [{"number": t.number, "genes": t.genes, "scorecard": t.scorecard.to_dict()} for t in outcome.added]
    _write(folder, outcome.name, identity, basis=_basis(study, trials), outcome=outcome.to_dict(), added=added)


def load(folder: Path, study: Study, trials: Sequence[Trial]) -> Outcome | None:
    """The outcome of the search that started from these trials of the model. None if no such search has finished."""
    record = _record(folder)
    if record.get("basis") != _basis(study, trials):
        return None
    try:
        added = [Trial(t["number"], Scorecard.from_dict(t["scorecard"]), t["genes"]) for t in record["added"]]
        unseen = {row.pop("trial"): row for row in record["outcome"]["unseen"]}
        outcome = Outcome(**record["outcome"] | {"added": added, "unseen": unseen})
        if (
            not {*outcome.picks.values(), outcome.models_choice}
            <= unseen.keys()
            <= {t.number for t in (*trials, *added)}
        ):
            raise KeyError("trial")
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / RECORD}: it is damaged. {_RESTORE}") from error
    return outcome


def _basis(study: Study, trials: Sequence[Trial]) -> str:
    """A hash of what can change in a run folder after the search, and would change its outcome."""
    errors = [trial.scorecard.swpe for trial in trials]
    return files.digest([study.loop.gates, list(study.problem.requirements.accept), errors])
