"""The steps of `Flight.update` that take in a report: read it, and update the cost cap."""

from __future__ import annotations

from autodesign.compiler import clip, exp
from autodesign.flight.extremes import NO_LIMIT
from autodesign.flight.ledger import JUMP, JUMP_PLANS, NO_NEWS, WITHDRAWAL
from autodesign.flight.plan import DAY_S
from autodesign.flight.planning import PlanningSteps

# JSON that keeps 14 digits moves a time by less than this many seconds.
SAME_TIME_S = 0.001
# A grant counts as spent whole from this share of it.
WHOLE_SHARE = 0.98
# Idle gates leave their shares unspent while busy ones run out. So this share is enough while spend is clearly ahead
# of the plan. At other times it could be ordinary pacing, under a grant that is little more than the plan.
WHOLE_SHARE_AHEAD = 0.75
# Spend is clearly ahead of the plan from this share of a day's budget.
CLEAR_LEAD = 0.01


class ReadingSteps(PlanningSteps):
    def _record_period(self, now_s: float, to_s: float) -> int:
        """Adds this period's lambda and plan to the history. Returns the history's entry for the time `to_s`."""
        self.history.open(clip(now_s - to_s, 0.0, DAY_S), self.pacer.log_lambda)
        self.history.record(now_s, self.plan.planned, self.plan.served_s)
        if self.GRANTS:
            self.history.record_granted(self.usage.granted)
        if self.TAILS and self.tail.exists():
            self._advance_tail(to_s)
        return self.history.age(to_s)

    def _advance_tail(self, to_s: float) -> None:
        """Gives the tail the plan up to the time of the newest events that a report for `to_s` holds."""
        # The tail is behind the reports only if the design, the state or the clock has been replaced.
        is_behind = self.tail.time_s < self.ledger.covered_s
        if is_behind:
            self.tail.catch_up(self.ledger.covered_s, self.ledger.planned, self.ledger.served_s)
        newest_s = to_s + self.pacer.delay_s - self.tail.gaps_s[0]
        if newest_s > self.tail.time_s:
            age = self.history.age(newest_s)
            share = self.history.share(age, newest_s)
            planned = self.history.planned_by(age, share)
            served_s = self.history.served_by(age, share)
            self.tail.advance(newest_s, planned, served_s, is_behind)

    def _read_report(self, spent: float, to_s: float, age: int) -> float:
        """Enters the total up to `to_s` in the ledger, and returns the kind of report. A late report is compared with
        the plan of the time that it covers, which is entry `age` of the history, or with the plan as a tail delays it.
        A bad total, or one that covers no new time, is NO_NEWS, and does not steer.
        """
        kind = NO_NEWS
        if spent >= 0 and to_s > self.ledger.covered_s + SAME_TIME_S:
            share = self.history.share(age, to_s)
            planned = self.history.planned_by(age, share)
            served_s = self.history.served_by(age, share)
            if self.TAILS and self.tail.exists():
                planned = self.tail.heard_planned()
                served_s = self.tail.heard_served_s()
            from_s = self._local(self.ledger.covered_s)
            jumped_lately = self.ledger.jump_is_fresh()
            counted = self.ledger.counted
            unseen = min(self.guard.quiet_due, self.ledger.planned)
            cost = self._cost()
            kind = self.ledger.read(spent, to_s, planned, cost, unseen)
            self.ledger.count_provisionally(spent)
            if kind != NO_NEWS:
                self.ledger.note_serving(served_s)
                # A refund may be a wrong total, so it can be spent again only at the plan's pace.
                self.ledger.release(self.budget * self.ledger.span_s / (self.end_s - self.start_s))
                self.plan.hear(from_s, self._local(to_s), self.ledger.money, self.ledger.counted)
                self._allow_for_wrong_total(kind, jumped_lately, counted - self.ledger.counted)
                if self.GRANTS:
                    self._compare_with_grants(self.history.granted_by(age, share))
        return kind

    def _compare_with_grants(self, granted: float) -> None:
        """Notes whether the report spent its whole grant. `granted` is all the money granted up to its end."""
        lead = self.ledger.standing - self.plan.ideal + (self.plan.planned - self.ledger.planned)
        is_ahead = lead > CLEAR_LEAD * self.budget / self._days()
        whole_share = WHOLE_SHARE_AHEAD if is_ahead else WHOLE_SHARE
        self.usage.hear(self.ledger.money, self.ledger.due, granted, self.ledger.span_s, whole_share, self._cost())

    def _allow_for_wrong_total(self, kind: float, jumped_lately: bool, fall: float) -> None:
        """A total that jumps up may be wrong, so note where lambda stood. If the total falls back, put lambda back."""
        if kind == JUMP:
            self.plan.note_jump(self.ledger.money)
            if self.STEERS and not jumped_lately:
                self._remember()
        elif kind == WITHDRAWAL:
            self.plan.withdraw(fall)
            if self.STEERS and jumped_lately:
                self._undo()

    def _update_cost_cap(self, kind: float, log_then: float) -> None:
        """Learns from the report what a result costs. `log_then` is the log of the lambda that bought the results."""
        if kind != NO_NEWS:
            money = self.ledger.money
            span_s = self.ledger.span_s
            if self.cost_cap.cap < NO_LIMIT or self.cost_cap.total > 0:
                per_lambda = money / exp(log_then)
                results = self.cost_cap.read(per_lambda, self.ledger.covered_s)
                # A jump may be wrong, unless the results have jumped with it.
                if kind != JUMP or money < JUMP_PLANS * self.cost_cap.cap * results:
                    gain = min(1.0, span_s / self.PERIOD_S) * self._cap_gain()
                    self.cost_cap.learn(money, per_lambda, results, span_s, gain)
            else:
                self.cost_cap.await_results(money / max(self._held(), 1e-30))

    def _cap_gain(self) -> float:
        """Returns the cost cap's gain, which falls as reports come later."""
        late = self._lag_s() / self.PERIOD_S - 1
        gain = self.cost_cap.gain(late, self.pacer.elasticity)
        return min(gain, self.pacer.integral_gain)
