"""Pareto fronts as figures."""

from __future__ import annotations

import math
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from autodesign.base import files
from autodesign.report.style import FAMILY_COLOURS, INK, RED, canvas, legend, logarithmic, render, styled
from autodesign.runs.folder import FIGURES, Run
from autodesign.scoring.goals import OBJECTIVES
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.review import Review
from autodesign.search.trials import Trial

MOST_TRIALS = 4000


def _sample(trials: list[Trial]) -> list[Trial]:
    return trials[:: max(1, math.ceil(len(trials) / MOST_TRIALS))]


def write_pareto(run: Run, current: Review | None) -> Path:
    path = run.path / FIGURES / "pareto.png"
    with styled():
        files.write(path, render(front_figure(run, current.card if current else None)))
    return path


def front_figure(run: Run, current: Scorecard | None) -> Figure:
    """A run's trials and its front, beside the `current` design: error against each margin."""
    figure, panels = canvas(1, 2, size=(9, 4.4), sharey=True)
    sample = [trial.scorecard for trial in _sample(run.trials)]
    layers: list[tuple[str, list[Scorecard], dict[str, Any]]] = [
        ("Infeasible", [c for c in sample if not c.feasible], {"marker": "x", "color": "#c9ced4", "markersize": 3}),
        ("Dominated", [c for c in sample if c.feasible], {"marker": ".", "color": "#aab2bb", "markersize": 3}),
    ]
    for (family, colour), marker in zip(FAMILY_COLOURS.items(), cycle("os^v")):
        cards = [t.scorecard for t in _sample(run.front) if t.design.compensator.family == family]
        layers.append((family, cards, {"marker": marker, "color": colour, "markersize": 3.5}))
    star = {"marker": "*", "color": "white", "markeredgecolor": INK, "markersize": 14}
    layers.append(("Recommended", [run.recommended.scorecard] if run.recommended else [], star))
    layers.append(("Current", [current] if current else [], {"marker": "D", "color": RED}))
    for axes, name in zip(panels, ("gain_margin", "phase_margin"), strict=True):
        for label, cards, style in layers:
            if cards:
                margins = [OBJECTIVES[name].measure(card) for card in cards]
                axes.plot(margins, [max(card.swpe, 1e-12) for card in cards], linestyle="", label=label, **style)
        axes.set_xlabel(OBJECTIVES[name].label)
    panels[0].set_ylabel("SWPE (lower is better)")
    logarithmic(panels[0], "y")
    legend(figure, 7)
    return figure
