"""The plants: each turns a period's λ into money spent, and tells its feed."""

from __future__ import annotations

from typing import ClassVar

from autodesign.compiler import LaneRows, Lanes, Part, exp, floor, log, sqrt
from autodesign.model.arrays import Floats, Integers
from autodesign.simulation.feeds import Feed


class Plant(Part):
    by_step: ClassVar[bool] = False  # whether it tells its feed of each sensor step, and not of each period
    feed: Feed
    results: Feed  # only where CAPPED: the total of results, reported as late as the spend
    CAPPED: bool
    REQUESTS: Floats  # the count that the pacer is told at each tick

    def begin(self, value: float, planned_velocity: float) -> None:
        raise NotImplementedError

    def spend(self, k: int, value: float, log_value: float, allowance: float) -> float:
        """The money that period k spends at this λ: at most `allowance`. `log_value` is log λ, if λ > 0."""
        raise NotImplementedError

    def with_noise(self, k: int, velocity: float) -> float:
        """The money that period k really spends, when `velocity` is expected. Logged auctions do not provide it."""
        raise NotImplementedError

    def clicks(self) -> float:
        """The logged clicks on the auctions won so far."""
        return 0.0

    def expected_clicks(self) -> float:
        """The expected clicks so far. In a market, the expected results."""
        return 0.0


class Linear(Plant):
    """The paper's linear plant: velocity = W·λ, with the plant gain W[k] = max(0, base + slope·shape[k])."""

    BASE: Lanes
    SLOPE: Lanes
    SHAPE: Floats
    UNIT_SPEND: Floats  # money spent in each period for each unit of velocity, with the noise

    def begin(self, value: float, planned_velocity: float) -> None:
        self.feed.begin(max(self.BASE + self.SLOPE * self.SHAPE[0], 0.0) * value)

    def spend(self, k: int, value: float, log_value: float, allowance: float) -> float:
        velocity = max(self.BASE + self.SLOPE * self.SHAPE[k], 0.0) * value
        spent = min(self.with_noise(k, velocity), allowance)
        self.feed.add(k, velocity, spent, 0.0)
        return spent

    def with_noise(self, k: int, velocity: float) -> float:
        return float(velocity * self.UNIT_SPEND[k])


class _WithEvents(Plant):
    """A plant whose spend comes in random events, unless LUMPY is off. `MarketDraws` explains the tables."""

    COST: Lanes  # of an event
    EVENTS_A_UNIT: Lanes  # in a period, for each unit of velocity
    ARC_START: Lanes
    MINUTES: float
    LUMPY: bool
    FEW_EVENTS: float
    DRAWN_PERIODS: int
    NORMAL: LaneRows
    FIRST: Integers
    PLACES: Floats
    COSTS: Floats

    def _pay(self, k: int, velocity: float, allowance: float) -> float:
        """Spends period k at this expected velocity, and tells the feed."""
        self.event = 0.0
        spent = self.with_noise(k, velocity)
        drawn = velocity
        if self.LUMPY:
            drawn = spent * (1 / self.MINUTES)
        spent = min(spent, allowance)
        self.feed.add(k, drawn, spent, self.event)
        return spent

    def with_noise(self, k: int, velocity: float) -> float:
        spent = velocity * self.MINUTES
        if self.LUMPY:
            spent = self.COST * self._events(k % self.DRAWN_PERIODS, velocity * self.EVENTS_A_UNIT)
        return spent

    def _events(self, k: int, mean: float) -> float:
        """The cost of a Poisson number of events, in units of their mean cost. It has variance 1.5·mean.

        It also sets `event`, which a feed needs.
        """
        self.event = 1.5 * self.COST
        z = self.NORMAL[k]
        # The last term gives the sum its skew (Cornish and Fisher's first correction).
        total = max(0.0, mean + sqrt(1.5 * mean) * z + (z * z - 1) * (1 / 3))
        if mean < self.FEW_EVENTS:
            # The arc wraps round the circle.
            end = self.ARC_START + mean
            total = 0.0
            squares = 0.0
            for event in range(self.FIRST[k], self.FIRST[k + 1]):
                place = self.PLACES[event]
                if self.ARC_START <= place < end or place + self.FEW_EVENTS < end:
                    total += self.COSTS[event]
                    squares += self.COSTS[event] * self.COSTS[event]
            self.event = self.COST * squares / max(total, 1e-300)
        return total


