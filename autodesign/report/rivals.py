"""A design beside the pacers that teams run, as tables of text."""

from __future__ import annotations

from typing import Any, NamedTuple

from autodesign.base.text import money
from autodesign.controllers.design import Design
from autodesign.model.figures import honest, shown
from autodesign.report.summaries import CAPPED, MARGINS_DEFINED, PE_DEFINED, Summary, defined, figure
from autodesign.scoring.comparison import Comparison, Figures, OnAuctions
from autodesign.scoring.simulated import Simulated
from autodesign.search.review import Review
from autodesign.simulation.baselines import Legacy
from autodesign.simulation.scores import SCORES

_TUNED = (
    "A tuned pacer has the setting that proved best here, in hindsight; one that is held must also keep the study's "
    "margins. Step pacers and Mystique always swing a little, and so have no margins."
)


class _Row(NamedTuple):
    label: str
    pacer: Design | Legacy
    figures: Figures


def _rows(comparison: Comparison, *, published: bool) -> list[_Row]:
    """A row for each design and each tuned baseline. `published` adds the baselines at their published settings."""
    pacers = {name: pacer for name, pacer in comparison.pacers.items() if published or isinstance(pacer, Design)}
    rows = [_Row(name, pacer, comparison.scores[name]) for name, pacer in pacers.items()]
    for name in comparison.tuned:
        for how, (pacer, figures) in [(how, found[name]) for how, found in _settings(comparison) if name in found]:
            setting = ", ".join(f"{key} {value:.3g}" for key, value in pacer.setting.items())
            rows.append(_Row(f"{name}, {how}: {setting}", pacer, figures))
    return rows


def _settings(comparison: Comparison) -> list[tuple[str, dict[str, tuple[Legacy, Figures]]]]:
    return [("tuned", comparison.tuned), ("held", comparison.held)]


def _margins(comparison: Comparison, pacer: Design | Legacy) -> str:
    found = comparison.margins(pacer)
    if found is None:
        return "–"
    gm_db, pm_deg = found
    return f"{shown('gm_db', gm_db)}, {shown('pm_deg', honest('pm_deg', pm_deg, stable=gm_db > 0))}"


def on_model(review: Review) -> Summary:
    """A table of the design beside the tuned baselines, in the study's simulated market."""
    comparison = review.rivals
    leads = {each.card.design: each.worst_lead for each in (review, review.current) if each}
    errors = comparison.unseen | {each.card.design: each.unseen for each in (review, review.current) if each}
    rows = [
        [
            label,
            str(errors[pacer]),
            shown("pe", max(errors[pacer].pe_by_scenario.values())),
            shown("spent_fraction", figures["worst_spent"]),
            _margins(comparison, pacer),
            money(leads[pacer] if isinstance(pacer, Design) else comparison.leads[pacer]),
        ]
        for label, pacer, figures in _rows(comparison, published=False)
    ]
    note = (
        f"{PE_DEFINED} It is measured on new random seeds. "
        "The worst scenario is the steepest or the shallowest market, on a calm day. Ahead is "
        "the most money by which the largest budget leads its plan. The usual pacers are "
        f"spared a wrong clock, a cold start and unusually low prices. {_TUNED} {MARGINS_DEFINED}"
    )
    headings = [
        "",
        "PE",
        "PE, worst scenario",
        "Spent, worst scenario",
        "Margins",
        "Ahead, in stress tests",
    ]
    return Summary("Beside the pacers that teams run, in the same market", headings, rows, note)


def on_auctions(comparison: OnAuctions) -> Summary:
    own = comparison.scores["design"]
    labels = {name: score.label for name, score in SCORES.items()} | CAPPED
    labels = {"pe": "PE", **{name: label for name, label in labels.items() if name in own}}
    rows = [
        [
            label,
            *(shown(name, figures[name]) for name in labels),
            *(figure(figures[name]) for name in ("clicks", "cost_per_click")),
            _margins(comparison, pacer),
        ]
        for label, pacer, figures in _rows(comparison, published=True)
    ]
    note = f"A pacer with no setting named has its published one. {_TUNED} {PE_DEFINED} "
    note += defined([name for name in SCORES if name in own])
    return Summary("Replay on logged auctions", ["", *labels.values(), "Clicks", "Cost a click", "Margins"], rows, note)


def on_simulator(found: Simulated) -> Summary:
    labels = {"pe": "PE", "spent_fraction": "Budget spent", "lead_fraction": "Most ahead", "results": "Results"}
    labels = {score: label for score, label in labels.items() if score in found.figures(found.designs[0])}

    def cell(score: str, figures: dict[str, Any]) -> str:
        low, high = figures[f"{score}_interval"]
        return f"{shown(score, figures[score])} ± {shown(score, max(high - figures[score], figures[score] - low))}"

    rows = [[name, *(cell(score, found.figures(name)) for score in labels)] for name in found.days]
    better = found.beaten_by
    note = (
        f"These have clearly less error than the design: {', '.join(better)}."
        if better
        else "None has clearly less error than the design."
    )
    if any(name.startswith("trial") for name in found.designs):
        outcome = "still wins" if found.wins else "does not win"
        note = f"The recommended design {outcome} among the shortlist here. {note}"
    note += (
        f" Means with 95% intervals, for the largest budget, over {len(found.days[found.designs[0]])} seeds. PE is "
        f"over windows of 15 minutes or more. All start at λ = {found.initial_lambda:.3g}, with no gates, and each "
        "baseline is tuned on the study's own model."
    )
    return Summary("On your simulator", ["", *labels.values()], rows, note)
