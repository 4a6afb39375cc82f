"""How spend reaches the pacer: through a filter, or as a running total. Either can be late."""

from __future__ import annotations

from autodesign.compiler import Part, Static, full, push
from autodesign.model.arrays import Floats, Integers
from autodesign.model.loop import Loop
from autodesign.simulation.lifting import SensorPerPeriod, biquad
from autodesign.simulation.tail import Tail


class Feed(Part):
    """Carries spend from the plant to the pacer. `reading(k)` is what the pacer is told at tick k."""

    def begin(self, velocity: float) -> None:
        """Start as after a long spell at this velocity."""
        raise NotImplementedError

    def add(self, k: int, velocity: float, spent: float, event: float) -> None:
        """Take in a period, or a sensor step of it. `velocity` is before noise, and before the budget's cap.

        `event` is the mean cost of the events, weighted by their cost. It is 0 for smooth spend.
        """
        raise NotImplementedError

    def reading(self, k: int) -> float:
        raise NotImplementedError


class PeriodFilter(Feed):
    """The sensor a whole period at a time. `lifting` explains the constants."""

    CARRY: tuple[float, ...]
    SETTLED: tuple[float, ...]
    LAGS: Integers
    WEIGHTS: Floats
    TERMS: Static
    SECOND_ORDER: bool
    DEPTH: int

    @classmethod
    def of(cls, lifted: SensorPerPeriod) -> PeriodFilter:
        return cls(
            CARRY=lifted.carry,
            SETTLED=lifted.settled,
            LAGS=lifted.lags,
            WEIGHTS=lifted.weights,
            TERMS=len(lifted.lags),
            SECOND_ORDER=bool(lifted.settled[1]),
            DEPTH=int(lifted.lags[-1]) + 1,
        )

    def begin(self, velocity: float) -> None:
        self.output = velocity
        self.one = velocity * self.SETTLED[0]
        self.two = velocity * self.SETTLED[1]
        if self.TERMS > 1:
            self.velocities = full(self.DEPTH, velocity)

    def add(self, k: int, velocity: float, spent: float, event: float) -> None:
        at = k * (3 * self.TERMS)
        self.output = self.CARRY[0] * self.one + self.WEIGHTS[at] * velocity
        one = self.CARRY[2] * self.one + self.WEIGHTS[at + 1] * velocity
        if self.SECOND_ORDER:
            self.output += self.CARRY[1] * self.two
            one += self.CARRY[3] * self.two
            self.two = self.CARRY[4] * self.one + self.CARRY[5] * self.two + self.WEIGHTS[at + 2] * velocity
        self.one = one
        if self.TERMS > 1:
            push(self.velocities, velocity)
        for term in range(1, self.TERMS):
            late = self.velocities[self.LAGS[term]]
            self.output += self.WEIGHTS[at + 3 * term] * late
            self.one += self.WEIGHTS[at + 3 * term + 1] * late
            if self.SECOND_ORDER:
                self.two += self.WEIGHTS[at + 3 * term + 2] * late

    def reading(self, k: int) -> float:
        return max(self.output, 0.0)


class StepFilter(Feed):
    """The sensor a step at a time, for auctions."""

    A: tuple[float, ...]
    B: tuple[float, ...]
    SETTLED: tuple[float, ...]
    ENTERS: int
    LEAVES: int
    WINDOWED: bool
    DEPTH: int

    @classmethod
    def of(cls, loop: Loop) -> StepFilter:
        coefficients, taps, settled = biquad(loop)
        enters, leaves = taps[0][0], taps[-1][0]
        a, b = coefficients[:2], coefficients[2:]
        return cls(A=a, B=b, SETTLED=settled, ENTERS=enters, LEAVES=leaves, WINDOWED=leaves > enters, DEPTH=leaves + 1)

    def begin(self, velocity: float) -> None:
        self.output = velocity
        self.one = velocity * self.SETTLED[0]
        self.two = velocity * self.SETTLED[1]
        self.velocities = full(self.DEPTH, velocity)

    def add(self, k: int, velocity: float, spent: float, event: float) -> None:
        push(self.velocities, velocity)
        late = self.velocities[self.ENTERS]
        if self.WINDOWED:
            late -= self.velocities[self.LEAVES]
        self.output = self.B[0] * late + self.one
        self.one = self.B[1] * late + self.A[0] * self.output + self.two
        self.two = self.B[2] * late + self.A[1] * self.output

    def reading(self, k: int) -> float:
        return max(self.output, 0.0)


class Totals(Feed):
    """The total spend as it stood some additions ago, read linearly between two of them."""

    AGE: int
    FRACTION: float
    DEPTH: int

    @classmethod
    def of(cls, late_periods: float, additions_a_period: int) -> Totals:
        age = late_periods * additions_a_period
        whole, fraction = divmod(round(age) if additions_a_period > 1 else age, 1)  # an auction is reported whole
        return cls(AGE=int(whole), FRACTION=fraction, DEPTH=int(whole) + 2)

    def begin(self, velocity: float) -> None:
        self.totals = full(self.DEPTH, 0.0)

    def add(self, k: int, velocity: float, spent: float, event: float) -> None:
        push(self.totals, self.totals[0] + spent)

    def reading(self, k: int) -> float:
        newer = self.totals[self.AGE]
        return newer - self.FRACTION * (newer - self.totals[self.AGE + 1])


class TailFilter(Feed):
    """The sensor, where each event has a delay of its own."""

    tail: Tail
    ADDITIONS_A_MINUTE: float

    def begin(self, velocity: float) -> None:
        self.tail.begin(velocity)

    def add(self, k: int, velocity: float, spent: float, event: float) -> None:
        self.tail.add(velocity, event * self.ADDITIONS_A_MINUTE)

    def reading(self, k: int) -> float:
        return max(self.tail.output, 0.0)


class TailTotals(Feed):
    """The total reported, where each event has a delay of its own. It never falls, and never passes the truth."""

    tail: Tail

    def begin(self, velocity: float) -> None:
        self.tail.begin(0.0)
        self.truth = 0.0
        self.total = 0.0

    def add(self, k: int, velocity: float, spent: float, event: float) -> None:
        self.tail.add(spent, event)
        self.truth += spent
        self.total = min(max(self.tail.output, self.total), self.truth)  # against rounding

    def reading(self, k: int) -> float:
        return self.total
