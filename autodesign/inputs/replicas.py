"""Several replicas of one pacer, each of which logs its own part of the spend at each tick."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from autodesign.model.arrays import Floats, Integers


class Replicas(NamedTuple):
    """For each of a cohort's rows, its pacing period (`ticks`) and its replica (`senders`), both numbered from 0.

    The methods take a value for each row, and return a value for each period.
    """

    ticks: Integers
    senders: Integers
    exact: bool = False  # if true, no spend is estimated for a missing row

    def mean(self, values: Floats) -> Floats:
        known = np.bincount(self.ticks, ~np.isnan(values))
        return np.asarray(np.bincount(self.ticks, np.nan_to_num(values)) / np.where(known > 0, known, np.nan))

    def total(self, values: Floats) -> Floats:
        """The sum over the replicas.

        Unless `exact`, a period with fewer rows than its neighbours is scaled up to match.
        """
        if self.exact:
            return np.asarray(np.bincount(self.ticks, np.nan_to_num(values)), dtype=float)
        rows = np.bincount(self.ticks)
        around = np.pad(rows, 1, mode="edge")
        return np.asarray(self.mean(values) * np.maximum(rows, np.minimum(around[:-2], around[2:])))

    def running_total(self, totals: Floats) -> Floats:
        """Combines the replicas' running totals, each of which may restart at its own time, into one."""
        order = np.argsort(self.senders, kind="stable")
        added = np.empty(len(totals))
        steps = np.diff(totals[order], prepend=np.nan)
        added[order] = np.where((np.diff(self.senders[order], prepend=-1) == 0) & (steps >= 0), steps, np.nan)
        if self.exact:  # what a replica had spent before its first row, or has since a restart, counts too
            return np.cumsum(self.total(np.where(np.isnan(added), totals, added)))
        each = self.mean(added) * np.bincount(self.ticks)
        return np.where(np.isnan(each), np.nan, np.nancumsum(each))

    def first(self, values: Floats) -> Floats:
        return values[np.unique(self.ticks, return_index=True)[1]]


def replicas_of(times_s: Floats, senders: Integers | None) -> Replicas | None:
    """Groups rows in time order by period and replica. None where they come from one pacer at a time."""
    found = _bursts(times_s) if senders is None else _by_sender(times_s, np.unique(senders, return_inverse=True)[1])
    return found if found and found.ticks.max() < 0.7 * len(times_s) else None


def _bursts(times_s: Floats) -> Replicas | None:
    """Finds replicas that no column names, from rows that come together in bursts of one size."""
    gaps = np.diff(times_s)
    if len(gaps) < 4 or (wide := np.quantile(gaps[:100_000], 0.995)) <= 0:
        return None
    ticks = np.append(0, np.cumsum(gaps > 0.1 * np.median(gaps[gaps > 0.1 * min(wide, 3600)])))
    sizes = np.bincount(ticks)
    if np.median(sizes) < 2 or np.mean(sizes == np.median(sizes)) < 0.6 or len(sizes) < 10:
        return None
    starts = np.append(0, np.cumsum(sizes))[:-1]
    if np.median(times_s[starts + sizes - 1] - times_s[starts]) > 0.1 * np.median(np.diff(times_s[starts])):
        return None  # rows at an even pace, with pauses between
    return Replicas(ticks, np.arange(len(ticks)) - starts[ticks])


def _by_sender(times_s: Floats, senders: Integers) -> Replicas | None:
    """Groups the rows of named replicas by period. Each replica may log at its own offset within the period."""
    order = np.argsort(senders, kind="stable")
    gaps = np.diff(times_s[order])[np.diff(senders[order]) == 0]
    if not senders.any() or not (gaps > 0).any():
        return None
    period = np.mean(gaps[abs(gaps / np.median(gaps[gaps > 0]) - 1) < 0.5])
    firsts = times_s[np.unique(senders, return_index=True)[1]][senders]
    slots = np.rint((times_s - firsts) / period) + np.floor((firsts - times_s[0]) / period + 0.05)
    return Replicas(np.unique(slots, return_inverse=True)[1], senders)
