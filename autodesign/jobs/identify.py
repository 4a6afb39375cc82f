"""Write what a pacing log showed as a study that runs, with its cohort table and traffic."""

from __future__ import annotations

import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from autodesign.audit import AuditOptions, BudgetsAndPlan, CampaignLog, audit
from autodesign.base import files, outputs
from autodesign.base.errors import InputError
from autodesign.identify import MeasuredPlant
from autodesign.identify.ticks import Ticks
from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.model.sensors import Period
from autodesign.model.traffic import DAY_S
from autodesign.study.settings import LoggedScores

BINS = 96
MOST_NOISE = 1.0  # above this, cutting the simulated noise off at 0 would raise the mean spend by over 8%
LEAST_DRIFT = 0.1  # with less, a search would see no need of feedback


class Written(NamedTuple):
    why: str  # a sentence that says why the study has a [market], or a gain range
    warnings: list[str]


def write_study(plant: MeasuredPlant, path: Path, *, market: bool | None, throttle: bool, force: bool) -> Written:
    """Writes a study file at `path`, with its cohort table and its traffic beside it.

    `market` chooses between a [market] and a gain range. If it is None, a [market] is written for a throttle, for lumpy
    spend, or where the log does not show the slope.
    """
    doubts = {
        "spend comes in lumps": sum(cohort.lumpy for cohort in plant.cohorts.values()),
        "the log does not show the slope": sum(not cohort.slope_shown for cohort in plant.cohorts.values()),
    }
    reasons = [f"{text} for {count:,} of {len(plant.cohorts):,} cohorts" for text, count in doubts.items() if count]
    why = (
        "" if market is not None else f", since {', and '.join(reasons or ['spend is smooth, and its slope is shown'])}"
    )
    market = bool(reasons or throttle) if market is None else market
    why = (
        f"It has a [market]{why}. --gain-range writes the other kind."
        if market
        else f"It has a gain range{why}. --market writes the other kind."
    )

    contents: dict[str, str] = {}
    rows: list[dict[str, Any]] = []
    curves, warnings, limits = [], [], _limits(plant, throttle)
    counted = all(c.ticks.requests is not None and np.nansum(c.ticks.requests) > 0 for c in plant.cohorts.values())
    for name, cohort in plant.cohorts.items():
        ticks, budgets = cohort.ticks, plant.log.cohorts[name].extras.get("budget", np.empty(0))
        budget = (
            np.median(budgets[budgets > 0])
            if (budgets > 0).any()
            else _mean_day(ticks, ticks.spent).mean() * DAY_S / 60
        )
        curves.append(_mean_day(ticks, ticks.requests if counted and ticks.requests is not None else ticks.velocity))
        figures = {"gain_min": cohort.gain_min, "gain_max": cohort.safe_gain_max}
        if market:
            start = min(
                max(cohort.usual_lambda, 1.001 * limits["lambda_limits"][0]), 0.999 * limits["lambda_limits"][1]
            )
            figures = {"initial_lambda": start, "cost_per_event": min(cohort.cost_per_event, budget / 2)}
        rows.append(
            {"name": name, **{key: float(f"{value:.6g}") for key, value in {"budget": budget, **figures}.items()}}
        )
        if counted and len(plant.cohorts) > 1:
            rows[-1]["traffic"] = own = f"{path.stem}-traffic/{files.slug(name)}.csv"
            contents[own] = _traffic_csv(curves[-1])
    if not any(cohort.ticks.limits[1] == limits["lambda_limits"][1] for cohort in plant.cohorts.values()):
        warnings.append(
            f"The study keeps λ at or under {limits['lambda_limits'][1]:g}, the highest in the log. If your pacer may "
            "go higher, give --lambda-limits."
        )
    if not counted:
        warnings.append("The log has no requests, so the study's traffic is its spend by time of day.")
    if not _covers_the_day(plant):
        warnings.append("The log covers part of the day, so the rest of the traffic and budgets is interpolated.")

    table, traffic = f"{path.stem}-cohorts.csv", f"{path.stem}-traffic.csv"
    keys: dict[str, Any] = {"cohorts": table, "loop": {"period_s": plant.period_s, "delay_s": plant.delay_s, **limits}}
    if market:
        keys |= {"market": _market(plant, throttle), "sensor": {"kind": Period.kind}}
    else:
        steps = Loop(gain_min=1, gain_max=1, period_s=plant.period_s).steps
        if (noise := plant.noise * math.sqrt(steps)) > MOST_NOISE:
            warnings.append("Spend is lumpier than the simulated noise can be. --market simulates its lumps.")
        keys["loop"] |= {
            end: pick(float(row[end]) for row in rows) for end, pick in (("gain_min", min), ("gain_max", max))
        }
        keys["sensor"] = {"kind": "moving-average", "window_s": plant.period_s}
        keys["simulation"] = {"noise": round(min(noise, MOST_NOISE), 4)}
    header = "# Measured from a pacing log by `autodesign identify`. Check the limits, which a log cannot show.\n"
    contents |= {table: files.to_csv(rows), traffic: _traffic_csv(np.sum(curves, axis=0))}
    contents[path.name] = header + tomli_w.dumps(keys | {"traffic": {"file": traffic}} | _logged(plant))
    outputs.write({path.parent / name: text for name, text in contents.items()}, force=force)
    return Written(why, warnings)


