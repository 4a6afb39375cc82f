"""Two reference errors for a design: the error that noise alone causes, and that of the best plain integrator."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from autodesign.controllers.adaptations import FIXED, Relative
from autodesign.controllers.design import Design
from autodesign.controllers.families import ZeroPole
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.problem import Problem
from autodesign.scoring.requirements import TRACKING_DB, feed_checks
from autodesign.scoring.scorer import Scorer
from autodesign.scoring.unseen import reseeded
from autodesign.simulation.noise_alone import noise_scores
from autodesign.simulation.scenarios import ON_THE_MEAN_DAY, Scenarios
from autodesign.simulation.scores import Scores

GAINS_TRIED = 9  # in each of two passes: over the whole range, and then between the neighbours of the best
WIDEST_RANGE = 300.0  # the highest gain that is tried ÷ the lowest
INSIDE = 1.001  # keeps the ends of the range inside the requirements, whose frequency grid has a small error


class Yardstick(NamedTuple):
    """Pacing errors, as fractions."""

    pe: float
    swpe: float


def noise_alone(problem: Problem, seeds: int) -> Yardstick | None:
    """The error of a pacer that always knows the right λ, on the first `seeds` new seeds of `on_new_seeds`.

    It is None where the study is scored on logged auctions, since a log does not say which part of it is noise.

    Example: with 5% noise and 11 steps a period, `noise_alone(problem, 6).pe` is 0.012.
    """
    if "auctions" in problem.scenarios:
        return None
    scores = [each for number in range(seeds) for each in _noise_in_each_scenario(reseeded(problem, number))]
    return Yardstick(*np.mean([(each.pe, each.swpe) for each in scores], axis=0).tolist())


def _noise_in_each_scenario(problem: Problem) -> list[Scores]:
    scenarios, found = Scenarios(problem.uncapped()), []
    if names := [name for name in problem.scenarios if name in ON_THE_MEAN_DAY]:
        found += Scores.of_each(problem.weights, noise_scores(problem.loop, scenarios.mean_day(names)), len(names))
    if "days" in problem.scenarios:
        # This pacer spends its plan whatever the traffic does, so every real day gives the same.
        found.append(Scores.of(problem.weights, noise_scores(problem.loop, scenarios.mean_day(["traffic"]))))
    return found


def best_integrator(problem: Problem, *, relative: bool) -> Design | None:
    """The plain integrator, gain ÷ s, with the least SWPE among those that meet the problem's requirements.

    It is tuned on the problem's own seed, as a search's designs are. With `relative` it moves log λ by the error as a
    share of the plan, as a market needs. The result is None where no gain meets the requirements.

    Example: `best_integrator(study.seen, relative=False).compensator.gain`.
    """
    adaptation = Relative(0.0, problem.loop.lag_s) if relative else FIXED
    bounded = {key.partition(".")[0] for key in problem.requirements.bounds}
    scorer = Scorer(replace(problem, objectives={n: each for n, each in problem.objectives.items() if n in bounded}))

    def integrator(gain: float) -> Design:
        return Design(ZeroPole(gain, (), (), integrator=True), adaptation)

    unit = 1 / (adaptation.loop_gains(problem.loop)[1] * problem.loop.lag_s)
    low, high = (unit * factor for factor in _allowed_factors(problem, integrator(unit)))
    if low > high:
        return None
    errors: dict[float, float] = {}  # of the gains that are feasible
    for _ in range(2):
        gains = np.geomspace(low, high, GAINS_TRIED).tolist()
        scorecards = {gain: scorer(integrator(gain)) for gain in gains}
        errors |= {gain: scorecard.swpe for gain, scorecard in scorecards.items() if scorecard.feasible}
        if not errors:
            return None
        best, spacing = min(errors, key=errors.__getitem__), gains[1] / gains[0]
        low, high = max(low, best / spacing), min(high, best * spacing)
    return integrator(best)


def _allowed_factors(problem: Problem, design: Design) -> tuple[float, float]:
    """The range of factors by which the design's gain can be multiplied.

    The lowest still gives the required bandwidth, and the highest still keeps the required margins.
    """
    needs, loop = problem.requirements, OpenLoop(problem.loop, design)
    most = loop.largest_factor(needs.gain_margin_db, needs.phase_margin_deg, needs.peak_sensitivity) / INSIDE
    for check in feed_checks(design, problem.loop):
        most = min(most, 10 ** (check.measured / 20) / INSIDE)
    least = most / WIDEST_RANGE
    if needs.bandwidth_ratio:
        least = max(least, INSIDE * loop.least_factor(needs.bandwidth_ratio * problem.traffic.peak_hz, TRACKING_DB))
    return least, most
