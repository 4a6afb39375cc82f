"""A design from a [market] search, which has seen no log, against the pacers that teams run on iPinYou's auctions."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.scoring.comparison import OnAuctions
from autodesign.scoring.scorer import Scorer
from autodesign.search.front import recommend
from autodesign.simulation.baselines import BASELINES
from autodesign.simulation.replay import Replayer
from autodesign.study.load import Study
from benchmarks.common import DATA, scratch, searched, seconds, show, study

LOGS = ("ipinyou_1458.txt", "ipinyou_test.txt")
SHARES = (1 / 64, 1 / 16, 1 / 4)
COLUMNS = {"click_column": 1, "price_column": 2, "ctr_column": 3, "price_scale": 0.001, "max_bid": 1000}


def market(folder: Path, loop: dict[str, float], budgets: tuple[float, ...], cost: float, **tables: object) -> Study:
    cohorts = [{"budget": budget} for budget in budgets]
    return study(folder, loop=loop, market={"cost_per_event": cost}, cohorts=cohorts, **tables)


def designed(folder: Path, loop: dict[str, float]) -> Design:
    """From round figures that a team would know: a CPM of 50, and budgets of a few hundred."""
    return recommend(searched(market(folder, loop, (100, 400, 1600), 0.05))).design


def logged(folder: Path, loop: dict[str, float], log: str) -> Problem:
    total = np.loadtxt(DATA / log, usecols=1).sum() / 1000
    budgets = tuple(total * share for share in SHARES)
    return market(folder, loop, budgets, 0.05, auctions=COLUMNS | {"file": str(DATA / log)}).problem


def tuned_errors(problem: Problem, design: Design) -> dict[str, np.ndarray]:
    """Each baseline's mean PE: with its best setting for the log, and with its best for each budget."""
    whole = OnAuctions(problem, design).tuned
    each = [OnAuctions(replace(problem, cohorts=(cohort,)), design).tuned for cohort in problem.cohorts]
    return {name: np.array([whole[name][1]["pe"], np.mean([own[name][1]["pe"] for own in each])]) for name in BASELINES}


def listed(values: object, form: str) -> str:
    return ", ".join(format(value, form) for value in np.atleast_1d(values))


def on_auctions(folder: Path) -> None:
    for loop in ({"period_s": 10, "delay_s": 0}, {"period_s": 60, "delay_s": 300}):
        design, late = designed(folder, loop), bool(loop["delay_s"])
        print(f"Period {loop['period_s']} s, delay {loop['delay_s']} s: {design}")
        for log in LOGS:
            problem = logged(folder, loop, log)
            replayer = Replayer(problem)
            own, tuned = replayer.per_cohort(design), tuned_errors(problem, design)
            error = own["error"].mean()
            show(f"  {log}: PE for each budget", listed(own["error"], ".3f"))
            show("    spent", listed(own["spent_fraction"], ".2%"), "99.5% to 100.5%" * late)
            show("    clicks lost", listed(own["click_loss"], ".1%"), "≤ 1.5%" * (not late))
            for name, other in tuned.items():
                target = "" if late else "≥ 1" if name == "dual-descent" else "≥ 2.5"
                show(
                    f"    {name} ÷ the design: tuned for the log, for each budget", listed(other / error, ".2f"), target
                )
            if late:
                show(
                    "    the design ÷ the best of them",
                    listed(error / np.min(list(tuned.values()), axis=0), ".2f"),
                    "≤ 1.1",
                )
                starts = [replayer.trace(design, i).lambdas[0] for i in range(len(SHARES))]
                for factor in (5, 1 / 5):
                    cohorts = [
                        replace(c, initial_lambda=s * factor) for c, s in zip(problem.cohorts, starts, strict=True)
                    ]
                    wrong = Replayer(replace(problem, cohorts=tuple(cohorts))).per_cohort(design)["error"].mean()
                    show(f"    PE from λ × {factor:g} ÷ that from the right λ", f"{wrong / error:.2f}", "≤ 1.6")


def few_clicks(folder: Path) -> None:
    found = market(folder, {"period_s": 60}, (50,), 0.5)
    design = recommend(searched(found)).design
    print(f"100 clicks a day: {design}")
    for scenario in found.problem.scenarios:
        days = [Scorer(replace(found.problem, seed=seed)).trace(design, scenario).spent / 50 for seed in range(1, 41)]
        hours = [np.searchsorted(spent, 0.99) / 60 for spent in days]
        label = f"  40 unseen days, {scenario}: hour that nine in ten last to, median spent"
        show(
            label,
            f"{np.quantile(hours, 0.1):.1f}, {np.median([spent[-1] for spent in days]):.1%}",
            "≥ 22.5, 98% to 102%",
        )


def search_time(folder: Path) -> None:
    def timed(found: Study) -> float:
        Scorer(found.seen)(recommend(searched(replace(found, settings=found.settings.with_trials(100)))).design)
        return min(seconds(lambda: searched(found)) for _ in range(2))

    linear, decades = timed(study(folder)), tuple(10.0**n for n in range(1, 8))
    for period_s in (60, 10):
        ratios = [timed(market(folder, {"period_s": period_s}, (n,), 1.0)) / linear for n in decades[::3]]
        label = f"A market search at {period_s} s ÷ the default linear one"
        show(f"{label}: 10, 1e4, 1e7 events", listed(ratios, ".2f"), "≤ 2")
        together = timed(market(folder, {"period_s": period_s}, decades, 1.0)) / linear
        show("  with seven budgets at once, from 10 to 1e7 events", f"{together:.2f}", "≤ 2")


def main() -> None:
    with scratch() as folder:
        on_auctions(folder)
        few_clicks(folder)
        search_time(folder)


if __name__ == "__main__":
    main()
