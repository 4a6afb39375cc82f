"""The flight, which joins its parts. docs/flights.md states its rules."""

from __future__ import annotations

from objectives.law.flight.clock import Clock
from objectives.law.flight.cost_cap import CAP_LEARNING, CostCap
from objectives.law.flight.finder import COLD_SHARE, Finder
from objectives.law.flight.guard import RISKED_S, Guard
from objectives.law.flight.history import History
from objectives.law.flight.ledger import JUMP, NO_NEWS, WITHDRAWAL, Ledger
from objectives.law.flight.plan import DAY_S, NO_LIMIT, Plan
from objectives.law.flight.reasons import BAD_INPUT, BUDGET_SPENT, DAILY_CAP, ENDED, NOT_STARTED, OUTSIDE_HOURS, PAUSED
from objectives.law.language import INFINITY, Part, clip, exp, log

FIRST_MONDAY_S = 345600.0  # in Unix time
LAST_TIME_S = 1e11  # a later time is not in seconds
ALLOWED_PLANS = 5.0  # the allowance is at most this many periods' plan,
ALLOWED_EVENTS = 3.0  # and this many events
CRUMB = 1e-9  # of the money spent, or of a period
LATE_CAUTION = 1.5  # how fast the gain falls as reports come later
NEAR_CEILING = 0.1  # in the log of lambda: the price is found


