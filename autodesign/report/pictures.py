"""The figures of a design's page."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from autodesign.report import frequency, maps, signals
from autodesign.report.style import render, styled
from autodesign.search.review import Review


class Picture(NamedTuple):
    title: str
    caption: str
    png: bytes


DRAWINGS = {
    "day": (signals.day, "Through the day", "{cohort}, the largest budget, {plant} {day}'s traffic."),
    "margin-maps": (
        maps.margin_maps,
        "Margins over PI gains",
        "Every PI inside the outline has the margins that are required. Only PI designs have a place here.",
    ),
    "bode-open-loop": (
        frequency.open_loop,
        "Open loop",
        "The bars show how much more gain (GM) or lag (PM) the loop can take before it oscillates.",
    ),
    "bode-closed-loop": (
        frequency.closed_loop,
        "Closed loop and traffic",
        "Feedback keeps up with a change where the gain is near 0 dB. The dots mark where that ends.",
    ),
    "nyquist": (frequency.nyquist, "Nyquist plot", "The farther the curves stay from −1, the more robust the loop."),
    "step-response": (signals.steps, "Step response", "The sampled loop after a step in the plan, with no limits."),
}


def draw(review: Review, names: Iterable[str]) -> dict[str, Picture]:
    words = {
        "cohort": review.problem.largest_cohort().cohorts[0].name,
        "plant": "in a market that follows" if review.problem.market else "with the plant gain following",
        "day": "a real day" if signals.day_scenario(review) == "days" else "the mean day",
    }
    chosen = {name: DRAWINGS[name] for name in names}
    with styled():
        return {
            name: Picture(title, text.format(**words), render(each(review)))
            for name, (each, title, text) in chosen.items()
        }
