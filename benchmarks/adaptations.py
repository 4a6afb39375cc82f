"""Scheduling and feedforward against fixed compensators, on the 1998 World Cup's web traffic."""

from __future__ import annotations

import numpy as np
import pandas as pd

from autodesign.scoring.scorer import Scorer
from autodesign.search.front import recommend
from benchmarks.common import DATA, scratch, searched, show, study

FILE = DATA / "worldcup_minutes.csv"
TARGETS = {"fixed": "", "scheduled": "≥ 1.5", "feedforward": "≥ 2.5"}


def hindsight(counts: np.ndarray, age: int) -> float:
    """The PE in the second week if λ were set by the best linear forecast of the gain, from 30 readings that are
    `age` minutes old or older. The forecast is fitted on that same week, and has no margins to keep."""
    logs, half = np.log(counts), len(counts) // 2
    past = np.array([logs[half - age - i : len(logs) - age - i] for i in range(30)] + [np.ones(half)]).T
    weights = np.ones(half)
    for _ in range(30):  # least absolute error, by reweighting
        errors = logs[half:] - past @ np.linalg.lstsq(past * weights[:, None], logs[half:] * weights)[0]
        weights = (abs(errors) + 1e-4) ** -0.5
    return float(abs(np.expm1(errors)).mean())


def main() -> None:
    with scratch() as folder:
        counts = pd.read_csv(FILE)["count"]
        low, high = (5 * counts / counts.mean()).quantile([0.01, 0.99])
        print(f"Gain range {low:.3g} to {high:.3g}. The search sees the first week; PE is that of the second.")
        for delay_s in (300, 0):
            for families in (["pi"], ["pi", "zero-pole", "pid"]):
                errors = {}
                for adaptation, target in TARGETS.items():
                    found = study(
                        folder,
                        cohorts=[{"budget": 387.5}],
                        loop={"gain_min": low, "gain_max": high, "period_s": 60, "delay_s": delay_s},
                        traffic={"file": str(FILE)},
                        simulation={"scenarios": ["days"]},
                        requirements={"bandwidth_ratio": 0},
                        search={"adaptations": [adaptation], "families": families},
                    )
                    design = recommend(searched(found)).design
                    errors[adaptation] = error = Scorer(found.problem.split(0.5)[1])(design).pe
                    label = f"Delay {delay_s} s, {'any family' if families[1:] else 'PI'}, {adaptation}: PE, fixed ÷ it"
                    show(label, f"{error:.4f}, {errors['fixed'] / error:.2f}", target if delay_s else "")
                    print(f"  {design}")
        show("Hindsight PE from spend that is reported 300 s late", f"{hindsight(counts.to_numpy(), 6):.4f}")
        show("Hindsight PE from the previous minute's requests", f"{hindsight(counts.to_numpy(), 1):.4f}")


if __name__ == "__main__":
    main()
