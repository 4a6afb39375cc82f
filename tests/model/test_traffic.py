import numpy as np
import pytest

from autodesign.model.traffic import peak_hz, plan_shares
from tests.support import problem

ANGLE = np.arange(1440) * 2 * np.pi / 1440


@pytest.mark.parametrize(
    ("day", "cycles"),
    [
        (10 + 5 * np.cos(ANGLE) + 0.3 * np.cos(8 * ANGLE), 8),
        (10 + 5 * np.cos(ANGLE) + 0.2 * np.cos(8 * ANGLE), 1),  # under 5% of the strongest line
        (np.random.default_rng(0).poisson(20 + 3 * np.cos(2 * ANGLE)), 2),  # counting noise is no peak
        (np.full(24, 7.0), 1),
    ],
)
def test_the_traffic_peak(day, cycles):
    assert peak_hz(day) * 86400 == pytest.approx(cycles)


def test_bins_stand_at_their_centres_and_wrap_round_midnight():
    assert problem([0, 8], loop={"period_s": 21_600}, plan_days=2).mean_traffic.tolist() == [2, 2, 6, 6] * 2


def test_the_plan_spends_what_is_left_in_proportion_to_traffic():
    assert plan_shares(np.array([1.0, 0, 1, 2, 0])).tolist() == [0.25, 0, 1 / 3, 1, 0]
