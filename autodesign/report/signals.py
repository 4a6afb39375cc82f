"""Figures of the loop in time: a simulated day, step responses, and replayed auctions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from autodesign.model.arrays import Floats
from autodesign.model.loop import Loop
from autodesign.model.market import WINDOW_S
from autodesign.model.problem import Problem
from autodesign.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, canvas, legend, logarithmic, thinned
from autodesign.scoring.comparison import OnAuctions
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.search.review import Review
from autodesign.simulation.kernel import Trace
from autodesign.simulation.steps import step_response

_PACER_COLOURS = {"design": BLUE, "current": RED, "design, simulated": GREY}


def _hours(trace: Trace) -> Floats:
    return (np.arange(len(trace.actual)) + 0.5) * trace.period_s / 3600


def day(review: Review) -> Figure:
    """A figure of the largest budget's simulated day: spend a minute, λ, and the running total."""
    mine = review.day
    traces = {"current": review.current.day, "design": mine} if review.current else {"design": mine}
    lines = [(trace, {"color": _PACER_COLOURS[name], "label": name.title()}) for name, trace in traces.items()]
    figure, (_, control, _) = day_panels(review.problem.largest_cohort(), lines, mine)
    if mine.integral.any() and not review.card.adaptation.scale_free:
        control.plot(thinned(_hours(mine)), thinned(mine.integral), ":", color=GREEN, label="Integrator")
    legend(figure, 4)
    return figure


def day_panels(problem: Problem, lines: Sequence[tuple[Trace, dict[str, Any]]], main: Trace) -> tuple[Figure, Any]:
    """A figure of one cohort's traces, each in its line style, and its axes. `main` gives the plan and the scales."""
    figure, panels = canvas(3, size=(5.8, 5.0), sharex=True, height_ratios=(3, 2, 2))
    velocity, control, spend = panels
    # A market's spend is lumpy, and is judged over windows.
    window = max(1, round(WINDOW_S / main.period_s)) if problem.windowed else None
    hours, coarse = thinned(_hours(main)), thinned(_hours(main), window)
    for trace, line in lines:
        velocity.plot(coarse, thinned(trace.actual, window), linewidth=1.1, **line)
        control.plot(hours, thinned(trace.lambdas), linewidth=1.1, **line)
        spend.plot(hours, thinned(trace.spent), linewidth=1.1, **line)
    plan = {"color": INK, "linestyle": "--", "linewidth": 0.9, "label": "Plan"}
    velocity.plot(coarse, thinned(main.desired, window), **plan)
    spend.plot(hours, thinned(np.cumsum(problem.plan) / problem.plan.sum() * problem.budgets[0]), **plan)
    velocity.set(ylabel="Spend (money/min)", ylim=(0, (2 if window else 1.5) * np.percentile(main.desired, 98) or None))
    control.set(ylabel="λ", ylim=(0, 1.5 * np.percentile(main.lambdas, 98) or None))
    spend.set(ylabel="Spent (money)", xlabel="Time (h)", xlim=(0, 24 * problem.plan_days))
    spend.set_xticks(np.linspace(0, 24 * problem.plan_days, 7))
    figure.subplots_adjust(top=0.93)
    return figure, panels


def delays(review: Review) -> Figure:
    """A figure of the share of spend that is reported by each time, with the study's percentiles as dots."""
    assumed = review.problem.loop.percentiles
    assert assumed
    figure, axes = canvas(size=(5.8, 2.6))
    end_s = max(1.1 * assumed.times_s[-1], float(assumed.quantile_s(0.95)))
    is_wide = end_s > 30 * assumed.times_s[1]
    times_s = np.geomspace(assumed.times_s[1] / 10, end_s, 400) if is_wide else np.linspace(0, end_s, 400)
    axes.plot(times_s, 100 * (1 - assumed.unreported(times_s)), color=BLUE, label="Assumed")
    axes.plot(assumed.times_s[1:], 100 * (1 - assumed.levels[1:]), "o", color=INK, label="The study's percentiles")
    axes.axvline(assumed.nominal_s, color=ORANGE, linestyle="--", linewidth=0.9, label="Mean")
    axes.set(xlabel="Time since the event (s)", ylabel="Reported (%)", ylim=(0, 104))
    if is_wide:
        logarithmic(axes, "x")
    legend(figure)
    return figure


