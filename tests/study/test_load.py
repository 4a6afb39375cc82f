import json
import tomllib

import jsonschema
import pytest

import autodesign
from autodesign.base.bundled import STUDIES
from tests.support import ROOT, cli, cli_json, edit, write_study


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("gain_min = 1.707", "gain_min = 20", ["line 2", "gain_min (20) is above gain_max", "Swap"]),
        ("gain_min = 1.707", "gain_min = nan", ["line 3", "loop.gain_min", "finite"]),
        ("gain_min = 1.707", "", ["gain_min is missing", "identify"]),
        ("gain_min = 1.707", "gain_mn = 1.707", ["line 3", 'Did you mean "gain_min"']),
        ("gain_min = 1.707", "gain_min = 1.707\nnoise = 0", ["belongs in [simulation]"]),
        ("gain_min = 1.707", "gain_min = 1.707\nperiod_s = 0.01\ndelay_s = 1e6", ["Raise period_s"]),
        ("gain_min = 1.707", "gain_min = 1,707", ["line 3", "not valid TOML"]),
        pytest.param("gain_min = 1.707", "a." * 30_000 + "a = 1", ["line 3", "dotted parts"], id="deep key"),
        ('file = "traffic.csv"', 'file = ""', ["line 7", "traffic.file is empty", "path"]),
        ("budget = 111", "budget = 0", ["line 14", "budget", "above 0"]),
        ("budget = 111", "budget = -5", ["line 14", "budget", "above 0"]),
        ("budget = 111", 'budget = "111"', ["line 14", "without quotes"]),
        ("budget = 111", "budget = 111\ninitial_lambda = 7", ["cohort 2", "lambda_limits"]),
        ('name = "b"', 'name = "a"', ["more than once"]),
        ("budget = 111", 'budget = 111\n[search]\nfamilies = ["zeropole"]', ['Did you mean "zero-pole"']),
        ("budget = 111", 'budget = 111\n[sensor]\nkind = "exponential"', ["needs beta"]),
        ("budget = 111", 'budget = 111\n[simulation]\nscenarios = ["auctions"]', ["no log"]),
        ("budget = 111", "budget = 111\n[current]\nkp = 1", ["[current]", "both kp and ki"]),
    ],
)
def test_a_bad_study_names_the_place_and_the_cure_and_writes_nothing(study, tmp_path, old, new, words):
    edit(study, old, new)
    message = cli("run", study, "--out", tmp_path / "run", status=2).stderr
    assert all(word in message for word in ["study.toml", *words]), message
    assert not (tmp_path / "run").exists()


def test_an_empty_path_for_the_cohorts_names_its_line(study):
    study.write_text('cohorts = ""' + study.read_text().partition("[[cohorts]]")[0])
    with pytest.raises(autodesign.InputError, match="line 1: cohorts is empty"):
        autodesign.load_study(study)


@pytest.mark.parametrize(("budget", "limit"), [(5000, "lambda_limits"), (1500, "integrator_limits")])
def test_a_budget_that_cannot_be_spent_gets_a_warning_that_names_the_limit(study, budget, limit):
    edit(study, "budget = 111", f"budget = {budget}")
    (warning,) = autodesign.load_study(study).warnings
    assert limit in warning


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_study_saved_on_windows(tmp_path, encoding):
    path = write_study(tmp_path, top='name = "Café"\n')
    expected = autodesign.load_study(path).digest
    path.write_bytes(
        path.read_text("utf-8").replace("\n", "\r\n").replace('"traffic.csv"', "'.\\traffic.csv'").encode(encoding)
    )
    study = autodesign.load_study(path)
    assert (study.name, study.digest) == ("Café", expected)


def test_margins_cover_every_cohorts_range(study):
    edit(study, "budget = 111", "budget = 111\ngain_min = 0.5\ngain_max = 27.04")
    card = cli_json("analyze", study, "--kp", 0.005, "--ki", 0.0005)
    assert (card["min"]["gain"], card["max"]["gain"]) == (0.5, 27.04)
    assert card["max"]["gm_db"] == pytest.approx(23.439 - 6.021, abs=0.01)


@pytest.mark.parametrize("path", sorted(STUDIES.glob("*.toml")), ids=lambda path: path.name)
def test_bundled_studies_run_and_fit_the_schema(path):
    jsonschema.validate(tomllib.loads(path.read_text("utf-8")), cli_json("schema", "study"))
    result = cli_json(
        "run", path, "--trials", 12 if path.stem == "table-1" else 100, "--no-report", status=3 * (path.stem == "fleet")
    )
    assert result["trials"] in (12, 100)


def test_the_default_traffic_peaks_at_8_cycles_a_day():
    assert autodesign.load_study(STUDIES / "ad-sets.toml").problem.traffic.peak_hz == pytest.approx(8 / 86400)


def test_the_table_1_study_gives_the_printed_margins():
    run = autodesign.run_study(autodesign.load_study(STUDIES / "table-1.toml"), report=False)
    cards = {str(trial.design): trial.scorecard for trial in run.trials}
    assert len(cards) == 12
    card = cards["PI, Kp 0.05, Ki 0.005"]
    assert (card.max.gm_db, card.max.pm_deg, card.min.gm_db, card.min.pm_deg) == pytest.approx(
        (-2.67, -13.05, 19.69, 98.25), abs=0.06
    )


@pytest.mark.parametrize("kind", ["study", "design"])
def test_the_published_schemas_are_current(kind):
    assert json.loads((ROOT / f"docs/schemas/{kind}.schema.json").read_text()) == cli_json("schema", kind), (
        "make schemas"
    )
