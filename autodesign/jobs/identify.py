"""Write what a pacing log showed as a study that runs, with its cohort table and traffic."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from autodesign.base import files, outputs
from autodesign.identify import Plant
from autodesign.identify.ticks import Ticks
from objectives.model.arrays import Floats
from objectives.model.loop import Loop
from objectives.model.traffic import DAY_S

BINS = 96
MOST_NOISE = 1.0  # above this, cutting the simulated noise off at 0 would raise the mean spend by over 8%


def write_study(plant: Plant, path: Path, *, force: bool) -> list[str]:
    """Returns warnings."""
    contents: dict[str, str] = {}
    rows, curves, warnings = [], [], []
    counted = all(c.ticks.requests is not None and np.nansum(c.ticks.requests) > 0 for c in plant.cohorts.values())
    for name, cohort in plant.cohorts.items():
        ticks, budgets = cohort.ticks, plant.log.cohorts[name].extras.get("budget", np.empty(0))
        spend = _mean_day(ticks, ticks.velocity)
        budget = np.median(budgets[budgets > 0]) if (budgets > 0).any() else spend.mean() * DAY_S / 60
        curves.append(_mean_day(ticks, ticks.requests) if counted and ticks.requests is not None else spend)
        figures = {"budget": budget, "gain_min": cohort.gain_min, "gain_max": cohort.safe_gain_max}
        rows.append({"name": name, **{key: float(f"{value:.6g}") for key, value in figures.items()}})
        if counted and len(plant.cohorts) > 1:
            rows[-1]["traffic"] = own = f"{path.stem}-traffic/{files.slug(name)}.csv"
            contents[own] = _traffic_csv(curves[-1])
    if not counted:
        warnings.append("The log has no requests, so the study's traffic is its spend by time of day.")
    covered = np.unique(np.concatenate([np.unique(_bins(cohort.ticks)) for cohort in plant.cohorts.values()]))
    if (covered >= 0).sum() < BINS:
        warnings.append("The log covers part of the day, so the rest of the traffic and budgets is interpolated.")

    steps = Loop(gain_min=1, gain_max=1, period_s=plant.period_s).steps
    if (noise := plant.noise * math.sqrt(steps)) > MOST_NOISE:
        warnings.append("Spend is lumpier than the simulated noise can be. Replay an auction log to see its effect.")
    table, traffic = f"{path.stem}-cohorts.csv", f"{path.stem}-traffic.csv"
    keys: dict[str, Any] = {
        "cohorts": table,
        "loop": {
            "gain_min": min(row["gain_min"] for row in rows),  # type: ignore[type-var]
            "gain_max": max(row["gain_max"] for row in rows),  # type: ignore[type-var]
            "period_s": plant.period_s,
            "delay_s": plant.delay_s,
            **_limits(plant),
        },
        "sensor": {"kind": "moving-average", "window_s": plant.period_s},
        "traffic": {"file": traffic},
        "simulation": {"noise": round(min(noise, MOST_NOISE), 4)},
    }
    contents |= {table: files.to_csv(rows), traffic: _traffic_csv(np.sum(curves, axis=0))}
    header = (
        "# Measured from a pacing log by `autodesign identify`. Check the limits and the sensor, which a "
        "log cannot show.\n"
    )
    contents[path.name] = header + tomli_w.dumps(keys)
    outputs.write({path.parent / name: text for name, text in contents.items()}, force=force)
    return warnings


def _limits(plant: Plant) -> dict[str, list[float]]:
    """The limits that the log met, or else room above what it used. The integrator gets all of that range."""
    every = [cohort.ticks for cohort in plant.cohorts.values()]
    used = [(float(np.nanmin(ticks.lambdas)), float(np.nanmax(ticks.lambdas))) for ticks in every]
    lowest, highest = min(low for low, _ in used), max(high for _, high in used)
    lows = [t.limits[0] for t in every if t.limits[0] and t.limits[0] < lowest]
    highs = [t.limits[1] for t in every if t.limits[1] and t.limits[1] > highest]
    limits = [min(lows, default=0.0), max(highs, default=1.0 if highest <= 1 else float(f"{2 * highest:.2g}"))]
    return {"lambda_limits": limits, "integrator_limits": limits}


def _bins(ticks: Ticks) -> Floats:
    return np.nan_to_num(ticks.wall_s % DAY_S // (DAY_S / BINS), nan=-1)


def _mean_day(ticks: Ticks, values: Floats) -> Floats:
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
