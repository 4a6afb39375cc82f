"""A relative design as data, and the controller that runs any such design."""

from __future__ import annotations

from autodesign.compiler import Numbers, Part, clip, exp, full, log, push, spliced
from autodesign.flight.extremes import NO_LIMIT
from autodesign.flight.guard import EVIDENCE
from autodesign.model.arrays import Floats

ORDER = 5
DESIGN_SIZE = 20
DESIGN_FORMAT = 1.0
CHECKSUM_SLACK = 1e-9  # JSON that keeps 14 digits moves a checksum by less than this
DEEP_CUT = 8.0  # one report divides the lambda of its own time by this, or its square
DEBT_EVENTS = 100.0  # the most overspend that is carried over, in events


class DesignNumbers(Part):
    """The numbers of a design, in the order of a coefficient file's "flight"."""

    BUILT_IN: Floats

    def start(self) -> None:
        """Starts with the design that was exported."""
        self.take(self.BUILT_IN, 0)  # type: ignore[arg-type]

    def take(self, numbers: Numbers, at: int) -> None:
        """Takes the numbers from this place on, which have been checked."""
        self.format = numbers[at]
        self.period_s = numbers[at + 1]
        self.delay_s = numbers[at + 2]
        self.lambda_min = numbers[at + 3]
        self.lambda_max = numbers[at + 4]
        # Spend is no steeper than lambda to this power.
        self.elasticity = numbers[at + 5]
        # The floor is money a minute, for events of this cost.
        self.floor = numbers[at + 6]
        self.cost = numbers[at + 7]
        # y[k] = a[0] y[k-1] + a[1] y[k-2] + ... + b[0] u[k] + b[1] u[k-1] + ...
        self.a = full(ORDER, 0.0)
        self.b = full(ORDER + 1, numbers[at + (8 + ORDER)])
        for i in range(ORDER):
            self.a[i] = numbers[at + 8 + i]
            self.b[i + 1] = numbers[at + (9 + ORDER) + i]
        self.checksum = numbers[at + (DESIGN_SIZE - 1)]

    def gain(self) -> float:
        """Returns how far an error of 1 for a period moves the log of lambda."""
        total = self.b[0] + self.b[1] + self.b[2] + self.b[3] + self.b[4] + self.b[5]
        periods = self.a[0] + 2 * self.a[1] + 3 * self.a[2]
        return total / (periods + 4 * self.a[3] + 5 * self.a[4])

    def is_whole(self, numbers: Numbers, at: int) -> bool:
        """Checks the numbers from this place on against the last of them."""
        whole = len(numbers) == at + DESIGN_SIZE and numbers[at] == DESIGN_FORMAT
        if whole:
            stated = numbers[at + (DESIGN_SIZE - 1)]
            whole = abs(self.checksum_of(numbers, at) - stated) < CHECKSUM_SLACK
        return whole

    def checksum_of(self, numbers: Numbers, at: int) -> float:
        """Returns a sum that any change of a number's size, sign or place alters."""
        total = 0.0
        for i in range(DESIGN_SIZE - 1):
            number = numbers[at + i]
            total += (i + 1) * log(abs(number) + 1e-30)
            if number < 0:
                total += i + 0.5
        return total


