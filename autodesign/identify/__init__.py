"""Measure the plant from a pacing log. docs/audit.md gives the method and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from autodesign.base.errors import InputError
from autodesign.base.text import some
from autodesign.identify.gains import STEEP_ROWS, CohortGains, measure_gains
from autodesign.identify.regression import FEWEST_ROWS, CohortRegression
from autodesign.identify.ticks import pacing_period, resample
from autodesign.inputs.pacing_log import PacingLog, PacingOptions, read_pacing_log
from autodesign.inputs.spellings import TIME_UNITS

LONGEST_DELAY_S, MOST_LAGS = 3600, 200
PLAUSIBLE = 6.0  # a lag stays possible within this of the best, in twice the log likelihood
WIDEST = 10  # where the possible lags span more periods than this, the log says nothing of the delay
UNKNOWN_DELAY_S = 60.0
EXPERIMENT = "multiply λ by a random 0.9 or 1.1 each period for a few hours, and log the λ that was bid"


@dataclass(frozen=True)
class MeasuredPlant:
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


def identify(path: Path, options: PacingOptions) -> MeasuredPlant:
    log = read_pacing_log(path, options)
    logs = {name: rows for name, rows in log.cohorts.items() if len(rows.times_s) > FEWEST_ROWS}
    too_little = InputError(
        f"{path}: no cohort has over {FEWEST_ROWS} periods in which it spends with λ inside its limits. Give a longer "
        "log, and check --lambda-column, --spend-column and --lambda-limits."
    )
    if not logs or not (found_s := pacing_period(list(logs.values())) or options.period):
        raise too_little
    _check_period(path, options, log, found_s)
    # Rows that are further apart than the period show nothing finer than themselves.
    rows_s = float(np.median(np.concatenate([np.diff(rows.times_s)[:1000] for rows in logs.values()])))
    period_s = found_s if not options.period else rows_s if rows_s > 1.6 * options.period else options.period
    ticks = {name: resample(rows, log.kind, period_s, options.lambda_limits) for name, rows in logs.items()}
    lags = min(MOST_LAGS, math.ceil(LONGEST_DELAY_S / period_s) + 2)
    series = {name: CohortRegression(each, lags) for name, each in ticks.items()}
    evidence = np.sum([each.evidence() for each in series.values()], axis=0)
    possible = np.flatnonzero(evidence > evidence.max() - PLAUSIBLE)
    aligned = bool(np.ptp(possible) <= WIDEST and evidence.max() > -PLAUSIBLE / 2)
    lag = int(evidence.argmax()) if aligned else min(lags - 1, round((options.delay or 0) / period_s))

    cohorts = {}
    for name, each in ticks.items():
        fit = series[name].fit(lag)
        if gains := fit and measure_gains(each, fit, lag, period_s, aligned=aligned):
            cohorts[name] = gains
    if not cohorts:
        raise too_little

    # The log may hold spend as it was reported or as it happened, so the delay can lie on either side of it.
    answers = [c.fit.feedback_lag for c in cohorts.values() if c.fit.feedback_lag is not None]
    inside = round(float(np.median(answers))) - 1 if answers else 0
    shown = aligned and bool(abs(possible - lag).max() <= 1)
    longest = (lag if shown else int(possible.max())) if aligned else max(2, math.ceil(UNKNOWN_DELAY_S / period_s))
    delay_s = max(0, longest + inside) * period_s

    notes, warnings = [log.summary], log.warnings + _warnings(log, cohorts)
    if log.guessed_seconds and period_s <= 1:
        warnings.append("The times have no unit, and are taken as seconds. If they are minutes, give --time-unit min.")
    if options.delay is None and not shown:
        basis = (
            "the longest that fits it" if aligned else "a cautious guess, which a slow reporting pipeline can exceed"
        )
        warnings.append(
            f"The log cannot show the reporting delay, so it is taken as {delay_s:g} s, {basis}. Give --delay if you "
            f"know it. To show it, {EXPERIMENT}."
        )
    elif options.delay is None and not answers:
        notes.append(
            "The delay is that from λ to the logged spend. If the pacer hears of it later still, give --delay."
        )
    elif shown and options.delay is not None and options.delay < delay_s - period_s:
        warnings.append(f"--delay is {options.delay:g} s, and the log shows {delay_s:g} s. Leave --delay out.")
    delay_s = delay_s if options.delay is None else options.delay
    return MeasuredPlant(log, cohorts, options.period or period_s, delay_s, shown, notes, warnings)


def _check_period(path: Path, options: PacingOptions, log: PacingLog, found_s: float) -> None:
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
