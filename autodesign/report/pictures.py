"""The figures of a design's page."""

from __future__ import annotations

from typing import NamedTuple

from autodesign.report import frequency, maps, signals
from autodesign.report.style import render, styled
from autodesign.search.review import Review


class Picture(NamedTuple):
    title: str
    caption: str
    png: bytes


DRAWINGS = {
    "day": (
        signals.day,
        "A simulated day",
        "{cohort}, {plant} {day}'s traffic. λ rises where spend lags, and falls where it leads.",
    ),
    "margin-maps": (
        maps.margin_maps,
        "Margins over PI gains",
        "A PI answers the error (Kp) and its running sum (Ki). Those inside the outline have the required margins.",
    ),
    "bode-open-loop": (
        frequency.open_loop,
        "Open loop",
        "The bars show how much more gain (GM, the gain margin) or lag (PM, the phase margin) it can take.",
    ),
    "bode-closed-loop": (
        frequency.closed_loop,
        "Closed loop",
        "Feedback keeps up with a change where the gain is near 0 dB. The dots mark where that ends.",
    ),
    "nyquist": (frequency.nyquist, "Nyquist plot", "The farther the curves stay from −1, the more robust the loop."),
    "step-response": (signals.steps, "Step response", "The sampled loop after a step in the plan, with no limits."),
}


def draw(review: Review) -> dict[str, Picture]:
    words = {
        "cohort": review.problem.largest_cohort().cohorts[0].name,
        "plant": "in a market that follows" if review.problem.market else "with the plant gain following",
        "day": "a real day" if signals.day_scenario(review) == "days" else "the mean day",
    }
    families = {each.card.compensator.family for each in (review, review.current) if each}
    chosen = {name: each for name, each in DRAWINGS.items() if name != "margin-maps" or "pi" in families}
    with styled():
        return {
            name: Picture(title, text.format(**words), render(each(review)))
            for name, (each, title, text) in chosen.items()
        }
