"""The figure of `identify`: velocity against λ, and the plant gain through the day."""

from __future__ import annotations

import math

from matplotlib.figure import Figure

from autodesign.identify import MeasuredPlant
from autodesign.model.traffic import DAY_S
from autodesign.report.style import BLUE, INK, RED, canvas, legend

MOST_COHORTS, MOST_POINTS = 4, 3000


def plant_figure(plant: MeasuredPlant) -> Figure:
    """A row of two plots for each of the first cohorts: spend a minute against λ, and the gain by time of day."""
    shown = list(plant.cohorts.items())[:MOST_COHORTS]
    figure, grid = canvas(len(shown), 2, size=(10, 2.7 * len(shown) + 1.1), squeeze=False)
    for (name, cohort), (left, right) in zip(shown, grid, strict=True):
        some = slice(None, None, math.ceil(len(cohort.lambdas) / MOST_POINTS))
        hours = cohort.ticks.wall_s[some] % DAY_S / 3600
        points = left.scatter(
            cohort.lambdas[some], cohort.ticks.velocity[some], 4, hours, cmap="viridis", vmin=0, vmax=24, linewidths=0
        )
        figure.colorbar(points, ax=left, label="Time of day (h)", ticks=range(0, 25, 6), pad=0.02)
        slope = f"{cohort.elasticity.value:.2f}" + ("" if cohort.slope_shown else " (not shown by the log)")
        left.set_title(f"{name[:40]}: elasticity {slope}", loc="left")
        left.set(xlabel="λ", ylabel="Velocity (money/min)", xlim=(0, None), ylim=(0, None))
        right.plot(hours, cohort.gains[some], ".", color=BLUE, markersize=2)
        for gain in (cohort.gain_min, cohort.gain_max):
            right.axhline(gain, color=INK, linestyle="--", linewidth=0.9, label="1st and 99th percentile")
        if not cohort.slope_shown:
            right.axhline(cohort.safe_gain_max, color=RED, linewidth=0.9, label="Safe side")
        right.set(xlabel="Time of day (h)", ylabel="Plant gain (money/min per λ)", xlim=(0, 24), xticks=range(0, 25, 6))
        right.set_ylim(0, 1.2 * cohort.safe_gain_max)
    figure.subplots_adjust(hspace=0.42, wspace=0.22)
    legend(figure)
    return figure
