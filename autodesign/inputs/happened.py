"""Cleans a cohort's rows of a pacing log, for `audit` and `identify`: glitches in totals, restarts and missing rows."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from autodesign.inputs.cells.stamps import DAY_S
from autodesign.model.arrays import Flags, Floats, Integers

OFF = (
    r"(?i)(.*[\W_])?(paused?|inactive|disabled|stopped|off|outside.hours|not.started|ended|archived|deleted)|false|no|0"
)
LONGEST_DIP = 120  # rows, within which a total that fell may return
STILL_S = (-7200, 0), (0, 20 * 3600)  # seconds around midnight in which a total must be constant to hide a restart
MOST_ROWS = 2_000_000  # the most rows that `with_empty_rows` makes for one cohort


class CohortLog(NamedTuple):
    """One cohort's rows in time order. NaN is an empty cell. `wall_s` is on the clock of its budget's day."""

    times_s: Floats
    wall_s: Floats
    lambdas: Floats
    spend: Floats
    extras: dict[str, Floats]  # such as requests, budget and budget_left, where the log has them


def same_name(name: str) -> str:
    """A key that is equal for names that differ only in case or spacing."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_off(statuses: Sequence[str]) -> Flags:
    """For each status, whether it says that the campaign was not serving."""
    return np.array([bool(re.fullmatch(OFF, status)) for status in statuses])


def runs_on(series: Sequence[tuple[Floats, Floats]]) -> bool | None:
    """Whether series of (times, values) are running totals (True) or each row's own spend (False). None if unsure."""
    rises = falls = 0
    for times_s, values in series:
        known = values[~np.isnan(values)]
        steps = np.diff(known)
        restarts = int(np.count_nonzero(known[1:] < known[:-1] / 2))
        rises += int(np.count_nonzero(steps > 0))
        falls += int(np.count_nonzero(steps < 0)) - min(restarts, round(np.ptp(times_s) / DAY_S))
    return False if rises < 4 or falls > rises / 3 else True if rises > 10 * falls + 5 else None


def _without_dips(wall_s: Floats, totals: Floats) -> Floats:
    """Replaces glitches in a running total by NaN: a dip that soon returns, or a spike that falls back."""
    rows = np.flatnonzero(~np.isnan(totals))
    values, days, found, done = totals[rows], wall_s[rows] // DAY_S, totals.copy(), 0
    for i in (np.flatnonzero(np.diff(values) < 0) + 1).tolist():
        level, ahead = values[i - 1], values[i : i + LONGEST_DIP]
        if i < done or (days[i] != days[i - 1] and values[i] < level / 2):
            continue
        back = int((ahead >= level).argmax())
        if i > 1 and 0 < values[i - 2] <= values[i]:
            found[rows[i - 1]] = np.nan
        elif back and (values[i] >= level / 2 or ahead[back] - ahead[back - 1] > (level - values[i]) / 2):
            found[rows[i : (done := i + back)]] = np.nan
        elif i == len(values) - 1 and not values[i]:
            found[rows[i]] = np.nan
    return found


