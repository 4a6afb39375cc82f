"""The flight, which joins its parts. docs/flights.md states its rules."""

from __future__ import annotations

from autodesign.compiler import INFINITY, Numbers, Part, clip, exp, log, require
from autodesign.flight.calendar import WEEK_S
from autodesign.flight.clock import Clock
from autodesign.flight.cost_cap import CAP_LEARNING, CostCap
from autodesign.flight.finder import COLD, COLD_SHARE, IDLE, PATIENCE, RISEN, Finder
from autodesign.flight.guard import RISKED_EVENTS, Guard
from autodesign.flight.history import History
from autodesign.flight.ledger import JUMP, JUMP_PLANS, NO_NEWS, WITHDRAWAL, Ledger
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
        """With no initial lambda it finds the price. The offset is of local time."""
        # The campaign's own settings. A cost of -1 stands for the design's.
        self.utc_offset_s = 0.0
        self.cost_per_event = -1.0
        self.lambda_max = NO_LIMIT
        self.plan.start()
        if self.GRANTS:
            self.purse.start(0.0)
        if self.CAPS:
            self.cost_cap.start()
        self.finder.start()
        self.clock.start(0.0)
        self.pacer.start(initial_lambda)
        if self.STEERS and not initial_lambda > 0:
            self._start_cold()
        self.guard.start(self.pacer.log_lambda)
        self.set_utc_offset(utc_offset_s)
        self.renew(budget, start_s, end_s)

    def update(self, now_s: float, spent: float, as_of_s: float = INFINITY, requests: float = 0.0) -> float:
        """Returns lambda, given this flight's total spend and the time it covers."""
        # A total that is negative, huge or NaN is ignored, as is a date in the future.
        spent = spent if 0 <= spent < self.LARGEST_INPUT else -1.0
        misdated = now_s + self.PERIOD_S < as_of_s < INFINITY
        as_of_s = INFINITY if misdated else as_of_s
        timed = abs(now_s) < LAST_TIME_S
        self.ledger.count_provisionally(max(0.0, spent))
        if self.start_s >= self.end_s or LAST_TIME_S <= abs(now_s) < INFINITY:
            self._stop(BAD_INPUT)
        elif timed and self._believes(now_s):
            if now_s < self.start_s:
                self._stop(NOT_STARTED)
            elif now_s >= self.end_s:
                self._stop(ENDED)
            else:
                self._tick(now_s, spent, as_of_s, requests)
        elif self.plan.wanted > 0:
            # A clock that went back, or a NaN, changes nothing but this.
            self._stop_at_limits()
        self.misread = 0.0 if spent >= 0 and timed and not misdated else 1.0
        if self.GRANTS:
            self._ask_purse(now_s, spent, as_of_s)
        return self._bid()

    def allowance(self) -> float:
        """Returns the most to spend before the next call, where there is no gate."""
        return min(self.purse.allowance, self._most_wanted())

    def renew(self, budget: float, start_s: float, end_s: float) -> None:
        """Begins the next flight. Lambda, the controller and the settings carry on."""
        # A flight whose times or budget make no sense never serves.
        if not (abs(start_s) < LAST_TIME_S and abs(end_s) < self.LARGEST_INPUT):
            start_s = 0.0
            end_s = 0.0
        self.budget = budget if abs(budget) < self.LARGEST_INPUT else -1.0
        self.start_s = start_s
        self.end_s = end_s if end_s < LAST_TIME_S else start_s
        # The reason to give while lambda is 0; and 1 after a call with a bad input.
        self.stopped_by = NOT_STARTED
        self.misread = 0.0
        self._remember()
        self.clock.start(start_s)
        self.history.start(start_s, self.pacer.log_lambda)
        self.ledger.start(start_s)
        if self.GRANTS:
            self.purse.begin(start_s)
        if self.CAPS:
            self.cost_cap.begin(start_s)
        self.plan.begin(self._local(start_s))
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
        """Multiplies the plan by 168 or 672 weights, from Monday 00:00 local time."""
        require(self.plan.calendar.is_schedule(weights), "a schedule is 168 or 672 weights, from 0 to 1e12")
        if self.plan.calendar.take(weights):
            self.plan.outdate()

    def set_lambda_max(self, value: float) -> None:
        """Sets this campaign's own ceiling. The design's still holds."""
        require(value >= 1e-30, "the ceiling on lambda must be above 0")
        self.lambda_max = min(value, NO_LIMIT)

    def set_end(self, end_s: float) -> None:
        """Moves the end. What is left is spread over the new time."""
        require(self.start_s < end_s < LAST_TIME_S, "the end must be after the start, in Unix seconds")
        if end_s != self.end_s:
            self.end_s = end_s
            self.plan.outdate()

    def set_paused(self, paused: bool) -> None:
        """Stops spending, or starts again. Meanwhile lambda holds."""
        self.plan.paused = 1.0 if paused else 0.0
        if paused:
            self._stop(PAUSED)

    def set_daily_cap(self, cap: float) -> None:
        """Sets the most to spend in each local day. Infinity removes it."""
        require(cap >= 0, "the daily cap must be 0 or more")
        self.plan.daily_cap = min(cap, NO_LIMIT)

    def set_ahead(self, ratio: float) -> None:
        """Spends this many times as fast as usual. Infinity is as fast as is safe."""
        require(ratio >= 1, "the ratio for running ahead must be 1 or more")
        self.plan.ahead = min(ratio, FASTEST)

    def set_cost_cap(self, cap: float) -> None:
        """Sets the most to pay for a result, over the flight. Infinity removes it."""
        require(cap >= 1e-30, "the cost cap must be above 0")
        self.cost_cap.cap = min(cap, NO_LIMIT)

    def set_results(self, total: float) -> None:
        """Before update, gives this flight's results so far, as late as its spend."""
        require(0 <= total < self.LARGEST_INPUT, "the results must be 0 or more")
        self.cost_cap.total = total

    def set_design(self, numbers: Numbers) -> None:
        """Carries on with another design: the `flight` of its coefficient file."""
        whole = self.pacer.design.is_whole(numbers, 0)  # type: ignore[attr-defined]
        require(whole, "this is not a relative design, or is damaged")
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
        value = self._held()
        return value if self.plan.wanted > 0 else 0.0

    def _ask_purse(self, now_s: float, spent: float, as_of_s: float) -> None:
        """Tells the purse the report and the plan, and has it decide the allowance."""
        self.purse.allowance = 0.0
        if abs(now_s) < LAST_TIME_S:
            self.purse.from_s = now_s
        # It grants nothing outside the flight, or while the clock is in doubt.
        if self.start_s <= now_s < self.end_s and now_s == self.clock.now_s:
            local_s = self._local(now_s)
            self.purse.advance(now_s, now_s - (local_s - self.plan.midnight_s))
            if spent >= 0:
                covered_s = self._covered_s(now_s, as_of_s)
                self.purse.hear(spent, covered_s, as_of_s != INFINITY)
            self._decide_allowance(local_s, now_s > self.start_s + self.PERIOD_S)

    def _decide_allowance(self, local_s: float, late: bool) -> None:
        """Gives the purse its lines. The daily cap's follows today's plan."""
        next_s = min(local_s + self.PERIOD_S, self.plan.midnight_s + DAY_S)
        next_s = min(next_s, self._local(self.end_s))
        weight = self.plan.calendar.between(local_s, next_s)
        coming = self._ideal_step(local_s, next_s, weight, self.plan.remaining - weight)
        days = self._days()
        line = self.purse.line(self.budget, days, self.plan.ideal, max(0.0, coming))
        cap_line = self._capped_between(self.plan.midnight_s, next_s)
        cap_line = min(self.plan.daily_cap, cap_line + LEAD * self.plan.daily_cap)
        # A flight that is joined late, as after an upgrade or a lost state, may have granted all up to its lines.
        if late and self.purse.has_granted == 0:
            unknown = line - self.purse.total
            unknown = unknown - coming if line < self.budget else unknown
            self.purse.count(max(0.0, unknown), max(0.0, cap_line - self.plan.wanted))
        room = self.purse.room(line, cap_line)
        self.purse.grant(self.plan.wanted, self._most_wanted(), room)

    def _follow_plan(self, from_s: float, to_s: float, passed: float) -> None:
        """Moves on, day by day, what a flight that was never off plan has spent."""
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
        """Returns what such a flight spends between two local times."""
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
        """Returns enough for the pacer to see an overspend, if the purse allows."""
        most = ALLOWED_PLANS * self.plan.wanted + ALLOWED_EVENTS * self._cost()
        left = min(self.budget - self._charged(), self._left_today())
        return clip(left, 0.0, most) if self.plan.wanted > 0 else 0.0

    def _share(self, gates: float) -> float:
        """Returns each gate's part of the allowance."""
        money = self.allowance()
        return money / gates if gates >= 1 else 0.0

    def _until_s(self) -> float:
        """Returns when the newest grant lapses."""
        return self.purse.from_s + GRANT_PERIODS * self.PERIOD_S

    def _believes(self, now_s: float) -> bool:
        """Tells whether to act on a reading of the clock, and undoes a wrong one."""
        believed = now_s >= self.clock.now_s or self.clock.next_step_s < self.start_s
        if not believed:
            withdrawn = self.clock.withdraws_leap(now_s)
            believed = self.clock.stays_behind(now_s) or withdrawn
            if withdrawn:
                self._undo()
            if believed:
                self._resume(max(self.start_s, now_s - self.PERIOD_S))
        return believed

    def _resume(self, time_s: float) -> None:
        """Carries on as if last called at this time, with recent spend on plan."""
        covered_s = max(self.start_s, time_s - self.pacer.delay_s)
        local_s = self._local(time_s)
        passed = self.plan.calendar.between(self._local(self.start_s), local_s)
        rest = self.plan.calendar.between(local_s, self._local(self.end_s))
        in_flight = self.plan.calendar.between(self._local(covered_s), local_s)
        left = max(0.0, self.budget - (self.ledger.counted - self.ledger.refunded))
        self.plan.resume(time_s - covered_s, in_flight, rest, left)
        most = self.budget * passed / (passed + rest + 1e-9)
        self.plan.ideal = min(self.plan.ideal, most)
        self.clock.start(time_s)
        self.clock.next_step_s += self.PERIOD_S
        self.ledger.rebase(covered_s)
        self.history.start(covered_s, self.pacer.log_lambda)
        self.history.record(time_s, self.plan.planned, self.plan.served_s)
        self.finder.wait(time_s)

    def _tick(self, now_s: float, spent: float, as_of_s: float, requests: float) -> None:
        """Takes in the report, plans the coming period, and steers."""
        if self.STEERS and self.clock.is_leap(now_s):
            self._remember()
        last_s = self._local(self.clock.now_s)
        local_s = self._local(now_s)
        passed = self.plan.advance(last_s, local_s, self._local(self.end_s))
        if self.GRANTS:
            self._follow_plan(last_s, local_s, passed)
        self.plan.turn_day(local_s, self._committed())
        to_s = self._covered_s(now_s, as_of_s)
        from_s = self.ledger.covered_s
        news = NO_NEWS
        due = self.clock.advance(now_s)
        log_lambda = self.pacer.log_lambda
        if due:
            self.history.open(clip(now_s - to_s, 0.0, DAY_S), log_lambda)
            self.history.record(now_s, self.plan.planned, self.plan.served_s)
            age = self.history.age(to_s)
            log_lambda = self.history.log_values[age]
            if spent >= 0 and to_s > from_s + SAME_TIME_S:
                news = self._hear(spent, to_s, age)
        self._stop(OUTSIDE_HOURS)
        if self.plan.paused > 0:
            self._stop(PAUSED)
        elif self.plan.calendar.serves(local_s):
            lag_s = self.pacer.delay_s + self.PERIOD_S
            left = self.budget - self._charged()
            self.plan.spread(local_s, left, self._left_today(), lag_s)
            self._stop_at_limits()
        if self.STEERS and due:
            self._react(news, from_s, log_lambda, as_of_s != INFINITY, requests)

    def _covered_s(self, now_s: float, as_of_s: float) -> float:
        """Returns the time up to which a report counts."""
        usual_s = now_s - self.pacer.delay_s
        return usual_s if as_of_s == INFINITY else min(as_of_s, now_s)

    def _hear(self, spent: float, to_s: float, age: int) -> float:
        """Enters a report in the ledger, and returns what it is."""
        share = self.history.share(age, to_s)
        planned = self.history.planned_by(age, share)
        served_s = self.history.served_by(age, share)
        from_s = self._local(self.ledger.covered_s)
        fresh = self.ledger.jump_is_fresh()
        counted = self.ledger.counted
        unseen = min(self.guard.quiet_due, self.ledger.planned)
        cost = self._cost()
        news = self.ledger.read(spent, to_s, planned, cost, unseen)
        self.ledger.count_provisionally(spent)
        if news != NO_NEWS:
            money = self.ledger.money
            span_s = max(0.0, served_s - self.ledger.served_s)
            self.ledger.span_s = span_s
            self.ledger.served_s = served_s
            # A refund may be a wrong total, so it comes back at the plan's pace.
            self.ledger.release(self.budget * span_s / (self.end_s - self.start_s))
            self.plan.hear(from_s, self._local(to_s), money, self.ledger.counted)
            if news == JUMP:
                self.plan.jumped += money
                if self.STEERS and not fresh:
                    self._remember()
            elif news == WITHDRAWAL:
                self.plan.withdraw(counted - self.ledger.counted)
                if self.STEERS and fresh:
                    self._undo()
            if self.CAPS:
                if self.cost_cap.cap < NO_LIMIT or self.cost_cap.total > 0:
                    priced = money / exp(self.history.log_values[age])
                    gained = self.cost_cap.read(priced, to_s)
                    # A jump may be wrong, unless the results have jumped with it.
                    if news != JUMP or money < JUMP_PLANS * self.cost_cap.cap * gained:
                        gain = min(1.0, span_s / self.PERIOD_S) * self._cap_gain()
                        self.cost_cap.learn(money, priced, gained, span_s, gain)
                else:
                    self.cost_cap.waiting += money / max(self._held(), 1e-30)
        return news

    def _cap_gain(self) -> float:
        """Returns the cost cap's gain, which falls as reports come later."""
        late = self._lag_s() / self.PERIOD_S - 1
        gain = self.cost_cap.gain(late, self.pacer.elasticity)
        return min(gain, self.pacer.integral_gain)

    def _lag_s(self) -> float:
        """Returns how long it takes to hear of a period that starts now."""
        late_s = self.clock.now_s - self.ledger.covered_s
        return max(late_s, self.pacer.delay_s) + self.PERIOD_S

    def _stop_at_limits(self) -> None:
        """Stops where the budget, or the day's cap, is gone."""
        # A remainder under 1e-9 of the spend counts as 0, so rounding decides nothing.
        rounding = NEGLIGIBLE * abs(self._charged())
        if self._charged() + rounding >= self.budget:
            self._stop(BUDGET_SPENT)
        elif self._left_today() <= rounding:
            self._stop(DAILY_CAP)

    def _stop(self, reason: float) -> None:
        """Bids nothing, for this reason."""
        self.plan.stop()
        self.stopped_by = reason

    def _react(self, news: float, from_s: float, log_then: float, dated: bool, requests: float) -> None:
        """Moves lambda, on a report of a time that was served at another log of it."""
        money = self.ledger.money
        much = LEAD * min(self.budget / self._days(), self.plan.daily_cap)
        burst = money - self.guard.quiet_due > max(much, RISKED_EVENTS * self._cost())
        spent = self.stopped_by == BUDGET_SPENT or self.stopped_by == DAILY_CAP
        heard = news != NO_NEWS and news != WITHDRAWAL and self.ledger.due > 1e-100
        heard = heard and self.ledger.span_s > NEGLIGIBLE * self.PERIOD_S
        # Once the budget is gone its plan was crumbs, so only a large report steers.
        least = much if spent else 0.0
        heard = heard and (self.plan.wanted > 0 or (self.RELATIVE and money > least))
        # After a burst that has stopped the flight, lambda could be anything.
        if news == JUMP and burst and spent:
            self._start_cold()
            if self.CAPS:
                self.cost_cap.forget()
        top = log(self._highest())
        if self.CAPS:
            self.cost_cap.ceiling = 100.0
            if self.cost_cap.cap < NO_LIMIT:
                total = self.ledger.counted - self.ledger.refunded
                least_s = self.PERIOD_S / ((1 - CAP_LEARNING) * self._cap_gain())
                left = max(0.0, self.budget - total)
                aim = self.cost_cap.aim(total, left, self.plan.remaining, least_s)
                self.cost_cap.set_ceiling(aim, self.budget / self._days())
            top = clip(self.cost_cap.ceiling, self.pacer.log_lowest, top)
        # How far the report starts after lambda was last set by hand.
        after_s = from_s + self.PERIOD_S / 4 - self.finder.set_s
        if self.finder.stage == IDLE:
            self._steer(heard and after_s >= 0, log_then, top, dated, requests)
        elif heard and self.ledger.fell_s <= from_s:
            self._find_price(after_s, top, dated)

    def _steer(self, heard: bool, log_then: float, top: float, dated: bool, requests: float) -> None:
        """Steps the pacer, under the guard's ceiling. With no news, lambda holds."""
        money = self.ledger.money
        due = self.ledger.due
        span_s = self.ledger.span_s
        cost = self._cost()
        steepest = self.pacer.elasticity
        silent = self.guard.is_silent(cost)
        usual_s = self.pacer.delay_s + self.PERIOD_S
        lag_s = usual_s
        if heard:
            lag_s = self._lag_s()
            self.guard.hear(money, due, span_s, cost)
            if money > 0:
                self.guard.sell(log_then, money, due, cost, steepest)
                if silent:
                    self._jump_to(min(self.guard.sold_at, top))
        wanted = self.plan.wanted
        event_s = cost * self.PERIOD_S / max(wanted, 1e-100)
        high = self.guard.ceiling(lag_s, event_s, steepest)
        # The guard never forbids a lambda that has just sold.
        high = min(max(high, log_then), top) if heard and money > 0 else min(high, top)
        if heard and not silent:
            # A report steers in proportion to the time that it covers, up to a period,
            # and more gently if it is later than designed, which keeps the margins.
            share = min(1.0, span_s / self.PERIOD_S)
            share /= 1 + LATE_CAUTION * (lag_s / usual_s - 1)
            stated = self._stated_cost()
            high = clip(high, self.pacer.log_lowest, top)
            self.pacer.answer(money, due, span_s, share, log_then, high, stated, cost, wanted, requests)
            left = max(0.0, self.budget - self._charged())
            self.pacer.limit_debt(cost, left)
        if wanted > 0 and self.guard.is_silent(cost):
            events = max(1.0, self.budget / self._days() / (cost + 1e-100))
            high = self.guard.probe(lag_s, events, dated, steepest)
            self._move_to(min(high, top))
        elif wanted > 0:
            if self.pacer.log_lambda > high + NEGLIGIBLE:
                self._move_to(high)
            self.guard.risk(self.pacer.log_lambda, steepest)

    def _find_price(self, after_s: float, top: float, dated: bool) -> None:
        """Raises lambda by steps, until spend is seen."""
        money = self.ledger.money
        due = self.ledger.due
        cost = self._cost()
        log_lambda = self.pacer.log_lambda
        # A report with no date may be twice as late as designed.
        doubt_s = 0.0 if dated else self.pacer.delay_s
        # An earlier lambda was lower, so what it spent over the plan counts too.
        if after_s >= doubt_s or (self.finder.stage == RISEN and money > due):
            self.finder.money += money
            self.finder.due += due
            self.finder.sales += min(money, due + cost)
        if after_s >= doubt_s:
            factor = self.finder.judge(money, due, cost, self._lag_s())
            rise = log(factor + 1e-100) / self.pacer.elasticity
            at_top = log_lambda > top - NEGLIGIBLE
            if at_top and self.finder.money > 0:
                self.finder.stage = IDLE
            if self.finder.stage == IDLE or (rise > 0 and not at_top):
                self._jump_to(min(log_lambda + rise, top))
            elif at_top and self.finder.due >= PATIENCE * cost:
                # The highest lambda is the worst place to be when serving starts.
                self._start_cold()
            if self.finder.stage == IDLE:
                self.guard.start(self.pacer.log_lambda)

    def _start_cold(self) -> None:
        """Finds the price afresh, from a lambda that should be far too low."""
        self._jump_to(log(COLD_SHARE * self._highest()))
        self.finder.stage = COLD

    def _jump_to(self, log_value: float) -> None:
        """Sets the log of lambda. Reports of the time before will not steer."""
        self._move_to(log_value)
        self.finder.wait(self.clock.now_s)

    def _remember(self) -> None:
        """Notes where lambda stands, before a reading that may be withdrawn."""
        self.kept_log_value = self.pacer.log_lambda
        self.kept_stage = self.finder.stage

    def _undo(self) -> None:
        """Puts lambda back, since a reading was withdrawn."""
        self._jump_to(self.kept_log_value)
        self.guard.start(max(self.kept_log_value, self.guard.anchor))
        self.finder.stage = min(self.kept_stage, COLD)

    def _committed(self) -> float:
        """Returns the money counted, and the plan since the last report."""
        in_flight = max(0.0, self.plan.planned - self.ledger.planned)
        return self.ledger.counted + in_flight

    def _charged(self) -> float:
        """Returns what counts against the budget."""
        gone = max(self._committed() - self.ledger.refunded, self.ledger.standing)
        return gone + self.ledger.withheld

    def _left_today(self) -> float:
        """Returns what the daily cap leaves. A refund makes no room in it."""
        gone = self._charged() + (self.ledger.refunded - self.ledger.withheld)
        return self.plan.daily_cap - max(0.0, gone - self.plan.opening)

    def _cost(self) -> float:
        """Returns the cost of an event: as stated, or more where spend shows more."""
        return max(self._stated_cost(), self.guard.lump)

    def _stated_cost(self) -> float:
        """Returns the campaign's cost of an event, or else the design's."""
        cost = self.cost_per_event
        return self.pacer.cost_per_event if cost < 0 else cost

    def _local(self, time_s: float) -> float:
        """Returns the local seconds since a Monday's 00:00."""
        return time_s + (self.utc_offset_s - FIRST_MONDAY_S)

    def _highest(self) -> float:
        """Returns the lower of the campaign's ceiling on lambda and the design's."""
        return min(self.lambda_max, self.pacer.lambda_max)

    def _move_to(self, log_value: float) -> None:
        """Brings the pacer to rest at a log of lambda, within its limits."""
        allowed = max(self.pacer.log_lowest, log_value)
        allowed = min(log(self._highest()), allowed)
        self.pacer.move_to(allowed)
