"""The Pareto front: as a figure, and as the data behind the report's interactive plot."""

from __future__ import annotations

import math
from itertools import cycle
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from autodesign.base import files
from autodesign.model.figures import kind_of
from autodesign.report.style import FAMILY_COLOURS, INK, RED, canvas, legend, logarithmic, render, styled
from autodesign.runs.folder import FIGURES, Run
from autodesign.scoring.goals import OBJECTIVES
from autodesign.scoring.objective import Objective
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.review import Review
from autodesign.search.trials import Trial

MOST_TRIALS = 4000


def _sample(trials: list[Trial]) -> list[Trial]:
    return trials[:: max(1, math.ceil(len(trials) / MOST_TRIALS))]


def write_pareto(run: Run, current: Review | None) -> Path:
    path = run.path / FIGURES / "pareto.png"
    with styled():
        files.write(path, render(_figure(run, current.card if current else None)))
    return path


def _figure(run: Run, current: Scorecard | None) -> Figure:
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


def front_data(run: Run, chosen: Trial, current: Review | None) -> dict[str, Any]:
    """A large run is thinned, the front and the rest apart."""
    leading = set(run.front)
    axes = {name: o for name, o in OBJECTIVES.items() if not math.isnan(o.measure(chosen.scorecard))}
    shown = {*_sample(run.front), *_sample(run.trials), chosen, run.recommended or chosen}
    return {
        "axes": [
            {"name": name, "label": o.label, "log": o.logarithmic, "kind": kind_of(name)} for name, o in axes.items()
        ],
        "colours": FAMILY_COLOURS,
        "command": f"autodesign export {files.shell_word(run.path)}",
        "chosen": chosen.number,
        "recommended": run.recommended and run.recommended.number,
        "total": len(run.trials),
        "trials": [[t.number, t in leading, *_point(run.card(t), axes)] for t in sorted(shown, key=lambda t: t.number)],
        "current": current and [None, False, *_point(current.card, axes)],
    }


def _point(card: Scorecard, axes: dict[str, Objective]) -> list[Any]:
    """In the order that front.js unpacks. Keys would double the size of the page."""
    values = (objective.measure(card) for objective in axes.values())
    rounded = [float(f"{value:.5g}") if math.isfinite(value) else None for value in values]
    return [
        card.compensator.family,
        card.adaptation.kind,
        str(card.design),
        card.stable and not card.rebounds,
        card.violations,
        rounded,
        card.clamp_safe,
    ]
