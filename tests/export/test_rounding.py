"""Builds that round otherwise, or that assume there is no NaN, decide as Python does."""

import math
import platform
from pathlib import Path

import numpy as np
import pytest

import autodesign
from tests.export import drivers
from tests.flying import MONDAY_S
from tests.support import ROOT, readme_module

SOURCE = autodesign.export_design(ROOT / "tests/fixtures/v2/zero-pole.json", format="c", name="p0")


def random_flight(seed):
    """Rows of (an action, five inputs, Python's answer). Budgets are extreme, and are cut to just what is gone."""
    random, module = np.random.default_rng(seed), readme_module()
    budget, steep, right = 10 ** random.uniform(-6, 14), random.uniform(0.5, 5), 10 ** random.uniform(-3, -0.3)
    seconds, initial, cost = (float(random.choice(each)) for each in ([7200, 86400], [0, right], [0, budget / 300]))
    flight, totals, level = module.Flight(budget, MONDAY_S, MONDAY_S + seconds, initial), [0.0] * 3, 1.0
    rows = [(drivers.ACTIONS["take_off"], budget, MONDAY_S, MONDAY_S + seconds, initial, 0, 0)]

    def done(name, *inputs):
        rows.append(
            (drivers.ACTIONS[name], *[*map(float, inputs), 0, 0, 0, 0, 0][:5], drivers.act(flight, name, [], *inputs))
        )
        return rows[-1][-1]

    done("set_cost_per_event", cost)
    for k in range(130):
        if random.random() < 0.05:
            gone = totals[-1] if random.random() < 0.5 else totals[-3] + 2 * flight.plan.wanted
            done(str(random.choice(["set_budget", "set_daily_cap"])), random.choice([gone, gone, budget, 1e3 * budget]))
        level = random.choice([0, 1, 1, 20]) if random.random() < 0.02 else level
        value = done("update", MONDAY_S + 60 * k + seed % 3 * random.random(), totals[-3])
        spent = flight.plan.wanted if seed % 2 else budget * 60 / seconds * min(1000, (value / right) ** steep)
        totals.append(totals[-1] + level * spent)
    return rows


def parted(rows, *compiler):
    found = drivers.c(Path.cwd(), [SOURCE], [{"flight"}], [(0, *row[:-1]) for row in rows], compiler, ())
    return [row for row, value in zip(rows, found, strict=True) if not math.isclose(value, row[-1], rel_tol=1e-4)]


def test_fused_arithmetic_changes_no_decision():
    flag = "-march=native" if platform.machine() == "x86_64" else "-ffp-contract=fast"
    assert parted([row for seed in range(150) for row in random_flight(seed)], "gcc", "-O2", flag)[:3] == []


@pytest.mark.parametrize("flag", ["-fno-honor-nans", "-fno-honor-infinities"])
def test_clang_keeps_the_checks_for_nan(flag):
    flight, rows = readme_module().Flight(500, MONDAY_S, MONDAY_S + 86400, 0.1), []
    rows.append((drivers.ACTIONS["take_off"], 500, MONDAY_S, MONDAY_S + 86400, 0.1, 0, 0))
    for k in range(200):
        inputs = [MONDAY_S + 60.0 * k, 0.3 * k, MONDAY_S + 60.0 * k - 120]
        inputs[k % 3] = [math.nan, math.inf, *[inputs[k % 3]] * 3][k % 5]
        calls = [("update_dated", *inputs), ("reason",), ("set_budget", math.nan), ("set_daily_cap", math.nan)]
        for name, *given in calls:
            rows.append((drivers.ACTIONS[name], *[*given, 0, 0, 0, 0, 0][:5], drivers.act(flight, name, [], *given)))
    assert parted(rows, "clang", "-O2", flag)[:3] == []


def test_no_decision_hangs_on_the_last_bit_of_the_money():
    for seed in range(300):
        (_, *start, _), *rows = random_flight(seed)
        flight = readme_module().Flight(*start)
        for action, x, y, *_, value in rows:
            name = drivers.FLIGHT[action - 5]
            x, y = (x, y * (1 + 4e-16)) if name == "update" else (x * (1 + 4e-16 * (-1) ** seed), y)
            assert drivers.act(flight, name, [], x, y) == pytest.approx(value, rel=1e-4), seed
