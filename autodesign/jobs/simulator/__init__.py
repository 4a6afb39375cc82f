"""Exported code and the baselines, on a user's own simulator."""

from __future__ import annotations

from collections.abc import Mapping

from autodesign.controllers.design import Design
from autodesign.export.coefficients import Coefficients
from autodesign.jobs.simulator.market import UserSimulator
from autodesign.jobs.simulator.pacers import baseline, exported
from autodesign.scoring.comparison import OnModel
from autodesign.scoring.scorecard import Scorecard
from autodesign.scoring.simulated import Simulated
from autodesign.search.engine import Progress
from autodesign.study.load import Study


def simulate(
    study: Study, cards: Mapping[str, Scorecard], source: str, seeds: int, progress: Progress = lambda done, total: None
) -> Simulated:
    """Run each design and each baseline on the user's simulator, for the largest cohort and `seeds` random seeds.

    `source` names the simulator, as FILE:CLASS. The other pacers are compared with the first design in `cards`.
    """
    market = UserSimulator(source, study.problem.largest_cohort())
    start = market.calibrate()
    problem = market.problem
    first: Design = next(iter(cards.values())).design
    tuned = {name: best for name, (best, _) in OnModel(study.problem.largest_cohort(), first).tuned.items()}
    pacers = {name: exported(Coefficients.of(study, card), problem) for name, card in cards.items()}
    pacers |= {name: baseline(best, problem) for name, best in tuned.items()}
    days: dict[str, list[dict[str, float]]] = {name: [] for name in pacers}
    for done, (name, seed) in enumerate(((name, seed) for name in pacers for seed in range(seeds)), 1):
        days[name].append(market.scores(pacers[name], problem.seed + seed))
        progress(done, len(pacers) * seeds)
    return Simulated(days, list(cards), {name: best.setting for name, best in tuned.items()}, start)
