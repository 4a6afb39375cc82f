"""A cohort table as jobs that carry their data, since workers share no files with the client."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import autodesign
from autodesign.base.errors import InputError
from autodesign.base.files import digest
from autodesign.inputs.traffic import TrafficFile
from autodesign.model.auctions import Auctions
from autodesign.model.traffic import Traffic
from autodesign.scoring.own import Own, Sources
from autodesign.study.identity import auctions_identity, traffic_identity
from autodesign.study.load import Study, assemble, auction_path, read_log, read_own_traffic
from autodesign.study.problems import check_loop
from autodesign.study.settings import CohortSettings, Settings
from autodesign.study.source import StudyFile, check_cohort, read_study_file

KINDS_AN_OCTAVE = 2  # cohorts whose gain ratios are this close start from the same full search
MOST_DECADES = 5  # a budget that buys over 10^5 events spends almost smoothly, so more make no new kind


Logs = Mapping[str, Auctions]  # by digest. They are large, so they travel apart from the jobs.


@dataclass(frozen=True)
class Job:
    """All that a worker needs to design one cohort.

    `key` is a hash of everything that affects the result. Similar cohorts have the same `kind`, and their searches
    start from the same designs, called starts. `log` is the key of the auction log in `Logs`.
    """

    key: str
    kind: str
    source: str  # text, since a Windows path cannot be made on another system
    settings: Settings
    cohort: CohortSettings
    place: str
    traffic: Traffic
    warnings: list[str]
    log: str | None
    own: Mapping[str, Own]

    def study(self, logs: Logs) -> Study:
        file = StudyFile(
            Path(self.source), "", self.settings.model_copy(update={"name": self.cohort.name}), own=self.own
        )
        return assemble(
            file, [self.cohort], [self.place], self.traffic, logs[self.log] if self.log else None, alone=True
        )


class Entry(NamedTuple):
    """A row of the cohort table: its job, or what is wrong with it."""

    name: str
    job: Job | None
    problem: str = ""


class Roster(NamedTuple):
    """A fleet as it was read: an entry for each cohort, the auction logs, and the user's `own` objectives."""

    name: str
    entries: list[Entry]
    logs: Logs
    notes: list[str]  # of what was read
    own: Mapping[str, Own]
    title: str | None = None


def _kind(settings: Settings, cohort: CohortSettings) -> object:
    """A value that is equal for cohorts that need similar designs.

    In a market, it holds the orders of magnitude of an event's cost and of the events in the budget. Otherwise it is
    the rounded log of gain_max ÷ gain_min.
    """
    if settings.market:
        cost = settings.market.cost_per_event if cohort.cost_per_event is None else cohort.cost_per_event
        return cost and [round(math.log10(cost)), min(round(math.log10(cohort.budget / cost)), MOST_DECADES)]
    low, high = cohort.gain_min or settings.loop.gain_min, cohort.gain_max or settings.loop.gain_max
    return round(KINDS_AN_OCTAVE * math.log2(high / low)) if low and high else None


def read_fleet(path: Path, trials: int | None, objectives: Sources = ()) -> Roster:
    """Read a study, and make a job for each cohort. A bad row gets an entry with its error, and stops no other row."""
    file = read_study_file(path, objectives)
    named = {name: each for name, each in file.own.items() if name in file.objectives}
    rows, notes = file.cohort_rows()
    check_loop(file)
    settings = file.settings.with_trials(trials).model_copy(update={"cohorts": []})
    keys = settings.model_dump(mode="json", exclude={"name", "title", "traffic", "cohort_table"})
    shared = digest([autodesign.__version__, keys, *(each.code for each in named.values())])
    logs: dict[str, Auctions] = {}

    @cache
    def inputs(own: str | None) -> tuple[TrafficFile, str | None, str] | InputError:
        try:
            found, log_key = read_own_traffic(file, own), None
            if log_path := auction_path(file):
                log = read_log(file, log_path, found.traffic)[0]
                logs.setdefault(log_key := digest(auctions_identity(log)), log)
        except InputError as error:
            return error
        notes.append(found.summary)
        return found, log_key, digest([traffic_identity(found.traffic, weekly=settings.plan.shape == "week"), log_key])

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
        key, kind = (
            digest([shared, cohort.model_dump(exclude={"traffic"}), read[2]]),
            digest([shared, _kind(settings, cohort)]),
        )
        job = Job(key, kind, str(path), settings, cohort, row.place, read[0].traffic, read[0].warnings, read[1], named)
        entries.append(Entry(str(cohort.name), job))
    if len(notes) > 4:
        notes[3:] = [f"{len(notes) - 3:,} more traffic files were read."]
    return Roster(str(settings.name), entries, logs, notes, named, settings.title)
