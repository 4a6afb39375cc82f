"""Several runs' fronts over each other, in figures that can be read on a phone."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from autodesign.report.style import INK, PALETTE, canvas, logarithmic, render, styled
from autodesign.runs.folder import Run
from autodesign.scoring.goals import OBJECTIVES

MARGINS = ("gain_margin", "phase_margin")
LEAST_ERROR = 1e-12  # a logarithmic axis has no 0


def colours_of(compared: Mapping[str, Run]) -> dict[str, str]:
    """Each run's colour, by its name. The page writes the legend, where a long name can wrap."""
    return dict(zip(compared, cycle(PALETTE)))


def overlays(compared: Mapping[str, Run]) -> dict[str, bytes]:
    """A PNG of error against each margin, by the margin's label."""
    with styled():
        return {OBJECTIVES[margin].label: render(_figure(compared, margin)) for margin in MARGINS}


def _figure(compared: Mapping[str, Run], margin: str) -> Figure:
    """Each run's line is the least error among its designs with at least that margin."""
    aim, colours = OBJECTIVES[margin], colours_of(compared)
    figure, axes = canvas(size=(4.4, 3.2))
    figure.subplots_adjust(top=0.97)
    for name, run in compared.items():
        cards = [trial.scorecard for trial in run.front]
        safest_first = sorted(((aim.measure(card), max(card.pe, LEAST_ERROR)) for card in cards), reverse=True)
        margins, errors = np.array(safest_first).reshape(-1, 2).T
        axes.plot(margins, errors, "o", color=colours[name], markersize=2.5, alpha=0.2)
        axes.plot(margins, np.minimum.accumulate(errors), color=colours[name])
        if run.recommended:
            best = run.recommended.scorecard
            axes.plot(aim.measure(best), best.pe, "*", color=colours[name], markeredgecolor=INK, markersize=14)
    axes.set(xlabel=aim.label, ylabel="PE (lower is better)")
    logarithmic(axes, "y")
    low, high = axes.get_ylim()
    axes.set_yticks([float(f"{each:.2g}") for each in np.geomspace(low, high, 11)[1::2]])
    axes.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    return figure
