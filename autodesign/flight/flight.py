"""The flight's public methods. docs/flights.md states its rules.

The steps of `update` are in `planning`, `reading`, `feedback` and `granting`, on top of `accounts`. Each of those adds
methods to the one before, and they are exported as one class. They have no class docstrings, since the export takes
the first that it finds.
"""

from __future__ import annotations

from autodesign.compiler import INFINITY, Numbers, require
from autodesign.flight.accounts import LAST_TIME_S
from autodesign.flight.controller import DESIGN_SIZE
from autodesign.flight.extremes import NO_LIMIT
from autodesign.flight.finder import IDLE
from autodesign.flight.granting import GrantingSteps
from autodesign.flight.ledger import NO_NEWS
from autodesign.flight.reasons import (
    AT_LAMBDA_MAX,
    BAD_INPUT,
    COST_CAP,
    DAILY_CAP,
    FINDING_PRICE,
    NO_SPEND_SEEN,
    NOT_STARTED,
    NOTHING_GRANTED,
    PACING,
    PAUSED,
    STALE_FEED,
)
from autodesign.flight.usage import GATES_MARK
from autodesign.model.campaign import FASTEST

# Stands for an amount of money that was not given, or made no sense. Any real amount is 0 or more.
NO_AMOUNT = -1.0


