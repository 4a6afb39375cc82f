"""A study file as it is written, before any of its inputs is read."""

from __future__ import annotations

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from autodesign.base.errors import InputError, suggest
from autodesign.inputs.cohorts import CohortRow, read_cohorts, reject_duplicate_names
from autodesign.inputs.formats.encodings import decode
from autodesign.scoring.goals import OBJECTIVES
from autodesign.scoring.objective import Objective
from autodesign.scoring.own import Own, Sources, own_objectives
from autodesign.study.messages import Location, toml_line, validate
from autodesign.study.settings import CohortSettings, Settings

MAX_BYTES = 20_000_000
MOST_PARTS = 32
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?m)(?:^|[\[{{,])[ \t]*+(?:{_PART}[ \t]*+\.[ \t]*+){{{MOST_PARTS}}}")


@dataclass(frozen=True)
class StudyFile:
    """A parsed study file. It keeps its text, so that an error message can name a line."""

    path: Path
    text: str
    settings: Settings
    notes: tuple[str, ...] = ()
    own: Mapping[str, Own] = field(default_factory=dict)  # the user's own objectives, as from --objectives
    tables: Mapping[str, Any] = field(default_factory=dict)  # as they are written, without the defaults
    series: str | None = None  # as CSV text, where a pandas Series stands for the traffic file

    @property
    def objectives(self) -> dict[str, Objective]:
        """The objectives that the study optimises, and then those that it only bounds, by name."""
        known = {**OBJECTIVES, **self.own}
        places = dict.fromkeys(self.settings.search.objectives, ("search", "objectives"))
        places |= {name: places.get(name, ("requirements", name)) for name in self.settings.requirements.objectives}
        for name in [name for name in places if name not in known]:
            raise InputError(
                f'{self.place(*places[name])}: {".".join(places[name])}: "{name}" is unknown. {suggest(name, known)} '
                "If it is your own, give --objectives FILE."
            )
        return {name: known[name] for name in places}

    def place(self, *location: str | int) -> str:
        """Where a key is written, for a message. `place("loop", "delay_s")` may give "study.toml, line 7"."""
        return _place(self.path, self.text, location)

    def locate(self, name: str, *key: str) -> Path:
        """The path of the file `name`, which the study gives at `key`. It is relative to the study file.

        A study written on Windows may use backslashes.
        """
        if not name:
            raise InputError(f"{self.place(*key)}: {'.'.join(key)} is empty. Give the path of a file.")
        path = self.path.parent / (Path.home() / name[2:] if name.startswith("~/") else name)
        return self.path.parent / name.replace("\\", "/") if "\\" in name and not path.exists() else path

    def cohort_rows(self) -> tuple[list[CohortRow], list[str]]:
        """The cohorts, from the study or its table, and a note of what was read."""
        cohorts = self.settings.cohorts
        if isinstance(cohorts, str):
            table = self.locate(cohorts, "cohorts")
            rows, summary = read_cohorts(table, self.settings.cohort_table, self.settings.plan.days)
            folder = Path(cohorts.replace("\\", "/")).parent
            for row in rows:  # a table's paths are relative to the table
                if "traffic" in row.keys:
                    row.keys["traffic"] = str(folder / row.keys["traffic"])
            return reject_duplicate_names(rows), [*self.notes, summary]
        rows = [
            CohortRow(f"{self.path}, cohort {i}", {"name": f"Cohort {i}", **cohort.model_dump(exclude_none=True)})
            for i, cohort in enumerate(cohorts, 1)
        ]
        return reject_duplicate_names(rows), [*self.notes]


def check_cohort(row: CohortRow) -> CohortSettings:
    if row.problem or "name" not in row.keys:
        raise InputError(f"{row.place}: {row.problem or 'the cohort has no name. Give it one.'}")
    return validate(CohortSettings, row.keys, lambda _: row.place)


def read_study_file(path: Path, objectives: Sources = ()) -> StudyFile:
    """Reads and parses a study file, and loads the user's `objectives`. The files that it names are not read."""
    try:
        if (size := path.stat().st_size) > MAX_BYTES:
            raise InputError(
                f"{path}: it has {size:,} bytes, over the {MAX_BYTES:,} of a study file. Move the cohorts into a table."
            )
        text, guess = decode(path.read_bytes())
    except OSError as error:
        raise InputError(
            f"{path}: cannot read it ({error.strerror}). Give a study file; `autodesign init DIR` writes one."
        ) from error
    return replace(parse_study(path, text, guess), own=own_objectives(objectives))


def parse_study(path: Path, text: str, guess: str | None = None) -> StudyFile:
    """Parses and validates a study's TOML text. `guess` names the text's encoding, if that had to be guessed."""
    if deep := _DEEP_KEY.search(text):  # the parser's time and memory grow as the square of a key's parts
        raise InputError(
            f"{path}, line {text.count(chr(10), 0, deep.start()) + 1}: a key has over {MOST_PARTS} dotted parts, and "
            "no key of a study has more than 3. Correct the line."
        )
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        cure = "Write a Windows path with / or in 'single quotes'." if "\\" in text else "Correct the line."
        raise InputError(f"{path}: this is not valid TOML: {error}. {cure}") from error
    if "name" not in data and path.stem == "study" and (folder := path.resolve().parent.name):
        data.setdefault("title", folder.encode(errors="replace").decode())
    data.setdefault("name", path.stem)
    notes = (f"{path.name}: text taken as {guess} (if names look wrong, save it as UTF-8)",) if guess else ()
    settings = validate(Settings, data, lambda location: _place(path, text, location))
    return StudyFile(path, text, settings, notes, tables=data)


def _place(path: Path, text: str, location: Location) -> str:
    line = toml_line(text, location)
    return f"{path}, line {line}" if line else str(path)
