"""Results as tables of text, which the terminal and the report both show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from autodesign.base.text import money
from autodesign.controllers.adaptations import FIXED
from autodesign.margins.open_loop import Margins
from autodesign.model.figures import honest, shown
from autodesign.model.loop import Loop
from autodesign.scoring.requirements import CLAMP_WARNING, Check
from autodesign.scoring.scorecard import Scorecard
from autodesign.search.review import Review
from autodesign.simulation.scores import SCORES

if TYPE_CHECKING:
    from autodesign.identify import MeasuredPlant

PE_DEFINED = "PE, the pacing error, is how far spend is from plan in an average window of time."
ERRORS_DEFINED = f"{PE_DEFINED} SWPE is PE weighted by budget, as a fraction, and divided by the number of budgets."
UNSEEN_DEFINED = (
    "The error is PE on new random seeds, or on held-out auctions. Its 95% interval is in brackets, where that is wide "
    "enough to show. SWPE ranks the designs. It comes from the study's own seed, so it can differ from the error."
)
MARGINS_DEFINED = (
    "The gain margin is how much steeper the market can get before spend swings ever wider: 6 dB is twice. The phase "
    "margin is the room for more delay: under about 45°, spend overshoots and rings."
)
ELASTICITY_DEFINED = "Elasticity is how steep the market is: at 5, 1% more λ spends 5% more."


CAPPED = {"cost_ratio": "Cost ÷ cap", "results_ratio": "Results ÷ the best constant λ's"}


PROSE = (
    "Compensator",
    "Pick",
    "Family",
    "Against the first",
    "Reason",
    "Status",
    "Verdict",
    "Evidence",
    "What to change",
    "Its name",
    "What is lost",
    "With gates",
)  # the headings of columns that hold words, which are aligned left


class Summary(NamedTuple):
    """A table of text, with a note to show under it."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def figure(value: float, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "∞"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def with_current(review: Review) -> list[tuple[str, Review]]:
    """The design's review, and that of the pacer in use today if the study has one, each with its label."""
    return [("design", review), *([("current", review.current)] if review.current else [])]


def _measured(card: Scorecard) -> list[str]:
    return [name for name in SCORES if card.score(name) is not None]


def defined(names: Sequence[str]) -> str:
    """A sentence that defines each of these scores."""
    return " ".join(f"{SCORES[name].label} is {SCORES[name].meaning}." for name in names if name != "spent_fraction")


def _outcome(check: Check, card: Scorecard) -> str:
    check = check._replace(measured=honest(check.name, check.measured, stable=card.stable))
    return f"{check.cells()[2]} {'✓' if check.met else '✗'}"


def _margin(name: str, of: Margins | Scorecard) -> str:
    return shown(name, honest(name, getattr(of, name), stable=of.stable))


def requirements(review: Review) -> Summary:
    cards = [each.card for _, each in with_current(review)]
    rows = [["Stable, in the study's range", "yes", *("yes ✓" if c.stable else "no ✗" for c in cards)]]
    measured = [{check.name: _outcome(check, card) for check in card.checks} for card in cards]
    rows += [[*check.cells()[:2], *(each.get(check.name, "–") for each in measured)] for check in review.card.checks]
    rows.append(["Error (PE)", "", *(str(each.unseen) for _, each in with_current(review))])
    rows.append(["SWPE", "lowest", *(shown("swpe", card.swpe) for card in cards)])
    rows += [
        [each.label, "", *(shown(name, c.objectives.get(name)) for c in cards)]
        for name, each in review.study.own.items()
    ]
    checked = {check.name for check in review.card.checks}
    for name in _measured(review.card):
        if name not in checked:
            rows.append([SCORES[name].label, "", *(shown(name, c.score(name)) for c in cards)])
    note = f"{MARGINS_DEFINED} Rebound is how far too much spend can drive λ up. {ERRORS_DEFINED} {UNSEEN_DEFINED} "
    note += f"{defined(_measured(review.card))} {review.card.adaptation.caveat}".strip()
    if review.card.cost_cap:
        for key, label in {**CAPPED, "spent_fraction": "Budget spent under the cap"}.items():
            rows.append([label, "", *(shown(key, getattr(c.cost_cap, key)) for c in cards)])
        note += " Pacing is scored with no cost cap, and the last three rows with it."
    if review.problem.loop.percentiles:
        note += " With every delay halved or doubled, a gain margin over 0 dB means that the design stays stable."
    if review.problem.loop.model == "paper":
        note += " These are the margins of the paper's model, and not of the loop as it runs."
    return Summary("Requirements", ["", "Required", "Design", "Current"][: len(rows[0])], rows, note.strip())