def _own_midnight(log: CohortLog) -> float:
    """The seconds after midnight at which the running total restarts each day. 0 where the log shows no such time."""
    rows = np.flatnonzero(~np.isnan(log.spend))
    totals, wall_s = log.spend[rows], log.wall_s[rows]
    at = np.flatnonzero(totals[1:] < totals[:-1] / 2) + 1
    days = np.ptp(log.wall_s) / DAY_S
    if not len(at) or (wall_s[at] // DAY_S != wall_s[at - 1] // DAY_S).any() or not days - 1.1 < len(at) < days + 1:
        return 0.0
    # Each restart lies between two rows, so the day starts by the earliest of the later ones.
    shifts = (wall_s[at] - wall_s[at[0]] + DAY_S / 2) % DAY_S - DAY_S / 2
    agree = (shifts - (wall_s[at] - wall_s[at - 1])).max() <= shifts.min() + 3600  # as when summer time starts
    whole = len(at) > 1 or days > 1 or totals[at[0] - 1] > 0.9 * log.extras.get("budget", totals + np.inf)[0]
    return float((wall_s[at[0]] + shifts.min()) % DAY_S) if agree and whole else 0.0


def _through_hidden_restarts(log: CohortLog) -> Floats:
    """Repairs a running total whose restart at midnight shows no fall, by adding the day before's total.

    That happens when a day's whole budget is spent within its first row, so the total moves only at midnight.
    """
    totals, found = log.spend, log.spend.copy()
    falls = np.append(np.flatnonzero(totals[1:] < totals[:-1] / 2) + 1, len(totals))
    for i in np.flatnonzero(np.diff(log.wall_s // DAY_S) > 0) + 1:
        before, after = (
            totals[slice(*np.searchsorted(log.times_s, log.times_s[i] + np.array(span)))] for span in STILL_S
        )
        if (
            len(before) > 1
            and len(after) > 1
            and not (np.ptp(before) or np.ptp(after))
            and after[0] > before[0] / 2 > 0 != after[0] - before[0]
        ):
            found[i : falls[np.searchsorted(falls, i)]] += totals[i - 1]
    return found


def with_true_totals(log: CohortLog) -> CohortLog:
    """Repairs a log of running totals, and shifts `wall_s` so that the day starts when the total restarts."""
    log = log._replace(spend=_through_hidden_restarts(log))
    log = log._replace(spend=_without_dips(log.wall_s, log.spend))
    step_s = step_of(log.times_s)
    # A row that is stamped just before the hour ends that hour.
    late_s = log.wall_s[0] % step_s if step_s >= 900 else 0.0
    midnight_s = _own_midnight(log)
    return log._replace(wall_s=log.wall_s - (midnight_s - late_s)) if midnight_s else log


def step_of(times_s: Floats) -> float:
    """The log's step in seconds: the median gap between rows, or the shortest if the others are multiples of it."""
    gaps = np.diff(times_s[:20_000])
    if not len(gaps := gaps[gaps > 0]):
        return 1.0
    short = float(np.median(gaps[gaps < 1.4 * np.quantile(gaps, 0.02)]))
    on_grid = np.mean(abs(gaps / short - np.rint(gaps / short)) < 0.1) > 0.95 and np.quantile(gaps, 0.5) < 60 * short
    return short if on_grid else float(np.median(gaps))


def with_empty_rows(log: CohortLog) -> CohortLog:
    """Adds rows of no spend to a log that seems to write a row only when it spends.

    Each has the λ of the row before.
    """
    spend, step_s = log.spend, step_of(log.times_s)
    slots: Integers = np.rint((log.times_s - log.times_s[0]) / step_s).astype(np.int64)
    gaps = np.diff(slots)
    if not (
        len(gaps) > 10 and (spend > 0).all() and gaps.min() > 0 and np.mean(gaps > 1) > 0.005 and slots[-1] < MOST_ROWS
    ):
        return log
    # If events are so rare that periods are empty, spend must scatter too. If it is smooth, the rows were lost.
    missing = float(np.mean(gaps > 1))
    if missing < 0.4 and np.mean(np.diff(spend) ** 2) < 0.3 * spend.mean() ** 2 / -np.log(missing):
        return log
    every = np.arange(slots[-1] + 1)
    rows = np.searchsorted(slots, every, side="right") - 1
    # A gap that is too long for chance is time off, and stays a gap.
    kept = (every == slots[rows]) | (np.append(gaps, 1)[rows] < max(3.0, -12 / np.log(min(missing, 0.99))))
    rows, since_s = rows[kept], (every - slots[rows])[kept] * step_s
    extras = {name: values[rows] for name, values in log.extras.items()}
    return CohortLog(
        log.times_s[rows] + since_s, log.wall_s[rows] + since_s, log.lambdas[rows], spend[rows] * (since_s == 0), extras
    )
