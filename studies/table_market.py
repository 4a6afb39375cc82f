"""A simulator for `replay --simulator studies/table_market.py:Market`. Its table is made up: put in your own."""

import numpy as np

# λ, and the money that it spends in a day. Under the floor price, the first λ, nothing sells.
TABLE = {0.02: 150.0, 0.04: 400.0, 0.08: 1200.0, 0.2: 4000.0, 1.0: 9000.0}
COST_PER_WIN = 0.004


class Market:
    def reset(self, seed: int, budget: float) -> None:
        self.wins, hours = np.random.default_rng(seed).spawn(2)
        self.busy = hours.lognormal(0, 0.2, 24)  # each hour's traffic, drawn apart so that every pacer meets the same

    def step(self, time_s: float, period_s: float, multiplier: float) -> float:
        a_day = np.interp(multiplier, list(TABLE), list(TABLE.values()), left=0.0)
        expected = a_day * self.busy[int(time_s // 3600) % 24] * period_s / 86400
        return COST_PER_WIN * self.wins.poisson(expected / COST_PER_WIN)
