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
LASTING_S = 900.0  # a jump or a fall is believed after this long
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
        # The last jump, with what came soon after it, and for how long the total has counted on since.
        self.jump = 0.0
        self.since_jump_s = LASTING_S
        # A fall that may yet be taken back: what it added to the offset, how much of that is a refund, the total before
        # it, and when it came.
        self.fall = 0.0
        self.refund = 0.0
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

    def read(self, total: float, covered_s: float, planned: float, served_s: float, cost: float) -> float:
        """Takes in a report, and returns what it is. The cost is that of an event."""
        # A saved state may have lost its last digits, which must not look like a fall or a sale.
        if abs(total - self.total) <= ROUNDING * total:
            self.total = total
        due = max(0.0, planned - self.planned)
        change = total - self.total
        news = ORDINARY
        if change < 0:
            news = self._read_fall(total, covered_s, due, cost)
        elif self.fall > 0:
            news = self._read_after_fall(total, covered_s)
        self.total = total
        if news != NO_NEWS:
            self.money = total + self.offset - self.counted
            if self.money <= 2 * ROUNDING * (total + abs(self.offset)):
                self.money = 0.0
            self.due = due
            self.span_s = served_s - self.served_s
            if news == ORDINARY:
                news = self._read_rise(covered_s - self.covered_s, cost)
            self.counted = total + self.offset
            self.covered_s = covered_s
            self.planned += due
            self.served_s = served_s
        return news

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        least = min(min(self.total, self.jump), min(self.fall, self.refund))
        return least >= 0 and min(self.refunded, self.withheld) >= 0

    def _read_rise(self, seconds: float, cost: float) -> float:
        """Notes a jump, in case it is withdrawn."""
        news = ORDINARY
        if self.money > JUMP_PLANS * self.due + JUMP_EVENTS * cost:
            news = JUMP
            # The total may be back where it was before a refund.
            self.release(self.money)
        if self.jump_is_fresh():
            self.jump += self.money
            if self.money > 0:
                self.since_jump_s += seconds
        elif news == JUMP:
            self.jump = self.money
            self.since_jump_s = 0.0
        return news

    def _read_fall(self, total: float, covered_s: float, due: float, cost: float) -> float:
        """A fall takes back a jump, or is a gap, a restart or a refund."""
        drop = self.total - total
        news = NO_NEWS
        if self.jump / 2 <= drop <= self.jump + due + cost:
            news = WITHDRAWAL
            self.jump = 0.0
        else:
            if self.fall == 0:
                self.fell_from = self.total
            self.fell_s = covered_s
            # The count runs on as if the time since the last report had gone to plan.
            added = self.counted + due - total - self.offset
            if total > RESTART_SHARE * self.total + 2 * due:
                self.refund += added
            else:
                added += max(0.0, total - due)
            self.offset += added
            self.fall += added
        self.since_jump_s = LASTING_S
        return news

    def _read_after_fall(self, total: float, covered_s: float) -> float:
        """The total may return, stand still, or count on from where it fell."""
        moved = total > self.total or self.covered_s > self.fell_s
        news = ORDINARY
        if total >= self.fell_from and total - self.total >= self.fall / 2:
            self.offset -= self.fall
            self.fall = 0.0
            self.refund = 0.0
        elif covered_s >= self.fell_s + LASTING_S and (moved or self.refund > 0):
            self.refunded += self.refund
            self.withheld += self.refund
            self.fall = 0.0
            self.refund = 0.0
        elif not moved:
            news = NO_NEWS
        return news