def steps(review: Review) -> Figure:
    """A figure of spend after a step in the plan, at both ends of the gain range."""
    figure, axes = canvas()
    loop, tops = review.problem.loop, []
    cards = [each.card for each in (review, review.current) if each]
    ticks = max(step_ticks(loop, card) for card in cards)
    styles: tuple[dict[str, Any], ...] = ({}, {"linestyle": "--", "linewidth": 0.9})
    for card, name, style in zip(cards, ("Design", "Current"), styles, strict=False):
        at_max = style | {"color": BLUE, "label": f"{name}, max gain"}
        at_min = style | {"color": ORANGE, "label": f"{name}, min gain"}
        tops.append(draw_steps(axes, loop, card, ticks, (at_max, at_min)))
    label_steps(axes, max(tops))
    legend(figure, 2)
    return figure


def step_ticks(loop: Loop, card: Scorecard) -> int:
    """How many periods it takes to show the design's step response."""
    return int(np.clip(1.5 / card.bandwidth_hz / loop.period_s, 100, 20_000))


def draw_steps(axes: Axes, loop: Loop, card: Scorecard, ticks: int, lines: Sequence[dict[str, Any]]) -> float:
    """Draws the step response at the largest and then the smallest gain, in `lines`. Returns the height to show."""
    shown, top = np.unique(np.geomspace(1, ticks, 600).astype(int)), 1.2
    for gain, line in zip(reversed(card.design.loop_gains(loop)), lines, strict=True):
        velocity = np.nan_to_num(step_response(loop, card.design, gain, ticks)[shown - 1], nan=9).clip(-9, 9)
        axes.plot(shown * loop.period_s, velocity, drawstyle="steps-pre", **line)
        top = max(top, velocity.max() + 0.1 if card.stable else min(2.5, velocity.max() + 0.1))
    return top


def label_steps(axes: Axes, top: float) -> None:
    axes.axhline(1, color=INK, linewidth=0.7)
    axes.set(xlabel="Time since the step (s)", ylabel="Spend velocity ÷ desired", ylim=(0, top))
    logarithmic(axes, "x")


def replay(comparison: OnAuctions) -> Figure:
    """The largest budget's spend and λ. The top row is simulated, and each other row is a pacer's replay."""
    problem = comparison.problem
    cohort, alone = int(problem.budgets.argmax()), problem.largest_cohort()
    traces = {name: comparison.replayer.trace(pacer, cohort) for name, pacer in comparison.pacers.items()}
    assert problem.auctions
    start_h = problem.auctions.span_s[0] / 3600
    rows = {"design, simulated": Scorer(replace(alone, scenarios=())).trace(comparison.design)} | traces
    figure, grid = canvas(len(rows), 2, size=(10, 1.45 * len(rows) + 1), sharex=True, sharey="col")
    window = round(problem.auctions.window_s / problem.loop.period_s)
    scope = " on the largest budget" if len(problem.cohorts) > 1 else ""
    for (name, trace), (spend, control) in zip(rows.items(), grid, strict=True):
        colour, hours = _PACER_COLOURS.get(name, ORANGE), _hours(trace) + start_h * (name in traces)
        spend.plot(thinned(hours, window), thinned(trace.actual, window), color=colour)
        spend.plot(
            thinned(hours, window), thinned(trace.desired, window), "--", color=INK, linewidth=0.9, label="Desired"
        )
        control.plot(thinned(hours), thinned(trace.lambdas), color=colour, linewidth=1)
        error = f", PE {comparison.results[name][1][cohort]['pe']:.3f}{scope}" if name in traces else ""
        spend.set_title(name + error, loc="left", pad=3)
        spend.set(ylabel="money/min")
        control.set(ylabel="λ")
    grid[0, 0].set_ylim(0, 1.7 * np.percentile(traces["design"].desired, 98) or None)
    grid[0, 1].set_ylim(0, 2.5 * np.percentile(traces["design"].lambdas, 95) or None)
    for axes in grid[-1]:
        axes.set_xlabel("Time (h)")
    figure.subplots_adjust(hspace=0.35, wspace=0.2)
    legend(figure)
    return figure
