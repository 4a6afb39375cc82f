"""Measure the plant from a pacing log. docs/audit.md gives the method and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autodesign.base.errors import InputError
from autodesign.base.text import some
from autodesign.identify.gains import STEEP_ROWS, CohortGains, measure_gains
from autodesign.identify.regression import FEWEST_ROWS, CohortRegression
from autodesign.identify.ticks import pacing_period, resample
from autodesign.inputs.happened import CohortLog
from autodesign.inputs.pacing_log import PacingLog, PacingOptions, read_pacing_log
from autodesign.inputs.spellings import TIME_UNITS
from autodesign.model.arrays import Integers

LONGEST_DELAY_S, MOST_LAGS = 3600, 200
PLAUSIBLE = 6.0  # a lag stays possible within this of the best, in twice the log likelihood
WIDEST = 10  # where the possible lags span more periods than this, the log says nothing of the delay
UNKNOWN_DELAY_S = 60.0
EXPERIMENT = "multiply λ by a random 0.9 or 1.1 each period for a few hours, and log the λ that was bid"


@dataclass(frozen=True)
class MeasuredPlant:
    """What a pacing log shows of the market: each cohort's gains, and the period and delay that they share.

    `delay_shown` is whether the log gives the delay to within a period.
    """

    log: PacingLog
    cohorts: dict[str, CohortGains]
    period_s: float
    delay_s: float
    delay_shown: bool
    notes: list[str]
    warnings: list[str]

    @property
    def noise(self) -> float:
        return float(np.median([cohort.fit.noise for cohort in self.cohorts.values()]))

    @property
    def cost_per_event(self) -> float:
        return float(np.median([cohort.cost_per_event for cohort in self.cohorts.values()]))

    @property
    def drift(self) -> float | None:
        drifts = [cohort.drift for cohort in self.cohorts.values() if cohort.drift is not None]
        return float(np.median(drifts)) if drifts else None

    def to_dict(self) -> dict[str, Any]:
        shared = {"period_s": self.period_s, "delay_s": self.delay_s, "delay_shown": self.delay_shown}
        return {
            "gain_min": min(cohort.gain_min for cohort in self.cohorts.values()),
            "gain_max": max(cohort.gain_max for cohort in self.cohorts.values()),
            "safe_gain_max": max(cohort.safe_gain_max for cohort in self.cohorts.values()),
            **shared,
            "noise": self.noise,
            "cost_per_event": self.cost_per_event,
            "drift": self.drift,
            "cohorts": {name: cohort.to_dict() | shared for name, cohort in self.cohorts.items()},
            "warnings": self.warnings,
        }


class _Lag(NamedTuple):
    """How many periods the logged spend trails λ by."""

    best: int
    possible: Integers  # the lags that fit the log about as well as the best
    aligned: bool  # whether the log narrows the lag down at all; if not, `best` comes from --delay

    @property
    def shown(self) -> bool:
        """Whether the log gives the lag to within a period."""
        return self.aligned and bool(abs(self.possible - self.best).max() <= 1)

    def cautious(self, period_s: float) -> int:
        """The lag to design for: the longest that the log leaves open."""
        if not self.aligned:
            return max(2, math.ceil(UNKNOWN_DELAY_S / period_s))
        return self.best if self.shown else int(self.possible.max())


def identify(path: Path, options: PacingOptions) -> MeasuredPlant:
    """Measures each cohort's gain, and the period and delay in seconds, from the pacing log at `path`.

    For example, `identify(Path("pacing.csv"), PacingOptions(delay=120)).to_dict()`.
    """
    log = read_pacing_log(path, options)
    logs = {name: rows for name, rows in log.cohorts.items() if len(rows.times_s) > FEWEST_ROWS}
    period_s = _sampling_period(path, options, log, list(logs.values()))
    ticks = {name: resample(rows, log.kind, period_s, options.lambda_limits) for name, rows in logs.items()}
    lags = min(MOST_LAGS, math.ceil(LONGEST_DELAY_S / period_s) + 2)
    regressions = {name: CohortRegression(each, lags) for name, each in ticks.items()}
    lag = _find_lag(list(regressions.values()), fallback=min(lags - 1, round((options.delay or 0) / period_s)))

    cohorts = {}
    for name, each in ticks.items():
        fit = regressions[name].fit(lag.best)
        if gains := fit and measure_gains(each, fit, lag.best, period_s, aligned=lag.aligned):
            cohorts[name] = gains
    if not cohorts:
        raise _too_few_periods(path)

    # The log may hold spend as it was reported or as it happened. So the delay has two parts: from λ to the logged
    # spend, and from the logged spend to the pacer's reaction.
    reactions = [each.fit.feedback_lag for each in cohorts.values() if each.fit.feedback_lag is not None]
    reaction_lag = round(float(np.median(reactions))) - 1 if reactions else 0
    measured_s = max(0, lag.cautious(period_s) + reaction_lag) * period_s

    notes = [log.summary]
    if options.delay is None and lag.shown and not reactions:
        notes.append(
            "The delay is that from λ to the logged spend. If the pacer hears of it later still, give --delay."
        )
    warnings = [*log.warnings, *_warnings(log, cohorts), *_time_warnings(log, options, lag, measured_s, period_s)]
    delay_s = measured_s if options.delay is None else options.delay
    return MeasuredPlant(log, cohorts, options.period or period_s, delay_s, lag.shown, notes, warnings)


def _too_few_periods(path: Path) -> InputError:
    return InputError(
        f"{path}: no cohort has over {FEWEST_ROWS} periods in which it spends with λ inside its limits. Give a longer "
        "log, and check --lambda-column, --spend-column and --lambda-limits."
    )


def _sampling_period(path: Path, options: PacingOptions, log: PacingLog, cohorts: list[CohortLog]) -> float:
    """The step, in seconds, at which the log is analysed: --period, or else how often λ changes."""
    if not cohorts or not (found_s := pacing_period(cohorts) or options.period):
        raise _too_few_periods(path)
    _check_period(path, options, log, found_s)
    if not options.period:
        return found_s
    # Rows that are further apart than the period show nothing finer than themselves.
    rows_s = float(np.median(np.concatenate([np.diff(rows.times_s)[:1000] for rows in cohorts])))
    return rows_s if rows_s > 1.6 * options.period else options.period


def _find_lag(regressions: list[CohortRegression], fallback: int) -> _Lag:
    """Finds the lag in periods. The cohorts share one reporting pipeline, so their evidence for each lag is summed."""
    evidence = np.sum([each.evidence() for each in regressions], axis=0)
    possible = np.flatnonzero(evidence > evidence.max() - PLAUSIBLE)
    aligned = bool(np.ptp(possible) <= WIDEST and evidence.max() > -PLAUSIBLE / 2)
    return _Lag(int(evidence.argmax()) if aligned else fallback, possible, aligned)


def _time_warnings(log: PacingLog, options: PacingOptions, lag: _Lag, delay_s: float, period_s: float) -> list[str]:
    found = []
    if log.guessed_seconds and period_s <= 1:
        found.append("The times have no unit, and are taken as seconds. If they are minutes, give --time-unit min.")
    if options.delay is None and not lag.shown:
        guess = "a cautious guess, which a slow reporting pipeline can exceed"
        basis = "the longest that fits it" if lag.aligned else guess
        found.append(
            f"The log cannot show the reporting delay, so it is taken as {delay_s:g} s, {basis}. Give --delay if you "
            f"know it. To show it, {EXPERIMENT}."
        )
    if options.delay is not None and lag.shown and options.delay < delay_s - period_s:
        found.append(f"--delay is {options.delay:g} s, and the log shows {delay_s:g} s. Leave --delay out.")
    return found


def _check_period(path: Path, options: PacingOptions, log: PacingLog, found_s: float) -> None:
    """Refuses times with no unit if, read as seconds, they make λ change far more often than --period."""
    if options.period and log.guessed_seconds and found_s < options.period / 3:
        unit = min(("min", "h"), key=lambda name: abs(math.log(found_s * TIME_UNITS[name] / (options.period or 1))))
        raise InputError(
            f"{path}: with its times taken as seconds, λ changes every {found_s:g} s, and --period is "
            f"{options.period:g}. Give their unit, as in --time-unit {unit}."
        )


def _warnings(log: PacingLog, cohorts: dict[str, CohortGains]) -> list[str]:
    found = []
    if missing := [name for name in log.cohorts if name not in cohorts]:
        found.append(f"Left out, for too few periods of spend with λ inside its limits: {some(missing)}.")
    if unsure := [name for name, cohort in cohorts.items() if not cohort.slope_shown]:
        factor = max(cohorts[name].safe_gain_max / cohorts[name].gain_max for name in unsure)
        found.append(
            f"The log cannot show the slope of velocity against λ for {some(unsure)}: λ moves too little by itself, "
            f"for so noisy a spend. The slope may be {factor:.2g}× as steep as the range takes it, so design for "
            f"safe_gain_max, or for a [market], which needs no slope. To show it, {EXPERIMENT}."
        )
    if unbounded := [name for name, cohort in cohorts.items() if not cohort.gain_bounded]:
        found.append(
            f"The log cannot bound the gain for {some(unbounded)}: with under {STEEP_ROWS} periods, even safe_gain_max "
            "can be under half of the truth. Give a longer log, or design for a [market]."
        )
    return found
