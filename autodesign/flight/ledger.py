"""From totals that may be wrong to the money that was spent."""

from __future__ import annotations

from autodesign.compiler import Part

NO_NEWS = 0.0  # the kinds of report
ORDINARY = 1.0
JUMP = 2.0
WITHDRAWAL = 3.0
JUMP_PLANS = 3.0  # a report of this many times its plan is a jump,
JUMP_EVENTS = 5.0  # if it has this many events more
RESTART_SHARE = 0.1  # a total that falls to this share of itself is about 0
LASTING_S = 900.0  # an odd total or time is believed after this long
ROUNDING = 1e-13  # JSON that keeps 14 digits moves a number by less than this share


class Ledger(Part):
    """Reads a running total in which any one reading may be wrong."""

    def start(self, start_s: float) -> None:
        """Starts with nothing spent."""
        # A total plus the offset is the money counted, which runs on through restarts and refunds. Refunds that have
        # lasted are taken off it.
        self.total = 0.0
        self.offset = 0.0
        self.counted = 0.0
        self.refunded = 0.0
        # Of those refunds, what may not be spent again yet.
        self.withheld = 0.0
        # What has been spent if the newest reading is right.
        self.standing = 0.0
        # The last report: the time that it covers, and what was planned and served by then.
        self.covered_s = start_s
        self.planned = 0.0
        self.served_s = 0.0
        # What it added: money, the plan for it, and seconds of serving.
        self.money = 0.0
        self.due = 0.0
        self.span_s = 0.0
        # The money of all the jumps that could yet be withdrawn, and how long the total has counted on since the last.
        self.jump = 0.0
        self.since_jump_s = LASTING_S
        # What falls have added to the offset that may yet be taken back, and how much of that is a refund. The rest is
        # the last restart.
        self.fall = 0.0
        self.refund = 0.0
        # The total before a refund, and when the last fall came.
        self.fell_from = 0.0
        self.fell_s = start_s

    def rebase(self, covered_s: float) -> None:
        """Keeps the money, and counts the plan afresh from this time."""
        self.covered_s = covered_s
        self.planned = 0.0
        self.served_s = 0.0
        self.fell_s = min(self.fell_s, covered_s)

    def count_provisionally(self, total: float) -> None:
        """Lets a reading count against the budget for as long as it stands."""
        counted = max(self.counted, total + self.offset - self.fall)
        self.standing = counted - self.refunded

    def release(self, money: float) -> None:
        """Lets this much more of the refunds be spent again."""
        self.withheld = max(0.0, self.withheld - money)

    def jump_is_fresh(self) -> bool:
        """Tells whether the total has hardly counted on since its last jump."""
        return self.since_jump_s < LASTING_S

    def usual(self, due: float, cost: float) -> float:
        """Returns the most money that a report can add without being a jump."""
        return JUMP_PLANS * due + JUMP_EVENTS * cost

    def read(
        self, total: float, covered_s: float, planned: float, served_s: float, cost: float, unseen: float
    ) -> float:
        """Takes in a report, and returns its kind. `unseen` is the plan for a stall that it may end."""
        # A saved state may have lost its last digits, which must not look like a fall or a sale.
        if abs(total - self.total) <= ROUNDING * total:
            self.total = total
        due = max(0.0, planned - self.planned)
        usual = self.usual(due, cost)
        drop = self.total - total
        news = ORDINARY
        if usual < drop <= self.jump + usual:
            news = WITHDRAWAL
        elif drop > 0:
            news = NO_NEWS
            self._read_fall(total, covered_s, due, usual, cost)
        elif self.fall > 0:
            news = self._read_after_fall(total, covered_s, usual, unseen)
        self.total = total
        if news == WITHDRAWAL:
            self.jump = max(0.0, self.jump - drop)
            self.since_jump_s = LASTING_S
        if news != NO_NEWS:
            self.money = total + self.offset - self.counted
            if self.money <= 2 * ROUNDING * (total + abs(self.offset)):
                self.money = 0.0
            self.due = due
            self.span_s = served_s - self.served_s
            if self.money > usual:
                news = JUMP
                self.jump += self.money
                self.since_jump_s = 0.0
                # The total may be back where it was before a refund.
                self.release(self.money)
            elif self.money > 0:
                self.since_jump_s += covered_s - self.covered_s
            self.counted = total + self.offset
            self.covered_s = covered_s
            self.planned += due
            self.served_s = served_s
        return news

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        return min(min(self.total, self.jump), min(self.refunded, self.withheld)) >= 0

    def _read_fall(self, total: float, covered_s: float, due: float, usual: float, cost: float) -> None:
        """The count runs on, as if the time since the last report had gone to plan."""
        added = max(0.0, self.counted + due - total - self.offset)
        about_zero = total <= RESTART_SHARE * (self.total - self.jump) + usual
        if about_zero and self.total - total > max(total, JUMP_EVENTS * cost + due):
            added += max(0.0, total - due)
            self.fall = self.refund
        else:
            if self.refund == 0:
                self.fell_from = self.total
            self.refund += added
        self.offset += added
        self.fall += added
        self.fell_s = covered_s

    def _read_after_fall(self, total: float, covered_s: float, usual: float, unseen: float) -> float:
        """The total may return, stand still, or count on from where it fell."""
        rise = total - self.total
        lost = self.fall - self.refund
        still = self.covered_s < self.fell_s
        news = ORDINARY
        # However long a counter seemed to have restarted, it has not if it leaps back.
        returns = rise - usual - unseen > lost / 2
        if returns or (still and rise > min(usual, lost)):
            self.offset -= lost
            self.fall = self.refund
        elif still and rise == 0 and (self.refund == 0 or covered_s < self.fell_s + LASTING_S):
            news = NO_NEWS
        if self.refund > 0 and total >= self.fell_from:
            self.offset -= self.refund
            self.fall -= self.refund
            self.refund = 0.0
        elif covered_s >= self.fell_s + LASTING_S:
            self.refunded += self.refund
            self.withheld += self.refund
            self.fall -= self.refund
            self.refund = 0.0
        return news
