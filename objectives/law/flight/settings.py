"""What a campaign's owner sets on a flight, and the reason that it gives back."""

from __future__ import annotations

from objectives.law.flight.flight import LAST_TIME_S, Flight
from objectives.law.flight.plan import NO_LIMIT
from objectives.law.flight.reasons import (
    AT_LAMBDA_MAX,
    BAD_INPUT,
    COST_CAP,
    DAILY_CAP,
    FINDING_PRICE,
    NO_SPEND_SEEN,
    PACING,
    PAUSED,
    STALE_FEED,
)
from objectives.law.language import Numbers, require
from objectives.model.campaign import FASTEST


class SettableFlight(Flight):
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

    def _reason(self) -> float:
        """Returns the number of what decides lambda now."""
        late_s = self.clock.now_s - self.ledger.covered_s - self.delay_s
        reason = PACING
        if self.misread > 0 or self.budget < 0 or self.start_s >= self.end_s:
            reason = BAD_INPUT
        elif self.plan.wanted == 0:
            reason = self.stopped_by
        elif late_s > self.OLDEST_REPORT_S - self.DELAY_S:
            reason = STALE_FEED
        elif self.finder.stage > 0:
            reason = FINDING_PRICE
        elif self.log_value > self.cost_cap.ceiling - 0.01:
            reason = COST_CAP
        elif self.guard.is_silent(self._cost()):
            reason = NO_SPEND_SEEN
        elif self._held() >= 0.999 * self.highest:
            reason = AT_LAMBDA_MAX
        elif self.plan.capped > 0:
            reason = DAILY_CAP
        return reason
