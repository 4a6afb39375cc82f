"""The outcome of a search on a simulator, as a table of text."""

from __future__ import annotations

from typing import Any

from autodesign.model.figures import shown
from autodesign.report.summaries import Summary
from autodesign.runs.folder import Run

_LABELS = {"pe": "PE", "value": "Value", "spent_fraction": "Budget spent", "lead_fraction": "Most ahead"}


def on_simulator(run: Run) -> Summary:
    """The shortlist by the simulator's scores, and the model's choice, on seeds that the search did not use."""
    found = run.simulator
    assert found
    scores = [score for score in _LABELS if score in found.unseen[found.models_choice]]
    cards = {trial.number: trial.scorecard for trial in run.trials}
    named = found.picks | {"the model's choice": found.models_choice}
    rows = [
        [
            str(number),
            *(_cell(score, figures) for score in scores),
            shown("gm_db", cards[number].gm_db),
            ", ".join(name for name, picked in named.items() if picked == number),
        ]
        for number, figures in sorted(found.unseen.items(), key=lambda row: row[1]["pe"])
    ]
    note = (
        f"Means for the largest budget, with no gates, on seeds {found.new_seeds[0]} to {found.new_seeds[-1]}, which "
        "the search did not use. ± is a 95% interval. Gain margins come from the study. --trial takes any of these."
    )
    if "value" in scores:
        note += " Value is the results bought ÷ those that a constant λ buys with the same money."
    headings = ["Trial", *(_LABELS[score] for score in scores), "Gain margin", "Pick"]
    return Summary(f"On your simulator, {found.name}", headings, rows, note)


def _cell(score: str, figures: dict[str, Any]) -> str:
    mean, reach = figures[score], figures[f"{score}_interval"][1] - figures[score]
    if score == "value":
        return f"{mean:.3f} ± {reach:.3f}"
    return f"{shown(score, mean)} ± {shown(score, reach)}" if score == "pe" else shown(score, mean)
