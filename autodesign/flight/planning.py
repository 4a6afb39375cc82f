"""The steps of `Flight.update` that follow time: accept the clock, advance the plan, and plan the period."""

from __future__ import annotations

from autodesign.compiler import INFINITY
from autodesign.flight.accounts import LAST_TIME_S, FlightAccounts
from autodesign.flight.calendar import WEEK_S
from autodesign.flight.extremes import LONG_AGO_S
from autodesign.flight.plan import DAY_S
from autodesign.flight.reasons import (
    BAD_INPUT,
    ENDED,
    NOT_STARTED,
    OUTSIDE_HOURS,
    PAUSED,
)


class PlanningSteps(FlightAccounts):
    def _accept_clock(self, now_s: float) -> bool:
        """Tells whether this time is believed and lies within the flight. If not, bidding may stop."""
        running = False
        if self.start_s >= self.end_s or LAST_TIME_S <= abs(now_s) < INFINITY:
            self._stop(BAD_INPUT)
        elif abs(now_s) < LAST_TIME_S and self._believes(now_s):
            if now_s < self.start_s:
                self._stop(NOT_STARTED)
            elif now_s >= self.end_s:
                self._stop(ENDED)
            else:
                running = True
        elif self.plan.wanted > 0:
            # The clock went back, or is NaN. Lambda holds, unless the money is gone.
            self._stop_at_limits()
        return running

    def _believes(self, now_s: float) -> bool:
        """Tells whether to act on this time. One that went back is believed only if it undoes a recent leap ahead,
        or if the clock stays behind.
        """
        believed = now_s >= self.clock.now_s or self.clock.next_step_s < self.start_s
        if not believed:
            undone = self.clock.undoes_leap(now_s)
            believed = self.clock.stays_behind(now_s) or undone
            if undone:
                self._undo()
            if believed:
                self._resume(max(self.start_s, now_s - self.PERIOD_S))
        return believed

    def _resume(self, time_s: float) -> None:
        """Carries on as if last called at this time, with recent spend on plan."""
        covered_s = max(self.start_s, time_s - self.pacer.delay_s)
        local_s = self._local(time_s)
        weight_before = self.plan.calendar.between(self._local(self.start_s), local_s)
        weight_after = self.plan.calendar.between(local_s, self._local(self.end_s))
        weight_unreported = self.plan.calendar.between(self._local(covered_s), local_s)
        left = max(0.0, self.budget - (self.ledger.counted - self.ledger.refunded))
        self.plan.resume(time_s - covered_s, weight_unreported, weight_after, left)
        most = self.budget * weight_before / (weight_before + weight_after + 1e-9)
        self.plan.move_ideal(min(self.plan.ideal, most))
        self.clock.resume(time_s)
        self.ledger.rebase(covered_s)
        self.history.start(covered_s, self.pacer.log_lambda)
        self.history.record(time_s, self.plan.planned, self.plan.served_s)
        if self.TAILS:
            self.tail.begin(LONG_AGO_S)
        if self.GRANTS:
            self.usage.begin(time_s)
        self.finder.wait(time_s)

    def _advance_plan(self, now_s: float) -> None:
        """Adds the time since the last call to the plan's totals, and starts a new day after midnight."""
        if self.STEERS and self.clock.is_leap(now_s):
            self._remember()
        last_s = self._local(self.clock.now_s)
        local_s = self._local(now_s)
        passed = self.plan.advance(last_s, local_s, self._local(self.end_s))
        if self.GRANTS:
            self._follow_plan(last_s, local_s, passed)
            self.usage.advance(now_s)
            # A gate takes only one grant for each time.
            if now_s > self.clock.now_s:
                self.usage.add_grant(self.purse.allowance)
        self.plan.turn_day(local_s, self._committed())

    def _follow_plan(self, from_s: float, to_s: float, passed: float) -> None:
        """Advances the ideal spend, which is that of a flight that was never off plan. It goes a day at a time,
        since each day has its own cap. `passed` is the plan's weight between the two local times.
        """
        midnight_s = self.plan.midnight_s + DAY_S
        while from_s < midnight_s < to_s < from_s + WEEK_S:
            weight = self.plan.calendar.between(from_s, midnight_s)
            passed -= weight
            weight_after = self.plan.remaining + passed
            day_step = self._ideal_step(from_s, midnight_s, weight, weight_after)
            self.plan.move_ideal(self.plan.ideal + day_step)
            from_s = midnight_s
            midnight_s += DAY_S
        step = self._ideal_step(from_s, to_s, passed, self.plan.remaining)
        self.plan.move_ideal(self.plan.ideal + step)

    def _ideal_step(self, from_s: float, to_s: float, weight: float, weight_after: float) -> float:
        """Returns the ideal spend between two local times, in money. `weight` is the plan's weight between them, and
        `weight_after` its weight after them.
        """
        lag_s = self.pacer.delay_s + self.PERIOD_S
        step = self.plan.ideal_step(weight, weight_after, to_s - from_s, self.budget, lag_s)
        return min(step, self._capped_between(from_s, to_s))

    def _capped_between(self, from_s: float, to_s: float) -> float:
        """Returns what the daily cap gives to the time between two local times."""
        start_s = self._local(self.start_s)
        return self.plan.capped_between(from_s, to_s, start_s, self._local(self.end_s))

    def _plan_period(self, now_s: float) -> None:
        """Decides how much the coming period should spend: its share of the budget that is left, or nothing."""
        local_s = self._local(now_s)
        self._stop(OUTSIDE_HOURS)
        if self.plan.paused:
            self._stop(PAUSED)
        elif self.plan.calendar.serves(local_s):
            lag_s = self.pacer.delay_s + self.PERIOD_S
            left = self.budget - self._charged()
            self.plan.spread(local_s, left, self._left_today(), lag_s)
            self._stop_at_limits()
