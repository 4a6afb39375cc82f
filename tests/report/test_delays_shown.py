"""How a range and percentiles of delay are shown, stored and searched for. All data here is made up."""

import json
import tomllib
from dataclasses import replace
from pathlib import Path

import jsonschema
import numpy as np
import pytest

from autodesign import PI, load_study
from autodesign.export import render, stored_design
from autodesign.export.coefficients import read_coefficients
from autodesign.margins.poles import largest_pole
from autodesign.model.delays import Percentiles, delay_of
from autodesign.scoring.readiness import Assessment
from autodesign.scoring.requirements import feed_checks
from autodesign.scoring.scorer import Scorer
from autodesign.search.cures import Cure, _faster_loops
from autodesign.search.space import Space
from autodesign.study.load import read_study_file
from autodesign.study.varied import variations
from tests.support import cli, cli_json, coefficients_for, market, problem, relative

RANGE, TAIL = "[30, 150]", "{ min = 0, p50 = 40, p95 = 280 }"
GAINS = ("--kp", 0.03, "--ki", 0.0003, "--adaptation", "relative")


def study_with(delay, name="study.toml"):
    text = f"[loop]\nperiod_s = 60\ndelay_s = {delay}\n[market]\ncost_per_event = 0\n[[cohorts]]\nbudget = 500\n"
    Path(name).write_text(text, "utf-8")
    return Path(name)


def coefficients(delay):
    """Of a gentle PI. They hold no stress tests, which are slow."""
    study = load_study(study_with(delay))
    found = coefficients_for(relative(study.problem, PI(0.03, 0.0003)), study.problem)
    return replace(found, tested_on=Assessment("ready", 0, (), None, (), 0.0))


def exported(delay):
    Path("design.json").write_text(render(coefficients(delay)), "utf-8")
    return json.loads(Path("design.json").read_text("utf-8"))


@pytest.mark.parametrize(("delay", "version"), [("120", 4), (RANGE, 5), (TAIL, 5)])
def test_the_coefficient_file_keeps_the_delays(delay, version):
    file = exported(delay)
    jsonschema.validate(file, cli_json("schema", "design"))
    assert file["version"] == version
    assert read_coefficients(Path("design.json")).loop == load_study("study.toml").loop


@pytest.mark.parametrize(("delay", "words"), [(RANGE, "30 to 150 s late"), (TAIL, "min 0 s, p50 40 s, p95 280 s")])
def test_exported_code_states_the_delays(delay, words):
    assert words in " ".join(render(coefficients(delay), format="python").replace("#", " ").split())


def test_a_file_whose_delays_were_edited_is_refused():
    file = exported(TAIL)
    file["loop"]["delays"]["p95"] = 100
    Path("design.json").write_text(json.dumps(file), "utf-8")
    assert "no longer matches" in cli("export", "design.json", status=2).stderr


def test_a_file_for_other_delays_is_noticed_even_with_the_same_mean():
    mean_s = exported(TAIL)["loop"]["delay_s"]
    assert stored_design(load_study("study.toml"), "design.json")[1] == []
    (warning,) = stored_design(load_study(study_with(mean_s)), "design.json")[1]
    assert "was exported with delay_s min 0 s, p50 40 s, p95 280 s" in warning


def test_the_first_screen_and_the_page_give_the_delays_and_their_limits():
    text = " ".join(cli("analyze", study_with(TAIL), *GAINS, "--report", "page.html").output.split())
    assert "50% within 40 s, 95% within 4.67 min" in text
    assert "if the feed gets faster by up to" in text
    assert '<img class="delays"' in Path("page.html").read_text("utf-8")


@pytest.mark.parametrize("delay", [RANGE, TAIL])
def test_a_cure_halves_every_delay_and_is_written_as_toml(delay):
    study = load_study(study_with(delay))
    key, values = next(_faster_loops(study))
    written = tomllib.loads(str(Cure(key, values[0], "ready")))["loop"]["delay_s"]
    assert delay_of(written) == study.loop.delays.scaled(0.5)


def test_vary_takes_every_form():
    files = variations(read_study_file(study_with(0), {}), "delay_s=120,[30,300],{p50=40,p95=280}")
    delays = [str(delay_of(file.settings.loop.delay_s)) for file in files.values()]
    assert delays == ["120.0", "30 to 300 s", "min 0 s, p50 40 s, p95 280 s"]


@pytest.mark.parametrize("adaptation", ["relative", "fixed"])
def test_every_design_of_a_search_is_stable_with_the_delays_halved_and_doubled(adaptation):
    case = market(500.0) if adaptation == "relative" else problem(np.ones(24), [(500.0, None)], loop={"period_s": 60})
    loose = replace(case.requirements, gain_margin_db=1.0, phase_margin_deg=5.0, peak_sensitivity=None)
    case = replace(case, loop=case.loop.with_delay(Percentiles(60, ((50, 476), (95, 1857)))), requirements=loose)
    space = Space(case, "pi", adaptation, {}, tune_sensor=False)
    for share in np.linspace(0, 1, 5):
        design = space.design(space.genes([share] * len(space.ranges), None) | {"backoff": 0.0})
        assert all(check.met for check in feed_checks(design, case.loop))
        assert max(largest_pole(case.loop.with_delay_times(factor), design)[0] for factor in (0.5, 2)) < 1


def test_a_search_reaches_the_zero_that_cancels_a_tail():
    case, delays = market(500.0), Percentiles(60, ((50, 476), (95, 1857)))
    space = Space(replace(case, loop=case.loop.with_delay(delays)), "pi", "relative", {}, tune_sensor=False)
    assert space.ranges["ki_over_kp"][0] < delays.rates[-1]


def test_a_design_that_needs_the_tail_too_much_is_infeasible():
    case = load_study(study_with(TAIL)).problem
    card = Scorer(case)(relative(case, PI(0.85, 0.002)))
    assert any("every delay halved" in violation for violation in card.violations)
