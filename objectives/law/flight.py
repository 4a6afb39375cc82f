"""The planner round a pacer: from the time and the money spent to λ. docs/flights.md states its rules."""

from __future__ import annotations

import math
from typing import Any

from objectives.law.language import INFINITY, Part, clip, floor, full, push, spliced
from objectives.law.pacer import LARGEST_INPUT, Pacer
from objectives.model.arrays import Floats
from objectives.model.loop import Loop
from objectives.model.plan import Curve
from objectives.model.traffic import DAY_S

FIRST_MONDAY_S = 4 * DAY_S  # in Unix time


class Flight(Part):
    """Paces one budget between two times, which are in Unix seconds."""

    pacer: Pacer
    PERIOD_S: float
    DELAY_S: float
    OLDEST_REPORT_S: float
    LARGEST_INPUT: float
    FIRST_MONDAY_S: float
    PLAN_CYCLE_S: float
    PLAN_TIMES: Floats
    PLAN_RATES: Floats
    PLAN_TOTALS: Floats
    LAST_KNOT: int
    SLOTS: int

    def start(
        self, budget: float, start_s: float, end_s: float, initial_lambda: float, utc_offset_s: float = 0.0
    ) -> None:
        """Starts a flight, whose plan keeps the clock of UTC plus the offset."""
        self.pacer.start(initial_lambda)
        self.utc_offset_s = 0.0
        if abs(utc_offset_s) < self.PLAN_CYCLE_S:
            self.utc_offset_s = utc_offset_s
        self.renew(budget, start_s, end_s)

    def renew(self, budget: float, start_s: float, end_s: float) -> None:
        """Begins the next flight. Lambda and the controller carry on."""
        # A flight whose times make no sense never serves.
        if not abs(start_s) + abs(end_s) < self.LARGEST_INPUT:
            start_s = 0.0
            end_s = 0.0
        self.budget = 0.0
        self.set_budget(budget)
        self.start_s = start_s
        self.end_s = end_s
        # When the last step was, the earliest time for the next, and the number of its period. Serving is 1 or 0.
        self.stepped_s = start_s - self.PERIOD_S
        self.next_s = start_s - self.PERIOD_S / 2
        self.slot = -1.0
        self.serving = 0.0
        # The last report: the time that it covers, its total, and what had been planned by then.
        self.covered_s = start_s
        self.reported = 0.0
        self.planned = 0.0
        # The highest total seen, and the reported total plus the spend in flight.
        self.highest = 0.0
        self.committed = 0.0
        # In each recent period, the money planned so far was base + rate * weight.
        self.bases = full(self.SLOTS, 0.0)
        self.rates = full(self.SLOTS, 0.0)
        self.weight_shift = 0.0

    def set_budget(self, budget: float) -> None:
        """Changes the whole flight's budget. A NaN changes nothing."""
        if abs(budget) < self.LARGEST_INPUT:
            self.budget = budget

    def set_utc_offset(self, utc_offset_s: float) -> None:
        """Moves the plan's clock, as when summer time starts."""
        if abs(utc_offset_s) < self.PLAN_CYCLE_S:
            before = self._weight(self.stepped_s)
            self.utc_offset_s = utc_offset_s
            self.weight_shift += before - self._weight(self.stepped_s)

    def update(self, now_s: float, spent: float, as_of_s: float = INFINITY, requests: float = 0.0) -> float:
        """Returns lambda, given the total spend reported in this flight, and if known the time that it covers."""
        covered_s = now_s - self.DELAY_S
        if not as_of_s >= self.LARGEST_INPUT:
            covered_s = as_of_s
        if covered_s > now_s:
            covered_s = now_s
        # A NaN counts as a total that fell.
        if not abs(spent) < self.LARGEST_INPUT:
            spent = -1.0
        # Until reports reach the start, a total may still be the last flight's.
        if not covered_s <= self.start_s:
            self.highest = max(self.highest, spent)
        # A clock that went back changes nothing.
        if now_s >= self.stepped_s:
            self.serving = 0.0
            if self.start_s <= now_s < self.end_s:
                if self._serves(now_s):
                    self.serving = 1.0
                if now_s >= self.next_s:
                    self._step(now_s, spent, covered_s, requests)
        gone = max(self.committed, max(self.highest, spent))
        value = 0.0
        if self.serving > 0 and gone < self.budget:
            value = self.pacer.value
        return value

    def _step(self, now_s: float, spent: float, covered_s: float, requests: float) -> None:
        """Takes in the report, plans the coming period, and steps the controller."""
        # Steps are at least half a period apart, and one a period on average.
        self.next_s = max(self.next_s + self.PERIOD_S, now_s + self.PERIOD_S / 2)
        self.stepped_s = now_s
        self._pass_missed_periods(now_s)
        observed = 0.0
        due = 0.0
        # With no news, lambda holds and spend is taken to be on plan.
        if covered_s > self.covered_s and self.has_not_fallen(spent):
            age = self._age(covered_s)
            planned = self.bases[age] + self.rates[age] * self._weight(covered_s)
            minutes = (covered_s - self.covered_s) / 60
            observed = (spent - self.reported) / minutes
            # A report steers only if it is fresh, and covers a time of serving.
            middle_s = (self.covered_s + covered_s) / 2
            usable = now_s - covered_s <= self.OLDEST_REPORT_S
            usable = usable and self._serves(middle_s)
            if usable and self.rates[self._age(middle_s)] > 0:
                due = (planned - self.planned) / minutes
            self.covered_s = covered_s
            self.reported = spent
            self.planned = planned
        desired = self._plan(now_s)
        if desired > 0 and due > 0:
            self.pacer.follow(desired, due, observed, requests)

    @spliced
    def has_not_fallen(self, spent: float) -> bool:
        return spent >= self.highest

    def _pass_missed_periods(self, now_s: float) -> None:
        """Gives each period with no call the plan of the one before."""
        slot = floor((now_s - self.start_s) / self.PERIOD_S + 0.5) - 1
        self.slot = max(self.slot, slot - self.SLOTS)
        while self.slot < slot:
            push(self.bases, self.bases[0])
            push(self.rates, self.rates[0])
            self.slot += 1

    def _plan(self, now_s: float) -> float:
        """Spreads the budget left over the rest; returns the desired velocity."""
        weight = self._weight(now_s)
        planned = self.bases[0] + self.rates[0] * weight
        self.committed = self.reported + (planned - self.planned)
        left = self.budget - max(self.committed, self.highest)
        remaining = self._weight(self.end_s) - weight
        rate = 0.0
        if self.serving > 0 and remaining > 0:
            rate = max(0.0, left) / remaining
        push(self.bases, planned - rate * weight)
        push(self.rates, rate)
        self.slot += 1
        ahead = self._weight(now_s + self.PERIOD_S) - weight
        return rate * (min(ahead, remaining) * 60 / self.PERIOD_S)

    def _age(self, time_s: float) -> int:
        """Counts how many periods before the last step a time falls, as far as is kept."""
        slot = floor((time_s - self.start_s) / self.PERIOD_S)
        return int(clip(self.slot - slot, 0.0, self.SLOTS - 1))

    def _weight(self, time_s: float) -> float:
        """Returns the plan's running total at a time. Only its differences have meaning."""
        cycles = self._cycle(time_s) - self._cycle(self.start_s)
        clock_s = self._clock(time_s)
        i = self._knot(clock_s)
        since_s = clock_s - self.PLAN_TIMES[i]
        share = since_s / (self.PLAN_TIMES[i + 1] - self.PLAN_TIMES[i])
        rise = (self.PLAN_RATES[i + 1] - self.PLAN_RATES[i]) * share
        within = self.PLAN_TOTALS[i] + (self.PLAN_RATES[i] + rise / 2) * since_s
        return cycles * self.PLAN_TOTALS[self.LAST_KNOT] + within + self.weight_shift

    def _serves(self, time_s: float) -> bool:
        """Tells whether the plan spends at a time."""
        i = self._knot(self._clock(time_s))
        return self.PLAN_RATES[i] + self.PLAN_RATES[i + 1] > 0

    def _cycle(self, time_s: float) -> float:
        """Numbers the day, or the week, in which a time falls."""
        local_s = time_s + self.utc_offset_s - self.FIRST_MONDAY_S
        return floor(local_s / self.PLAN_CYCLE_S)

    def _clock(self, time_s: float) -> float:
        """Returns the seconds since that day or week began."""
        local_s = time_s + self.utc_offset_s - self.FIRST_MONDAY_S
        return local_s - self._cycle(time_s) * self.PLAN_CYCLE_S

    def _knot(self, clock_s: float) -> int:
        """Finds the last point of the plan at or before that."""
        low = 0
        high = self.LAST_KNOT
        while high - low > 1:
            middle = (low + high) // 2
            if self.PLAN_TIMES[middle] <= clock_s:
                low = middle
            else:
                high = middle
        return low


def flight_constants(loop: Loop, curve: Curve, delay_margin_s: float) -> dict[str, Any]:
    return {
        "PERIOD_S": loop.period_s,
        "DELAY_S": loop.delay_s,
        "OLDEST_REPORT_S": loop.delay_s + float(math.ceil(min(max(delay_margin_s, 1.0), DAY_S))),
        "LARGEST_INPUT": LARGEST_INPUT,
        "FIRST_MONDAY_S": FIRST_MONDAY_S,
        "PLAN_CYCLE_S": curve.cycle_s,
        "PLAN_TIMES": curve.times_s,
        "PLAN_RATES": curve.rates,
        "PLAN_TOTALS": curve.totals,
        "LAST_KNOT": len(curve.times_s) - 1,
        "SLOTS": math.ceil(loop.delay_s / loop.period_s) + 2,
    }
