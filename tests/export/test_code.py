"""The contract: generated code, the simulation kernel and the test vector are one control law."""

import itertools
import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache, reduce

import numpy as np
import pytest

from autodesign import export_design
from autodesign.compiler.fields import FieldKey
from autodesign.controllers.adaptations import FIXED, Feedforward, Relative, Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, PID, ZeroPole
from autodesign.flight import FIRST_MONDAY_S, design_numbers
from autodesign.flight.layout import Layout
from autodesign.flight.reasons import REASONS
from autodesign.model.delays import Percentiles
from autodesign.model.plan import Hours
from autodesign.model.sensors import Period
from autodesign.simulation.kernel import Simulator
from autodesign.simulation.scenarios import Scenarios
from autodesign.simulation.stress.bench import Bench
from autodesign.simulation.stress.faults import stress_days
from tests import plain
from tests.export import drivers
from tests.support import COMPENSATORS, DAY, SENSORS, coefficients_for, loaded, market, one_day, problem, relative

HOSTILE = 'a "b"\n*/ \\u000a ??/\r# coding: utf-7 \u2028 \u202e é """ {{ x }} \\'
PROBLEM = problem(
    ad_sets=[(387.5, 0.05)], loop={"period_s": 30.0, "auction_interval_s": 6.0, "lambda_limits": (0.01, 0.3)}
)
ADAPTATIONS = [Scheduled(300, 90, 1.707, 13.52), Feedforward(0.8, 45, 60)]
FAMILIES = [COMPENSATORS[0], PID(0.004, 0.0003, 0.00005, 25.0), COMPENSATORS[2]]
RELATIVE = [PI(0.05, 0.0004), PID(0.03, 0.0003, 0.001, 60.0), ZeroPole(3e-4, (0.01,), (0.05,), integrator=True)]
DESIGNS = [
    *(Design(c, FIXED, sensor) for c, sensor in itertools.product(FAMILIES, SENSORS)),
    *(Design(c, adaptation) for c, adaptation in itertools.product(FAMILIES, ADAPTATIONS)),
    *map(
        Design, [*COMPENSATORS[3:], ZeroPole(0.05), ZeroPole(1e-4, (0.1,), (0.01, 0.02, 0.03, 0.04), integrator=True)]
    ),
    *(Design(c, Relative(0.01, 60)) for c in RELATIVE),
]
WEEK = np.outer([1, 1, 1, 1, 1, 0.4, 0.4], DAY)
NIGHTS = Hours.of([(day * 86400 + 20 * 3600, day * 86400 + 26.5 * 3600) for day in (0, 1, 2, 3, 4, 6)])
MARKETS = [
    market(500, 0.05, drift=0.3, loop={"delay_s": 140}),
    market(
        50,
        0.5,
        drift=0.3,
        hours=NIGHTS,
        plan_days=3,
        first_weekday=4,
        weekly=True,
        day=replace(one_day(DAY), week=WEEK),
    ),
    market(500, drift=0.3, loop={"delay_s": 900, "period_s": 300}, even_plan=True, plan_days=2),
]
LINEAR = replace(PROBLEM, loop=replace(PROBLEM.loop, sensor=Period(), period_s=60, delay_s=60))
FLIGHTS = [
    *((relative(case, c.scaled(0.5), 0.02), case) for c, case in zip(RELATIVE, MARKETS, strict=True)),
    *((Design(c, a), LINEAR) for c, a in zip(FAMILIES, [*ADAPTATIONS, FIXED], strict=True)),
]
START, UPDATE, SENSE, RESTART, SIGNALLED, TAKE_OFF = range(6)


@cache
def coefficients(design, case=PROBLEM):
    return coefficients_for(design, case, HOSTILE)


def troubled_day(design):
    """The kernel's own signals on a day with an hour of no spend, then a surge, then a budget cut of 40%."""
    batch = Scenarios(PROBLEM).mean_day(["traffic"])
    gain = batch.constants["BASE"] + batch.constants["SLOPE"] * batch.constants["SHAPE"]
    gain[600:720], gain[900:1000] = 0, 400
    constants = batch.constants | {"SHAPE": gain, "BASE": np.zeros(1), "SLOPE": np.ones(1)}
    signals = Simulator(PROBLEM.loop).trace(design, batch._replace(constants=constants, change_tick=1440, change=-0.4))
    return np.array([signals.desired, signals.readings, constants["REQUESTS"], signals.lambdas]).T[:1600].tolist()


