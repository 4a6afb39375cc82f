"""A few clearly different designs that span a front."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.scoring import goals
from autodesign.search.trials import Trial

PICKS = ("most-accurate", "recommended", "balanced", "safest")
MOST = 12
APART = 0.1  # of an objective's range: designs that are closer in every objective are much the same
LEAST_RANGE = 0.3  # of an objective's size, so that a narrow front is not cut into differences that nobody would feel
ALIKE = 0.999  # the correlation of two rankings that agree

Shortlist = dict[Trial, list[str]]  # by rising SWPE, each with the picks that it is


def _scaled(trials: Sequence[Trial], aims: goals.Aims) -> Floats:
    """A row for each trial, in which 0 is the best of an objective and 1 about the worst."""
    columns = []
    for each, values in zip(aims.values(), np.array([goals.values(t.scorecard, aims) for t in trials]).T, strict=True):
        ordinary = values[abs(values) < each.cap]  # an infinite margin counts as the largest of the others
        values = values.clip(ordinary.min(), ordinary.max()) if len(ordinary) else 0 * values
        size = float(np.median(abs(values)))
        if each.logarithmic and values.min() > 0:
            values, size = np.log(values), 1.0
        costs = -values if each.maximise else values
        columns.append((costs - costs.min()) / (max(np.ptp(costs), LEAST_RANGE * size) or 1.0))
    return np.array(columns).T


def shortlist(trials: Sequence[Trial], aims: goals.Aims, recommended: Trial | None) -> Shortlist:
    """The picks, and then each time the design that is least like any so far.

    The safest has the most gain margin. The balanced one is that whose worst objective is least far from the best.
    """
    if not trials:
        return {}
    points, cards = _scaled(trials, aims), [trial.scorecard for trial in trials]
    places = {
        "most-accurate": min(range(len(cards)), key=lambda i: cards[i].swpe),
        "recommended": trials.index(recommended) if recommended in trials else None,
        "balanced": int((points.max(axis=1) + 0.01 * points.sum(axis=1)).argmin()),
        "safest": max(range(len(cards)), key=lambda i: (cards[i].gm_db, cards[i].worst_pm_deg)),
    }
    chosen = list({place for place in places.values() if place is not None})
    while len(chosen) < MOST:
        distances = abs(points[:, None] - points[chosen]).max(axis=2).min(axis=1)
        if distances.max() < APART:
            break
        chosen.append(int(distances.argmax()))
    ordered = sorted(chosen, key=lambda i: (cards[i].swpe, i))
    return {trials[i]: [pick for pick in PICKS if places[pick] == i] for i in ordered}


def redundancies(trials: Sequence[Trial], aims: goals.Aims) -> list[str]:
    """A sentence for each objective that ranks the feasible trials as an earlier one does, or not at all."""
    costs = np.array([goals.costs(t.scorecard, aims) for t in trials if t.scorecard.feasible]).T
    if costs.ndim < 2 or costs.shape[1] < 10:
        return []
    names, ranks = list(aims), [np.unique(column, return_inverse=True)[1] for column in costs]
    found = []
    for i, name in enumerate(names):
        if not ranks[i].any():
            found.append(f"{name} adds nothing: it is the same for every feasible design.")
        elif twins := [names[j] for j in range(i) if ranks[j].any() and np.corrcoef(ranks[i], ranks[j])[0, 1] > ALIKE]:
            found.append(f"{name} adds nothing to {twins[0]}: it puts the designs in the same order.")
    return found
