import math

import numpy as np
import pytest

import autodesign
from autodesign.model.delays import DelayRange, Percentiles
from tests.support import cli, write_study

TAIL = Percentiles(60, ((50, 476), (95, 1857)))


def test_min_and_one_percentile_are_a_dead_time_and_an_exponential_tail():
    found = Percentiles(30, ((50, 100),))
    assert found.nominal_s == pytest.approx(30 + 70 / math.log(2))
    assert found.unreported([0, 30, 100, 170, 240]) == pytest.approx([1, 1, 0.5, 0.25, 0.125])


def test_random_delays_have_the_percentiles_and_are_heard_when_the_formula_says():
    random = np.random.default_rng(0)
    delays_s = TAIL.quantile_s(random.random(400_000))
    assert np.percentile(delays_s, [0, 50, 95]) == pytest.approx([60, 476, 1857], rel=0.01)
    assert delays_s.mean() == pytest.approx(TAIL.nominal_s, rel=0.01)
    ticks = np.ceil((random.uniform(0, 60, len(delays_s)) + delays_s) / 60).astype(int)
    assert TAIL.heard(60, 40) == pytest.approx(np.bincount(ticks)[:40] / len(ticks), abs=0.002)


@pytest.mark.parametrize(
    ("text", "delays", "delay_s"),
    [
        ("[30, 300]", DelayRange(30, 300), 300),
        ("[30, 30]", None, 30),
        ("{ p95 = 1857, p50 = 476, min = 60 }", TAIL, TAIL.nominal_s),
    ],
)
def test_a_study_takes_each_form(tmp_path, text, delays, delay_s):
    loop = autodesign.load_study(write_study(tmp_path, loop=f"delay_s = {text}")).loop
    assert loop.delays == delays
    assert loop.delay_s == delay_s


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[300, 30]", "Give the shortest delay and then the longest"),
        ("[1, 2, 3]", "Give two"),
        ("{ p50 = 280, p95 = 40 }", "p95 (40 s) is not above its p50 (280 s)"),
        ("{ min = 60, p50 = 40 }", "p50 (40 s) is not above its min (60 s)"),
        ("{ min = 60 }", "has 0 percentiles"),
        ("{ median = 40 }", '"median" is neither min nor a percentile'),
        ("{ p100 = 40 }", '"p100" is neither'),
        ("{ p0 = 40 }", "above 0 and under 100"),
        ("{ p50 = -1 }", "of 0 or more"),
    ],
)
def test_a_bad_delay_is_refused_with_its_line_and_its_cure(tmp_path, text, words):
    said = cli("run", write_study(tmp_path, loop=f"delay_s = {text}"), status=2).stderr
    assert words in said
    assert "line 5" in said
