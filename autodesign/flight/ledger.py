"""From totals that may be wrong to the money that was spent."""

from __future__ import annotations

from autodesign.compiler import Part, spliced

# A kind of report: it tells nothing about new spend.
NO_NEWS = 0.0
# A kind of report: the total rose by a believable amount, or stood still.
ORDINARY = 1.0
# A kind of report: the total rose far more than was planned, so it may be wrong.
JUMP = 2.0
# A kind of report: the total fell, and so took back an earlier jump.
WITHDRAWAL = 3.0
# A jump is a rise of more than this many times the plan, plus JUMP_EVENTS events.
JUMP_PLANS = 3.0
# The events that a report may hold by chance, on top of JUMP_PLANS times its plan.
JUMP_EVENTS = 5.0
# A total that falls to this share of itself is taken for a counter that restarted from 0.
RESTART_SHARE = 0.1
# An odd total or time is believed once it has lasted this many seconds.
LASTING_S = 900.0
# JSON that keeps 14 digits moves a number by less than this share.
ROUNDING = 1e-13


class Ledger(Part):
    """Turns a running total, in which any one reading may be wrong, into the money spent. A total may jump and fall
    back, fall by a refund, or restart from 0. The cost cap has a second ledger, which counts results in place of
    money.
    """

    def start(self, start_s: float) -> None:
        """Starts at the time `start_s`, with nothing spent."""
        # The last total that was read, in money.
        self.total = 0.0
        # The money to add to the total, to make up for its restarts and refunds.
        self.offset = 0.0
        # The money spent before refunds: the total plus the offset, at the last report that was used.
        self.counted = 0.0
        # The money of the refunds that have lasted, and so are believed.
        self.refunded = 0.0
        # The part of that money that may not be spent again yet.
        self.withheld = 0.0
        # The money spent after refunds, if the newest total is right.
        self.standing = 0.0
        # The money planned from the start to the end of the last report.
        self.planned = 0.0
        # The seconds of bidding in that time.
        self.served_s = 0.0
        # The money spent in the last report's own stretch of time.
        self.money = 0.0
        # The money that was planned for that stretch.
        self.due = 0.0
        # The seconds of bidding in that stretch.
        self.span_s = 0.0
        # The money that came in jumps, which the feed could still take back.
        self.jump = 0.0
        # The seconds that reports with spend have covered since the last jump.
        self.since_jump_s = LASTING_S
        # The money in the offset that is taken out again if the total returns to where it was.
        self.fall = 0.0
        # The part of `fall` that looks like a refund, in money. The rest is from the last restart.
        self.refund = 0.0
        # The total before that refund, in money.
        self.fell_from = 0.0
        # The time up to which the last report counts, in Unix seconds.
        self.covered_s = start_s
        # The time of the last report in which the total fell, in Unix seconds.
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
        """Keeps the money counted, but counts the plan from 0 again from the time `covered_s`."""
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
        """Tells whether the last jump is so recent that it may still prove wrong."""
        return self.since_jump_s < LASTING_S

    def read(self, total: float, to_s: float, planned: float, cost: float, unseen: float) -> float:
        """Takes a total that counts up to `to_s`, and returns the kind of report: ORDINARY; JUMP, far above its
        plan; WITHDRAWAL, a fall that takes back a jump; or NO_NEWS, as for any other fall. `planned` is the money
        planned up to `to_s`, `cost` that of one event, and `unseen` the money planned since spend was last
        reported.
        """
        # A saved state may have lost its last digits. So small a change is neither a fall nor spend.
        rise = total - self.total
        rise = 0.0 if abs(rise) <= ROUNDING * total else rise
        due = max(0.0, planned - self.planned)
        believable_rise = JUMP_PLANS * due + JUMP_EVENTS * cost
        kind = ORDINARY
        if believable_rise < -rise <= self.jump / (1 - RESTART_SHARE) + believable_rise:
            kind = WITHDRAWAL
            self.jump = max(0.0, self.jump + rise)
            self.since_jump_s = LASTING_S
        elif rise < 0:
            kind = NO_NEWS
            self._read_fall(total, due, cost)
            self.fell_s = to_s
        elif self.fall > 0:
            # The total fell earlier. It may now return, stand still, or count on from where it fell to.
            before_restart = self.fall - self.refund
            stood_still = self.covered_s < self.fell_s or self.total == 0
            lasted = to_s >= self.fell_s + LASTING_S
            # A total that rises by more than `most_rise` has returned, so its counter had not restarted after all.
            # While it stood still, it can have gained a few times the plan, and at most half of what it fell by.
            after_stall = min(believable_rise + JUMP_PLANS * unseen, before_restart / 2)
            most_rise = after_stall if stood_still else due + unseen + before_restart / 2
            if rise > most_rise:
                self.offset -= before_restart
                self.fall = self.refund
            elif stood_still and rise == 0 and not lasted:
                kind = NO_NEWS
            # A refund is real if it lasts. It was a wrong total if the total is back where it was.
            if total >= self.fell_from or lasted:
                real_refund = 0.0 if total >= self.fell_from else self.refund
                self.offset -= self.refund - real_refund
                self.refunded += real_refund
                self.withheld += real_refund
                self.fall -= self.refund
                self.refund = 0.0
        self.total = total
        if kind != NO_NEWS:
            money = total + self.offset - self.counted
            rounding = 2 * ROUNDING * (total + abs(self.offset))
            self.money = money if money > rounding else 0.0
            self.due = due
            if self.money > believable_rise:
                kind = JUMP
                self.jump += money
                self.since_jump_s = 0.0
                # The jump may only undo a refund, so do not count both against the budget.
                self.release(money)
            elif self.money > 0:
                self.since_jump_s += to_s - self.covered_s
            self.counted = total + self.offset
            self.covered_s = to_s
            self.planned += due
        return kind

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
        return min(min(self.total, self.jump), min(self.refunded, self.withheld)) >= 0

    def _read_fall(self, total: float, due: float, cost: float) -> None:
        """Reads a total that fell: to about 0 is a counter that restarted, and otherwise a refund. The money
        counted runs on, as if the time since the last report had gone to plan.
        """
        added = max(0.0, self.counted + due - total - self.offset)
        near_zero = RESTART_SHARE * (self.total - self.jump) + due + cost
        drop = self.total - total
        if total <= near_zero and drop > max(total, JUMP_EVENTS * cost + due):
            added += max(0.0, total - due)
            self.fall = self.refund
        else:
            self.fell_from = self.total if self.refund == 0 else self.fell_from
            self.refund += added
        self.offset += added
        self.fall += added
