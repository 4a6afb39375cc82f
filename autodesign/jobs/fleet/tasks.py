"""A cohort table as jobs that carry all their data, since workers share no files with the client."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import autodesign
from autodesign.base.errors import InputError
from autodesign.base.files import digest
from autodesign.inputs.traffic import TrafficFile, read_traffic
from autodesign.study.load import (
    Study,
    assemble,
    auction_path,
    auctions_identity,
    check_loop,
    read_log,
    traffic_identity,
)
from autodesign.study.settings import CohortSettings
from autodesign.study.source import StudyFile, check_cohort, read_study_file
from objectives.model.auctions import Auctions
from objectives.model.traffic import Traffic

KINDS_AN_OCTAVE = 2  # cohorts whose gain ratios are this close start from the same full search


@dataclass(frozen=True)
class Job:
    """`key` changes with anything that changes the result. Jobs of one `kind` share their seeds."""

    key: str
    kind: str
    file: StudyFile
    cohort: CohortSettings
    place: str
    traffic: Traffic
    warnings: list[str]
    log: Auctions | None

    def study(self) -> Study:
        file = replace(self.file, settings=self.file.settings.model_copy(update={"name": self.cohort.name}))
        return assemble(file, [self.cohort], [self.place], self.traffic, self.log, alone=True)


class Entry(NamedTuple):
    """A row of the cohort table: its job, or what is wrong with it."""

    name: str
    job: Job | None
    problem: str = ""


def read_fleet(path: Path, trials: int | None) -> tuple[str, list[Entry], list[str]]:
    """The study's name, its cohorts, and notes of what was read."""
    file = read_study_file(path)
    rows, notes = file.cohort_rows()
    check_loop(file)
    settings = file.settings.with_trials(trials).model_copy(update={"cohorts": []})
    light = StudyFile(path, "", settings)
    shared = digest(
        [autodesign.__version__, settings.model_dump(mode="json", exclude={"name", "traffic", "cohort_table"})]
    )

    @cache
    def inputs(own: str | None) -> tuple[TrafficFile, Auctions | None, str] | InputError:
        # Which rows to keep and where the peak is are facts of the study's own file.
        options = settings.traffic.model_copy(update={"where": {}, "peak_hz": None} if own else {})
        try:
            found = read_traffic(file.locate(own or options.file), options)
            log = read_log(file, log_path, found.traffic)[0] if (log_path := auction_path(file)) else None
        except InputError as error:
            return error
        notes.append(found.summary)
        return found, log, digest([traffic_identity(found.traffic), log and auctions_identity(log)])

    entries = []
    for row in rows:
        try:
            cohort = check_cohort(row)
        except InputError as error:
            entries.append(Entry(row.keys.get("name", ""), None, str(error)))
            continue
        if isinstance(read := inputs(cohort.traffic), InputError):
            entries.append(Entry(str(cohort.name), None, str(read)))
            continue
        low, high = cohort.gain_min or settings.loop.gain_min, cohort.gain_max or settings.loop.gain_max
        kind = round(KINDS_AN_OCTAVE * math.log2(high / low)) if low and high else None
        key = digest([shared, cohort.model_dump(exclude={"traffic"}), read[2]])
        job = Job(key, digest([shared, kind]), light, cohort, row.place, read[0].traffic, read[0].warnings, read[1])
        entries.append(Entry(str(cohort.name), job))
    if len(notes) > 4:
        notes[3:] = [f"{len(notes) - 3:,} more traffic files were read."]
    return str(settings.name), entries, notes
