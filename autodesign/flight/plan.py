"""The budget rules: how much the coming period should spend. Times are local, as the calendar's are."""

from __future__ import annotations

from autodesign.compiler import Part, clip, floor
from autodesign.flight.calendar import Calendar
from autodesign.flight.extremes import LONG_AGO_S, NO_LIMIT, TINY
from autodesign.model.campaign import SAFE_LAGS

DAY_S = 86400.0
REWEIGH_S = 3600.0  # the plan left is added up again this often


class Plan(Part):
    """Decides how much the coming period should spend. Its times are local."""

    calendar: Calendar
    PERIOD_S: float
    paused: bool
    capped: bool

    def start(self) -> None:
        """Starts with none of the campaign's settings."""
        self.paused = False
        self.daily_cap = NO_LIMIT
        self.ahead = 1.0
        self.begin(0.0)
        self.calendar.start()

    def begin(self, start_s: float) -> None:
        """Begins a flight."""
        # Money for a unit of weight, and for the coming period; and 1 if capped.
        self.rate = 0.0
        self.wanted = 0.0
        self.capped = False
        # Running totals of the money wanted, and of the time for which any was.
        self.planned = 0.0
        self.served_s = 0.0
        # What a flight that was never off plan would have spent by now.
        self.ideal = 0.0
        # The weight that is left, and when to add it up again.
        self.remaining = 0.0
        self.reweigh_s = LONG_AGO_S
        # Today's midnight; the money by then, and by the one before; today's jumps.
        self.midnight_s = floor(start_s / DAY_S) * DAY_S
        self.opening = 0.0
        self.last_opening = 0.0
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
        # A new schedule may weigh time in another unit.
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

    def ideal_step(self, weight: float, rest: float, span_s: float, budget: float, lag_s: float) -> float:
        """Returns what a flight that was never off plan spends on this weight."""
        spends = not self.paused and weight > 0
        share = weight / (weight + max(0.0, rest)) if spends else 0.0
        if self.ahead > 1 and share > 0:
            # It runs ahead only while it is called.
            called_s = min(span_s, 2 * self.PERIOD_S)
            faster = self.ahead * share * called_s / span_s
            share = max(share, min(faster, called_s / (SAFE_LAGS * lag_s)))
        return (budget - self.ideal) * share

    def capped_between(self, from_s: float, to_s: float, start_s: float, end_s: float) -> float:
        """Returns the daily caps of a time, if each is spread along the plan."""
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
        """Opens the accounts of a new day, given the money counted and in flight."""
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
        """Takes back a wrong total. Only one of today makes room in today's cap."""
        if money > self.jumped:
            self.opening -= money
        else:
            self.jumped -= money

    def spread(self, now_s: float, left: float, today: float, lag_s: float) -> None:
        """Spreads the budget left over the rest of the plan, within today's cap."""
        coming = self.calendar.between(now_s, now_s + self.PERIOD_S)
        coming = min(coming, self.remaining)
        if coming > 0:
            pace = 1 / self.remaining
            if self.ahead > 1:
                # Never so fast that unreported spend could pass the budget.
                safe = self.PERIOD_S / (SAFE_LAGS * lag_s)
                safe /= max(coming, self.PERIOD_S / 1000)
                pace = clip(safe, pace, self.ahead * pace)
            self.rate = left * pace
            if self.daily_cap < NO_LIMIT:
                rest = self.calendar.between(now_s, self.midnight_s + DAY_S)
                if today < self.rate * min(rest, self.remaining):
                    self.rate = today / min(rest, self.remaining)
                    self.capped = True
            self.wanted = self.rate * coming

    def resume(self, span_s: float, in_flight: float, rest: float, left: float) -> None:
        """Counts the plan afresh, from the weights that are in flight and to come."""
        self.stop()
        self.outdate()
        if rest > 0 and not self.paused:
            self.rate = min(left / (in_flight + rest), self.daily_cap / DAY_S)
            self.wanted = self.rate * self.PERIOD_S
        self.planned = self.rate * in_flight
        self.served_s = span_s

    def stop(self) -> None:
        """Wants nothing, until the budget is spread again."""
        self.rate = 0.0
        self.wanted = 0.0
        self.capped = False

    def is_sound(self) -> bool:
        """Checks a state that was read."""
        return self.calendar.is_sound() and self.ahead >= 1 and min(self.daily_cap, self.wanted) >= 0
