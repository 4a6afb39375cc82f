"""The Python functions for notebooks, and the example notebook. All data here is made up."""

import json
import shutil
import sys
from html.parser import HTMLParser
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import autodesign
from autodesign import PI, InputError, ZeroPole, make_study
from autodesign.base.user_code import _data
from tests.support import DAY, ROOT, write_study

HOURS = pd.date_range("2026-03-02", periods=24, freq="h")
REQUESTS = pd.Series(DAY, index=HOURS)
TABLES = {
    "loop": {"gain_min": 2, "gain_max": 12, "period_s": 60},
    "cohorts": [{"name": "small", "budget": 250}, {"name": "large", "budget": 800}],
    "search": {"families": ["pi"]},
}
DESIGN = PI(0.005, 0.0002)


@pytest.fixture(scope="module")
def made():
    return make_study(TABLES, traffic=REQUESTS)


# python-control's own warnings, of a sampled loop with poles at 0 and 1
@pytest.mark.filterwarnings("ignore:::control", "ignore:::scipy")
def test_the_example_notebook_runs_cell_by_cell():
    plt.switch_backend("agg")
    cells = json.loads((ROOT / "examples/notebook.ipynb").read_text("utf-8"))["cells"]
    names = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        assert cell["outputs"] == []
        exec("".join(cell["source"]), names)
    plt.close("all")
    assert autodesign.analyze(names["study"], "design.json").design == names["design"]
    moved = autodesign.open_run(shutil.move("runs/notebook", "elsewhere"))
    assert moved.study.digest == names["study"].digest
    assert len(autodesign.run_study("elsewhere/study.toml", "elsewhere", trials=210, report=False).trials) == 210


@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        HOURS.tz_localize("Asia/Kolkata"),
        HOURS.to_period(),
        HOURS - HOURS[0],
        HOURS.time,
        pd.RangeIndex(24),
        pd.Index(range(24), name="hour"),
    ],
)
def test_a_series_gives_the_traffic_of_the_same_numbers_in_a_file(index):
    from_file = autodesign.load_study(write_study(Path("s"))).problem.traffic.day
    study = make_study(TABLES | {"traffic": pd.Series(DAY.round(), index=index)})
    assert study.problem.traffic.day == pytest.approx(from_file)


def test_a_series_can_be_the_file_of_the_traffic_table(made):
    assert make_study(TABLES | {"traffic": {"file": REQUESTS}}).digest == made.digest


@pytest.mark.parametrize(
    ("tables", "traffic", "message"),
    [
        (TABLES | {"loop": {"dely_s": 3}}, REQUESTS, 'make_study: unknown key "loop.dely_s". Did you mean "delay_s"'),
        (TABLES, REQUESTS[:5], "^traffic Series: it covers less than a day"),
        (TABLES, -REQUESTS, "the traffic at 2026-03-02 00:00:00 is .*0 or more"),
        (TABLES, pd.Series(np.ones(96)), "row numbers, not times"),
        (TABLES, REQUESTS.to_frame(), "traffic is a DataFrame"),
        ("study.toml", None, "use load_study"),
    ],
)
def test_a_bad_study_is_explained(tables, traffic, message):
    with pytest.raises(InputError, match=message):
        make_study(tables, traffic=traffic)


def test_replace_gives_the_study_of_the_edited_file(study):
    edited = write_study(Path("edited"), "[simulation]\nseed = 3\n", loop="delay_s = [30, 60]")
    changed = autodesign.load_study(study).replace(delay_s=(30, 60)).replace(**{"simulation.seed": np.int64(3)})
    assert changed.digest == autodesign.load_study(edited).digest


def test_replace_leaves_the_first_study_alone_and_none_restores_a_default(made):
    assert made.replace(budget=5).problem.budgets.tolist() == [5, 5]
    assert made.replace(delay_s=30).replace(delay_s=None).digest == made.digest
    assert made.replace(traffic=REQUESTS**2).digest == make_study(TABLES, traffic=REQUESTS**2).digest


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"delay_s": -1}, "replace: loop.delay_s is -1"), ({"seed": 1}, "search.seed"), ({"dely_s": 1}, '"delay_s"')],
)
def test_a_bad_replacement_is_explained(made, keys, message):
    with pytest.raises(InputError, match=message):
        made.replace(**keys)


