from itertools import combinations
from pathlib import Path

import pytest

import autodesign
from tests.support import cli, cli_json, edit, write_study


def test_the_shortlist_spans_the_front_with_designs_that_differ(run):
    whole, short = cli_json("front", run), cli_json("front", run, "--shortlist")
    picks = {pick: each for each in short for pick in each["picks"]}
    assert 4 < len(short) <= 12 < len(whole)
    assert len(picks) == 4
    assert picks["recommended"]["recommended"] is True
    assert picks["most-accurate"]["swpe"] == min(each["swpe"] for each in whole)
    assert picks["safest"]["max"]["gm_db"] == max(each["max"]["gm_db"] for each in whole)
    assert picks["most-accurate"]["swpe"] < picks["balanced"]["swpe"] < max(each["swpe"] for each in whole)
    assert all(each["stress"]["outage"]["fault"] for each in short)
    for one, other in combinations(short, 2):
        gaps = [abs(one["objectives"][name] / value - 1) for name, value in other["objectives"].items()]
        assert max(gaps) > 0.03 or (one["picks"] and other["picks"])
    table = cli("front", run).stdout.splitlines()
    assert max(map(len, table)) <= 100
    assert table[2].split()[1:4] == ["gain_margin", "phase_margin", "swpe"]
    assert len(cli("front", run, "--csv").stdout.splitlines()) == len(whole) + 1
    for name, each in picks.items():
        assert cli_json("export", run, "--trial", name)["provenance"]["trial"] == each["trial"]
    assert 'Did you mean "safest"' in cli("export", run, "--trial", "safe", status=2).stderr
    filtered = cli_json("front", run, "--shortlist", "--min-gm", 15)
    assert min(each["max"]["gm_db"] for each in filtered) >= 15
    assert all(picks[pick]["trial"] == each["trial"] for each in filtered for pick in each["picks"])


def test_compare_runs_each_value_resumes_and_says_what_could_be_luck(study):
    words = "compare", study, "--vary", "delay_s=0,0.1,120", "--out", "out", "--trials"
    edit(study, "[traffic]", "[requirements]\nbandwidth_ratio = 0\n[traffic]")
    cli(*words, 50)
    rows = cli_json(*words, 150)["rows"]
    assert [row["name"] for row in rows] == ["delay_s=0", "delay_s=0.1", "delay_s=120"]
    assert [row["could_be_luck"] for row in rows] == [None, True, False]
    edit(study, "[loop]", "[loop]\ndelay_s = 120")
    alone = autodesign.run_study(study, "alone", trials=150, report=False)
    assert (rows[2]["trial"], rows[2]["scorecard"]) == (alone.recommended.number, alone.recommended.scorecard.to_dict())
    again = cli_json("compare", "alone", rows[0]["out"])["rows"]
    assert [row["unseen"] for row in again] == [rows[2]["unseen"], rows[0]["unseen"]]
    assert Path("out/compare.html").exists()


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("dealy_s=30,120", 'Did you mean "delay_s"'),
        ("delay_s=30", "at least two"),
        ("loop.dely_s=1,2", 'Did you mean "delay_s"'),
        ("seed=1,2", "simulation.seed or search.seed"),
        ("loop.delay_s=5,-1", "of 0 or more"),
        ("loop.gain_min.x=1,2", "gain_min is not a table"),
    ],
)
def test_a_bad_value_is_refused_before_any_search(tmp_path, vary, words):
    assert words in cli("compare", write_study(tmp_path), "--vary", vary, status=2).stderr
    assert not Path("runs").exists()
