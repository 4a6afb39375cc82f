"""A run's trials as JSON and as a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from autodesign.base import files
from autodesign.base.errors import InputError, suggest
from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.controllers.families import FAMILIES
from autodesign.runs.folder import Run, best, review
from autodesign.scoring.goals import VALUE, costs
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.choice import reason
from autodesign.search.shortlist import Shortlist, shortlist
from autodesign.search.trials import Trial


def trials_csv(run: Run, trials: Sequence[Trial]) -> str:
    return files.to_csv(map(run.row, trials), run.columns)


def trial_json(run: Run, trial: Trial, picks: list[str] | None = None) -> dict[str, Any]:
    """A trial as JSON. A trial on the shortlist also has its `picks` and its stress tests."""
    place = {"trial": trial.number, "recommended": trial is run.recommended, "on_front": run.on_front(trial)}
    found = place | run.card(trial).to_dict()
    if run.simulator:
        found["simulator"] = run.on_simulator(trial) or None
    if picks is not None:
        tested = review(run, trial)
        found |= {"picks": picks, "readiness": tested.assessment.readiness}
        found["stress"] = {name: each.to_dict() for name, each in tested.stress.items()}
    return found


def shortlisted(run: Run, trials: list[Trial], limit: int | None) -> Shortlist:
    """A shortlist of these trials, in their order. Pick names refer to the whole front, as in --trial."""
    found = run.shortlist if set(trials) >= set(run.front) else shortlist(trials, run.aims, run.choice.picks)
    return {trial: run.shortlist.get(trial, []) for trial in [each for each in trials if each in found][:limit]}


def run_json(run: Run) -> dict[str, Any]:
    chosen, found = best(run), run.recommended is not None
    card = review(run, chosen).card
    whole = trial_json(run, chosen) | card.to_dict()
    return {
        "readiness": run.readiness,
        "trials": len(run.trials),
        "front_size": len(run.front),
        "recommended": whole if found else None,
        "nearest_miss": None if found else whole,
        "reason": explain(run),
        "verdict": card.verdict,
        "cures": [{"key": cure.key, "value": cure.value} for cure in run.find_cures().cures],
        **review(run, chosen).extras(),
        **({"simulator": run.simulator.to_dict()} if run.simulator else {}),
        "out": str(run.path),
    }


def explain(run: Run) -> str:
    """Why the recommended design was chosen, or why there is none."""
    best(run)  # which refuses a run with no trial
    if run.simulator:
        return run.simulator.reason
    return reason(run.trials, run.choice, run.study) if run.recommended else str(run.find_cures())


def select(
    run: Run,
    *,
    sort: str,
    families: Sequence[str],
    adaptations: Sequence[str],
    min_gm: float | None,
    min_pm: float | None,
    max_swpe: float | None,
    everything: bool,
) -> list[Trial]:
    """The front, or every trial, filtered and with the best first."""
    choices = (
        ("sort", [sort], run.objectives),
        ("family", families, FAMILIES),
        ("adaptation", adaptations, ADAPTATIONS),
    )
    for flag, names, known in choices:
        for name in set(names) - set(known):
            raise InputError(f'--{flag}: "{name}" is unknown. {suggest(name, known)}')

    def wanted(card: Scorecard) -> bool:
        return (
            card.compensator.family in (families or FAMILIES)
            and card.adaptation.kind in (adaptations or ADAPTATIONS)
            and (min_gm is None or card.gm_db >= min_gm)
            and (min_pm is None or card.worst_pm_deg >= min_pm)
            and (max_swpe is None or card.swpe <= max_swpe)
        )

    trials = [trial for trial in (run.trials if everything else run.front) if wanted(trial.scorecard)]
    if run.objectives[sort] is VALUE and any(sort in run.on_simulator(trial) for trial in run.trials):
        return sorted(trials, key=lambda trial: -run.on_simulator(trial).get(sort, -math.inf))
    if run.trials and math.isnan(run.objectives[sort].measure(run.trials[0].scorecard)):
        raise InputError(f"--sort: this run did not measure {sort}. Choose another, or list it in search.objectives.")
    return sorted(trials, key=lambda trial: costs(trial.scorecard, {sort: run.objectives[sort]}))
