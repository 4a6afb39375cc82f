"""An audit's page."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from autodesign.audit import Audit
from autodesign.audit.changes import Change
from autodesign.audit.course import Course
from autodesign.base.text import money
from autodesign.model.traffic import DAY_S
from autodesign.report import audit_summaries as summary
from autodesign.report.page import page
from autodesign.report.style import BLUE, GREY, INK, canvas, legend, logarithmic, render, styled, thinned

MOST_DRAWN, MOST_LISTED = 8, 200
BARS = 96


def audit_page(audit: Audit, other: Audit | None, changes: Mapping[str, Change], commands: Sequence[str]) -> str:
    """The HTML page of an audit, with plots of the campaigns that have the most money at stake."""
    with styled():
        drawn = [(each, _picture(each.course)) for each in audit.campaigns[:MOST_DRAWN] if each.course]
    return page(
        "audit.html",
        audit=audit,
        headline=summary.headline(audit),
        verdicts=summary.verdicts(audit),
        against=other and summary.against(audit, other, changes),
        drawn=drawn,
        campaigns=summary.campaigns(audit, MOST_LISTED),
        commands=commands,
        money=money,
    )


def _picture(course: Course) -> bytes:
    """Plots one campaign's spend against its plan, as a running total and as a rate, above its λ if the log has any."""
    wall_s, spent, plan, lambdas = (course.joined(name) for name in ("wall_s", "spent", "plan", "lambdas"))
    days = np.ptp(wall_s) > 2 * DAY_S
    times = (wall_s - wall_s[0] // DAY_S * DAY_S) / (DAY_S if days else 3600)
    figure, (total, rate, *bid) = canvas(3 if (lambdas > 0).any() else 2, size=(5.8, 5.0), sharex=True)
    figure.subplots_adjust(top=0.92)
    size, hourly = math.ceil(len(times) / BARS), 3600 / course.step_s
    for values, label, style in ((spent, "Spend", {"color": BLUE}), (plan, "Plan", {"color": INK, "linestyle": "--"})):
        total.plot(thinned(times), thinned(np.cumsum(values)), label=label, **style)
        rate.plot(thinned(times, size), hourly * thinned(values, size), **style)
    some = slice(None, None, math.ceil(len(times) / 5000) | 1)
    total.set(ylabel="Money so far", ylim=(0, None))
    rate.set(ylabel="Money an hour", ylim=(0, None))
    for axes in bid:
        axes.plot(times[some], np.where(lambdas > 0, lambdas, np.nan)[some], color=GREY, linewidth=0.7)
        axes.set(ylabel="λ")
        logarithmic(axes, "y")
    figure.axes[-1].set_xlabel("Days" if days else "Hours from midnight")
    legend(figure)
    return render(figure)
