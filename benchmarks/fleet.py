"""A fleet against separate searches. The cohorts are made up; their traffic is that of Avito's regions."""

from __future__ import annotations

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

from autodesign.jobs.fleet.tasks import read_fleet
from autodesign.scoring.scorer import Scorer
from autodesign.search.engine import full_search
from autodesign.search.front import recommend
from autodesign.search.trials import Trial
from autodesign.study.load import Study
from benchmarks.common import DATA, command, scratch, show, write

SAMPLE = 30


def write_fleet(folder: Path, count: int) -> Path:
    regions = []
    for region, rows in pd.read_csv(DATA / "avito_traffic_share.csv").groupby("region_id"):
        rows.drop(columns="region_id").to_csv(folder / f"{region}.csv", index=False)
        regions.append(f"{region}.csv")
    random = np.random.default_rng(0)
    low = 10 ** random.uniform(-1, 2, count)
    table = {
        "name": [f"cohort-{i}" for i in range(count)],
        "budget": low * 1440 * random.uniform(0.03, 0.3, count),
        "gain_min": low,
        "gain_max": low * 2 * 10 ** random.uniform(0, 1, count),
        "traffic": random.choice(regions, count),
    }
    pd.DataFrame(table).to_csv(folder / "cohorts.csv", index=False)
    return write(folder, cohorts="cohorts.csv", loop={})


def on_one_core(study: Study) -> list[Trial]:
    return full_search(study, Scorer(study.seen))


def main(count: int) -> None:
    with scratch() as folder:
        path = write_fleet(folder, count)
        jobs = [entry.job for entry in read_fleet(path, None).entries if entry.job]
        on_one_core(jobs[0].study({}))  # compile
        one, two = (command("fleet", path, "--out", folder / f"by-{n}", "--workers", n) for n in (1, 2))
        rows = pd.read_csv(folder / "by-1" / "fleet.csv")
        times, ratios = [], []
        for i in np.random.default_rng(1).choice(count, min(count, SAMPLE), replace=False):
            start = time.perf_counter()
            found = on_one_core(jobs[i].study({}))
            times.append(time.perf_counter() - start)
            if best := recommend(found):
                ratios.append(rows["swpe"][i] / best.scorecard.swpe)
        show("Cohorts with a design", f"{(rows['status'] == 'ok').sum()} of {count}")
        show(
            "Fleet on one worker ÷ separate searches in memory", f"{one.seconds / count / np.mean(times):.3f}", "≤ 0.1"
        )
        show("  seconds a cohort: fleet, separate", f"{one.seconds / count:.3f}, {np.mean(times):.2f}")
        show(
            f"SWPE ÷ that of its own full search, {len(ratios)} cohorts: median, most",
            f"{np.median(ratios):.4f}, {max(ratios):.4f}",
            "≤ 1.03",
        )
        show("One worker's time ÷ two workers'", f"{one.seconds / two.seconds:.2f}", "≥ 1.7")
        show("Largest process (MB)", f"{max(one.megabytes, two.megabytes):.0f}", "< 1000")
        size = sum(p.stat().st_size for p in (folder / "by-1").rglob("*")) / count
        show("Disk a cohort (kB)", f"{size / 1000:.1f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