class LumpyLinear(_WithEvents, Linear):
    """The linear plant, with random events in place of the noise of each step."""

    def spend(self, k: int, value: float, log_value: float, allowance: float) -> float:
        return self._pay(k, max(self.BASE + self.SLOPE * self.SHAPE[k], 0.0) * value, allowance)


class PowerLaw(_WithEvents):
    """A market: expected velocity = scale·shape[k]·(λ/λ₀)^elasticity·exp(drift)."""

    SCALE: Lanes
    SHAPE: Floats
    ELASTICITY: Lanes
    LOG_REFERENCE: Lanes  # log λ₀
    MOST: Lanes  # the highest velocity, for each unit of shape
    DRIFT: LaneRows
    RESULT_COST: Lanes  # at λ₀
    COST_SLOPE: Lanes
    COUNTED: bool
    COUNT_NORMAL: LaneRows
    COUNT_CHANCE: LaneRows

    def begin(self, value: float, planned_velocity: float) -> None:
        self.feed.begin(self._expected(0, value, log(max(value, 1e-300))))
        self.gained = 0.0
        if self.CAPPED:
            self.results.begin(0.0)

    def spend(self, k: int, value: float, log_value: float, allowance: float) -> float:
        spent = self._pay(k, self._expected(k, value, log_value), allowance)
        if self.CAPPED:
            gained = spent / self.RESULT_COST * exp(self.COST_SLOPE * (self.LOG_REFERENCE - log_value))
            self.gained += gained
            event = self.event * gained / max(spent, 1e-300)
            if self.COUNTED:
                gained = self._count(k % self.DRAWN_PERIODS, gained)
                event = 1.0
            self.results.add(k, 0.0, gained, event)
        return spent

    def expected_clicks(self) -> float:
        return self.gained

    def _count(self, k: int, mean: float) -> float:
        """The number of results in period k: a Poisson draw with this mean."""
        count = floor(max(0.0, mean + sqrt(mean) * self.COUNT_NORMAL[k]) + 0.5)
        if mean < 30:
            count = 0.0
            chance = exp(0 - mean)
            below = 0.0
            for more in range(1, 70):
                below += chance
                chance *= mean / more
                if below < self.COUNT_CHANCE[k]:
                    count += 1
        return count

    def _expected(self, k: int, value: float, log_value: float) -> float:
        exponent = self.ELASTICITY * (log_value - self.LOG_REFERENCE) + self.DRIFT[k % self.DRAWN_PERIODS]
        velocity = 0.0
        if value > 0:
            velocity = self.SHAPE[k] * min(self.SCALE * exp(exponent), self.MOST)
        return velocity


class LoggedAuctions(Plant):
    """Logged auctions, one at a time."""

    by_step = True
    auction: int
    STEPS: int
    STEP_OF: Integers  # the sensor step of each auction, and then one that never comes
    NEEDED: Floats
    COST: Floats
    PAYS_BID: bool
    CLICKS: Floats
    CTR: Floats
    STEPS_A_MINUTE: float

    def begin(self, value: float, planned_velocity: float) -> None:
        # With no W to go by, the feed starts settled on the plan.
        self.feed.begin(planned_velocity)
        if self.CAPPED:
            self.results.begin(0.0)
        self.auction = 0
        self.clicked = 0.0
        self.expected = 0.0

    def spend(self, k: int, value: float, log_value: float, allowance: float) -> float:
        total = 0.0
        for step in range(k * self.STEPS, (k + 1) * self.STEPS):
            spent = 0.0
            squares = 0.0
            before = self.expected
            while self.STEP_OF[self.auction] <= step:
                cost = self.COST[self.auction]
                if self.PAYS_BID:
                    cost = cost * value
                if value > 0 and value >= self.NEEDED[self.auction] and total + spent + cost <= allowance:
                    spent += cost
                    squares += cost * cost
                    self.clicked += self.CLICKS[self.auction]
                    self.expected += self.CTR[self.auction]
                self.auction += 1
            event = squares / max(spent, 1e-300)
            self.feed.add(k, spent * self.STEPS_A_MINUTE, spent, event)
            if self.CAPPED:
                gained = self.expected - before
                self.results.add(k, 0.0, gained, event * gained / max(spent, 1e-300))
            total += spent
        return total

    def clicks(self) -> float:
        return self.clicked

    def expected_clicks(self) -> float:
        return self.expected
