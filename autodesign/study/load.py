"""Read a study's inputs, check them against each other, and build the problem."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from autodesign.base.errors import InputError, blame
from autodesign.base.files import digest
from autodesign.inputs.auction_log import AuctionOptions, read_auctions
from autodesign.inputs.traffic import read_traffic
from autodesign.study.budgets import budget_warnings
from autodesign.study.settings import CohortSettings, DesignSettings, Settings
from autodesign.study.source import StudyFile, check_cohort, read_study_file
from objectives.law.design import Design
from objectives.model.arrays import Floats
from objectives.model.auctions import Auctions, gain_ranges
from objectives.model.loop import Loop
from objectives.model.problem import Cohort, Problem
from objectives.model.traffic import DAY_S, Traffic
from objectives.requirements import Requirements
from objectives.simulation.replay import Replayer

MAX_COHORTS = 10_000
MAX_PERIODS = 5_000_000
MAX_STEPS = 50_000_000


@dataclass(frozen=True, eq=False)
class Study:
    """A study with its inputs read. `notes` say what was read; `warnings` need a look."""

    settings: Settings
    problem: Problem
    source: str
    files: dict[str, Path] = field(default_factory=dict)
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    @property
    def name(self) -> str:
        return self.settings.name or "study"

    @property
    def loop(self) -> Loop:
        return self.problem.loop

    @cached_property
    def seen(self) -> Problem:
        """The part of the problem that a search may see."""
        return self.problem.split(self.settings.search.holdout)[0]

    @property
    def current(self) -> Design | None:
        """The design in production, where the study names one."""
        keys = self.settings.current
        return self.design(keys, f"{self.source}: [current]") if keys else None

    @property
    def included(self) -> list[Design]:
        return [self.design(keys, f"{self.source}: [[search.include]]") for keys in self.settings.search.include]

    def design(self, keys: DesignSettings, place: str) -> Design:
        with blame(place):
            return keys.design(self.loop, self.settings.requirements.estimate_error)

    @cached_property
    def identity(self) -> dict[str, Any]:
        """All that decides a trial's scores or the order of trials, with the inputs by their content."""
        tables = {"traffic", "auctions", "cohort_table", "cohorts"}
        found = self.settings.model_dump(mode="json", exclude={"name", "current", *tables})
        del found["search"]["trials"]
        problem = self.problem
        found["sensor"] = self.loop.sensor.to_dict()
        found["cohorts"] = {
            cohort.name: {key: value for key, value in vars(cohort).items() if key != "name"}
            for cohort in problem.cohorts
        }
        found["traffic"] = traffic_identity(problem.traffic)
        if problem.auctions:
            found["auctions"] = auctions_identity(problem.auctions)
        return found

    @property
    def digest(self) -> str:
        return digest(self.identity)


def traffic_identity(traffic: Traffic) -> dict[str, Any]:
    return {"data": _digest(traffic.day, traffic.days, traffic.usual, traffic.offset_s), "peak_hz": traffic.peak_hz}


def auctions_identity(auctions: Auctions) -> dict[str, Any]:
    keys = {key: getattr(auctions, key) for key in ("max_bid", "first_price", "window_s")}
    return {"data": _digest(auctions.times_s, auctions.price, auctions.ctr), **keys}


def _digest(*arrays: Any) -> str:
    """Single precision, so that the last bit of a sum, which differs between machines, seldom matters."""
    found = hashlib.sha256()
    for array in arrays:
        found.update(np.asarray(array, dtype="<f4").tobytes())
    return found.hexdigest()


def load_study(path: str | os.PathLike[str], *, auctions: str | os.PathLike[str] | None = None) -> Study:
    """Read a study file and its inputs. `auctions` is a log to use in place of the study's own."""
    file = read_study_file(Path(path))
    rows, notes = file.cohort_rows()
    if len(rows) > MAX_COHORTS:
        raise InputError(
            f"{file.place('cohorts')}: {len(rows):,} cohorts is over the {MAX_COHORTS:,} that can "
            "share a design. Use `autodesign fleet`."
        )
    cohorts = [check_cohort(row) for row in rows]
    files = {"traffic": file.locate(file.settings.traffic.file)}
    traffic, summary, warnings = read_traffic(files["traffic"], file.settings.traffic)
    notes.append(summary)
    log = None
    if log_path := Path(auctions) if auctions else auction_path(file):
        files["auctions"] = log_path
        log, summary = read_log(file, log_path, traffic)
        notes.append(summary)
    if any(cohort.traffic for cohort in cohorts):
        notes.append("The cohorts' own traffic files are for `fleet`. Here all cohorts follow [traffic].")
    study = assemble(file, cohorts, [row.place for row in rows], traffic, log)
    return replace(study, files=files, notes=[*notes, *study.notes], warnings=[*warnings, *study.warnings])


def auction_path(file: StudyFile) -> Path | None:
    options = file.settings.auctions
    return file.locate(options.file) if options and options.file else None


