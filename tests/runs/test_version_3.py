"""What release 0.3.0 stored. The fixtures are never made again."""

import csv
import json
import re
import shutil
from functools import cache, reduce
from pathlib import Path

import pytest

import autodesign
from autodesign.export.coefficients import read_coefficients
from autodesign.flight.layout import FIELDS, Layout
from tests.export import drivers
from tests.support import ROOT, cli, cli_json, loaded

V3 = ROOT / "tests/fixtures/v3"
SAVED = json.loads((V3 / "code/saved-states.json").read_text())

RETIRED = {(*filter(None, part.split(".")), name[1:]) for part, row in FIELDS for name in row.split() if name[0] == "-"}


@cache
def source(name, language="python", prefix="pacer"):
    return autodesign.export_design(V3 / name, format=language, force=True, name=prefix)


def test_each_coefficient_file_opens_whole():
    for path in [*V3.glob("*.json"), V3 / "run/design.json"]:
        file, again = json.loads(path.read_text()), cli_json("export", path, "--force")
        kept = ("compensator", "adaptation", "plan", "provenance", "test_vector", "flight")
        assert all(again.get(key) == file.get(key) for key in kept)
        assert again["scorecard"]["swpe"] == file["scorecard"]["swpe"]


def test_a_run_opens_whole_and_resumes():
    path = shutil.copytree(V3 / "run", Path("run"))
    with (path / "front.csv").open(newline="") as stream:
        listed = {row["trial"]: row for row in csv.DictReader(cli("front", path, "--csv", "--all").stdout.splitlines())}
        for old in csv.DictReader(stream):
            assert list(listed[old["trial"]].items())[2 : len(old)] == list(old.items())[2:]
    cli("run", path / "study.toml", "--out", path, "--trials", 25, "--no-report")
    run = autodesign.open_run(path)
    assert [t.scorecard.swpe for t in run.trials] == pytest.approx(
        [autodesign.analyze(run.study, t.design).swpe for t in run.trials], rel=1e-9
    )
    assert (len(run.trials), run.warnings) == (25, [])


@pytest.mark.parametrize("name", SAVED)
def test_each_number_of_a_saved_list_goes_to_the_field_that_had_it(name):
    """The JSON of the same state names each field, so this fails where two places of the declared order are swapped."""
    saved, flight = SAVED[name], loaded(source(name)).Flight(0, 0, 0)
    flight.restore(saved["c"])

    def check(old, new, path=()):
        for key, value in old.items():
            if isinstance(value, dict):
                check(value, new[key], (*path, key))
            elif key != "format" and (*path, key) not in RETIRED:
                assert new[key] == pytest.approx(value, rel=1e-9, abs=1e-9), key

    check(saved["python"], state := flight.state())
    assert {key: flight.status()[key] for key in saved["status"]} == pytest.approx(saved["status"])
    # Some fields hold the same value, and only their names tell them apart.
    (law := read_coefficients(V3 / name).flight()).start(1, 0, 1)
    first = [key.path for key in Layout.of(law).shared]
    old = [path for path in paths(saved["python"]) if path[0] not in ("format", "design", "controller", "pacer")][:-1]
    assert [(i, path) for i, path in enumerate(old) if path not in RETIRED] == [
        (i, path) for i, path in enumerate(first[: len(old)]) if path != first[i + 1]
    ]
    assert all(reduce(dict.get, path, state) is not None for path in first)


def paths(state, path=()):
    for key, value in state.items():
        yield from paths(value, (*path, key)) if isinstance(value, dict) else [(*path, key)]


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_a_state_from_any_language_or_a_later_release_carries_on(language, tmp_path):
    rows, expected = [], []
    for i, saved in enumerate(SAVED.values()):
        (flight := loaded(source(list(SAVED)[i])).Flight(0, 0, 0)).restore(saved["c"])
        today = flight.state_numbers()
        stop = 182 - int(today[0])
        later = [today[0] - 2, *today[1:stop], 7.0, 8.0, *today[stop:]]
        rounded = [float(f"{each:.14g}") for each in saved["go"]]
        for numbers in (saved["c"], saved["java"], rounded, later, *[saved["c_struct"]] * (language == "c")):
            calls = [("take_off", 0, 1, 2, 3), ("clear", 0), *(("append", 0, each) for each in numbers), ("restore", 0)]
            for now_s, total, as_of_s, results, value in saved["next"]:
                calls += [("set_results", 0, results), ("update_dated", value, now_s, total, as_of_s)]
            rows += [(i, drivers.ACTIONS[action], *[*inputs, 0, 0, 0, 0, 0][:5]) for action, _, *inputs in calls]
            expected += [call[1] for call in calls]
    sources = [source(name, language, f"p{i}") for i, name in enumerate(SAVED)]
    found = getattr(drivers, language)(tmp_path, sources, [{"flight"}] * 3, rows)
    assert found == pytest.approx(expected, rel=1e-6)


def test_python_and_go_open_the_json_that_python_saved():
    saved = SAVED["market.json"]
    now_s, total, as_of_s, results, value = saved["next"][0]
    (flight := loaded(source("market.json")).Flight(0, 0, 0)).restore(saved["python"])
    later = flight.state() | {"format": flight.state()["format"] - 1, "unknown": 7.0}
    for state in (saved["python"], later):
        flight.restore(state)
        flight.set_results(results)
        assert flight.update(now_s, total, as_of_s) == pytest.approx(value, rel=1e-6)
    Path("pacer.go").write_text(source("market.json", "go").replace("package pacer", "package main"))
    Path("main.go").write_text(f"""package main
        import ("encoding/json"; "fmt")
        func main() {{
            for _, saved := range []string{{`{json.dumps(saved["python"])}`, `{json.dumps(later)}`}} {{
                var f Flight
                if err := json.Unmarshal([]byte(saved), &f); err != nil {{ panic(err) }}
                f.SetResults({results})
                fmt.Println(f.UpdateWithAsOf({now_s}, {total}, {as_of_s}))
            }}
        }}""")
    found = drivers.call(Path(), "go", "run", "pacer.go", "main.go").split()
    assert list(map(float, found)) == pytest.approx([value] * 2, rel=1e-6)


@pytest.mark.parametrize("language", ["python", "c", "java", "go"])
def test_every_public_name_is_still_there(language):
    for name, saved in SAVED.items():
        assert set(saved["names"][language]) <= set(re.findall(r"\w+", source(name, language)))
