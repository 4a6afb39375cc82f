"""The limit that holds in any market. docs/limits.md has the proof.

It is told the plan, the time and the reports as they came, and nothing that the ledger or the guards infer.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, full, push
from autodesign.flight.extremes import LONG_AGO_S, NO_LIMIT

# How far spend may be ahead of the plan at the next call, as a share of a day's budget.
LEAD = 0.04
# How far spend may be ahead of the plan at any moment before that call, as the same share.
MOST_LEAD = 0.049
# One grant takes this share of the room beyond its plan, so that some is left for later grants.
SPARE_SHARE = 0.25
# A grant lapses after this many periods.
GRANT_PERIODS = 2.0
# A gate's clock may differ from the flight's by this many periods, either way.
CLOCK_PERIODS = 1.0
KEPT_GRANTS = 12
# A midnight that moves by more seconds than this is another day. A smaller move is a new UTC offset.
HALF_DAY_S = 43200.0


class Purse(Part):
    """Decides each grant: the money that the bidders may spend until it lapses. It counts every grant as spent until
    a report covers its time. `room` states the invariant. Times are Unix seconds. A report must not be under
    the truth. One whose events each come after a delay of their own always is, so report the gates' own totals, and
    use a design that was made for their delay.

    Times are by the flight's clock. No gate can spend a grant before it is made, whatever that gate's clock says, so a
    grant counts from then. A gate whose clock is behind sees it lapse late, so it counts for CLOCK_PERIODS longer.
    """

    PERIOD_S: float
    has_granted: bool

    def start(self, start_s: float) -> None:
        """Starts with no grants."""
        # When each recent grant lapses, the newest first.
        self.ends_s = full(KEPT_GRANTS, start_s)
        # The money of each of those grants.
        self.grants = full(KEPT_GRANTS, 0.0)
        # The time from which the newest grant holds.
        self.from_s = start_s
        self.begin(start_s)

    def begin(self, start_s: float) -> None:
        """Begins a flight. Grants that are still in force count against it."""
        # The money of the newest grant, for all gates together.
        self.allowance = 0.0
        # Whether a grant has been recorded in this flight.
        self.has_granted = False
        # The newest total that was reported, in money.
        self.total = 0.0
        # The time up to which that total counts.
        self.covered_s = start_s
        # The time at which the local day began.
        self.midnight_s = LONG_AGO_S
        # The total when today began, in money.
        self.opening = 0.0
        # The total when yesterday began, in case the clock goes back over midnight.
        self.last_opening = 0.0
        # The money by which the total has risen today.
        self.risen = 0.0
        # The money of all the grants that could be spent today.
        self.granted_today = 0.0

    def clear_allowance(self) -> None:
        """Allows nothing, until a new grant is decided."""
        self.allowance = 0.0

    def date_grant(self, now_s: float) -> None:
        """Sets the time from which the next grant holds."""
        self.from_s = now_s

    def lapses_s(self) -> float:
        """Returns when the newest grant lapses."""
        return self.from_s + GRANT_PERIODS * self.PERIOD_S

    def hear(self, total: float, covered_s: float, dated: bool) -> None:
        """Takes a total, and the time up to which it counts. If the caller gave no such time and the total has not
        moved, the feed may have stalled, so the report is ignored.
        """
        rise = total - self.total
        moved = abs(rise) > 1e-13 * total
        if covered_s >= self.covered_s and (dated or moved):
            # A total that falls, or rises by more than was granted, has been corrected. It then says
            # nothing of today's spend, so for the daily cap all that was granted counts as spent.
            granted = self._unreported(self.covered_s)
            if moved and not 0 <= rise <= granted:
                rise = granted
            self.risen += rise
            self.total = total
            self.covered_s = covered_s

    def advance(self, now_s: float, midnight_s: float) -> None:
        """Moves to a time and its day. If the clock went back, the times of the report and the grants go back too."""
        self.covered_s = min(self.covered_s, now_s)
        for i in range(KEPT_GRANTS):
            self.ends_s[i] = min(self.ends_s[i], now_s + GRANT_PERIODS * self.PERIOD_S)
        if midnight_s > self.midnight_s + HALF_DAY_S:
            # A total that comes after midnight may already hold some of today's spend.
            self.last_opening = self.opening
            self.opening = self.total
            self.risen = 0.0
            # Yesterday's last grants can still be spent today.
            self.granted_today = self._unreported(midnight_s)
        elif midnight_s < self.midnight_s - HALF_DAY_S:
            self.opening = self.last_opening
            # The clock went back a day, whose grants are forgotten. Only the totals can tell its spend.
            self.granted_today = NO_LIMIT
        self.midnight_s = midnight_s

    def room(self, limit: float, day_limit: float) -> float:
        """Returns the most that a new grant may hold. The invariant: the reported total, plus every grant that could
        have been spent since the time that it covers, plus the new grant, is within the limit. So if no total is too
        low for its time, and the gates keep to their grants, spend stays within the limit whatever lambda is, and
        however a grant is shared. Money that a gate holds is part of its total. The same is true of each day under a
        daily cap, but for money that was held at midnight: if it is freed, the new day can spend it.
        """
        unreported = self._unreported(self.covered_s)
        # Today's spend has two upper bounds: one from the totals, and one from the grants.
        today = max(self.total - self.opening, self.risen) + unreported
        today = min(today, self.granted_today)
        return min(limit - self.total - unreported, day_limit - today)

    def flight_limit(self, budget: float, days: float, planned: float, coming: float) -> float:
        """Returns the most to have spent by the next call: the plan so far, the coming period's plan and a small
        lead, within the budget.
        """
        lead = min(coming + LEAD * budget / days, MOST_LEAD * budget / days)
        return min(budget, planned + max(coming, lead))

    def daily_limit(self, cap: float, planned: float) -> float:
        """Returns the most to have spent today by the next call: today's plan and a small lead, within the cap."""
        return min(cap, planned + LEAD * cap)

    def assume_lost_grants(self, budget: float, limit: float, day_limit: float, coming: float, wanted: float) -> None:
        """A flight that is under way but knows of no grant may have lost its state. So assume that all was granted up
        to the limits, except the coming period's share. Near the end of a flight, that gives up what is left.
        """
        if not self.has_granted:
            unknown = limit - self.total
            unknown = unknown - coming if limit < budget else unknown
            self.count(max(0.0, unknown), max(0.0, day_limit - wanted))

    def grant(self, wanted: float, most: float, room: float) -> None:
        """Sets the allowance to the money wanted and a share of the spare room, within `room` and `most`."""
        shared = wanted + SPARE_SHARE * (room - wanted)
        self.allowance = clip(min(shared, room), 0.0, most)
        self.count(self.allowance, self.allowance)

    def count(self, money: float, today: float) -> None:
        """Records a grant, of which `today` counts against the daily cap. If the list is full, an old grant is
        added to a newer one. It then counts for longer, which is safe.
        """
        merged = KEPT_GRANTS - 1
        if self._spendable_after(merged, self.covered_s):
            shortest_s = NO_LIMIT
            for i in range(3, KEPT_GRANTS - 1):
                if self.ends_s[max(0, i - 1)] - self.ends_s[i + 1] < shortest_s:
                    shortest_s = self.ends_s[max(0, i - 1)] - self.ends_s[i + 1]
                    merged = i
            self.grants[max(0, merged - 1)] += self.grants[merged]
            for i in range(merged, KEPT_GRANTS - 1):
                self.ends_s[i] = self.ends_s[i + 1]
                self.grants[i] = self.grants[i + 1]
        push(self.ends_s, self.lapses_s())
        push(self.grants, money)
        self.granted_today += today
        self.has_granted = True

    def _unreported(self, since_s: float) -> float:
        """Returns all the money that could have been spent since a time."""
        money = 0.0
        for i in range(KEPT_GRANTS):
            if self._spendable_after(i, since_s):
                money += self.grants[i]
        return money

    def _spendable_after(self, i: int, time_s: float) -> bool:
        """Tells whether the gate with the slowest clock could spend grant `i` after a time."""
        return self.ends_s[i] + CLOCK_PERIODS * self.PERIOD_S > time_s
