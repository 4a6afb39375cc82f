"""Read a study's inputs, check them against each other, and build the problem."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from autodesign.base.errors import InputError, blame
from autodesign.base.files import digest
from autodesign.base.html_table import html_table
from autodesign.base.text import duration, money, some
from autodesign.controllers.design import Design
from autodesign.inputs.auction_log import AuctionOptions, read_auctions
from autodesign.inputs.counts import TrafficOptions
from autodesign.inputs.traffic import TrafficFile, read_traffic
from autodesign.model.auctions import Auctions
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem
from autodesign.model.traffic import Traffic
from autodesign.scoring.goals import VALUE, Aims
from autodesign.scoring.own import Own, Sources, own_objectives
from autodesign.scoring.scorecard import SCORING_VERSION, Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.study.designs import DesignSettings
from autodesign.study.identity import identity_of
from autodesign.study.in_memory import as_toml, read_series, with_traffic
from autodesign.study.messages import validate
from autodesign.study.problems import bare_problem, whole_problem
from autodesign.study.settings import CohortSettings, Settings
from autodesign.study.source import StudyFile, check_cohort, read_study_file
from autodesign.study.varied import replaced
from autodesign.study.warnings import study_warnings

MAX_COHORTS = 10_000


@dataclass(frozen=True, eq=False)
class Study:
    """A study with its inputs read and checked. `load_study` or `make_study` makes one.

    Attributes:
        settings: The keys of the study file, with their defaults filled in.
        problem: What a design is scored on: the loop, the traffic, the cohorts and the requirements.
        source: The path of the study file, for messages.
        files: The paths of the traffic and the auction log, where the study has them.
        notes: Sentences that say what was read.
        warnings: Sentences on inputs that look wrong.

    Example:
        study = load_study("studies/table-1.toml")
        print(study.name, study.loop.gain_min, study.loop.gain_max)
    """

    settings: Settings
    problem: Problem
    source: str
    files: dict[str, Path] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()
    alone: bool = False  # margins cover only the cohorts' ranges, and not that of [loop] too
    # What the study was read from. None for one that a search or a fleet derives.
    written: StudyFile | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        count = len(self.problem.cohorts)
        cohorts = "1 cohort" if count == 1 else f"{count:,} cohorts"
        return f"<Study {self.name!r}: {cohorts}, {self._plant}, period {duration(self.loop.period_s)}>"

    def _repr_html_(self) -> str:
        problem, search = self.problem, self.settings.search
        rows = [
            ("Cohorts", some([cohort.name for cohort in problem.cohorts])),
            ("Total budget", money(problem.budgets.sum())),
            ("Plant", self._plant),
            ("Period", duration(self.loop.period_s)),
            ("Delay (s)", self.settings.loop.delay_s),
            ("Sensor", self.loop.sensor),
            ("Families", ", ".join(search.families)),
            ("Objectives", ", ".join(search.objectives)),
            *(("Note", note) for note in self.notes),
            *(("Warning", warning) for warning in self.warnings),
        ]
        return html_table(f"Study: {self.title}", rows)

    @property
    def _plant(self) -> str:
        if self.problem.market:
            return "a market of elasticity {:g} to {:g}".format(*self.loop.elasticity)
        return f"gains of {self.loop.gain_min:.4g} to {self.loop.gain_max:.4g}"

    def replace(self, **keys: Any) -> Study:
        """A new study with other values for some keys. It is checked as a study file is, and its files are read again.

        Args:
            keys: The keys of `compare --vary`, in the study file's units. A cohort's key is set in every cohort. None
                restores a key's default. A table's name replaces that whole table. `traffic` is as in `make_study`.

        Example:
            faster = study.replace(delay_s=30)
            reseeded = study.replace(**{"search.seed": 1})  # several tables have a seed
        """
        assert self.written
        file = replaced(self.written, keys)
        logs = [each.settings.auctions and each.settings.auctions.file for each in (self.written, file)]
        # The log in use may have come from `auctions=`, so it stays unless the keys name another.
        return study_of(file, self.files.get("auctions") if logs[0] == logs[1] else None)

    @property
    def name(self) -> str:
        return self.settings.name or "study"

    @property
    def title(self) -> str:
        return self.settings.title or self.name

    @property
    def loop(self) -> Loop:
        return self.problem.loop

    @property
    def aims(self) -> Aims:
        """The objectives that the search optimises, by name."""
        return {name: self.problem.objectives[name] for name in self.settings.search.objectives}

    @property
    def own(self) -> dict[str, Own]:
        """The user's own objectives that the study optimises or bounds, by name."""
        return {name: each for name, each in self.problem.objectives.items() if isinstance(each, Own)}

    @property
    def needs_simulator(self) -> bool:
        """Whether the study aims for or bounds `value`, which only a user's simulator can measure."""
        return self.problem.objectives.get(VALUE.name) is VALUE

    def check_model_can_score(self) -> None:
        """Raise InputError if a search with no simulator could not measure one of the objectives."""
        if self.needs_simulator:
            raise InputError(
                f"{self.source}: only your simulator can measure value. Use `autodesign run --simulator`, or leave "
                "value out."
            )

    @property
    def recommend(self) -> str:
        """What the recommendation goes by: the name of an objective, or "balanced"."""
        has_own_aim = any(name in self.own for name in self.aims)
        return self.settings.search.recommend or ("balanced" if has_own_aim else "swpe")

    @cached_property
    def all_seen(self) -> Problem:
        """The problem without the real days and auctions that are held out from the search."""
        return self.problem.split(self.settings.search.holdout)[0]

    @cached_property
    def seen(self) -> Problem:
        """The problem that trials are scored on: `all_seen`, with only a sample of the cohorts if there are many."""
        return self.all_seen.sample()

    @cached_property
    def _full_scorecards(self) -> dict[Design, Scorecard]:
        return {}

    @property
    def current(self) -> Design | None:
        """The design in production, where the study names one."""
        keys = self.settings.current
        return self.design(keys, f"{self.source}: [current]") if keys else None

    @property
    def included(self) -> list[Design]:
        """The designs of [[search.include]], which the search scores first."""
        return [self.design(keys, f"{self.source}: [[search.include]]") for keys in self.settings.search.include]

    def design(self, keys: DesignSettings, place: str) -> Design:
        """Builds the design that `keys` describe. An error message starts with `place`."""
        with blame(place):
            return keys.design(self.problem)

    def in_full(self, scorecard: Scorecard) -> Scorecard:
        """A trial's scorecard for all cohorts, by today's rules.

        The design is scored again if the search saw only a sample of the cohorts, or if the scoring has changed since.
        """
        if self.seen is self.all_seen and not scorecard.outdated(flight=self.loop.sensor.reads_totals):
            return scorecard.completed(self.loop)
        if scorecard.design not in self._full_scorecards:
            self._full_scorecards[scorecard.design] = Scorer(self.all_seen)(scorecard.design).filled_from(scorecard)
        return self._full_scorecards[scorecard.design]

    @property
    def oldest_scoring_version(self) -> int:
        """The oldest scoring version whose scores of this study equal today's.

        Version 3 began to score a sample where there are many cohorts. The latest changed only how a flight is scored.
        """
        if self.loop.sensor.reads_totals:
            return SCORING_VERSION
        return 2 if self.seen is self.all_seen else 3

    def changed(self, key: str, value: Any) -> Study:
        """A copy of the study with another value for one key, such as "loop.delay_s". No file is read again."""
        cohorts, problem = self.settings.cohorts, self.problem
        assert isinstance(cohorts, list)
        file = StudyFile(Path(self.source), "", self.settings.changed(key, value), own=self.own)
        return assemble(
            file, cohorts, [self.source] * len(cohorts), problem.traffic, problem.auctions, alone=self.alone
        )

    @cached_property
    def identity(self) -> dict[str, Any]:
        """Everything that decides the study's scores and the order of its trials, as JSON."""
        own = {name: each.to_dict() for name, each in self.own.items()}
        return identity_of(self.settings, self.problem) | ({"own_objectives": own} if own else {})

    @property
    def digest(self) -> str:
        return digest(self.identity)


