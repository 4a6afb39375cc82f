"""No command replaces a file that a person may have edited without --force."""

from pathlib import Path

import pytest

from tests.support import ROOT, cli, write_study

QUICK = ("--trials", 30, "--no-report")
LOG = ROOT / "studies/pacing-log.csv"


@pytest.mark.parametrize(
    ("words", "other", "files"),
    [
        (("init", "mine", "--budget", 50), ("--delay", 60), ["mine/study.toml"]),
        (("identify", LOG, "--no-plot", "--write", "m/s.toml"), ("--delay", 600), ["m/s.toml", "m/s-cohorts.csv"]),
        (("export", "s/study.toml", "--kp", 0.005, "--ki", 0.002, "--out", "p.py"), ("--ki", 0.003), ["p.py"]),
        (("analyze", "s/study.toml", "--kp", 0.005, "--ki", 0.002, "--report", "p.html"), ("--ki", 0.003), ["p.html"]),
        (
            ("run", "s/study.toml", "--out", "r", *QUICK),
            ("--trials", 60),
            ["r/study.toml", "r/design.json", "r/front.csv"],
        ),
        (
            ("fleet", "s/study.toml", "--out", "f", "--workers", 1, *QUICK),
            ("--trials", 40),
            ["f/fleet.csv", "f/designs/a.json"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, tuple) else "",
)
def test_own_output_is_replaced_and_an_edit_is_kept(words, other, files):
    write_study(Path("s"))
    for extra in ((), (), other):
        cli(*words, *extra)
    for path in map(Path, files):
        path.write_bytes(edited := path.read_bytes() + b"\n")
        before = {each: each.read_bytes() for each in Path().rglob("*") if each.is_file()}
        message = cli(*words, *other, status=2).stderr
        assert path.name in message
        assert "--force" in message
        assert {each: each.read_bytes() for each in Path().rglob("*") if each.is_file()} == before
        cli(*words, *other, "--force")
        assert path.read_bytes() != edited


def test_a_picture_that_is_not_ours_is_kept_and_the_results_still_come():
    Path("identify.png").write_text("mine")
    result = cli("identify", LOG)
    assert "No plot was drawn" in result.stderr
    assert "gain_min" in result.stdout
    assert Path("identify.png").read_text() == "mine"
