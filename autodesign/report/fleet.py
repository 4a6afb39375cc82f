"""A fleet's summary page."""

from __future__ import annotations

import numpy as np

from autodesign.report import fleet_summaries as summary
from autodesign.report.page import page
from autodesign.report.style import BLUE, canvas, render, styled
from autodesign.runs.fleet import Fleet

MOST_LISTED = 500


def fleet_page(fleet: Fleet) -> str:
    histograms = {}
    with styled():
        for label, values in summary.figures(fleet).items():
            if len(values := values[np.isfinite(values)]):
                figure, axes = canvas(size=(5.8, 2.9))
                figure.subplots_adjust(top=0.96)
                spread = max(np.ptp(values), 0.02 * abs(values).max()) or 1.0
                axes.hist(
                    values, 30, range=(values.min() - spread / 20, values.min() + spread * 1.05), color=BLUE, rwidth=0.9
                )
                axes.set(xlabel=label, ylabel="Cohorts")
                axes.locator_params(axis="x", nbins=5)
                axes.locator_params(axis="y", integer=True)
                histograms[label] = render(figure)
    listed = [summary.spread(fleet), summary.worst(fleet)]
    return page(
        "fleet.html",
        fleet=fleet,
        headline=summary.headline(fleet),
        attention=summary.attention(fleet, MOST_LISTED),
        listed=listed,
        histograms=histograms,
    )
