"""What others build from a coefficient file, and how little of an export they must review."""

import csv
import json
import math
from itertools import product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from autodesign import export_design
from autodesign.controllers.adaptations import FIXED, Feedforward, Relative, Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, PID, ZeroPole
from autodesign.export.code import DIVIDER, generate
from autodesign.model.sensors import Lowpass2
from tests.export import drivers
from tests.export.test_code import FLIGHTS, coefficients
from tests.manual import blocks
from tests.support import ROOT, cli, cli_json, coefficients_for, edit, loaded, problem

FIXTURES = ROOT / "tests/fixtures"


def random_design(seed, kinds):
    random = np.random.default_rng(seed)

    def between(low, high):
        return float(math.exp(random.uniform(math.log(low), math.log(high))))

    period_s, kind = float(random.choice([30, 60, 300])), kinds[seed % len(kinds)]
    adaptation = {
        "fixed": FIXED,
        "relative": Relative(float(random.choice([0, 0.01])), period_s * random.integers(1, 5)),
        "scheduled": Scheduled(10 * period_s, period_s, 1.707, 13.52),
        "feedforward": Feedforward(between(0.3, 1), period_s, 2 * period_s),
    }[kind]
    gain, poles = between(0.002, 0.02) * (5 if kind == "relative" else 1), random.integers(3)
    integrator = kind == "relative" or random.random() < 0.7
    corners = [
        tuple(between(0.3, 5) / period_s for _ in range(n)) for n in (random.integers(poles + 1 + integrator), poles)
    ]
    compensator = [
        PI(gain * between(0.1, 3), gain / period_s),
        PID(gain, gain / period_s, gain * period_s * between(0.001, 0.1), period_s * between(0.5, 3)),
        ZeroPole(gain / period_s if integrator else 20 * gain, *corners, integrator),
    ][seed // len(kinds) % 3]
    limits = [(0, 1), (0.02, 0.6), (0, 5)][random.integers(3)]
    loop = {"period_s": period_s, "auction_interval_s": period_s / 2, "lambda_limits": limits}
    case = problem(loop=loop | {"integrator_limits": [limits, (0, 0.5)][random.integers(2)]})
    found = coefficients_for(Design(compensator, adaptation), case)
    file = json.loads(json.dumps(found.to_dict()))
    vector, (low, high) = file["test_vector"], limits
    low = max(low, 1e-6 * high * (kind == "relative"))
    assert (min(vector["lambda"]), max(vector["lambda"])) == pytest.approx((low, high)), found.design
    return file, vector


def test_the_manuals_controller_gives_the_vectors_of_random_designs():
    controller = loaded(blocks("docs/coefficients.md", "python")[0]).controller
    for seed in range(60):
        file, vector = random_design(seed, ["fixed", "relative"])
        next(pacer := controller(file, vector["initial_lambda"]))
        found = list(map(pacer.send, zip(vector["desired"], vector["observed"], strict=True)))
        assert found == pytest.approx(vector["lambda"], rel=1e-7, abs=1e-7), seed


def test_the_steps_are_the_whole_law_of_every_family_and_adaptation():
    for seed in range(36):
        file, vector = random_design(seed, ["fixed", "relative", "scheduled", "feedforward"])
        names = {"memory": SimpleNamespace(), "exp": math.exp, "log": math.log}
        names["clip"] = lambda x, low, high: min(high, max(low, x))
        names["push"] = lambda items, x: (items.insert(0, x), items.pop())
        exec("\n".join(file["steps"]), names)
        names["start"](vector["initial_lambda"])
        inputs = [vector[key] for key in ("desired", "observed", "requests") if key in vector]
        assert list(map(names["update"], *inputs)) == vector["lambda"], seed


def clipped_rebound(file):
    """MODEL.md's test, on the port that most people would write."""
    (a, b), (low, high), most = (file["recurrence"][key] for key in "ab"), file["lambda_limits"], 0
    start = low + 0.03 * (high - low)
    for periods in (1, 6, 60):
        for size in (2.5, 30, 2500):
            ys, us = [start] * len(a), [0.0] * len(b)
            for k in range(periods + 600):
                us = [13.52 * start * (1 - size) * (k < periods), *us[:-1]]
                ys = [min(high, max(low, np.dot(a, ys) + np.dot(b, us))), *ys[:-1]]
                most = max(most, ys[0] * (k >= periods))
    return most / start


@pytest.mark.parametrize(
    ("design", "safe"),
    [
        (("--kp", 0.005, "--ki", 0.002), True),
        (("--kp", 0.02, "--ki", 0.002), False),
        (("--gain", 0.001, "--pole", 0.1, "--integrator"), True),
        (("--gain", 0.001, "--zero", 0.02, "--pole", 0.1, "--integrator"), False),
    ],
)
def test_clamp_safe_is_what_a_clipping_port_does_and_the_rest_are_warned_of(study, design, safe):
    file = json.loads((exported := cli("export", study, *design, "--force")).stdout)
    assert file["recurrence"]["clamp_safe"] == (clipped_rebound(file) <= 1.05) == safe
    table = cli("export", study, *design, "--force", "--format", "csv").stdout
    assert next(csv.DictReader(table.splitlines()))["clamp_safe"] == str(safe)
    for text in (exported.stdout, exported.stderr, cli("analyze", study, *design).stdout):
        assert ("not clamp-safe" in text) != safe
    study.write_text(study.read_text() + "[requirements]\nclamp_safe = true\n")
    assert any("plain clip" in each for each in cli_json("analyze", study, *design)["violations"]) != safe


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_all_under_the_line_is_the_same_in_every_market_export(language):
    sources = [generate(coefficients(*each), language, "pacer") for each in FLIGHTS[:3]]
    assert len({source.split(DIVIDER)[1] for source in sources}) == 1
    assert all("byte for byte" in " ".join(source.replace("//", "").replace("#", "").split()) for source in sources)


def test_the_controller_alone_is_short():
    pid, largest = PID(0.004, 0.0003, 5e-5, 25.0), ZeroPole(0.0002, (0.05, 0.2), (0.1, 0.5), integrator=True)
    relative, scheduled, feedforward = Relative(0.01, 30), Scheduled(300, 90, 1.707, 13.52), Feedforward(0.8, 45, 60)
    most = dict.fromkeys([*product([pid, largest], [relative, scheduled]), (pid, feedforward)], 150)
    for pair, lines in (most | {(largest, feedforward): 160}).items():  # as the manual says
        found = coefficients_for(Design(*pair, Lowpass2(20.0)), problem())
        assert generate(found, "python", "pacer", "controller").count("\n") <= lines


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_the_controller_alone_builds_and_gives_its_vector(language, tmp_path):
    vector = json.loads((path := FIXTURES / "v3/market.json").read_text())["test_vector"]
    source = export_design(path, format=language, name="p0", only="controller")
    rows = [(0, 0, vector["initial_lambda"], 0, 0, 0, 0), (0, 3, 0, 0, 0, 0, 0)]
    rows += [(0, 1, *pair, 0, 0, 0) for pair in zip(vector["desired"], vector["observed"], strict=True)]
    assert "flight" not in source.lower()
    assert getattr(drivers, language)(tmp_path, [source], [set()], rows)[2:] == pytest.approx(vector["lambda"])


def test_check_fails_where_the_file_no_longer_suits_the_study():
    file, study = FIXTURES / "v3/market.json", Path("mine/study.toml")
    for old, new, words in [
        ("", "", ""),
        ("budget = 500", "budget = 5000", ""),
        ("# elasticity = [0.5, 5]", "elasticity = [0.5, 12]", "unstable"),
        ("delay_s = 120", "delay_s = 900", "delay_s 120"),
        ("period_s = 60", "period_s = 30", "period_s 60"),
        ("[plan]", "[requirements]\ngain_margin_db = 9\n[plan]", "Gain margin is 6.23 dB"),
    ]:
        cli("init", "mine", "--budget", 500, "--delay", 120, "--cpm", 4, "--force")
        edit(study, old, new)
        result = cli("analyze", study, "--design", file, "--check", "--json", status=3 if words else 0)
        assert words in result.stderr.rpartition("Error")[2]
        assert "swpe" in json.loads(result.stdout)
    slow = ("--kp", 0, "--ki", 1e-6, "--adaptation", "relative")
    assert cli_json("analyze", study, *slow)["feasible"]
    assert "Prices" in cli("analyze", study, *slow, "--check", "--json", status=3).stderr
