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
from autodesign.scoring.goals import OBJECTIVES, costs
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.trials import Trial
from autodesign.search.vetting import reason
from autodesign.simulation.scores import SCORES
from autodesign.study.designs import ADAPTATION_KEYS

_COMPENSATOR = ("family", "kp", "ki", "kd", "filter_s", "gain", "zeros", "poles", "integrator")
_MARGINS = ("gm_db", "pm_deg", "bandwidth_hz", "cog_db", "peak_sensitivity", "delay_margin_s")
_FIGURES = ("feasible", "swpe", "pe", "weighted_pe", "gm_db", "worst_pm_deg", "bandwidth_hz")
CARD_COLUMNS = (
    *_FIGURES,
    *_COMPENSATOR,
    "adaptation",
    "smoothing_s",
    "strength",
    "tuned_sensor",
    *(f"{end}_{name}" for end in ("max", "min") for name in _MARGINS),
)
# A table's columns only grow at its end, so these come after any of its own.
LATER_COLUMNS = ("rebound", "spending", *SCORES, *(key for key in ADAPTATION_KEYS if key not in CARD_COLUMNS))


def card_row(card: Scorecard) -> dict[str, Any]:
    """The cells of CARD_COLUMNS and LATER_COLUMNS that apply to this design."""
    row = {name: getattr(card, name) for name in _FIGURES}
    for key, value in card.compensator.to_dict().items():
        row[key] = " ".join(map(repr, value)) if isinstance(value, list) else value
    row |= {name: getattr(card.adaptation, name) for name in card.adaptation.keys}
    row |= {"rebound": card.rebound, "spending": card.spending} | {name: card.score(name) for name in SCORES}
    row |= {"adaptation": card.adaptation.kind, "tuned_sensor": card.design.sensor and str(card.design.sensor)}
    return row | {f"{end}_{name}": getattr(getattr(card, end), name) for end in ("max", "min") for name in _MARGINS}


def trials_csv(run: Run, trials: Sequence[Trial]) -> str:
    rows = ({"trial": t.number, "recommended": t is run.recommended, **card_row(t.scorecard)} for t in trials)
    return files.to_csv(rows, ("trial", "recommended", *CARD_COLUMNS, *LATER_COLUMNS))


def trial_json(run: Run, trial: Trial) -> dict[str, Any]:
    return {"trial": trial.number, "recommended": trial is run.recommended, **trial.scorecard.to_dict()}


def run_json(run: Run) -> dict[str, Any]:
    chosen, found = best(run), run.recommended is not None
    card = review(run, chosen).card
    whole = trial_json(run, chosen) | card.to_dict()
    return {
        "trials": len(run.trials),
        "front_size": len(run.front),
        "recommended": whole if found else None,
        "nearest_miss": None if found else whole,
        "reason": explain(run),
        "verdict": card.verdict,
        "cures": [] if found else [cure._asdict() for cure in run.diagnosis.cures],
        **review(run, chosen).extras(),
        "out": str(run.path),
    }


def explain(run: Run) -> str:
    """Why the recommended design was chosen, or why there is none."""
    best(run)  # which refuses a run with no trial
    return reason(run.trials, run.choice) if run.recommended else str(run.diagnosis)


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
    choices = (("sort", [sort], OBJECTIVES), ("family", families, FAMILIES), ("adaptation", adaptations, ADAPTATIONS))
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

    if run.trials and math.isnan(OBJECTIVES[sort].measure(run.trials[0].scorecard)):
        raise InputError(f"--sort: this run did not measure {sort}. Choose another, or list it in search.objectives.")
    trials = [trial for trial in (run.trials if everything else run.front) if wanted(trial.scorecard)]
    return sorted(trials, key=lambda trial: costs(trial.scorecard, [sort]))
