"""The flight, which joins its parts. docs/flights.md states its rules."""

from __future__ import annotations

from autodesign.compiler import INFINITY, Numbers, Part, clip, exp, log, require
from autodesign.flight.calendar import WEEK_S
from autodesign.flight.clock import Clock
from autodesign.flight.cost_cap import CAP_LEARNING, CostCap
from autodesign.flight.finder import COLD_SHARE, IDLE, SELLING, UNSOLD, Finder
from autodesign.flight.guard import Guard
from autodesign.flight.history import History
from autodesign.flight.ledger import JUMP, NO_NEWS, WITHDRAWAL, Ledger
from autodesign.flight.plan import DAY_S, NO_LIMIT, Plan
from autodesign.flight.purse import GRANT_PERIODS, LEAD, Purse
from autodesign.flight.reasons import (
    AT_LAMBDA_MAX,
    BAD_INPUT,
    BUDGET_SPENT,
    COST_CAP,
    DAILY_CAP,
    ENDED,
    FINDING_PRICE,
    NO_SPEND_SEEN,
    NOT_STARTED,
    OUTSIDE_HOURS,
    PACING,
    PAUSED,
    STALE_FEED,
)
from autodesign.flight.steering import Steering
from autodesign.model.campaign import FASTEST

FIRST_MONDAY_S = 345600.0  # in Unix time
LAST_TIME_S = 1e11  # a later time is not in seconds
ALLOWED_PLANS = 5.0  # the allowance is at most this many periods' plan,
ALLOWED_EVENTS = 3.0  # and this many events
NEGLIGIBLE = 1e-9  # a share of the money spent, or of a period, that counts as 0
SAME_TIME_S = 0.001  # JSON that keeps 14 digits moves a time by less than this
LATE_CAUTION = 1.5  # how fast the gain falls as reports come later than designed


