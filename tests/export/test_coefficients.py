import csv
import io
import json
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import numpy as np
import pytest
import scipy.signal

from autodesign import PI, RefusedError, export_design
from autodesign.controllers.design import Design
from autodesign.jobs.export import coefficients_for
from autodesign.model.sensors import Period
from tests import support
from tests.export.test_ports import random_design
from tests.manual import blocks
from tests.support import cli, cli_json, write_study


def test_the_file_fits_its_schema_and_reads_back_exactly(run):
    text = (run / "design.json").read_text()
    file = json.loads(text)
    jsonschema.validate(file, cli_json("schema", "design"))
    assert cli("export", run).stdout == cli("export", run / "design.json").stdout == text
    assert {0.0, 1.0} <= set(file["test_vector"]["lambda"])
    (row,) = csv.DictReader(io.StringIO(cli("export", run, "--format", "csv").stdout))
    for key in "ab":
        assert [float(row[f"{key}{i}"]) for i in range(len(file["recurrence"][key]))] == file["recurrence"][key]
    card = cli_json("analyze", run / "study.toml", "--design", run / "design.json")
    assert {key: card[key] for key in file["scorecard"]} == file["scorecard"]


def test_the_format_and_the_java_class_follow_the_files_name(run):
    cli("export", run, "--out", "ShoePacer.java")
    assert "public final class ShoePacer {" in Path("ShoePacer.java").read_text()


@pytest.mark.parametrize(
    ("path", "value", "status", "words"),
    [
        (["version"], 6, 2, "Upgrade"),
        (["version"], 5, 2, "loop.delays goes with version 5"),
        (["format"], "other", 2, "autodesign.design"),
        (["recurrence", "b", 0], 0.0100000001, 2, "no longer match"),
        (["compensator", "kp"], 0.006, 2, "no longer match"),
        (["compensator", "family"], "pie", 2, 'Did you mean "pi"'),
        (["period_s"], 20, 2, "no longer match"),
        (["sensor", "a", 0], 0.5, 2, "sensor's coefficients"),
        (["sensor_test_vector", "observed", 3], 0.5, 2, "sensor's test vector"),
        (["integrator_limits", 1], 0.3, 2, "test vector"),
        (["scorecard"], {}, 2, "damaged"),
        (["loop", "gain_max"], 1000, 3, "unstable"),
    ],
)
def test_an_edited_file_is_refused(study, path, value, status, words):
    part = file = cli_json("export", study, "--kp", 0.005, "--ki", 0.001)
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    Path("edited.json").write_text(json.dumps(file))
    assert words in cli("export", "edited.json", "--force", status=status).stderr
    if status == 2:
        cli("analyze", study, "--design", "edited.json", status=2)


def test_infeasible_needs_force_and_unstable_is_never_exported(study):
    Path("out.py").write_text("precious")
    assert "--force" in cli("export", study, "--kp", 0.05, "--ki", 5e-5, "--out", "out.py", status=3).stderr
    assert "unstable" in cli("export", study, "--kp", 0.08, "--ki", 5e-5, "--out", "out.py", "--force", status=3).stderr
    assert Path("out.py").read_text() == "precious"
    assert "WARNING" in cli("export", study, "--kp", 0.05, "--ki", 5e-5, "--format", "go", "--force").stdout


def test_the_pole_check_overrules_the_papers_model(tmp_path):
    study = write_study(tmp_path / "s", loop='model = "paper"\nperiod_s = 0.25\nauction_interval_s = 0.25')
    design = ("--kp", 1.5, "--ki", 0.01)
    assert cli_json("analyze", study, *design)["max"]["stable"]
    assert "unstable" in cli("export", study, *design, "--force", status=3).stderr


def test_a_design_scored_at_another_period_gets_a_warning(run, tmp_path):
    study = write_study(tmp_path / "s", loop="period_s = 20")
    assert "exported with period_s 10.0" in cli("analyze", study, "--design", run).stderr