def _market(plant: MeasuredPlant, throttle: bool) -> dict[str, Any]:
    """The study's [market] table. Its range of elasticity covers every cohort's interval."""
    keys: dict[str, Any] = {"cost_per_event": float(f"{plant.cost_per_event:.3g}")}
    if plant.drift is not None:
        keys["drift"] = round(min(max(plant.drift, LEAST_DRIFT), 3.0), 2)
    if throttle:
        return keys | {"control": "throttle"}
    found = [cohort.elasticity for cohort in plant.cohorts.values()]
    low, high = min(each.low for each in found), max(each.high for each in found)
    return keys | {"elasticity": [max(0.1, math.floor(10 * low) / 10), min(50.0, math.ceil(10 * high) / 10)]}


def _covers_the_day(plant: MeasuredPlant) -> bool:
    """Whether no time of day is much further from a row than the rows are from each other."""
    walls = [cohort.ticks.wall_s[np.isfinite(cohort.ticks.wall_s)] for cohort in plant.cohorts.values()]
    minutes = np.unique(np.concatenate([np.unique(wall % DAY_S // 60) for wall in walls]))
    longest_s = 60 * np.diff(minutes, append=minutes[0] + DAY_S / 60).max()
    return bool(longest_s <= max(2 * DAY_S / BINS, 1.5 * np.median(np.diff(walls[0]))))


def _limits(plant: MeasuredPlant, throttle: bool) -> dict[str, list[float]]:
    """The study's limits of λ: those given, or those that λ rested on in the log, or else 0 and its highest value."""
    every = [cohort.ticks for cohort in plant.cohorts.values()]
    lowest = min(float(np.nanmin(ticks.lambdas)) for ticks in every)
    lows = [t.limits[0] for t in every if t.limits[0] and t.limits[0] < lowest]
    highs = [t.limits[1] or float(np.nanmax(t.lambdas)) for t in every]
    limits = [min(lows, default=0.0), min(max(highs), 1.0) if throttle else max(highs)]
    return {"lambda_limits": limits, "integrator_limits": limits}


def _logged(plant: MeasuredPlant) -> dict[str, Any]:
    """The study's [logged] scores, as `audit` gives them, and its [plan] hours if no cohort serves all day."""
    log = plant.log._replace(cohorts={name: plant.log.cohorts[name] for name in plant.cohorts})
    counted = all(np.nansum(rows.extras.get("requests", 0.0)) > 0 for rows in log.cohorts.values())
    logged, found = CampaignLog(Path(), log), []
    # The log does not say which plan its pacer followed, so it is given the one that suits it better.
    for follow_requests in {False, counted}:
        with suppress(InputError):
            found.append(audit(logged, AuditOptions(follow_requests=follow_requests), BudgetsAndPlan()))
    if not (best := min(found, key=lambda each: each.scores.swpe, default=None)):
        return {}
    keys: dict[str, Any] = {
        "logged": {key: float(f"{getattr(best.scores, key):.4g}") for key in LoggedScores.model_fields}
    }
    starts, ends = zip(*(course.hours or (0, 24) for course in best.scored.values()), strict=True)
    span = "-".join(f"{hour // 1:02.0f}:{hour % 1 * 60:02.0f}" for hour in (min(starts), max(ends)))
    return keys | ({"plan": {"hours": span}} if span != "00:00-24:00" else {})


def _bins(ticks: Ticks) -> Floats:
    return np.nan_to_num(ticks.wall_s % DAY_S // (DAY_S / BINS), nan=-1)


def _mean_day(ticks: Ticks, values: Floats) -> Floats:
    """The mean of `values` in each quarter hour of the day. A quarter hour with no data is interpolated."""
    known = np.isfinite(values + ticks.wall_s)
    bins = _bins(ticks)[known].astype(int)
    filled, counts = np.unique(bins, return_counts=True)
    return np.asarray(
        np.interp(np.arange(BINS), filled, np.bincount(bins, values[known])[filled] / counts, period=BINS)
    )


def _traffic_csv(day: Floats) -> str:
    minutes = np.arange(BINS) * (1440 // BINS)
    return files.to_csv(
        {"time": f"{m // 60:02}:{m % 60:02}", "traffic": float(f"{value:.6g}")}
        for m, value in zip(minutes, day, strict=True)
    )
