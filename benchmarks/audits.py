"""How often `audit` and `identify` are right on made-up logs whose truth is known, and how long they take."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from autodesign.audit import Audit, AuditOptions, BudgetsAndPlan, CampaignLog, audit
from autodesign.audit.changes import LABELS, changes
from autodesign.identify import identify
from autodesign.inputs.pacing_log import PacingOptions
from benchmarks.common import command, scratch, show
from benchmarks.markets import listed
from tests.made_up import steep_log
from tests.made_up_logs import graded, peaked_day, rates
from tests.made_up_pacers import CAUSES, PACERS, campaigns, logged
from tests.native import fast_module


def audited(folder: Path, log: pd.DataFrame, **flags: bool) -> Audit:
    log.to_csv(folder / "log.csv", index=False)
    options = AuditOptions(**flags)
    return audit(CampaignLog.read(folder / "log.csv", options), options, BudgetsAndPlan())


def verdicts(folder: Path) -> None:
    tables = []
    for seed, by_traffic in ((11, False), (12, True)):
        table = campaigns(900, seed)
        found = audited(folder, logged(table, seed, drift=0.3, by_traffic=by_traffic), follow_requests=by_traffic)
        tables.append(
            table.assign(said=table["name"].map({each.name: each.verdict.verdict for each in found.campaigns}))
        )
    table = pd.concat(tables).assign(right=lambda table: table["said"] == table["cause"])
    for cause in CAUSES:
        own, said = table[table["cause"] == cause], table[table["said"] == cause]
        each = listed([own["right"][own["pacer"] == pacer].mean() for pacer in PACERS], ".0%")
        label = f"{cause}: found; right when said; found for each pacer"
        show(
            label,
            f"{own['right'].mean():.1%}; {said['right'].mean():.1%}; {each}",
            "≥ 95%" if cause == "healthy" else "≥ 90%",
        )


def ordinary(folder: Path) -> None:
    table = pd.concat(graded(seed, 20, lambda log: audited(folder, log).to_dict()) for seed in range(1000, 1150))
    label = f"{len(table):,} campaigns in every form: healthy flagged; sick called healthy; unclear"
    show(label, listed(rates(table), ".1%"), "≤ 2%; ≤ 2%; ≤ 15%")
    show("  whose spent is not the file's", str(np.count_nonzero(abs(table["spent"] / table["money"] - 1) > 1e-6)), "0")


def schedules(folder: Path) -> None:
    for keys in ({"steep": 1}, {"steep": 2}, {"steep": 3}, {"events": 100}, {"events": 100, "peaked": False}):
        found = []
        for seed in range(10):
            (own,) = audited(folder, peaked_day(fast_module(), seed, **keys)[0]).to_dict()["cohorts"].values()
            days = (peaked_day(fast_module(), seed + 100, each, **keys) for each in (None, own["schedule"]))
            found.append([figure for log, value in days for figure in (log["spend"].sum() / 500, value)])
        show(f"{keys}: spent, value; the same with its schedule", listed(np.mean(found, axis=0), ".1%"), "≥ 95%")


def intervals(folder: Path) -> None:
    """The truth is the change over all 1,500 campaigns. Each trial has a few of them: the same in both logs, or not."""
    table, random = campaigns(1500, 13, ["healthy"]), np.random.default_rng(0)
    before = table.assign(cause=random.choice(CAUSES, len(table), p=[0.5, 0.1, 0.1, 0.1, 0.1, 0.1]))
    whole = [audited(folder, logged(each, seed)) for seed, each in enumerate((table, before))]
    truth, by_name = changes(*whole), [{each.name: each for each in log.campaigns} for log in whole]
    for count in (16, 100):
        for paired in (True, False):
            held = []
            for _ in range(1000):
                names = random.choice(table["name"], (2, count), replace=False)[[0, 0] if paired else [0, 1]]
                found = changes(
                    *(Audit(Path(), [log[n] for n in own], [], []) for log, own in zip(by_name, names, strict=True))
                )
                scale = {name: len(table) / count if name == "swpe" else 1 for name in LABELS}
                held.append([c.interval[0] <= truth[n].change * scale[n] <= c.interval[1] for n, c in found.items()])
            label = f"Intervals that hold, {count} campaigns, {'before and after' if paired else 'two arms'}"
            show(f"{label}: SWPE, PE, spent", listed(np.mean(held, axis=0)[[0, 2, 3]], ".1%"), "95%")


def elasticities(folder: Path) -> None:
    kinds = {"48 periods": {}, "with a dither": {"dither": 0.1}, "saturating": {"dither": 0.1, "room": 3}}
    kinds["saturating, by the minute"] = kinds["saturating"] | {"period": 60}
    kinds["by the minute, with no dither"] = {"period": 60}
    for label, keys in kinds.items():
        held = []
        for seed in range(100, 160):
            log, truth, gain = steep_log(seed, **keys)
            log.to_csv(folder / "log.csv", index=False)
            (found,) = identify(folder / "log.csv", PacingOptions()).cohorts.values()
            held.append(
                (
                    found.elasticity.low <= truth <= found.elasticity.high,
                    found.safe_gain_max > gain / 2,
                    found.safe_gain_max > gain / 2 or not found.gain_bounded,
                )
            )
        show(
            f"identify, {label}: interval holds; safe gain over half; or it says so",
            listed(np.mean(held, axis=0), ".0%"),
        )


def speed(folder: Path) -> None:
    logged(campaigns(1000, 14), days=7).to_csv(path := folder / "large.csv", index=False, float_format="%.6g")
    own, other = (
        command("audit", path, "--out", folder / "audit"),
        command("identify", path, "--plot", folder / "a.png"),
    )
    show("Ten million rows, audit ÷ identify: time, memory", listed(np.divide(own, other), ".2f"), "≤ 1")


def main() -> None:
    with scratch() as folder:
        for measure in (verdicts, ordinary, schedules, intervals, elasticities, speed):
            measure(folder)


if __name__ == "__main__":
    main()
