"""From totals that may be wrong to the money that was spent."""

from __future__ import annotations

from autodesign.compiler import Part, spliced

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
        # The total plus the offset is the money counted, through restarts and refunds.
        self.total = 0.0
        self.offset = 0.0
        self.counted = 0.0
        # Refunds that have lasted, and those of them that may not be spent again yet.
        self.refunded = 0.0
        self.withheld = 0.0
        # What has been spent if the newest reading is right.
        self.standing = 0.0
        # What was planned and served up to the last report.
        self.planned = 0.0
        self.served_s = 0.0
        # What that report added: money, the plan for it, and seconds of serving.
        self.money = 0.0
        self.due = 0.0
        self.span_s = 0.0
        # Jumps that could yet be withdrawn, and the time with sales since the last.
        self.jump = 0.0
        self.since_jump_s = LASTING_S
        # The part of the offset that may yet be taken back; how much of it is a refund,
        # the rest being the last restart; and the total before that refund.
        self.fall = 0.0
        self.refund = 0.0
        self.fell_from = 0.0
        # The times that the last report and the last fall cover.
        self.covered_s = start_s
        self.fell_s = start_s

    def start_from(self, total: float) -> None:
        """Takes a total from a saved state as the money spent so far."""
        self.total = total
        self.counted = total
        self.count_provisionally(total)

    def note_serving(self, served_s: float) -> None:
        """Takes the seconds of bidding from the flight's start to the end of the newest report."""
        self.span_s = max(0.0, served_s - self.served_s)
        self.served_s = served_s

    def rebase(self, covered_s: float) -> None:
        """Keeps the money, and counts the plan afresh from this time."""
        self.fell_s += covered_s - self.covered_s
        self.covered_s = covered_s
        self.planned = 0.0
        self.served_s = 0.0

    def count_provisionally(self, total: float) -> None:
        """Counts the newest total against the budget at once, even if it later proves wrong."""
        counted = max(self.counted, total + self.offset - self.fall)
        self.standing = counted - self.refunded

    def release(self, money: float) -> None:
        """Lets this much more of the refunds be spent again."""
        self.withheld = max(0.0, self.withheld - money)

    @spliced
    def jump_is_fresh(self) -> bool:
        """Whether the total has hardly counted on since its last jump."""
        return self.since_jump_s < LASTING_S

    def read(self, total: float, to_s: float, planned: float, cost: float, unseen: float) -> float:
        """Takes a total that counts up to `to_s`, and returns the kind of report: ORDINARY; JUMP, far above its
        plan; WITHDRAWAL, a fall that takes back a jump; or NO_NEWS, as for any other fall. `planned` is the money
        planned up to `to_s`, `cost` that of one event, and `unseen` the money planned since spend was last
        reported.
        """
        # A saved state may have lost its last digits, which is no fall or sale.
        rise = total - self.total
        rise = 0.0 if abs(rise) <= ROUNDING * total else rise
        due = max(0.0, planned - self.planned)
        usual = JUMP_PLANS * due + JUMP_EVENTS * cost
        news = ORDINARY
        if usual < -rise <= self.jump / (1 - RESTART_SHARE) + usual:
            news = WITHDRAWAL
            self.jump = max(0.0, self.jump + rise)
            self.since_jump_s = LASTING_S
        elif rise < 0:
            news = NO_NEWS
            self._read_fall(total, due, cost)
            self.fell_s = to_s
        elif self.fall > 0:
            # The total may return, stand still, or count on from where it fell.
            lost = self.fall - self.refund
            still = self.covered_s < self.fell_s or self.total == 0
            lasted = to_s >= self.fell_s + LASTING_S
            # A counter that leaps back had not restarted, however long it seemed so.
            stalled = min(usual + JUMP_PLANS * unseen, lost / 2)
            leap = stalled if still else due + unseen + lost / 2
            if rise > leap:
                self.offset -= lost
                self.fall = self.refund
            elif still and rise == 0 and not lasted:
                news = NO_NEWS
            if total >= self.fell_from or lasted:
                kept = 0.0 if total >= self.fell_from else self.refund
                self.offset -= self.refund - kept
                self.refunded += kept
                self.withheld += kept
                self.fall -= self.refund
                self.refund = 0.0
        self.total = total
        if news != NO_NEWS:
            money = total + self.offset - self.counted
            crumb = 2 * ROUNDING * (total + abs(self.offset))
            self.money = money if money > crumb else 0.0
            self.due = due
            if self.money > usual:
                news = JUMP
                self.jump += money
                self.since_jump_s = 0.0
                # The total may be back where it was before a refund.
                self.release(money)
            elif self.money > 0:
                self.since_jump_s += to_s - self.covered_s
            self.counted = total + self.offset
            self.covered_s = to_s
            self.planned += due
        return news

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        return min(min(self.total, self.jump), min(self.refunded, self.withheld)) >= 0

    def _read_fall(self, total: float, due: float, cost: float) -> None:
        """Reads a total that fell: to about 0 is a counter that restarted, and otherwise a refund. The money
        counted runs on, as if the time since the last report had gone to plan.
        """
        added = max(0.0, self.counted + due - total - self.offset)
        zero = RESTART_SHARE * (self.total - self.jump) + due + cost
        if total <= zero and self.total - total > max(total, JUMP_EVENTS * cost + due):
            added += max(0.0, total - due)
            self.fall = self.refund
        else:
            self.fell_from = self.total if self.refund == 0 else self.fell_from
            self.refund += added
        self.offset += added
        self.fall += added
