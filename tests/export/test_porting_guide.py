"""The manual's sample pacer and its call from Rust, run as they are written. The markets are made up."""

import json
import math
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from autodesign import export_design
from tests.export.drivers import call
from tests.manual import blocks
from tests.support import ROOT, loaded, unavailable

MARKET = ROOT / "tests/fixtures/v3/market.json"  # a period of 60 s, a delay of 120 s, and a CPM of 4
RIGHT = 0.1  # the λ that spends 500 in a day
NOON = range(720, 840)


@cache
def market_file():
    return json.loads(export_design(MARKET))


def sample(file=None, budget=500):
    """As a function of the minute and the reported total."""
    pacer = loaded(blocks("docs/coefficients.md", "python")[0]).SamplePacer(file or market_file(), budget, RIGHT)
    return lambda minute, spent: pacer.update(spent, 1 / (1440 - minute))


def bare():
    next(controller := loaded(blocks("docs/coefficients.md", "python")[0]).controller(market_file(), RIGHT))
    totals = [0.0]

    def update(minute, spent):
        totals.append(spent)
        return controller.send((max(0, 500 - spent) / (1440 - minute), spent - totals[-2]))

    return update


def day(pacer, elasticity=2, *, outage=(), stall=(), busy=lambda minute: 1, cost=0.004):
    """Each minute's λ and spend. Reports are two minutes late, and the market can take 1,000 times the plan."""
    random, lambdas, totals, reported = np.random.default_rng(0), [], [0.0] * 3, 0.0
    for minute in range(1440):
        reported = reported if minute in stall else totals[-3]
        lambdas.append(pacer(minute, reported))
        expected = 500 / 1440 * min(1000, (lambdas[-1] / RIGHT) ** elasticity) * busy(minute)
        totals.append(totals[-1] + (0 if minute in outage else cost * random.poisson(expected / cost)))
    return np.array(lambdas), np.diff(totals[2:])


@pytest.mark.parametrize("elasticity", [0.5, 2, 5])
@pytest.mark.parametrize("trouble", ["outage", "stall"])
def test_the_sample_holds_lambda_for_two_silent_hours_and_spends_the_budget(trouble, elasticity):
    lambdas, spend = day(sample(), elasticity, **{trouble: NOON})
    assert len(set(lambdas[725:840])) == 1
    an_hours_share = (500 - spend[:840].sum()) / 10
    assert 0.85 < spend[840:900].sum() / an_hours_share < 1.05
    assert spend.sum() == pytest.approx(500, rel=0.001)


def test_the_bare_controller_overspends_after_that_outage():
    assert day(bare(), 5, outage=NOON)[1].sum() > 1000


def test_the_sample_stops_when_the_budget_is_gone():
    lambdas, spend = day(sample(), busy=lambda minute: 200 if minute >= 1400 else 1)
    assert spend[:1401].sum() > 500
    assert not lambdas[1403:].any()


def test_the_sample_climbs_back_when_a_burst_drives_lambda_too_low_to_sell():
    _, spend = day(sample(), 5, busy=lambda minute: 20 if 720 <= minute < 730 else 1)
    assert (spend[720:780] == 0).sum() > 5
    assert spend.sum() == pytest.approx(500, rel=0.001)


@pytest.mark.parametrize(("cost", "elasticity"), [(2.0, 0.5), (2.0, 2), (5.0, 5)])
def test_the_sample_tells_the_gaps_between_clicks_from_an_outage(cost, elasticity):
    """At these costs of a click, most minutes sell nothing."""
    file = json.loads(export_design(ROOT / "tests/fixtures/v2/pi-clicks.json"))
    file["loop"]["cost_per_event"] = cost
    _, spend = day(sample(file), elasticity, cost=cost, outage=NOON)
    assert spend[:720].sum() == pytest.approx(250, rel=0.15)
    assert spend.sum() == pytest.approx(500, rel=0.03)


@pytest.mark.parametrize("wrong", [math.nan, 0.0, -1.0])
def test_the_sample_ignores_a_total_that_is_lost(wrong):
    pacer = sample()
    _, spend = day(lambda minute, spent: pacer(minute, wrong if minute in NOON else spent))
    assert spend.sum() == pytest.approx(500, rel=0.001)


def test_rust_calls_the_c_export_and_gets_pythons_lambdas():
    if not shutil.which("rustc"):
        unavailable("rustc is not installed")
    Path("pacer.h").write_text(export_design(MARKET, format="c"))
    for name, language in (("flight.c", "c"), ("main.rs", "rust"), ("build.sh", "sh")):
        (code,) = blocks("docs/export.md", language)
        Path(name).write_text(code)
    printed = [line.replace(",", "").split() for line in call(Path.cwd(), "sh", "-e", "build.sh").splitlines()]

    start_s, totals, expected = 1_773_619_200, [0.0] * 3, []
    flight = loaded(export_design(MARKET, format="python")).Flight(500, start_s, start_s + 86_400)
    for minute in range(1440):
        expected.append(flight.update(start_s + 60 * minute, totals[-3]))
        totals.append(totals[-1] + 40 * expected[-1] ** 2)
    assert [float(words[3]) for words in printed] == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert float(printed[-1][5]) == pytest.approx(500, rel=0.001)
