"""A sensor behind delays that are given as percentiles. Its cost does not grow with the tail or the number of events.

Smooth spend is heard in its expected shares. Each piece of the tail is an exponential, so all the spend whose age lies
within one piece is one number, a pool, which shrinks by the same factor at each addition. Only the ages at the edges
of the pieces need weights of their own.

Where spend comes in events, a part of each addition is sent as a few lumps, each after one random delay. The lumps'
squares add up to what the events' squares do. So the reports have the mean and the covariance that a delay for each
event would give, and no money is ever heard early, twice, or with a minus sign.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from autodesign.compiler import Part, Static, clip, full, push, sqrt
from autodesign.model.arrays import Floats, Integers
from autodesign.model.delays import Percentiles
from autodesign.model.market import MOST_PERIODS
from autodesign.simulation.lifting import Biquad, lifted


class Additions(NamedTuple):
    """How a plant tells its feed of spend: `count` times, each for `steps` sensor steps of `step_s` seconds.

    `noise` has a factor for each addition and step. `lumps` is how many lumps an addition sends; 0 for smooth spend.
    """

    count: int  # type: ignore[assignment]
    steps: int
    step_s: float
    noise: Floats | None = None
    lumps: int = 0
    seed: int = 0


class Tail(Part):
    """After each `add`, `output` is what the sensor reads. `one` and `two` are its memories, as in `lifting`."""

    added: int
    CARRY: tuple[float, ...]
    SETTLED: tuple[float, ...]
    SECOND_ORDER: bool
    DEPTH: int
    WEIGHTS: Floats  # a row has three for each edge, and then two for each pool: of what enters, and of what leaves
    ROW: int  # the length of a row; 0 where every addition has the same one
    EDGES: Static
    EDGE_AGES: Integers
    POOLS: Static
    POOL_AGES: Integers  # for each pool, the ages at which spend enters and leaves
    POOL_KEEPS: Floats
    POOL_SETTLED: Floats
    POOL_EFFECTS: Floats  # three for each pool
    LUMPS: Static
    LUMP_DEPTH: int
    DRAWN: int  # the arrivals repeat after this many additions
    FIRST: Integers  # addition k hears the arrivals FIRST[k] to FIRST[k + 1]
    ARRIVAL_AGES: Integers
    ARRIVAL_RANKS: Floats  # which of its addition's lumps arrives, from 0
    ARRIVAL_EFFECTS: Floats  # three for each arrival

    def begin(self, amount: float) -> None:
        """Start as after a long spell of smooth additions of this amount."""
        self.added = 0
        self.output = amount
        self.one = amount * self.SETTLED[0]
        self.two = amount * self.SETTLED[1]
        self.smooth = full(self.DEPTH, amount)
        self.pools = full(self.POOLS, 0.0)
        for pool in range(self.POOLS):
            self.pools[pool] = amount * self.POOL_SETTLED[pool]
        if self.LUMPS > 0:
            self.lumped = full(self.LUMP_DEPTH, 0.0)
            self.lump_sizes = full(self.LUMP_DEPTH, 0.0)

    def add(self, amount: float, event: float) -> None:
        """Take in an amount, whose events' squares add up to `amount` times `event`."""
        one = self.one
        self.output = self.CARRY[0] * one
        self.one = self.CARRY[2] * one
        if self.SECOND_ORDER:
            self.output += self.CARRY[1] * self.two
            self.one += self.CARRY[3] * self.two
            self.two = self.CARRY[4] * one + self.CARRY[5] * self.two
        lumped = 0.0
        if self.LUMPS > 0:
            size = max(event, sqrt(event * amount * (1 / self.LUMPS)))
            lumped = min(amount, size * self.LUMPS)
            push(self.lumped, lumped)
            push(self.lump_sizes, size)
            self._hear_lumps(self.added % self.DRAWN)
        push(self.smooth, amount - lumped)
        self._hear_smooth(self.added * self.ROW)
        self.added += 1

    def _hear_lumps(self, k: int) -> None:
        for arrival in range(self.FIRST[k], self.FIRST[k + 1]):
            age = self.ARRIVAL_AGES[arrival]
            size = self.lump_sizes[age]
            lump = clip(self.lumped[age] - self.ARRIVAL_RANKS[arrival] * size, 0.0, size)
            self._hear(lump, self.ARRIVAL_EFFECTS, 3 * arrival)

    def _hear_smooth(self, row: int) -> None:
        for edge in range(self.EDGES):
            self._hear(self.smooth[self.EDGE_AGES[edge]], self.WEIGHTS, row + 3 * edge)
        for pool in range(self.POOLS):
            at = row + 3 * self.EDGES + 2 * pool
            enters = self.WEIGHTS[at] * self.smooth[self.POOL_AGES[2 * pool]]
            leaves = self.WEIGHTS[at + 1] * self.smooth[self.POOL_AGES[2 * pool + 1]]
            # A pool that is left to shrink would reach numbers so small that the processor is slow with them.
            held = max(self.POOL_KEEPS[pool] * self.pools[pool] + enters - leaves, 1e-200)
            self.pools[pool] = held
            self._hear(held, self.POOL_EFFECTS, 3 * pool)

    def _hear(self, amount: float, effects: Floats, at: int) -> None:
        self.output += effects[at] * amount
        self.one += effects[at + 1] * amount
        if self.SECOND_ORDER:
            self.two += effects[at + 2] * amount


