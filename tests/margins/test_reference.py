"""Every row of ../shared/reference, within the tolerance that its README gives."""

import re
import subprocess
import sys

import pytest

from autodesign.controllers.design import Design
from autodesign.controllers.families import PI, ZeroPole
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.loop import Loop
from autodesign.model.sensors import SENSORS
from autodesign.scoring.scorer import Scorer
from tests.manual import blocks
from tests.support import AD_SETS, ROOT, problem, shared_rows

PEAK_HZ = 9.30265e-5


def design_of(row):
    if row["family"] == "pi":
        return Design(PI(float(row["kp"]), float(row["ki"])))
    zeros, poles = (tuple(map(float, row[key].split())) for key in ("zeros", "poles"))
    return Design(ZeroPole(float(row["gain"]), zeros, poles, row["integrator"] == "True"))


def loop_keys(row):
    sensor = SENSORS[row["sensor"]](float(row["sensor_value"]))
    return {"period_s": float(row["period_s"]), "delay_s": float(row["delay_s"]), "sensor": sensor}


@pytest.fixture(scope="module")
def table_1():
    """What the manual's command prints: the words of each cell's line, and the lines under the table."""
    (command,) = (block for block in blocks("docs/paper.md", "sh") if block.startswith("python "))
    done = subprocess.run([sys.executable, *command.split()[1:]], cwd=ROOT, capture_output=True, text=True, check=True)
    table, summary = done.stdout.split("\n\n")
    return [re.split(r" {2,}", line) for line in table.splitlines()[1:]], summary


def test_the_manuals_command_for_table_1_marks_the_two_cells_that_differ(table_1):
    cells, summary = table_1
    differing = [(figure, float(ours), float(paper)) for _, _, figure, ours, paper, *mark in cells if mark]
    assert differing == [
        ("cog_db", pytest.approx(2.61e-5, rel=0.001), -2.61e-5),
        ("pm_deg", pytest.approx(58.68, abs=0.01), 27.81),
    ]
    assert summary.startswith("94 of 96 cells agree.")


def test_the_manuals_command_for_table_1_prints_all_96_cells_of_the_reference(table_1):
    for cell, row in zip(table_1[0], shared_rows("reference/table_1.csv"), strict=True):
        design, gain, figure, ours, paper = cell[:5]
        tolerance = {"abs": 0.06} if figure in ("gm_db", "pm_deg") else {"rel": 0.01}
        assert (design, gain, figure) == (str(design_of(row)), row["plant_gain"], row["metric"])
        assert float(ours) == pytest.approx(float(row["computed"]), **tolerance), row
        assert float(paper) == float(row["printed"]), row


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