class Flight(Part):
    """Paces one budget between two times, which are in Unix seconds."""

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
    STEERS: bool  # False where something else moves λ, as a baseline does
    CAPS: bool  # False in a simulation that sets no cost cap, which then compiles none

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
        if self.CAPS:
            self.cost_cap.start()
        self.finder.start(0.0)
        self.start_pacer(initial_lambda)
        if self.STEERS and not initial_lambda > 0:
            self._start_cold()
        self.guard.start(self.log_value)
        self.set_utc_offset(utc_offset_s)
        self.renew(budget, start_s, end_s)

    def update(self, now_s: float, spent: float, as_of_s: float = INFINITY, requests: float = 0.0) -> float:
        """Returns lambda, given the total spend reported in this flight, and if known the time that it covers."""
        # A total that makes no sense is no news.
        readable = 0 <= spent < self.LARGEST_INPUT
        if not readable:
            spent = 0.0
        self.ledger.glance(spent)
        if self.start_s >= self.end_s or LAST_TIME_S <= abs(now_s) < INFINITY:
            self._stop(BAD_INPUT)
        elif abs(now_s) < LAST_TIME_S and self._believes(now_s):
            self._tick(now_s, spent, readable, as_of_s, requests)
        elif self.plan.wanted > 0:
            # A clock that went back, or a NaN, changes nothing. But the budget still stops spending.
            self._stop_at_limits()
        self.misread = 1.0
        if readable and abs(now_s) < LAST_TIME_S:
            self.misread = 0.0
        value = 0.0
        if self.plan.wanted > 0:
            value = self._held()
        return value

    def allowance(self) -> float:
        """Returns the most to spend before the next call. A bidder that can count its own spend should stop there."""
        wanted = self.plan.wanted
        # Room for the controller to see an overspend, which shrinks as the flight runs ahead of its plan.
        length_s = max(DAY_S, self.end_s - self.start_s)
        room = self.budget * RISKED_S / length_s - (self._gone() - self.plan.ideal)
        extra = room * self.PERIOD_S / (self.delay_s + self.PERIOD_S)
        # A lead can be paid back on later days.
        if self.end_s > self.clock.now_s + DAY_S:
            extra = max(extra, wanted / 4)
        most = (ALLOWED_PLANS - 1) * wanted
        # In silence the feed may have stalled.
        if self.finder.stage == 0 and self.guard.is_silent(self._cost()):
            most = wanted / 4
        allowed = 0.0
        if wanted > 0:
            left = min(self.budget - self._gone(), self._left_today())
            allowed = min(wanted + clip(extra, 0.0, most), max(0.0, left))
            allowed += min(ALLOWED_EVENTS * self._cost(), max(0.0, left - allowed))
        return allowed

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
        # Why nothing is wanted, where nothing is; and 1 after a call with a bad input.
        self.stopped_by = NOT_STARTED
        self.misread = 0.0
        self._remember()
        self.undone_s = start_s - self.PERIOD_S
        self.clock.start(start_s)
        self.history.start(start_s, self.log_value)
        self.ledger.start(start_s)
        if self.CAPS:
            self.cost_cap.begin(start_s)
        self.plan.begin(self._local(start_s))
        self.guard.forget_silence()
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

    def _held(self) -> float:
        """Returns the lambda that is bid while the flight spends."""
        return self.held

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
        covered_s = max(self.start_s, time_s - self.delay_s)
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
        self.history.start(covered_s, self.log_value)
        self.history.record(time_s, self.plan.planned, self.plan.served_s, self.log_value)
        self.guard.forget_silence()
        self.finder.wait(time_s)

    def _tick(self, now_s: float, spent: float, readable: bool, as_of_s: float, requests: float) -> None:
        """Takes in the report, plans the coming period, and steers."""
        if now_s < self.start_s:
            self._stop(NOT_STARTED)
        elif now_s >= self.end_s:
            self._stop(ENDED)
        else:
            covered_s = now_s - self.delay_s
            if not as_of_s >= self.LARGEST_INPUT:
                covered_s = min(as_of_s, now_s)
            from_s = self.ledger.covered_s
            news = NO_NEWS
            due = self._advance(now_s, covered_s)
            if due and readable and covered_s > from_s:
                news = self._hear(spent, covered_s)
            self._replan(now_s)
            if self.STEERS:
                self._answer(news, from_s, covered_s, requests)

    def _advance(self, now_s: float, covered_s: float) -> bool:
        """Brings the accounts up to now, and tells whether a step is due."""
        if self.STEERS and self.clock.is_leap(now_s):
            self._remember()
        last_s = self._local(self.clock.now_s)
        local_s = self._local(now_s)
        self.plan.advance(last_s, local_s, self._local(self.end_s), self.budget)
        self.plan.turn_day(local_s, self._committed())
        due = self.clock.advance(now_s)
        if due:
            self.history.make_room(clip(now_s - covered_s, 0.0, DAY_S))
            self.history.record(now_s, self.plan.planned, self.plan.served_s, self.log_value)
        return due

    def _hear(self, spent: float, covered_s: float) -> float:
        """Enters a report in the ledger, and returns what it is."""
        age = self.history.age(covered_s)
        planned = self.history.planned_by(age, covered_s)
        served_s = self.history.served_by(age, covered_s)
        from_s = self._local(self.ledger.covered_s)
        fresh = self.ledger.jump_is_fresh()
        news = self.ledger.read(spent, covered_s, planned, served_s, self._cost())
        self.ledger.glance(spent)
        if news != NO_NEWS:
            # A refund may be a total that is too low, so it at most doubles the pace.
            share = max(0.0, self.ledger.span_s) / (self.end_s - self.start_s)
            self.ledger.release(share * self.budget)
            to_s = self._local(covered_s)
            self.plan.hear(from_s, to_s, self.ledger.money, self.ledger.counted)
        if self.STEERS and news == JUMP and not fresh:
            self._remember()
        if self.STEERS and news == WITHDRAWAL and fresh:
            self._undo(self.clock.now_s)
        if self.CAPS and news != NO_NEWS:
            self.cost_cap.ceiling = 100.0
            if self.cost_cap.is_used():
                self._hear_results(news, fresh, exp(self.history.log_values[age]))
            else:
                self.cost_cap.waiting += self.ledger.money / max(self._held(), 1e-30)
        return news

    def _hear_results(self, news: float, fresh: bool, value: float) -> None:
        """Moves the cost cap's ceiling, on a report of spend at this lambda."""
        if news == JUMP and not fresh:
            self.cost_cap.remember()
        if news == WITHDRAWAL and fresh:
            self.cost_cap.undo()
        now_s = self.clock.now_s
        covered_s = self.ledger.covered_s
        late = max(now_s - covered_s, self.delay_s) / self.PERIOD_S
        gain = min(self.cost_cap.gain(late, self.elasticity), self.design_gain)
        span_s = max(0.0, self.ledger.span_s)
        share = min(1.0, span_s / self.PERIOD_S)
        self.cost_cap.hear(self.ledger.money, value, span_s, covered_s, share * gain)
        if self.cost_cap.cap < NO_LIMIT:
            spent = self.ledger.counted - self.ledger.refunded
            least_s = self.PERIOD_S / ((1 - CAP_LEARNING) * gain)
            left = max(0.0, self.budget - spent)
            aim = self.cost_cap.aim(spent, left, self.plan.remaining, least_s)
            days = max(1.0, (self.end_s - self.start_s) / DAY_S)
            self.cost_cap.set_ceiling(aim, self.budget / days)

    def _replan(self, now_s: float) -> None:
        """Decides what the coming period should spend."""
        self._stop(OUTSIDE_HOURS)
        local_s = self._local(now_s)
        if self.plan.paused > 0:
            self._stop(PAUSED)
        elif self.plan.calendar.serves(local_s):
            left = self.budget - self._gone()
            lag_s = self.delay_s + self.PERIOD_S
            self.plan.spread(local_s, left, self._left_today(), lag_s)
            self._stop_at_limits()

    def _stop_at_limits(self) -> None:
        """Stops where the budget, or the day's cap, is gone."""
        # A crumb is none, or the last bit of a sum would decide whether to bid.
        crumb = CRUMB * abs(self._gone())
        if self._gone() + crumb >= self.budget:
            self._stop(BUDGET_SPENT)
        elif self._left_today() <= crumb:
            self._stop(DAILY_CAP)

    def _stop(self, reason: float) -> None:
        """Bids nothing, for this reason."""
        self.plan.stop()
        self.stopped_by = reason

    def _answer(self, news: float, from_s: float, to_s: float, requests: float) -> None:
        """Moves lambda on a report of a time that was served. With no news, it holds."""
        served = self.ledger.due > 0 and self.ledger.span_s > CRUMB * self.PERIOD_S
        if news != NO_NEWS and news != WITHDRAWAL and served and self.plan.wanted > 0:
            lag_s = max(self.clock.now_s - to_s, self.delay_s) + self.PERIOD_S
            if self.finder.stage > 0:
                self._find_price(from_s, lag_s)
            else:
                then = self.history.log_values[self.history.age(to_s)]
                self._steer(news, then, lag_s, requests)
                if self.finder.sales_wanted > 0:
                    self.finder.check(self.ledger.money, self.ledger.due, self._cost())

    def _steer(self, news: float, then: float, lag_s: float, requests: float) -> None:
        """Steps the controller. `then` is the log of the report's lambda."""
        money = self.ledger.money
        due = self.ledger.due
        cost = self._cost()
        # A total that stood still and then jumps has the spend of the whole stall.
        if news == JUMP and self.guard.is_silent(cost):
            money *= due / (due + self.guard.quiet_due)
            then = min(self.log_value, self.guard.last_safe())
            self._move_to(then)
        # What was not spent because of a wrong reading is no fault of the market's.
        if self.ledger.covered_s < self.undone_s + self.PERIOD_S / 2:
            money = max(money, due)
        if money > 0:
            self.guard.hear_sale(then, money, due, self.ledger.span_s, cost)
        else:
            self.guard.hear_nothing(then, due, self.ledger.span_s, self.elasticity)
        high = self.guard.ceiling(lag_s, self.elasticity, cost)
        if self.CAPS:
            high = min(high, self.cost_cap.ceiling)
        # A report steers in proportion to the time that it covers, up to a period. One that is later than the design
        # allows steers more gently, which keeps the margins.
        share = min(1.0, self.ledger.span_s / self.PERIOD_S)
        share /= 1 + LATE_CAUTION * (lag_s / (self.delay_s + self.PERIOD_S) - 1)
        self._compensate(money, share, then, high, requests)

    def _find_price(self, from_s: float, lag_s: float) -> None:
        """Raises lambda by steps, until spend is seen."""
        cost = self._cost()
        if self.finder.watch(from_s, self.ledger.money, self.ledger.due, cost):
            top = self.log_highest
            if self.log_value < top - 1e-9 or self.finder.stage == 2:
                rise = self.finder.rise(lag_s, self.elasticity, cost)
                wanted = min(self.log_value + rise, top)
                if self.CAPS and wanted > self.cost_cap.ceiling:
                    wanted = self.cost_cap.ceiling
                    if wanted < self.log_value + NEAR_CEILING:
                        self.finder.stage = 0.0
                self._move_to(wanted)
                self.finder.wait(self.clock.now_s)
                self.guard.start(self.log_value)
                if self.finder.stage == 2 and self.log_value >= top - 1e-9:
                    self.finder.stage = 0.0
            elif self.finder.is_hopeless(cost):
                # The highest lambda is the worst place to be when serving starts.
                self._start_cold()
                self.finder.wait(self.clock.now_s)

    def _start_cold(self) -> None:
        """Goes to a lambda that should be far too low."""
        self._move_to(log(COLD_SHARE * self.highest))
        self.finder.stage = 1.0

    def _remember(self) -> None:
        """Notes where lambda stands, before a reading that may be withdrawn."""
        self.kept_log_value = self.log_value
        self.kept_stage = self.finder.stage

    def _undo(self, now_s: float) -> None:
        """Puts lambda back, since a reading was withdrawn."""
        if self.STEERS:
            self._move_to(self.kept_log_value)
            self.finder.stage = self.kept_stage
            self.finder.wait(now_s)
            self.undone_s = now_s

    def _committed(self) -> float:
        """Returns the money counted, and the plan of the time since the last report."""
        in_flight = max(0.0, self.plan.planned - self.ledger.planned)
        return self.ledger.counted + in_flight

    def _gone(self) -> float:
        """Returns what counts against the budget."""
        gone = max(self._committed() - self.ledger.refunded, self.ledger.standing)
        return gone + self.ledger.withheld

    def _left_today(self) -> float:
        """Returns what the daily cap leaves. A refund makes no room in it."""
        refunded = self.ledger.refunded - self.ledger.withheld
        return self.plan.left_today(self._gone() + refunded)

    def _cost(self) -> float:
        """Returns the cost of an event: as stated, or more where spend shows more."""
        return max(self._stated_cost(), self.guard.lump)

    def _stated_cost(self) -> float:
        """Returns the campaign's cost of an event, or else the design's."""
        cost = self.cost_per_event
        if cost < 0:
            cost = self.design_cost
        return cost

    def _local(self, time_s: float) -> float:
        """Returns the local seconds since a Monday's 00:00."""
        return time_s + (self.utc_offset_s - FIRST_MONDAY_S)

    # What each kind of pacer provides

    @property
    def delay_s(self) -> float:
        raise NotImplementedError

    @property
    def elasticity(self) -> float:
        raise NotImplementedError

    @property
    def design_cost(self) -> float:
        raise NotImplementedError

    @property
    def design_gain(self) -> float:
        """The most gain that the cost cap's loop may have."""
        raise NotImplementedError

    @property
    def design_lambda_max(self) -> float:
        raise NotImplementedError

    @property
    def highest(self) -> float:
        """The lower of the two ceilings on λ."""
        raise NotImplementedError

    @property
    def log_highest(self) -> float:
        return log(self.highest)

    @property
    def is_inside(self) -> bool:
        """Whether λ and its integrator are off their limits, for a simulation."""
        raise NotImplementedError

    @property
    def held(self) -> float:
        """λ, within its limits."""
        raise NotImplementedError

    @property
    def log_value(self) -> float:
        raise NotImplementedError

    def start_pacer(self, value: float) -> None:
        raise NotImplementedError

    def restart_pacer(self, value: float) -> None:
        raise NotImplementedError

    def _move_to(self, log_value: float) -> None:
        raise NotImplementedError

    def _compensate(self, money: float, share: float, then: float, high: float, requests: float) -> None:
        """One step on `share` of the error. `then` is the log of the report's λ, and `high` the guard's ceiling."""
        raise NotImplementedError
