"""Check a study's settings against each other and against its inputs, and build the problem."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from autodesign.base.errors import InputError, blame
from autodesign.controllers.adaptations import ADAPTATIONS
from autodesign.controllers.families import ZeroPole
from autodesign.model.arrays import Floats
from autodesign.model.auctions import Auctions, gain_ranges
from autodesign.model.delays import delay_of
from autodesign.model.figures import from_to
from autodesign.model.loop import Loop
from autodesign.model.market import START_SHARE, Market
from autodesign.model.problem import Cohort, Problem, Requirements
from autodesign.model.traffic import DAY_S, Traffic, usual_range
from autodesign.simulation.replay import Replayer
from autodesign.simulation.scores import SCORES
from autodesign.study.hours import serving_hours
from autodesign.study.plan import PlanSettings
from autodesign.study.settings import SHAPE_KEYS, CohortSettings, MarketSettings, Settings
from autodesign.study.source import StudyFile

MAX_PERIODS = 5_000_000
MAX_STEPS = 50_000_000
BINDING = 1.25  # with no cap a result is taken to cost this many times the cap, unless the study says
_NEEDS_FLIGHT = 'is a setting of a flight, which needs kind = "period" in [sensor]. Set that, or remove it.'


def check_loop(file: StudyFile) -> Loop:
    """Checks that the study's settings fit together, and returns its loop with a placeholder plant gain of 1."""
    settings = file.settings
    with blame(f"{file.place('loop')}: loop"):
        keys: dict[str, Any] = settings.loop.model_dump() | {"gain_min": 1.0, "gain_max": 1.0}
        if settings.market:
            keys |= {"market": True, "elasticity": settings.market.elasticities}
            keys |= {"headroom": settings.market.headroom, "gates": settings.market.gates}
        delay = delay_of(keys.pop("delay_s"))
        loop = Loop(**keys, sensor=settings.sensor.sensor()).with_delay(delay)
    _check_together(file, loop)
    _check_shape(file)
    periods = max(edit.days or 0 for edit in (settings.plan, *(settings.plan.edits or ()))) * DAY_S / loop.period_s
    if periods > MAX_PERIODS or periods * loop.steps > MAX_STEPS:
        raise InputError(
            f"{file.place('loop')}: the plan has {periods:,.0f} periods and "
            f"{periods * loop.steps:,.0f} steps; the limits are "
            f"{MAX_PERIODS:,} and {MAX_STEPS:,}. Raise period_s or auction_interval_s, or lower plan.days."
        )
    return loop


def _check_together(file: StudyFile, loop: Loop) -> None:
    """Raises an InputError for the first setting that conflicts with another."""
    settings, market = file.settings, file.settings.market
    asked = {*file.objectives, *settings.requirements.bounds}
    rules = dict.fromkeys([*settings.search.objectives, "swpe", "balanced"])
    conflicts = {
        ("loop", "gain_min" if settings.loop.gain_min else "gain_max"): (
            market and (settings.loop.gain_min or settings.loop.gain_max),
            "a study has a gain range or a [market]. Remove one of them.",
        ),
        ("loop", "model"): (market and loop.model == "paper", "the paper's model has no [market]. Remove model."),
        ("loop", "lambda_limits"): (
            market and market.control == "throttle" and loop.lambda_limits[1] > 1,
            "a throttle's λ is a probability. End lambda_limits at 1.",
        ),
        ("market", "cost_slope"): (
            market and market.cost_slope and market.cost_slope > market.elasticities[0],
            "cost_slope is above the lowest elasticity, so a higher bid would buy fewer results. Lower it, or raise "
            "the elasticity.",
        ),
        ("simulation", "cost_per_event"): (
            market and settings.simulation.cost_per_event,
            "simulation.cost_per_event goes with a gain range. Move it to [market].",
        ),
        ("market", "gates"): (loop.gates and not loop.sensor.reads_totals, f"gates {_NEEDS_FLIGHT}"),
        ("search", "recommend"): (
            settings.search.recommend not in (None, *rules),
            f'recommend is "{settings.search.recommend}", which is not one of this study\'s objectives. '
            f"Give one of {', '.join(rules)}, or add it to search.objectives.",
        ),
        ("search", "tune_sensor"): (
            settings.search.tune_sensor and not loop.sensor.keys,
            f"the {loop.sensor} sensor has nothing to tune. Remove tune_sensor, or choose another kind in [sensor].",
        ),
        ("simulation", "scenarios"): (
            "click_loss" in asked and "auctions" not in settings.simulation.scenarios,
            'click_loss is measured on auctions. Add "auctions" to simulation.scenarios.',
        ),
    }
    usual = PlanSettings()
    for key in ("schedule", "ahead", "edits"):
        given = getattr(settings.plan, key) != getattr(usual, key)
        conflicts["plan", key] = given and not loop.sensor.reads_totals, f"{key} {_NEEDS_FLIGHT}"
    for location, (found, text) in conflicts.items():
        if found:
            raise InputError(f"{file.place(*location)}: {text}")


