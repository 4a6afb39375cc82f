"""Compares a design with the baseline pacers that teams run, on logged auctions or on the study's own model.

A baseline has two settings: its knob (a step size or a gain), and `every_s`, the seconds between its updates.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from autodesign.controllers.design import Design
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.arrays import Floats
from autodesign.model.faults import StressDay
from autodesign.model.problem import Problem
from autodesign.scoring.scorecard import finite, mean_score
from autodesign.scoring.scorer import Scorer
from autodesign.scoring.unseen import Unseen, on_new_seeds
from autodesign.simulation.baselines import BASELINES, Legacy
from autodesign.simulation.replay import Replayer
from autodesign.simulation.scores import Scores
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.faults import stress_days

Figures = dict[str, float]


class Comparison(ABC):
    """Scores a design, the design in production if there is one, and the baselines, on the same problem.

    `pacers` holds them by name, with each baseline at its published setting.
    """

    def __init__(self, problem: Problem, design: Design, current: Design | None = None) -> None:
        self.problem, self.design = problem, design
        self.pacers: dict[str, Design | Legacy] = {"design": design, **({"current": current} if current else {})}
        self.pacers |= {name: Legacy.published(name, len(problem.plan)) for name in BASELINES}

    @abstractmethod
    def figures(self, pacer: Design | Legacy) -> Figures: ...

    @abstractmethod
    def _errors(self, name: str, knobs: Floats, every_s: float) -> Floats:
        """The PE of the baseline `name` at each value in `knobs`, when it updates every `every_s` seconds."""

    @cached_property
    def scores(self) -> dict[str, Figures]:
        return {name: self.figures(pacer) for name, pacer in self.pacers.items()}

    @cached_property
    def tuned(self) -> dict[str, tuple[Legacy, Figures]]:
        """Each baseline's setting with the lowest PE, chosen with hindsight, and its figures."""
        found = {}
        for name, baseline in BASELINES.items():
            knobs = np.union1d(baseline.tried, baseline.published(len(self.problem.plan)))
            errors = np.array([self._errors(name, knobs, every_s) for every_s in baseline.every_s])
            row, column = np.unravel_index(errors.argmin(), errors.shape)
            best = Legacy(name, float(knobs[column]), baseline.every_s[row])
            found[name] = best, self.figures(best)
        return found

    @cached_property
    def held(self) -> dict[str, tuple[Legacy, Figures]]:
        """For each baseline whose `tuned` setting misses the study's margins, the best setting that keeps them."""
        found, asked = {}, self.problem.requirements
        for name, (best, _) in self.tuned.items():
            gm_db, pm_deg = self.margins(best) or (math.inf, math.inf)
            if gm_db >= asked.gain_margin_db and pm_deg >= asked.phase_margin_deg:
                continue
            tried = []
            for every_s in BASELINES[name].every_s:
                loop = Legacy(name, 1.0, every_s).linear(self.problem)
                assert loop
                most = 0.999 * loop.largest_factor(asked.gain_margin_db, asked.phase_margin_deg, None)
                knobs = most * np.array([1, 0.7, 0.5, 0.3])
                errors = self._errors(name, knobs, every_s)
                tried.append((errors.min(), Legacy(name, float(knobs[errors.argmin()]), every_s)))
            safe = min(tried, key=lambda each: each[0])[1]
            found[name] = safe, self.figures(safe)
        return found

    def margins(self, pacer: Design | Legacy) -> tuple[float, float] | None:
        """A pacer's gain margin in dB and worst phase margin in degrees. None if it has no linear model."""
        loop = OpenLoop(self.problem.loop, pacer) if isinstance(pacer, Design) else pacer.linear(self.problem)
        return (loop.gain_margin_db(loop.gain_max), loop.worst_phase_margin_deg()) if loop else None