def read_log(file: StudyFile, path: Path, traffic: Traffic) -> tuple[Auctions, str]:
    period_s = check_loop(file).period_s
    return read_auctions(path, file.settings.auctions or AuctionOptions(), _in_periods(file, traffic), period_s)


def _in_periods(file: StudyFile, traffic: Traffic) -> Floats:
    periods = traffic.in_periods(file.settings.loop.period_s, file.settings.plan.days)
    if not periods.any():
        raise InputError(f"{file.place('loop', 'period_s')}: no period's middle has any traffic. Shorten period_s.")
    return periods


def check_loop(file: StudyFile) -> Loop:
    """The study's loop, at unit gain."""
    settings = file.settings
    with blame(f"{file.place('loop')}: loop"):
        keys: dict[str, Any] = settings.loop.model_dump() | {"gain_min": 1.0, "gain_max": 1.0}
        loop = Loop(**keys, sensor=settings.sensor.sensor())
    periods = settings.plan.days * DAY_S / loop.period_s
    if periods > MAX_PERIODS or periods * loop.steps > MAX_STEPS:
        raise InputError(
            f"{file.place('loop')}: the plan has {periods:,.0f} periods and "
            f"{periods * loop.steps:,.0f} steps; the limits are "
            f"{MAX_PERIODS:,} and {MAX_STEPS:,}. Raise period_s or auction_interval_s, or lower plan.days."
        )
    return loop


def assemble(
    file: StudyFile,
    cohorts: list[CohortSettings],
    places: list[str],
    traffic: Traffic,
    log: Auctions | None,
    *,
    alone: bool = False,
) -> Study:
    """With `alone`, margins cover only the cohorts' ranges, and not that of [loop] too."""
    settings, loop = file.settings, check_loop(file)
    if "auctions" in settings.simulation.scenarios and log is None:
        raise InputError(
            f'{file.place("simulation", "scenarios")}: the "auctions" scenario has no log. Give file in [auctions].'
        )
    problem = Problem(
        loop=loop,
        traffic=traffic,
        cohorts=(),
        even_plan=settings.plan.shape == "even",
        plan_days=settings.plan.days,
        noise=settings.simulation.noise,
        seed=settings.simulation.seed,
        scenarios=tuple(settings.simulation.scenarios),
        requirements=Requirements(**settings.requirements.model_dump(exclude={"estimate_error"})),
        auctions=log,
    )
    _in_periods(file, traffic)
    ranges, notes = _gain_ranges(settings, cohorts, problem)
    resolved = tuple(_cohort(*each, loop) for each in zip(cohorts, ranges, places, strict=True))
    gains = [gain for cohort in resolved for gain in (cohort.gain_min, cohort.gain_max)]
    gains += [] if alone else [gain for gain in (settings.loop.gain_min, settings.loop.gain_max) if gain]
    with blame(file.place("loop")):
        problem = replace(problem, cohorts=resolved, loop=replace(loop, gain_min=min(gains), gain_max=max(gains)))
        if log:
            Replayer(problem)
    study = Study(
        settings.model_copy(update={"cohorts": cohorts}),
        problem,
        str(file.path),
        {},
        notes,
        budget_warnings(problem),
    )
    _ = study.current, study.included  # so that a bad design is reported before any work
    return study


_Range = tuple[float | None, float | None]


def _gain_ranges(settings: Settings, cohorts: list[CohortSettings], problem: Problem) -> tuple[list[_Range], list[str]]:
    """A cohort's own range, or else the loop's, or else what the auction log shows."""
    ranges = [(c.gain_min or settings.loop.gain_min, c.gain_max or settings.loop.gain_max) for c in cohorts]
    if not problem.auctions or (None, None) not in ranges:
        return ranges, []
    loop, budgets = problem.loop, np.array([cohort.budget for cohort in cohorts])
    measured = gain_ranges(problem.auctions, budgets, problem.plan, loop.period_s, loop.lambda_limits[1])
    ranges = [
        found if found and given == (None, None) else given for given, found in zip(ranges, measured, strict=True)
    ]
    gains = [gain for pair in measured if pair for gain in pair]
    return ranges, [f"Gain range measured from the auctions: {min(gains):.4g} to {max(gains):.4g}"] if gains else []


def _cohort(cohort: CohortSettings, gains: _Range, place: str, loop: Loop) -> Cohort:
    low, high = gains
    if low is None or high is None:
        raise InputError(
            f"{place}: {'gain_min' if low is None else 'gain_max'} is missing. Give it in [loop] or for the cohort; "
            "`autodesign identify` measures it from a pacing log."
        )
    if low > high:
        raise InputError(
            f"{place}: gain_min ({low:g}) is above gain_max ({high:g}). Give the cohort both ends of its range."
        )
    initial, (lowest, highest) = cohort.initial_lambda, loop.lambda_limits
    if initial is not None and not lowest <= initial <= highest:
        raise InputError(
            f"{place}: initial_lambda is {initial:g}, outside lambda_limits. Give {lowest:g} to {highest:g}."
        )
    return Cohort(str(cohort.name), cohort.budget, low, high, initial)
