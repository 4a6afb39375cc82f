"""A relative design as data, and the controller that runs any such design."""

from __future__ import annotations

from autodesign.compiler import Numbers, Part, clip, exp, full, log, push, spliced
from autodesign.flight.extremes import NO_LIMIT
from autodesign.flight.guard import EVIDENCE
from autodesign.model.arrays import Floats

ORDER = 5
DESIGN_SIZE = 20
# The version of the order of a design's numbers.
DESIGN_FORMAT = 1.0
# JSON that keeps 14 digits moves a checksum by less than this.
CHECKSUM_SLACK = 1e-9
# One report can divide the lambda that produced it by this at most, or by up to its square if events are few.
DEEP_CUT = 8.0
# The most overspend that is carried over to later periods, as a number of events.
DEBT_EVENTS = 100.0


class DesignNumbers(Part):
    """The numbers of a design, in the order of a coefficient file's "flight"."""

    BUILT_IN: Floats

    def start(self) -> None:
        """Takes the design that was exported."""
        self.take(self.BUILT_IN, 0)  # type: ignore[arg-type]

    def take(self, numbers: Numbers, at: int) -> None:
        """Copies a design from `numbers`, starting at index `at`. The caller has checked it with is_whole."""
        # The version of this order of numbers: DESIGN_FORMAT.
        self.format = numbers[at]
        # The seconds between updates.
        self.period_s = numbers[at + 1]
        # How many seconds late spend is expected to be reported.
        self.delay_s = numbers[at + 2]
        # The lowest lambda that the controller may set.
        self.lambda_min = numbers[at + 3]
        # The highest lambda that the controller may set.
        self.lambda_max = numbers[at + 4]
        # The highest elasticity designed for: spend goes at most as lambda to this power.
        self.elasticity = numbers[at + 5]
        # Money a minute that is added to the plan when the error is divided by it. This slows the loop for small
        # budgets.
        self.floor = numbers[at + 6]
        # The money that one event was assumed to cost, when the floor was chosen.
        self.cost = numbers[at + 7]
        # The weights of past outputs in y[k] = a[0] y[k-1] + a[1] y[k-2] + ... + b[0] u[k] + b[1] u[k-1] + ... Here y
        # is the log of lambda, u the error as a share of the plan, and k counts periods.
        self.a = full(ORDER, 0.0)
        # The weights of the present and past errors in that equation.
        self.b = full(ORDER + 1, numbers[at + (8 + ORDER)])
        for i in range(ORDER):
            self.a[i] = numbers[at + 8 + i]
            self.b[i + 1] = numbers[at + (9 + ORDER) + i]
        # The result of checksum_of for the numbers above.
        self.checksum = numbers[at + (DESIGN_SIZE - 1)]

    def gain(self) -> float:
        """Returns the integral gain: how far an error of 1 that lasts one period moves the log of lambda in the end."""
        total = self.b[0] + self.b[1] + self.b[2] + self.b[3] + self.b[4] + self.b[5]
        periods = self.a[0] + 2 * self.a[1] + 3 * self.a[2]
        return total / (periods + 4 * self.a[3] + 5 * self.a[4])

    def is_whole(self, numbers: Numbers, at: int) -> bool:
        """Tells whether `numbers`, from index `at` on, hold a design of a known format with the right checksum."""
        whole = len(numbers) >= at + DESIGN_SIZE and numbers[at] == DESIGN_FORMAT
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
    """The feedback controller. It raises the log of lambda when spend is under plan, and lowers it when spend is
    over. Its error is the gap as a share of the plan, so one design suits any budget.
    """

    design: DesignNumbers

    def start(self, value: float) -> None:
        """Starts at the lambda `value`, with the design that was exported."""
        self.design.start()
        self.restart(value)

    def restart(self, value: float) -> None:
        """Sets lambda to `value`, within the design's limits, and forgets past errors."""
        # Lambda.
        self.value = clip(value, self.design.lambda_min, self.design.lambda_max)
        # The natural log of lambda.
        self.log_value = log(self.value)
        self.settle()

    def settle(self) -> None:
        """Forgets past errors, so that lambda stays where it is until a new error comes."""
        # The logs of lambda that the equation gave in the last periods, the newest first.
        self.outputs = full(ORDER, self.log_value)
        # The errors of those periods, as shares of the plan.
        self.errors = full(ORDER, 0.0)
        # Money overspent that a limit kept lambda from answering. Below 0, it is money underspent. Later errors of the
        # other sign cancel it before they move lambda.
        self.debt = 0.0
        # The checksum of the design that these outputs and errors belong to.
        self.settled_for = self.design.checksum

    def move_to(self, log_value: float) -> None:
        """Sets the log of lambda, and forgets past errors."""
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
        """Updates lambda from a report: `money` was spent and `due` was planned, over `span_s` seconds. Only `share`
        of the error is used. The report is late, so `log_at_report` is the log of the lambda that produced it. The
        new log stays under `log_ceiling`. `stated_cost` is the money for one event as it was set, and `cost` is that
        or more, as reports show.
        """
        # The floor slows the loop for a budget so small that one event would move lambda a long way.
        floor_money = self.design.floor * span_s / 60
        if self.design.cost > 0:
            floor_money *= stated_cost / self.design.cost
        scale = (due + floor_money) / share
        # One report may cut lambda only so far. The cut may be deeper if a few events by chance could move lambda as
        # much.
        chance_move = EVIDENCE * cost / scale * self.design.gain()
        deepest_cut = clip(chance_move, log(DEEP_CUT), 2 * log(DEEP_CUT))
        low = log_at_report - deepest_cut
        low = max(min(low, self.log_value), self.log_lowest)
        self._step(due - money, scale, min(low, log_ceiling), log_ceiling)

    def limit_debt(self, cost: float, left: float) -> None:
        """Keeps the debt within what chance could explain. `cost` is the money for one event, and `left` the budget
        that is left.
        """
        # Never more than half of the budget left, which must still be spent.
        most = min(left / 2, DEBT_EVENTS * cost)
        self.debt = clip(self.debt, -EVIDENCE * cost, most)

    def _step(self, shortfall: float, scale: float, low: float, high: float) -> None:
        """Runs the design's equation once. The error is `shortfall`, the money under plan, divided by the money
        `scale`. The log of lambda stays from `low` to `high`, and what those limits cut off goes into the debt.
        """
        gain = self.design.gain()
        if abs(self.settled_for - self.design.checksum) > CHECKSUM_SLACK:
            self.settle()
        if self.log_value > high + 1e-9:
            debt = self.debt - (self.log_value - high) * scale / gain
            self.move_to(high)
            self.debt = debt
        cancelled = clip(shortfall, min(0.0, self.debt), max(0.0, self.debt))
        self.debt -= cancelled
        # The error is linear in the spend, or spend that comes in batches would bias its mean. It is also kept finite.
        error = max((shortfall - cancelled) / scale, -NO_LIMIT)
        # Limit the error too, or a design that answers slowly would go on past `low` in later periods.
        lowest_error = min(0.0, low - self.log_value) / gain
        if error < lowest_error:
            self.debt += (lowest_error - error) * scale
            error = lowest_error
        # The output that the past alone would give, if this error were 0.
        without_error = 0.0
        for i in range(ORDER):
            without_error += self.design.a[i] * self.outputs[i]
            without_error += self.design.b[i + 1] * self.errors[i]
        # At a limit, shrink the error, as far as 0, and never edit the output. The stored outputs and errors then still
        # obey the equation, so lambda cannot bounce back up after an overspend.
        wanted = without_error + self.design.b[0] * error
        output = clip(wanted, min(low, without_error), max(high, without_error))
        if output != wanted:
            used_error = (output - without_error) / self.design.b[0]
            self.debt += (used_error - error) * scale
            error = used_error
        push(self.outputs, output)
        push(self.errors, error)
        self.log_value = clip(output, low, high)
        self.value = exp(self.log_value)

    def load_output(self, age: int, value: float) -> None:
        """Sets the output of `age` periods ago, from a saved state."""
        self.outputs[age] = value

    def load_error(self, age: int, value: float) -> None:
        """Sets the error of `age` periods ago, from a saved state."""
        self.errors[age] = value

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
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