def kernel_days(design, case):
    """The kernel's own calls on bad days, in another time zone, with many restarts."""
    bench = Bench.each(case, design)[0]
    days, batch = stress_days(bench), bench.struck(bench.calm)
    start_s = FIRST_MONDAY_S + 2932 * 604_800 + case.start_s + 5 * 3600
    for name in ("budget-cut", "long-stall", "cold-start", "clock-ahead")[: 4 if case is MARKETS[0] else 1]:
        day = days[name]._replace(requests=0 * days[name].requests)
        day = day._replace(calls=day.calls._replace(late_s=0.25))  # which is as exact in 2026 as in 1970
        script, flown = bench.flown(day)
        initial = float(batch.initial_lambda[0]) * day.lambda_factor
        yield "take_off", bench.budget, start_s, start_s + case.plan_days * 86400, initial, -5 * 3600, 0
        for k, (now_s, total, value) in enumerate(zip(script.clock_s, flown.readings, flown.lambdas, strict=True)):
            yield from [("set_budget", bench.budget * (1 + day.budget_change), 0)] * (k == day.start)
            yield from [("reboot", 0)] * (k % 9 == 0)
            yield "update", start_s + now_s, total, value


# What five gates spent, and the shares that they get: a fifth equally, and the rest by demand.
LATELY, SHARES = (3.0, math.nan, 1.0, -2.0, math.inf), (0.64, 0.04, 0.24, 0.04, 0.04)


