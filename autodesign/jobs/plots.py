"""The report's figures, for use from Python. Each function returns a Matplotlib figure, and shows nothing."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

from autodesign.base.errors import InputError
from autodesign.jobs.analyze import analyze
from autodesign.report import frequency, overlays, pareto, signals
from autodesign.report.style import styled
from autodesign.runs import folder
from autodesign.runs.folder import Run
from autodesign.scoring.scorer import Scorer
from autodesign.search.review import Review
from autodesign.study.load import Study, as_study


def plot_front(run: Run | str | os.PathLike[str]) -> Figure:
    """Plot a run's trials and its Pareto front: pacing error against gain margin (dB) and phase margin (degrees).

    Args:
        run: A run, or the path of a run folder.

    Example:
        autodesign.plot_front(run).savefig("front.png")
    """
    if isinstance(run, str | os.PathLike):
        run = folder.open_run(run)
    if not isinstance(run, Run):
        raise InputError(f"plot_front: {run!r} is not a run. Give what run_study returns, or a run folder's path.")
    if not run.trials:
        folder.best(run)  # which refuses a run with no trial
    current = run.study.current
    current_card = Scorer(run.study.all_seen)(current) if current else None
    with styled():
        return pareto.front_figure(run, current_card)


def plot_bode(study: Study | str | os.PathLike[str], design: Any, *others: Any) -> Figure:
    """Plot the open loop's magnitude (dB) and phase (degrees) against frequency (Hz), at both ends of the gain range.

    Args:
        study: A study, or the path of a study file.
        design: Any design that `analyze` takes, or a list of them, or a dict of them by label.
        others: More designs.

    Example:
        autodesign.plot_bode(study, {"gentle": PI(0.002, 0.0005), "brisk": PI(0.005, 0.002)})
    """
    return _plot(study, design, others, frequency.open_loop, overlays.open_loop)


def plot_step(study: Study | str | os.PathLike[str], design: Any, *others: Any) -> Figure:
    """Plot spend ÷ plan against the seconds since a step in the plan, at both ends of the gain range.

    Args:
        study: A study, or the path of a study file.
        design: Any design that `analyze` takes, or a list of them, or a dict of them by label.
        others: More designs.

    Example:
        autodesign.plot_step(study, [trial.design for trial in run.front[:3]])
    """
    return _plot(study, design, others, signals.steps, overlays.steps)


def plot_day(study: Study | str | os.PathLike[str], design: Any, *others: Any) -> Figure:
    """Plot the largest budget's simulated plan, by the hour: spend a minute, λ, and the money spent so far.

    Args:
        study: A study, or the path of a study file.
        design: Any design that `analyze` takes, or a list of them, or a dict of them by label.
        others: More designs.

    Example:
        autodesign.plot_day(study, run.recommended.design)
    """
    return _plot(study, design, others, signals.day, overlays.day)


def _plot(
    study: Study | str | os.PathLike[str],
    design: Any,
    others: tuple[Any, ...],
    of_one: Callable[[Review], Figure],
    of_several: Callable[[overlays.Named], Figure],
) -> Figure:
    """The report's own figure for one design with no label. Otherwise all the designs in one figure."""
    study = as_study(study)
    given: list[tuple[Any, Any]]
    if isinstance(design, Mapping):
        given = list(design.items())
    else:
        given = [(None, each) for each in (design if isinstance(design, list | tuple) else [design])]
    given += [(None, each) for each in others]
    if not given:
        raise InputError("There is no design to plot. Give at least one.")
    reviews = {}
    for number, (label, each) in enumerate(given, 1):
        card = analyze(study, each)
        reviews[f"{number}: {card.design}" if label is None else str(label)] = Review(study, study.problem, card)
    with styled():
        if len(given) == 1 and not isinstance(design, Mapping):
            return of_one(*reviews.values())
        return of_several(reviews)
