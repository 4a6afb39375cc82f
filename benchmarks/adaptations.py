"""Scheduling and feedforward against the best fixed compensator, on the 1998 World Cup's web traffic."""

from __future__ import annotations

import pandas as pd

from autodesign.search.front import recommend
from benchmarks.common import DATA, scratch, searched, show, study
from objectives.scoring import Scorer

FILE = DATA / "worldcup_minutes.csv"
TARGETS = {"scheduled": "≥ 1.5", "feedforward": "≥ 2.5"}


def main() -> None:
    with scratch() as folder:
        counts = pd.read_csv(FILE)["count"]
        low, high = (5 * counts / counts.mean()).quantile([0.01, 0.99])
        print(f"Gain range {low:.3g} to {high:.3g}. The search sees the first week; PE is that of the second.")
        for delay_s in (300, 0):
            fixed = None
            for adaptation in ("fixed", "scheduled", "feedforward"):
                found = study(
                    folder,
                    cohorts=[{"budget": 387.5}],
                    loop={"gain_min": low, "gain_max": high, "period_s": 60, "delay_s": delay_s},
                    traffic={"file": str(FILE)},
                    simulation={"scenarios": ["days"]},
                    requirements={"bandwidth_ratio": 0},
                    search={"adaptations": [adaptation], "families": ["pi", "zero-pole", "pid"]},
                )
                trials, second_week = searched(found), Scorer(found.problem.split(0.5)[1])
                error = second_week(recommend(trials).design).pe
                if fixed is None:  # the fixed compensator gets the better of its recommended and its lowest trial
                    lowest = min((t for t in trials if t.scorecard.feasible), key=lambda t: t.scorecard.pe)
                    fixed = error = min(error, second_week(lowest.design).pe)
                    plain = recommend([t for t in trials if t.design.compensator.family == "pi"])
                    show(f"Delay {delay_s} s, fixed PI: PE", f"{second_week(plain.design).pe:.4f}")
                target = TARGETS.get(adaptation, "") if delay_s else ""
                show(
                    f"Delay {delay_s} s, {adaptation}: PE, and the fixed PE ÷ it",
                    f"{error:.4f}, {fixed / error:.2f}",
                    target,
                )
                print(f"  {recommend(trials).design}")


if __name__ == "__main__":
    main()