def random_calls(design, case, start_s):
    """What only the law itself, run as plain Python, can answer: wild inputs, every setter, and the state."""
    found, random, listed = coefficients(design, case), np.random.default_rng(0), []
    law, budget, now_s, total = found.flight(), float(case.budgets[0]), start_s, 0.0
    law.start(budget, start_s, start_s + 86400)
    layout = Layout.of(law)
    law.status = lambda: {
        "reason": REASONS[int(law._reason())],
        "lambda": law._held(),
        "planned": law.plan.ideal,
        "gates_ran_out": law._gates_ran_out(),
    }
    law.grants = lambda lately: [[law._bid(), share * law.allowance(), *law.grant(1)[2:]] for share in SHARES]
    law.grant = lambda gates: [law._bid(), law._share(gates), law.purse.from_s, law.purse.from_s + 2 * law.PERIOD_S]
    yield "take_off", budget, start_s, start_s + 86400, 0, 0, 0

    def done(name, *inputs):
        return name, *inputs, drivers.act(law, name, listed, *inputs)

    def with_list(name, numbers):
        return [done("clear"), *(done("append", each) for each in numbers), done(name)]

    for k in range(500):
        now_s += random.uniform(-0.5, 2.2) * case.loop.period_s
        total += random.exponential(budget / 1440) * (random.random() < 0.7)
        inputs = [now_s, total * random.choice([1, 0, 0.6, 3], p=[0.91, 0.03, 0.03, 0.03]), now_s - case.loop.delay_s]
        if k % 7 == 0:
            inputs[k % 3] = [math.nan, math.inf, -math.inf, -1.0, 1e18][k % 5]
        yield done("set_results", float(total * random.choice([1.1, 0, 3, -1], p=[0.91, 0.03, 0.03, 0.03])))
        yield from (done("update_dated", *inputs), *map(done, ("allowance", "reason", "lambda", "planned")))
        yield from (done("grant", k % 3, k % 4), done("gates_ran_out"))
        if k % 25 == 0:
            yield from (done("clear"), *(done("append", each) for each in LATELY))
            yield from (done("grants", gate, 1) for gate in range(len(LATELY)))
            yield done("grants", k % len(LATELY), k % 4)
        edits = {"set_end": now_s + 2e5, "set_daily_cap": budget / 2, "set_ahead": 1.5, "set_lambda_max": 0.2}
        edits |= {"set_cost_per_event": 0.01, "set_budget": 2 * budget, "set_utc_offset": 7200, "set_paused": 0}
        edits["set_cost_cap"] = 0.7
        if k % 10 == 0:
            name = list(edits)[k // 10 % len(edits)]
            value = random.choice([edits[name], edits[name], math.nan, -1.0, math.inf])
            yield done(name, 0 if name == "set_paused" else float(value))
        yield from [done("set_paused", 1)] if k % 80 == 65 else [("reboot", 0)] * (k % 5 == 0)
        if k in (200, 210, 300):
            yield from with_list("set_schedule", random.integers(0, 9, {200: 168, 210: 167, 300: 672}[k]) / 4)
        if k in (250, 260, 330, 440) and found.numbers:
            loop = case.loop.with_delay(Percentiles(20, ((50, 90), (95, 700)))) if k == 330 else case.loop
            other = design_numbers(relative(case, PI(0.01, 0.0001), 0.3), loop)
            yield from with_list("set_design", [*other[:9], other[9] + (k == 250) * 1e-6, *other[10:]])
    weights = FieldKey(("plan", "calendar", "weights"), 672)
    numbers = np.hstack(
        [reduce(getattr, key.path, law) for key in (*layout.shared, weights, *layout.pacer, *layout.design)]
    )
    yield "state", 3 + len(numbers)
    yield from (("item", i, value) for i, value in enumerate(numbers, 3))


def flight_script(design, case):
    """Rows of (an action's name, its inputs, the expected output)."""
    yield from kernel_days(design, case)
    vector = json.loads(export_design(coefficients(design, case), force=True))["flight_test_vector"]
    assert 0 in vector["lambda"]
    assert len(set(vector["lambda"])) > 15
    yield "take_off", *(vector[key] for key in ("budget", "start_s", "end_s", "initial_lambda", "utc_offset_s")), 0
    for now_s, spent, as_of_s, value in zip(*(vector[k] for k in ("now_s", "spent", "as_of_s", "lambda")), strict=True):
        yield ("update", now_s, spent, value) if as_of_s is None else ("update_dated", now_s, spent, as_of_s, value)
    yield "renew", 1, 2, 3, 0
    yield from random_calls(design, case, vector["start_s"])


def script(design):
    """Rows of (action, x, y, z, the expected output)."""
    signalled = design.adaptation.kind == "feedforward"
    update = SIGNALLED if signalled else UPDATE
    yield START, 0.05, 2.0, 0, 0
    for k, (desired, observed, requests, value) in enumerate(troubled_day(design)):
        yield update, desired, observed, requests, value
        if k % 100 == 50:
            yield RESTART, 0, 0, 0, 0
            yield update, desired, -1e-9, requests, value
            for bad in (math.nan, math.inf, -math.inf):
                yield update, bad, observed, requests, value
                yield update, desired, bad, requests, value
                yield update, bad, bad, requests, value
                yield from [(update, desired, observed, bad, value)] * signalled

    sensor = plain.Filter(design.sensor or PROBLEM.loop.sensor, PROBLEM.loop.step_s, 2.0)
    for j, velocity in enumerate(np.random.default_rng(0).exponential(1, 40).tolist() + [0.0] * 30):
        yield SENSE, velocity, 0, 0, (value := sensor.update(velocity))
        if j == 30:
            yield from [(RESTART, 0, 0, 0, 0), (SENSE, math.nan, 0, 0, value), (SENSE, math.inf, 0, 0, value)]
            yield SENSE, -5.0, 0, 0, value

    vector = json.loads(export_design(coefficients(design), force=True))["test_vector"]
    assert (min(vector["lambda"]), max(vector["lambda"])) == pytest.approx((0.01, 0.3), rel=1e-12)
    yield START, vector["initial_lambda"], 0, 0, 0
    requests = vector.get("requests", [0] * len(vector["lambda"]))
    for row in zip(vector["desired"], vector["observed"], requests, vector["lambda"], strict=True):
        yield update, *row

    if signalled:  # with no third input it is plain feedback
        yield START, 0.1, 0, 0, 0
        pacer = plain.Pacer(Design(design.compensator), PROBLEM.loop, 0.1)
        for desired in (1.0, 1.2, 0.7, 0.9, 1.4):
            yield UPDATE, desired, 1.0, 0, pacer.update(desired, 1.0, 0)


@cache
def contract():
    """Every design with its problem, and rows of (its index, an action, five inputs, the expected output)."""
    cases = [(design, PROBLEM) for design in DESIGNS] + FLIGHTS
    scripts = [*map(script, DESIGNS)]
    scripts += [[(drivers.ACTIONS[n], *map(float, rest)) for n, *rest in flight_script(*each)] for each in FLIGHTS]
    return cases, [(i, *[*row[:-1], 0, 0, 0, 0, 0][:6], row[-1]) for i, rows in enumerate(scripts) for row in rows]


@pytest.mark.parametrize("driver", ["python", "c", "cpp", "java", "go"])
def test_contract(driver, tmp_path):
    language, (cases, rows) = driver.removesuffix("pp"), contract()
    found = list(itertools.starmap(coefficients, cases))
    sources = [export_design(each, format=language, force=True, name=f"p{i}") for i, each in enumerate(found)]
    kinds = [{"requests" * each.design.adaptation.takes_requests, "flight" * bool(each.curve)} for each in found]
    results = getattr(drivers, driver)(tmp_path, sources, kinds, [row[:-1] for row in rows])
    errors, flying = (
        abs(np.subtract(results, expected := [row[-1] for row in rows])) / np.maximum(1, np.abs(expected)),
        np.array([row[1] >= TAKE_OFF for row in rows]),
    )
    # A flight takes differences of Unix times and of running totals, and so keeps fewer digits.
    assert errors[~flying].max() <= 1e-12, rows[errors.argmax()]
    assert errors[flying].max() <= 1e-8, rows[errors.argmax()]


def test_generated_python_passes_ruff_and_mypy_and_holds_nothing_that_it_does_not_use(tmp_path):
    for i, case in enumerate([(design, PROBLEM) for design in DESIGNS] + FLIGHTS):
        (tmp_path / f"p{i}.py").write_text(source := export_design(coefficients(*case), format="python", force=True))
        for name in set(re.findall(r"(?m)^([A-Z_0-9]+) =", source)) - {"PERIOD_S", "STEP_S"}:
            assert len(re.findall(rf"\b{name}\b", source)) > 1, name
        assert ("requests" in source) == case[0].adaptation.takes_requests
    ruff = [
        ["ruff", *each, "--isolated"] for each in (["check", "--select", "E4,E7,E9,F,B,W,SIM,C4"], ["format", "--diff"])
    ]
    for command in (*ruff, ["mypy", "--strict"]):
        done = subprocess.run([sys.executable, "-m", *command, "."], capture_output=True, text=True)
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("design", [d for d in DESIGNS if d.compensator in [*FAMILIES, COMPENSATORS[3]]], ids=str)
def test_lambda_leaves_its_limit_within_three_periods_of_the_error_changing_sign(design):
    """No spend for an hour; then a budget cut that even the least λ overspends, until the gain falls."""
    loop = replace(design.placed_in(PROBLEM.loop), lambda_limits=(0.045, 0.11))
    module = loaded(export_design(replace(coefficients(design), loop=loop), format="python", force=True))
    pacer, sensor, observed, rows = module.Pacer(0.06), module.Sensor(0.3), 0.3, []
    for k in range(2000):
        desired, gain = 0.3 if k < 1440 else 0.18, 0 if 600 <= k < 720 else 5 if k < 1800 else 2
        rows.append((desired - observed, value := pacer.update(desired, observed)))
        observed = [sensor.update(gain * value) for _ in range(loop.steps)][-1]
    errors, lambdas = np.array(rows).T
    for limit, fault_ends, sign in ((0.11, 720, -1), (0.045, 1800, 1)):
        assert (lambdas[fault_ends - 20 : fault_ends] == limit).all()
        turn = fault_ends + np.argmax(sign * errors[fault_ends:] > 0)
        assert (lambdas[turn + 2 : turn + 6] != limit).all()


def test_a_start_gives_no_kick_and_a_foreign_state_is_refused():
    module, other = (
        loaded(export_design(coefficients(Design(PI(0.004, ki))), format="python", force=True)) for ki in (3e-4, 4e-4)
    )
    pacer = module.Pacer(0.123)
    assert pacer.update(1.0, 1.0) == 0.123
    for state in (
        {"value": 0.2},
        pacer.state() | {"integral": math.nan},
        module.Sensor().state(),
        other.Pacer(0.2).state(),
        [],
    ):
        with pytest.raises(ValueError, match="damaged"):
            pacer.restore(state)
    assert pacer.update(1.0, 1.0) == 0.123
