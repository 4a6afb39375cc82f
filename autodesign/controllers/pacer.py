"""What every pacer does at a tick. A family adds its compensator to this, and an adaptation its own terms."""

from __future__ import annotations

from autodesign.compiler import Part, clip, log, spliced

LARGEST_INPUT = 1e100  # no sum or product of smaller inputs overflows


class Pacer(Part):
    """Turns the velocity error into lambda."""

    PERIOD_S: float
    LAMBDA_MIN: float
    LAMBDA_MAX: float
    LARGEST_INPUT: float

    def start(self, initial_lambda: float) -> None:
        """Starts at the given lambda."""
        self.value = clip(initial_lambda, self.LAMBDA_MIN, self.LAMBDA_MAX)
        self.settle(self.first_output)
        self.prepare()

    def update(self, desired: float, observed: float, requests: float = 0.0) -> float:
        """Returns lambda for the coming period."""
        # A NaN or a negative reading, as from a counter that reset, changes nothing.
        if observed >= 0 and abs(desired) + observed < self.LARGEST_INPUT:
            self.step(desired, observed, requests)
        return self.value

    # What an adaptation may replace

    @spliced
    def prepare(self) -> None:
        """Make the adaptation's own state."""

    @spliced
    def step(self, desired: float, observed: float, requests: float) -> None:
        """Updates lambda for one period. The inputs have already been checked."""
        self.value = self._compensate(desired - observed)

    @property
    def first_output(self) -> float:
        """The compensator's output that corresponds to the starting λ."""
        return self.value

    @property
    def logarithm(self) -> float:
        """The natural logarithm of λ. Simulations read it."""
        return log(max(self.value, 1e-300))

    @property
    def is_free(self) -> bool:
        """Whether λ is strictly between its limits. Simulations read it."""
        return self.LAMBDA_MIN < self.value < self.LAMBDA_MAX

    @property
    def lowest(self) -> float:
        return self.LAMBDA_MIN

    @property
    def highest(self) -> float:
        return self.LAMBDA_MAX

    # What a family provides

    def settle(self, output: float) -> None:
        """Create the compensator's state, as if it had long given `output` with no error."""
        raise NotImplementedError

    def _compensate(self, error: float) -> float:
        """The compensator's next output, between `lowest` and `highest`."""
        raise NotImplementedError

    def rescale(self, ratio: float) -> None:
        """Multiply the compensator's remembered output by `ratio`, as far as the limits allow."""
        raise NotImplementedError

    @property
    def memory(self) -> float:
        """The integrator's value, for plots. It is 0 in a family that has no separate integrator."""
        return 0.0

    @property
    def has_room(self) -> bool:
        """False while the integrator is at its upper limit."""
        return True
