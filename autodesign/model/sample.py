"""A few cohorts that stand for thousands."""

from __future__ import annotations

import numpy as np

from autodesign.model.arrays import Floats, Integers

MOST_SEARCHED = 48  # with more cohorts than this, a search sees only a sample
GROUPS = 8  # cohorts in the sample. The kernel can simulate three scenarios of this many side by side.


def groups_of(features: Floats) -> list[tuple[int, Integers]]:
    """Clusters the rows of `features`, and returns each group's most central row with all its rows.

    The widest group is cut in two until there are GROUPS, or until the rows in each group are all alike.
    """
    groups = [np.arange(len(features))]
    while len(groups) < GROUPS:
        spans = np.array([np.ptp(features[rows], axis=0) for rows in groups])
        index, column = np.unravel_index(spans.argmax(), spans.shape)
        if spans[index, column] < 1e-9:
            break
        rows = groups.pop(index)
        values = features[rows, column]
        low = values < (values.min() + values.max()) / 2
        groups += [rows[low], rows[~low]]
    distances = (((features[rows] - features[rows].mean(axis=0)) ** 2).sum(axis=1) for rows in groups)
    return [(int(rows[each.argmin()]), rows) for rows, each in zip(groups, distances, strict=True)]
