"""A few clearly different designs that span a front."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.scoring import goals
from autodesign.search.front import pareto_front
from autodesign.search.trials import Trial

PICKS = ("most-accurate", "recommended", "balanced", "safest")
MOST = 12
APART = 0.1  # of an objective's range: designs that are closer in every objective are much the same
LEAST_RANGE = 0.3  # of an objective's size, so that a narrow front is not cut into differences that nobody would feel
ALIKE = 0.999  # the correlation of two rankings that agree

Shortlist = dict[Trial, list[str]]  # trials by rising SWPE, each with its names from PICKS, if any


def _scaled(trials: Sequence[Trial], aims: goals.Aims, among: Sequence[Trial]) -> Floats:
    """The objectives of `trials` on a common scale, with a row for each trial and a column for each objective.

    0 is the best value of the trials in `among`, and 1 is about their worst.
    """
    everything, spanning = (np.array([goals.values(t.scorecard, aims) for t in each]).T for each in (trials, among))
    columns = []
    for aim, values, span in zip(aims.values(), everything, spanning, strict=True):
        ordinary = span[abs(span) < aim.cap]
        if not len(ordinary):
            columns.append(np.zeros(len(values)))
            continue
        # An infinite margin counts as the largest of the others.
        values, span = (np.where(abs(v) < aim.cap, v, v.clip(ordinary.min(), ordinary.max())) for v in (values, span))
        size = float(np.median(abs(span)))
        if aim.logarithmic and values.min() > 0 and span.min() > 0:
            values, span, size = np.log(values), np.log(span), 1.0
        behind = span.max() - values if aim.maximise else values - span.min()
        columns.append(behind / (max(np.ptp(span), LEAST_RANGE * size) or 1.0))
    return np.array(columns).T


def by_balance(trials: Sequence[Trial], aims: goals.Aims) -> list[Trial]:
    """Sorts trials by how far their worst objective is from its best value on the front, the nearest first."""
    points = _scaled(trials, aims, pareto_front(trials, aims))
    return [trials[i] for i in np.argsort(points.max(axis=1) + 0.01 * points.sum(axis=1), kind="stable")]


def shortlist(trials: Sequence[Trial], aims: goals.Aims, picks: Mapping[str, Trial]) -> Shortlist:
    """Chooses up to MOST clearly different trials to show.

    It starts with the `picks` that are in `trials`, and keeps adding the trial that is least like any chosen so far.
    """
    if not trials:
        return {}
    points = _scaled(trials, aims, trials)
    chosen = sorted({trials.index(trial) for trial in picks.values() if trial in trials}) or [0]
    while len(chosen) < MOST:
        distances = abs(points[:, None] - points[chosen]).max(axis=2).min(axis=1)
        if distances.max() < APART:
            break
        chosen.append(int(distances.argmax()))
    ordered = (trials[i] for i in sorted(chosen, key=lambda i: (trials[i].scorecard.swpe, i)))
    return {trial: [name for name in PICKS if picks.get(name) is trial] for trial in ordered}


def redundancies(trials: Sequence[Trial], aims: goals.Aims) -> list[str]:
    """A sentence for each objective that is constant, or that ranks the feasible trials like an earlier objective."""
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