def _check_shape(file: StudyFile) -> None:
    """Raises an InputError if no zero-pole design can have the zeros, poles and integrator that [search] asks for."""
    search = file.settings.search
    given, limits = [key for key in SHAPE_KEYS if getattr(search, key) is not None], search.shape_limits
    if not given:
        return
    if ZeroPole.family not in search.families:
        raise InputError(
            f"{file.place('search', given[0])}: {given[0]} sets the shape of a zero-pole design, and families has no "
            f'"zero-pole". Add it to families, or remove {" and ".join(given)}.'
        )
    for name in search.adaptations:
        if ADAPTATIONS[name].scale_free and limits.integrator is False:
            raise InputError(
                f"{file.place('search', 'integrator')}: a {name} pacer needs an integrator, or λ would drift to 1 "
                "whatever the budget. Set integrator = true, or remove that key."
            )
    if ZeroPole.shapes(limits):
        return
    least_zeros, most_poles = limits.zeros[0], limits.poles[1]
    if least_zeros == 0:
        raise InputError(
            f"{file.place('search', 'poles')}: with no pole and no integrator a design is a bare gain, which cannot "
            "hold λ once spend is on plan. Set integrator = true, or raise poles."
        )
    needed = least_zeros if limits.integrator is False else least_zeros - 1
    raise InputError(
        f"{file.place('search', 'zeros')}: a design cannot have more zeros than poles (the integrator counts as one), "
        f"or λ would swing at every tick. Raise poles from {most_poles} to {needed}, or lower zeros."
    )


def _market(keys: MarketSettings) -> Market:
    return Market(keys.control == "throttle", keys.drift, keys.drift_s, keys.cost_slope, keys.results == "counted")


def bare_problem(file: StudyFile, traffic: Traffic) -> Problem:
    """The study's problem before cohorts and auctions are added, with a placeholder plant gain of 1."""
    settings, plan, market = file.settings, file.settings.plan, file.settings.market
    bounds, asked = settings.requirements.bounds, settings.requirements.model_dump(exclude=set(SCORES))
    sides = asked.pop("objectives", {}).items()
    ends = {f"{name}.{side}": end for name, both in sides for side, end in both.items() if end is not None}
    problem = Problem(
        loop=check_loop(file),
        traffic=traffic,
        cohorts=(),
        even_plan=plan.shape == "even",
        weekly=plan.shape == "week",
        plan_days=plan.campaign.last_days,
        campaign=plan.campaign,
        first_weekday=plan.start.weekday() if plan.start else 0,
        hours=serving_hours(plan.hours),
        market=_market(market) if market else None,
        all_scores=bool({*file.objectives, *bounds} & (SCORES.keys() - {"spent_fraction"})),
        noise=settings.simulation.noise,
        seed=settings.simulation.seed,
        scenarios=tuple(settings.simulation.scenarios),
        requirements=Requirements(**asked, scores=bounds, bounds=ends),
        objectives=file.objectives,
    )
    if problem.weekly and traffic.week is None and np.ptp(traffic.day):
        raise InputError(
            f'{file.place("plan", "shape")}: shape = "week" needs traffic for all seven weekdays, with dates or the '
            'names of the days. Give a longer file, or use shape = "traffic".'
        )
    if not problem.mean_traffic.any():
        cure = "Change plan.start, or shorten" if problem.weekly else "Shorten"
        raise InputError(f"{file.place('loop', 'period_s')}: no period's middle has any traffic. {cure} period_s.")
    with blame(file.place("plan", "hours")):
        if not (problem.plan * problem.mean_traffic).any():
            raise ValueError("the plan's days have no traffic in their serving hours. Widen them, or change start.")
    return problem


