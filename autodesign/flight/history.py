"""What was planned, and at what λ, in the time that reports have yet to cover."""

from __future__ import annotations

from autodesign.compiler import Part, full, push

KEPT_STEPS = 20
# The most steps that are kept within one report's delay.
STEPS_A_DELAY = 16.0


class History(Part):
    """Remembers recent steps, so that a late report is compared with the plan and the lambda of its own time. Each
    list has the newest step first.
    """

    GRANTS: bool

    def start(self, time_s: float, log_value: float) -> None:
        """Starts with nothing planned."""
        # The time of each step, in Unix seconds.
        self.times_s = full(KEPT_STEPS, time_s)
        # The money planned from the start up to each step.
        self.planned = full(KEPT_STEPS, 0.0)
        # The seconds of bidding from the start up to each step.
        self.served_s = full(KEPT_STEPS, 0.0)
        # The log of the lambda that was bid just before each step.
        self.log_values = full(KEPT_STEPS, log_value)
        if self.GRANTS:
            # The money granted from the start up to each step.
            self.granted = full(KEPT_STEPS, 0.0)

    def open(self, delay_s: float, log_value: float) -> None:
        """Adds an entry for this step. Under a long delay it may reuse the newest entry, so that the history
        reaches back far enough.
        """
        if self.times_s[0] - self.times_s[1] >= delay_s / STEPS_A_DELAY:
            push(self.times_s, 0.0)
            push(self.planned, 0.0)
            push(self.served_s, 0.0)
            push(self.log_values, 0.0)
            if self.GRANTS:
                push(self.granted, 0.0)
        self.log_values[0] = log_value

    def record(self, time_s: float, planned: float, served_s: float) -> None:
        """Writes the newest step."""
        self.times_s[0] = time_s
        self.planned[0] = planned
        self.served_s[0] = served_s

    def record_granted(self, granted: float) -> None:
        """Writes the money granted up to the newest step."""
        self.granted[0] = granted

    def age(self, time_s: float) -> int:
        """Returns the index of the first step at or after a time. The newest step is 0."""
        age = 0
        while age < KEPT_STEPS - 2 and self.times_s[age + 1] >= time_s:
            age += 1
        return age

    def share(self, age: int, time_s: float) -> float:
        """Returns where a time lies between step `age`, which is 0, and the step before, which is 1."""
        after_s = self.times_s[age]
        gap_s = after_s - self.times_s[age + 1]
        return (after_s - time_s) / gap_s if gap_s > 0 else 0.0

    def planned_by(self, age: int, share: float) -> float:
        """Returns the money planned up to the time that `age` and `share` give."""
        return self.planned[age] - share * (self.planned[age] - self.planned[age + 1])

    def granted_by(self, age: int, share: float) -> float:
        """Returns the money granted up to the time that `age` and `share` give."""
        return self.granted[age] - share * (self.granted[age] - self.granted[age + 1])

    def served_by(self, age: int, share: float) -> float:
        """Returns the seconds of bidding up to the time that `age` and `share` give."""
        gap_s = self.served_s[age] - self.served_s[age + 1]
        return self.served_s[age] - share * gap_s
