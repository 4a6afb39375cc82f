"""The limit that holds in any market. docs/limits.md has the proof.

It is told the plan, the time and the reports as they came, and nothing that the ledger or the guards infer.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, full, push

LEAD = 0.04  # of a day's budget: how far spend may lead the plan at the next call,
MOST_LEAD = 0.049  # and at any moment before it
SPARE_SHARE = 0.25  # one grant takes this much of the spare room, so that it lasts
GRANT_PERIODS = 2.0  # a grant lapses after so many
KEPT_GRANTS = 12


class Purse(Part):
    """Grants no more than the limits leave, if every earlier grant has been spent."""

    PERIOD_S: float

    def start(self, start_s: float) -> None:
        """Starts with no grants. These lists hold when each lapses, and its money."""
        self.ends_s = full(KEPT_GRANTS, start_s)
        self.grants = full(KEPT_GRANTS, 0.0)
        self.from_s = start_s
        self.begin(start_s)

    def begin(self, start_s: float) -> None:
        """Begins a flight. Grants that are still in force count against it."""
        self.allowance = 0.0
        self.has_granted = 0.0
        # The newest report, and the time that it covers.
        self.total = 0.0
        self.covered_s = start_s
        # The total at midnight and at the one before; its rises and the grants since.
        self.midnight_s = -1e100
        self.opening = 0.0
        self.last_opening = 0.0
        self.risen = 0.0
        self.granted_today = 0.0

    def hear(self, total: float, covered_s: float, dated: bool) -> None:
        """Takes a report. One with no date of its own is news only if it has moved."""
        rise = total - self.total
        moved = abs(rise) > 1e-13 * total
        if covered_s >= self.covered_s and (dated or moved):
            # A fall makes no room in today's cap: it counts as all that was granted.
            granted = self._unreported(self.covered_s)
            if moved and not 0 <= rise <= granted:
                rise = granted
            self.risen += rise
            self.total = total
            self.covered_s = covered_s

    def advance(self, now_s: float, midnight_s: float) -> None:
        """Moves to a time and its day. A clock that went back takes grants with it."""
        self.covered_s = min(self.covered_s, now_s)
        for i in range(KEPT_GRANTS):
            self.ends_s[i] = min(self.ends_s[i], now_s + GRANT_PERIODS * self.PERIOD_S)
        if midnight_s > self.midnight_s + 43200:
            # A total that comes after midnight may already hold some of today's spend.
            self.last_opening = self.opening
            self.opening = self.total
            self.risen = 0.0
            self.granted_today = self._unreported(midnight_s)
        elif midnight_s < self.midnight_s - 43200:
            self.opening = self.last_opening
            self.granted_today = 1e100
        self.midnight_s = midnight_s

    def room(self, line: float, cap_line: float) -> float:
        """Returns the least that is left under the flight's line and under today's."""
        unreported = self._unreported(self.covered_s)
        today = max(self.total - self.opening, self.risen) + unreported
        today = min(today, self.granted_today)
        return min(line - self.total - unreported, cap_line - today)

    def line(self, budget: float, days: float, planned: float, coming: float) -> float:
        """Returns the most to have spent, given the plan so far and its next step."""
        lead = min(coming + LEAD * budget / days, MOST_LEAD * budget / days)
        return min(budget, planned + max(coming, lead))

    def grant(self, wanted: float, most: float, room: float) -> None:
        """Decides the allowance."""
        shared = wanted + SPARE_SHARE * (room - wanted)
        self.allowance = clip(min(shared, room), 0.0, most)
        self.count(self.allowance, self.allowance)

    def count(self, money: float, today: float) -> None:
        """Notes a grant. For room, an old one may join a newer, and lapse later."""
        gone = KEPT_GRANTS - 1
        if self.ends_s[gone] > self.covered_s:
            shortest_s = 1e100
            for i in range(3, KEPT_GRANTS - 1):
                if self.ends_s[max(0, i - 1)] - self.ends_s[i + 1] < shortest_s:
                    shortest_s = self.ends_s[max(0, i - 1)] - self.ends_s[i + 1]
                    gone = i
            self.grants[max(0, gone - 1)] += self.grants[gone]
            for i in range(gone, KEPT_GRANTS - 1):
                self.ends_s[i] = self.ends_s[i + 1]
                self.grants[i] = self.grants[i + 1]
        push(self.ends_s, self.from_s + GRANT_PERIODS * self.PERIOD_S)
        push(self.grants, money)
        self.granted_today += today
        self.has_granted = 1.0

    def _unreported(self, since_s: float) -> float:
        """Returns all the money that could have been spent since a time."""
        money = 0.0
        for i in range(KEPT_GRANTS):
            if self.ends_s[i] > since_s:
                money += self.grants[i]
        return money