def whole_problem(
    file: StudyFile,
    cohorts: list[CohortSettings],
    places: list[str],
    traffic: Traffic,
    log: Auctions | None,
    *,
    alone: bool,
) -> tuple[Problem, list[str]]:
    """Builds the complete problem. Returns it with notes for the user on any gain range measured from auctions.

    `places` says where each cohort is written, for error messages. With `alone`, margins cover only the cohorts' gain
    ranges, and not the range in [loop] too.
    """
    settings = file.settings
    if "auctions" in settings.simulation.scenarios and log is None:
        raise InputError(
            f'{file.place("simulation", "scenarios")}: the "auctions" scenario has no log. Give file in [auctions].'
        )
    if log and not settings.plan.campaign.is_steady:
        raise InputError(
            f"{file.place('plan')}: ahead and edits cannot be replayed on an auction log, which is cut to fit the "
            "plan. Remove them, or the log."
        )
    factor = settings.plan.campaign.last_factor
    cohorts = [c.model_copy(update={"budget": c.budget * factor}) for c in cohorts] if factor != 1 else cohorts
    problem, notes = replace(bare_problem(file, traffic), auctions=log), list[str]()
    loop, plan = problem.loop, problem.plan
    cohorts = [_with_result_cost(*each, settings.market, log) for each in zip(cohorts, places, strict=True)]
    if settings.market:
        served = problem.mean_traffic[plan > 0]
        shares = np.array(usual_range(served[served > 0])) / served.sum() * 60 / loop.period_s
        cost = settings.market.cost_per_event
        resolved = tuple(_market_cohort(*each, loop, shares, cost) for each in zip(cohorts, places, strict=True))
    else:
        ranges, notes = _gain_ranges(settings, cohorts, problem)
        cost = settings.simulation.cost_per_event
        resolved = tuple(_cohort(*each, loop, cost) for each in zip(cohorts, ranges, places, strict=True))
    gains = [gain for cohort in resolved for gain in (cohort.gain_min, cohort.gain_max)]
    gains += [] if alone else [gain for gain in (settings.loop.gain_min, settings.loop.gain_max) if gain]
    # A flight scales its floor by its own cost of an event, so the cohort with the fewest events has the lowest gain.
    cost = max(cohort.cost_per_event for cohort in resolved)
    scales = [cost / c.cost_per_event if c.cost_per_event and loop.sensor.reads_totals else 1.0 for c in resolved]
    least = min(problem.spendable(c) * scale for c, scale in zip(resolved, scales, strict=True))
    least *= plan[plan > 0].min() / plan.sum() * 60 / loop.period_s
    with blame(file.place("loop")):
        loop = replace(loop, gain_min=min(gains), gain_max=max(gains), least_velocity=least, cost_per_event=cost)
        problem = replace(problem, cohorts=resolved, loop=loop)
        if log:
            Replayer(problem)
    return problem, notes


def _with_result_cost(
    cohort: CohortSettings, place: str, market: MarketSettings | None, log: Auctions | None
) -> CohortSettings:
    """Checks that a cohort's cost cap can be simulated, and fills in the `cost_per_result` that the cap needs."""
    if not cohort.cost_cap:
        return cohort
    if not (market or log):
        raise InputError(f"{place}: cost_cap needs results to simulate. Add a [market], or an auction log.")
    if market and market.control == "throttle":
        raise InputError(
            f"{place}: a throttle cannot hold a cost cap, since its λ does not change what a result costs. Remove "
            'cost_cap, or set control = "bid".'
        )
    cost = cohort.cost_per_result or (market and market.cost_per_result) or BINDING * cohort.cost_cap
    return cohort.model_copy(update={"cost_per_result": cost})


