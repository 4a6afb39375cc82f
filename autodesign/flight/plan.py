"""The budget rules: how much the coming period should spend. Times are local, as the calendar's are."""

from __future__ import annotations

from autodesign.compiler import Part, clip, floor
from autodesign.flight.calendar import Calendar
from autodesign.flight.extremes import LONG_AGO_S, NO_LIMIT, TINY
from autodesign.model.campaign import SAFE_LAGS

# The seconds in a day.
DAY_S = 86400.0
# The weight that is left is added up afresh every this many seconds, so that rounding errors cannot grow.
REWEIGH_S = 3600.0


class Plan(Part):
    """Decides how much the coming period should spend. It spreads the budget that is left in proportion to the
    calendar's weights. Its times are local seconds since a Monday's 00:00.
    """

    calendar: Calendar
    PERIOD_S: float
    paused: bool
    capped: bool

    def start(self) -> None:
        """Starts with none of the campaign's settings."""
        # Whether the caller has paused the campaign.
        self.paused = False
        # The most money to spend in a local day, or NO_LIMIT.
        self.daily_cap = NO_LIMIT
        # How many times as fast as usual to spend: 1 or more.
        self.ahead = 1.0
        self.begin(0.0)
        self.calendar.start()

    def begin(self, start_s: float) -> None:
        """Begins a flight."""
        # The money to spend for each unit of weight.
        self.rate = 0.0
        # The money to spend in the coming period. At 0, the flight bids nothing.
        self.wanted = 0.0
        # Whether the daily cap has lowered `wanted`.
        self.capped = False
        # The money that all periods so far were to spend.
        self.planned = 0.0
        # The seconds so far in which the flight was to spend anything.
        self.served_s = 0.0
        # The ideal spend: the money that a flight that was never off plan would have spent by now.
        self.ideal = 0.0
        # The weight from now to the end of the flight.
        self.remaining = 0.0
        # When to add up `remaining` afresh. LONG_AGO_S means at the next call.
        self.reweigh_s = LONG_AGO_S
        # The time at which today began.
        self.midnight_s = floor(start_s / DAY_S) * DAY_S
        # The money spent before today.
        self.opening = 0.0
        # The money spent before yesterday, in case the clock goes back over midnight.
        self.last_opening = 0.0
        # The money that came in jumps of the total today, which may prove wrong.
        self.jumped = 0.0

    def change_pause(self, paused: bool) -> None:
        """Pauses the campaign, or ends its pause."""
        self.paused = paused

    def change_daily_cap(self, cap: float) -> None:
        """Sets the most to spend in a local day."""
        self.daily_cap = min(cap, NO_LIMIT)

    def change_ahead(self, ratio: float) -> None:
        """Sets how many times as fast as usual to spend."""
        self.ahead = ratio

    def move_ideal(self, money: float) -> None:
        """Sets what a flight that was never off plan would have spent by now."""
        self.ideal = money

    def note_jump(self, money: float) -> None:
        """Notes a jump in today's total, which may later prove wrong."""
        self.jumped += money

    def outdate(self) -> None:
        """Asks for the plan's remaining weight to be added up again, after a change."""
        self.reweigh_s = LONG_AGO_S

    def advance(self, from_s: float, to_s: float, end_s: float) -> float:
        """Adds the time between two calls to the running totals. Returns its weight, which is its expected traffic
        times the schedule.
        """
        passed = self.calendar.between(from_s, to_s)
        self.remaining -= passed
        # A new schedule may have weights of another scale, so work out the rate again from the money wanted.
        periods = (to_s - from_s) / self.PERIOD_S
        if self.reweigh_s == LONG_AGO_S and passed > 0 and periods <= 2:
            self.rate = self.wanted * periods / passed
        if to_s >= self.reweigh_s:
            self.remaining = self.calendar.between(to_s, end_s)
            self.reweigh_s = min(to_s + REWEIGH_S, end_s - REWEIGH_S)
        if self.wanted > 0:
            money = self.rate * passed
            self.planned += money
            self.served_s += min(to_s - from_s, self.PERIOD_S * money / self.wanted)
        return passed

    def ideal_step(self, weight: float, weight_after: float, span_s: float, budget: float, lag_s: float) -> float:
        """Returns the money that a flight that was never off plan spends in `span_s` seconds that weigh `weight`.
        `weight_after` is the weight from then to the end, and `lag_s` how long a report takes.
        """
        spends = not self.paused and weight > 0
        share = weight / (weight + max(0.0, weight_after)) if spends else 0.0
        if self.ahead > 1 and share > 0:
            # A flight runs ahead only while update is being called.
            called_s = min(span_s, 2 * self.PERIOD_S)
            faster = self.ahead * share * called_s / span_s
            share = max(share, min(faster, called_s / (SAFE_LAGS * lag_s)))
        return (budget - self.ideal) * share

    def capped_between(self, from_s: float, to_s: float, start_s: float, end_s: float) -> float:
        """Returns the money that the daily cap allows between two times, if each day's cap is spread along the plan.
        The flight runs from `start_s` to `end_s`.
        """
        most = NO_LIMIT
        if self.daily_cap < NO_LIMIT:
            days = floor(to_s / DAY_S) - floor(from_s / DAY_S)
            days += self._share_of_day(to_s, start_s, end_s)
            days -= self._share_of_day(from_s, start_s, end_s)
            most = self.daily_cap * max(0.0, days)
        return most

    def _share_of_day(self, time_s: float, start_s: float, end_s: float) -> float:
        """Returns how much of its day's plan lies before a time, within the flight."""
        midnight_s = floor(time_s / DAY_S) * DAY_S
        first_s = max(start_s, midnight_s)
        day = self.calendar.between(first_s, min(end_s, midnight_s + DAY_S))
        return min(1.0, self.calendar.between(first_s, time_s) / max(day, TINY))

    def turn_day(self, now_s: float, counted: float) -> None:
        """Starts a new day if midnight has passed. `counted` is the money reported, plus that planned since the last
        report.
        """
        midnight_s = floor(now_s / DAY_S) * DAY_S
        if midnight_s > self.midnight_s:
            self.last_opening = self.opening
            today = self.rate * self.calendar.between(midnight_s, now_s)
            self.opening = counted - today
            self.jumped = 0.0
        elif midnight_s < self.midnight_s:
            self.opening = self.last_opening
        self.midnight_s = midnight_s

    def hear(self, from_s: float, to_s: float, money: float, counted: float) -> None:
        """Corrects the money spent before today's midnight, from a report that spans it. That figure only falls, so
        no total can make room under the daily cap.
        """
        if from_s < self.midnight_s <= to_s:
            share = (to_s - self.midnight_s) / (to_s - from_s)
            self.opening = min(self.opening, counted - money * share)

    def withdraw(self, money: float) -> None:
        """Takes back `money` that a wrong total had added. That makes room under today's cap only if it was added
        today.
        """
        if money > self.jumped:
            self.opening -= money
        else:
            self.jumped -= money

    def spread(self, now_s: float, left: float, left_today: float, lag_s: float) -> None:
        """Sets the money for the coming period. It spreads `left`, the budget that is left, over the rest of the
        plan, and keeps today's part within `left_today`. `lag_s` is how long a report takes.
        """
        weight_coming = self.calendar.between(now_s, now_s + self.PERIOD_S)
        weight_coming = min(weight_coming, self.remaining)
        if weight_coming > 0:
            pace = 1 / self.remaining
            if self.ahead > 1:
                # Never so fast that unreported spend could pass the budget.
                safe = self.PERIOD_S / (SAFE_LAGS * lag_s)
                safe /= max(weight_coming, self.PERIOD_S / 1000)
                pace = clip(safe, pace, self.ahead * pace)
            self.rate = left * pace
            if self.daily_cap < NO_LIMIT:
                weight_today = self.calendar.between(now_s, self.midnight_s + DAY_S)
                if left_today < self.rate * min(weight_today, self.remaining):
                    self.rate = left_today / min(weight_today, self.remaining)
                    self.capped = True
            self.wanted = self.rate * weight_coming

    def resume(self, span_s: float, weight_unreported: float, weight_after: float, left: float) -> None:
        """Restarts the running totals, as if the last `span_s` seconds had gone to plan. Those weigh
        `weight_unreported`, and the rest of the flight `weight_after`. `left` is the budget that is left.
        """
        self.stop()
        self.outdate()
        if weight_after > 0 and not self.paused:
            self.rate = min(left / (weight_unreported + weight_after), self.daily_cap / DAY_S)
            self.wanted = self.rate * self.PERIOD_S
        self.planned = self.rate * weight_unreported
        self.served_s = span_s

    def stop(self) -> None:
        """Plans no spend, until `spread` is next called."""
        self.rate = 0.0
        self.wanted = 0.0
        self.capped = False

    def is_sound(self) -> bool:
        """Tells whether the fields are valid, after a saved state was loaded."""
        return self.calendar.is_sound() and self.ahead >= 1 and min(self.daily_cap, self.wanted) >= 0
