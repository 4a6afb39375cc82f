import control
import numpy as np
import pytest
from scipy.signal import lfilter

from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.model.loop import Loop
from tests.support import COMPENSATORS


def test_the_pi_recurrence_has_its_closed_form():
    recurrence = PI(0.05, 0.002).recurrence(10)
    assert recurrence.a == (1.0,)
    assert recurrence.b == pytest.approx((0.06, -0.04))


@pytest.mark.parametrize("compensator", COMPENSATORS, ids=str)
def test_tustin_agrees_with_python_control(compensator):
    points = np.exp(1j * np.linspace(0.01, 3, 30))
    expected = control.c2d(compensator.to_control(), 10, "tustin")(points)
    np.testing.assert_allclose(compensator.to_control(10)(points), expected, rtol=1e-8)


@pytest.mark.parametrize("compensator", COMPENSATORS[:4], ids=str)
def test_inside_the_limits_the_law_is_the_recurrence(compensator):
    errors = np.random.default_rng(1).standard_normal(200)
    controller = Design(compensator).pacer(Loop(gain_min=1, gain_max=1))
    controller.start(0.25)
    recurrence = compensator.recurrence(10)
    expected = 0.25 + lfilter(recurrence.b, recurrence.denominator, errors)
    np.testing.assert_allclose([controller.update(error, 0.0) for error in errors], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: ZeroPole(1, (0.1, 0.2), (), integrator=True), "more zeros than poles"),
        (lambda: ZeroPole(1, (), (1e-9, 1e-9)).recurrence(1), "too slow"),
        (lambda: PI(0, 0), "both 0"),
        (lambda: PI(float("nan"), 1), "finite"),
        (lambda: Loop(gain_min=2, gain_max=1), "Swap"),
    ],
)
def test_what_cannot_run_is_refused(make, words):
    with pytest.raises(ValueError, match=words):
        make()
