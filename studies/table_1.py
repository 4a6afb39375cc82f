"""Prints autodesign's figure beside the paper's, for each of the 96 cells of Table 1 in Niu and Chen (2025).

python studies/table_1.py
"""

from collections.abc import Iterator
from typing import NamedTuple

from autodesign import PI, ZeroPole
from autodesign.controllers.design import Design
from autodesign.margins.open_loop import OpenLoop
from autodesign.model.loop import Loop

TRAFFIC_PEAK_HZ = 9.30265e-5

# The table's columns, each with its plant gain. The paper's text gives a least gain of 1.707, but its margins there
# are those of 1.03, and its COG and bandwidth those of 1.71.
COLUMNS = [
    ("gm_db", 13.52),
    ("pm_deg", 13.52),
    ("cog_db", 13.52),
    ("bandwidth_hz", 13.52),
    ("gm_db", 1.03),
    ("pm_deg", 1.03),
    ("cog_db", 1.71),
    ("bandwidth_hz", 1.71),
]

# The table's rows, as the paper prints them.
PRINTED = [
    (PI(5e-2, 5e-3), [-2.67, -13.05, -1.445e-5, 7.51e-2, 19.69, 98.25, -3.175e-4, 1.75e-2]),
    (PI(5e-3, 5e-3), [-3.83, -18.58, 2.506e-5, 6.70e-2, 18.54, 73.72, -5.141e-6, 2.50e-2]),
    (PI(5e-4, 5e-3), [-5.91, -33.28, 2.901e-5, 6.47e-2, 16.45, 71.12, -2.610e-5, 2.64e-2]),
    (PI(5e-2, 5e-4), [-0.1, -0.55, -4.404e-3, 7.57e-2, 22.26, 118.72, -5.222e-2, 9.94e-4]),
    (PI(5e-3, 5e-4), [17.33, 98.29, -4.705e-4, 1.12e-2, 39.69, 91.0, -2.142e-2, 1.33e-3]),
    (PI(5e-4, 5e-4), [16.17, 68.82, -7.54e-5, 1.79e-2, 38.54, 88.35, -1.831e-2, 1.43e-3]),
    (PI(5e-2, 5e-5), [0.11, 0.61, -3.359e-1, 7.59e-2, 22.47, 120.77, -2.878, 9.68e-5]),
    (PI(5e-3, 5e-5), [19.9, 129.05, -7.261e-2, 7.99e-4, 42.26, 92.76, -1.876, 1.27e-4]),
    (PI(5e-4, 5e-5), [37.33, 91.32, -3.383e-2, 1.05e-3, 59.69, 90.1, -1.673, 1.35e-4]),
    (ZeroPole(1, (0.1,), (1e-4, 1e-3)), [60.52, 17.77, 1.456e-1, 8.98e-4, 82.89, 27.81, 5.541e-1, 2.92e-4]),
    (ZeroPole(1, (0.1,), (1e-4,)), [31.31, 93.03, -7.273e-2, 2.09e-3, 53.67, 95.77, -9.292e-1, 2.86e-4]),
    (ZeroPole(1, (0.1,), (1e-3,)), [11.34, 63.06, -6.416e-2, 6.63e-2, 33.7, 97.54, -4.987e-1, 2.76e-3]),
]


class Cell(NamedTuple):
    design: str
    plant_gain: float
    figure: str
    ours: float
    paper: float

    @property
    def agrees(self) -> bool:
        allowed = 0.06 if self.figure in ("gm_db", "pm_deg") else 0.01 * abs(self.paper)
        return abs(self.ours - self.paper) <= allowed


def cells() -> Iterator[Cell]:
    for compensator, row in PRINTED:
        for (figure, gain), paper in zip(COLUMNS, row, strict=True):
            loop = Loop(gain_min=gain, gain_max=gain, model="paper")
            margins, _ = OpenLoop(loop, Design(compensator)).ends(TRAFFIC_PEAK_HZ)
            yield Cell(str(compensator), gain, figure, getattr(margins, figure), paper)


def main() -> None:
    table = list(cells())
    width = max(len(cell.design) for cell in table)
    print(f"{'Design':{width}}  Plant gain  {'Figure':12}  {'Ours':>11}  {'Paper':>11}")
    for cell in table:
        line = f"{cell.design:{width}}  {cell.plant_gain:10g}  {cell.figure:12}  {cell.ours:11.5g}  {cell.paper:11.5g}"
        print(line if cell.agrees else f"{line}  differs")
    print(f"\n{sum(cell.agrees for cell in table)} of {len(table)} cells agree.")
    print("Margins agree within 0.06 dB or degrees, and the other figures within 1%.")
    print("docs/paper.md explains the cells that differ, and why these are not the margins of the running loop.")


if __name__ == "__main__":
    main()