def margins(review: Review) -> Summary:
    what = "Elasticity" if review.problem.market else "Plant gain"
    names = {
        "gain": what,
        "gm_db": "Gain margin",
        "pm_deg": "Phase margin",
        "bandwidth_hz": "Bandwidth (Hz)",
        "cog_db": "Gain at the traffic peak",
        "peak_sensitivity": "Peak sensitivity",
        "delay_margin_s": "Delay margin (s)",
        "crossover_hz": "Crossover (Hz)",
        "overshoot": "Overshoot",
        "settling_s": "Settling time (s)",
    }
    ends = {
        f"{who.title()}, {end}": getattr(each.card, end) for who, each in with_current(review) for end in ("max", "min")
    }
    rows = [[label, *(_margin(name, end) for end in ends.values())] for name, label in names.items()]
    note = (
        ELASTICITY_DEFINED if review.problem.market else "The plant gain is the money a minute that a unit of λ adds."
    )
    note += (
        " Bandwidth is the fastest change that feedback follows, and the traffic peak the fastest that traffic makes. "
        "Peak sensitivity is the most by which the loop magnifies a disturbance. The delay margin is the further "
        "delay at which spend would swing. Feedback corrects changes that are slower than the crossover. After a step "
        "in the plan, overshoot is how far spend passes its final value, and the settling time is when it stays within "
        "5% of that value."
    )
    return Summary(f"Margins at the largest and smallest {what.lower()}", ["", *ends], rows, note)


def models(review: Review) -> Summary:
    rows = []
    for who, each in with_current(review):
        for model in ("sampled", "paper"):
            card = each.under(model)
            values = (_margin(name, card) for name in ("gm_db", "worst_pm_deg", "bandwidth_hz"))
            rows.append([f"{who.title()}, {model}", "yes" if card.stable else "no", *values])
    period = review.problem.loop.period_s
    note = (
        "The sampled margins are those of the loop as it runs, while the paper's model gives its "
        f"hold a gain of T = {period:g}, "
        f"not 1, which misstates the loop gain by {abs(20 * math.log10(period)):.0f} dB, and treats "
        "the ticks as continuous."
    )
    headings = ["", "Stable", "Gain margin", "Worst phase margin", "Bandwidth (Hz)"]
    return Summary("The sampled loop and the paper's model", headings, rows, note)


def scenarios(review: Review) -> Summary:
    names, current = _measured(review.card), review.current
    rows = [
        [
            name,
            shown("pe", review.unseen.pe_by_scenario[name]),
            shown("swpe", s.swpe),
            *(shown(n, getattr(s, n)) for n in names),
            shown("saturated_fraction", s.saturated_fraction),
        ]
        + ([shown("swpe", current.card.scenarios[name].swpe)] if current else [])
        for name, s in review.card.scenarios.items()
    ]
    note = (
        '"max" and "min" are the steepest and the shallowest market, and "traffic" lies between. "days" are the real '
        'days of the traffic file, and "auctions" the log. At a limit is the time for which λ can go no further. '
        "The mean of the PE column is the design's error. The other scores are on the study's own seed."
    )
    headings = ["Scenario", "PE", "SWPE", *(SCORES[name].label for name in names), "At a limit", "Current SWPE"]
    return Summary("Scores in each scenario", headings[: len(rows[0])], rows, note)


