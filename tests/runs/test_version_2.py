"""What release 0.2.0 stored. The fixtures are never made again."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import autodesign
from tests.export import drivers
from tests.support import ROOT, cli, cli_json, loaded

V2 = ROOT / "tests/fixtures/v2"
SAVED = json.loads((V2 / "code/saved-states.json").read_text())


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(V2, tmp_path / "v2")


def test_each_coefficient_file_opens_and_exports_the_new_flight(stored):
    for path in [*stored.glob("*.json"), stored / "run/design.json", *stored.glob("fleet/designs/*.json")]:
        file, result = json.loads(path.read_text()), cli("export", path, "--force", "--out", "again.json")
        again = json.loads(Path("again.json").read_text())
        assert file["version"] == 2
        assert again["version"] == 4
        assert "Replace any that you deployed" in result.stderr
        assert all(again[key] == file[key] for key in ("compensator", "adaptation", "plan", "provenance"))
        assert again["scorecard"]["swpe"] == file["scorecard"]["swpe"]
        assert cli_json("export", "again.json", "--force") == again


def test_a_run_opens_whole_and_resuming_scores_it_again(stored):
    path = stored / "run"
    listed, journal = cli("front", path, "--csv"), (path / "trials.log").read_bytes()
    assert "scores of autodesign 0.2.0" in listed.stderr
    with (path / "front.csv").open(newline="") as stream:
        for old, new in zip(csv.DictReader(stream), csv.DictReader(listed.stdout.splitlines()), strict=True):
            assert list(new.items())[: len(old)] == list(old.items())
    assert "allowance" in cli("export", path, "--format", "python").stdout
    cli("run", path / "study.toml", "--out", path, "--trials", 25, "--no-report")
    run = autodesign.open_run(path)
    assert [t.scorecard for t in run.trials] == [autodesign.analyze(run.study, t.design) for t in run.trials]
    assert (len(run.trials), run.warnings, (path / "trials.v2.log").read_bytes()) == (25, [], journal)


def test_a_fleet_is_designed_again_and_its_columns_only_grow(stored):
    def heads():
        return [
            (stored / "fleet" / name).read_text("utf-8").splitlines()[0] for name in ("fleet.csv", "coefficients.csv")
        ]

    before, words = heads(), ("--out", stored / "fleet", "--trials", 60, "--workers", 1, "--no-report")
    result = cli_json("fleet", stored / "fleet-study/study.toml", *words)
    assert (result["ok"], result["reused"]) == (2, 0)
    assert all(map(str.startswith, heads(), before))


def source(name, language="python", prefix="pacer"):
    return autodesign.export_design(V2 / name, format=language, force=True, name=prefix)


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_a_flights_state_carries_on_in_its_own_design_and_is_adopted_by_any_other(language, tmp_path):
    rows, expected = [], []
    for i, own in enumerate(SAVED):
        for name, saved in SAVED.items():
            (now_s, total, value), held = saved["next"], saved["c"][0]
            for numbers in (saved["c"], saved["java"]):
                calls = [("take_off", 0, 1, 2, 3), ("clear", 0), *(("append", 0, each) for each in numbers)]
                calls += [
                    ("restore", int(name != own)),
                    ("adopt", 0),
                    ("lambda", held),
                    ("spent", saved["python"]["reported"]),
                ]
                calls += [("update", value, now_s, total)] * (name == own)
                rows += [(i, drivers.ACTIONS[action], *[*inputs, 0, 0, 0, 0, 0][:5]) for action, _, *inputs in calls]
                expected += [call[1] for call in calls]
    sources = [source(name, language, f"p{i}") for i, name in enumerate(SAVED)]
    found = getattr(drivers, language)(tmp_path, sources, [{"flight"}] * 3, rows)
    assert found == pytest.approx(expected, rel=1e-3)


def test_python_and_go_open_the_json_that_either_saved():
    for name, saved in SAVED.items():
        now_s, total, value = saved["next"]
        for state in (saved["python"], saved["go"]):
            (flight := loaded(source(name)).Flight(0, 0, 0)).restore(state)
            assert (flight.end_s, flight.update(now_s, total)) == (
                saved["python"]["end_s"],
                pytest.approx(value, rel=1e-3),
            )
            (other := loaded(source("run")).Flight(0, 0, 0)).adopt(state)
            assert other.pacer.value == pytest.approx(saved["python"]["pacer"]["value"])
        Path("pacer.go").write_text(source(name, "go").replace("package pacer", "package main"))
        Path("main.go").write_text(f"""package main
            import ("encoding/json"; "fmt")
            func main() {{
                for _, saved := range []string{{`{json.dumps(saved["python"])}`, `{json.dumps(saved["go"])}`}} {{
                    f := NewFlight(0, 0, 0, 0.9, 0)
                    if err := json.Unmarshal([]byte(saved), f); err != nil {{ panic(err) }}
                    fmt.Println(f.Update({now_s}, {total}), f.Pacer.Value, f.Budget > 0 && f.EndS > f.StartS)
                }}
            }}""")
        for line in drivers.call(Path(), "go", "run", "pacer.go", "main.go").splitlines():
            assert (float(line.split()[0]), line.split()[2]) == (pytest.approx(value, rel=1e-3), "true")
        assert all(f"public static final double {each} " in source(name, "java") for each in saved["public_constants"])
