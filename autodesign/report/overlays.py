"""Figures of several designs at once. Each design has a colour, and the smallest plant gain has a dashed line."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from autodesign.margins.response import respond
from autodesign.report import frequency, signals
from autodesign.report.style import GREY, INK, PALETTE, canvas
from autodesign.search.review import Review

Named = Mapping[str, Review]  # by the label in the legend
_AT_MAX: dict[str, Any] = {"linestyle": "-"}
_AT_MIN: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9}
_ENDS = {"Max gain": _AT_MAX | {"color": GREY}, "Min gain": _AT_MIN | {"color": GREY}}
_LEGEND_LINE_IN = 0.19


def open_loop(reviews: Named) -> Figure:
    """The Bode plot of each design's open loop, at both ends of the gain range."""
    figure, (size, phase) = canvas(2, sharex=True)
    hz = np.unique(np.concatenate([frequency.frequencies(review) for review in reviews.values()]))
    for review, line in _lines(reviews):
        design = review.card.design
        loop = design.placed_in(review.problem.loop)
        response, factors = respond(loop, math.tau * hz), design.compensator.factors()
        at_min, at_max = (response.open_loop(factors, gain) for gain in design.loop_gains(loop))
        size.plot(hz, frequency.decibels(at_max), **line, **_AT_MAX)
        size.plot(hz, frequency.decibels(at_min), **line, **_AT_MIN)
        phase.plot(hz, frequency.phase_deg(at_max), **line)  # the gain moves no phase
    size.axhline(0, color=INK, linewidth=0.7)
    phase.axhline(-180, color=INK, linewidth=0.7)
    frequency.label_bode(size, phase, max(review.card.min.gm_db for review in reviews.values()))
    _legend(figure, reviews, _ENDS)
    return figure


def steps(reviews: Named) -> Figure:
    """Each design's spend after a step in the plan, at both ends of the gain range."""
    figure, axes = canvas()
    ticks = max(signals.step_ticks(review.problem.loop, review.card) for review in reviews.values())
    tops = []
    for review, line in _lines(reviews):
        lines = (line | _AT_MAX, line | _AT_MIN)
        tops.append(signals.draw_steps(axes, review.problem.loop, review.card, ticks, lines))
    signals.label_steps(axes, max(tops))
    _legend(figure, reviews, _ENDS)
    return figure


def day(reviews: Named) -> Figure:
    """Each design's simulated day on the largest budget, all with the same random draws."""
    first = next(iter(reviews.values()))
    lines = [(review.day, line) for review, line in _lines(reviews)]
    figure, (_, control, _) = signals.day_panels(first.problem.largest_cohort(), lines, first.day)
    control.set_ylim(0, 1.5 * max(np.percentile(trace.lambdas, 98) for trace, _ in lines) or None)
    _legend(figure, reviews, {"Plan": _AT_MIN | {"color": INK}})
    return figure


def _lines(reviews: Named) -> Iterator[tuple[Review, dict[str, Any]]]:
    """Each design with the style of its lines. An unstable design is faint, or its swings would hide the others."""
    for review, colour in zip(reviews.values(), cycle(PALETTE)):
        yield review, {"color": colour} if review.card.stable else {"color": colour, "alpha": 0.3, "zorder": 1.9}


def _legend(figure: Figure, reviews: Named, styles: Mapping[str, dict[str, Any]]) -> None:
    """Lists the designs and the line `styles` above the plots. The figure grows to make room."""
    handles = [Line2D([], [], **line) for _, line in _lines(reviews)]
    handles += [Line2D([], [], **style) for style in styles.values()]
    names = [name if review.card.stable else f"{name} (unstable)" for name, review in reviews.items()]
    labels = [textwrap.fill(label, 80) for label in (*names, *styles)]
    legend_in = 0.2 + _LEGEND_LINE_IN * sum(label.count("\n") + 1 for label in labels)
    bottom_in, top_in = (figure.get_figheight() * edge for edge in (figure.subplotpars.bottom, figure.subplotpars.top))
    height_in = top_in + legend_in
    figure.set_figheight(height_in)
    figure.subplots_adjust(bottom=bottom_in / height_in, top=top_in / height_in)
    figure.legend(handles, labels, loc="upper center")
