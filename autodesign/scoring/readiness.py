"""The one verdict on a design: whether it can be deployed as the study describes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, get_args

from autodesign.controllers.design import Design
from autodesign.model.problem import Problem
from autodesign.simulation.stress import COST_CAP
from autodesign.simulation.stress.cost_caps import CapStress, cap_stress_tests
from autodesign.simulation.stress.verdicts import Stress, stress_tests

Readiness = Literal["ready", "needs-gates", "limited", "infeasible"]
BEST_FIRST: tuple[Readiness, ...] = get_args(Readiness)
MOST_LISTED = 3  # the most failures that a summary or a warning lists


@dataclass(frozen=True)
class Failure:
    """A stress test that a design fails. `test` is the name that `[requirements] accept` takes."""

    test: str
    fault: str
    effect: str

    def __str__(self) -> str:
        return f"{self.fault}: {self.effect} ({self.test})."


@dataclass(frozen=True)
class Assessment:
    """A design's verdict, and the stress tests behind it.

    Attributes:
        readiness: The verdict.
        tests: How many stress tests the design must pass.
        failures: Those that it fails as the study deploys it, the costliest first.
        failures_with_gates: Those that it fails once gates are added. None where the study has gates, or cannot
            have them, or nothing fails.
        accepted: Those that it fails and that the study accepts.
        lead_fraction: The most that spend ran ahead of plan in any of these, as a share of a day's budget.
    """

    readiness: Readiness
    tests: int
    failures: tuple[Failure, ...]
    failures_with_gates: tuple[Failure, ...] | None
    accepted: tuple[Failure, ...]
    lead_fraction: float

    @property
    def warning(self) -> str:
        """The warning for a user who deploys this design. Empty if the design fails no required stress test."""
        if not self.failures:
            return ""
        count = f"{len(self.failures)} of its {self.tests} stress tests"
        if self.readiness == "needs-gates":
            summary = f"Deploy it only with gates, since without them it fails {count}."
        else:
            summary = f"It fails {count}."
        worst = " ".join(map(str, self.failures[:MOST_LISTED]))
        return f"The verdict on this design is {self.readiness}. {summary} {worst}"


def assess(problem: Problem, design: Design, *, feasible: bool) -> Assessment:
    """Stress-test a design, and give its verdict. `feasible` says whether it meets the requirements."""
    return assessment_of(problem, design, stress_tests(problem, design), cap_stress_tests(problem, design), feasible)


def assessment_of(
    problem: Problem, design: Design, stress: Mapping[str, Stress], cap_stress: Mapping[str, CapStress], feasible: bool
) -> Assessment:
    """Like `assess`, but takes the results of stress tests that have already been run on `problem`."""
    results = _costliest_first(stress, cap_stress)
    failures = _failures({name: each for name, each in results.items() if each.required})
    with_gates = None
    if failures and (gated := problem.with_gates()):
        with_gates = failed_tests(gated, design)
    readiness: Readiness = "limited"
    if not feasible:
        readiness = "infeasible"
    elif not failures:
        readiness = "ready"
    elif with_gates == ():
        readiness = "needs-gates"
    return Assessment(
        readiness=readiness,
        tests=sum(each.required for each in results.values()),
        failures=failures,
        failures_with_gates=with_gates,
        accepted=_failures({name: each for name, each in results.items() if each.accepted}),
        lead_fraction=max(each.lead_fraction for each in stress.values() if not each.advice),
    )


def failed_tests(problem: Problem, design: Design) -> tuple[Failure, ...]:
    """The stress tests that the design must pass and does not, the costliest first."""
    results = _costliest_first(stress_tests(problem, design), cap_stress_tests(problem, design))
    return _failures({name: each for name, each in results.items() if each.required})


def _failures(results: Mapping[str, Stress | CapStress]) -> tuple[Failure, ...]:
    return tuple(Failure(name, each.fault, each.failure) for name, each in results.items() if each.failure)


def _costliest_first(
    stress: Mapping[str, Stress], cap_stress: Mapping[str, CapStress]
) -> dict[str, Stress | CapStress]:
    """Sorts test results: unstable loops, then cost-cap tests, then the rest by how far spend is from plan."""

    def cost(result: Stress | CapStress) -> tuple[bool, bool, float]:
        if isinstance(result, CapStress):
            return False, True, result.cost_ratio
        return not result.stable, False, max(result.lead_fraction, abs(1 - result.spent_fraction))

    results: dict[str, Stress | CapStress] = {**stress, **{COST_CAP + name: each for name, each in cap_stress.items()}}
    return dict(sorted(results.items(), key=lambda item: cost(item[1]), reverse=True))
