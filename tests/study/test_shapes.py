import numpy as np
import pytest

import autodesign
from autodesign.base.errors import InputError
from autodesign.controllers.families import PI, ZeroPole
from autodesign.scoring.scorer import Scorer
from autodesign.search.engine import full_search, spaces_of
from tests.support import edit


def with_search(study, keys):
    edit(study, "budget = 111", f"budget = 111\n[search]\n{keys}")
    return autodesign.load_study(study)


def searched(study, keys):
    loaded = with_search(study, keys)
    return full_search(loaded, Scorer(loaded.seen))


def design_of(study, keys, shape, **corners):
    space = spaces_of(with_search(study, keys))[-1]
    return space.design({"shape": shape, "backoff": 0.0, **corners}).compensator


@pytest.mark.parametrize(
    ("keys", "shapes"),
    [
        ("zeros = 1\npoles = 2", {(1, 2, True), (1, 2, False)}),
        ('zeros = 1\npoles = 2\nintegrator = false\nsampler = "grid"', {(1, 2, False)}),
        ("zeros = [0, 1]\npoles = 1\nintegrator = true", {(0, 1, True), (1, 1, True)}),
        ("zeros = 0\npoles = 0", {(0, 0, True)}),
    ],
)
def test_every_trial_has_a_shape_that_was_asked_for(study, keys, shapes):
    found = [trial.design.compensator for trial in searched(study, f"trials = 150\n{keys}")]
    assert {(len(each.zeros), len(each.poles), each.integrator) for each in found} == shapes


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("zeros = 2\npoles = 0", "more zeros than poles.*from 0 to 1"),
        ("zeros = 2\npoles = 1\nintegrator = false", "more zeros than poles.*from 1 to 2"),
        ("poles = 0\nintegrator = false", "bare gain"),
        ('integrator = false\nadaptations = ["fixed", "relative"]', "relative pacer needs an integrator"),
        ('zeros = 1\nfamilies = ["pi"]', 'families has no "zero-pole"'),
        ("poles = 3", "search.poles is 3. Give a number of at most 2"),
        ("zeros = [2, 1]", "Give the lower end first"),
        ("zeros = [0.01, 0.1]", "Give a whole number"),
    ],
)
def test_an_impossible_shape_is_refused_at_its_line(study, keys, message):
    with pytest.raises(InputError, match=rf"line \d+: .*{message}"):
        with_search(study, keys)


def test_a_study_that_asks_for_no_shape_keeps_its_identity(study):
    assert not {"zeros", "poles", "integrator"} & autodesign.load_study(study).identity["search"].keys()


@pytest.mark.parametrize(
    ("keys", "pole", "poles"), [("", 0.0104, (0.5,)), ("", 0.0106, (0.0106, 0.5)), ("poles = 2", 0.01, (0.01, 0.5))]
)
def test_a_pair_that_cancels_is_dropped_unless_it_was_asked_for(study, keys, pole, poles):
    assert design_of(study, keys, "1z2p+i", zero_1=0.01, pole_1=0.5, pole_2=pole).poles == poles


def test_what_is_left_of_two_zeros_and_a_pole_can_be_a_pi(study):
    found = design_of(study, "", "2z1p+i", zero_1=0.01, zero_2=0.2, pole_1=0.0101)
    assert isinstance(found, PI)
    assert found.ki / found.kp == pytest.approx(0.2)


@pytest.mark.parametrize("keys", ['families = ["zero-pole"]', "ranges = { kp = [1e-5, 1e-4] }"])
def test_a_pi_that_the_study_would_not_allow_stays_a_zero_pole_design_and_says_what_it_is(study, keys):
    found = design_of(study, keys, "1z0p+i", zero_1=0.2)
    assert isinstance(found, ZeroPole)
    assert f"PI, Kp {found.gain / 0.2:.4g}, Ki {found.gain:.4g}" in str(found)


def test_a_pi_has_the_recurrence_of_the_zero_pole_design_that_it_came_from():
    original = ZeroPole(0.003, (0.2,), (), integrator=True)
    np.testing.assert_allclose(original.as_pi().recurrence(10).b, original.recurrence(10).b, atol=1e-15)


def test_a_pi_from_the_zero_pole_search_stays_in_that_search(study):
    trials, spaces = searched(study, "trials = 150"), spaces_of(autodesign.load_study(study))
    renamed = [trial for trial in trials if "shape" in trial.genes and isinstance(trial.design.compensator, PI)]
    assert {tuple(trial.belongs_to(space) for space in spaces) for trial in renamed} == {(False, True)}
