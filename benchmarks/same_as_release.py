"""Whether the exported flight answers random calls exactly as the last release's does. It needs the git history.

The release allowed nothing for the gates' clocks. So the money of a grant may differ. With that allowance set to 0, the
money is the same too. The release also had no status reason for a grant of nothing. Nothing else may differ.
"""

from __future__ import annotations

import json
import math
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import autodesign
from tests.support import ROOT, loaded

RELEASE = "67943fd"
DESIGNS = [ROOT / "tests/fixtures/v4" / name for name in ("market.json", "market-pi.json")]
FLIGHTS, UPDATES = 100, 1000
MONDAY_S, DAY_S = 1_773_619_200, 86400


def released_exports() -> list[str]:
    program = "import autodesign, json, sys; print(json.dumps([autodesign.export_design(path, format='python', "
    program += "force=True) for path in sys.argv[1:]]))"
    archive = subprocess.check_output(["git", "archive", RELEASE, "autodesign", "objectives"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        return list(json.loads(subprocess.check_output([sys.executable, "-c", program, *DESIGNS], cwd=Path(folder))))


def answer(flight: Any, method: str, *arguments: Any) -> Any:
    try:
        return getattr(flight, method)(*arguments)
    except ValueError as error:
        return str(error)


def known_part(found: Any, released: Any) -> Any:
    """Drops the keys that the release does not have, at every depth."""
    if isinstance(released, dict):
        return {key: known_part(found[key], released[key]) for key in released}
    return found


def comparable(method: str, found: Any, released: Any, same_money: bool) -> str:
    """What must be the same in an answer, as text, so that NaNs compare equal. `released` is the release's answer."""
    if isinstance(released, dict):
        skipped = ("format",) if same_money else ("format", "purse")  # the format counts the fields
        found = {key: value for key, value in known_part(found, released).items() if key not in skipped}
    if method == "grant" and not same_money:
        found = [found[0], *found[2:]]
    return repr(found)


def random_setting(chance: random.Random, now_s: float) -> tuple[Any, ...]:
    choices: dict[str, list[Any]] = {
        "set_budget": [100, 500, 2000, math.nan],
        "set_paused": [True, False, False, False],
        "set_daily_cap": [100, 400, math.inf, -1],
        "set_cost_cap": [0.5, 2, math.inf],
        "set_ahead": [1, 2, math.inf],
        "set_lambda_max": [0.05, 1, math.inf],
        "set_cost_per_event": [0, 0.004, 1],
        "set_utc_offset": [0, 3600, -18000],
        "set_end": [now_s + 3600, now_s + 2 * DAY_S],
        "set_schedule": [[chance.choice([0, 1, 1, 2]) for _ in range(168)]],
    }
    method = chance.choice(list(choices))
    return method, chance.choice(choices[method])


def compare_one_flight(old: Any, new: Any, seed: int, same_money: bool) -> Counter[str]:
    """Stops at the first difference. Returns how often each status reason was given."""
    chance, reasons = random.Random(seed), Counter[str]()
    now_s = MONDAY_S + chance.uniform(0, 7 * DAY_S)
    start = (500, now_s + 120, now_s + chance.choice([0.5, 1, 3]) * DAY_S, chance.choice([0, 0.1, 0.3]))
    flights = [old.Flight(*start), new.Flight(*start)]
    total, elasticity, dated = 0.0, chance.uniform(0.5, 5), chance.random() < 0.5

    def both(*call: Any) -> Any:
        before, after = (answer(flight, *call) for flight in flights)
        if call[0] == "status" and after["reason"] == "nothing-granted" and flights[1].allowance() == 0:
            before["reason"] = after["reason"]
        if comparable(call[0], before, before, same_money) != comparable(call[0], after, before, same_money):
            raise SystemExit(f"Seed {seed}, {call}: the release gives {before}, and this export {after}.")
        return after

    def rarely(usual: float, *odd: float) -> float:
        return chance.choice(odd) if chance.random() < 0.02 else usual

    for _ in range(UPDATES):
        now_s += old.PERIOD_S * rarely(1, 0, 0.3, 5, 100, -30)
        total *= rarely(1, 1, 1, 1, 1, 1, 0.9, 0)
        if chance.random() < 0.02:
            both(*random_setting(chance, now_s))
        if chance.random() < 0.001:
            both("renew", 500, now_s, now_s + DAY_S)
            total = 0.0
        if chance.random() < 0.01:  # each opens what the other saved
            both("state")
            for flight, state in zip(flights, [each.state() for each in reversed(flights)], strict=True):
                answer(flight, "restore", json.loads(json.dumps(state)))
        if seed % 3 == 0:
            both("set_results", total // 1)
        clock_s = rarely(now_s, math.nan, now_s - 3600, now_s + DAY_S, now_s * 1000)
        reported = rarely(total, math.nan, -1, 0, total + 50, total / 2)
        as_of_s = rarely(now_s - old.DELAY_S, now_s - 3000, now_s + 3000, math.nan) if dated else None
        value = float(both("update", clock_s, reported, as_of_s))
        both("grant", 3)
        both("status")
        reasons[flights[1].status()["reason"]] += 1
        total += min(20, 0.35 * (value / 0.1) ** elasticity) * chance.uniform(0.5, 1.5) * (now_s % 20000 > 2000)
    both("state")
    return reasons


def main() -> None:
    olds = [loaded(source) for source in released_exports()]
    sources = [autodesign.export_design(path, format="python", force=True) for path in DESIGNS]
    for same_money, edit, what in (
        (False, "", "The same lambda and status"),
        (True, "\nCLOCK_PERIODS = 0.0", "With no allowance for clocks, the same grants too"),
    ):
        news, reasons = [loaded(source + edit) for source in sources], Counter[str]()
        for seed in range(FLIGHTS):
            reasons += compare_one_flight(olds[seed % len(olds)], news[seed % len(news)], seed, same_money)
        print(f"{what} as {RELEASE} in {reasons.total():,} updates: {dict(reasons)}")


if __name__ == "__main__":
    main()
