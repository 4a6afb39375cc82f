"""A design beside its baselines, on logged auctions."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

from autodesign.base.errors import InputError, blame
from autodesign.study.load import Study
from objectives.law.design import Design
from objectives.scorecard import finite
from objectives.simulation.replay import Replayer, ReplayScores, Stepper

BASELINES = {"step-velocity": Stepper(cumulative=False), "step-cumulative": Stepper(cumulative=True)}
STEPS = (0.002, 0.005, 0.01, 0.015, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3)


class Comparison:
    def __init__(self, study: Study, design: Design) -> None:
        if study.problem.auctions is None:
            raise InputError(f"{study.source}: there is no auction log. Give --auctions LOG, or file in [auctions].")
        self.study, self.design, self.window_s = study, design, study.problem.auctions.window_s
        self.replayer = Replayer(study.problem)
        self.pacers: dict[str, Design | Stepper] = {"design": design}
        self.pacers |= ({"current": study.current} if study.current else {}) | BASELINES
        with blame(f"{study.source}: the design"):
            self.scores = {name: self.replayer.scores(pacer) for name, pacer in self.pacers.items()}

    @cached_property
    def tuned(self) -> dict[str, tuple[float, ReplayScores]]:
        """Each baseline's best step, chosen with hindsight on the whole log, and its scores."""
        found = {}
        for name, baseline in BASELINES.items():
            tried = {step: self.replayer.scores(replace(baseline, step=step))[0] for step in STEPS}
            found[name] = min(tried.items(), key=lambda pair: pair[1].pe)
        return found

    def to_dict(self) -> dict[str, Any]:
        names = [cohort.name for cohort in self.study.problem.cohorts]
        return {
            "window_s": self.window_s,
            "controllers": {
                name: _json(overall) | {"cohorts": dict(zip(names, map(_json, each), strict=True))}
                for name, (overall, each) in self.scores.items()
            },
            "tuned_baselines": {name: {"step": step, **_json(scores)} for name, (step, scores) in self.tuned.items()},
        }


def _json(scores: ReplayScores) -> dict[str, Any]:
    return {key: finite(float(value)) for key, value in vars(scores).items()}
