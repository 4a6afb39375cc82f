"""Figures of the loop in frequency: Bode and Nyquist plots."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from autodesign.margins.open_loop import Margins
from autodesign.margins.response import respond
from autodesign.model.arrays import Complexes, Floats
from autodesign.model.figures import honest, shown
from autodesign.model.traffic import DAY_S, spectrum
from autodesign.report.style import BLUE, GREEN, GREY, INK, ORANGE, PINK, RED, canvas, legend, logarithmic
from autodesign.search.review import Review


class _Curve(NamedTuple):
    """A design's frequency response at one end of the gain range. `chosen` is False for today's pacer."""

    margins: Margins
    open: Complexes
    closed: Complexes
    line: dict[str, Any]
    chosen: bool


def frequencies(review: Review) -> Floats:
    loop = review.problem.loop
    top = (0.5 if loop.model == "sampled" else 1.0) / loop.period_s
    bottom = min(0.5 / DAY_S, review.card.bandwidth_hz / 5, top / 100)
    dense = np.linspace(bottom, top, min(20_000, 100 * math.ceil(loop.delay_span_s / loop.period_s + 1)))
    return np.union1d(np.geomspace(bottom, top, 400), dense) * (1 - 1e-9)


def _curves(review: Review, hz: Floats) -> Iterator[_Curve]:
    for each in (review, review.current):
        if each:
            design, chosen = each.card.design, each is review
            loop, factors = design.placed_in(review.problem.loop), design.compensator.factors()
            response = respond(loop, math.tau * hz)
            low, high = design.loop_gains(loop)
            for end, gain, colour in (("max", high, BLUE), ("min", low, ORANGE)):
                line: dict[str, Any] = {"color": colour, "label": f"{'Design' if chosen else 'Current'}, {end} gain"}
                line |= {} if chosen else {"linestyle": "--", "linewidth": 0.9}
                yield _Curve(
                    getattr(each.card, end),
                    response.open_loop(factors, gain),
                    response.closed_loop(factors, gain),
                    line,
                    chosen,
                )


def decibels(values: Complexes) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(abs(values), 1e-15)))


def phase_deg(values: Complexes) -> Floats:
    return np.degrees(np.unwrap(np.angle(values)))


def open_loop(review: Review) -> Figure:
    """The open loop's Bode plot, with bars for the gain and phase margins."""
    figure, (size, phase) = canvas(2, sharex=True)
    hz, loop = frequencies(review), review.card.design.placed_in(review.problem.loop)
    plant = respond(loop, math.tau * hz).path * review.card.design.loop_gains(loop)[1]
    notes: tuple[list[str], list[str]] = ([], [])
    for curve in _curves(review, hz):
        db, degrees, margins, colour = decibels(curve.open), phase_deg(curve.open), curve.margins, curve.line["color"]
        size.plot(hz, db, **curve.line)
        phase.plot(hz, degrees, **curve.line | {"color": INK, "label": None})  # the gain moves no phase
        if not curve.chosen:
            continue
        margin_style = {"color": colour, "linewidth": 3, "alpha": 0.55, "solid_capstyle": "butt"}
        if math.isfinite(margins.gm_db):
            at = np.argmin(abs(db + margins.gm_db) + abs(degrees % 360 - 180))
            size.plot([hz[at]] * 2, [-margins.gm_db, 0], **margin_style)
        if math.isfinite(margins.pm_deg):
            at = np.argmin(10 * abs(db) + abs(degrees + 180 - margins.pm_deg))
            phase.plot([hz[at]] * 2, [-180, margins.pm_deg - 180], **margin_style)
        notes[0].append(shown("gm_db", margins.gm_db))
        notes[1].append(shown("pm_deg", honest("pm_deg", margins.pm_deg, stable=margins.stable)))
    for axes, values, level, note, name in (
        (size, decibels, 0, notes[0], "GM"),
        (phase, phase_deg, -180, notes[1], "PM"),
    ):
        axes.plot(hz, values(plant), ":", color=GREY, label="Plant alone, max gain")
        axes.axhline(level, color=INK, linewidth=0.7)
        text = f"{name} (bars): {note[0]} at max gain, {note[1]} at min"
        axes.text(0.01, 0.03, text, transform=axes.transAxes, fontsize=8.5)
    label_bode(size, phase, review.card.min.gm_db)
    legend(figure)
    return figure


def label_bode(size: Axes, phase: Axes, gm_db: float) -> None:
    """Labels and scales a Bode plot that has been drawn, so that a gain margin of `gm_db` is in view."""
    bottom = -min(gm_db, 100) - 30
    size.set(ylabel="Magnitude (dB)", ylim=(min(bottom, -40), None))
    phase.set(ylabel="Phase (°)", xlabel="Frequency (Hz)", ylim=(-250, max(10, phase.get_ylim()[1])))
    phase.set_yticks([-180, -90, 0])
    logarithmic(phase, "x")


def closed_loop(review: Review) -> Figure:
    """The closed loop's gain, above the traffic's spectrum unless the traffic is flat."""
    lines = spectrum(review.problem.traffic.day)[:720]
    flat = bool(lines.max(initial=0.0) < 1e-9)
    figure, grid = canvas(2 - flat, sharex=True, height_ratios=(3, 2)[: 2 - flat], squeeze=False)
    gain, traffic, hz, top = grid[0, 0], grid[-1, 0], frequencies(review), 3.0
    for curve in _curves(review, hz):
        db, bandwidth = decibels(curve.closed), curve.margins.bandwidth_hz
        gain.plot(hz, db, **curve.line)
        top = max(top, db.max() + 2)
        if curve.chosen:
            gain.plot(bandwidth, np.interp(bandwidth, hz, db), "o", color=INK, markersize=4.5, label="Bandwidth")
    gain.set(ylabel="Closed-loop gain (dB)", ylim=(-30, top))
    if not flat:
        traffic.vlines(np.arange(1, len(lines) + 1) / DAY_S, 0, 100 * lines, color=GREEN, linewidth=2)
        traffic.set(ylabel="Traffic (% of mean)", ylim=(0, None))
        peak = review.card.traffic_hz
        for axes, bottom in ((gain, 0), (traffic, 0.25)):
            axes.axvline(peak, bottom, color=PINK, linestyle="-.", label=f"Traffic peak, {peak * DAY_S:.3g} a day")
    traffic.set_xlabel("Frequency (Hz)")
    logarithmic(traffic, "x")
    legend(figure)
    return figure


def nyquist(review: Review) -> Figure:
    figure, axes = canvas()
    circle = np.exp(1j * np.linspace(0, math.tau, 200))
    axes.plot(circle.real, circle.imag, ":", color=GREY, linewidth=1, label="Unit circle")
    for curve in _curves(review, frequencies(review)):
        near = curve.open[abs(curve.open) < 1000]
        axes.plot(near.real, near.imag, **curve.line)
    axes.plot(-1, 0, "X", color=RED, markersize=8, label="−1, the edge of stability")
    axes.set(xlim=(-1.9, 1.5), ylim=(-1.35, 1.1), aspect="equal", xlabel="Real part of L", ylabel="Imaginary part of L")
    legend(figure)
    return figure