class Flight(GrantingSteps):
    """Paces one budget between two times. Times are Unix seconds, and all money is in the budget's unit. Use a
    flight from one thread at a time.
    """

    def start(
        self, budget: float, start_s: float, end_s: float, initial_lambda: float = 0.0, utc_offset_s: float = 0.0
    ) -> None:
        """Starts a flight that spends `budget`, in any unit of money, from `start_s` to `end_s`, in Unix seconds. If
        `initial_lambda` is 0 or left out, lambda starts low and rises until spend is seen. `utc_offset_s` is local
        time minus UTC, in seconds.
        """
        # Local time minus UTC, in seconds.
        self.utc_offset_s = 0.0
        # The money that one event costs in this campaign, or NO_AMOUNT to use the design's figure.
        self.cost_per_event = NO_AMOUNT
        # This campaign's own ceiling on lambda, or NO_LIMIT.
        self.lambda_max = NO_LIMIT
        self.plan.start()
        if self.GRANTS:
            self.purse.start(0.0)
            self.usage.start()
        if self.CAPS:
            self.cost_cap.start()
        if self.TAILS:
            self.tail.start()
        self.finder.start()
        self.clock.start(0.0)
        self.pacer.start(initial_lambda)
        if self.STEERS and not initial_lambda > 0:
            self._start_cold()
        self.guard.start(self.pacer.log_lambda)
        self.set_utc_offset(utc_offset_s)
        self.renew(budget, start_s, end_s)

    def update(self, now_s: float, spent: float, as_of_s: float = INFINITY, requests: float = 0.0) -> float:
        """Returns the lambda to bid, or 0 to bid nothing. Call it once a period. `now_s` is the time, in Unix
        seconds. `spent` is the total money reported for this flight. `as_of_s` is the time up to which that total
        counts; without it, the total is taken to be as late as the design assumes. If the design's delays are
        percentiles, no total is complete: give the time when it was last brought up to date, less the mean delay. Only
        a design whose gain follows the traffic has a fourth argument, which is that traffic.
        """
        # A total that is negative, huge or NaN is ignored, as is a date in the future.
        spent = spent if 0 <= spent < self.LARGEST_INPUT else NO_AMOUNT
        misdated = now_s + self.PERIOD_S < as_of_s < INFINITY
        as_of_s = INFINITY if misdated else as_of_s
        self.misread = misdated or not (spent >= 0 and abs(now_s) < LAST_TIME_S)
        self.ledger.count_provisionally(max(0.0, spent))
        if self._accept_clock(now_s):
            self._advance_plan(now_s)
            # The report is about the time from `from_s` to `to_s`, when the log of lambda was `log_then`.
            from_s = self.ledger.covered_s
            to_s = self._covered_s(now_s, as_of_s)
            log_then = self.pacer.log_lambda
            kind = NO_NEWS
            # A second call within a period plans and grants, but does not steer.
            should_step = self.clock.advance(now_s)
            if should_step:
                age = self._record_period(now_s, to_s)
                log_then = self.history.log_values[age]
                kind = self._read_report(spent, to_s, age)
                if self.CAPS:
                    self._update_cost_cap(kind, log_then)
            self._plan_period(now_s)
            if self.STEERS and should_step:
                self._steer_or_find_price(kind, from_s, log_then, as_of_s != INFINITY, requests)
        if self.GRANTS:
            self._decide_grant(now_s, spent, as_of_s)
        return self._bid()

    def allowance(self) -> float:
        """Returns the most money to spend before the next update. Use it if your bidders have no gates."""
        return min(self.purse.allowance, self._most_wanted())

    def renew(self, budget: float, start_s: float, end_s: float) -> None:
        """Begins the next flight, which spends the money `budget` from `start_s` to `end_s`, in Unix seconds. Report
        its total from 0 again. Lambda, the controller and the settings carry on.
        """
        # A flight whose times or budget make no sense never serves.
        if not (abs(start_s) < LAST_TIME_S and abs(end_s) < self.LARGEST_INPUT):
            start_s = 0.0
            end_s = 0.0
        # The whole flight's money, or NO_AMOUNT.
        self.budget = budget if abs(budget) < self.LARGEST_INPUT else NO_AMOUNT
        # The start, in Unix seconds.
        self.start_s = start_s
        # The end, in Unix seconds.
        self.end_s = end_s if end_s < LAST_TIME_S else start_s
        # The reason that the status gives while the flight bids nothing.
        self.stopped_by = NOT_STARTED
        # Whether the last update had a bad input.
        self.misread = False
        self._remember()
        self.clock.start(start_s)
        self.history.start(start_s, self.pacer.log_lambda)
        if self.TAILS:
            self.tail.begin(start_s)
        self.ledger.start(start_s)
        if self.GRANTS:
            self.purse.begin(start_s)
            self.usage.begin(start_s)
        if self.CAPS:
            self.cost_cap.begin(start_s)
        self.plan.begin(self._local(start_s))
        self.finder.wait(start_s)

    def set_budget(self, budget: float) -> None:
        """Changes the whole flight's money to `budget`, which includes what is already spent. A NaN changes nothing."""
        if abs(budget) < self.LARGEST_INPUT:
            self.budget = budget

    def set_utc_offset(self, utc_offset_s: float) -> None:
        """Sets local time minus UTC to `utc_offset_s` seconds, as when summer time starts."""
        if abs(utc_offset_s) < self.PLAN_CYCLE_S and utc_offset_s != self.utc_offset_s:
            self.utc_offset_s = utc_offset_s
            self.plan.outdate()

    def set_cost_per_event(self, cost: float) -> None:
        """Sets `cost`, the mean money paid for one event: an impression, or a click."""
        require(0 <= cost < self.LARGEST_INPUT, "the cost of an event must be 0 or more")
        self.cost_per_event = cost

    def set_schedule(self, weights: Numbers) -> None:
        """Multiplies the plan by `weights`: 168 for the hours of a week, or 672 for its quarter hours, from Monday
        00:00 local time. A weight of 0 stops bidding in its slot.
        """
        require(self.plan.calendar.is_schedule(weights), "a schedule is 168 or 672 weights, from 0 to 1e12")
        if self.plan.calendar.take(weights):
            self.plan.outdate()

    def set_lambda_max(self, value: float) -> None:
        """Sets this campaign's highest lambda to `value`, which is above 0. The design's ceiling still holds."""
        require(value >= 1e-30, "the ceiling on lambda must be above 0")
        self.lambda_max = min(value, NO_LIMIT)

    def set_end(self, end_s: float) -> None:
        """Moves the end to `end_s`, in Unix seconds. The money left is spread over the new time."""
        require(self.start_s < end_s < LAST_TIME_S, "the end must be after the start, in Unix seconds")
        if end_s != self.end_s:
            self.end_s = end_s
            self.plan.outdate()

    def set_paused(self, paused: bool) -> None:
        """Stops bidding if `paused` is true, or starts again at the next update if it is false. Meanwhile lambda is
        kept.
        """
        self.plan.change_pause(paused)
        if paused:
            self._stop(PAUSED)

    def set_daily_cap(self, cap: float) -> None:
        """Sets `cap`, the most money to spend in each local day. Infinity removes it."""
        require(cap >= 0, "the daily cap must be 0 or more")
        self.plan.change_daily_cap(cap)

    def set_ahead(self, ratio: float) -> None:
        """Spends `ratio` times as fast as usual. 1 is the usual pace, and infinity is as fast as is safe."""
        require(ratio >= 1, "the ratio for running ahead must be 1 or more")
        self.plan.change_ahead(min(ratio, FASTEST))

    def set_cost_cap(self, cap: float) -> None:
        """Sets `cap`, the most money to pay for a result on average over the flight. Infinity removes it. Report
        results with set_results.
        """
        require(cap >= 1e-30, "the cost cap must be above 0")
        self.cost_cap.change_cap(cap)

    def set_results(self, total: float) -> None:
        """Gives `total`, this flight's number of results so far, such as conversions. Count them up to the same time
        as the total spend, and call this before update.
        """
        require(0 <= total < self.LARGEST_INPUT, "the results must be 0 or more")
        self.cost_cap.note_results(total)

    def set_design(self, numbers: Numbers) -> None:
        """Carries on with another design for the same period. `numbers` is the list under "flight" in its
        coefficient file.
        """
        whole = self.pacer.design.is_whole(numbers, 0)  # type: ignore[attr-defined]
        last = max(0, len(numbers) - 1)
        stop = len(numbers)
        setting = -1.0
        if last >= DESIGN_SIZE and numbers[last] == GATES_MARK:
            stop = last
            setting = 1.0
        whole = whole and self.tail.is_whole(numbers, DESIGN_SIZE, stop)
        require(whole, "this is not a relative design, or is damaged")
        require(numbers[1] == self.PERIOD_S, "this design is for another period")
        self.pacer.design.take(numbers, 0)  # type: ignore[attr-defined]
        self.tail.take(numbers, DESIGN_SIZE, stop)
        self.usage.change_gates(setting)
        if self.pacer.value > 1.001 * self.pacer.lambda_max:
            self._move_to(self.pacer.log_lambda)

    def _reason(self) -> float:
        """Returns the status reason, as an index into the list of reasons."""
        late_s = self.clock.now_s - self.ledger.covered_s - self.pacer.delay_s
        keeps_to_grants = self.usage.has_gates() or not self.usage.spends_ungranted
        reason = PACING
        if self.misread or self.budget < 0 or self.start_s >= self.end_s:
            reason = BAD_INPUT
        elif self.plan.wanted == 0:
            reason = self.stopped_by
        elif late_s > self.OLDEST_REPORT_S - self.DELAY_S:
            reason = STALE_FEED
        elif keeps_to_grants and self.purse.has_granted and self.allowance() == 0:
            reason = NOTHING_GRANTED
        elif self.finder.stage != IDLE:
            reason = FINDING_PRICE
        elif self.pacer.log_lambda > self.cost_cap.ceiling - 0.01:
            reason = COST_CAP
        elif self.guard.is_silent(self._cost()):
            reason = NO_SPEND_SEEN
        elif self._held() >= 0.999 * self._highest():
            reason = AT_LAMBDA_MAX
        elif self.plan.capped:
            reason = DAILY_CAP
        return reason

    def _gates_ran_out(self) -> float:
        """Returns the share of the last hour's periods that spent their whole grant, from 0 to 1."""
        return self.usage.ran_out_share()

    def _share(self, gates: float) -> float:
        """Returns each gate's part of the allowance."""
        money = self.allowance()
        return money / gates if gates >= 1 else 0.0
