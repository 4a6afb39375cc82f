import csv
import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

import autodesign
from autodesign.base import files
from tests.support import DAY, cli, cli_json, edit, spawn, wait_for, write_study

NAMES = ["plain", "Plain", "../up", "=cmd()", "<b>広告</b>", "con", "x" * 300, "a b", "a-b"]
FLAGS = ("--trials", 120, "--no-report")


def write_fleet(folder, names, extra=()):
    write_study(folder)
    (folder / "own.csv").write_text("hour,n\n" + "".join(f"{h},{v}\n" for h, v in enumerate(DAY[::-1])))
    rows = [
        {
            "name": name,
            "budget": 300 * 1.1**i,
            "gain_min": 2 * 1.1**i,
            "gain_max": (8 + 8 * (i % 2)) * 1.1**i,
            "traffic": "own.csv" * (i % 3 == 1),
        }
        for i, name in enumerate(names)
    ]
    (folder / "cohorts.csv").write_text(files.to_csv([*rows, *extra]), "utf-8")
    (folder / "study.toml").write_text(
        'cohorts = "cohorts.csv"\n[loop]\nperiod_s = 30\n[traffic]\nfile = "traffic.csv"\n'
    )
    return folder / "study.toml"


def table(path):
    with Path(path).open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def results(folder):
    return {p.name: p.read_bytes() for pattern in ("*.csv", "designs/*") for p in Path(folder).glob(pattern)}


def test_each_cohort_gets_its_own_design_or_its_own_reason(tmp_path):
    sound = {"budget": 300, "gain_min": 2, "gain_max": 8}
    bad = [
        sound | {"name": "wide", "gain_min": 1e-4},
        sound | {"name": "typo", "budget": "lots"},
        sound | {"name": "swapped", "gain_min": 9},
        sound | {"name": "<i>lost</i>", "traffic": "absent.csv"},
    ]
    study = write_fleet(tmp_path / "s", NAMES, bad)
    cli("fleet", study, "--out", "out", "--trials", 120, "--workers", 1, status=3)
    rows = table("out/fleet.csv")
    assert [row["status"] for row in rows] == ["ok"] * 9 + ["infeasible", "invalid", "invalid", "invalid"]
    for row, words in zip(rows[9:], ["bandwidth", '"lots"', "above gain_max", "absent.csv"], strict=True):
        assert words in row["reason"]
    assert [files.unguarded(row["name"]) for row in table("out/coefficients.csv")] == NAMES
    assert len({path.name.lower() for path in Path("out/designs").iterdir()}) == 9
    page = Path("out/summary.html").read_text("utf-8")
    assert "&lt;i&gt;lost" in page
    assert "<i>" not in page

    # The second cohort has its own range and traffic. Scored alone, it has the same figures.
    row, alone = rows[1], tmp_path / "s/alone.toml"
    keys = f"period_s = 30\ngain_min = {row['gain_min']}\ngain_max = {row['gain_max']}"
    alone.write_text(f'[loop]\n{keys}\n[traffic]\nfile = "own.csv"\n[[cohorts]]\nbudget = {row["budget"]}\n')
    card = cli_json("analyze", alone, "--design", Path("out", row["file"]))
    assert (card["feasible"], card["swpe"], card["max"]["gm_db"]) == (True, float(row["swpe"]), float(row["gm_db"]))
    full = autodesign.run_study(autodesign.load_study(alone), trials=120, report=False)
    assert card["swpe"] <= 1.03 * full.recommended.scorecard.swpe


def test_a_rerun_does_only_what_is_missing_or_changed(tmp_path):
    study = write_fleet(tmp_path / "s", list("abcdef"))

    def rerun():
        return cli_json("fleet", study, "--out", "out", "--workers", 1, *FLAGS)["reused"]

    assert (rerun(), first := results("out"), rerun()) == (0, results("out"), 6)
    Path("out/designs/c.json").unlink()
    with Path("out/ledger.jsonl").open("a") as ledger:
        ledger.write('\n{"key": "torn')
    assert (rerun(), results("out")) == (5, first)
    edit(tmp_path / "s/own.csv", "\n3,", "\n3,1")
    assert rerun() == 4
    edit(tmp_path / "s/cohorts.csv", "\na,", "\nz,")
    assert rerun() == 5
    assert sorted(path.stem for path in Path("out/designs").iterdir()) == list("bcdefz")


def test_a_cluster_that_loses_a_worker_gives_what_local_processes_give(tmp_path):
    distributed = pytest.importorskip("distributed")
    study = write_fleet(tmp_path / "s", [f"c{i}" for i in range(25)])
    cli("fleet", study, "--out", "local", "--workers", 2, *FLAGS)
    (tmp_path / "elsewhere").mkdir()
    with ExitStack() as stack:

        def start(role, *words):
            command = [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{role}",
                *words,
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            process = stack.enter_context(subprocess.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        card = tmp_path / "scheduler.json"
        start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", card)
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        workers = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(2)]
        with distributed.Client(address) as client:
            client.wait_for_workers(2)
        with spawn("fleet", study, "--out", tmp_path / "dask", "--scheduler", address, *FLAGS) as fleet:
            wait_for(lambda: any(tmp_path.glob("dask/designs/*.json")) or fleet.poll() is not None)
            study.parent.rename(tmp_path / "out of reach")
            workers[0].kill()
            assert len(list(tmp_path.glob("dask/designs/*.json"))) < 25
            errors = fleet.communicate(timeout=180)[1]
    assert fleet.returncode == 0, errors
    assert results("dask") == results("local")
