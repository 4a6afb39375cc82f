"""What release 0.4.0 stored. The fixtures are never made again."""

import csv
import json
import re
import shutil
from functools import cache
from pathlib import Path

import pytest

import autodesign
from tests.export import drivers
from tests.support import ROOT, cli, cli_json, loaded

V4 = ROOT / "tests/fixtures/v4"
SAVED = json.loads((V4 / "code/saved-states.json").read_text())
LANGUAGES = ["python", "c", "java", "go"]


@cache
def source(name, language="python", prefix="pacer"):
    return autodesign.export_design(V4 / name, format=language, force=True, name=prefix)


def rows_of(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.mark.parametrize("name", [*SAVED, "fleet/designs/hats.json"])
def test_each_coefficient_file_opens_whole(name):
    file, again = json.loads((V4 / name).read_text()), cli_json("export", V4 / name, "--force")
    for key in ("compensator", "adaptation", "plan", "provenance", "flight"):
        assert again.get(key) == file.get(key), key
    assert again["test_vector"]["lambda"] == file["test_vector"]["lambda"]
    assert again["scorecard"]["swpe"] == file["scorecard"]["swpe"]


def test_a_run_opens_whole_and_resumes():
    path = shutil.copytree(V4 / "run", Path("run"))
    listed = {row["trial"]: row for row in csv.DictReader(cli("front", path, "--csv", "--all").stdout.splitlines())}
    for old in rows_of(path / "front.csv"):
        assert list(listed[old["trial"]].items())[2 : len(old)] == list(old.items())[2:]
    cli("run", path / "study.toml", "--out", path, "--trials", 25, "--no-report")
    run = autodesign.open_run(path)
    assert len(run.trials) == 25
    assert run.warnings == []


def test_a_fleet_opens_and_keeps_its_columns():
    path = shutil.copytree(V4 / "fleet", Path("fleet"))
    cli("fleet", V4 / "fleet-study/study.toml", "--out", path, "--workers", 1, "--no-report")
    for old, new in zip(rows_of(V4 / "fleet/fleet.csv"), rows_of(path / "fleet.csv"), strict=True):
        assert list(new)[: len(old)] == list(old)
        assert new["name"] == old["name"]
        assert new["status"] == "ok"


@pytest.mark.parametrize("language", LANGUAGES)
def test_a_state_from_any_language_carries_on_with_the_same_lambdas_and_grants(language, tmp_path):
    rows, expected = [], []
    for i, saved in enumerate(SAVED.values()):
        for numbers in (saved["c"], saved["java"], saved["go"]):
            calls = [("take_off", 0, 1, 2, 3), ("clear", 0), *(("append", 0, each) for each in numbers), ("restore", 0)]
            for call in saved["next"]:
                calls.append(("set_results", 0, call["results"]))
                calls.append(("update_dated", call["lambda"], call["now_s"], call["total"], call["as_of_s"]))
                calls += [("grant", value, 2, place) for place, value in enumerate(call["grant"])]
            rows += [(i, drivers.ACTIONS[action], *[*inputs, 0, 0, 0, 0, 0][:5]) for action, _, *inputs in calls]
            expected += [call[1] for call in calls]
    sources = [source(name, language, f"p{i}") for i, name in enumerate(SAVED)]
    found = getattr(drivers, language)(tmp_path, sources, [{"flight"}] * len(SAVED), rows)
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", SAVED)
def test_python_opens_the_json_that_python_saved(name):
    saved, flight = SAVED[name], loaded(source(name)).Flight(0, 0, 0)
    flight.restore(saved["python"])
    for key, value in saved["status"].items():
        assert flight.status()[key] == pytest.approx(value), key
    for call in saved["next"]:
        flight.set_results(call["results"])
        assert flight.update(call["now_s"], call["total"], call["as_of_s"]) == pytest.approx(call["lambda"], rel=1e-9)
        assert flight.grant(2) == pytest.approx(call["grant"], rel=1e-9)


def test_the_grants_of_an_old_state_count_for_as_long_as_a_slow_clock_can_spend_them():
    """The budget has no room but that of the last grant, which is free again a whole period after it lapses."""
    saved, allowances = SAVED["market.json"], []
    lapse_s, last_grant = saved["python"]["purse"]["ends_s"][0], saved["python"]["purse"]["grants"][0]
    total = saved["next"][0]["total"]
    for now_s in (lapse_s + 30, lapse_s + 60):
        flight = loaded(source("market.json")).Flight(0, 0, 0)
        flight.restore(saved["python"])
        flight.set_budget(total + last_grant)
        flight.set_end(now_s + 60)
        flight.update(now_s, total, now_s)
        allowances.append(flight.allowance())
    assert allowances[0] == pytest.approx(0, abs=1e-9)
    assert allowances[1] > 0


def test_a_gate_takes_an_old_grant_and_an_old_gate_takes_a_grant():
    module, call = loaded(source("market.json")), SAVED["market.json"]["next"][0]
    flight = module.Flight(0, 0, 0)
    flight.restore(SAVED["market.json"]["python"])
    flight.set_results(call["results"])
    flight.update(call["now_s"], call["total"], call["as_of_s"])
    old_gate = loaded((V4 / "code/gate.py.txt").read_text()).Gate()
    for gate, grant in ((module.Gate(), call["grant"]), (old_gate, flight.grant(2))):
        assert gate.open(grant, call["now_s"])
        assert gate.multiplier(call["now_s"] + 1) == pytest.approx(call["lambda"])
        gate.pay(grant[1])
        assert gate.multiplier(call["now_s"] + 2) == 0


def test_a_flight_takes_the_schedules_that_audit_gave():
    flight = loaded(source("market.json")).Flight(500, 0, 86400)
    for campaign in json.loads((V4 / "audit.json").read_text())["cohorts"].values():
        before = flight.state_numbers()
        flight.set_schedule(campaign["schedule"])
        assert flight.state_numbers() != before


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_public_name_is_still_there(language):
    for name, saved in SAVED.items():
        assert set(saved["names"][language]) <= set(re.findall(r"\w+", source(name, language)))