class OnModel(Comparison):
    """A comparison on the study's simulated scenarios, on new random seeds, and in the stress tests."""

    def __init__(self, problem: Problem, design: Design, current: Design | None = None) -> None:
        super().__init__(problem, design, current)
        self._scorer = Scorer(problem.uncapped())

    def figures(self, pacer: Design | Legacy) -> Figures:
        """Each score's mean over the scenarios.

        `worst_spent` is the share of the budget spent that is furthest from 1.
        """
        scenarios = self._scorer.scenarios(pacer)
        means = {name: mean_score(scenarios, name) for name in Scores.__dataclass_fields__}
        return {name: value for name, value in means.items() if value is not None} | {
            "worst_spent": max((each.spent_fraction for each in scenarios.values()), key=lambda x: abs(x - 1)),
        }

    def _errors(self, name: str, knobs: Floats, every_s: float) -> Floats:
        return np.array([self.figures(Legacy(name, knob, every_s))["pe"] for knob in knobs])

    @cached_property
    def unseen(self) -> dict[Design | Legacy, Unseen]:
        """The error on new random seeds of each design, and of each baseline at its `tuned` and `held` settings."""
        designs = [pacer for pacer in self.pacers.values() if isinstance(pacer, Design)]
        pacers: list[Design | Legacy] = [*designs, *(best for best, _ in (*self.tuned.values(), *self.held.values()))]
        return dict(zip(pacers, on_new_seeds(self.problem, pacers), strict=True))

    @cached_property
    def leads(self) -> dict[Legacy, float]:
        """The most money by which each baseline gets ahead of plan in the stress tests, where spend is steepest.

        A baseline starts at the λ at which it was tuned. With a range of delays, the worse end counts.
        """
        benches = Bench.each(self.problem.uncapped(), self.design, low_lambda=False)
        steepest = {bench: _days_for_any_pacer(bench) for bench in benches if bench.elasticity == benches[0].elasticity}
        chosen = (best for best, _ in (*self.tuned.values(), *self.held.values()))
        return {pacer: max(_most_ahead(pacer, *each) for each in steepest.items()) for pacer in chosen}


def _days_for_any_pacer(bench: Bench) -> list[StressDay]:
    """The stress tests that a baseline can meet too."""
    days = stress_days(bench).values()
    return [day for day in days if day.lambda_factor and not day.advice and not day.calls.clock_ahead_s]


def _most_ahead(pacer: Legacy, bench: Bench, days: list[StressDay]) -> float:
    untroubled = bench.run(bench.calm, baseline=pacer)
    return max(bench.lead(day, bench.run(day, baseline=pacer), untroubled) for day in days)


class OnAuctions(Comparison):
    """A comparison that replays the study's auction log with each pacer."""

    @cached_property
    def replayer(self) -> Replayer:
        return Replayer(self.problem)

    def figures(self, pacer: Design | Legacy) -> Figures:
        return self.by_cohort(pacer)[0]

    @cached_property
    def results(self) -> dict[str, tuple[Figures, list[Figures]]]:
        return {name: self.by_cohort(pacer) for name, pacer in self.pacers.items()}

    @cached_property
    def scores(self) -> dict[str, Figures]:
        return {name: overall for name, (overall, _) in self.results.items()}

    def by_cohort(self, pacer: Design | Legacy) -> tuple[Figures, list[Figures]]:
        """The figures over all the cohorts, and those of each."""
        weights, table = self.problem.weights, self.replayer.per_cohort(pacer)
        table["lambda_volatility"] = np.array([self.replayer.volatility(pacer, i) for i in range(len(weights.T))])

        def summary(part: slice) -> Figures:
            own = {name: values[part] for name, values in table.items()}
            spend, clicks = float(own["spend"].sum()), float(own["clicks"].sum())
            capped = weights[1, part] * [bool(cohort.cost_cap) for cohort in self.problem.cohorts[part]]
            names = ("cost_ratio", "results_ratio") if capped.any() else ()
            return Scores.of(weights[:, part], own).to_dict() | {
                **{name: float(np.average(own[name], weights=capped)) for name in names},
                "spend": spend,
                "clicks": clicks,
                "cost_per_click": spend / clicks if clicks else math.inf,
                "lambda_volatility": float(own["lambda_volatility"].mean()),
            }

        return summary(slice(None)), [summary(slice(i, i + 1)) for i in range(len(weights.T))]

    def _errors(self, name: str, knobs: Floats, every_s: float) -> Floats:
        count = len(self.problem.cohorts)
        all_at_once = Legacy(name, np.repeat(knobs, count), every_s)
        errors = self.replayer.per_cohort(all_at_once, np.tile(np.arange(count), len(knobs)))["error"]
        return np.asarray(errors.reshape(-1, count).mean(axis=1))

    def to_dict(self) -> dict[str, Any]:
        assert self.problem.auctions
        names = [cohort.name for cohort in self.problem.cohorts]
        return {
            "window_s": self.problem.auctions.window_s,
            "controllers": {
                name: _json(overall) | {"cohorts": dict(zip(names, map(_json, each), strict=True))}
                for name, (overall, each) in self.results.items()
            },
            "tuned_baselines": {name: best.setting | _json(figures) for name, (best, figures) in self.tuned.items()},
            "held_baselines": {name: best.setting | _json(figures) for name, (best, figures) in self.held.items()},
        }


def _json(figures: Figures) -> dict[str, Any]:
    return {key: finite(value) for key, value in figures.items()}
