"""What many tests share. All data here is made up."""

import csv
import json
import math
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
from click.testing import CliRunner

from autodesign import export_design
from autodesign.cli import main
from autodesign.controllers.adaptations import Relative
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, PID, ZeroPole
from autodesign.export.coefficients import Coefficients
from autodesign.export.document import Provenance
from autodesign.model.loop import Loop
from autodesign.model.market import Market
from autodesign.model.problem import Cohort, Problem
from autodesign.model.sensors import Exponential, Lowpass, Lowpass2, MovingAverage, Period
from autodesign.model.traffic import Traffic, peak_hz, usual_range
from autodesign.scoring.scorer import Scorer

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

# The budgets and initial λ of the paper's appendix.
AD_SETS = [(387.5, 0.05), (250, 0.2), (800, 0.015), (500, 0.02), (111, 0.07), (275, 0.017), (248, 0.5)]
SENSORS = [Lowpass(), Lowpass2(20.0), Exponential(0.05), MovingAverage(45.0)]
COMPENSATORS = [
    PI(0.004, 0.0003),
    PID(0.004, 0.0003, 0.02, 25.0),
    ZeroPole(0.0003, (0.05,), (), integrator=True),
    ZeroPole(0.0002, (0.01, 0.2), (0.03, 0.5), integrator=True),
    ZeroPole(1.0, (0.1,), (0.0001,)),
]
DAY = 1000 + 600 * np.sin(np.arange(24) * math.tau / 24) + 200 * np.cos(np.arange(24) * math.tau / 8)


def shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def shared_rows(name):
    with shared(name).open() as stream:
        return list(csv.DictReader(stream))


def unavailable(reason):
    """Skip, except under .ci/run, which installs everything."""
    if os.environ.get("AUTODESIGN_TEST_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)


def one_day(values):
    day = np.asarray(values, dtype=float)
    return Traffic(day, day[None, :], usual_range(day), peak_hz(day))


def market(budget=500.0, cost=0.0, *, day=DAY, loop=None, elasticity=(0.5, 5), drift=0.0, **keys):
    """One cohort in a market, under the period sensor."""
    loop = {"period_s": 60.0, "sensor": Period(), "market": True, "elasticity": elasticity} | (loop or {})
    case = problem(day, [(budget, None)], loop=loop | {"cost_per_event": cost}, market=Market(drift=drift), **keys)
    return replace(case, cohorts=(replace(case.cohorts[0], cost_per_event=cost),))


def relative(case, compensator, floor=0.0):
    return Design(compensator, Relative(floor, case.loop.lag_s))


def coefficients_for(design, case, name="made up"):
    provenance = Provenance(tool_version=name, study=name, study_hash=name, seed=0, trial=None)
    curve = case.curve if case.loop.sensor.reads_totals else None
    return Coefficients(Scorer(case)(design), design.placed_in(case.loop), provenance, curve)


def flight_coefficients(kp, ki, floor=0.0, cost=0.0, **loop):
    """Of a relative PI, for a budget of 500 on flat traffic."""
    case = market(500, cost, day=np.ones(24), loop=loop)
    return coefficients_for(relative(case, PI(kp, ki), floor), case)


@cache
def flight_module(*numbers, **loop):
    """Their exported Python."""
    return loaded(export_design(flight_coefficients(*numbers, **loop), format="python", force=True))


@cache
def readme_module():
    """That of the README's study, from a file of release 0.2.0, as one who deployed that would export it again."""
    return loaded(export_design(ROOT / "tests/fixtures/v2/zero-pole.json", format="python"))


def loaded(source):
    """Generated Python, as a module."""
    module = ModuleType("pacer")
    exec(source, vars(module))
    return module


def problem(day=DAY, ad_sets=AD_SETS[:2], gains=(1.707, 13.52), loop=None, **keys):
    return Problem(
        loop=Loop(gain_min=gains[0], gain_max=gains[1], **(loop or {})),
        traffic=day if isinstance(day, Traffic) else one_day(day),
        cohorts=tuple(Cohort(f"c{i}", budget, *gains, start) for i, (budget, start) in enumerate(ad_sets)),
        **keys,
    )


STUDY = """
[loop]
gain_min = 1.707
gain_max = 13.52
{loop}
[traffic]
file = "traffic.csv"
[[cohorts]]
name = "a"
budget = 387.5
initial_lambda = 0.05
[[cohorts]]
name = "b"
budget = 111
"""


def write_study(folder, extra="", *, loop="", top=""):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "traffic.csv").write_text("time,requests\n" + "".join(f"{h:02}:00,{v:.0f}\n" for h, v in enumerate(DAY)))
    (folder / "study.toml").write_text(top + STUDY.format(loop=loop) + extra, "utf-8")
    return folder / "study.toml"


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), "utf-8")


def cli(*words, status=0):
    """Run a command in this process. Any exception but an exit fails the test."""
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cli_json(*words, status=0):
    return json.loads(cli(*words, "--json", status=status).stdout)


def _heed_ctrl_c():
    """A job that is started in the background inherits a deaf ear."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextmanager
def spawn(*words, **keys):
    """Run a command in a process of its own, which a failed test does not leave behind."""
    command = [sys.executable, "-m", "autodesign", *map(str, words)]
    with subprocess.Popen(
        command,
        cwd=ROOT,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **{"preexec_fn": _heed_ctrl_c} | keys,
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
