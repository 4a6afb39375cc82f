"""Which readings of the time to believe, and when to step."""

from __future__ import annotations

from autodesign.compiler import Part
from autodesign.flight.ledger import LASTING_S


class Clock(Part):
    """Decides which readings of the time to believe, and when to step."""

    PERIOD_S: float
    behind: bool

    def start(self, start_s: float) -> None:
        """Starts at the flight's start."""
        self.next_step_s = start_s - self.PERIOD_S / 2
        # The time; where the last leap ahead landed; and the first reading behind.
        self.now_s = start_s
        self.landed_s = start_s
        self.behind_s = start_s
        # The length of that leap, and 1 while readings are behind.
        self.leap_s = 0.0
        self.behind = False

    def resume(self, time_s: float) -> None:
        """Starts again, as if a step had been taken at this time."""
        self.start(time_s)
        self.next_step_s += self.PERIOD_S

    def is_leap(self, now_s: float) -> bool:
        """Tells whether calls were missed, or the clock has jumped ahead."""
        return now_s > self.now_s + 2 * self.PERIOD_S

    def withdraws_leap(self, now_s: float) -> bool:
        """Tells whether this reading goes back to where a recent leap came from."""
        recent = self.now_s < self.landed_s + LASTING_S
        back_s = self.now_s - now_s
        return recent and self.leap_s / 2 < back_s <= self.leap_s

    def stays_behind(self, now_s: float) -> bool:
        """Notes a reading that went back; tells whether that has lasted."""
        if not self.behind or now_s < self.behind_s:
            self.behind = True
            self.behind_s = now_s
        return now_s >= self.behind_s + LASTING_S

    def advance(self, now_s: float) -> bool:
        """Moves on to a reading, and tells whether a step is due."""
        if self.is_leap(now_s):
            self.landed_s = now_s
            self.leap_s = now_s - self.now_s
        self.now_s = now_s
        self.behind = False
        due = now_s >= self.next_step_s
        if due:
            # One step a period on average, so the gain is at most what was analysed.
            soonest_s = now_s + self.PERIOD_S / 2
            self.next_step_s = max(self.next_step_s + self.PERIOD_S, soonest_s)
        return due
