"""A search on a simulator whose spend goes as λ¹⁴, from the README's study, which expects at most λ⁵."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ELASTICITY, RIGHT_LAMBDA, COST_PER_WIN = 14, 0.05, 0.004
HEADROOM = 1000  # the most that it can spend, as a multiple of the plan


class Market:
    """Made up: wins come at random, and the price level drifts by about 3%, over hours."""

    def reset(self, seed, budget):
        self.wins, self.prices = np.random.default_rng(seed).spawn(2)
        self.budget, self.log_price = budget, 0.0

    def step(self, time_s, period_s, multiplier):
        kept = np.exp(-period_s / 7200)
        self.log_price = kept * self.log_price + 0.03 * np.sqrt(1 - kept**2) * self.prices.standard_normal()
        pace = min(HEADROOM, (multiplier / RIGHT_LAMBDA / np.exp(self.log_price)) ** ELASTICITY)
        money = COST_PER_WIN * self.wins.poisson(pace * self.budget * period_s / 86400 / COST_PER_WIN)
        return money, money / multiplier if money else 0.0


def autodesign(*words):
    command = [sys.executable, "-m", "autodesign", *map(str, words)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout


def main(folder):
    autodesign("init", folder / "mine", "--budget", 500, "--period", 60, "--delay", 120, "--cpm", 4)
    flags = "--out", folder / "run", "--simulator", f"{__file__}:Market", "--workers", 2, "--json"
    started = time.monotonic()
    run = json.loads(autodesign("run", folder / "mine/study.toml", *flags))
    wall_s, usage = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu_s = usage.ru_utime + usage.ru_stime
    found = run["simulator"]
    errors = {row["trial"]: row["pe"] for row in found["unseen"]}
    ours, models = errors[found["picks"]["recommended"]], errors[found["models_choice"]]
    print(f"Unseen PE: {models:.4f} for the model's choice, {ours:.4f} ({ours / models:.2f}×) after the search")
    print(f"{found['designs']} designs, {run['readiness']}, {cpu_s:.0f} s of CPU in {wall_s:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