class Flight(Part):
    """Paces one budget between two times, which are in Unix seconds."""

    pacer: Steering
    purse: Purse
    clock: Clock
    history: History
    ledger: Ledger
    guard: Guard
    finder: Finder
    cost_cap: CostCap
    plan: Plan
    PERIOD_S: float
    DELAY_S: float
    OLDEST_REPORT_S: float
    PLAN_CYCLE_S: float
    LARGEST_INPUT: float
    RELATIVE: bool  # only then is the design data, which set_design can replace
    STEERS: bool  # False where something else moves λ, as a baseline does
    CAPS: bool  # False in a simulation that sets no cost cap, which then compiles none
    GRANTS: bool  # and in one whose bidder takes only λ

    def start(
        self, budget: float, start_s: float, end_s: float, initial_lambda: float = 0.0, utc_offset_s: float = 0.0
    ) -> None:
        """Starts a flight. With no initial lambda, or 0, it finds the price from below. The plan keeps the clock of UTC
        plus the offset.
        """
        self.utc_offset_s = 0.0
        # The campaign's own settings. A cost of -1 stands for the design's.
        self.cost_per_event = -1.0
        self.lambda_max = NO_LIMIT
        self.plan.start()
        if self.GRANTS:
            self.purse.start(0.0)
        if self.CAPS:
            self.cost_cap.start()
        self.finder.start(0.0)
        self.clock.start(0.0)
        self.pacer.start(initial_lambda)
        if self.STEERS and not initial_lambda > 0:
            self._start_cold()
        self.guard.start(self.pacer.log_lambda)
        self.set_utc_offset(utc_offset_s)
        self.renew(budget, start_s, end_s)

    def update(self, now_s: float, spent: float, as_of_s: float = INFINITY, requests: float = 0.0) -> float:
        """Returns lambda, given the total spend reported in this flight, and if known the time that it covers."""
        # A total that is negative, huge or NaN is ignored.
        readable = 0 <= spent < self.LARGEST_INPUT
        if not readable:
            spent = 0.0
        # No report covers the future, so such a date is ignored.
        misdated = now_s + self.PERIOD_S < as_of_s < INFINITY
        if misdated:
            as_of_s = INFINITY
        self.ledger.count_provisionally(spent)
        if self.start_s >= self.end_s or LAST_TIME_S <= abs(now_s) < INFINITY:
            self._stop(BAD_INPUT)
        elif abs(now_s) < LAST_TIME_S and self._believes(now_s):
            self._tick(now_s, spent, readable, as_of_s, requests)
        elif self.plan.wanted > 0:
            # A clock that went back, or a NaN, changes nothing. But the budget still stops spending.
            self._stop_at_limits()
        self.misread = 1.0
        if readable and abs(now_s) < LAST_TIME_S and not misdated:
            self.misread = 0.0
        if self.GRANTS:
            self._ask_purse(now_s, spent, readable, as_of_s)
        return self._bid()

    def allowance(self) -> float:
        """Returns the most to spend before the next call, for a bidder that counts its own spend with no gate."""
        return min(self.purse.allowance, self._most_wanted())

    def renew(self, budget: float, start_s: float, end_s: float) -> None:
        """Begins the next flight. Lambda, the controller and the settings carry on."""
        # A flight whose times or budget make no sense never serves.
        if not (abs(start_s) < LAST_TIME_S and abs(end_s) < self.LARGEST_INPUT):
            start_s = 0.0
            end_s = 0.0
        if end_s >= LAST_TIME_S:
            end_s = start_s
        self.budget = -1.0
        self.set_budget(budget)
        self.start_s = start_s
        self.end_s = end_s
        # The reason to give while lambda is 0.
        self.stopped_by = NOT_STARTED
        # 1 after a call with a bad input.
        self.misread = 0.0
        self._remember()
        self.undone_s = start_s - self.PERIOD_S
        self.clock.start(start_s)
        self.history.start(start_s, self.pacer.log_lambda)
        self.ledger.start(start_s)
        if self.GRANTS:
            self.purse.begin(start_s)
        if self.CAPS:
            self.cost_cap.begin(start_s)
        self.plan.begin(self._local(start_s))
        # A silence carries on, but yesterday's plan is no part of this flight's totals.
        self.guard.quiet_due = 0.0
        self.finder.wait(start_s)

    def set_budget(self, budget: float) -> None:
        """Changes the whole flight's budget. A NaN changes nothing."""
        if abs(budget) < self.LARGEST_INPUT:
            self.budget = budget

    def set_utc_offset(self, utc_offset_s: float) -> None:
        """Moves the plan's clock, as when summer time starts."""
        if abs(utc_offset_s) < self.PLAN_CYCLE_S and utc_offset_s != self.utc_offset_s:
            self.utc_offset_s = utc_offset_s
            self.plan.outdate()

    def set_cost_per_event(self, cost: float) -> None:
        """Sets the mean price of what is paid for: an impression, or a click."""
        require(0 <= cost < self.LARGEST_INPUT, "the cost of an event must be 0 or more")
        self.cost_per_event = cost

    def set_schedule(self, weights: Numbers) -> None:
        """Multiplies the plan by 168 or 672 weights, from Monday 00:00 local time. 0 is off."""
        sound = self.plan.calendar.is_schedule(weights)
        require(sound, "a schedule is 168 or 672 weights, from 0 to 1e12")
        if self.plan.calendar.take(weights):
            self.plan.outdate()

    def set_lambda_max(self, value: float) -> None:
        """Sets this campaign's own ceiling. The design's still holds."""
        require(value >= 1e-30, "the ceiling on lambda must be above 0")
        self.lambda_max = min(value, NO_LIMIT)

    def set_end(self, end_s: float) -> None:
        """Moves the end. What is left is spread over the new time."""
        sound = self.start_s < end_s < LAST_TIME_S
        require(sound, "the end must be after the start, in Unix seconds")
        if end_s != self.end_s:
            self.end_s = end_s
            self.plan.outdate()

    def set_paused(self, paused: bool) -> None:
        """Stops spending, or starts again. Meanwhile lambda and the controller hold."""
        self.plan.paused = 0.0
        if paused:
            self.plan.paused = 1.0
            self._stop(PAUSED)

    def set_daily_cap(self, cap: float) -> None:
        """Sets the most to spend in each local day. Infinity removes it."""
        require(cap >= 0, "the daily cap must be 0 or more")
        self.plan.daily_cap = min(cap, NO_LIMIT)

    def set_ahead(self, ratio: float) -> None:
        """Spends this many times as fast as is usual. Infinity is as fast as is safe."""
        require(ratio >= 1, "the ratio for running ahead must be 1 or more")
        self.plan.ahead = min(ratio, FASTEST)

    def set_cost_cap(self, cap: float) -> None:
        """Sets the most to pay for a result, over the flight. Infinity removes it."""
        require(cap >= 1e-30, "the cost cap must be above 0")
        self.cost_cap.cap = min(cap, NO_LIMIT)

    def set_results(self, total: float) -> None:
        """Gives this flight's results so far, as late as its spend. Call it before update."""
        require(0 <= total < self.LARGEST_INPUT, "the results must be 0 or more")
        self.cost_cap.total = total

    def set_design(self, numbers: Numbers) -> None:
        """Takes another design: the "flight" of its coefficient file. Lambda and the accounts carry on."""
        whole = self.pacer.design.is_whole(numbers, 0)  # type: ignore[attr-defined]
        require(whole, "these are not a relative design's numbers, or are damaged")
        require(numbers[1] == self.PERIOD_S, "this design is for another period")
        self.pacer.design.take(numbers, 0)  # type: ignore[attr-defined]
        if self.pacer.value > 1.001 * self.pacer.lambda_max:
            self._move_to(self.pacer.log_lambda)

    def _reason(self) -> float:
        """Returns the number of what decides lambda now."""
        late_s = self.clock.now_s - self.ledger.covered_s - self.pacer.delay_s
        reason = PACING
        if self.misread > 0 or self.budget < 0 or self.start_s >= self.end_s:
            reason = BAD_INPUT
        elif self.plan.wanted == 0:
            reason = self.stopped_by
        elif late_s > self.OLDEST_REPORT_S - self.DELAY_S:
            reason = STALE_FEED
        elif self.finder.stage != IDLE:
            reason = FINDING_PRICE
        elif self.pacer.log_lambda > self.cost_cap.ceiling - 0.01:
            reason = COST_CAP
        elif self.guard.is_silent(self._cost()):
            reason = NO_SPEND_SEEN
        elif self._held() >= 0.999 * self._highest():
            reason = AT_LAMBDA_MAX
        elif self.plan.capped > 0:
            reason = DAILY_CAP
        return reason

    def _held(self) -> float:
        """Returns the lambda that is bid while the flight spends."""
        return min(self.pacer.value, self._highest())

    def _bid(self) -> float:
        """Returns the lambda to bid now."""
        value = 0.0
        if self.plan.wanted > 0:
            value = self._held()
        return value

    def _ask_purse(self, now_s: float, spent: float, readable: bool, as_of_s: float) -> None:
        """Tells the purse the report and the plan, and has it decide the allowance."""
        self.purse.allowance = 0.0
        if abs(now_s) < LAST_TIME_S:
            self.purse.from_s = now_s
        # It grants nothing outside the flight, or while the clock is in doubt.
        if self.start_s <= now_s < self.end_s and now_s == self.clock.now_s:
            local_s = self._local(now_s)
            self.purse.advance(now_s, now_s - (local_s - self.plan.midnight_s))
            if readable:
                covered_s = self._covered_s(now_s, as_of_s)
                self.purse.hear(spent, covered_s, as_of_s != INFINITY)
            self._decide_allowance(local_s, now_s > self.start_s + self.PERIOD_S)

    def _decide_allowance(self, local_s: float, late: bool) -> None:
        """Gives the purse its lines. The daily cap's follows today's plan."""
        next_s = min(local_s + self.PERIOD_S, self.plan.midnight_s + DAY_S)
        next_s = min(next_s, self._local(self.end_s))
        weight = self.plan.calendar.between(local_s, next_s)
        coming = self._ideal_step(local_s, next_s, weight, self.plan.remaining - weight)
        line = self.purse.line(self.budget, self._days(), self.plan.ideal, max(0.0, coming))
        cap_line = self._capped_between(self.plan.midnight_s, next_s)
        cap_line = min(self.plan.daily_cap, cap_line + LEAD * self.plan.daily_cap)
        # A flight that is joined late, as after an upgrade or a lost state, may have granted all up to its lines.
        if late and self.purse.has_granted == 0:
            unknown = line - self.purse.total
            if line < self.budget:
                unknown -= coming
            self.purse.count(max(0.0, unknown), max(0.0, cap_line - self.plan.wanted))
        room = self.purse.room(line, cap_line)
        most = self._most_wanted()
        self.purse.grant(self.plan.wanted, most, room)

    def _follow_plan(self, from_s: float, to_s: float, passed: float) -> None:
        """Moves on what a flight that was never off plan has spent. Each day has its own cap."""
        midnight_s = self.plan.midnight_s + DAY_S
        while from_s < midnight_s < to_s < from_s + WEEK_S:
            weight = self.plan.calendar.between(from_s, midnight_s)
            passed -= weight
            rest = self.plan.remaining + passed
            self.plan.ideal += self._ideal_step(from_s, midnight_s, weight, rest)
            from_s = midnight_s
            midnight_s += DAY_S
        self.plan.ideal += self._ideal_step(from_s, to_s, passed, self.plan.remaining)

    def _ideal_step(self, from_s: float, to_s: float, weight: float, rest: float) -> float:
        """Returns what a flight that was never off plan spends between two local times."""
        lag_s = self.pacer.delay_s + self.PERIOD_S
        step = self.plan.ideal_step(weight, rest, to_s - from_s, self.budget, lag_s)
        return min(step, self._capped_between(from_s, to_s))

    def _capped_between(self, from_s: float, to_s: float) -> float:
        """Returns what the daily cap gives to the time between two local times."""
        start_s = self._local(self.start_s)
        return self.plan.capped_between(from_s, to_s, start_s, self._local(self.end_s))

    def _days(self) -> float:
        """Returns the flight's length in days, or 1 for a shorter one."""
        return max(1.0, (self.end_s - self.start_s) / DAY_S)

    def _most_wanted(self) -> float:
        """Returns enough for the pacer to see an overspend. The purse may allow less."""
        most = 0.0
        if self.plan.wanted > 0:
            most = ALLOWED_PLANS * self.plan.wanted + ALLOWED_EVENTS * self._cost()
            left = min(self.budget - self._charged(), self._left_today())
            most = clip(left, 0.0, most)
        return most

    def _share(self, gates: float) -> float:
        """Returns each gate's part of the allowance."""
        share = 0.0
        if gates >= 1:
            share = self.allowance() / gates
        return share

    def _until_s(self) -> float:
        """Returns when the newest grant lapses."""
        return self.purse.from_s + GRANT_PERIODS * self.PERIOD_S

    def _believes(self, now_s: float) -> bool:
        """Tells whether to act on a reading of the clock, and undoes one that was wrong."""
        believed = now_s >= self.clock.now_s or self.clock.next_step_s < self.start_s
        if not believed:
            withdrawn = self.clock.withdraws_leap(now_s)
            lasted = self.clock.stays_behind(now_s)
            believed = withdrawn or lasted
            if withdrawn:
                self._undo(now_s)
            if believed:
                self._resume(max(self.start_s, now_s - self.PERIOD_S))
        return believed

    def _resume(self, time_s: float) -> None:
        """Carries on as if the last call had been at this time, and recent spend on plan."""
        covered_s = max(self.start_s, time_s - self.pacer.delay_s)
        local_s = self._local(time_s)
        passed = self.plan.calendar.between(self._local(self.start_s), local_s)
        rest = self.plan.calendar.between(local_s, self._local(self.end_s))
        in_flight = self.plan.calendar.between(self._local(covered_s), local_s)
        left = max(0.0, self.budget - (self.ledger.counted - self.ledger.refunded))
        self.plan.resume(time_s - covered_s, in_flight, rest, left)
        self.plan.ideal = min(self.plan.ideal, self.budget * passed / (passed + rest + 1e-9))
        self.clock.start(time_s)
        self.clock.next_step_s += self.PERIOD_S
        self.ledger.rebase(covered_s)
        self.history.start(covered_s, self.pacer.log_lambda)
        self.history.record(time_s, self.plan.planned, self.plan.served_s, self.pacer.log_lambda)
        self.finder.wait(time_s)

    def _tick(self, now_s: float, spent: float, readable: bool, as_of_s: float, requests: float) -> None:
        """Takes in the report, plans the coming period, and steers."""
        if now_s < self.start_s:
            self._stop(NOT_STARTED)
        elif now_s >= self.end_s:
            self._stop(ENDED)
        else:
            covered_s = self._covered_s(now_s, as_of_s)
            from_s = self.ledger.covered_s
            news = NO_NEWS
            due = self._advance(now_s, covered_s)
            if due and readable and covered_s > from_s + SAME_TIME_S:
                news = self._hear(spent, covered_s)
            self._replan(now_s)
            if self.STEERS and due:
                self._react(news, from_s, covered_s, as_of_s != INFINITY, requests)

    def _covered_s(self, now_s: float, as_of_s: float) -> float:
        """Returns the time up to which a report counts."""
        covered_s = now_s - self.pacer.delay_s
        if as_of_s != INFINITY:
            covered_s = min(as_of_s, now_s)
        return covered_s

    def _advance(self, now_s: float, covered_s: float) -> bool:
        """Brings the accounts up to now, and tells whether a step is due."""
        if self.STEERS and self.clock.is_leap(now_s):
            self._remember()
        last_s = self._local(self.clock.now_s)
        local_s = self._local(now_s)
        passed = self.plan.advance(last_s, local_s, self._local(self.end_s))
        if self.GRANTS:
            self._follow_plan(last_s, local_s, passed)
        self.plan.turn_day(local_s, self._committed(), self.ledger.jump)
        due = self.clock.advance(now_s)
        if due:
            self.history.make_room(clip(now_s - covered_s, 0.0, DAY_S))
            self.history.record(now_s, self.plan.planned, self.plan.served_s, self.pacer.log_lambda)
        return due

    def _hear(self, spent: float, covered_s: float) -> float:
        """Enters a report in the ledger, and returns what it is."""
        age = self.history.age(covered_s)
        planned = self.history.planned_by(age, covered_s)
        served_s = self.history.served_by(age, covered_s)
        from_s = self._local(self.ledger.covered_s)
        fresh = self.ledger.jump_is_fresh()
        unseen = self.guard.quiet_due
        cost = self._cost()
        news = self.ledger.read(spent, covered_s, planned, served_s, cost, unseen)
        self.ledger.count_provisionally(spent)
        if news != NO_NEWS:
            # What looks like a refund may be a wrong total, so it is given back no faster than the plan spends.
            share = max(0.0, self.ledger.span_s) / (self.end_s - self.start_s)
            self.ledger.release(share * self.budget)
            to_s = self._local(covered_s)
            self.plan.hear(from_s, to_s, self.ledger.money, self.ledger.counted, self.ledger.jump)
        if self.STEERS and news == JUMP and not fresh:
            self._remember()
        if self.STEERS and news == WITHDRAWAL and fresh:
            self._undo(self.clock.now_s)
        if self.CAPS and news != NO_NEWS:
            if self.cost_cap.is_used():
                self._hear_results(news, exp(self.history.log_values[age]))
            else:
                self.cost_cap.waiting += self.ledger.money / max(self._held(), 1e-30)
        return news

    def _hear_results(self, news: float, value: float) -> None:
        """Teaches the cost cap, from a report of spend at this lambda."""
        money = self.ledger.money
        span_s = max(0.0, self.ledger.span_s)
        gain = min(1.0, span_s / self.PERIOD_S) * self._cap_gain()
        # A jump may be withdrawn, so it weighs no more than the largest ordinary report.
        share = 1.0
        if news == JUMP:
            share = max(self.ledger.usual(self.ledger.due, self._cost()) / money, NEGLIGIBLE)
        self.cost_cap.hear(money, value, span_s, self.ledger.covered_s, gain, share)

    def _cap_gain(self) -> float:
        """Returns the gain of the cost cap's loop, which falls as reports come later."""
        late_s = max(self.clock.now_s - self.ledger.covered_s, self.pacer.delay_s)
        gain = self.cost_cap.gain(late_s / self.PERIOD_S, self.pacer.elasticity)
        return min(gain, self.pacer.integral_gain)

    def _set_ceiling(self) -> None:
        """Works out the cost cap's ceiling on lambda."""
        self.cost_cap.ceiling = 100.0
        if self.cost_cap.cap < NO_LIMIT:
            spent = self.ledger.counted - self.ledger.refunded
            least_s = self.PERIOD_S / ((1 - CAP_LEARNING) * self._cap_gain())
            left = max(0.0, self.budget - spent)
            aim = self.cost_cap.aim(spent, left, self.plan.remaining, least_s)
            self.cost_cap.set_ceiling(aim, self.budget / self._days())

    def _replan(self, now_s: float) -> None:
        """Decides what the coming period should spend."""
        self._stop(OUTSIDE_HOURS)
        local_s = self._local(now_s)
        if self.plan.paused > 0:
            self._stop(PAUSED)
        elif self.plan.calendar.serves(local_s):
            left = self.budget - self._charged()
            lag_s = self.pacer.delay_s + self.PERIOD_S
            self.plan.spread(local_s, left, self._left_today(), lag_s)
            self._stop_at_limits()

    def _stop_at_limits(self) -> None:
        """Stops where the budget, or the day's cap, is gone."""
        # A remainder under 1e-9 of the spend counts as 0, so that rounding cannot flip the stop.
        rounding = NEGLIGIBLE * abs(self._charged())
        if self._charged() + rounding >= self.budget:
            self._stop(BUDGET_SPENT)
        elif self._left_today() <= rounding:
            self._stop(DAILY_CAP)

    def _stop(self, reason: float) -> None:
        """Bids nothing, for this reason."""
        self.plan.stop()
        self.stopped_by = reason

    def _react(self, news: float, from_s: float, to_s: float, dated: bool, requests: float) -> None:
        """Moves lambda on a report of a time that was served. With no news, it holds."""
        if self.CAPS:
            self._set_ceiling()
        unseen = self.guard.quiet_due
        served = self.ledger.due > 0 and self.ledger.span_s > NEGLIGIBLE * self.PERIOD_S
        lag_s = max(self.clock.now_s - to_s, self.pacer.delay_s) + self.PERIOD_S
        # Even the report that ends the budget steers, or the next flight would start where this one went wrong.
        steers = self.plan.wanted > 0 or (self.RELATIVE and self.ledger.money > 0)
        if news != NO_NEWS and news != WITHDRAWAL and served and steers:
            # While the price is sought, a report with no date may be twice as late as designed.
            doubt_s = self.pacer.delay_s
            if dated:
                doubt_s = 0.0
            fresh = self.finder.is_fresh(from_s - doubt_s)
            if self.finder.stage != IDLE:
                self._find_price(fresh, lag_s + doubt_s)
            elif fresh or self.finder.sales_wanted == 0:
                log_at_report = self.history.log_values[self.history.age(to_s)]
                self._steer(news, log_at_report, lag_s, requests)
                if self.finder.sales_wanted > 0:
                    self.finder.check(self.ledger.money, self.ledger.due, self._cost(), self.clock.now_s)
        # After a burst that has stopped the flight, lambda could be anything. So it finds the price again, from below.
        burst = news == JUMP and self.ledger.money - unseen > LEAD * self.budget / self._days()
        if burst and (self.stopped_by == BUDGET_SPENT or self.stopped_by == DAILY_CAP):
            self._start_cold()
            if self.CAPS:
                self.cost_cap.forget()
                self._set_ceiling()
        log_lambda = self.pacer.log_lambda
        if self.plan.wanted > 0 and self.finder.stage == IDLE and self.guard.is_silent(self._cost()):
            log_lambda = self.guard.probe(self.PERIOD_S, lag_s, self.pacer.elasticity, dated)
        if self.CAPS:
            log_lambda = min(log_lambda, self.cost_cap.ceiling + NEGLIGIBLE)
        if log_lambda != self.pacer.log_lambda:
            self._move_to(log_lambda)

    def _steer(self, news: float, log_at_report: float, lag_s: float, requests: float) -> None:
        """Steps the pacer on a report of spend that was made at this log of lambda."""
        money = self.ledger.money
        due = self.ledger.due
        cost = self._cost()
        if money > 0 and self.guard.is_silent(cost):
            # Either a probe has found the price, or a stall has ended with all of its spend.
            if log_at_report > self.guard.price + NEGLIGIBLE and self.guard.probes > 0:
                self.guard.take_probe(log_at_report, money, due + cost, self.pacer.elasticity)
                money = min(money, due + cost)
            elif news == JUMP:
                money *= due / (due + self.guard.quiet_due)
            log_at_report = self.guard.price
            self._move_to(log_at_report)
        # If a wrong reading held spend back, that shortfall must not raise lambda.
        if self.ledger.covered_s < self.undone_s + self.PERIOD_S / 2:
            money = max(money, due)
        if money > 0:
            self.guard.place_price(log_at_report, money, due, cost, self.pacer.elasticity)
            self.guard.hear_sale(log_at_report, money, due, self.ledger.span_s, cost)
        else:
            self.guard.hear_nothing(log_at_report, due, self.ledger.span_s, self.pacer.elasticity)
        high = self.guard.ceiling(lag_s, self.pacer.elasticity)
        if self.CAPS:
            high = min(high, self.cost_cap.ceiling)
        # A report steers in proportion to the time that it covers, up to a period. One that is later than the design
        # allows steers more gently, which keeps the margins.
        share = min(1.0, self.ledger.span_s / self.PERIOD_S)
        share /= 1 + LATE_CAUTION * (lag_s / (self.pacer.delay_s + self.PERIOD_S) - 1)
        high = min(max(high, self.pacer.log_lowest), log(self._highest()))
        span_s = self.ledger.span_s
        stated = self._stated_cost()
        wanted = self.plan.wanted
        cost = self._cost()
        self.pacer.answer(money, due, span_s, share, log_at_report, high, stated, cost, wanted, requests)
        left = max(0.0, self.budget - self._charged())
        self.pacer.limit_debt(cost, left)

    def _find_price(self, fresh: bool, lag_s: float) -> None:
        """Raises lambda by steps, until spend is seen."""
        cost = self._cost()
        if self.finder.watch(fresh, self.ledger.money, self.ledger.due, cost):
            top = log(self._highest())
            log_lambda = self.pacer.log_lambda
            if log_lambda < top - 1e-9 or self.finder.stage == SELLING:
                rise = self.finder.rise(lag_s, self.pacer.elasticity, cost)
                wanted = min(log_lambda + rise, top)
                if self.CAPS and wanted > self.cost_cap.ceiling:
                    wanted = self.cost_cap.ceiling
                    if wanted < log_lambda + NEGLIGIBLE and self.finder.stage == SELLING:
                        self.finder.stage = IDLE
                self._move_to(wanted)
                self.finder.wait(self.clock.now_s)
                log_lambda = self.pacer.log_lambda
                self.guard.start(log_lambda)
                if self.finder.stage == SELLING and log_lambda >= top - 1e-9:
                    self.finder.stage = IDLE
            elif self.finder.is_hopeless(cost):
                # The highest lambda is the worst place to be when serving starts.
                self._start_cold()

    def _start_cold(self) -> None:
        """Goes to a lambda that should be far too low."""
        self._move_to(log(COLD_SHARE * self._highest()))
        self.finder.stage = UNSOLD
        self.finder.wait(self.clock.now_s)

    def _remember(self) -> None:
        """Notes where lambda stands, before a reading that may be withdrawn."""
        self.kept_log_value = self.pacer.log_lambda
        self.kept_stage = self.finder.stage

    def _undo(self, now_s: float) -> None:
        """Puts lambda back, since a reading was withdrawn."""
        if self.STEERS:
            self._move_to(self.kept_log_value)
            self.guard.start(self.kept_log_value)
            self.finder.stage = self.kept_stage
            self.finder.wait(now_s)
            self.undone_s = now_s

    def _committed(self) -> float:
        """Returns the money counted, and the plan of the time since the last report."""
        in_flight = max(0.0, self.plan.planned - self.ledger.planned)
        return self.ledger.counted + in_flight

    def _charged(self) -> float:
        """Returns what counts against the budget."""
        gone = max(self._committed() - self.ledger.refunded, self.ledger.standing)
        return gone + self.ledger.withheld

    def _left_today(self) -> float:
        """Returns what the daily cap leaves. A refund makes no room in it."""
        refunded = self.ledger.refunded - self.ledger.withheld
        return self.plan.left_today(self._charged() + refunded)

    def _cost(self) -> float:
        """Returns the cost of an event: as stated, or more where spend shows more."""
        return max(self._stated_cost(), self.guard.lump)

    def _stated_cost(self) -> float:
        """Returns the campaign's cost of an event, or else the design's."""
        cost = self.cost_per_event
        if cost < 0:
            cost = self.pacer.cost_per_event
        return cost

    def _local(self, time_s: float) -> float:
        """Returns the local seconds since a Monday's 00:00."""
        return time_s + (self.utc_offset_s - FIRST_MONDAY_S)

    def _highest(self) -> float:
        """Returns the lower of the campaign's ceiling on lambda and the design's."""
        return min(self.lambda_max, self.pacer.lambda_max)

    def _move_to(self, log_value: float) -> None:
        """Sets the log of lambda, within its limits, and brings the pacer to rest there."""
        allowed = clip(log_value, self.pacer.log_lowest, log(self._highest()))
        self.pacer.move_to(allowed)
