"""Results as tables of text, which the terminal and the report both show."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from autodesign.inputs.times import duration
from autodesign.search.trials import Trial
from autodesign.study.comparison import Comparison
from autodesign.study.review import Review
from objectives.law.adaptations import Scheduled
from objectives.model.loop import Loop
from objectives.scorecard import Scorecard
from objectives.simulation.stress import BAND

if TYPE_CHECKING:
    from autodesign.identify import Plant


class Summary(NamedTuple):
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""


def figure(value: float, digits: int = 4) -> str:
    if not math.isfinite(value):
        return "∞"
    return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def _both(review: Review) -> list[tuple[str, Review]]:
    return [("design", review), *([("current", review.current)] if review.current else [])]


def requirements(review: Review) -> Summary:
    cards = [each.card for _, each in _both(review)]
    rows = [["Stable over the gain range", "yes", *("yes ✓" if c.stable else "no ✗" for c in cards)]]
    for checks in zip(*(card.checks for card in cards), strict=True):
        rows.append([*checks[0].cells()[:2], *(f"{c.cells()[2]} {'✓' if c.met else '✗'}" for c in checks)])
    rows += [
        [name.upper(), "lowest" * (name == "swpe"), *(figure(getattr(c, name)) for c in cards)]
        for name in ("swpe", "pe")
    ]
    note = ""
    if isinstance(schedule := review.card.adaptation, Scheduled):
        note = (
            f"These are frozen-gain margins: they hold with the estimate of the plant gain fixed, and wrong by "
            f"{schedule.error_factor:g}× either way. Only the simulation and the stress tests cover "
            "the estimate's movement."
        )
    if review.problem.loop.model == "paper":
        note += " These are the margins of the paper's model, and not of the loop as it runs."
    return Summary("Requirements", ["", "Required", "Design", "Current"][: len(rows[0])], rows, note.strip())


def margins(review: Review) -> Summary:
    names = {
        "gain": "Plant gain",
        "gm_db": "Gain margin (dB)",
        "pm_deg": "Phase margin (°)",
        "bandwidth_hz": "Bandwidth (Hz)",
        "cog_db": "Gain at the traffic peak (dB)",
        "peak_sensitivity": "Peak sensitivity",
        "delay_margin_s": "Delay margin (s)",
    }
    ends = {f"{who.title()}, {end}": getattr(each.card, end) for who, each in _both(review) for end in ("max", "min")}
    rows = [[label, *(figure(getattr(end, name)) for end in ends.values())] for name, label in names.items()]
    return Summary("Margins at the largest and smallest plant gain", ["", *ends], rows)


def models(review: Review) -> Summary:
    rows = []
    for who, each in _both(review):
        for model in ("sampled", "paper"):
            card = each.under(model)
            values = (card.gm_db, card.worst_pm_deg, card.bandwidth_hz)
            rows.append([f"{who.title()}, {model}", "yes" if card.stable else "no", *map(figure, values)])
    period = review.problem.loop.period_s
    note = (
        "The sampled margins are those of the loop as it runs, while the paper's model gives its "
        f"hold a gain of T = {period:g}, "
        f"not 1, which misstates the loop gain by {abs(20 * math.log10(period)):.0f} dB, and treats "
        "the ticks as continuous."
    )
    headings = ["", "Stable", "Gain margin (dB)", "Worst phase margin (°)", "Bandwidth (Hz)"]
    return Summary("The sampled loop and the paper's model", headings, rows, note)


def scenarios(review: Review) -> Summary:
    rows = [
        [name, figure(s.pe), figure(s.swpe), f"{s.spent_fraction:.2%}", f"{s.saturated_fraction:.1%}"]
        + ([figure(review.current.card.scenarios[name].swpe)] if review.current else [])
        for name, s in review.card.scenarios.items()
    ]
    headings = ["Scenario", "PE", "SWPE", "Spent", "At a limit", "Current SWPE"]
    return Summary("Pacing error", headings[: len(rows[0])], rows)


def held_out(review: Review) -> Summary:
    rows = [
        [f"{name}, {who}", figure(seen.pe) if seen else "not searched", figure(unseen.pe), figure(unseen.swpe)]
        for who, each in _both(review)
        for name, (seen, unseen) in each.held_out.items()
    ]
    days = review.held_out.get("days")
    note = "A search sees only the mean of the real days." if days and not days.seen else ""
    return Summary(
        "Error on data that a search does not see", ["", "PE, seen", "PE, unseen", "SWPE, unseen"], rows, note
    )


def stress(review: Review) -> Summary:
    rows = []
    for name, result in review.stress.items():
        results = [each.stress.get(name) for _, each in _both(review)]
        cells = [
            (
                "yes" if r.stable else "NO",
                duration(r.recovery_s) if math.isfinite(r.recovery_s) else "never",
                f"{r.overspend_fraction:.2%}",
            )
            if r
            else ("–",) * 3
            for r in results
        ]
        rows.append([result.fault, *(" / ".join(pair) for pair in zip(*cells, strict=True))])
    note = (
        f"{'Design / current. ' * bool(review.current)}The largest budget, with the gain following "
        "traffic and no noise. "
        f"It has recovered when its error stays within {BAND:.0%} of plan from that of a day with no fault. "
        "Overspend is the share of the budget spent above plan until then."
    )
    return Summary("Stress tests", ["", "Stable", "Recovers in", "Overspend"], rows, note)


def replay(comparison: Comparison) -> Summary:
    results = {name: overall for name, (overall, _) in comparison.scores.items()}
    results |= {f"{name}, tuned to ±{step:.1%}": scores for name, (step, scores) in comparison.tuned.items()}
    rows = [
        [
            name,
            figure(s.pe, 3),
            figure(s.swpe, 3),
            f"{s.spent_fraction:.2%}",
            figure(s.clicks),
            figure(s.cost_per_click, 3),
            f"{s.lambda_volatility:.1%}",
        ]
        for name, s in results.items()
    ]
    note = (
        f"Errors are over windows of {comparison.window_s:g} s. The step pacers move λ by ±10% a "
        "minute, or by the step "
        "that proved best on this log. Volatility is the RMS change of λ in a minute, over its mean."
    )
    return Summary(
        "Replay on logged auctions", ["", "PE", "SWPE", "Spent", "Clicks", "Cost a click", "λ volatility"], rows, note
    )


def trials(listed: Sequence[Trial], recommended: Trial | None, limit: int) -> Summary:
    """The first of these trials, and the recommended one wherever it comes."""
    shown = [trial for i, trial in enumerate(listed) if i < limit or trial is recommended]
    rows = []
    for trial in shown:
        card, mark = trial.scorecard, " ★" if trial is recommended else "" if trial.scorecard.feasible else " ✗"
        figures = (figure(card.swpe), f"{card.gm_db:.2f}", f"{card.worst_pm_deg:.1f}", figure(card.bandwidth_hz, 3))
        rows.append([f"{trial.number}{mark}", *figures, str(card.design)])
    note = "★ recommended" + ", ✗ infeasible" * any(not trial.scorecard.feasible for trial in shown) + "."
    note += f" These are {len(shown)} of {len(listed):,}; --limit shows more." * (len(shown) < len(listed))
    return Summary("Pareto front", ["Trial", "SWPE", "GM (dB)", "PM (°)", "Bandwidth (Hz)", "Compensator"], rows, note)


def plant(found: Plant, limit: int = 40) -> Summary:
    rows = [
        [
            name,
            *map(figure, (c.gain_min, c.gain_max, c.safe_gain_max)),
            f"{c.elasticity:.2f}{'?' * (not c.slope_shown)}",
            f"{c.fit.noise:.1%}",
        ]
        for name, c in list(found.cohorts.items())[:limit]
    ]
    note = (
        f"The period is {found.period_s:g} s and the delay {found.delay_s:g} s. Gains are money a minute per unit of λ."
    )
    note += f" --json lists all {len(found.cohorts):,} cohorts." * (len(found.cohorts) > limit)
    headings = ["Cohort", "gain_min", "gain_max", "safe_gain_max", "Slope ÷ ratio", "Noise a period"]
    return Summary("Plant gain", headings, rows, note)


def recurrence(card: Scorecard, loop: Loop) -> tuple[str, str]:
    """The equation, and what a reader must know to use it."""
    note = f"Every {loop.period_s:g} s, with u = desired − observed velocity (money a minute) and y = λ."
    extras = "the limits and anti-windup" + (
        "" if card.adaptation.kind == "fixed" else f", and the {card.adaptation.kind} term"
    )
    return card.compensator.recurrence(loop.period_s).equation, f"{note} Exported code adds {extras}."