def test_the_pole_check_does_not_lean_on_the_margins(study):
    """Here the scorecard is that of a calm design, as a fault in the margins could make it."""
    found = coefficients_for(PI(0.005, 0.002), study, None)
    forged = replace(found, card=replace(found.card, design=Design(PI(0.08, 5e-5))))
    assert forged.card.feasible
    with pytest.raises(RefusedError, match=r"pole of magnitude 1\.0"):
        export_design(forged, force=True)


def test_a_design_that_rebounds_is_never_exported(study):
    design = ("--kp", 0.004, "--ki", 0.002, "--kd", 0.1)
    assert cli_json("analyze", study, *design)["rebound"] > 5
    assert "rebounds" in cli("export", study, *design, "--force", status=3).stderr


def within_tolerance(found, expected, file):
    allowed = file["test_tolerance"]["absolute"] + file["test_tolerance"]["relative"] * np.abs(expected)
    return bool(np.all(np.abs(np.subtract(found, expected)) <= allowed))


def file_with(sensor):
    found = support.coefficients_for(Design(PI(0.004, 0.0003)), support.problem(loop={"sensor": sensor}))
    return json.loads(json.dumps(found.to_dict()))


@pytest.mark.parametrize("sensor", [*support.SENSORS, Period()], ids=str)
def test_the_sensors_steps_and_its_recurrence_each_give_its_vector(sensor):
    file = file_with(sensor)
    vector = file["sensor_test_vector"]
    names = {"memory": SimpleNamespace(), "push": lambda items, x: (items.insert(0, x), items.pop())}
    exec("\n".join(file["sensor_steps"]), names)
    names["start"](vector["initial_velocity"])
    assert list(map(names["update"], vector["velocity"])) == vector["observed"]

    # SciPy's filter starts at rest at 0, so it is given the change from the initial velocity.
    velocities, initial = np.array(vector["velocity"]), vector["initial_velocity"]
    sound, feedback = velocities >= 0, [1, *np.negative(file["sensor"]["a"])]
    filtered = initial + scipy.signal.lfilter(file["sensor"]["b"], feedback, velocities[sound] - initial)
    held = filtered[np.cumsum(sound) - 1]
    assert within_tolerance(np.maximum(0, held), vector["observed"], file)
    assert not sound.all()
    assert (held.min() < -0.001) == (sensor.kind == "lowpass2")


def test_the_tolerance_passes_another_order_of_arithmetic_and_fails_a_coefficient_that_is_off():
    controller = support.loaded(blocks("docs/coefficients.md", "python")[0]).controller

    def passes(file, vector):
        next(pacer := controller(file, vector["initial_lambda"]))
        found = list(map(pacer.send, zip(vector["desired"], vector["observed"], strict=True)))
        return within_tolerance(found, vector["lambda"], file)

    for seed in range(12):
        file, vector = random_design(seed, ["fixed", "relative"])
        assert passes(file, vector), seed
        if file["compensator"]["family"] == "zero-pole":
            file["recurrence"]["b"][0] *= 1.001
        else:
            file["compensator"]["ki"] *= 1.001
        assert not passes(file, vector), seed


@pytest.mark.parametrize(("name", "has_flight"), [("v3/market.json", True), ("v1/run/design.json", False)])
def test_the_file_says_what_the_bare_controller_lacks(name, has_flight):
    lacks = " ".join(cli_json("export", support.ROOT / "tests/fixtures" / name, "--force")["bare_controller_lacks"])
    assert "never stops bidding" in lacks
    assert "keeps raising lambda" in lacks
    assert ("Flight" in lacks) == has_flight


def test_a_file_opens_without_its_optional_keys_and_with_keys_of_a_later_release(run):
    whole = json.loads((run / "design.json").read_text())
    optional = ("bare_controller_lacks", "sensor_steps", "sensor_test_vector", "test_tolerance")
    edited = {key: value for key, value in whole.items() if key not in optional} | {"later": [1]}
    Path("edited.json").write_text(json.dumps(edited))
    assert cli_json("export", "edited.json") == whole
