import csv
from pathlib import Path

import autodesign
from autodesign.base import files
from tests.support import DAY, cli, cli_json, edit, write_study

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
    assert card["feasible"] is True
    assert card["swpe"] == float(row["swpe"])
    assert card["max"]["gm_db"] == float(row["gm_db"])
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
