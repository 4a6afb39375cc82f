"""The law at λ's limits, over random designs that a search finds feasible."""

from functools import cache

import numpy as np
import pytest

from autodesign.controllers.adaptations import ADAPTATIONS, Feedforward, Relative, Scheduled
from autodesign.controllers.design import Design
from autodesign.controllers.families import FAMILIES, PI, PID, ZeroPole
from autodesign.scoring.scorer import Scorer
from autodesign.search.space import Space
from autodesign.simulation.rebound import rebound
from tests import plain
from tests.support import COMPENSATORS, problem

CASE = problem(ad_sets=[(387.5, 0.03)], loop={"integrator_limits": (0, 1)}, scenarios=("traffic",))
LOOP, START = CASE.loop, 0.03
DESIRED = LOOP.gain_max * START


@cache
def feasible(family, adaptation="fixed", count=20):
    space, random, scorer = Space(CASE, family, adaptation, {}, False), np.random.default_rng(0), Scorer(CASE)
    found = []
    while len(found) < count:
        shape = str(random.choice(space.shapes)) if space.shapes else None
        if scorer(design := space.design(space.genes(random.random(len(space.ranges)).tolist(), shape))).feasible:
            found.append(design)
    return found


def answers(design, readings, version_1=False):
    pacer = design.pacer(LOOP, version_1=version_1)
    pacer.start(START)
    return np.array([pacer.update(DESIRED, DESIRED * reading, 1.0) for reading in [1] * 3 + list(readings)])[3:]


def after_a_burst(design, random, **keys):
    """Bursts of sizes and lengths that the rebound does not try."""
    length = int(random.integers(1, 40))
    return answers(design, [10 ** random.uniform(0.3, 3.4)] * length + [1] * 300, **keys)[length:].max() / START


def after_long_saturation(design, random, **keys):
    return answers(design, [10 ** random.uniform(1, 3)] * 1500 + [1] * 300, **keys)[1500:].max() / START


def under_lumps(design, random, **keys):
    """Spend that is on plan or far over it."""
    return answers(design, 1 + (random.random(600) < 0.05) * random.gamma(2, 50, 600), **keys).max() / START


TROUBLES = [after_a_burst, after_long_saturation, under_lumps]


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("adaptation", ADAPTATIONS)
@pytest.mark.parametrize("family", FAMILIES)
def test_too_much_spend_never_drives_lambda_up(family, adaptation, trouble):
    random = np.random.default_rng(1)
    assert max(trouble(design, random) for design in feasible(family, adaptation) for _ in range(2)) < 1.1


@pytest.mark.parametrize("trouble", TROUBLES)
def test_the_rule_of_version_1_fails_each_of_those(trouble):
    random = np.random.default_rng(1)
    assert max(trouble(design, random, version_1=True) for design in feasible("zero-pole") for _ in range(2)) > 10


@pytest.mark.parametrize("family", FAMILIES)
def test_long_saturation_at_the_top_winds_nothing_up(family):
    for design in feasible(family):
        brief, long = (answers(design, [0] * periods + [3] * 3000)[periods:] for periods in (4000, 12_000))
        assert np.argmax(long < START) <= np.argmax(brief < START) + 2 or brief[0] < 0.9


@pytest.mark.parametrize(
    "design",
    [
        *map(Design, COMPENSATORS),
        Design(PID(0.002, 0.0002, 0.3, 10.0)),
        Design(ZeroPole(0.0002, (0.01, 0.01), (0.2,), integrator=True)),
        Design(PID(0.002, 0.0002, 0.1, 10.0), Scheduled(300, 10, 1.707, 13.52)),
        Design(COMPENSATORS[3], Feedforward(1, 0, 10)),
        Design(PID(0.05, 0.005, 2.0, 10.0), Relative(0, 30)),
    ],
    ids=str,
)
def test_rebound_is_that_of_the_plain_controller(design):
    assert rebound(design, LOOP) == pytest.approx(plain.rebound(design, LOOP, DESIRED, START), rel=1e-6)


def test_a_strong_derivative_is_infeasible_whatever_its_margins():
    card = Scorer(CASE)(Design(PID(0.004, 0.002, 0.1, 10.0)))
    assert card.rebound > 5
    assert [check.name for check in card.checks if not check.met] == ["rebound"]
    assert Scorer(CASE)(Design(PI(0.004, 0.002))).rebound == 1
