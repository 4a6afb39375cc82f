"""The Pareto front, the recommendation, and what to do when nothing is feasible."""

from __future__ import annotations

from collections.abc import Sequence

import moocore
import numpy as np

from autodesign.search.refine import merit
from autodesign.search.trials import Trial
from objectives import goals
from objectives.model.loop import Loop
from objectives.scorecard import Scorecard

TOLERANCE = 0.02


def contenders(trials: Sequence[Trial]) -> list[Trial]:
    """The feasible trials within 2% of the lowest SWPE."""
    feasible = [trial for trial in trials if trial.scorecard.feasible]
    lowest = min((trial.scorecard.swpe for trial in feasible), default=0.0)
    return [trial for trial in feasible if trial.scorecard.swpe <= lowest * (1 + TOLERANCE)]


def recommend(trials: Sequence[Trial]) -> Trial | None:
    """Of the contenders, the one with the largest gain margin."""
    return max(
        contenders(trials),
        key=lambda t: (t.scorecard.gm_db, -t.scorecard.swpe, t.scorecard.worst_pm_deg),
        default=None,
    )


def reason(trials: Sequence[Trial], chosen: Trial) -> str:
    close = contenders(trials)
    best = min(close, key=lambda trial: trial.scorecard.swpe).scorecard
    if len(close) == 1:
        return (
            f"It has the lowest SWPE ({best.swpe:.4g}) of the feasible designs, and no other is within "
            f"{TOLERANCE:.0%} of it."
        )
    return (
        f"{len(close):,} feasible designs are within {TOLERANCE:.0%} of the lowest SWPE ({best.swpe:.4g}), "
        f"and this one has the largest gain margin of them ({chosen.scorecard.gm_db:.2f} dB)."
    )


def pareto_front(trials: Sequence[Trial], objectives: Sequence[str]) -> list[Trial]:
    """The feasible trials that none beats on every objective, and the recommended one, by rising SWPE."""
    feasible = [trial for trial in trials if trial.scorecard.feasible]
    if not feasible:
        return []
    costs = np.array([goals.costs(trial.scorecard, objectives) for trial in feasible])
    leads = moocore.is_nondominated(costs) if len(objectives) > 1 else costs[:, 0] == costs.min()
    chosen = recommend(feasible)
    return sorted(
        (t for t, lead in zip(feasible, leads, strict=True) if lead or t is chosen),
        key=lambda t: t.scorecard.swpe,
    )


def best(trials: Sequence[Trial]) -> Trial:
    """The recommended trial, or else the nearest miss."""
    return recommend(trials) or min(trials, key=merit)


def diagnosis(card: Scorecard, loop: Loop) -> str:
    """Which requirement the nearest miss fails most, and what would cure it."""
    worst = max(card.checks, key=lambda check: check.shortfall)
    reached = f"{worst}."
    if worst.name in ("bandwidth_ratio", "tracking_db"):
        ratio = min(
            card.bandwidth_hz / card.traffic_hz,
            next(c.required for c in card.checks if c.name == "bandwidth_ratio"),
        )
        if worst.name == "bandwidth_ratio":
            reached = (
                f"It reaches {ratio:.2g} of the traffic peak at gain_min, with a {card.gm_db:.1f} dB gain "
                "margin at gain_max."
            )
        cure = (
            f"Shorten {'delay_s or ' * (loop.delay_s > 0)}period_s; split the cohorts so that the gain range "
            f'({loop.gain_max / loop.gain_min:.3g}×) is narrower; add "scheduled" to search.adaptations; '
            f"or lower requirements.bandwidth_ratio to about {0.9 * ratio:.2g}."
        )
        return f"No design meets the requirements: bandwidth binds. {reached} {cure}"
    cure = (
        f"Relax requirements.{worst.name}, widen search.ranges or search.families, or lower "
        "requirements.bandwidth_ratio."
    )
    return f"No design meets the requirements: {worst.name} binds. {reached} {cure}"
