"""How a cost cap is scored: the cost against the cap, and the results against those of the best constant λ."""

from __future__ import annotations

import numpy as np

from autodesign.model.arrays import Floats
from autodesign.simulation.batch import Batch


def cap_ratios(spend: Floats, results: Floats, caps: Floats, best: Floats) -> dict[str, Floats]:
    """For each run, the cost of a result ÷ its cap, and the results ÷ the `best` possible."""
    return {
        "cost_ratio": spend / np.maximum(caps * results, 1e-6 * spend + 1e-300),
        "results_ratio": np.divide(results, best, out=np.ones(len(best)), where=best > 0),
    }


def best_results(batch: Batch, most: Floats, lambda_max: float) -> Floats:
    """For each run in a market, the results of the best constant λ, chosen with hindsight.

    That λ keeps the cost cap, and spends no more money than `most`.
    """
    own, periods = batch.constants, np.flatnonzero(batch.schedule.weights)
    drift = own["DRIFT"][periods % own["DRAWN_PERIODS"]]
    level = own["SCALE"] * own["MINUTES"] * np.resize(own["SHAPE"][periods] @ np.exp(drift), len(most))
    steepness, slope = own["ELASTICITY"], own["COST_SLOPE"]
    limits = [
        np.log(most / level) / steepness,
        np.log(batch.settings["cost_cap"] / own["RESULT_COST"]) / slope,
        np.log(np.minimum(batch.settings.get("lambda_max", np.inf), lambda_max)) - own["LOG_REFERENCE"],
    ]
    return np.asarray(level / own["RESULT_COST"] * np.exp((steepness - slope) * np.min(limits, axis=0)))
