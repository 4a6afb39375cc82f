"""A run's picks and cures. They take seconds to find, so a run folder keeps them for the commands that read it."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import autodesign
from autodesign.base import files
from autodesign.scoring.readiness import BEST_FIRST
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.choice import Choice, choose
from autodesign.search.cures import Cure, Diagnosis, diagnose
from autodesign.search.shortlist import PICKS
from autodesign.search.trials import Trial
from autodesign.study.load import Study


class Decision(NamedTuple):
    """A run's verdict and picks (`choice`), and the changes that would make its study ready (`diagnosis`)."""

    choice: Choice
    diagnosis: Diagnosis


def decide(study: Study, trials: Sequence[Trial]) -> Decision:
    """Stress-test the trials to find the picks, and where the study is not ready, try cures."""
    choice = choose(trials, study)
    return Decision(choice, diagnose(study, trials, choice))


def save(path: Path, decision: Decision, study: Study, trials: Sequence[Trial]) -> None:
    choice, diagnosis = decision
    record = {
        "key": _key(study, trials),
        "readiness": choice.readiness,
        "picks": {name: trial.number for name, trial in choice.picks.items()},
        "cause": diagnosis.cause,
        "cures": [cure._asdict() for cure in diagnosis.cures],
        "cured": diagnosis.cured.to_dict() if diagnosis.cured else None,
    }
    files.write(path, files.to_json(record))


def load(path: Path, study: Study, trials: Sequence[Trial]) -> Decision | None:
    """The saved decision. None if it is missing or damaged, or belongs to other trials, another study or release."""
    try:
        record = json.loads(path.read_bytes())
        if record["key"] != _key(study, trials) or record["readiness"] not in BEST_FIRST:
            return None
        by_number = {trial.number: trial for trial in trials if trial.scorecard.feasible}
        picks = {name: by_number[record["picks"][name]] for name in PICKS if by_number}
        cures = [Cure(**cure) for cure in record["cures"]]
        cured = Scorecard.from_dict(record["cured"]) if record["cured"] else None
        return Decision(Choice(record["readiness"], picks), Diagnosis(str(record["cause"]), cures, cured=cured))
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _key(study: Study, trials: Sequence[Trial]) -> str:
    """A hash of everything that the decision depends on."""
    deployed = [study.loop.gates, list(study.problem.requirements.accept), study.recommend]
    errors = [trial.scorecard.swpe for trial in trials]
    return files.digest([autodesign.__version__, study.digest, deployed, errors])
