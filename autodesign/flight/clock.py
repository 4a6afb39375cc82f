"""Which readings of the time to believe, and when to step."""

from __future__ import annotations

from autodesign.compiler import Part
from autodesign.flight.ledger import LASTING_S


class Clock(Part):
    """Decides which readings of the time to believe, and when the controller should step. A leap is a gap of more
    than two periods between readings: either calls were missed, or the clock is wrong. Times are Unix seconds.
    """

    PERIOD_S: float
    behind: bool

    def start(self, start_s: float) -> None:
        """Starts at the flight's start."""
        # The earliest time of the controller's next step.
        self.next_step_s = start_s - self.PERIOD_S / 2
        # The last time that was believed.
        self.now_s = start_s
        # The time just after the last leap.
        self.landed_s = start_s
        # The earliest of the readings that are behind `now_s`.
        self.behind_s = start_s
        # The length of the last leap, in seconds.
        self.leap_s = 0.0
        # Whether the latest reading was behind `now_s`.
        self.behind = False

    def resume(self, time_s: float) -> None:
        """Starts again, as if a step had been taken at this time."""
        self.start(time_s)
        self.next_step_s += self.PERIOD_S

    def is_leap(self, now_s: float) -> bool:
        """Tells whether calls were missed, or the clock has jumped ahead."""
        return now_s > self.now_s + 2 * self.PERIOD_S

    def undoes_leap(self, now_s: float) -> bool:
        """Tells whether this reading goes back to where a recent leap came from."""
        recent = self.now_s < self.landed_s + LASTING_S
        back_s = self.now_s - now_s
        return recent and self.leap_s / 2 < back_s <= self.leap_s

    def stays_behind(self, now_s: float) -> bool:
        """Notes a reading that went back, and tells whether readings have been behind for LASTING_S seconds."""
        if not self.behind or now_s < self.behind_s:
            self.behind = True
            self.behind_s = now_s
        return now_s >= self.behind_s + LASTING_S

    def advance(self, now_s: float) -> bool:
        """Accepts a reading of the time, and tells whether the controller should step now."""
        if self.is_leap(now_s):
            self.landed_s = now_s
            self.leap_s = now_s - self.now_s
        self.now_s = now_s
        self.behind = False
        should_step = now_s >= self.next_step_s
        if should_step:
            # One step a period on average, so the gain is at most what was analysed.
            soonest_s = now_s + self.PERIOD_S / 2
            self.next_step_s = max(self.next_step_s + self.PERIOD_S, soonest_s)
        return should_step