def load_study(
    path: str | os.PathLike[str], *, auctions: str | os.PathLike[str] | None = None, objectives: Sources = ()
) -> Study:
    """Reads a study file and the files that it names, and checks them against each other.

    Args:
        path: The study's TOML file.
        auctions: An auction log to use in place of the study's own.
        objectives: Your own objectives, which the study may name: functions marked with `objective`, or files of them.

    Raises:
        InputError: A file is missing or wrong. The message says where, and what to change.

    Example:
        study = load_study("studies/table-1.toml")
        print(study.loop.period_s, study.warnings)
    """
    return study_of(read_study_file(Path(path), objectives), auctions)


def make_study(tables: Mapping[str, Any], *, traffic: Any = None, objectives: Sources = ()) -> Study:
    """Makes a study from a dict, with the checks and messages of a study file.

    Args:
        tables: The study file's tables and keys, in its units. Paths are relative to the working directory.
        traffic: A pandas Series of requests, indexed by time, or the path of a traffic file. It may instead stand in
            `tables`, as "traffic" or as that table's "file". The table can give options, such as timezone.
        objectives: Your own objectives, as for `load_study`.

    Raises:
        InputError: A key or an input is wrong. The message says which, and what to change.

    Example:
        study = make_study({"market": {"cost_per_event": 0.01}, "cohorts": [{"budget": 500}]}, traffic=requests)
    """
    place = "make_study"
    if not isinstance(tables, Mapping):
        raise InputError(
            f"{place}: the tables are a {type(tables).__name__}. Give a dict, or use load_study to read a file."
        )
    data, series = as_toml(tables), None
    if traffic is None and not isinstance(data.get("traffic", {}), dict):
        traffic = data.pop("traffic")
    elif traffic is None:
        traffic = data.get("traffic", {}).get("file")
    if traffic is not None:
        data, series = with_traffic(data, traffic, place)
    settings = validate(Settings, data, lambda _: place)
    return study_of(StudyFile(Path(place), "", settings, own=own_objectives(objectives), tables=data, series=series))