@pytest.mark.parametrize("scenario", ["max", "traffic"])
def test_a_simulated_day_spends_what_the_scorecard_says(made, scenario):
    alone = made.replace(cohorts=TABLES["cohorts"][:1])
    day = autodesign.simulate(made, DESIGN, scenario=scenario, cohort="small")
    assert list(day) == ["time_s", "desired", "spent", "multiplier"]
    assert day.time_s.tolist() == list(range(0, 86_400, 60))
    assert day.spent.sum() == pytest.approx(250 * autodesign.analyze(alone, DESIGN).scenarios[scenario].spent_fraction)


def test_the_seed_decides_the_draws(made):
    seeded = autodesign.simulate(made, DESIGN, seed=5)
    assert seeded.equals(autodesign.simulate(made.replace(**{"simulation.seed": 5}), DESIGN))
    assert not seeded.equals(autodesign.simulate(made, DESIGN))


@pytest.mark.parametrize("keys", [{"scenario": "trafic"}, {"scenario": "auctions"}, {"cohort": "x"}, {"seed": -1}])
def test_a_bad_simulation_is_explained(made, keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        autodesign.simulate(made, DESIGN, **keys)


@pytest.mark.parametrize("plot", ["plot_bode", "plot_step", "plot_day"])
def test_several_designs_are_drawn_as_each_is_alone(made, plot):
    alone = getattr(autodesign, plot)(made, DESIGN).axes[0].lines[0]
    both = getattr(autodesign, plot)(made, {"_a $1$": DESIGN, "b": PI(0.5, 0.0004)})
    first = both.axes[0].lines[0]
    assert np.interp(alone.get_xdata(), *first.get_data()) == pytest.approx(alone.get_ydata(), abs=0.02)
    assert [text.get_text() for text in both.legends[0].texts][:2] == ["_a $1$", "b (unstable)"]
    assert plt.get_fignums() == []


def test_optuna_gets_the_real_gains_and_the_same_front(finished_run):
    run = autodesign.open_run(finished_run)
    study = run.to_optuna()
    copies = study.trials
    for trial, copy in zip(run.trials, copies, strict=True):
        p = copy.params
        if p["family"] == "pi":
            assert PI(p["kp"], p["ki"]) == trial.design.compensator
        else:
            zeros, poles = (tuple(p[key] for key in p if key.startswith(kind)) for kind in ("zero_", "pole_"))
            assert ZeroPole(p["gain"], zeros, poles, p["integrator"]) == trial.design.compensator
    best = {tuple(trial.values) for trial in study.best_trials}
    assert best == {tuple(copies[t.number].values) for t in run.trials if run.on_front(t)}


class _Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_tables_keep_users_text_as_text_and_reprs_are_short(made, run):
    name = "<b>R&D"
    study = made.replace(title=name, cohorts=[{"name": name, "budget": 9}])
    opened = autodesign.open_run(run)
    for each in (study, opened, opened.recommended.design, opened.recommended.scorecard):
        assert _Parsed(each._repr_html_()).tags == {"table", "caption", "tr", "th", "td"}
        assert len(repr(each).replace(str(run), "")) < 250
    assert _Parsed(study._repr_html_()).text.count(name) >= 2


def test_a_notebook_shows_progress(made, monkeypatch):
    drawn = []
    output = SimpleNamespace(update=lambda data, raw: drawn.append(data["text/plain"]))
    ipython = SimpleNamespace(
        get_ipython=lambda: SimpleNamespace(kernel=None), display=SimpleNamespace(display=lambda *_, **__: output)
    )
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    autodesign.run_study(made, "run", trials=20, report=False)
    assert len(drawn) >= 2
    assert drawn[-1] == "20 of 20 trials. Done."


def test_a_run_in_a_notebooks_variables_is_no_part_of_an_objectives_data(run):
    found = autodesign.open_run(run)
    assert _data(found, ()) is None
    assert _data(found.study, ()) is None
    assert repr(found.recommended.scorecard.swpe) in _data(found.recommended.scorecard, ())