def _market_cohort(cohort: CohortSettings, place: str, loop: Loop, shares: Floats, cost: float | None) -> Cohort:
    """Builds a cohort in a market. Its gain range is the slope of spend against λ, at its starting λ.

    `shares` holds the share of the budget that is spent per minute at the quietest and at the busiest time. `cost` is
    the market's price of an event, which the cohort can override.
    """
    cost = cost if cohort.cost_per_event is None else cohort.cost_per_event
    if cost is None:
        raise InputError(
            f"{place}: cost_per_event is missing. Give it in [market]: the mean price of an impression or a click, or "
            "0."
        )
    if cohort.gain_min or cohort.gain_max:
        raise InputError(f"{place}: a study has a gain range or a [market]. Remove gain_min and gain_max.")
    start = START_SHARE * loop.lambda_limits[1] if cohort.initial_lambda is None else cohort.initial_lambda
    if not start > 0 or (cohort.initial_lambda is None and start < loop.lambda_limits[0]):
        raise InputError(f"{place}: a market needs a starting λ above 0 and within lambda_limits. Give initial_lambda.")
    low, high = (loop.elasticity * shares * cohort.budget / start).tolist()
    return _cohort(cohort.model_copy(update={"cost_per_event": None}), (low, high), place, loop, cost)


_Range = tuple[float | None, float | None]


def _gain_ranges(settings: Settings, cohorts: list[CohortSettings], problem: Problem) -> tuple[list[_Range], list[str]]:
    """Each cohort's gain range: its own, or else that of [loop], or else one measured from the auction log.

    Also returns a note for the user if a range was measured.
    """
    ranges = [(c.gain_min or settings.loop.gain_min, c.gain_max or settings.loop.gain_max) for c in cohorts]
    if not problem.auctions or (None, None) not in ranges:
        return ranges, []
    loop, budgets = problem.loop, np.array([cohort.budget for cohort in cohorts])
    measured = gain_ranges(problem.auctions, budgets, problem.plan, loop.period_s, loop.lambda_limits[1])
    ranges = [
        found if found and given == (None, None) else given for given, found in zip(ranges, measured, strict=True)
    ]
    gains = [gain for pair in measured if pair for gain in pair]
    if not gains:
        return ranges, []
    span = from_to(f"{min(gains):.4g}", f"{max(gains):.4g}")
    return ranges, [f"Gain range measured from the auctions: {span}"]


def _cohort(cohort: CohortSettings, gains: _Range, place: str, loop: Loop, cost: float) -> Cohort:
    """Checks one cohort's settings, and builds it with the plant gains `gains` (smallest, largest).

    `cost` is the mean price of an event.
    """
    low, high = gains
    if cohort.cost_per_event is not None:
        raise InputError(
            f"{place}: a cohort's own cost_per_event goes with a [market]. Add one, or give one cost for all the "
            "cohorts in [simulation]."
        )
    if cost > cohort.budget:
        raise InputError(
            f"{place}: one event ({cost:g}) costs more than the budget ({cohort.budget:g}). Give the price of one, not "
            "of a thousand."
        )
    if low is None or high is None:
        raise InputError(
            f"{place}: {'gain_min' if low is None else 'gain_max'} is missing. Give it in [loop] or for the cohort; "
            "`autodesign identify` measures it from a pacing log. Or give a [market], which needs no gain range."
        )
    if low > high:
        raise InputError(
            f"{place}: gain_min ({low:g}) is above gain_max ({high:g}). Give the cohort both ends of its range."
        )
    initial, (lowest, highest) = cohort.initial_lambda, loop.lambda_limits
    if initial is not None and not lowest <= initial <= highest:
        raise InputError(
            f"{place}: initial_lambda is {initial:g}, outside lambda_limits. Give {lowest:g} to {highest:g}."
        )
    limits = cohort.model_dump(include={"lambda_max", "daily_cap", "cost_cap", "cost_per_result"}, exclude_none=True)
    if limits and not loop.sensor.reads_totals:
        raise InputError(f"{place}: {next(iter(limits))} {_NEEDS_FLIGHT}")
    return Cohort(str(cohort.name), cohort.budget, low, high, initial, cost, **limits)
