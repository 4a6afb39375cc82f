"""The figures of one design, as PNG files. The page's scripts also draw the first four, for any trial."""

from __future__ import annotations

from autodesign.report import frequency, maps, signals
from autodesign.report.style import render, styled
from autodesign.search.review import Review

DRAWINGS = {
    "day": signals.day,
    "bode-open-loop": frequency.open_loop,
    "bode-closed-loop": frequency.closed_loop,
    "step-response": signals.steps,
    "nyquist": frequency.nyquist,
    "margin-maps": maps.margin_maps,
    "delays": signals.delays,
}


def draw(review: Review, names: tuple[str, ...] = tuple(DRAWINGS)) -> dict[str, bytes]:
    """The named figures as PNG bytes. The margin maps need a PI, and the delays need percentiles, or are left out."""
    has_pi = any(each.card.compensator.family == "pi" for each in (review, review.current) if each)
    applies = {"margin-maps": has_pi, "delays": bool(review.problem.loop.percentiles)}
    with styled():
        return {name: render(DRAWINGS[name](review)) for name in names if applies.get(name, True)}
