"""Measure the plant from a pacing log. docs/logs.md gives the method and its limits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from autodesign.base.errors import InputError
from autodesign.identify.gains import CohortGains, measure_gains
from autodesign.identify.regression import FEWEST_ROWS, Series
from autodesign.identify.ticks import pacing_period, resample
from autodesign.inputs.pacing_log import PacingLog, PacingOptions, read_pacing_log

LONGEST_DELAY_S, MOST_LAGS = 3600, 200
PLAUSIBLE = 6.0  # a lag stays possible within this of the best, in twice the log likelihood
WIDEST = 10  # where the possible lags span more periods than this, the log says nothing of the delay
UNKNOWN_DELAY_S = 60.0
EXPERIMENT = "multiply λ by a random 0.9 or 1.1 each period for a few hours, and log the λ that was bid"


@dataclass(frozen=True)
class Plant:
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

    def to_dict(self) -> dict[str, Any]:
        shared = {"period_s": self.period_s, "delay_s": self.delay_s, "delay_shown": self.delay_shown}
        return {
            "gain_min": min(cohort.gain_min for cohort in self.cohorts.values()),
            "gain_max": max(cohort.gain_max for cohort in self.cohorts.values()),
            "safe_gain_max": max(cohort.safe_gain_max for cohort in self.cohorts.values()),
            **shared,
            "noise": self.noise,
            "cohorts": {name: cohort.to_dict() | shared for name, cohort in self.cohorts.items()},
            "warnings": self.warnings,
        }


def identify(path: Path, options: PacingOptions) -> Plant:
    log = read_pacing_log(path, options)
    logs = {name: rows for name, rows in log.cohorts.items() if len(rows.times_s) > FEWEST_ROWS}
    too_little = InputError(
        f"{path}: no cohort has over {FEWEST_ROWS} periods in which it spends with λ inside its limits. Give a longer "
        "log, and check --lambda-column, --spend-column and --lambda-limits."
    )
    if not logs or not (period_s := options.period or pacing_period(list(logs.values()))):
        raise too_little
    ticks = {name: resample(rows, log.kind, period_s, options.lambda_limits) for name, rows in logs.items()}
    lags = min(MOST_LAGS, math.ceil(LONGEST_DELAY_S / period_s) + 2)
    series = {name: Series(each, lags) for name, each in ticks.items()}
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

    notes, warnings = [log.summary], _warnings(log, cohorts)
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
    return Plant(log, cohorts, period_s, delay_s if options.delay is None else options.delay, shown, notes, warnings)


def _warnings(log: PacingLog, cohorts: dict[str, CohortGains]) -> list[str]:
    found = []
    if missing := [name for name in log.cohorts if name not in cohorts]:
        found.append(f"Left out, for too few periods of spend with λ inside its limits: {_some(missing)}.")
    if unsure := [name for name, cohort in cohorts.items() if not cohort.slope_shown]:
        factor = max(cohorts[name].safe_gain_max / cohorts[name].gain_max for name in unsure)
        found.append(
            f"The log cannot show the slope of velocity against λ for {_some(unsure)}: λ moves too little by itself. "
            "Unless the log says otherwise, the range takes spend as proportional to λ. The slope may be "
            f"{factor:.2g}× as steep, so design for safe_gain_max, as --write does. To show it, {EXPERIMENT}."
        )
    return found


def _some(names: list[str]) -> str:
    return ", ".join(f'"{name}"' for name in names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)
