"""Pacers as a service would call them, once a period, with reports as late as the study says."""

from __future__ import annotations

from typing import Any

import numpy as np

from autodesign.compiler import Part
from autodesign.compiler.source import annotations_of
from autodesign.export.code import generate
from autodesign.export.coefficients import Coefficients
from autodesign.flight import FIRST_MONDAY_S
from autodesign.jobs.simulator.market import Pace, Starter
from autodesign.jobs.simulator.reports import reported_total, reported_velocities
from autodesign.model.loop import Loop
from autodesign.model.problem import Problem
from autodesign.model.traffic import plan_shares
from autodesign.simulation.baselines import Legacy, legacy_planner
from autodesign.simulation.scenarios import Scenarios


def exported(found: Coefficients, problem: Problem) -> Starter:
    """A pacer for the user's simulator, which runs the very code that `export` writes."""
    code: dict[str, Any] = {"__name__": "pacer"}
    exec(generate(found, "python", "pacer"), code)
    return lambda feed: _flight(code, problem, feed) if found.curve else _bare(code, found, problem, feed)


def _flight(code: dict[str, Any], problem: Problem, feed: Loop) -> Pace:
    """Run the exported Flight, with the campaign's settings and its edits."""
    cohort, campaign, period_s = problem.cohorts[0], problem.campaign, problem.loop.period_s
    start_s, timeline = FIRST_MONDAY_S + problem.start_s, campaign.timeline(len(problem.plan), period_s)
    flight = code["Flight"](cohort.budget, start_s, start_s + timeline.end_s[0], cohort.initial_lambda)
    settings = {name: getattr(cohort, name) for name in ("cost_per_event", "lambda_max", "daily_cap", "cost_cap")}
    for name, value in (settings | {"schedule": campaign.schedule, "ahead": campaign.ahead}).items():
        if value:
            getattr(flight, f"set_{name}")(value)
    told_spend, told_results = (reported_total(feed, len(problem.plan)) for _ in range(2))

    def pace(k: int, totals: list[float], results: list[float]) -> float:
        if campaign.edits:
            flight.set_paused(timeline.paused[k] > 0)
            flight.set_end(start_s + timeline.end_s[k])
            flight.set_budget(cohort.budget * timeline.budget[k])
        if cohort.cost_cap:
            flight.set_results(told_results(results))
        return float(flight.update(start_s + k * period_s, told_spend(totals)))

    return pace


def _bare(code: dict[str, Any], found: Coefficients, problem: Problem, feed: Loop) -> Pace:
    """Run a controller with no flight. As in the search, the budget left is known at once, and spend is sensed late."""
    loop, budget, shares = found.loop, problem.cohorts[0].budget, plan_shares(problem.plan)
    rate, serving = 60 / loop.period_s, problem.serves(np.arange(len(shares)))
    observed = float(budget * shares[0] * rate)
    pacer, sensor = code["Pacer"](problem.cohorts[0].initial_lambda), code["Sensor"](observed)
    heard = reported_velocities(feed, len(shares), observed)

    def pace(k: int, totals: list[float], _: list[float]) -> float:
        nonlocal observed
        for velocity in heard((totals[k] - totals[k - 1]) * rate) if k else ():
            observed = sensor.update(velocity)
        left = max(0.0, budget - totals[k])
        requests = []
        if found.design.adaptation.takes_requests:
            requests.append(problem.mean_traffic[k - 1] if k else 0.0)
        return float(pacer.update(left * shares[k] * rate, observed, *requests) * serving[k] * (left > 0))

    return pace


def _in_one_lane(part: Any) -> Any:
    """A part of the simulation, made ready to run as plain Python."""
    part_type: Any = type(part)
    for name, value in vars(part).items():
        if isinstance(value, Part):
            _in_one_lane(value)
        elif annotations_of(part_type).get(name) == "Lanes":
            vars(part)[name] = np.ravel(value)[0]
    return part


def baseline(legacy: Legacy, problem: Problem) -> Starter:
    """A pacer for the user's simulator, which runs one of the baselines that a design is compared with."""
    batch = Scenarios(problem.uncapped()).steady(1.0)

    def start(feed: Loop) -> Pace:
        told_spend = reported_total(feed, len(problem.plan))
        (planner := _in_one_lane(legacy_planner(legacy, problem.loop, batch))).begin()

        def pace(k: int, totals: list[float], _: list[float]) -> float:
            planner.pay(totals[k] - totals[max(0, k - 1)])
            return float(planner.tick(k, told_spend(totals), 0.0) * (planner.spendable() > 0))

        return pace

    return start
