"""Picks the recommended, most accurate, balanced and safest trials of a search.

Every pick but the most accurate is chosen with the stress tests.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from autodesign.scoring import goals
from autodesign.scoring.readiness import Readiness
from autodesign.search import front, shortlist, vetting
from autodesign.search.trials import Trial
from autodesign.search.vetting import Vetter
from autodesign.study.load import Study

CLAMP_SAFE_ERROR = 0.1  # a design that is clamp-safe is recommended if it has less than this much more error


class Choice(NamedTuple):
    """The verdict on a search, and the picked trials by name, such as "safest". An infeasible search has no picks."""

    readiness: Readiness
    picks: dict[str, Trial]

    @property
    def recommended(self) -> Trial | None:
        return self.picks.get("recommended")


def choose(trials: Sequence[Trial], study: Study, *, every_pick: bool = True) -> Choice:
    """Stress-tests trials until each pick is found. Without `every_pick`, it finds only the recommendation.

    If no trial passes, it picks among those that pass with gates. If none does, it excuses a few tests.
    """
    ranked = vetting.by_error(trials)
    readiness, vetter = vetting.best_verdict(ranked, study.problem)
    if not ranked:
        return Choice(readiness, {})
    vetter = vetter or vetting.lenient_vetter(ranked, study.problem)
    if every_pick:
        return Choice(readiness, picks_of(ranked, study.aims, study.recommend, vetter))
    return Choice(readiness, {"recommended": _best_by(study.recommend, ranked, study.aims, vetter)})


def picks_of(ranked: Sequence[Trial], aims: goals.Aims, rule: str, vetter: Vetter) -> dict[str, Trial]:
    """Every pick by name, from feasible trials with the most accurate first. `rule` chooses the recommendation."""
    recommended, leaders = _best_by(rule, ranked, aims, vetter), front.pareto_front(ranked, aims)
    by_room = sorted(ranked, key=lambda t: (t.scorecard.gm_db, t.scorecard.worst_pm_deg), reverse=True)
    return {
        "recommended": recommended,
        "most-accurate": min([*leaders, recommended], key=lambda trial: trial.scorecard.swpe),
        "balanced": _best_by("balanced", ranked, aims, vetter),
        "safest": next(filter(vetter.passes, by_room)),
    }


def _best_by(rule: str, ranked: Sequence[Trial], aims: goals.Aims, vetter: Vetter) -> Trial:
    """The best trial that passes the stress tests, by `rule`: an objective's name, or "balanced".

    `ranked` has the most accurate trial first, and that order settles ties.
    """
    if rule == "swpe":
        return _accurate_and_plain(ranked, vetter)
    if rule == "balanced":
        order = shortlist.by_balance(ranked, aims)
    else:
        order = sorted(ranked, key=lambda trial: goals.costs(trial.scorecard, {rule: aims[rule]}))
    return next(filter(vetter.passes, order))


def _accurate_and_plain(ranked: Sequence[Trial], vetter: Vetter) -> Trial:
    """The most accurate trial that passes, unless a clamp-safe or a simpler trial is nearly as accurate."""
    best = next(filter(vetter.passes, ranked))
    most_error = (1 + CLAMP_SAFE_ERROR) * goals.penalised_swpe(best.scorecard)
    close = [trial for trial in ranked[ranked.index(best) :] if goals.penalised_swpe(trial.scorecard) <= most_error]
    best = vetter.first(trial for trial in close if trial.scorecard.clamp_safe) or best
    return next(filter(vetter.passes, front.by_preference(close[close.index(best) :])))


def reason(trials: Sequence[Trial], choice: Choice, study: Study) -> str:
    """Why the recommended design was chosen, in a few sentences."""
    assert choice.recommended
    card = choice.recommended.scorecard
    among = {
        "ready": "Of the designs that pass the stress tests",
        "needs-gates": "Of the designs that pass the stress tests with gates",
        "limited": "No design passes every stress test. Of the accurate designs that fail the fewest",
    }[choice.readiness]
    if study.recommend == "balanced":
        return f"{among}, it is the most balanced: its worst objective is the least far from the best."
    if study.recommend != "swpe":
        return f"{among}, it is the best by {study.recommend}."
    sentences = [f"{among}, it has about the least error."]
    if card.score("lambda_spread") is not None:
        sentences.append("A jumpy λ counts as more error, since it buys less.")
    sentences.append(
        f"A clamp-safe design is preferred at up to {CLAMP_SAFE_ERROR:.0%} more error. Within {front.TOLERANCE:.0%}, "
        "the simplest is preferred, and then the one with the most gain margin."
    )
    least = min(trial.scorecard.swpe for trial in trials if trial.scorecard.feasible)
    if card.swpe > (1 + front.TOLERANCE) * least > 0:
        sentences.append(f"It has {card.swpe / least - 1:.0%} more error than the most accurate design that was tried.")
    return " ".join(sentences)
