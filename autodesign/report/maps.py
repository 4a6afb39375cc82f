"""Gain and phase margin over the plane of PI gains."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from autodesign.controllers.families import PI
from autodesign.report.style import INK, RED, canvas, legend, logarithmic
from autodesign.scoring.scorecard import judge
from autodesign.search.review import Review
from autodesign.search.space import pi_ranges

SIDE = 28


def margin_maps(review: Review) -> Figure:
    """Contour maps of the gain margin and the worst phase margin over Kp and Ki, with the feasible region outlined."""
    problem, design = review.problem, review.card.design
    loop = design.placed_in(problem.loop)
    marks = {"Design": design.compensator, "Current": review.current and review.current.card.compensator}
    points = {name: (c.kp, c.ki) for name, c in marks.items() if isinstance(c, PI) and c.kp and c.ki}
    kps, kis = (
        np.geomspace(
            min([low, *(p[i] / 2 for p in points.values())]), 2 * max([high, *(p[i] for p in points.values())]), SIDE
        )
        for i, (low, high) in enumerate(pi_ranges(loop, design.adaptation, problem.traffic.peak_hz))
    )
    cards = [
        judge(replace(design, compensator=PI(kp, ki)), loop, problem.requirements, problem.traffic.peak_hz, {})
        for ki in kis
        for kp in kps
    ]
    values = np.array([(c.gm_db, c.worst_pm_deg, max(check.shortfall for check in c.checks)) for c in cards])
    gm, pm, shortfall = values.T.reshape(3, SIDE, SIDE)
    unit = "log λ per relative error" if design.adaptation.scale_free else "λ per money/min"
    figure, panels = canvas(2, size=(5.8, 6.0), sharex=True, sharey=True)
    layers = ((gm, np.arange(0, 61, 6), "Gain margin (dB)"), (pm, np.arange(0, 106, 15), "Worst phase margin (°)"))
    for axes, (margin, levels, title) in zip(panels, layers, strict=True):
        shown = np.clip(np.where(gm < 0, np.minimum(margin, gm), margin), -30, 200)
        filled = axes.contourf(
            kps, kis, shown, levels, cmap="Blues", extend="both", vmin=-levels[-1] / 5, vmax=levels[-1] * 1.3
        )
        filled.set_cmap(filled.cmap.with_extremes(under="#d9d9d9"))
        figure.colorbar(filled, ax=axes, label=title, pad=0.02, fraction=0.09)
        if shortfall.min() < 0 < shortfall.max():
            axes.contour(kps, kis, shortfall, [0], colors=INK, linewidths=1.6)
        for name, point in points.items():
            style = (
                {"marker": "*", "markersize": 13, "color": "white"}
                if name == "Design"
                else {"marker": "D", "color": RED}
            )
            axes.plot(*point, linestyle="", markeredgecolor=INK, label=name, **style)
        axes.set(ylabel=f"Ki ({unit} per s)")
        axes.grid(False)
    panels[1].set(xlabel=f"Kp ({unit})")
    for which in "xy":
        logarithmic(panels[1], which)
    outlines = (
        Patch(fill=False, edgecolor=INK, linewidth=1.6, label="Feasible"),
        Patch(color="#d9d9d9", label="Unstable"),
    )
    legend(figure, 4, *outlines)
    figure.subplots_adjust(top=0.93, right=0.93)
    return figure
