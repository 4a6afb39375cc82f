"""How much of each grant the bidders spend.

A gate that runs out spends its grant however high λ is. Where the grant is about the plan, the reports then show no
error, and the controller alone would overpay for the rest of the day.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, floor, full, push
from autodesign.flight.guard import EVIDENCE

# The last hour is kept as this many slots.
HOUR_SLOTS = 12
# The seconds in each of those slots.
HOUR_SLOT_S = 300.0


class Usage(Part):
    """Compares each report with the money that was granted for its time, to tell when the gates ran out."""

    def begin(self, time_s: float) -> None:
        """Starts at the time `time_s`, with nothing granted."""
        # The money of all the grants before the newest.
        self.granted = 0.0
        # The part of that money whose time the reports have covered.
        self.covered = 0.0
        # The money that the gates spent beyond their grants, and so take out of the next ones.
        self.debt = 0.0
        # When the newest slot began, in Unix seconds.
        self.slot_s = time_s
        # The seconds that had a grant, in each slot of the last hour. The newest slot is first.
        self.granted_s = full(HOUR_SLOTS, 0.0)
        # The part of those seconds whose grant was spent whole.
        self.ran_out_s = full(HOUR_SLOTS, 0.0)

    def add_grant(self, money: float) -> None:
        """Counts a grant whose time is over."""
        self.granted += money

    def hear(self, money: float, granted: float, span_s: float, whole_share: float, cost: float) -> None:
        """Takes a report of `money` spent in `span_s` seconds. `granted` is all the money that was granted up to its
        end. A grant counts as spent whole from `whole_share` of it. `cost` is that of one event.
        """
        grant = max(0.0, granted - self.covered)
        self.covered = granted
        unspent = whole_share * grant - self.debt - money
        # A gate passes its grant by one win. Far more than that is a wrong total, which shuts no gate.
        self.debt = clip(self.debt + money - grant, 0.0, EVIDENCE * cost)
        if grant > 0:
            self.granted_s[0] += span_s
            if unspent <= 0:
                self.ran_out_s[0] += span_s

    def advance(self, time_s: float) -> None:
        """Forgets the reports that ended more than an hour before `time_s`."""
        slots = floor((time_s - self.slot_s) / HOUR_SLOT_S)
        self.slot_s += slots * HOUR_SLOT_S
        for i in range(HOUR_SLOTS):
            if i < slots:
                push(self.granted_s, 0.0)
                push(self.ran_out_s, 0.0)

    def ran_out_share(self) -> float:
        """Returns the share of the last hour's grants that were spent whole, or 0 if there were none."""
        granted_s = 0.0
        ran_out_s = 0.0
        for i in range(HOUR_SLOTS):
            granted_s += self.granted_s[i]
            ran_out_s += self.ran_out_s[i]
        return clip(ran_out_s / granted_s, 0.0, 1.0) if granted_s > 0 else 0.0