def study_of(file: StudyFile, auctions: str | os.PathLike[str] | None = None) -> Study:
    """Reads the files that a parsed study file names, and builds the study. `auctions` replaces its auction log."""
    rows, notes = file.cohort_rows()
    if len(rows) > MAX_COHORTS:
        raise InputError(
            f"{file.place('cohorts')}: {len(rows):,} cohorts is over the {MAX_COHORTS:,} that can "
            "share a design. Use `autodesign fleet`."
        )
    cohorts = [check_cohort(row) for row in rows]
    files = {}
    if file.settings.traffic and file.series is None:
        files["traffic"] = file.locate(file.settings.traffic.file, "traffic", "file")
    traffic, summary, warnings = read_own_traffic(file)
    notes.append(summary)
    log = None
    if log_path := Path(auctions) if auctions else auction_path(file):
        files["auctions"] = log_path
        log, summary = read_log(file, log_path, traffic)
        notes.append(summary)
    if any(cohort.traffic for cohort in cohorts):
        notes.append("The cohorts' own traffic files are for `fleet`. Here all cohorts follow [traffic].")
    study = assemble(file, cohorts, [row.place for row in rows], traffic, log)
    notes, warnings = [*notes, *study.notes], [*warnings, *study.warnings]
    return replace(study, files=files, notes=notes, warnings=warnings, written=file)


def as_study(study: Study | str | os.PathLike[str], objectives: Sources = ()) -> Study:
    """Loads the study if given a path. A `Study` is returned as it is, and must already have `objectives`."""
    if not isinstance(study, Study | str | os.PathLike):
        raise InputError(f"{study!r} is not a study. Give the path of a study file, or what load_study returns.")
    if isinstance(study, Study) and own_objectives(objectives).keys() - study.own.keys():
        raise InputError(
            f"{study.source} is loaded already, and names no such objective. Give objectives= to load_study."
        )
    return study if isinstance(study, Study) else load_study(study, objectives=objectives)


def read_own_traffic(file: StudyFile, own: str | None = None) -> TrafficFile:
    """Reads the study's traffic file, or a cohort's own traffic file if `own` gives its path."""
    options = file.settings.traffic
    if own:  # `where` and `peak_hz` describe the study's traffic file, so they do not carry over
        options = (options or TrafficOptions(file=own)).model_copy(update={"file": own, "where": {}, "peak_hz": None})
    elif options and file.series is not None:
        return read_series(file.series, options)
    if options:
        return read_traffic(file.locate(options.file, "traffic", "file"), options)
    if not file.settings.market:
        raise InputError(f'{file.path}: traffic is missing. Add [traffic] with file = "traffic.csv", or a [market].')
    return TrafficFile(Traffic.flat(), "There is no [traffic], so traffic is taken as flat.", [])


def auction_path(file: StudyFile) -> Path | None:
    options = file.settings.auctions
    return file.locate(options.file, "auctions", "file") if options and options.file else None


def read_log(file: StudyFile, path: Path, traffic: Traffic) -> tuple[Auctions, str]:
    """Reads the auction log at `path`. Returns it with a sentence that says what was read."""
    problem, options = bare_problem(file, traffic), file.settings.auctions or AuctionOptions()
    log, summary = read_auctions(path, options, problem.mean_traffic, problem.loop.period_s)
    return replace(log, throttle=bool(problem.market and problem.market.throttle)), summary


def assemble(
    file: StudyFile,
    cohorts: list[CohortSettings],
    places: list[str],
    traffic: Traffic,
    log: Auctions | None,
    *,
    alone: bool = False,
) -> Study:
    """Builds a study from inputs that have been read.

    `places` says where each cohort is written, for error messages. With `alone`, margins cover only the cohorts' gain
    ranges, and not the range in [loop] too.
    """
    problem, notes = whole_problem(file, cohorts, places, traffic, log, alone=alone)
    need_a_cap = problem.objectives.keys() & {"cost_ratio", "results_ratio"}
    if need_a_cap and not problem.capped():
        name = min(need_a_cap)
        raise InputError(f"{file.place('search', 'objectives')}: {name} needs a cost cap. Give a cohort a cost_cap.")
    settings = file.settings.model_copy(update={"cohorts": cohorts})
    study = Study(settings, problem, str(file.path), {}, notes, study_warnings(settings, problem), alone)
    _ = study.current, study.included  # so that a bad design is reported before any work
    return study
