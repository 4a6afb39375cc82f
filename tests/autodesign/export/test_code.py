"""The contract: generated code, the simulation kernel and the test vector are one control law."""

import itertools
import json
import math
import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from autodesign.export import export_design
from autodesign.export.coefficients import Coefficients
from autodesign.export.document import Provenance
from objectives.law.adaptations import FIXED, Feedforward, Scheduled
from objectives.law.design import Design
from objectives.law.families import PI, ZeroPole
from objectives.law.pacer import law_of
from objectives.scoring import Scorer
from objectives.simulation.kernel import trace
from objectives.simulation.lifting import lift, noise_factors
from objectives.simulation.scenarios import mean_day_batch
from tests import plain
from tests.autodesign.export import drivers
from tests.support import COMPENSATORS, SENSORS, problem

HOSTILE = 'a "b"\n*/ \\u000a ??/\r# coding: utf-7 \u2028 \u202e é """ {{ x }} \\'
PROBLEM = problem(
    ad_sets=[(387.5, 0.05)], loop={"period_s": 30.0, "auction_interval_s": 6.0, "lambda_limits": (0.01, 0.3)}
)
ADAPTATIONS = [Scheduled(300, 90, 1.707, 13.52), Feedforward(0.8, 45, 60)]
DESIGNS = [
    *(Design(c, FIXED, sensor) for c, sensor in itertools.product(COMPENSATORS[:3], SENSORS)),
    *(Design(c, adaptation) for c, adaptation in itertools.product(COMPENSATORS[:3], ADAPTATIONS)),
    *map(Design, [*COMPENSATORS[3:], ZeroPole(0.05), ZeroPole(1e-4, (0.1,), (0.2, 0.3, 0.4, 0.5), integrator=True)]),
]
START, UPDATE, SENSE, RESTART, SIGNALLED = range(5)


@cache
def coefficients(design):
    provenance = Provenance(tool_version=HOSTILE, study=HOSTILE, study_hash=HOSTILE, seed=0, trial=None)
    return Coefficients(Scorer(PROBLEM)(design), design.placed_in(PROBLEM.loop), provenance)


def troubled_day(design):
    """The kernel's own signals on a day with an hour of no spend, then a surge, then a budget cut of 40%."""
    loop, batch = design.placed_in(PROBLEM.loop), mean_day_batch(PROBLEM, ["traffic"])
    gain = batch.base + batch.slope * batch.shape
    gain[600:720], gain[900:1000] = 0, 400
    batch = batch._replace(shape=gain, base=np.zeros(1), slope=np.ones(1), change_tick=1440, change=-0.4)
    signals = trace(law_of(design, loop), lift(loop, noise_factors(loop, len(gain), 0.05, 0)), batch)
    observed = np.append(gain[0] * 0.05, signals.observed[:-1])
    return np.array([signals.desired, observed, batch.requests, signals.lambdas]).T[:1600].tolist()


def script(design):
    """Rows of (action, x, y, z, the expected output)."""
    signalled = design.adaptation.kind == "feedforward"
    update = SIGNALLED if signalled else UPDATE
    yield START, 0.05, 2.0, 0, 0
    for k, (desired, observed, requests, value) in enumerate(troubled_day(design)):
        yield update, desired, observed, requests, value
        if k % 100 == 50:
            yield RESTART, 0, 0, 0, 0
            for bad in (math.nan, math.inf, -math.inf):
                yield update, bad, observed, requests, value
                yield update, desired, bad, requests, value
                yield update, bad, bad, requests, value
                yield from [(update, desired, observed, bad, value)] * signalled

    sensor = plain.Filter(design.sensor or PROBLEM.loop.sensor, PROBLEM.loop.step_s, 2.0)
    for j, velocity in enumerate(np.random.default_rng(0).exponential(1, 60).tolist()):
        yield SENSE, velocity, 0, 0, (value := sensor.update(velocity))
        if j == 30:
            yield from [(RESTART, 0, 0, 0, 0), (SENSE, math.nan, 0, 0, value), (SENSE, math.inf, 0, 0, value)]

    vector = json.loads(export_design(coefficients(design), force=True))["test_vector"]
    assert {0.01, 0.3} <= set(vector["lambda"])
    yield START, vector["initial_lambda"], 0, 0, 0
    requests = vector.get("requests", [0] * len(vector["lambda"]))
    for row in zip(vector["desired"], vector["observed"], requests, vector["lambda"], strict=True):
        yield update, *row

    if signalled:  # with no third input it is plain feedback
        yield START, 0.1, 0, 0, 0
        pacer = plain.Pacer(Design(design.compensator), PROBLEM.loop, 0.1)
        for desired in (1.0, 1.2, 0.7, 0.9, 1.4):
            yield UPDATE, desired, 1.0, 0, pacer.update(desired, 1.0, 0)


@pytest.mark.parametrize("driver", ["python", "c", "cpp", "java", "go"])
def test_contract(driver, tmp_path):
    language = driver.removesuffix("pp")
    sources = [export_design(coefficients(d), format=language, force=True, name=f"p{i}") for i, d in enumerate(DESIGNS)]
    rows = [(i, *row) for i, design in enumerate(DESIGNS) for row in script(design)]
    signalled = [design.adaptation.kind == "feedforward" for design in DESIGNS]
    results = getattr(drivers, driver)(tmp_path, sources, signalled, [row[:-1] for row in rows])
    np.testing.assert_allclose(results, [row[-1] for row in rows], rtol=0, atol=1e-12)


def test_generated_python_passes_ruff(tmp_path):
    for i, design in enumerate(DESIGNS):
        (tmp_path / f"p{i}.py").write_text(export_design(coefficients(design), format="python", force=True))
    for command in (["check", "--select", "E4,E7,E9,F,B,W,SIM,C4"], ["format", "--diff"]):
        done = subprocess.run(
            [sys.executable, "-m", "ruff", *command, "--isolated", "."], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("design", [d for d in DESIGNS if d.compensator in COMPENSATORS[:4]], ids=str)
def test_lambda_leaves_its_limit_within_three_periods_of_the_error_changing_sign(design):
    """No spend for an hour; then a budget cut that even the least λ overspends, until the gain falls."""
    loop = replace(design.placed_in(PROBLEM.loop), lambda_limits=(0.045, 0.11))
    module = {}
    exec(export_design(replace(coefficients(design), loop=loop), format="python", force=True), module)
    pacer, sensor, observed, rows = module["Pacer"](0.06), module["Sensor"](0.3), 0.3, []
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
    module = {}
    exec(export_design(coefficients(Design(PI(0.004, 0.0003))), format="python", force=True), module)
    pacer = module["Pacer"](0.123)
    assert pacer.update(1.0, 1.0) == 0.123
    for state in ({"value": 0.2}, pacer.state() | {"integral": math.nan}, module["Sensor"]().state()):
        with pytest.raises(ValueError, match="damaged"):
            pacer.restore(state)
    assert pacer.update(1.0, 1.0) == 0.123