class Controller(Part):
    """Steers the log of lambda by the error as a share of the plan."""

    design: DesignNumbers

    def start(self, value: float) -> None:
        """Starts with the design that was exported."""
        self.design.start()
        self.restart(value)

    def restart(self, value: float) -> None:
        """Comes to rest at the given lambda, within the design's limits."""
        self.value = clip(value, self.design.lambda_min, self.design.lambda_max)
        self.log_value = log(self.value)
        self.settle()

    def settle(self) -> None:
        """Brings the compensator to rest at the present lambda."""
        self.outputs = full(ORDER, self.log_value)
        self.errors = full(ORDER, 0.0)
        # An overspend that lambda was not allowed to answer, or under 0 a shortfall.
        self.debt = 0.0
        # The checksum of the design that this memory belongs to.
        self.settled_for = self.design.checksum

    def move_to(self, log_value: float) -> None:
        """Sets lambda, and comes to rest there."""
        self.log_value = log_value
        self.value = exp(log_value)
        self.settle()

    def answer(
        self,
        money: float,
        due: float,
        span_s: float,
        share: float,
        log_at_report: float,
        log_ceiling: float,
        stated_cost: float,
        cost: float,
        wanted: float = 0.0,
        requests: float = 0.0,
    ) -> None:
        """Steps on a share of a report's error: its money, against what was due."""
        # The floor slows the loop where one event would throw lambda about.
        minimum = self.design.floor * span_s / 60
        if self.design.cost > 0:
            minimum *= stated_cost / self.design.cost
        scale = (due + minimum) / share
        # One report may cut lambda only so far: further where events are few.
        kick = EVIDENCE * cost / scale * self.design.gain()
        low = log_at_report - clip(kick, log(DEEP_CUT), 2 * log(DEEP_CUT))
        low = max(min(low, self.log_value), self.log_lowest)
        self._step(due - money, scale, min(low, log_ceiling), log_ceiling)

    def limit_debt(self, cost: float, left: float) -> None:
        """Carries over what a limit clipped, as far as chance could explain it."""
        # Never more than half of the budget left, which must still be spent.
        most = min(left / 2, DEBT_EVENTS * cost)
        self.debt = clip(self.debt, -EVIDENCE * cost, most)

    def _step(self, shortfall: float, scale: float, low: float, high: float) -> None:
        """Answers a shortfall of money, keeping the log of lambda within limits."""
        gain = self.design.gain()
        if abs(self.settled_for - self.design.checksum) > CHECKSUM_SLACK:
            self.settle()
        if self.log_value > high + 1e-9:
            debt = self.debt - (self.log_value - high) * scale / gain
            self.move_to(high)
            self.debt = debt
        paid = clip(shortfall, min(0.0, self.debt), max(0.0, self.debt))
        self.debt -= paid
        # The error is finite, and linear in the spend, or lumps would bias it.
        error = max((shortfall - paid) / scale, -NO_LIMIT)
        # A compensator that answers slowly must not go on past the limit either.
        deepest = min(0.0, low - self.log_value) / gain
        if error < deepest:
            self.debt += (deepest - error) * scale
            error = deepest
        coasting = 0.0
        for i in range(ORDER):
            coasting += self.design.a[i] * self.outputs[i]
            coasting += self.design.b[i + 1] * self.errors[i]
        # At a limit the error shrinks, as far as 0, and the output is never edited. So the memory is always a true
        # linear response, and an overspend cannot rebound.
        wanted = coasting + self.design.b[0] * error
        output = clip(wanted, min(low, coasting), max(high, coasting))
        if output != wanted:
            used = (output - coasting) / self.design.b[0]
            self.debt += (used - error) * scale
            error = used
        push(self.outputs, output)
        push(self.errors, error)
        self.log_value = clip(output, low, high)
        self.value = exp(self.log_value)

    def load_output(self, age: int, value: float) -> None:
        """Sets a past output, from a saved state."""
        self.outputs[age] = value

    def load_error(self, age: int, value: float) -> None:
        """Sets a past error, from a saved state."""
        self.errors[age] = value

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        sound = self.value > 0 and abs(log(self.value) - self.log_value) < 1e-6
        for i in range(ORDER):
            sound = sound and abs(self.outputs[i] - self.log_value) < 100
        return sound

    @property
    def memory(self) -> float:
        return 0.0

    @property
    def log_lambda(self) -> float:
        return self.log_value

    @property
    def log_lowest(self) -> float:
        return log(self.design.lambda_min)

    @property
    def lambda_max(self) -> float:
        return self.design.lambda_max

    @property
    def delay_s(self) -> float:
        return self.design.delay_s

    @property
    def elasticity(self) -> float:
        return self.design.elasticity

    @property
    def cost_per_event(self) -> float:
        return self.design.cost

    @property
    def integral_gain(self) -> float:
        return self.design.gain()

    @spliced
    def is_inside(self, highest: float) -> bool:
        return 1.000001 * self.design.lambda_min < self.value < 0.999999 * highest
