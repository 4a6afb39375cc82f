"""How good the search is, on the paper's seven ad sets and Avito's day."""

from __future__ import annotations

import moocore
import numpy as np

import autodesign
from autodesign.controllers.design import Design
from autodesign.scoring import goals
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.scorer import Scorer
from autodesign.search.front import recommend
from autodesign.study.load import Study
from benchmarks.common import scratch, searched, show, study
from tests.support import AD_SETS

SEEDS = range(5)
OBJECTIVES = ["gain_margin", "phase_margin", "swpe"]


def best_swpe(found: Study) -> float:
    return recommend(searched(found)).scorecard.swpe


def costs(cards: list[Scorecard]) -> np.ndarray:
    return np.array([goals.costs(card, goals.built_in(*OBJECTIVES)) for card in cards if card.feasible])


def main() -> None:
    with scratch() as folder:
        default = study(folder)
        for kp, ki in ((0.05, 5e-5), (0.005, 5e-4)):
            show(f"SWPE of Kp {kp}, Ki {ki}", f"{autodesign.analyze(default, autodesign.PI(kp, ki)).swpe:.4f}")
        errors = [best_swpe(study(folder, search={"seed": seed})) for seed in SEEDS]
        show("Recommended SWPE, 5 seeds", f"{min(errors):.5f} to {max(errors):.5f}", "≤ 0.0025")
        runs = [searched(study(folder, search={"seed": seed, "families": ["pi"]})) for seed in SEEDS]
        alone = [recommend(trials).scorecard.swpe for trials in runs]
        show("Recommended SWPE with PI alone, 5 seeds", f"{min(alone):.5f} to {max(alone):.5f}", "≤ 0.0031")

        # The grid hugs the feasible region. The reference point is the required margins and 1.1 × its worst SWPE.
        scorer, kps, kis = Scorer(default.problem), np.geomspace(1e-4, 0.04, 200), np.geomspace(1.6e-4, 0.011, 200)
        grid = costs([scorer(Design(autodesign.PI(kp, ki))) for kp in kps for ki in kis])
        reference = [-6, -45, 1.1 * grid[:, 2].max()]
        volumes = [moocore.hypervolume(costs([t.scorecard for t in trials]), ref=reference) for trials in runs]
        shares = np.array(volumes) / moocore.hypervolume(grid, ref=reference)
        show(
            "Hypervolume ÷ a 200 × 200 grid's, PI alone, 5 seeds", f"{shares.min():.2%} to {shares.max():.2%}", "≥ 99%"
        )

        for scale in (1e6, 1e-3):
            cohorts = [{"budget": budget * scale, "initial_lambda": start} for budget, start in AD_SETS]
            scaled = study(folder, cohorts=cohorts, loop={"gain_min": 1.707 * scale, "gain_max": 13.52 * scale})
            show(f"SWPE with money × {scale:g} ÷ SWPE as it is", f"{best_swpe(scaled) / errors[0]:.4f}", "0.98 to 1.02")


if __name__ == "__main__":
    main()
