"""The recommended design against step pacers, on iPinYou's auctions spread along Avito's day."""

from __future__ import annotations

from dataclasses import replace

from autodesign.search.front import recommend
from autodesign.study.comparison import BASELINES, STEPS, Comparison
from benchmarks.common import DATA, scratch, searched, show, study
from objectives.simulation.replay import Replayer

BUDGETS = (111, 387.5, 800)
AUCTIONS = {"file": str(DATA / "ipinyou_1458.txt"), "click_column": 1, "price_column": 2, "ctr_column": 3}


def main() -> None:
    with scratch() as folder:
        found = study(
            folder,
            cohorts=[{"budget": budget} for budget in BUDGETS],
            loop={},
            sensor={"kind": "moving-average", "window_s": 10},
            auctions=AUCTIONS | {"price_scale": 0.001, "max_bid": 1000},
            simulation={"scenarios": ["auctions"]},
            search={"tune_sensor": True},
        )
        design = recommend(searched(found)).design
        print(f"Gain range {found.loop.gain_min:.3g} to {found.loop.gain_max:.3g}. Recommended: {design}")
        comparison = Comparison(found, design)
        _, unseen = found.problem.split(0.5)
        later = Replayer(unseen)
        tried = [comparison.replayer.per_cohort(replace(b, step=step))[0] for b in BASELINES.values() for step in STEPS]
        for i, budget in enumerate(BUDGETS):
            mine = comparison.scores["design"][1][i]
            step = min(comparison.scores[name][1][i].pe for name in BASELINES)
            tuned = min(errors[i] for errors in tried)
            show(f"Budget {budget}: PE of the design, ±10% step, tuned step", f"{mine.pe:.3f}, {step:.3f}, {tuned:.3f}")
            show(
                "  step ÷ design, tuned step ÷ design",
                f"{step / mine.pe:.2f}, {tuned / mine.pe:.2f}",
                "≥ 2.5, published",
            )
            held_out = (
                min(later.per_cohort(pacer)[0, i] for pacer in BASELINES.values()) / later.per_cohort(design)[0, i]
            )
            show("  step ÷ design, on the unseen half alone", f"{held_out:.2f}")
            show("  budget spent", f"{mine.spend / budget:.3%}", "99.5% to 100%")


if __name__ == "__main__":
    main()