def held_out(review: Review) -> Summary:
    rows = [
        [
            f"{name}, {who}",
            shown("pe", seen.pe) if seen else "not searched",
            shown("pe", unseen.pe),
            shown("swpe", unseen.swpe),
        ]
        for who, each in with_current(review)
        for name, (seen, unseen) in each.held_out.items()
    ]
    days = review.held_out.get("days")
    note = "These are on the study's own random seed."
    if days and not days.seen:
        note += " A search sees only the mean of the real days."
    return Summary(
        "Error on data that a search does not see", ["", "PE, seen", "PE, unseen", "SWPE, unseen"], rows, note
    )


def logged(review: Review) -> Summary:
    card, keys = review.card, review.study.settings.logged
    labels = {"pe": "PE", "weighted_pe": "PE weighted by budget", "swpe": "SWPE"}
    errors = {"pe": review.unseen.pe, "weighted_pe": review.unseen.weighted_pe}
    rows = [
        [labels.get(name) or SCORES[name].label, shown(name, value), shown(name, errors.get(name, card.score(name)))]
        for name, value in (keys.model_dump() if keys else {}).items()
    ]
    note = (
        "The first was measured on real traffic. The second is simulated, on a model of it, and real traffic is "
        "seldom kinder. Once the design is live, `autodesign audit --against` compares two logs."
    )
    return Summary("Beside today's pacer", ["", "Today's, logged", "The design, simulated"], rows, note)


def badly_served(review: Review, limit: int = 10) -> Summary:
    found = review.badly_served
    rows = [[each.name, money(each.budget), each.reason] for each in found[:limit]]
    note = f"These are the {limit} largest; --json lists all. " if len(found) > limit else ""
    note += "`autodesign fleet` makes a design for each cohort."
    title = f"Served badly: {len(found):,} of {len(review.problem.cohorts):,} cohorts"
    return Summary(title, ["Cohort", "Budget", "Reason"], rows, note)


def _estimate(value: float, low: float, high: float, *, measured: bool) -> str:
    """An elasticity with its interval, where that is wide enough to show."""
    text = f"{value:.2f}" if measured else f"{value:.2f}?"
    return text if f"{low:.2f}" == f"{high:.2f}" else f"{text} ({low:.2f} to {high:.2f})"


def plant(found: MeasuredPlant, limit: int = 40) -> Summary:
    rows = [
        [
            name,
            *map(figure, (c.gain_min, c.gain_max, c.safe_gain_max)),
            _estimate(c.elasticity.value, c.elasticity.low, c.elasticity.high, measured=c.slope_shown),
            figure(c.cost_per_event, 2),
            "–" if c.drift is None else f"{c.drift:.2f}",
            f"{c.fit.noise:.1%}",
        ]
        for name, c in list(found.cohorts.items())[:limit]
    ]
    note = (
        f"The period is {found.period_s:g} s and the delay {found.delay_s:g} s. Gains are money a minute per unit of λ."
    )
    if not all(c.slope_shown for c in found.cohorts.values()):
        note += " A ? marks an elasticity that the log does not show."
    if len(found.cohorts) > limit:
        note += f" --json lists all {len(found.cohorts):,} cohorts."
    headings = [
        "Cohort",
        "gain_min",
        "gain_max",
        "safe_gain_max",
        "Elasticity",
        "Cost an event",
        "Drift",
        "Noise a period",
    ]
    return Summary("Plant gain", headings, rows, note)


def recurrence(card: Scorecard, loop: Loop) -> tuple[str, str, str]:
    """The equation, what a reader must know to use it, and a warning where it is not clamp-safe."""
    note = f"Every {loop.period_s:g} s, with {card.adaptation.signals}."
    extras = "the limits and anti-windup" + (
        "" if card.adaptation == FIXED else f", and the {card.adaptation.kind} term"
    )
    equation = card.compensator.recurrence(loop.period_s).equation
    return equation, f"{note} Exported code adds {extras}.", "" if card.clamp_safe else CLAMP_WARNING
