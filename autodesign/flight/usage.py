"""How much of each grant the bidders spend.

A gate that runs out spends its grant however high λ is. Where the grant is about the plan, the reports then show no
error, and the controller alone would overpay for the rest of the day.
"""

from __future__ import annotations

from autodesign.compiler import Part, clip, floor, full, log, push
from autodesign.flight.guard import EVIDENCE

# The last hour is kept as this many slots.
HOUR_SLOTS = 12
# The seconds in each of those slots.
HOUR_SLOT_S = 300.0
# A design for bidders with gates has this as one more number, at the end of its list.
GATES_MARK = -1.0
# When the gates begin to run out, the first cut of lambda divides the spend of the most elastic market by this.
FIRST_CUT = 1.25
# Later cuts are deeper, but divide lambda by at most this in the time that a report takes.
DEEPEST_CUT = 1.6
# The controller has this many lags to end a streak by itself. It is just under 1, so that rounding decides nothing.
WAIT_LAGS = 0.97


class Usage(Part):
    """Compares each report with the money that was granted for its time, to tell when the gates ran out."""

    BUILT_IN_GATES: float
    spends_ungranted: bool

    def start(self) -> None:
        """Starts with the design that was exported."""
        # 1 if set_design gave a design for gates, -1 if it gave one for none, and 0 if it was not called.
        self.gates_set = 0.0

    def change_gates(self, setting: float) -> None:
        """Sets `gates_set`."""
        self.gates_set = setting

    def has_gates(self) -> bool:
        """Tells whether the design says that the bidders have gates."""
        return self.gates_set > 0 or (self.gates_set == 0 and self.BUILT_IN_GATES > 0)

    def begin(self, time_s: float) -> None:
        """Starts at the time `time_s`, with nothing granted."""
        # The money of all the grants before the newest.
        self.granted = 0.0
        # The part of that money whose time the reports have covered.
        self.covered = 0.0
        # The money that the gates spent beyond their grants, and so take out of the next ones.
        self.debt = 0.0
        # The money planned for the reports in a row that spent their whole grant.
        self.streak = 0.0
        # How far the streak last cut the log of lambda, or 0.
        self.cut = 0.0
        # Whether the last report with spend had no grant, which shows that the bidders take only lambda.
        self.spends_ungranted = False
        # When the newest slot began, in Unix seconds.
        self.slot_s = time_s
        # The seconds that had a grant, in each slot of the last hour. The newest slot is first.
        self.granted_s = full(HOUR_SLOTS, 0.0)
        # The part of those seconds whose grant was spent whole.
        self.ran_out_s = full(HOUR_SLOTS, 0.0)

    def add_grant(self, money: float) -> None:
        """Counts a grant whose time is over."""
        self.granted += money

    def hear(self, money: float, due: float, granted: float, span_s: float, whole_share: float, cost: float) -> None:
        """Takes a report: `money` was spent and `due` was planned, over `span_s` seconds. `granted` is all the money
        that was granted up to its end. A grant counts as spent whole from `whole_share` of it. `cost` is that of one
        event.
        """
        grant = max(0.0, granted - self.covered)
        self.covered = granted
        unspent = whole_share * grant - self.debt - money
        # A gate passes its grant by one win. Far more than that is a wrong total, which shuts no gate.
        self.debt = clip(self.debt + money - grant, 0.0, EVIDENCE * cost)
        if money > 0:
            self.spends_ungranted = grant == 0
        if grant > 0:
            self.granted_s[0] += span_s
            if unspent <= 0:
                self.ran_out_s[0] += span_s
                self.streak += due
            elif unspent < cost:
                # However high lambda is, a gate may have to wait for its next win. That only weakens the streak.
                self.streak *= 1 - unspent / cost
            else:
                self.streak = 0.0

    def size_cut(self, lag_plan: float, cost: float, elasticity: float) -> None:
        """Sets `cut`: how far to lower the log of the lambda that the last report shows. That is 0 until the streak
        is too long for chance. Reports cannot tell how much too high lambda is, so the cut starts small and grows with
        the streak. `lag_plan` is the money planned in the time that a report takes, and `cost` that of one event.
        """
        # A cut shows in the reports only after a lag, so it grows in whole steps.
        unanswered = max(0.0, self.streak - WAIT_LAGS * lag_plan)
        steps = floor(unanswered / max(lag_plan, EVIDENCE * cost))
        self.cut = min(steps * steps * log(FIRST_CUT) / elasticity, log(DEEPEST_CUT))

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
