"""Time and memory to read made-up logs of one and ten million rows, each through the command that uses it."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import Cost, command, scratch, show, write
from tests.made_up import START_S, auction_log, pacing_log

DESIGN = ("--kp", 0.005, "--ki", 0.001)


def requests(folder: Path, rows: int) -> Cost:
    times = np.datetime64(START_S, "s") + np.sort(np.random.default_rng(0).integers(86_400_000, size=rows)).astype(
        "m8[ms]"
    )
    pd.DataFrame({"time": times.astype(str)}).to_csv(folder / "log.csv", index=False)
    return command("analyze", write(folder, traffic={"file": "log.csv"}), *DESIGN)


def pacing(folder: Path, rows: int) -> Cost:
    day = pacing_log(dither=0.1)[0]
    log = pd.concat(day.assign(cohort=f"c{i}") for i in range(rows // len(day) + 1))[:rows]
    log.to_csv(folder / "log.csv", index=False, float_format="%.6g")
    return command("identify", folder / "log.csv", "--no-plot")


def auctions(folder: Path, rows: int) -> Cost:
    log = auction_log(rows).assign(time=START_S * 1000 + np.arange(rows) * 86_400_000 // rows)
    log.to_csv(folder / "log.csv", index=False)
    study = write(folder, cohorts=[{"budget": 400}], auctions={"file": "log.csv", "price_scale": 0.001, "max_bid": 10})
    return command("replay", study, *DESIGN, "--no-plot")


def main() -> None:
    with scratch() as folder:
        for kind in (requests, pacing, auctions):
            small, large = kind(folder, 1_000_000), kind(folder, 10_000_000)
            show(
                f"Ten million rows of {kind.__name__}: seconds, MB",
                f"{large.seconds:.0f}, {large.megabytes:.0f}",
                "< 2,000 MB",
            )
            show("  time ÷ that of one million", f"{large.seconds / small.seconds:.1f}", "about 10 or less")


if __name__ == "__main__":
    main()
