"""Every row of ../shared/reference, within the tolerance that its README gives."""

import pytest

from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.loop import Loop
from autodesign.model.sensors import SENSORS
from autodesign.scoring.scorer import Scorer
from tests.support import AD_SETS, problem, shared_rows

PEAK_HZ = 9.30265e-5


def design_of(row):
    if row["family"] == "pi":
        return Design(PI(float(row["kp"]), float(row["ki"])))
    zeros, poles = (tuple(map(float, row[key].split())) for key in ("zeros", "poles"))
    return Design(ZeroPole(float(row["gain"]), zeros, poles, row["integrator"] == "True"))


def loop_keys(row):
    sensor = SENSORS[row["sensor"]](float(row["sensor_value"]))
    return {"period_s": float(row["period_s"]), "delay_s": float(row["delay_s"]), "sensor": sensor}


def test_table_1_matches_94_printed_cells_and_all_96_computed():
    agreed = 0
    for row in shared_rows("reference/table_1.csv"):
        gain = float(row["plant_gain"])
        margins, _ = OpenLoop(Loop(gain_min=gain, gain_max=gain, model="paper"), design_of(row)).ends(PEAK_HZ)
        value = getattr(margins, row["metric"])
        tolerance = {"abs": 0.06} if row["metric"] in ("gm_db", "pm_deg") else {"rel": 0.01}
        assert value == pytest.approx(float(row["computed"]), **tolerance), row
        agreed += value == pytest.approx(float(row["printed"]), **tolerance)
    assert agreed == 94


def test_sampled_margins():
    for row in shared_rows("reference/sampled_margins.csv"):
        loop = OpenLoop(Loop(gain_min=1.707, gain_max=13.52, **loop_keys(row)), design_of(row))
        (margins,) = (end for end in loop.ends(PEAK_HZ) if end.gain == float(row["plant_gain"]))
        assert str(margins.stable) == row["stable"], row
        assert margins.gm_db == pytest.approx(float(row["gm_db"]), abs=0.05), row
        if margins.stable:
            assert margins.pm_deg == pytest.approx(float(row["pm_deg"]), abs=0.2), row
            assert loop.worst_phase_margin_deg() == pytest.approx(float(row["worst_pm_deg"]), abs=0.2), row
            for name in ("bandwidth_hz", "cog_db", "peak_sensitivity"):
                assert getattr(margins, name) == pytest.approx(float(row[name]), rel=0.01), (name, row)


def test_simulation():
    day = [float(row["traffic"]) for row in shared_rows("data/avito_day.csv")]
    for row in shared_rows("reference/simulation.csv"):
        card = Scorer(problem(day, AD_SETS, loop=loop_keys(row), noise=0.0))(design_of(row))
        for name in ("pe", "swpe"):
            expected = float(row[name])
            assert abs(getattr(card.scenarios[row["scenario"]], name) - expected) <= 0.005 * expected + 2e-5, row