class _Pool(NamedTuple):
    """The spend of the ages from `first` to just before `stop`, counted in additions."""

    first: int
    stop: float  # infinite for the last piece
    keeps: float  # the share that is left after one more addition
    by_step: Floats  # how much of each step's spend counts as it enters
    effect: Floats  # on the sensor's state


def tail_of(delays: Percentiles, sensor: Biquad, additions: Additions) -> Tail:
    """The part that runs `sensor`, which has no delay of its own, behind these delays."""
    effect, carry = lifted(sensor, additions.steps)
    edges, pools = _edges_and_pools(delays, sensor, effect, additions)
    columns, settled = [_with_noise(kernel, age, additions) for age, kernel in edges.items()], []
    pool_ages = []
    for pool in pools:
        stop = pool.first if math.isinf(pool.stop) else int(pool.stop)
        left = pool.keeps ** (pool.stop - pool.first)
        columns.append(_with_noise(pool.by_step[:, None], pool.first, additions))
        columns.append(_with_noise(left * pool.by_step[:, None], stop, additions))
        settled.append(pool.by_step.sum() * (1 - left) / (1 - pool.keeps))
        pool_ages += [pool.first, stop]
    weights = np.hstack(columns)
    # All that is older than the run is the spend that it starts from.
    ages = np.minimum([*edges, *pool_ages], additions.count)
    return Tail(
        CARRY=carry,
        SETTLED=sensor.settled,
        SECOND_ORDER=bool(sensor.settled[1]),
        DEPTH=int(ages.max()) + 1,
        WEIGHTS=weights.ravel(),
        ROW=0 if additions.noise is None else weights.shape[1],
        EDGES=len(edges),
        EDGE_AGES=ages[: len(edges)],
        POOLS=len(pools),
        POOL_AGES=ages[len(edges) :],
        POOL_KEEPS=np.array([pool.keeps for pool in pools]),
        POOL_SETTLED=np.array(settled),
        POOL_EFFECTS=np.concatenate([pool.effect for pool in pools]),
        LUMPS=additions.lumps,
        **(_arrivals(delays, sensor, effect, additions) if additions.lumps else {}),
    )


