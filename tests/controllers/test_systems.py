"""Compensators in the forms that control engineers bring: python-control systems, and a PI as Kp and Ti."""

import control
import numpy as np
import pytest

from autodesign import PI, PID, ZeroPole
from autodesign.controllers.transfer_functions import compensator_of

s = control.tf("s")
LAGGED = (s / 0.02 + 1) / (s * (s / 0.001 + 1))
FORMS = {
    "tustin": lambda system: control.c2d(system, 60, "tustin"),
    "state space": control.ss,
    "by way of state space": lambda system: control.tf(control.ss(system)),
    "tustin of state space": lambda system: control.c2d(control.ss(system), 60, "tustin"),
    "state space of tustin": lambda system: control.ss(control.c2d(system, 60, "tustin")),
}


def numbers(compensator):
    return np.hstack([*vars(compensator).values()])


def compensators():
    yield from (ZeroPole(gain, (0.02,), (0.001,), True) for gain in (1e-4, 2e-4))
    yield from (PI(0.005, 1e-5), PID(0.001, 2e-5, 0.5, 60), PID(0, 2e-5, 0.5, 60))
    yield ZeroPole(1e-5, (0.01, 0.01), (0.002, 0.05), True)
    random = np.random.default_rng(0)
    for _ in range(60):
        count = random.integers(1, 3)
        zeros, poles = (sorted(10 ** random.uniform(-3.5, -0.5, n)) for n in (random.integers(count + 1), count))
        yield ZeroPole(10 ** random.uniform(-6, -1), zeros, poles, bool(random.integers(2)))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_compensator_gives_it_back(form):
    for compensator in compensators():
        found = compensator_of(FORMS[form](compensator.to_control()), 60)
        assert numbers(found) == pytest.approx(numbers(compensator), rel=2e-3, abs=1e-12), compensator


def test_several_slow_roots_are_not_taken_for_rounding():
    slow = ZeroPole(1, (5e-5, 6e-5, 7e-5, 8e-5), (1e-5, 2e-5, 3e-5, 4e-5))
    assert numbers(compensator_of(slow.to_control(), 10)) == pytest.approx(numbers(slow))


def test_another_discretisation_is_taken_if_a_compensator_has_the_same_recurrence():
    system = control.c2d(1e-4 * LAGGED, 60, "backward_diff")
    points = np.exp(1j * np.linspace(0.01, 3, 9))
    assert compensator_of(system, 60).to_control(60)(points) == pytest.approx(system(points))


@pytest.mark.parametrize(
    ("system", "words"),
    [
        (control.c2d(1e-4 * LAGGED, 60), 'not the Tustin form.*c2d.system, 60, "tustin"'),
        (control.c2d(1e-4 * LAGGED, 60, "euler"), "not the Tustin form"),
        (control.c2d(1e-4 / s, 60), "not the Tustin form"),
        (control.c2d(1e-4 * LAGGED, 10, "tustin"), "sampled every 10 s"),
        ((s**2 + s + 1) / (s + 1) / (s + 2), "complex zeros, at s = -0.5 ± 0.866j"),
        (1 / (s**2 + s + 1), "complex poles"),
        ((1 - s) / s, "zero in the right half plane"),
    ],
)
def test_a_system_that_no_family_holds_is_told_why(system, words):
    with pytest.raises(ValueError, match=words):
        compensator_of(system, 60)


def test_a_pi_takes_its_integral_time():
    assert PI(0.5, ti_s=4) == PI(0.5, 0.125)


@pytest.mark.parametrize("keys", [{}, {"ki": 1, "ti_s": 1}, {"ti_s": 0}])
def test_a_pi_needs_one_good_integral_term(keys):
    with pytest.raises(ValueError, match="Give"):
        PI(0.5, **keys)