def _edges_and_pools(
    delays: Percentiles, sensor: Biquad, effect: Floats, additions: Additions
) -> tuple[dict[int, Floats], list[_Pool]]:
    """Splits the ages into edges and pools. An edge has a row for each step of spend: its effect on the sensor."""
    steps, step_s = additions.steps, additions.step_s

    def heard(first: int, count: int) -> Floats:
        """The shares of one step's spend that are heard `first` steps later, and in the steps after that."""
        waiting_s = delays.waiting_s((first + np.arange(-1.0, count + 1)) * step_s)
        return np.maximum(0.0, np.diff(waiting_s, 2) / step_s)

    edges: dict[int, Floats] = {}
    pools = []
    for late, sign in sensor.taps:
        # The last percentile starts no new piece, since the rate stays the same.
        starts = ((delays.times_s[:-1] / step_s + late) / steps).tolist()
        for age in sorted({rounded(start) for start in starts for rounded in (math.floor, math.ceil)}):
            shares = heard((age - 1) * steps + 1 - late, 2 * steps - 1)
            kernel = np.transpose([np.correlate(shares, column)[::-1] for column in effect.T])
            edges[age] = edges.get(age, 0.0) + sign * kernel
        stops = [*map(math.floor, starts[1:]), math.inf]
        for start, stop, rate in zip(starts, stops, delays.rates.tolist(), strict=False):
            if (first := math.ceil(start) + 1) < stop:
                by_step = np.exp(-rate * step_s * np.arange(steps)[::-1])
                on_sensor = sign * heard((first - 1) * steps + 1 - late, steps) @ effect
                pools.append(_Pool(first, stop, math.exp(-rate * step_s * steps), by_step, on_sensor))
    return edges, pools


def _with_noise(kernel: Floats, age: int, additions: Additions) -> Floats:
    """The sum of the kernel's rows, each times the noise of its step `age` additions ago. A row for each addition."""
    if additions.noise is None:
        return np.asarray(kernel.sum(axis=0)[None])
    rows = np.empty((additions.count, kernel.shape[1]))
    rows[:age] = kernel.sum(axis=0)  # before the start, the velocity had no noise
    rows[age:] = additions.noise[: max(0, additions.count - age)] @ kernel
    return rows


def drawn_ages(delays: Percentiles, step_s: float, count: int, random: np.random.Generator) -> Floats:
    """For events at random times within a step, the whole steps after it in which each is reported."""
    return np.floor(random.random(count) + delays.quantile_s(random.random(count)) / step_s)


@lru_cache(maxsize=4)  # a search that tunes the sensor asks again for each design
def _lump_ages(delays: Percentiles, step_s: float, count: int, seed: int) -> Floats:
    return drawn_ages(delays, step_s, count, np.random.default_rng([seed, 2]))


def _arrivals(delays: Percentiles, sensor: Biquad, effect: Floats, additions: Additions) -> dict[str, Any]:
    """The constants that say when each lump is heard. A lump lasts for one addition, so it may arrive over two."""
    steps, drawn = additions.steps, min(additions.count, MOST_PERIODS)
    late_steps = _lump_ages(delays, additions.step_s, drawn * additions.lumps, additions.seed)
    late_steps = np.minimum(late_steps, additions.count * steps).astype(np.int64)
    before = np.vstack([np.zeros(3), np.cumsum(effect, axis=0)])  # row i: the effect of the steps before step i
    pieces = []
    for late, sign in sensor.taps:
        whole, part = np.divmod(late_steps + late, steps)
        pieces.append((whole, sign * (before[-1] - before[part])))
        if steps > 1:
            pieces.append((whole + 1, sign * before[part]))
    ages, effects = map(np.concatenate, zip(*pieces, strict=True))
    sent, ranks = np.divmod(np.arange(len(ages)) % len(late_steps), additions.lumps)
    in_the_run = np.flatnonzero(sent + ages < additions.count)
    heard_at = (sent + ages)[in_the_run] % drawn
    order = in_the_run[np.argsort(heard_at, kind="stable")]
    return {
        "LUMP_DEPTH": int(ages[order].max(initial=0)) + 1,
        "DRAWN": drawn,
        "FIRST": np.append(0, np.cumsum(np.bincount(heard_at, minlength=drawn))),
        "ARRIVAL_AGES": ages[order],
        "ARRIVAL_RANKS": ranks[order].astype(float),
        "ARRIVAL_EFFECTS": effects[order].ravel(),
    }
